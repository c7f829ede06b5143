"""Solves a series of LPs on one matrix, each warm-started from the last, and picks the method for each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bssdsl.solver.backends.base import Outcome, Request, Status
from bssdsl.solver.decomposition.lagrangian_cap import LagrangianCapSolver
from bssdsl.solver.decomposition.linking import BindingPeriods
from bssdsl.solver.decomposition.parallel import SolverThreads
from bssdsl.solver.decomposition.region_lp import NoOptimumError
from bssdsl.solver.decomposition.stopping import StoppingCriteria
from bssdsl.solver.decomposition.subproblem import PrimalDualSolution
from bssdsl.solver.decomposition.timeline import TimeStructure, WindowLengths
from bssdsl.solver.decomposition.windows import WindowSolver
from bssdsl.solver.model import Ints, Program
from bssdsl.solver.model.program import unused_columns


@dataclass(eq=False)
class LinearSolver:
    """Solves a short LP whole, and a long one by windows, with its cap dualised if it has exactly one.

    With no `lengths`, each LP goes to the back end whole and cold. `point` is the warm start, and each solve
    updates it. An outcome's bound is valid, and may exceed its objective by a small part of the allowed gap.
    """

    program: Program
    workers: SolverThreads
    lengths: WindowLengths | None
    point: PrimalDualSolution | None

    @cached_property
    def timeline(self) -> TimeStructure:
        assert self.lengths is not None
        return TimeStructure(self.program, self.lengths)

    @cached_property
    def _binding(self) -> BindingPeriods:
        return BindingPeriods(self.program, self.timeline)

    @property
    def _are_coupled(self) -> bool:
        return self.program.row_count > 0 and self._binding.are_coupled

    @cached_property
    def _cap(self) -> LagrangianCapSolver | None:
        rows = np.flatnonzero(self.timeline.linking_row).tolist() if self.program.row_count else []
        if len(rows) == 1 and np.isinf(self.program.row_lower[rows[0]]):
            return LagrangianCapSolver(self.program, rows[0])
        return None

    @cached_property
    def _empty_columns(self) -> Ints:
        return np.flatnonzero(unused_columns(self.program))

    def solve(self, program: Program, criteria: StoppingCriteria) -> Outcome:
        """Solve an LP that differs from `self.program` only in its objective, bounds and row limits."""
        if self.lengths is None:
            return self.workers.backend.solve(program, Request(criteria.time_left))
        if not self.lengths.should_decompose(program) or (self.point and self._are_coupled):
            basis = self.point.basis if self.point else None
            return self._solve_whole(program, Request(criteria.time_left, basis=basis, quick=True))
        try:
            return self._solve_by_windows(program, criteria)
        except NoOptimumError as failure:
            # A region is a relaxation, so it may be unbounded where the whole is not.
            if failure.status is Status.UNBOUNDED:
                return self._solve_whole(program, Request(criteria.time_left))
            return Outcome(failure.status)

    def _solve_by_windows(self, program: Program, criteria: StoppingCriteria) -> Outcome:
        if np.any(program.column_lower > program.column_upper):
            raise NoOptimumError(Status.INFEASIBLE)
        if self._cap is not None and not self._are_coupled:
            outcome, self.point = self._cap.solve(program, criteria, self.point, self._solve_from)
            if outcome is not None:
                return outcome
        outcome, self.point = self._solve_from(program, criteria, self.point)
        return outcome

    def _solve_from(
        self, program: Program, criteria: StoppingCriteria, start: PrimalDualSolution | None
    ) -> tuple[Outcome, PrimalDualSolution]:
        point = start or PrimalDualSolution.origin(program)
        self._solve_empty_columns(program, point)
        if not program.row_count:
            values = point.values.copy()
            return Outcome(Status.OPTIMAL, values, program.objective(values), point.row_duals), point
        solver = WindowSolver(program, self.timeline, self._binding, self.workers, criteria, point)
        return solver.solve_coupled() if self._are_coupled else solver.solve(cold=start is None), point

    def _solve_empty_columns(self, program: Program, point: PrimalDualSolution) -> None:
        """Set each column that appears in no row to the bound that its cost favours."""
        columns = self._empty_columns
        cost = program.cost[columns]
        lower, upper = program.column_lower[columns], program.column_upper[columns]
        values = np.where(cost > 0, upper, np.where(cost < 0, lower, np.clip(0.0, lower, upper)))
        if np.isinf(values).any():
            raise NoOptimumError(Status.UNBOUNDED)
        point.values[columns] = values

    def _solve_whole(self, program: Program, request: Request) -> Outcome:
        """Solve the LP in one call of the back end, and keep its optimum as the next warm start."""
        outcome = self.workers.backend.solve(program, request)
        if outcome.values is not None and outcome.row_duals is not None and outcome.basis is not None:
            self.point = PrimalDualSolution(outcome.values, outcome.row_duals, outcome.basis).copy()
        return outcome
