"""One-at-a-time sensitivity analysis: each param is lowered and raised while the others stay fixed."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bssdsl.core.caveat import Caveat
from bssdsl.errors import InputError
from bssdsl.language.dimensions import NUMBER, TEMPERATURE
from bssdsl.language.suggest import did_you_mean, listed
from bssdsl.language.units import Quantity
from bssdsl.language.values import ListValue, describe
from bssdsl.result import Result
from bssdsl.spec import Spec
from bssdsl.spec.overrides import ScaledOverride
from bssdsl.study.amounts import DisplayUnit, display_unit, is_scaled_whole, read_amount, rounded
from bssdsl.study.break_even import IRR_KEYS, LEVEL_KEYS, BreakEven, BreakEvenSearch
from bssdsl.study.records import StudyPoint, figure_keys, further_caveats, point_of, ranking_keys
from bssdsl.study.runner import PointRequest, StudyRunner
from bssdsl.study.tasks import RunConfig
from bssdsl.study.workers import TaskExecutor
from bssdsl.valuation.warnings import caveats

Ranges = Mapping[str, tuple[str, str] | None]
"""For each param its low and high value as expressions, or None to move it by the study's step."""


@dataclass(frozen=True)
class ParamSensitivity:
    """The points at one param's low and high value: one bar of a tornado chart.

    A series, or a value by year, is scaled as a whole, so its value here is the factor.
    """

    name: str
    scale: DisplayUnit
    base: float
    low: StudyPoint
    high: StudyPoint

    def label(self, point: StudyPoint | None = None) -> str:
        """Format the param's value at `point`, or by default in the base case, with its unit."""
        return self.scale.label(self.base if point is None else point.params[self.name], digits=6)

    def width(self, key: str, base: StudyPoint) -> float:
        """Return the range of the figure `key` over the low, base and high case.

        It is infinite if the figure vanishes at an end because money is lost, so that the worst risk is
        listed first and not last.
        """
        if any(end.move(key, base) in (-math.inf, math.inf) for end in (self.low, self.high)):
            return math.inf
        found = [p.figures[key] or 0.0 for p in (self.low, base, self.high) if p.figures.get(key) is not None]
        return max(found, default=0.0) - min(found, default=0.0)


@dataclass(frozen=True)
class SensitivityResult:
    """What `bssdsl.sensitivity` returns."""

    result: Result
    """The full result of the base case."""
    key: str
    """The figure that is reported."""
    swings: list[ParamSensitivity]
    """One for each varied param, sorted so that the one that moves `key` most is first."""
    break_evens: list[BreakEven]
    notes: list[str] = field(default_factory=list)

    @property
    def base(self) -> StudyPoint:
        """The figures of the base case."""
        return point_of(self.result)

    @property
    def cases(self) -> list[dict[str, Any]]:
        """The figures of every reported solve but the base case, each as from `StudyPoint.flat`."""
        return [point.flat() for _, point in self._described_points()]

    @property
    def warnings(self) -> list[Caveat]:
        """The base case's warnings, followed by those that only another case has."""
        found = caveats(self.result, self.cases)
        return found + further_caveats(found, self._described_points())

    def _described_points(self) -> list[tuple[str, StudyPoint]]:
        ends = [(f"{s.name} = {s.label(end)}", end) for s in self.swings for end in (s.low, s.high)]
        return ends + [(f"the break-even of {one.param}", one.point) for one in self.break_evens if one.point]

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON that `bssdsl sensitivity --json` writes."""
        swings = [
            {"param": s.name, "base": s.base}
            | {
                side: {"value": p.params[s.name], **p.flat()}
                for side, p in (("low", s.low), ("high", s.high))
            }
            for s in self.swings
        ]
        evens = [one.to_dict() for one in self.break_evens]
        warnings = [{"code": caveat.code, "message": caveat.message} for caveat in self.warnings]
        head = {"format": 1, "figure": self.key, "base": self.result.to_dict()}
        return head | {"swings": swings, "break_even": evens, "warnings": warnings, "notes": self.notes}


class SensitivityStudy:
    """A sensitivity analysis of one spec. Creating it loads the spec and checks the options."""

    def __init__(
        self,
        config: RunConfig,
        *,
        vary: Ranges | None = None,
        step: str = "10 %",
        by: str | None = None,
        break_even: Sequence[str] = (),
        target: str | None = None,
    ) -> None:
        self._config, self._notes = config, list[str]()
        spec = self.spec = config.load()
        config.options(spec)  # an unknown back end is refused before any worker starts
        offered = figure_keys(spec.scenario)
        self._keys = ranking_keys(spec.scenario, by, offered)
        share = float(read_amount(config, spec, "--step", step, NUMBER, "10 %").value)
        if not 0 < share <= 1:
            raise InputError(
                f"--step must be above 0 % and at most 100 %, not {step}", 'write it like "10 %"'
            )
        if target is not None and not break_even:
            raise InputError("--target needs --break-even", "name the param whose value should reach it")
        if break_even and by is not None and by not in (*IRR_KEYS, *LEVEL_KEYS) and not vary:
            hint = f"use {listed(f'--by {key}' for key in (*IRR_KEYS, *LEVEL_KEYS) if key in offered)}"
            raise InputError(
                f"a break-even is for a rate of return or a lender's figure, not for `{by}`", hint
            )
        self._searches = [
            BreakEvenSearch(config, spec, name, self._numeric_param(name), self._keys[0], target)
            for name in dict.fromkeys(break_even)
        ]
        vary = vary or ({} if break_even else dict.fromkeys(self._variable_params()))
        self._ends = {name: self._range_requests(name, ends, share) for name, ends in vary.items()}
        if any(
            getattr(block, "share", None) or getattr(block, "dscr", None)
            for block in spec.scenario.financing
            if block.step == "debt"
        ):
            self._notes.append("A loan is sized again in each case. To hold it, give it an `amount` alone.")
        if not self._ends and not break_even:
            hint = "declare what is uncertain, as in `param cell_price = 200 EUR/kWh`, and use it in a block"
            raise InputError(f"{config.path} has no param that can be moved by a share", hint)

    def run(
        self, workers: TaskExecutor, progress: Callable[[str], None] = lambda text: None
    ) -> SensitivityResult:
        """Solve the base case, then both ends of each range, then the break-even searches."""
        with StudyRunner(self._config, self.spec, workers) as runner:
            progress("the base case")
            result = runner.solve_in_process(self.spec)
            base, points = point_of(result), dict[int, StudyPoint]()
            requests = [request for ends in self._ends.values() for request in ends]
            for response in runner.solve(requests):
                points[id(response.request)] = response.point
                progress(f"{len(points)} of {len(requests)} cases")
            break_evens = [search.run(runner, base, progress) for search in self._searches]
            self._notes += runner.notes
        swings = [
            ParamSensitivity(name, *self._unit_and_base(name), points[id(low)], points[id(high)])
            for name, (low, high) in self._ends.items()
        ]
        key = next((key for key in self._keys if base.figures.get(key) is not None), self._keys[0])
        swings.sort(key=lambda varied: -varied.width(key, base))
        return SensitivityResult(result, key, swings, break_evens, self._notes)

    def _variable_params(self) -> list[str]:
        """List the params that can be scaled, and add a note for each number or list that cannot."""
        names = []
        for name, value in self.spec.params.items():
            if (why := _why_not_scalable(self.spec, name)) is None:
                names.append(name)
            elif isinstance(value, Quantity | ListValue):
                self._notes.append(f"`{name}` was not moved: {why}.")
        return names

    def _numeric_param(self, name: str) -> Quantity:
        params = self.spec.params
        if name not in params:
            known = f"its params are {listed(params, 'and')}" if params else "declare one with `param`"
            raise InputError(f"{self.spec.path} has no param `{name}`", did_you_mean(name, params) or known)
        value = params[name]
        if not isinstance(value, Quantity):
            raise InputError(
                f"`{name}` is {describe(value)}, not a number", "`bssdsl sweep` tries any values"
            )
        return value

    def _range_requests(
        self, name: str, ends: tuple[str, str] | None, share: float
    ) -> tuple[PointRequest, PointRequest]:
        """Request a param's low and high case: at `ends`, or else at the base value ± `share`."""
        base = self._numeric_param(name)
        is_factor = is_scaled_whole(self.spec, name, base)
        pairs: list[tuple[ScaledOverride | Quantity, float]]
        if ends is None:
            if why := _why_not_scalable(self.spec, name):
                hint = f'give it two values: --param "{name}=LOW..HIGH"'
                raise InputError(f"`{name}` cannot be moved by a share: {why}", hint)
            factors = 1 - share, 1 + share
            pairs = [(ScaledOverride(f), f if is_factor else rounded(base.scaled(f))) for f in factors]
        else:
            wanted = NUMBER if is_factor else base.dimension
            example = "90 %" if is_factor else str(base)
            given = [read_amount(self._config, self.spec, "--param", end, wanted, example) for end in ends]
            pairs = [(ScaledOverride(float(one.value)) if is_factor else one, rounded(one)) for one in given]
        low, high = (
            PointRequest({name: value}, {name: x}) for value, x in sorted(pairs, key=lambda pair: pair[1])
        )
        return low, high

    def _unit_and_base(self, name: str) -> tuple[DisplayUnit, float]:
        base = self._numeric_param(name)
        start = 1.0 if is_scaled_whole(self.spec, name, base) else rounded(base)
        return display_unit(self._config, self.spec, name, base), start


def _why_not_scalable(spec: Spec, name: str) -> str | None:
    """Say why a param cannot be varied by a share of itself, or return None if it can."""
    value = spec.params[name]
    if not isinstance(value, Quantity):
        return f"it is {describe(value)}"
    if value.dimension == TEMPERATURE:
        return "a share of a temperature means nothing"
    return "it is zero" if value == value.scaled(0.0) and name not in spec.changing_params else None
