"""Solves the LP first, and turns to binaries only where its optimum breaks an either-or rule."""

import math
import time
from dataclasses import replace

import numpy as np

from bssdsl.errors import InfeasibleError, UnboundedError
from bssdsl.solver.backends.base import Outcome, Progress, Request, Status
from bssdsl.solver.decomposition.linear import LinearSolver
from bssdsl.solver.decomposition.local import LocalSearch
from bssdsl.solver.decomposition.milp import solve_enforcing
from bssdsl.solver.decomposition.overlap import (
    Mask,
    all_pairs,
    cancelled,
    fractional,
    overlapping,
    some_pairs,
    with_integers_fixed,
    with_sides,
)
from bssdsl.solver.decomposition.stopping import CLOSE_ENOUGH, Incumbent, StoppingCriteria
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats

# Of the allowed gap, the search may use this much; the rest is for breaking ties.
SEARCH_SHARE = 0.9
# With more broken choices than this the regions may use up the time, so a rough schedule comes first.
_MANY_CHOICES = 1000
_REPAIR_ROUNDS = 3


class LazySearch:
    def __init__(
        self, program: Program, linear: LinearSolver, goal: StoppingCriteria, progress: Progress | None
    ) -> None:
        self.program = program
        self.linear = linear
        self.goal = goal
        self.progress = progress
        self.pairs = all_pairs(program)
        self.best = Incumbent()
        # Kept back from each MILP, to turn its choices into a schedule.
        self._reserve = 0.0

    def run(self) -> Incumbent:
        started = time.monotonic()
        program, lengths = self.program, self.linear.lengths
        relaxed = usable(
            self.linear.solve(replace(program, integer=np.zeros_like(program.integer)), self.goal)
        )
        if relaxed.values is None:
            return self.best
        self._reserve = 2 * (time.monotonic() - started)
        self.best.prove(relaxed.bound)
        values = cancelled(program, self.pairs, relaxed.values)
        enforced = overlapping(self.pairs, values)
        broken = np.count_nonzero(enforced) + np.count_nonzero(fractional(program, values))
        if not broken:
            self.best.offer(values, program.objective(values), relaxed.row_duals)
            return self.best
        local = lengths is not None and program.steps > 4 * lengths.choice_window
        if broken > _MANY_CHOICES or not local or self.goal.time_left < 10 * self._reserve:
            self._repair(values, enforced)
        if local:
            self._search_regions(replace(relaxed, values=values))
        self._search_whole(enforced)
        return self.best

    @property
    def _open(self) -> bool:
        """Whether to search on: the gap is too wide, and there is time, or else nothing to lose."""
        least = 1.5 * self._reserve if self.best.values is not None else 0.0
        return not self.best.meets(self.goal, SEARCH_SHARE) and self.goal.time_left > least

    @property
    def _seconds(self) -> float:
        return max(0.95 * self.goal.time_left - self._reserve, 0.3 * self.goal.time_left)

    def _search_regions(self, relaxed: Outcome) -> None:
        search = LocalSearch(self.program, relaxed, self.linear.timeline, self.linear.workers)
        while self._open and not search.exhausted:
            allowance = 0.3 * self.goal.allowance(self.best.bound)
            values, bound = search.solve(self.best.values, allowance, time.monotonic() + self._seconds)
            if bound == -math.inf:
                usable(Outcome(Status.INFEASIBLE))
            self.best.prove(bound)
            self._repair(values, search.decided(values))
            self._report()
            if self._open:
                search.widen(self.best.values, allowance)

    def _search_whole(self, enforced: Mask) -> None:
        share = SEARCH_SHARE / 2
        quick = self.linear.lengths is not None and self.program.steps < self.linear.lengths.window
        while self._open:
            allowed = share * self.goal.allowance(self.best.bound)
            request = Request(
                self._seconds, allowed, start=self.best.values, quick=quick, progress=self.progress
            )
            outcome = usable(
                solve_enforcing(self.program, self.pairs, enforced, self.linear.workers.backend, request)
            )
            self.best.prove(outcome.bound)
            if outcome.values is None:
                return
            overlaps = overlapping(self.pairs, outcome.values)
            self._repair(outcome.values, enforced | overlaps)
            objective = self.program.objective(outcome.values)
            # The repair's values are cleaner, but it may fail, or shut the wrong side of a new overlap.
            if not overlaps.any() and objective > self.best.objective + CLOSE_ENOUGH / 4:
                self.best.offer(outcome.values, objective, None)
            if outcome.status is Status.STOPPED:
                return
            if not (overlaps & ~enforced).any():
                if share < 1e-6:
                    return
                share /= 10
            enforced = enforced | overlaps

    def _repair(self, values: Floats, decided: Mask) -> None:
        """Make a schedule from these choices, rounding whole numbers to the nearest or else down."""
        started = time.monotonic()
        if not self._complete(values, decided) and fractional(self.program, values).any():
            self._complete(np.where(self.program.integer, np.floor(values + 1e-6), values), decided)
        self._reserve = max(self._reserve, 1.3 * (time.monotonic() - started))

    def _complete(self, values: Floats, decided: Mask) -> bool:
        """Keep the larger side of each decided pair, and solve for the rest, until nothing overlaps."""
        pairs, program = self.pairs, with_integers_fixed(self.program, values)
        for attempt in range(1, _REPAIR_ROUNDS + 2):
            program = with_sides(program, some_pairs(pairs, decided), values)
            outcome = self.linear.solve(program, replace(self.goal, bound=self.best.bound))
            if outcome.values is None:
                break
            values = cancelled(program, pairs, outcome.values)
            decided = overlapping(pairs, values)
            if not decided.any():
                self.best.offer(values, program.objective(values), outcome.row_duals)
                return True
            if attempt == _REPAIR_ROUNDS:
                decided = (
                    np.minimum(program.column_upper[pairs.first], program.column_upper[pairs.second]) > 0
                )
        return False

    def _report(self) -> None:
        if self.progress and self._open and self.best.values is not None:
            self.progress(
                f"either-or choices: at most {self.best.bound - self.best.objective:,.2f} from the best"
            )


def usable(outcome: Outcome) -> Outcome:
    if outcome.status is Status.INFEASIBLE:
        raise InfeasibleError("no schedule meets every rule")
    if outcome.status is Status.UNBOUNDED:
        raise UnboundedError("income can grow without limit")
    return outcome
