"""Finds the schedule with the best IRR or NPV by a cutting-plane method, with a bound that proves it.

A solve at a cycle cost gives one point on the frontier of cash flow against throughput, and a cut: a line
through that point which no schedule lies above. The master problem maximises the objective under all the
cuts. Its optimum is an upper bound, and shows where to solve next. Where the frontier is not concave, a cap
on throughput gives a cut that holds only up to that cap.

All throughputs and cash flows are yearly.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from bssdsl.errors import AuditError, InfeasibleError, SolveError, UnboundedError
from bssdsl.finance.roots import bisect
from bssdsl.valuation.objective.frontier import FrontierSample, Solve
from bssdsl.valuation.objective.lifetime_objective import LifetimeObjective
from bssdsl.valuation.objective.next_trial import REL_TOL, Trial, initial_trials, next_trials

MAX_SOLVES = 40
# The share of the tolerance that the search may add, where the solves' own gaps have used it up.
_SEARCH_SHARE = 0.1
# In years. No battery wears out in a fraction of a second, so the cuts may end there.
_SHORTEST_LIFE = 1e-9
_MAX_ITERATIONS = 100


@dataclass(frozen=True)
class SearchResult:
    """The best sample, its objective `value`, and a `bound` on that of any schedule.

    `value` and `bound` are minus infinity where no schedule has a positive cash flow.
    """

    best: FrontierSample
    value: float
    bound: float
    shortfall: float
    """How much more cash flow a year `best` would need to reach the bound."""
    finished: bool
    """False where a limit on time or on the number of solves stopped the search."""
    cycle_cost: float
    """The price of throughput that comes closest to choosing `best`."""
    needs_cap: bool
    """Whether even that price would choose another schedule."""
    samples: list[FrontierSample]
    stopped: str | None
    """The message of the failed solve that ended the search, if one did."""


def search(
    solve: Solve,
    objective: LifetimeObjective,
    tolerance: Callable[[FrontierSample], float],
    *,
    known: Sequence[FrontierSample] = (),
) -> SearchResult:
    """Solve until the best sample's shortfall is within its `tolerance`.

    `known` holds earlier solves of the same problem.
    """
    state = _CuttingPlaneSearch(objective, list(known), tolerance)
    while not state.converged() and len(state.tried) < MAX_SOLVES + len(known):
        trial = state.next_trial()
        if trial is None:
            break
        state.tried.append(trial)
        try:
            state.samples.append(solve(*trial))
        except InfeasibleError:
            if math.isinf(trial[1]):
                raise
            state.min_throughput = max(state.min_throughput, trial[1])
        except (AuditError, UnboundedError):
            raise
        except SolveError as error:
            if not state.samples:
                raise
            return state.result(stopped=error.message)
    return state.result()


class _SupportingLine(NamedTuple):
    """A cut: no schedule with throughput up to `cap` has a cash flow above this line.

    That follows from the solver's bound alone, so it holds whatever shape the frontier has.
    """

    intercept: float
    slope: float
    cap: float

    def at(self, throughput: float) -> float:
        return self.intercept + self.slope * throughput


class _UpperBound(NamedTuple):
    """A point on the cuts, with its objective value. Points compare by that value."""

    value: float
    throughput: float
    cash_flow: float


class _EnvelopeSegment(NamedTuple):
    """A range of throughput in which one cut is the lowest."""

    line: _SupportingLine
    start: float
    end: float


class _CuttingPlaneSearch:
    """The solves so far, and what follows from them."""

    def __init__(
        self,
        objective: LifetimeObjective,
        samples: list[FrontierSample],
        tolerance: Callable[[FrontierSample], float],
    ) -> None:
        self.objective = objective
        self.samples = samples
        self.tolerance = tolerance
        self.tried = [(sample.cycle_cost, sample.cap) for sample in samples]
        # The highest cap that proved infeasible.
        self.min_throughput = 0.0

    def result(self, stopped: str | None = None) -> SearchResult:
        best = self._best()
        value = self._value(best)
        bound = max(value, self._bound())
        shortfall = best.absolute_gap if best.cash_flow <= 0 else self._shortfall(bound)
        proven = best.cash_flow > 0 and shortfall <= self.tolerance(best)
        finished = proven or (self.converged() and all(sample.optimal for sample in self.samples))
        price, needs_cap = self._equivalent_cycle_cost(best)
        return SearchResult(best, value, bound, shortfall, finished, price, needs_cap, self.samples, stopped)

    def converged(self) -> bool:
        """Whether the gap is within the tolerance, or more solves could hardly narrow it."""
        if self._lacks_uncapped_solve():
            return False
        best = self._best()
        if best.cash_flow <= 0:
            return (0.0, math.inf) in self.tried
        allowed = self.tolerance(best)
        if self._shortfall(self._bound()) <= allowed:
            return True
        closable = self._shortfall(self._bound_without_gaps().value)
        return closable <= _SEARCH_SHARE * max(allowed, best.absolute_gap)

    def next_trial(self) -> Trial | None:
        """Choose the most promising solve that has not been tried; None if there is none left."""
        if self._lacks_uncapped_solve():
            trials = initial_trials(self.objective, self.samples)
        elif (best := self._best()).cash_flow <= 0:
            return 0.0, math.inf
        else:
            _, throughput, cash_flow = self._bound_without_gaps()
            trials = next_trials(self.objective, self.samples, throughput, cash_flow, self._value(best))
        trials = ((max(cycle_cost, 0.0), cap) for cycle_cost, cap in trials)
        return next((trial for trial in trials if not self._was_tried(trial)), None)

    def _lacks_uncapped_solve(self) -> bool:
        return not any(math.isinf(sample.cap) for sample in self.samples)

    def _equivalent_cycle_cost(self, best: FrontierSample) -> tuple[float, bool]:
        """Find the cycle cost that comes closest to choosing `best`, and whether it needs a cap as well.

        A solver may give no shadow price for a cap, or with binaries a misleading one. So each price is
        judged by its regret against the other samples.
        """

        def regret(price: float) -> float:
            return max(
                other.cash_flow - best.cash_flow - price * (other.throughput - best.throughput)
                for other in self.samples
            )

        allowed = 2 * max(self.tolerance(best), best.absolute_gap)
        unpriced = best.cap_price is None and best.throughput >= best.cap * (1 - 10 * REL_TOL)
        if math.isinf(best.cap) or (not unpriced and regret(best.slope) <= allowed):
            return best.slope, False
        prices = (sample.cycle_cost for sample in self.samples if math.isinf(sample.cap))
        price = min(prices, key=regret, default=best.slope)
        return price, regret(price) > allowed

    def _was_tried(self, trial: Trial) -> bool:
        return any(
            all(math.isclose(a, b, rel_tol=REL_TOL) for a, b in zip(trial, earlier, strict=True))
            for earlier in self.tried
        )

    def _value(self, sample: FrontierSample) -> float:
        return self.objective.value(sample.throughput, sample.cash_flow)

    def _best(self) -> FrontierSample:
        """Pick, of the solves that found the best schedule, the one with the slope nearest its wear price."""
        top = max(self.samples, key=lambda sample: (self._value(sample), sample.cash_flow))
        price = self.objective.wear_price(top.throughput, top.cash_flow)
        equals = [
            sample
            for sample in self.samples
            if math.isclose(sample.throughput, top.throughput, rel_tol=1e-10)
            and math.isclose(sample.cash_flow, top.cash_flow, rel_tol=1e-10)
        ]
        return min(equals, key=lambda sample: abs(sample.slope - price))

    def _bound(self) -> float:
        cuts = [_cut(one, one.absolute_gap) for one in self.samples if math.isfinite(one.absolute_gap)]
        if not any(math.isinf(cut.cap) for cut in cuts):
            return math.inf
        return _solve_master(self.objective, cuts, self.min_throughput).value

    def _bound_without_gaps(self) -> _UpperBound:
        """Compute the bound as if every solve had been exact. More solves can close only this gap."""
        cuts = [_cut(sample, 0.0) for sample in self.samples]
        return _solve_master(self.objective, cuts, self.min_throughput)

    def _shortfall(self, value: float) -> float:
        """Compute how much more cash flow the best sample would need to reach `value`."""
        best = self._best()
        if math.isinf(value):
            return max(value, 0.0)
        return max(0.0, self.objective.needed(best.throughput, value) - best.cash_flow)


def _cut(sample: FrontierSample, margin: float) -> _SupportingLine:
    """Make the cut through a sample, raised by `margin` for the solve's own gap."""
    intercept = sample.cash_flow - sample.cycle_cost * sample.throughput + margin
    return _SupportingLine(intercept, sample.cycle_cost, sample.cap)


def _solve_master(
    objective: LifetimeObjective, cuts: Sequence[_SupportingLine], min_throughput: float
) -> _UpperBound:
    """Maximise the objective under all the cuts, of which at least one must have no cap."""
    segments = list(_lower_envelope(objective, cuts, min_throughput))
    best = max(_point(objective, line, at) for line, start, end in segments for at in (start, end))
    for segment in segments:
        # Dinkelbach-type iteration: an IRR is its own discount rate, so each better value moves the maximum.
        for _ in range(_MAX_ITERATIONS):
            found = _interior_maximum(objective, segment, best.value)
            if found is None or found.value <= best.value:
                break
            best = found
    return best


def _point(objective: LifetimeObjective, line: _SupportingLine, throughput: float) -> _UpperBound:
    return _UpperBound(objective.value(throughput, line.at(throughput)), throughput, line.at(throughput))


def _interior_maximum(
    objective: LifetimeObjective, segment: _EnvelopeSegment, value: float
) -> _UpperBound | None:
    """Find where the cut's slope equals the wear price, if that is inside the segment."""
    line = segment.line

    def surplus(throughput: float) -> float:
        return line.slope - objective.wear_price(throughput, line.at(throughput), value)

    if surplus(segment.start) <= 0 or surplus(segment.end) >= 0:
        return None
    return _point(objective, line, bisect(surplus, segment.start, segment.end))


def _lower_envelope(
    objective: LifetimeObjective, cuts: Sequence[_SupportingLine], min_throughput: float
) -> Iterator[_EnvelopeSegment]:
    """Yield the segments of the cuts' lower envelope, split also where the calendar life stops binding."""
    intercepts, slopes, caps = np.array(cuts).T
    with np.errstate(all="ignore"):
        crossings = (intercepts[:, None] - intercepts) / (slopes - slopes[:, None])
    top, kink = objective.lifetime_throughput / _SHORTEST_LIFE, objective.free_throughput
    edges = np.concatenate([crossings.ravel(), caps, [min_throughput, kink, top]])
    edges = np.unique(edges[(edges >= min_throughput) & (edges <= top)])
    middles = (edges[:-1, None] + edges[1:, None]) / 2
    lowest = np.where(middles <= caps, intercepts + slopes * middles, math.inf).argmin(axis=1)
    spans = zip(lowest.tolist(), pairwise(edges.tolist()), strict=True)
    for (line, _), group in groupby(spans, key=lambda span: (span[0], span[1][0] < kink)):
        run = [span for _, span in group]
        yield _EnvelopeSegment(cuts[line], run[0][0], run[-1][1])
