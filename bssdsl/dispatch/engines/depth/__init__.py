"""Dispatch under depth-of-discharge degradation, whose exact MILP is too hard for a long horizon.

`search` solves a whole horizon and `in_window` one rolling window. The search takes its first schedule and
its bound from dynamic programming over a discretised state of charge (`horizon`), or from an LP relaxation
where that does not apply, and improves the schedule by convex restrictions (`surrogates`).

Throughout, a level is the stored energy in kWh, and a move is the change of level in one step.
"""

from functools import cached_property
from time import monotonic
from typing import TYPE_CHECKING

from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.dispatch.engines.base import StageSolver
from bssdsl.dispatch.formulation import DispatchObjective, Formulation
from bssdsl.solver.decomposition import ProgramSolution
from bssdsl.solver.decomposition.stopping import StoppingCriteria

if TYPE_CHECKING:
    from bssdsl.dispatch.engines.depth.search import DepthSearch


class DepthWearSolver(StageSolver):
    """Solves a stage by dynamic programming and local search. Their code is imported on first use."""

    @classmethod
    def supports(cls, formulation: Formulation) -> bool:
        return bool(formulation.scenario.all(DepthOfDischarge))

    def solve(self, objective: DispatchObjective) -> ProgramSolution:
        if not self.stage.is_window:
            return self._search.solve(objective)
        from bssdsl.dispatch.engines.depth.in_window import solve_window

        scenario = self.formulation.scenario
        names = [rule.name for rule in scenario.all(DepthOfDischarge)]
        criteria = StoppingCriteria(0.0, objective.gap, monotonic() + objective.time_limit)
        has_time_limit = scenario.dispatch.time_limit is not None
        return solve_window(self.program, names, objective.tie_break, criteria, self.options, has_time_limit)

    @cached_property
    def _search(self) -> "DepthSearch":
        from bssdsl.dispatch.engines.depth.search import DepthSearch

        return DepthSearch(self.formulation, self.program, self.options)
