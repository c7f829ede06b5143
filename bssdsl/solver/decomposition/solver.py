"""The entry point: ties, the gap, and the warm start that is kept between solves."""

import math
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.errors import SolveError
from bssdsl.solver.backends.base import Backend, Progress, Request, typical_size
from bssdsl.solver.decomposition.branching import FEW_INTEGERS, BranchAndBound
from bssdsl.solver.decomposition.indicators import IndicatorConstraints, IndicatorSearch
from bssdsl.solver.decomposition.lazy import SEARCH_SHARE, LazySearch
from bssdsl.solver.decomposition.linear import LinearSolver
from bssdsl.solver.decomposition.overlap import all_pairs, cancelled, overlapping, with_whole_bounds
from bssdsl.solver.decomposition.parallel import SolverThreads, available_threads
from bssdsl.solver.decomposition.presolve import PresolvedProgram
from bssdsl.solver.decomposition.stopping import CLOSE_ENOUGH, Incumbent, StoppingCriteria
from bssdsl.solver.decomposition.timeline import LENGTHS, WindowLengths
from bssdsl.solver.decomposition.warm import WarmStart
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats

# The price that breaks ties, as a share of a typical cost: well above the solvers' tolerance.
_TIE_PRICE = 1e-7
# The same for weights that rank every schedule, whose smallest differences a precise solve must still see.
_RANKING_PRICE = 1e-5


@dataclass(frozen=True, eq=False)
class ProgramSolution:
    values: Floats
    objective: float
    bound: float
    gap: float
    # False where the time limit stopped the search short of the gap.
    optimal: bool
    # The gain from one more unit of each row's limit, with every either-or choice held.
    # Only rows named in `row_upper` are sure to have one: others may have been folded into bounds.
    row_duals: Floats | None


class ExactSolver:
    """Solves one program for any number of objectives, each from where the last one ended.

    Without `fast`, each LP and MILP goes to the back end whole and cold. `threads` is all cores by default.

    With `unique`, and a `tie_break` that ranks all optima, `fast` does not change the solution. No search can
    tell solutions apart within its gap, so where the LP's optimum is no solution, the fast search is used.
    """

    def __init__(
        self,
        program: Program,
        backend: Backend,
        *,
        fast: bool = True,
        unique: bool = False,
        progress: Progress | None = None,
        warm: WarmStart | None = None,
        threads: int | None = None,
        lengths: WindowLengths = LENGTHS,
    ) -> None:
        self.program = with_whole_bounds(program)
        self._progress = progress
        self._fast, self._unique = fast, unique
        self._lengths = lengths if (fast or unique) and backend.incremental else None
        self._long = self._lengths is not None and lengths.worth_windows(program)
        self._workers = SolverThreads(backend, threads or available_threads())
        self._warm = warm or WarmStart()
        self._reduction: PresolvedProgram | None = None
        self._linear: LinearSolver | None = None

    def solve(
        self,
        cost: Floats,
        offset: float,
        *,
        tie_break: Floats | None = None,
        row_upper: Mapping[int, float] | None = None,
        reference: float = 0.0,
        gap: float = 1e-4,
        time_limit: float = math.inf,
    ) -> ProgramSolution:
        """Maximise `cost @ x + offset`, and among equals minimise `tie_break @ x`.

        `gap` is relative to the objective's distance from `reference`.
        """
        goal = StoppingCriteria(reference, gap, time.monotonic() + time_limit)
        program = replace(self.program, cost=cost, offset=offset, row_upper=self._row_upper(row_upper))
        # A lump sum on a binary says nothing of what a kWh is worth.
        prices = np.where(program.integer, 0.0, cost)
        nudge = _ranking(prices, tie_break, program.steps) if self._unique else _nudge(prices, tie_break)
        self._reduce(row_upper or {})
        nudged = replace(program, cost=cost - nudge)
        best = self._search_unique(nudged, goal) if self._unique else self._search(nudged, goal)
        if best.values is None:
            raise SolveError(
                f"no schedule was found within the time limit of {time_limit:g} s",
                "raise `time_limit` in the `dispatch` block, or use a longer step or a shorter horizon",
            )
        finished, absolute_gap = best.meets(goal, SEARCH_SHARE), best.bound - best.objective
        best.objective = program.objective(best.values)
        if self._unique:  # the ranking is part of the problem, so the gap is that of the ranked one
            best.bound = best.objective + absolute_gap
            return _solution(best, goal)
        best.bound += _most(nudge, program)
        if nudge.any() and not best.meets(goal) and (finished or math.isinf(best.bound)):
            # The nudge hides more than the gap allows, so the bound must come from the true costs.
            true = self._search(program, goal)
            best.prove(true.bound)
            if true.values is not None and not best.meets(goal):
                best.offer(true.values, true.objective, true.row_duals)
        return _solution(best, goal)

    def _search_unique(self, program: Program, goal: StoppingCriteria) -> Incumbent:
        """A long program is searched first, for a basis that makes its precise solve quick."""
        searched = self._search(program, goal) if self._long else None
        return self._lp_optimum(program, goal) or searched or self._search(program, goal)

    def _lp_optimum(self, program: Program, goal: StoppingCriteria) -> Incumbent | None:
        """The exact optimum of the whole LP, if that keeps every either-or rule."""
        if program.integer.any():
            return None
        point = self._warm.recall(program) if self._fast and self._long else None
        request = Request(goal.time_left, basis=point.basis if point else None, precise=True)
        outcome = self._workers.backend.solve(program, request)
        if outcome.values is None:
            return None
        pairs = all_pairs(program)
        values = cancelled(program, pairs, outcome.values)
        if overlapping(pairs, values).any():
            return None
        return Incumbent(values, outcome.row_duals, program.objective(values), outcome.bound)

    def _reduce(self, changed_rows: Collection[int]) -> None:
        spared = self._reduction.spared if self._reduction else frozenset[int]()
        if self._long and not (self._reduction and spared.issuperset(changed_rows)):
            self._reduction, self._linear = PresolvedProgram(self.program, spared.union(changed_rows)), None

    def _search(self, full: Program, goal: StoppingCriteria) -> Incumbent:
        reduction = self._reduction
        program = reduction.apply(full) if reduction else full
        if self._linear is None:
            point = self._warm.recall(full) if self._lengths else None
            if point is not None:
                point = point.taken(reduction.columns, reduction.rows) if reduction else point.copy()
            self._linear = LinearSolver(program, self._workers, self._lengths, point)
        few = self._long and 0 < np.count_nonzero(program.integer) <= FEW_INTEGERS
        if few and (waivers := IndicatorConstraints.of(program)):
            best = IndicatorSearch(program, waivers, self._linear, goal, self._progress).run()
        else:
            best = (BranchAndBound if few else LazySearch)(program, self._linear, goal, self._progress).run()
        if point := self._linear.point:
            self._warm.keep(full, reduction.all_of(point) if reduction else point)
        if reduction and best.values is not None:
            best.values = reduction.all_values(best.values)
            best.row_duals = None if best.row_duals is None else reduction.all_duals(best.row_duals)
        return best

    def _row_upper(self, changes: Mapping[int, float] | None) -> Floats:
        upper = self.program.row_upper.copy()
        for row, limit in (changes or {}).items():
            upper[row] = limit
        return upper


def _nudge(cost: Floats, tie_break: Floats | None) -> Floats:
    """A charge on `tie_break` that is too small to outweigh any real difference in income."""
    if tie_break is None or not tie_break.any():
        return np.zeros_like(cost)
    typical = typical_size(cost) if cost.any() else _TIE_PRICE
    return tie_break * (_TIE_PRICE * typical / typical_size(tie_break))


def _ranking(cost: Floats, weights: Floats | None, steps: int) -> Floats:
    """A charge on `weights`, sized by what a kW is worth in one step. A peak's price is no guide to that."""
    if weights is None:
        return np.zeros_like(cost)
    sizes = np.abs(cost[cost != 0])
    typical = min(float(np.median(sizes)), float(sizes.sum()) / steps) if sizes.size else _TIE_PRICE
    return weights * (_RANKING_PRICE * typical)


def _most(weights: Floats, program: Program) -> float:
    """The highest that `weights @ x` can be within the columns' bounds."""
    used = weights != 0
    limits = np.where(weights > 0, program.column_upper, program.column_lower)
    return float((weights[used] * limits[used]).sum())


def _solution(best: Incumbent, goal: StoppingCriteria) -> ProgramSolution:
    assert best.values is not None
    bound = max(best.bound, best.objective)
    absolute_gap, gain = bound - best.objective, abs(best.objective - goal.reference)
    gap = 0.0 if absolute_gap <= CLOSE_ENOUGH else absolute_gap / gain if gain else math.inf
    return ProgramSolution(best.values, best.objective, bound, gap, best.meets(goal), best.row_duals)
