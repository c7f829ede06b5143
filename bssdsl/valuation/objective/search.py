"""The schedule with the best IRR or NPV, found in a few solves, with a bound that proves it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bssdsl.errors import AuditError, InfeasibleError, SolveError, UnboundedError
from bssdsl.valuation.objective.bound import SupportingLine, UpperBound, highest
from bssdsl.valuation.objective.frontier import FrontierSample, Solve
from bssdsl.valuation.objective.lifetime_objective import LifetimeObjective
from bssdsl.valuation.objective.next_trial import SAME, Request, next_requests, opening_requests

MOST_SOLVES = 40
# The search's own share of the tolerance, where the solves' gaps have used up the rest.
_SEARCH_SHARE = 0.1


@dataclass(frozen=True)
class SearchResult:
    """`value` and `bound` are minus infinity where no schedule has a positive cash flow."""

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
    """Why a solve gave out, if one did."""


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
    while not state.settled() and len(state.asked) < MOST_SOLVES + len(known):
        request = state.next_request()
        if request is None:
            break
        state.asked.append(request)
        try:
            state.samples.append(solve(*request))
        except InfeasibleError:
            if math.isinf(request[1]):
                raise
            state.floor = max(state.floor, request[1])
        except (AuditError, UnboundedError):
            raise
        except SolveError as error:
            if not state.samples:
                raise
            return state.optimum(stopped=error.message)
    return state.optimum()


class _CuttingPlaneSearch:
    def __init__(
        self,
        objective: LifetimeObjective,
        samples: list[FrontierSample],
        tolerance: Callable[[FrontierSample], float],
    ) -> None:
        self.objective = objective
        self.samples = samples
        self.tolerance = tolerance
        self.asked = [(sample.cycle_cost, sample.cap) for sample in samples]
        self.floor = 0.0

    def optimum(self, stopped: str | None = None) -> SearchResult:
        best = self._best()
        value = self._value(best)
        bound = max(value, self._bound())
        shortfall = best.absolute_gap if best.cash_flow <= 0 else self._shortfall(bound)
        proven = best.cash_flow > 0 and shortfall <= self.tolerance(best)
        finished = proven or (self.settled() and all(sample.optimal for sample in self.samples))
        price, needs_cap = self._controlling_price(best)
        return SearchResult(best, value, bound, shortfall, finished, price, needs_cap, self.samples, stopped)

    def settled(self) -> bool:
        if self._opening():
            return False
        best = self._best()
        if best.cash_flow <= 0:
            return (0.0, math.inf) in self.asked
        allowed = self.tolerance(best)
        if self._shortfall(self._bound()) <= allowed:
            return True
        return self._shortfall(self._hope().value) <= _SEARCH_SHARE * max(allowed, best.absolute_gap)

    def next_request(self) -> Request | None:
        if self._opening():
            requests = opening_requests(self.objective, self.samples)
        elif (best := self._best()).cash_flow <= 0:
            return 0.0, math.inf
        else:
            requests = next_requests(self.objective, self.samples, self._hope(), self._value(best))
        requests = ((max(cycle_cost, 0.0), cap) for cycle_cost, cap in requests)
        return next((request for request in requests if not self._was_asked(request)), None)

    def _opening(self) -> bool:
        return not any(math.isinf(sample.cap) for sample in self.samples)

    def _controlling_price(self, best: FrontierSample) -> tuple[float, bool]:
        """A solver may give no shadow price for a cap, or with binaries a misleading one."""

        def regret(price: float) -> float:
            return max(
                other.cash_flow - best.cash_flow - price * (other.throughput - best.throughput)
                for other in self.samples
            )

        allowed = 2 * max(self.tolerance(best), best.absolute_gap)
        unpriced = best.cap_price is None and best.throughput >= best.cap * (1 - 10 * SAME)
        if math.isinf(best.cap) or (not unpriced and regret(best.slope) <= allowed):
            return best.slope, False
        prices = (sample.cycle_cost for sample in self.samples if math.isinf(sample.cap))
        price = min(prices, key=regret, default=best.slope)
        return price, regret(price) > allowed

    def _was_asked(self, request: Request) -> bool:
        return any(
            all(math.isclose(a, b, rel_tol=SAME) for a, b in zip(request, earlier, strict=True))
            for earlier in self.asked
        )

    def _value(self, sample: FrontierSample) -> float:
        return self.objective.value(sample.throughput, sample.cash_flow)

    def _best(self) -> FrontierSample:
        """Of the solves that found the best schedule, the one whose slope is nearest its price of wear."""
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
        ceilings = [
            _ceiling(one, one.absolute_gap) for one in self.samples if math.isfinite(one.absolute_gap)
        ]
        if not any(math.isinf(ceiling.cap) for ceiling in ceilings):
            return math.inf
        return highest(self.objective, ceilings, self.floor).value

    def _hope(self) -> UpperBound:
        """The bound if every solve had been exact: more solves can close no more than this."""
        return highest(self.objective, [_ceiling(sample, 0.0) for sample in self.samples], self.floor)

    def _shortfall(self, value: float) -> float:
        best = self._best()
        if math.isinf(value):
            return max(value, 0.0)
        return max(0.0, self.objective.needed(best.throughput, value) - best.cash_flow)


def _ceiling(sample: FrontierSample, margin: float) -> SupportingLine:
    intercept = sample.cash_flow - sample.cycle_cost * sample.throughput + margin
    return SupportingLine(intercept, sample.cycle_cost, sample.cap)
