"""Dispatch under depth-of-discharge degradation, whose exact MILP is too hard for a long horizon.

`search` solves a whole horizon and `in_window` one rolling window. The search takes its first schedule and
its bound from dynamic programming over a discretised state of charge (`horizon`), or from an LP relaxation
where that does not apply, and improves the schedule by convex restrictions (`surrogates`).

Throughout, a level is the stored energy in kWh, and a move is the change of level in one step.
"""

from dataclasses import replace
from functools import cached_property

from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.dispatch.engines.base import StageSolver
from bssdsl.dispatch.formulation import DispatchObjective, Formulation
from bssdsl.dispatch.options import SolveOptions
from bssdsl.solver.decomposition import ProgramSolution, WarmStart


class DepthWearSolver(StageSolver):
    """Solves a stage by dynamic programming and local search. Their code is imported on first use."""

    @classmethod
    def supports(cls, formulation: Formulation) -> bool:
        return bool(formulation.scenario.all(DepthOfDischarge))

    @cached_property
    def _options(self) -> SolveOptions:
        return replace(self.options.for_heuristic(), warm=self.options.warm or WarmStart())

    def solve(self, objective: DispatchObjective) -> ProgramSolution:
        from bssdsl.dispatch.engines.depth.in_window import solve_window
        from bssdsl.dispatch.engines.depth.search import DepthSearch

        if self.stage.is_window:
            return solve_window(self.formulation.scenario, self.program, objective, self._options)
        return DepthSearch(self.formulation, self.program, objective, self._options).run()
