"""The table of details: what each block reports besides its money, in the units that it declares."""

from collections.abc import Mapping
from typing import Any

from bssdsl.core.block import Block
from bssdsl.report.numbers import money, number
from bssdsl.report.tables import ReportTable, horizon_span
from bssdsl.result import Result

_MAX_LISTED_VALUES = 12


def details(result: Result) -> ReportTable:
    """Tabulate the result's `details`, with a row for each block."""
    kinds = {block.name: type(block) for block in result.scenario.blocks}
    rows = [
        [name, _format_dict(reported, kinds.get(name, Block), result.currency)]
        for name, reported in result.details.items()
    ]
    return ReportTable(f"Details {horizon_span(result)}", ["", ""], rows, text_columns=2)


def _format_dict(entries: Mapping[Any, Any], kind: type[Block], currency: str | None, unit: str = "") -> str:
    """Format a mapping. A key with no unit of its own, such as a month, takes its parent's `unit`."""
    return "; ".join(
        f"{key} = {_format_value(value, kind.detail_unit(str(key)) or unit, kind, currency)}"
        for key, value in entries.items()
    )


def _format_value(value: Any, unit: str, kind: type[Block], currency: str | None) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return "{" + _format_dict(value, kind, currency, unit) + "}"
    if isinstance(value, list | tuple):
        if len(value) > _MAX_LISTED_VALUES:
            return f"{len(value)} values"
        return f"[{', '.join(_format_value(item, unit, kind, currency) for item in value)}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or isinstance(value, float) or (isinstance(value, int) and unit):
        scaled = 100 * value if value and unit == "%" else value
        return money(value, currency) if unit == "money" else number(scaled, unit)
    return str(value)
