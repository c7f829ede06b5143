"""Solves a series of LPs on one matrix, each from where the last one ended."""

from functools import cached_property

import numpy as np

from bssdsl.solver.backends.base import Outcome, Request, Status
from bssdsl.solver.decomposition.binding_periods import BindingPeriods
from bssdsl.solver.decomposition.cap import LagrangianCapSolver
from bssdsl.solver.decomposition.parallel import SolverThreads
from bssdsl.solver.decomposition.region import NoOptimumError
from bssdsl.solver.decomposition.stopping import StoppingCriteria
from bssdsl.solver.decomposition.subproblem import PrimalDualSolution
from bssdsl.solver.decomposition.timeline import TimeStructure, WindowLengths
from bssdsl.solver.decomposition.windows import WindowSolver
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Ints


class LinearSolver:
    """With no `lengths`, each LP goes to the back end whole and cold.

    An outcome's bound is true, and may lie above its objective by a small part of the allowed gap.
    """

    def __init__(
        self,
        program: Program,
        workers: SolverThreads,
        lengths: WindowLengths | None,
        point: PrimalDualSolution | None,
    ) -> None:
        self.program = program
        self.workers = workers
        self.lengths = lengths
        self.point = point

    @cached_property
    def timeline(self) -> TimeStructure:
        assert self.lengths is not None
        return TimeStructure(self.program, self.lengths)

    @cached_property
    def _cores(self) -> BindingPeriods:
        return BindingPeriods(self.program, self.timeline)

    @property
    def _linked(self) -> bool:
        return self.program.row_count > 0 and self._cores.linked

    @cached_property
    def _cap(self) -> LagrangianCapSolver | None:
        rows = np.flatnonzero(self.timeline.long_row).tolist() if self.program.row_count else []
        if len(rows) == 1 and np.isinf(self.program.row_lower[rows[0]]):
            return LagrangianCapSolver(self.program, rows[0])
        return None

    @cached_property
    def _rowless(self) -> Ints:
        return np.flatnonzero(
            np.bincount(self.program.entry_column, minlength=self.program.column_count) == 0
        )

    def solve(self, program: Program, goal: StoppingCriteria) -> Outcome:
        if self.lengths is None:
            return self.workers.backend.solve(program, Request(goal.time_left))
        if not self.lengths.worth_windows(program) or (self.point and self._linked):
            basis = self.point.basis if self.point else None
            return self._kept(program, Request(goal.time_left, basis=basis, quick=True))
        try:
            return self._by_windows(program, goal)
        except NoOptimumError as failure:
            # A region is a relaxation, so it may be unbounded where the whole is not.
            if failure.status is Status.UNBOUNDED:
                return self._kept(program, Request(goal.time_left))
            return Outcome(failure.status)

    def _by_windows(self, program: Program, goal: StoppingCriteria) -> Outcome:
        if np.any(program.column_lower > program.column_upper):
            raise NoOptimumError(Status.INFEASIBLE)
        if self._cap is not None and not self._linked:
            outcome, self.point = self._cap.solve(program, goal, self.point, self._from)
            if outcome is not None:
                return outcome
        outcome, self.point = self._from(program, goal, self.point)
        return outcome

    def _from(
        self, program: Program, goal: StoppingCriteria, start: PrimalDualSolution | None
    ) -> tuple[Outcome, PrimalDualSolution]:
        point = start or PrimalDualSolution.origin(program)
        self._settle_rowless(program, point)
        if not program.row_count:
            values = point.values.copy()
            return Outcome(Status.OPTIMAL, values, program.objective(values), point.row_duals), point
        solver = WindowSolver(program, self.timeline, self._cores, self.workers, goal, point)
        return solver.solve_linked() if self._linked else solver.solve(cold=start is None), point

    def _settle_rowless(self, program: Program, point: PrimalDualSolution) -> None:
        """A column in no row simply goes to the bound that its cost prefers."""
        columns = self._rowless
        cost, lower, upper = (
            program.cost[columns],
            program.column_lower[columns],
            program.column_upper[columns],
        )
        values = np.where(cost > 0, upper, np.where(cost < 0, lower, np.clip(0.0, lower, upper)))
        if np.isinf(values).any():
            raise NoOptimumError(Status.UNBOUNDED)
        point.values[columns] = values

    def _kept(self, program: Program, request: Request) -> Outcome:
        outcome = self.workers.backend.solve(program, request)
        if outcome.values is not None and outcome.row_duals is not None and outcome.basis is not None:
            self.point = PrimalDualSolution(outcome.values, outcome.row_duals, outcome.basis).copy()
        return outcome
