"""Solves a long LP as many short ones, until the conditions for an optimum hold for the whole.

The simplex method's time grows with the square of the horizon, yet a store's choices are felt only
for a day or two. So each round solves just the regions around the faults that the last one left,
with the rest of the horizon standing in as prices. Margins grow until no fault is left; at worst
the last region is the whole program.
"""

import math
from dataclasses import replace

import numpy as np

from bssdsl.solver.backends.base import Outcome, Status, typical_size
from bssdsl.solver.decomposition.aim import CORE_SHARE, SecantUpdate
from bssdsl.solver.decomposition.binding_periods import BindingPeriods
from bssdsl.solver.decomposition.kkt import KktViolations, judge
from bssdsl.solver.decomposition.overlap import Mask
from bssdsl.solver.decomposition.parallel import SolverThreads
from bssdsl.solver.decomposition.region import NoOptimumError, RegionSolver
from bssdsl.solver.decomposition.stopping import StoppingCriteria
from bssdsl.solver.decomposition.subproblem import PrimalDualSolution
from bssdsl.solver.decomposition.timeline import TimeStructure
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats, Ints

# As a share of a typical cost: below the price that breaks ties, above the solver's tolerance.
_FRICTION = 1e-8
# Of the allowed gap, this much may be left in the values of long columns.
_GAP_SHARE = 0.25
_LONG_COLUMN_TRIALS = 8
# Regions over this share of the horizon would touch, and leave a fault at each seam.
_NEARLY_ALL = 0.95
# Faults over more of the horizon than this show a slow store, for which a first pass is a poor start.
_FEW_FAULTS = 0.1


class WindowSolver:
    """Moves `point` to an optimum. Raises `NoOptimumError` where a region has none."""

    def __init__(
        self,
        program: Program,
        timeline: TimeStructure,
        cores: BindingPeriods,
        workers: SolverThreads,
        goal: StoppingCriteria,
        point: PrimalDualSolution,
    ) -> None:
        self.program = program
        self.timeline = timeline
        self.cores = cores
        self.workers = workers
        self.goal = goal
        self.point = point
        self.friction = _FRICTION * typical_size(program.cost)

    def solve(self, *, cold: bool) -> Outcome:
        verdict = self._first_pass() if cold else self._resume()
        long, aim = self.cores.columns, SecantUpdate(len(self.cores.columns))
        bound, prices = math.inf, self.point
        for _ in range(_LONG_COLUMN_TRIALS):
            verdict = self._mend(verdict)
            if verdict.optimal:
                return self._outcome(self.point, verdict.bound)
            if verdict.rows.any() or (verdict.columns & ~self.timeline.long_column).any():
                break
            if self._within_gap(self.goal.bound, 2 * _GAP_SHARE):
                return self._outcome(self.point, self.goal.bound)
            regions = self.cores.regions(self.point.row_duals)
            whole = sum(map(len, regions)) == len(self.timeline.cuts)
            if whole or (probe := self._probe(regions, verdict)) is None:
                verdict = self._step_on_cores(regions, verdict)
                continue
            proof = self._judge(probe)
            if proof.bound < bound and not proof.columns.any():
                bound, prices = proof.bound, probe
            if self._within_gap(bound, _GAP_SHARE):
                return self._outcome(prices, bound)
            values = self.point.values
            values[long] = aim.next(values[long], verdict.reduced_costs[long], probe.values[long])
            verdict = self._judge(self.point)
        return self._solve_whole(verdict)

    def solve_linked(self) -> Outcome:
        """Trials cannot settle long columns that are tied together, so the windows only give a start."""
        verdict = self._first_pass()
        return self._solve_whole(verdict, cold=self._faulty_share(verdict) > _FEW_FAULTS)

    def _first_pass(self) -> KktViolations:
        """Guess the long columns on their cores, and then solve the whole horizon."""
        point = self.point
        open_ended = replace(self._solver(self.program.cost), cold=True)
        if len(self.cores.columns):
            self._solve_regions(self.cores.regions(point.row_duals), replace(open_ended, hold=False), point)
            point.row_duals[:] = 0.0
        return self._whole_pass(open_ended)

    def _whole_pass(self, first: RegionSolver) -> KktViolations:
        """Solve every other window, and then the gaps between."""
        timeline, point = self.timeline, self.point
        windows = timeline.runs(np.ones(len(timeline.cuts), np.bool_), timeline.lengths.window)
        self._solve_regions(windows[::2], first, point)
        # A gap reaches into its neighbours, to where their ill-priced ends are no longer felt.
        solver = self._solver(self.program.cost - self.program.column_prices(point.row_duals))
        if first.cold:
            solver = replace(solver, fresh=self._rows_of(windows[1::2]))
        self._solve_regions([timeline.widened(gap) for gap in windows[1::2]], solver, point)
        return self._judge(point)

    def _rows_of(self, regions: list[Ints]) -> Mask:
        rows = np.zeros(self.program.row_count, np.bool_)
        for slots in regions:
            rows[self.timeline.rows(slots)] = True
        return rows

    def _resume(self) -> KktViolations:
        """Where much has changed, let the cores move the long columns before the windows are redone."""
        timeline, values = self.timeline, self.point.values
        np.clip(values, self.program.column_lower, self.program.column_upper, out=values)
        self.point.row_duals[np.isinf(self.program.row_lower) & np.isinf(self.program.row_upper)] = 0.0
        verdict = self._judge(self.point)
        if len(self.cores.columns) and len(self._faulty_steps(verdict)) > timeline.steps / 50:
            verdict = self._step_on_cores(self.cores.regions(self.point.row_duals), verdict)
        if self._faulty_share(verdict) > _NEARLY_ALL:
            return self._whole_pass(self._solver(verdict.reduced_costs))
        return verdict

    def _mend(self, verdict: KktViolations) -> KktViolations:
        """Remove every fault but those of long rows and columns."""
        timeline = self.timeline
        margin, longest = timeline.lengths.margin, timeline.lengths.window
        while len(steps := self._faulty_steps(verdict)) and margin < 2 * timeline.steps:
            regions = timeline.runs(timeline.near(steps, margin), longest)
            self._solve_regions(regions, self._solver(verdict.reduced_costs), self.point)
            verdict = self._judge(self.point)
            margin, longest = 2 * margin, 2 * longest
        return verdict

    def _probe(self, regions: list[Ints], verdict: KktViolations) -> PrimalDualSolution | None:
        """Free the long columns on their cores alone. The values may not fit, but the prices give a bound."""
        probe = self.point.copy()
        try:
            self._solve_regions(regions, replace(self._solver(verdict.reduced_costs), hold=False), probe)
        except NoOptimumError as failure:
            if failure.status is Status.UNBOUNDED:
                return None
            raise
        return probe

    def _within_gap(self, bound: float, share: float) -> bool:
        objective = self.program.objective(self.point.values)
        return bound - objective <= share * self.goal.allowance(objective)

    def _step_on_cores(self, regions: list[Ints], verdict: KktViolations) -> KktViolations:
        solver = replace(self._solver(verdict.reduced_costs), hold=False, share=CORE_SHARE)
        self._solve_regions(regions, solver, self.point)
        return self._judge(self.point)

    def _solve_whole(self, verdict: KktViolations, *, cold: bool = False) -> Outcome:
        solver = replace(self._solver(verdict.reduced_costs), hold=False, friction=0.0, cold=cold)
        piece, part = solver.solve(np.arange(self.program.row_count))
        self.point.put(piece.columns, piece.rows, part)
        values = self.point.values.copy()
        return Outcome(Status.OPTIMAL, values, self.program.objective(values), self.point.row_duals.copy())

    def _solve_regions(self, regions: list[Ints], solver: RegionSolver, into: PrimalDualSolution) -> None:
        long = self.cores.columns
        before = into.values[long]
        furthest = before
        for piece, part in self.workers.map(lambda slots: solver.solve(self.timeline.rows(slots)), regions):
            into.put(piece.columns, piece.rows, part)
            now = into.values[long]
            furthest = np.where(np.abs(now - before) > np.abs(furthest - before), now, furthest)
        into.values[long] = furthest

    def _faulty_steps(self, verdict: KktViolations) -> Ints:
        timeline = self.timeline
        columns = verdict.columns & ~timeline.long_column & (timeline.row_counts > 0)
        return np.concatenate(
            [timeline.row_step[verdict.rows & ~timeline.long_row], timeline.column_step[columns]]
        )

    def _faulty_share(self, verdict: KktViolations) -> float:
        """How much of the horizon lies within a margin of a fault."""
        return float(self.timeline.near(self._faulty_steps(verdict), self.timeline.lengths.margin).mean())

    def _solver(self, reduced_costs: Floats) -> RegionSolver:
        return RegionSolver(
            self.program,
            self.timeline,
            self.workers.backend,
            self.goal.deadline,
            self.point,
            reduced_costs,
            self.friction,
        )

    def _judge(self, point: PrimalDualSolution) -> KktViolations:
        return judge(self.program, point, 3 * self.friction)

    def _outcome(self, prices: PrimalDualSolution, bound: float) -> Outcome:
        return Outcome(Status.OPTIMAL, self.point.values.copy(), bound, prices.row_duals.copy())
