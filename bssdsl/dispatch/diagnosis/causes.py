"""Errors that list their causes, and the functions that quote a spec's fields as causes."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bssdsl.blocks.battery import Battery, midnights
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.grid import Grid
from bssdsl.blocks.load import Load
from bssdsl.core.block import Block
from bssdsl.core.fields import Unit, mark
from bssdsl.core.scenario import Scenario
from bssdsl.errors import InfeasibleError, SolveError, UnboundedError
from bssdsl.language.units import Quantity

CHANGE_ONE_HINT = "change one of these"
_PERIODS = {24.0: "day", 730.0: "month", 1.0: "h", 168.0: "week", 8760.0: "year"}


class Cause(NamedTuple):
    """One line of an explanation, with the block and field that it is about, if any."""

    text: str
    block: str | None = None
    field: str | None = None


class DiagnosedError(SolveError):
    """A failed solve with its causes, which print one per line."""

    def __init__(self, message: str, hint: str | None = None, causes: Iterable[Cause] = ()) -> None:
        super().__init__(message, hint)
        self.causes = list(dict.fromkeys(causes))

    def locate(self, place: Callable[[str, str | None], str]) -> None:
        """Prefix each cause with its file and line, which `place` gives for a block and a field."""
        self.causes = [Cause(f"{place(c.block, c.field)}: {c.text}") if c.block else c for c in self.causes]

    def __str__(self) -> str:
        lines = [self.message, *(f"  - {cause.text}" for cause in self.causes)]
        return "\n".join([*lines, f"  = {self.hint}"] if self.hint else lines)


class InfeasibilityReport(DiagnosedError, InfeasibleError):
    """An infeasibility, with the constraints that no schedule can meet together."""


class UnboundednessReport(DiagnosedError, UnboundedError):
    """An unbounded model, with the variables that earn without limit."""


def format_amount(value: float, unit: str) -> str:
    """Format kW (for the unit `W`) or kWh (for `Wh`) with the prefix k or M."""
    return f"{value / 1000:z,.6g} M{unit}" if abs(value) >= 999.9995 else f"{value:z.6g} k{unit}"


def field_cause(block: Block, field: str, steps: slice = slice(None)) -> Cause:
    """Quote `block.field = value`. A series shows its range over these steps."""
    name = block.name or block.kind
    if (value := getattr(block, field, None)) is None:
        return Cause(f"`{name}.{field}` is not given", name)
    if isinstance(value, list):
        return Cause(f"the table `{name}.{field}`", name, field)
    return Cause(f"`{name}.{field}` = {_format_value(value, unit_of(block, field), steps)}", name, field)


def unit_of(block: Block, field: str) -> str | None:
    """Return the dimension that the field is declared with, such as `power`."""
    info = block.spec_fields().get(field)
    unit = info and mark(info, Unit)
    return unit.texts[0] if unit else None


def _format_value(value: object, unit: str | None, steps: slice) -> str:
    if isinstance(value, Quantity):
        if unit == "1/time" and value.per in _PERIODS and not value.is_series:
            return f"{value.value * value.per:g} / {_PERIODS[value.per]}"
        return str(value)
    if isinstance(value, np.ndarray) and value[steps].size:
        ends = (value[steps].min(), value[steps].max())
        return " to ".join(dict.fromkeys(_format_value(float(end), unit, steps) for end in ends))
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, float):
        return str(value)
    if unit in ("power", "energy"):
        return format_amount(value, "W" if unit == "power" else "Wh")
    if unit == "1/time":
        # The period that was written is lost, but it is most likely the one with the roundest number.
        rates = {name: f"{100 * value * hours:.6g}" for hours, name in _PERIODS.items()}
        period = min(rates, key=lambda name: len(rates[name].replace(".", "").lstrip("0")))
        return f"{rates[period]} % / {period}"
    texts = {"share": f"{100 * value:.6g} %", "time": f"{value:.6g} h"}
    return texts.get(unit or "", f"{value:.6g}")


def power_cause(battery: Battery, side: str, steps: slice) -> Cause:
    """Quote the field that limits `charge` or `discharge`."""
    return field_cause(battery, f"{side}_power" if battery.power is None else "power", steps)


def level_causes(battery: Battery, scenario: Scenario, step: int, *, upper: bool) -> list[Cause]:
    """Quote the fields that set the highest or lowest level at the end of a step. Step -1 is the start."""
    time = scenario.time
    if battery.soc_daily is not None and (step < 0 or midnights(time)[step]):
        return [field_cause(battery, "soc_daily")]
    if step < 0 and battery.soc_start is not None:
        # A battery that starts full can start with more only if it is larger.
        full = upper and battery.soc_start >= battery.soc_max
        return [*(window_causes(battery, upper=True) if full else ()), field_cause(battery, "soc_start")]
    if step == time.steps - 1 and isinstance(battery.soc_end, float):
        return [field_cause(battery, "soc_end")]
    if step == time.steps - 1 and battery.soc_end is None and battery.opening is not None:
        return [cyclic_cause(battery), *level_causes(battery, scenario, -1, upper=upper)]
    return window_causes(battery, upper=upper)


def window_causes(battery: Battery, *, upper: bool) -> list[Cause]:
    """Quote the fields that set the top or bottom of the state-of-charge window; none for a bottom of 0."""
    narrowed = battery.soc_max < 1 if upper else battery.soc_min > 0
    if not (upper or narrowed):
        return []
    window = [field_cause(battery, "soc_max" if upper else "soc_min")] if narrowed else []
    aged = f"`{battery.name}` has aged, and holds {format_amount(battery.capacity, 'Wh')}"
    health = [Cause(aged, battery.name)] if battery.health < 1 else []
    return [*window, field_cause(battery, "energy"), *health]


def cyclic_cause(battery: Battery) -> Cause:
    """Name the cyclic condition on the level, which holds where the spec has no `soc_end`."""
    text = f"`{battery.name}` must end at the level it started from, as it has no `soc_end`"
    return Cause(text, battery.name)


def connection_causes(scenario: Scenario, side: str, steps: slice) -> Iterator[Cause]:
    """Name what limits `import` or `export`: a grid limit, or the lack of a price for that direction."""
    if side == "import" and not scenario.may_import:
        yield Cause("the site may not import, as no `spot` or `energy_charge` block prices that energy")
    elif side == "export" and not scenario.may_export:
        yield Cause("the site may not export, as no `spot` or `feed_in` block buys that energy")
    else:
        limited = (grid for grid in scenario.all(Grid) if getattr(grid, f"{side}_limit") is not None)
        yield from (field_cause(grid, f"{side}_limit", steps) for grid in limited)


def site_causes(scenario: Scenario, side: str, steps: slice) -> Iterator[Cause]:
    """Quote the loads, auxiliaries and generators that bear on the limit of `import` or `export`."""
    yield from (field_cause(load, "power", steps) for load in scenario.all(Load) if load.power[steps].any())
    if side == "import":
        drawing = (battery for battery in scenario.all(Battery) if battery.auxiliary is not None)
        yield from (field_cause(battery, "auxiliary", steps) for battery in drawing)
    for generator in scenario.all(Generator):
        if side == "import" or not generator.curtail:
            yield output_cause(generator, steps)


def output_cause(generator: Generator, steps: slice) -> Cause:
    """State the output that a generator can deliver, or must if it cannot be curtailed."""
    most = _format_value(generator.available, "power", steps)
    verb = "can deliver" if generator.curtail else "has `curtail = false` and delivers"
    field = "profile" if generator.curtail else "curtail"
    return Cause(f"`{generator.name}` {verb} {most}", generator.name, field)
