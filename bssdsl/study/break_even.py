"""The value of a param at which the project's return just reaches a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bssdsl.errors import InputError
from bssdsl.finance import irr_roots, npv, present_value
from bssdsl.language.dimensions import NUMBER, TEMPERATURE
from bssdsl.language.units import Quantity
from bssdsl.spec import Spec
from bssdsl.spec.overrides import ScaledOverride
from bssdsl.study.amounts import DisplayUnit, read_amount, scale_of, tidy
from bssdsl.study.crossing import find_crossing
from bssdsl.study.records import StudyPoint
from bssdsl.study.runner import PointRequest, StudyRunner
from bssdsl.study.tasks import RunConfig
from bssdsl.valuation.warnings import hurdle

RATES = "irr_capped", "irr", "battery_only.irr_capped", "battery_only.irr"
# This share of the investment is worth about that much in the return.
_CLOSE_ENOUGH, _CLOSE_IN_RATE = 1e-4, 2e-5
_REACHED = 2e-4
_JUMPS = "it jumps past the target there"
_SEVERAL_RATES = "the NPV at the target is zero there, but the cash flows have more than one rate of return"


@dataclass(frozen=True)
class BreakEven:
    """`value` is in kW, kWh and hours, or for a series the factor on it. If it is None, `reason` says why."""

    param: str
    scale: DisplayUnit
    base: float
    figure: str
    target: float
    value: float | None
    point: StudyPoint | None
    solves: int
    reason: str = ""

    @property
    def reached(self) -> float | None:
        """The figure at `value`. It differs from the target where it jumps past it."""
        return self.point.figures[self.figure] if self.point else None

    def to_dict(self) -> dict[str, Any]:
        keys = "param", "base", "figure", "target", "value", "reached", "solves", "reason"
        return {key: getattr(self, key) for key in keys}


class BreakEvenSearch:
    def __init__(
        self, recipe: RunConfig, spec: Spec, name: str, base: Quantity, key: str, target: str | None
    ):
        self._name, self._base, self._key = name, base, key if key in RATES else RATES[0]
        self._scale = scale_of(recipe, spec, name, base)
        self._even_years = spec.scenario.finance.years is None
        rate = hurdle(spec.scenario)
        if target is not None:
            rate = float(read_amount(recipe, spec, "--target", target, NUMBER, "8 %").value)
        if rate is None:
            hint = 'give --target "8 %", or `finance { target_irr = 8 % }` in the spec'
            raise InputError("a break-even needs a target IRR", hint)
        if not -1 < rate <= 1:
            raise InputError(
                f"--target must lie between -100 % and 100 %, not {target}", 'write it like "8 %"'
            )
        if base.is_series and base.dimension == TEMPERATURE:
            raise InputError(f"`{name}` is a series of temperatures, and a share of those means nothing")
        self._target = rate

    def run(self, runner: StudyRunner, base: StudyPoint, say: Callable[[str], None]) -> BreakEven:
        name, start = self._name, 1.0 if self._base.is_series else tidy(self._base)
        points = {start: base}

        def margin(x: float) -> float | None:
            if x not in points:
                say(f"{name} = {self._scale.label(x, digits=6)}")
                given = self._base
                value = ScaledOverride(x) if given.is_series else Quantity(x, given.dimension, given.per)
                [answer] = runner.answer([PointRequest({name: value}, {name: x})])
                points[x] = answer.point
            return self._margin(points[x])

        value, reason = None, "the base case has no investment or no cash flow, so it has no return"
        if (at_start := margin(start)) is not None:
            found = find_crossing(margin, start, at_start, _CLOSE_ENOUGH)
            low, high = (self._scale.label(end, digits=4) for end in (found.lowest, found.highest))
            side = "above" if at_start > 0 else "below"
            value, reason = found.value, f"it stays {side} the target at every value tried, {low} to {high}"
            failed = [point.reason for point in points.values() if not point.solved]
            if value is None and (found.crosses or found.lowest == found.highest) and failed:
                reason = f"the values that it needs cannot be solved: {failed[-1]}"
        point = None if value is None else points[value]
        if point:
            reached = point.figures[self._key]
            reason = "" if reached is not None and abs(reached - self._target) <= _REACHED else _JUMPS
            if (
                reason
                and abs(self._margin(point) or 0.0) <= _CLOSE_ENOUGH
                and point.cash_flows
                and "." not in self._key
            ):
                flows = [-(point.figures["investment"] or 0.0), *point.cash_flows]
                reason = _SEVERAL_RATES if len(irr_roots(flows)) > 1 else ""
        return BreakEven(
            name, self._scale, start, self._key, self._target, value, point, len(points) - 1, reason
        )

    def _margin(self, point: StudyPoint) -> float | None:
        """Has the sign of the return less the target, and goes on falling where there is no return."""
        owner, _, rate = self._key.rpartition(".")
        prefix = f"{owner}." if owner else ""
        cash_flow, investment = (point.figures.get(prefix + name) for name in ("cash_flow", "investment"))
        if cash_flow is None or not investment:
            return None
        life = point.figures["life" if rate == "irr_capped" else "cycle_life"]
        if self._even_years and (life is not None or self._target > 0):
            worth = present_value(cash_flow, math.inf if life is None else life, self._target)
            return worth / investment - 1
        if point.cash_flows and not owner:  # the NPV has a sign also where the IRR is not unique
            return npv([-investment, *point.cash_flows], self._target) / investment
        found = point.figures[self._key]
        if found is None:
            return -1.0 if point.never_pays_back(self._key) else None
        return (found - self._target) * _CLOSE_ENOUGH / _CLOSE_IN_RATE
