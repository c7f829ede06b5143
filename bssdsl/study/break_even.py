"""Break-even analysis: finds the value of a param at which an IRR or a DSCR just reaches a target.

Every trial value costs a solve, and some cannot be solved. So the root is found by bracketing and regula
falsi, which need a few trials where `finance.roots.bisect` needs about fifty.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bssdsl.errors import InputError
from bssdsl.finance import irr_roots, npv, present_value
from bssdsl.language.dimensions import MONEY, NUMBER, TEMPERATURE
from bssdsl.language.units import Quantity
from bssdsl.report.numbers import is_money
from bssdsl.spec import Spec
from bssdsl.spec.overrides import ScaledOverride
from bssdsl.study.amounts import DisplayUnit, display_unit, is_scaled_whole, read_amount, rounded
from bssdsl.study.records import StudyPoint
from bssdsl.study.runner import PointRequest, StudyRunner
from bssdsl.study.tasks import RunConfig
from bssdsl.valuation.warnings import hurdle

IRR_KEYS = "irr_capped", "irr", "battery_only.irr_capped", "battery_only.irr", "after_tax.irr", "equity.irr"
# The other figures that have a break-even, with an example of a target.
LEVEL_KEYS = {
    **dict.fromkeys(("debt.min_dscr", "debt.mean_dscr", "debt.llcr"), "1.3"),
    **dict.fromkeys(("real_irr", "after_tax.real_irr", "equity.real_irr"), "6 %"),
    **dict.fromkeys(("debt.amount", "after_tax.npv", "equity.npv"), "1_000_000 EUR"),
}
# Tolerances on the NPV as a share of the investment, and on the IRR. They are about equally strict.
_TOLERANCE, _RATE_TOLERANCE = 1e-4, 2e-5
_MAX_RATE_ERROR = 2e-4
_JUMPS = "it jumps past the target there"
_SIZED_AGAIN = (
    "A loan with a `dscr` is sized again at each value: give it an `amount` in the place of that, "
    "or use --by debt.amount"
)
_SEVERAL_RATES = "the NPV at the target is zero there, but the cash flows have more than one rate of return"


@dataclass(frozen=True)
class BreakEven:
    """The break-even value of one param.

    `value` and `base` are in kW, kWh and hours; for a series, or a value by year, they are the factor on it.
    If `value` is None, `reason` says why.
    """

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
        """The figure at `value`. It differs from the target if the figure jumps past the target there."""
        return self.point.figures[self.figure] if self.point else None

    def to_dict(self) -> dict[str, Any]:
        keys = "param", "base", "figure", "target", "value", "reached", "solves", "reason"
        return {key: getattr(self, key) for key in keys}


class BreakEvenSearch:
    """The search for one param's break-even value. Creating it checks the target, and `run` solves."""

    def __init__(
        self, config: RunConfig, spec: Spec, name: str, base: Quantity, key: str, target: str | None
    ):
        self._name, self._base = name, base
        self._key = key if key in (*IRR_KEYS, *LEVEL_KEYS) else IRR_KEYS[0]
        self._is_factor = is_scaled_whole(spec, name, base)
        self._scale = display_unit(config, spec, name, base)
        self._steady_years = spec.scenario.finance.years is None
        self._is_sized_by_dscr = any(getattr(block, "dscr", None) for block in spec.scenario.financing)
        read = self._level if self._key in LEVEL_KEYS else self._rate
        self._target = read(config, spec, target)
        if self._is_factor and base.dimension == TEMPERATURE:
            raise InputError(f"`{name}` is a series of temperatures, and a share of those means nothing")

    def _rate(self, config: RunConfig, spec: Spec, target: str | None) -> float:
        is_equity = self._key == "equity.irr"
        rate = spec.scenario.finance.equity_target if is_equity else hurdle(spec.scenario)
        if target is not None:
            rate = float(read_amount(config, spec, "--target", target, NUMBER, "8 %").value)
        if rate is None:
            field = "equity_rate" if is_equity else "target_irr"
            hint = f'give --target "8 %", or `finance {{ {field} = 8 % }}` in the spec'
            raise InputError("a break-even needs a target IRR", hint)
        if not -1 < rate <= 1:
            hint = 'write it like "8 %"' + "; for a DSCR, add --by debt.min_dscr" * spec.scenario.is_financed
            raise InputError(f"--target must lie between -100 % and 100 %, not {target}", hint)
        return rate

    def _level(self, config: RunConfig, spec: Spec, target: str | None) -> float:
        example = LEVEL_KEYS[self._key]
        if target is None and self._key.endswith(".npv"):
            return 0.0
        if target is None:
            raise InputError(f"a break-even of `{self._key}` needs a target", f'give --target "{example}"')
        wanted = MONEY.in_currency(spec.scenario.currency or "EUR") if is_money(self._key) else NUMBER
        return float(read_amount(config, spec, "--target", target, wanted, example).value)

    def run(self, runner: StudyRunner, base: StudyPoint, progress: Callable[[str], None]) -> BreakEven:
        """Search outwards from the solved base case."""
        name, start = self._name, 1.0 if self._is_factor else rounded(self._base)
        points = {start: base}

        def residual(x: float) -> float | None:
            if x not in points:
                progress(f"{name} = {self._scale.label(x, digits=6)}")
                given = self._base
                value = ScaledOverride(x) if self._is_factor else Quantity(x, given.dimension, given.per)
                [response] = runner.solve([PointRequest({name: value}, {name: x})])
                points[x] = response.point
            return self._residual(points[x])

        value, reason = None, "the base case has no investment or no cash flow, so it has no return"
        if (at_start := residual(start)) is not None:
            found = find_root(residual, start, at_start, _TOLERANCE)
            low, high = (self._scale.label(end, digits=4) for end in (found.lowest, found.highest))
            side = "above" if at_start > 0 else "below"
            value, reason = found.value, f"it stays {side} the target at every value tried, {low} to {high}"
            failed = [point.reason for point in points.values() if not point.solved]
            if value is None and (found.changes_sign or found.lowest == found.highest) and failed:
                reason = f"the values that it needs cannot be solved: {failed[-1]}"
        point = None if value is None else points[value]
        if point:
            reached = point.figures[self._key]
            reason = "" if reached is not None and abs(reached - self._target) <= _MAX_RATE_ERROR else _JUMPS
            is_root = abs(self._residual(point) or 0.0) <= _TOLERANCE
            if is_root and self._key in LEVEL_KEYS:
                reason = ""
            elif reason and is_root and (flows := point.cash_flows(self._key)):
                reason = _SEVERAL_RATES if len(irr_roots(flows)) > 1 else ""
        elif self._key.endswith(("dscr", "llcr")) and self._is_sized_by_dscr:
            reason = f"{reason}. {_SIZED_AGAIN}"
        return BreakEven(
            name, self._scale, start, self._key, self._target, value, point, len(points) - 1, reason
        )

    def _residual(self, point: StudyPoint) -> float | None:
        """Return a number with the sign of the figure less the target, or None if there is none.

        Where possible it is the NPV at the target rate as a share of the investment. Unlike the IRR, that
        still exists, and goes on falling, where the project loses money.
        """
        if self._key in LEVEL_KEYS:
            return self._level_residual(point)
        if flows := point.cash_flows(self._key):  # the NPV has a sign also where the IRR is not unique
            return npv(flows, self._target) / -flows[0] if flows[0] < 0 else None
        owner, _, rate = self._key.rpartition(".")
        prefix = f"{owner}." if owner else ""
        cash_flow, investment = (point.figures.get(prefix + name) for name in ("cash_flow", "investment"))
        if cash_flow is None or not investment:
            return None
        life = point.figures["life" if rate == "irr_capped" else "cycle_life"]
        if self._steady_years and (life is not None or self._target > 0):
            discounted = present_value(cash_flow, math.inf if life is None else life, self._target)
            return discounted / investment - 1
        found = point.figures[self._key]
        if found is None:
            return -1.0 if point.never_pays_back(self._key) else None
        return (found - self._target) * _TOLERANCE / _RATE_TOLERANCE

    def _level_residual(self, point: StudyPoint) -> float | None:
        """Return how far the figure is past the target.

        A loan's `dscr` keeps its ratios from falling, and its `share` its amount from rising, so either may
        stay at the target over a whole range. Aiming just beyond the target finds the edge of that range.
        """
        key, level = self._key, point.figures.get(self._key)
        if level is None:
            return -1.0 if "irr" in key and point.solved and point.never_pays_back(key) else None
        size = (abs(self._target) or point.figures["investment"] or 1.0) if is_money(key) else 1.0
        beyond = -2 if key == "debt.amount" else 2 if key.startswith("debt.") else 0
        return (level - self._target) / size * _TOLERANCE / _RATE_TOLERANCE - beyond * _TOLERANCE


Residual = Callable[[float], float | None]
"""The function whose root is sought. It returns None for a value that cannot be solved."""

_FIRST_STEP = 0.1
# Counted in first steps: a thousand times the start. Zero gives no scale, so allow any amount of money.
_MAX_DISTANCE, _MAX_DISTANCE_FROM_ZERO = 1e4, 1e13
_MAX_BRACKET_STEPS = 12
_MAX_ITERATIONS = 60
_OVERSHOOT = 1.05


@dataclass(frozen=True)
class RootSearchResult:
    """The outcome of `find_root`, with the `lowest` and `highest` value that could be evaluated.

    `value` is None if the residual never changes sign, or cannot be evaluated where it does.
    """

    value: float | None
    lowest: float
    highest: float
    changes_sign: bool


def find_root(residual: Residual, start: float, at_start: float, tolerance: float) -> RootSearchResult:
    """Find a root of an expensive function in few calls, by bracketing and then regula falsi.

    `at_start` is the residual at `start`. The side on which the residual shrinks is searched first, and then
    the other. If the residual jumps past zero, the result is the side of the jump where it is positive.
    """
    known = {start: at_start}

    def cached(value: float) -> float | None:
        if value not in known and (found := residual(value)) is not None:
            known[value] = found
        return known.get(value)

    value = start if abs(at_start) <= tolerance else None
    if value is None:
        step = _FIRST_STEP * (abs(start) or 1.0)
        above = cached(start + step)
        towards = 1 if above is not None and above / at_start < 1 else -1
        for side in (towards, -towards):
            if ends := _bracket(cached, start, at_start, side * step, tolerance):
                value = _regula_falsi(cached, *ends, tolerance)
                break
    return RootSearchResult(value, min(known), max(known), min(known.values()) <= 0 <= max(known.values()))


_Sample = tuple[float, float]


def _bracket(
    residual: Residual, start: float, at_start: float, step: float, tolerance: float
) -> tuple[_Sample, _Sample] | None:
    """Find two samples that enclose a root, by secant extrapolation from `start`.

    A value that cannot be evaluated becomes the limit of the search, and a step that would pass the limit
    goes halfway to it.
    """
    here, at_here = start, at_start
    limit = start + step * (_MAX_DISTANCE if start else _MAX_DISTANCE_FROM_ZERO)
    for _ in range(_MAX_BRACKET_STEPS):
        there = here + step
        if (there - limit) * step >= 0:
            there = (here + limit) / 2
        at_there = residual(there)
        if at_there is None:
            # Most params cannot change sign, so after a failure beyond zero take zero as the limit.
            limit = 0.0 if here * there < 0 else there
            continue
        if at_there * at_here <= 0 or abs(at_there) <= tolerance:
            return (here, at_here), (there, at_there)
        steps_to_root = at_there / (at_here - at_there) if abs(at_there) < abs(at_here) else math.inf
        max_growth = 4.0 if math.isinf(steps_to_root) else 20.0
        step = (there - here) * min(max(_OVERSHOOT * steps_to_root, 0.5), max_growth)
        here, at_here = there, at_there
    return None


def _regula_falsi(residual: Residual, old: _Sample, new: _Sample, tolerance: float) -> float | None:
    """Narrow a bracket by regula falsi, in the Illinois form, which keeps either end from stalling."""
    (a, at_a), (b, at_b) = old, new
    for _ in range(_MAX_ITERATIONS):
        if abs(at_b) <= tolerance:
            return b
        if math.isclose(a, b, rel_tol=1e-6):
            break
        c = b - at_b * (b - a) / (at_b - at_a)
        at_c = residual(c)
        if at_c is None:
            return None
        a, at_a = (b, at_b) if at_c * at_b < 0 else (a, at_a / 2)
        b, at_b = c, at_c
    return b if at_b > 0 else a
