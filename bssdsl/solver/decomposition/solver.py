"""The entry point, `ExactSolver`: it presolves, picks a search, breaks ties and keeps warm starts.

Ties are broken by cost perturbation: a secondary objective is added with a very small weight.
"""

import math
import time
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.errors import SolveError
from bssdsl.solver.backends.base import Backend, Progress, Request, typical_size
from bssdsl.solver.decomposition.branch_and_bound import FEW_INTEGERS, BranchAndBound
from bssdsl.solver.decomposition.complementarity import all_pairs, netted, violated_pairs
from bssdsl.solver.decomposition.indicators import IndicatorConstraints, IndicatorSearch
from bssdsl.solver.decomposition.lazy_binaries import SEARCH_SHARE, LazyBinarySearch
from bssdsl.solver.decomposition.linear import LinearSolver
from bssdsl.solver.decomposition.parallel import SolverThreads, available_threads
from bssdsl.solver.decomposition.presolve import PresolvedProgram
from bssdsl.solver.decomposition.stopping import Incumbent, StoppingCriteria, relative_gap
from bssdsl.solver.decomposition.subproblem import PrimalDualSolution
from bssdsl.solver.decomposition.timeline import LENGTHS, WindowLengths
from bssdsl.solver.model import Floats, Program
from bssdsl.solver.model.program import box_maximum, with_rounded_bounds, with_row_upper

# A project, its baseline and a few variants alternate. Shapes older than this are unlikely to recur.
_SHAPES_KEPT = 8
# The weight of the tie-breaking objective, as a share of a typical cost: well above the solvers' tolerance.
_TIE_WEIGHT = 1e-7
# The same for weights that rank all solutions, whose smallest differences a precise solve must still resolve.
_RANKING_WEIGHT = 1e-5


class WarmStart:
    """A cache of the last optimum for each shape of program, to share between solvers of similar programs.

    It changes how fast an optimum is found, and never changes the objective by more than the gap.
    """

    def __init__(self) -> None:
        self._points: dict[Hashable, PrimalDualSolution] = {}

    def recall(self, program: Program) -> PrimalDualSolution | None:
        """Return the last point that was kept for a program of this shape, if any."""
        return self._points.get(_shape(program))

    def keep(self, program: Program, point: PrimalDualSolution) -> None:
        """Store a point for this shape, and evict the oldest shape if the cache is full."""
        shape = _shape(program)
        self._points.pop(shape, None)
        self._points[shape] = point
        if len(self._points) > _SHAPES_KEPT:
            del self._points[next(iter(self._points))]


def _shape(program: Program) -> Hashable:
    groups = (*program.column_groups, *program.row_groups)
    return program.column_count, program.row_count, tuple((group.name, group.size) for group in groups)


@dataclass(frozen=True, eq=False)
class ProgramSolution:
    """A feasible solution, with a proven upper `bound` and the relative `gap` to it."""

    values: Floats
    objective: float
    bound: float
    gap: float
    # False where the time limit stopped the search short of the gap.
    optimal: bool
    # The gain from one more unit of each row's limit, with all discrete choices fixed.
    # Only the rows named in `row_upper` are sure to have a dual: presolve may turn others into bounds.
    row_duals: Floats | None

    @staticmethod
    def of(best: Incumbent, criteria: StoppingCriteria) -> "ProgramSolution":
        """Report the incumbent of a search that has found one, with its gap under these criteria."""
        assert best.values is not None
        bound = max(best.bound, best.objective)
        gap = relative_gap(bound - best.objective, best.objective - criteria.reference)
        return ProgramSolution(best.values, best.objective, bound, gap, best.meets(criteria), best.row_duals)


class ExactSolver:
    """Solves one program to a proven gap for a series of objectives, each warm-started from the last.

    Without `fast`, each LP and MILP goes to the back end whole and cold. `threads` defaults to all cores.

    With `unique`, and a `tie_break` that ranks all optima, the solution does not depend on `fast`. A search
    cannot tell solutions apart within its gap, so where the LP's optimum violates an exclusion or there are
    integer columns, the fast search is used whether or not `fast` is set.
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
        self.program = with_rounded_bounds(program)
        self._progress = progress
        self._fast, self._unique = fast, unique
        self._lengths = lengths if (fast or unique) and backend.incremental else None
        self._decompose = self._lengths is not None and lengths.should_decompose(program)
        self._workers = SolverThreads(backend, threads or available_threads())
        self._warm = warm or WarmStart()
        self._presolved: PresolvedProgram | None = None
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
        """Maximise `cost @ x + offset`, and break ties by minimising `tie_break @ x`.

        `row_upper` replaces the upper limits of some rows, by row number. `gap` is relative to the
        objective's distance from `reference`, and `time_limit` is in seconds. Raises `InfeasibleError` or
        `UnboundedError`, or `SolveError` if time runs out before any solution is found.
        """
        criteria = StoppingCriteria(reference, gap, time.monotonic() + time_limit)
        program = replace(with_row_upper(self.program, row_upper or {}), cost=cost, offset=offset)
        # Integer columns carry lump sums, which would distort the typical cost of a unit.
        prices = np.where(program.integer, 0.0, cost)
        perturbation = (
            _rank_perturbation(prices, tie_break, program.steps)
            if self._unique
            else _tie_perturbation(prices, tie_break)
        )
        self._presolve(row_upper or {})
        perturbed = replace(program, cost=cost - perturbation)
        best = self._search_unique(perturbed, criteria) if self._unique else self._search(perturbed, criteria)
        if best.values is None:
            raise SolveError(
                f"no schedule was found within the time limit of {time_limit:g} s",
                "raise `time_limit` in the `dispatch` block, or use a longer step or a shorter horizon",
            )
        finished, absolute_gap = best.meets(criteria, SEARCH_SHARE), best.bound - best.objective
        best.objective = program.objective(best.values)
        if self._unique:  # the ranking is part of the problem, so report the perturbed program's gap
            best.bound = best.objective + absolute_gap
            return ProgramSolution.of(best, criteria)
        best.bound += box_maximum(program, perturbation)
        if perturbation.any() and not best.meets(criteria) and (finished or math.isinf(best.bound)):
            # The perturbation loosens the bound by more than the gap allows, so solve again without it.
            exact = self._search(program, criteria)
            best.prove(exact.bound)
            if exact.values is not None and not best.meets(criteria):
                best.offer(exact.values, exact.objective, exact.row_duals)
        return ProgramSolution.of(best, criteria)

    def _search_unique(self, program: Program, criteria: StoppingCriteria) -> Incumbent:
        """Prefer the LP's precise optimum. A long program is searched first, to warm-start that solve."""
        searched = self._search(program, criteria) if self._decompose else None
        return self._lp_optimum(program, criteria) or searched or self._search(program, criteria)

    def _lp_optimum(self, program: Program, criteria: StoppingCriteria) -> Incumbent | None:
        """Solve the whole LP at a tight tolerance, and return its optimum if it violates no exclusion."""
        if program.integer.any():
            return None
        point = self._warm.recall(program) if self._fast and self._decompose else None
        request = Request(criteria.time_left, basis=point.basis if point else None, precise=True)
        outcome = self._workers.backend.solve(program, request)
        if outcome.values is None:
            return None
        pairs = all_pairs(program)
        values = netted(program, pairs, outcome.values)
        if violated_pairs(pairs, values).any():
            return None
        return Incumbent(values, outcome.row_duals, program.objective(values), outcome.bound)

    def _presolve(self, changed_rows: Collection[int]) -> None:
        """Presolve a long program, unless the last presolve already protects these rows."""
        protected = self._presolved.protected if self._presolved else frozenset[int]()
        if self._decompose and not (self._presolved and protected.issuperset(changed_rows)):
            self._presolved = PresolvedProgram(self.program, protected.union(changed_rows))
            self._linear = None

    def _search(self, full: Program, criteria: StoppingCriteria) -> Incumbent:
        """Run the search that suits the presolved program, and postsolve its result."""
        presolved = self._presolved
        program = presolved.apply(full) if presolved else full
        if self._linear is None:
            point = self._warm.recall(full) if self._lengths else None
            if point is not None:
                point = point.subset(presolved.columns, presolved.rows) if presolved else point.copy()
            self._linear = LinearSolver(program, self._workers, self._lengths, point)
        few_integers = self._decompose and 0 < np.count_nonzero(program.integer) <= FEW_INTEGERS
        if few_integers and (indicators := IndicatorConstraints.of(program)):
            best = IndicatorSearch(program, self._linear, criteria, self._progress, indicators).run()
        else:
            search = BranchAndBound if few_integers else LazyBinarySearch
            best = search(program, self._linear, criteria, self._progress).run()
        if point := self._linear.point:
            self._warm.keep(full, presolved.postsolve_point(point) if presolved else point)
        if presolved and best.values is not None:
            best.values = presolved.postsolve_values(best.values)
            best.row_duals = None if best.row_duals is None else presolved.postsolve_duals(best.row_duals)
        return best


def _tie_perturbation(cost: Floats, tie_break: Floats | None) -> Floats:
    """Scale `tie_break` into costs that are too small to outweigh any real difference in the objective."""
    if tie_break is None or not tie_break.any():
        return np.zeros_like(cost)
    typical = typical_size(cost) if cost.any() else _TIE_WEIGHT
    return tie_break * (_TIE_WEIGHT * typical / typical_size(tie_break))


def _rank_perturbation(cost: Floats, weights: Floats | None, steps: int) -> Floats:
    """Scale ranking `weights` into costs, relative to the typical cost of one unit in one step.

    The mean cost would not do, as the price of a peak inflates it.
    """
    if weights is None:
        return np.zeros_like(cost)
    sizes = np.abs(cost[cost != 0])
    typical = min(float(np.median(sizes)), float(sizes.sum()) / steps) if sizes.size else _TIE_WEIGHT
    return weights * (_RANKING_WEIGHT * typical)
