"""Lazy constraint generation: solves the LP relaxation, and adds binaries only for violated pairs.

Feasible solutions come from a fix-and-solve heuristic. On a long horizon, the regional MILPs of
`lagrangian_milp.py` are tried before the MILP of the whole program.
"""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from bssdsl.errors import InfeasibleError, UnboundedError
from bssdsl.solver.backends.base import Outcome, Progress, Request, Status
from bssdsl.solver.decomposition.complementarity import (
    all_pairs,
    netted,
    select_pairs,
    solve_with_binaries,
    violated_pairs,
    with_smaller_sides_fixed,
)
from bssdsl.solver.decomposition.lagrangian_milp import LagrangianMilpSearch
from bssdsl.solver.decomposition.linear import LinearSolver
from bssdsl.solver.decomposition.stopping import CLOSE_ENOUGH, Incumbent, StoppingCriteria
from bssdsl.solver.model import Floats, Mask, Program
from bssdsl.solver.model.program import fractional, lp_relaxation, with_integers_fixed

# The share of the allowed gap that a search may use. The rest is left for the tie-breaking perturbation.
SEARCH_SHARE = 0.9
# With more violations than this, the regional MILPs may use up the time, so the heuristic runs first.
_MANY_VIOLATIONS = 1000
_REPAIR_ROUNDS = 3


@dataclass(eq=False)
class MilpSearch:
    """The state and the steps that all searches over a program's discrete choices share."""

    program: Program
    linear: LinearSolver
    criteria: StoppingCriteria
    progress: Progress | None
    best: Incumbent = field(default_factory=Incumbent, init=False)

    def _can_prune(self, bound: float) -> bool:
        """Tell whether the incumbent is within the gap of anything that has this bound."""
        return replace(self.best, bound=bound).meets(self.criteria, SEARCH_SHARE)

    def _solve_restriction(self, program: Program) -> float:
        """Solve a restricted program with its exclusions, update the incumbent, and return its bound."""
        try:
            found = LazyBinarySearch(program, self.linear, self.criteria, self.progress).run()
        except InfeasibleError:
            return -math.inf
        if found.values is not None:
            self.best.offer(found.values, found.objective, found.row_duals)
        return found.bound


@dataclass(eq=False)
class LazyBinarySearch(MilpSearch):
    """Solves a program with any number of exclusions and integer columns."""

    def __post_init__(self) -> None:
        self.pairs = all_pairs(self.program)
        # The time that is reserved after each MILP for turning its result into a feasible solution.
        self._repair_seconds = 0.0

    def run(self) -> Incumbent:
        """Search until the gap is closed or time runs out. Raises if the program has no optimum."""
        started = time.monotonic()
        program, lengths = self.program, self.linear.lengths
        relaxed = check_status(self.linear.solve(lp_relaxation(program), self.criteria))
        if relaxed.values is None:
            return self.best
        self._repair_seconds = 2 * (time.monotonic() - started)
        self.best.prove(relaxed.bound)
        values = netted(program, self.pairs, relaxed.values)
        enforced = violated_pairs(self.pairs, values)
        violations = np.count_nonzero(enforced) + np.count_nonzero(fractional(program, values))
        if not violations:
            self.best.offer(values, program.objective(values), relaxed.row_duals)
            return self.best
        by_regions = lengths is not None and program.steps > 4 * lengths.milp_window
        if (
            violations > _MANY_VIOLATIONS
            or not by_regions
            or self.criteria.time_left < 10 * self._repair_seconds
        ):
            self._repair(values, enforced)
        if by_regions:
            self._search_regions(replace(relaxed, values=values))
        self._search_whole(enforced)
        return self.best

    @property
    def _should_continue(self) -> bool:
        """Whether the gap is still open, and time remains for a repair or there is no incumbent yet."""
        least = 1.5 * self._repair_seconds if self.best.values is not None else 0.0
        return not self.best.meets(self.criteria, SEARCH_SHARE) and self.criteria.time_left > least

    @property
    def _milp_seconds(self) -> float:
        return max(0.95 * self.criteria.time_left - self._repair_seconds, 0.3 * self.criteria.time_left)

    def _search_regions(self, relaxed: Outcome) -> None:
        """Solve regional MILPs and repair their result, with wider regions in each round."""
        search = LagrangianMilpSearch(self.program, relaxed, self.linear.timeline, self.linear.workers)
        while self._should_continue and not search.exhausted:
            allowance = 0.3 * self.criteria.allowance(self.best.bound)
            values, bound = search.solve(self.best.values, allowance, time.monotonic() + self._milp_seconds)
            if bound == -math.inf:
                check_status(Outcome(Status.INFEASIBLE))
            self.best.prove(bound)
            self._repair(values, search.decided(values))
            self._report()
            if self._should_continue:
                search.widen(self.best.values, allowance)

    def _search_whole(self, enforced: Mask) -> None:
        """Solve the whole MILP, and enforce the newly violated pairs in each further round."""
        share = SEARCH_SHARE / 2
        quick = self.linear.lengths is not None and self.program.steps < self.linear.lengths.window
        while self._should_continue:
            allowed = share * self.criteria.allowance(self.best.bound)
            request = Request(
                self._milp_seconds, allowed, start=self.best.values, quick=quick, progress=self.progress
            )
            outcome = check_status(
                solve_with_binaries(self.program, self.pairs, enforced, self.linear.workers.backend, request)
            )
            self.best.prove(outcome.bound)
            if outcome.values is None:
                return
            violated = violated_pairs(self.pairs, outcome.values)
            self._repair(outcome.values, enforced | violated)
            objective = self.program.objective(outcome.values)
            # The repair's values are more exact, but it may fail or fix the wrong side of a pair.
            if not violated.any() and objective > self.best.objective + CLOSE_ENOUGH / 4:
                self.best.offer(outcome.values, objective, None)
            if outcome.status is Status.STOPPED:
                return
            if not (violated & ~enforced).any():
                if share < 1e-6:
                    return
                share /= 10
            enforced = enforced | violated

    def _repair(self, values: Floats, decided: Mask) -> None:
        """Find a feasible solution near `values`, rounding integers to the nearest, or down if that fails."""
        started = time.monotonic()
        if not self._fix_and_solve(values, decided) and fractional(self.program, values).any():
            self._fix_and_solve(np.where(self.program.integer, np.floor(values + 1e-6), values), decided)
        self._repair_seconds = max(self._repair_seconds, 1.3 * (time.monotonic() - started))

    def _fix_and_solve(self, values: Floats, decided: Mask) -> bool:
        """Fix the integers and the smaller side of each decided pair, and solve the remaining LP.

        This repeats for newly violated pairs, and the last round fixes all pairs. Returns whether it
        succeeded.
        """
        pairs, program = self.pairs, with_integers_fixed(self.program, values)
        for attempt in range(1, _REPAIR_ROUNDS + 2):
            program = with_smaller_sides_fixed(program, select_pairs(pairs, decided), values)
            outcome = self.linear.solve(program, replace(self.criteria, bound=self.best.bound))
            if outcome.values is None:
                break
            values = netted(program, pairs, outcome.values)
            decided = violated_pairs(pairs, values)
            if not decided.any():
                self.best.offer(values, program.objective(values), outcome.row_duals)
                return True
            if attempt == _REPAIR_ROUNDS:
                decided = (
                    np.minimum(program.column_upper[pairs.first], program.column_upper[pairs.second]) > 0
                )
        return False

    def _report(self) -> None:
        if self.progress and self._should_continue and self.best.values is not None:
            self.progress(
                f"either-or choices: at most {self.best.bound - self.best.objective:,.2f} from the best"
            )


def check_status(outcome: Outcome) -> Outcome:
    """Return the outcome, or raise the error for an infeasible or unbounded one."""
    if outcome.status is Status.INFEASIBLE:
        raise InfeasibleError("no schedule meets every rule")
    if outcome.status is Status.UNBOUNDED:
        raise UnboundedError("income can grow without limit")
    return outcome
