"""What each block reports beyond its money, in the units that the block names."""

from collections.abc import Mapping
from typing import Any

from bssdsl.core.block import Block
from bssdsl.report.numbers import money, number
from bssdsl.report.tables import ReportTable, horizon_span
from bssdsl.result import Result

_LONGEST_LIST = 12


def details(result: Result) -> ReportTable:
    kinds = {block.name: type(block) for block in result.scenario.blocks}
    rows = [
        [name, _entries(reported, kinds.get(name, Block), result.currency)]
        for name, reported in result.details.items()
    ]
    return ReportTable(f"Details {horizon_span(result)}", ["", ""], rows, text_columns=2)


def _entries(reported: Mapping[Any, Any], kind: type[Block], currency: str | None, unit: str = "") -> str:
    """Keys with no unit of their own, such as months, have the `unit` of the key above them."""
    return "; ".join(
        f"{key} = {_shown(value, kind.detail_unit(str(key)) or unit, kind, currency)}"
        for key, value in reported.items()
    )


def _shown(value: Any, unit: str, kind: type[Block], currency: str | None) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return "{" + _entries(value, kind, currency, unit) + "}"
    if isinstance(value, list | tuple):
        if len(value) > _LONGEST_LIST:
            return f"{len(value)} values"
        return f"[{', '.join(_shown(item, unit, kind, currency) for item in value)}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or isinstance(value, float) or (isinstance(value, int) and unit):
        scaled = 100 * value if value and unit == "%" else value
        return money(value, currency) if unit == "money" else number(scaled, unit)
    return str(value)
