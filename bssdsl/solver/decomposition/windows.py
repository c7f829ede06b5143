"""Temporal decomposition of a long LP into overlapping windows, as in the overlapping Schwarz method.

The simplex method's time grows with the square of the horizon, but a storage decision affects only a day or
two. So each round solves only the regions around the KKT violations that the last round left, with all other
rows dualised. Margins double until no violation is left. At worst, the last region is the whole program.

Linking variables are held while the windows are solved, and are moved between rounds: see `linking.py`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.solver.backends.base import Outcome, Status, typical_size
from bssdsl.solver.decomposition.kkt import KktViolations, check_kkt
from bssdsl.solver.decomposition.linking import DAMPING, BindingPeriods, SecantUpdate
from bssdsl.solver.decomposition.parallel import SolverThreads
from bssdsl.solver.decomposition.region_lp import NoOptimumError, RegionSolver
from bssdsl.solver.decomposition.stopping import StoppingCriteria
from bssdsl.solver.decomposition.subproblem import PrimalDualSolution
from bssdsl.solver.decomposition.timeline import TimeStructure
from bssdsl.solver.model import Floats, Ints, Mask, Program

# As a share of a typical cost: below the tie-breaking weight, and above the solver's tolerance.
_PROXIMAL_PENALTY = 1e-8
# The share of the allowed gap that inexact values of the linking variables may use.
_GAP_SHARE = 0.25
_LINKING_TRIALS = 8
# Regions that cover more of the horizon than this would touch, and leave a violation at each boundary.
_NEARLY_ALL = 0.95
# Violations over more of the horizon than this indicate long-duration storage, for which the first pass is a
# poor warm start.
_FEW_VIOLATIONS = 0.1


@dataclass(eq=False)
class WindowSolver:
    """Moves `point` to an optimum of the LP, in place. Raises `NoOptimumError` if a region has none."""

    program: Program
    timeline: TimeStructure
    binding: BindingPeriods
    workers: SolverThreads
    criteria: StoppingCriteria
    point: PrimalDualSolution

    def __post_init__(self) -> None:
        self.penalty = _PROXIMAL_PENALTY * typical_size(self.program.cost)

    def solve(self, *, cold: bool) -> Outcome:
        """Alternate between solving windows and moving the linking variables, until the gap is closed.

        `cold` says that `point` holds no earlier solution. If the trials run out, the whole LP is solved.
        """
        kkt = self._first_pass() if cold else self._resume()
        linking, secant = self.binding.columns, SecantUpdate(len(self.binding.columns))
        bound, dual_point = math.inf, self.point
        for _ in range(_LINKING_TRIALS):
            kkt = self._remove_violations(kkt)
            if kkt.optimal:
                return self._outcome(self.point, kkt.bound)
            if kkt.rows.any() or (kkt.columns & ~self.timeline.linking_column).any():
                break
            if self._within_gap(self.criteria.bound, 2 * _GAP_SHARE):
                return self._outcome(self.point, self.criteria.bound)
            regions = self.binding.regions(self.point.row_duals)
            whole = sum(map(len, regions)) == len(self.timeline.cuts)
            if whole or (relaxed := self._relax_linking(regions, kkt)) is None:
                kkt = self._move_linking(regions, kkt)
                continue
            relaxed_kkt = self._check_kkt(relaxed)
            if relaxed_kkt.bound < bound and not relaxed_kkt.columns.any():
                bound, dual_point = relaxed_kkt.bound, relaxed
            if self._within_gap(bound, _GAP_SHARE):
                return self._outcome(dual_point, bound)
            values, gradient = self.point.values, kkt.reduced_costs[linking]
            values[linking] = secant.next_values(values[linking], gradient, relaxed.values[linking])
            kkt = self._check_kkt(self.point)
        return self._solve_whole(kkt)

    def solve_coupled(self) -> Outcome:
        """Solve the whole LP from one pass of windows, as secant steps fail on coupled linking variables."""
        kkt = self._first_pass()
        return self._solve_whole(kkt, cold=self._violated_share(kkt) > _FEW_VIOLATIONS)

    def _first_pass(self) -> KktViolations:
        """Estimate the linking variables from their binding periods, and then solve every window."""
        point = self.point
        cold_solver = replace(self._solver(self.program.cost), cold=True)
        if len(self.binding.columns):
            regions = self.binding.regions(point.row_duals)
            self._solve_regions(regions, replace(cold_solver, hold_linking=False), point)
            point.row_duals[:] = 0.0
        return self._whole_pass(cold_solver)

    def _whole_pass(self, first: RegionSolver) -> KktViolations:
        """Solve the even windows with `first`, and then the odd ones (red-black ordering)."""
        timeline, point = self.timeline, self.point
        windows = timeline.runs(np.ones(len(timeline.cuts), np.bool_), timeline.lengths.window)
        self._solve_regions(windows[::2], first, point)
        # An odd window overlaps its neighbours far enough to correct their ends, which had the wrong duals.
        solver = self._solver(self.program.cost - self.program.column_prices(point.row_duals))
        if first.cold:
            solver = replace(solver, cold_rows=self._rows_of(windows[1::2]))
        self._solve_regions([timeline.widened(window) for window in windows[1::2]], solver, point)
        return self._check_kkt(point)

    def _rows_of(self, regions: list[Ints]) -> Mask:
        rows = np.zeros(self.program.row_count, np.bool_)
        for slots in regions:
            rows[self.timeline.rows(slots)] = True
        return rows

    def _resume(self) -> KktViolations:
        """Start from an earlier solution. If much has changed, move the linking variables first."""
        timeline, values = self.timeline, self.point.values
        np.clip(values, self.program.column_lower, self.program.column_upper, out=values)
        self.point.row_duals[np.isinf(self.program.row_lower) & np.isinf(self.program.row_upper)] = 0.0
        kkt = self._check_kkt(self.point)
        if len(self.binding.columns) and len(self._violated_steps(kkt)) > timeline.steps / 50:
            kkt = self._move_linking(self.binding.regions(self.point.row_duals), kkt)
        if self._violated_share(kkt) > _NEARLY_ALL:
            return self._whole_pass(self._solver(kkt.reduced_costs))
        return kkt

    def _remove_violations(self, kkt: KktViolations) -> KktViolations:
        """Re-solve ever wider regions until no local row or column violates the KKT conditions."""
        timeline = self.timeline
        margin, longest = timeline.lengths.margin, timeline.lengths.window
        while len(steps := self._violated_steps(kkt)) and margin < 2 * timeline.steps:
            regions = timeline.runs(timeline.near(steps, margin), longest)
            self._solve_regions(regions, self._solver(kkt.reduced_costs), self.point)
            kkt = self._check_kkt(self.point)
            margin, longest = 2 * margin, 2 * longest
        return kkt

    def _relax_linking(self, regions: list[Ints], kkt: KktViolations) -> PrimalDualSolution | None:
        """Solve the binding periods on a copy of the point, with the linking variables free.

        The values may be infeasible elsewhere, but the duals give a bound. Returns None if this is unbounded.
        """
        relaxed = self.point.copy()
        solver = replace(self._solver(kkt.reduced_costs), hold_linking=False)
        try:
            self._solve_regions(regions, solver, relaxed)
        except NoOptimumError as failure:
            if failure.status is Status.UNBOUNDED:
                return None
            raise
        return relaxed

    def _within_gap(self, bound: float, share: float) -> bool:
        objective = self.program.objective(self.point.values)
        return bound - objective <= share * self.criteria.allowance(objective)

    def _move_linking(self, regions: list[Ints], kkt: KktViolations) -> KktViolations:
        """Take a damped step in the linking variables by solving their binding periods in place."""
        solver = replace(self._solver(kkt.reduced_costs), hold_linking=False, damping=DAMPING)
        self._solve_regions(regions, solver, self.point)
        return self._check_kkt(self.point)

    def _solve_whole(self, kkt: KktViolations, *, cold: bool = False) -> Outcome:
        solver = replace(self._solver(kkt.reduced_costs), hold_linking=False, penalty=0.0, cold=cold)
        sub, part = solver.solve(np.arange(self.program.row_count))
        self.point.assign(sub.columns, sub.rows, part)
        return self._outcome(self.point, self.program.objective(self.point.values))

    def _solve_regions(self, regions: list[Ints], solver: RegionSolver, into: PrimalDualSolution) -> None:
        """Solve regions in parallel. A linking variable takes the value of the region that moves it most."""
        linking = self.binding.columns
        before = into.values[linking]
        furthest = before
        for sub, part in self.workers.map(lambda slots: solver.solve(self.timeline.rows(slots)), regions):
            into.assign(sub.columns, sub.rows, part)
            now = into.values[linking]
            furthest = np.where(np.abs(now - before) > np.abs(furthest - before), now, furthest)
        into.values[linking] = furthest

    def _violated_steps(self, kkt: KktViolations) -> Ints:
        timeline = self.timeline
        columns = kkt.columns & ~timeline.linking_column & (timeline.row_counts > 0)
        rows = kkt.rows & ~timeline.linking_row
        return np.concatenate([timeline.row_step[rows], timeline.column_step[columns]])

    def _violated_share(self, kkt: KktViolations) -> float:
        """Return the share of slots that lie within a margin of a violation."""
        return float(self.timeline.near(self._violated_steps(kkt), self.timeline.lengths.margin).mean())

    def _solver(self, reduced_costs: Floats) -> RegionSolver:
        return RegionSolver(
            self.program,
            self.timeline,
            self.workers.backend,
            self.criteria.deadline,
            self.point,
            reduced_costs,
            self.penalty,
        )

    def _check_kkt(self, point: PrimalDualSolution) -> KktViolations:
        return check_kkt(self.program, point, 3 * self.penalty)

    def _outcome(self, dual_point: PrimalDualSolution, bound: float) -> Outcome:
        return Outcome(Status.OPTIMAL, self.point.values.copy(), bound, dual_point.row_duals.copy())
