"""The table of assumptions: the horizon, and the evaluated value of every field that the spec sets."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bssdsl.core.block import Asset, Block, Tariff
from bssdsl.core.fields import Series, Unit, builtin_value, mark
from bssdsl.core.scenario import Scenario
from bssdsl.language.units import UNITS, Quantity
from bssdsl.report.numbers import number, percent
from bssdsl.report.tables import ReportTable
from bssdsl.result import Result

_MAX_LISTED_WORDS = 8
_HOURS_IN = {unit: float(UNITS[unit].value) for unit in ("year", "month", "week", "day", "h", "min", "s")}
# The customary unit for each `Unit` that a field may declare, as a factor on the internal value and a symbol.
# The dimension alone would not do: it is the same for a price of energy and a price of reserved power.
CONSTANT_UNITS = {
    "share": (100, "%"),
    "1/time": (100 * 8760, "%/year"),
    "money/time": (8760, "{}/year"),
    "money/power/time": (8760, "{}/kW/year"),
    "energy/power/time": (168, "kWh/kW/week"),
}
_SERIES_UNITS = CONSTANT_UNITS | {
    "money/energy": (1000, "{}/MWh"),
    "money/power": (1000, "{}/MW"),
    "money/power/time": (1000, "{}/MW/h"),
}


def assumptions(result: Result) -> ReportTable:
    """Tabulate a result's assumptions, with a last row on how well its optimum is proven."""
    table = scenario_table(result.scenario, result.shown_params)
    proof = "not proven optimal" if result.status == "feasible" else "optimal"
    if result.gap is not None and np.isfinite(result.gap):
        proof += f", with a proven gap of {percent(result.gap, 3)}"
    return table._replace(rows=[*table.rows, ["solution", f"audited; {proof}"]])


def scenario_table(scenario: Scenario, params: Mapping[str, str]) -> ReportTable:
    """Tabulate the horizon, the params, each block, and the dispatch and finance settings."""
    time = scenario.time
    start, end = (f"{time.clock(edge):%Y-%m-%d %H:%M}".removesuffix(" 00:00") for edge in (0, time.steps))
    rows = [["time", f"{start} to {end}, {time.steps:,} steps of {_duration(time.hours)}, {time.zone}"]]
    if params:
        rows.append(["params", "; ".join(f"{name} = {value}" for name, value in params.items())])
    blocks = (*scenario.blocks, *scenario.financing)
    rows += [[f"{block.name}: {block.kind}", _format_fields(block, scenario)] for block in blocks]
    rows.append(["dispatch", _format_fields(scenario.dispatch, scenario, always="objective")])
    rows.append(["finance", _format_fields(scenario.finance, scenario) or "no discount rate and no target"])
    return ReportTable("Assumptions", ["", ""], rows, text_columns=2)


def in_customary_unit(block: Block, name: str, currency: str | None) -> tuple[Series, str] | None:
    """Return a numeric field's values in their customary unit, and that unit. None for other fields."""
    value = getattr(block, name, None)
    if name not in block.spec_fields() or not isinstance(value, Quantity | float | np.ndarray):
        return None
    unit = mark(block.spec_fields()[name], Unit) or Unit("number")
    quantity = value if isinstance(value, Quantity) else Quantity(value, unit.dimensions[0])
    declared = zip(unit.texts, unit.dimensions, strict=True)
    text = next((text for text, wanted in declared if quantity.dimension.fits(wanted)), "")
    values, currency = np.atleast_1d(quantity.value), currency or "money"
    units = _SERIES_UNITS if np.ptp(values) else CONSTANT_UNITS
    if isinstance(block, Tariff) and text.startswith("money/power"):
        units = CONSTANT_UNITS  # markets quote by the MW, bills by the kW
    factor, symbol = units.get(text, (1, quantity.dimension.in_currency(currency).symbol()))
    if name == "max_cycles" and quantity.per:  # a count in each period, not a rate
        return values * quantity.per, f"per {_duration(quantity.per).removeprefix('1 ')}"
    return values * factor, symbol.format(currency)


def _format_fields(block: Block, scenario: Scenario, always: str = "") -> str:
    """Format the fields that the spec sets, and the field `always` even if it has its default."""
    names = sorted(block.spec_fields(), key=lambda name: name in Asset.model_fields)  # costs go last
    written = (name for name in names if name in block.model_fields_set or name == always)
    return "; ".join(
        f"{name} = {_format_field(block, name, scenario.currency)}"
        + " in year 1" * ((block.name or block.kind, name) in scenario.changing)
        for name in written
    )


def _format_field(block: Block, name: str, currency: str | None) -> str:
    """Format one field. A series is shown by its range and its mean."""
    if (numeric := in_customary_unit(block, name, currency)) is None:
        if name == "augmentation" and (rows := builtin_value(block, name)):
            return ", ".join(f"{number(energy, 'kWh')} in year {year}" for year, energy, _ in rows)
        return _format_non_numeric(getattr(block, name))
    values, unit = numeric
    if np.ptp(values):
        return f"{number(values.min())} to {number(values.max(), unit)}, mean {number(values.mean())}"
    return _duration(values[0]) if unit == "h" else number(values[0], unit)


def _format_non_numeric(value: Any) -> str:
    if isinstance(value, list | tuple):
        words = all(isinstance(item, str) for item in value) and len(value) <= _MAX_LISTED_WORDS
        return f"[{', '.join(value)}]" if words else f"a list of {len(value)}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _duration(hours: float) -> str:
    """Format hours in the largest unit that gives a whole number, or from one year up in years."""
    whole = (unit for unit, size in _HOURS_IN.items() if abs(hours / size - round(hours / size)) < 1e-9)
    unit = "year" if hours >= _HOURS_IN["year"] else next(whole, "h") if hours else "h"
    count = hours / _HOURS_IN[unit]
    return number(count, unit + "s" * bool(count != 1 and _HOURS_IN[unit] > 1))
