"""Solves one model stage by stage, fixing in each what the earlier ones have committed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.spot import Spot
from bssdsl.dispatch.engines.base import StageSolver
from bssdsl.dispatch.engines.depth import DepthWearSolver
from bssdsl.dispatch.formulation import DispatchObjective, Formulation
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.rolling import RollingHorizonState
from bssdsl.dispatch.sequential import commit_market, market_program, repricing
from bssdsl.dispatch.stages import DecisionStage
from bssdsl.errors import InfeasibleError, SolveError
from bssdsl.solver.decomposition import ProgramSolution
from bssdsl.solver.decomposition.stopping import relative_gap
from bssdsl.solver.model import Expr, Program, concatenated

# A window has no baseline of its own to measure its gap from, so it is solved this much more closely.
_WINDOW_GAP_FACTOR = 0.01

# The first that supports a stage solves it. The last is the LP and MILP solver, which supports all.
STAGE_SOLVERS = (DepthWearSolver, StageSolver)


@dataclass
class StagedProgram:
    formulation: Formulation
    stages: Sequence[DecisionStage]
    options: SolveOptions = field(default_factory=SolveOptions)
    # A stage that is the whole model keeps its solver, and so its basis, from one objective to the next.
    _whole_model_solver: StageSolver | None = None

    def first_program(self) -> Program:
        """Return the first market's program on the whole horizon. If it is feasible, so are the others."""
        nothing = np.zeros(self.formulation.program.column_count)
        return market_program(self.formulation, self.stages[0].market, nothing)

    def solve(self, cycle_cost: float, throughput_cap: float | None, reference: float) -> ProgramSolution:
        """Return the last stage's solution, with a bound that adds up every stage's gap."""
        formulation, solutions = self.formulation, []
        by_step, period_costs = formulation.objective_terms(cycle_cost)
        objective = formulation.objective(throughput_cap, reference, self.options)
        committed = np.zeros(formulation.program.column_count)
        for market, group in groupby(self.stages, lambda stage: stage.market):
            stages, program = list(group), market_program(formulation, market, committed)
            seen = by_step if market is None else by_step + repricing(formulation, market)
            own = objective.with_terms(seen, period_costs)
            if market is not None:
                self.options.say(f"clearing {formulation.scenario.all(Spot)[market].name}")
            if stages[0].is_window:
                solutions.append(self._solve_windows(stages, program, own, seen, period_costs))
            else:
                solver = self._whole_model_solver or self._solver(stages[0], program, self.options)
                self._whole_model_solver = solver if market is None else None
                solutions.append(solver.solve(own))
            committed = commit_market(formulation, market, solutions[-1].values)
        *earlier, last = solutions
        return replace(
            last,
            bound=last.bound + sum(each.bound - each.objective for each in earlier),
            gap=max(each.gap for each in solutions),
            optimal=all(each.optimal for each in solutions),
        )

    def _solver(self, stage: DecisionStage, program: Program, options: SolveOptions) -> StageSolver:
        kind = next(kind for kind in STAGE_SOLVERS if kind.supports(self.formulation))
        return kind(self.formulation, stage, program, options)

    def _solve_windows(
        self,
        stages: list[DecisionStage],
        program: Program,
        whole: DispatchObjective,
        by_step: Expr,
        period_costs: Expr,
    ) -> ProgramSolution:
        published = concatenated((each.columns for each in self.formulation.site.published), np.int64)
        state = RollingHorizonState(program, published, by_step, period_costs)
        options = replace(self.options, progress=None, warm=None)
        each_window = replace(whole, offset=0.0, reference=0.0, gap=whole.gap * _WINDOW_GAP_FACTOR)
        absolute_gap, optimal = 0.0, True
        for stage in stages:
            where = f"window from {self.formulation.scenario.time.label(stage.visible_steps.start)}"
            self.options.say(where)
            window, columns = state.window(stage.visible_steps)
            objective = replace(each_window, cost=window.cost, tie_break=whole.tie_break[columns])
            try:
                solution = self._solver(stage, window, options).solve(objective)
            except InfeasibleError:
                # If no schedule of the whole horizon exists either, that is the thing to explain.
                nothing = np.zeros(program.column_count)
                self.options.exact(program).solve(nothing, 0.0, time_limit=whole.time_limit)
                what = (
                    f"the {where} has no schedule that meets every rule, given what earlier windows decided"
                )
                raise InfeasibleError(what, self._infeasible_window_hint(stage)) from None
            except SolveError as error:
                raise type(error)(f"in the {where}, {error.message}", error.hint) from None
            state.commit(columns, solution.values, stage.committed_steps.stop)
            absolute_gap += solution.bound - solution.objective
            optimal &= solution.optimal
        value = float((whole.cost * state.values).sum()) + whole.offset
        gap = relative_gap(absolute_gap, value - whole.reference, len(stages))
        return ProgramSolution(state.values, value, value + absolute_gap, gap, optimal, None)

    def _infeasible_window_hint(self, stage: DecisionStage) -> str:
        scenario = self.formulation.scenario
        hint = "with the whole horizon in view there is one: lengthen `lookahead`"
        has_end_level = any(battery.soc_end != "free" for battery in scenario.all(Battery))
        if stage.visible_steps.stop == scenario.time.steps and has_end_level:
            hint += ", or give `soc_end = free`, as this window must reach the end level"
        if (cap := scenario.dispatch.max_cycles) is not None and (cap.per or 0.0) > 24:
            hint = f"earlier windows may have used up `max_cycles`: write it per day. Otherwise, {hint}"
        return hint
