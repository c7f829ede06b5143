"""The default engine: build the model, solve its stages, and check the solver's money against the replay."""

from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from bssdsl.core.audit import DO_NOT_TRUST
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.engines.base import DispatchEngine
from bssdsl.dispatch.engines.staged_program import StagedProgram
from bssdsl.dispatch.formulation import Formulation, formulate
from bssdsl.dispatch.result import DispatchResult, replay
from bssdsl.dispatch.stages import modes_of
from bssdsl.errors import AuditError, InfeasibleError, UnboundedError
from bssdsl.solver.decomposition import ProgramSolution
from bssdsl.solver.decomposition.stopping import CLOSE_ENOUGH, relative_gap

# Of the money that changes hands: what rounding in the solver can amount to.
_MONEY_TOLERANCE = 1e-7


class Optimiser(DispatchEngine):
    """Solves a scenario as a linear or mixed-integer program, or as the best of several."""

    _cases: tuple[StagedProgram, ...] = ()

    @classmethod
    def supports(cls, scenario: Scenario) -> bool:
        return True

    @classmethod
    def prepare(cls, scenario: Scenario) -> Scenario:
        for mode in modes_of(scenario):
            scenario = mode.prepare(scenario)
        return scenario

    @cached_property
    def _prepared(self) -> Scenario:
        return self.prepare(self.scenario)

    def solve(self, cycle_cost: float, throughput_cap: float | None) -> DispatchResult:
        is_capped = throughput_cap is not None
        if not self._cases or (is_capped and self._cases[0].formulation.cap_row is None):
            dispatch = self.scenario.dispatch
            may_be_capped = is_capped or dispatch.frontier is not None or dispatch.objective != "cash_flow"
            built = (formulate(case, capped=may_be_capped) for case in model_cases(self._prepared))
            self._cases = tuple(StagedProgram(each, self.stages, self.options) for each in built)
        found: list[DispatchResult] = []
        for case in self._cases:
            try:
                solution = case.solve(cycle_cost, throughput_cap, self.reference)
            except (InfeasibleError, UnboundedError) as error:
                is_infeasible = isinstance(error, InfeasibleError)
                if is_infeasible and (found or case is not self._cases[-1]):
                    continue
                if error.hint or (is_infeasible and (self.quiet or is_capped)):
                    raise
                from bssdsl.dispatch.diagnosis.explain import explain

                raise explain(case.formulation.scenario, case.first_program(), error, self.options) from None
            found.append(_audited(case.formulation, solution, cycle_cost, is_capped))
        best = found[0] if len(self._cases) == 1 else self._best_case(found, cycle_cost)
        return replace(best, has_global_bound=self.stages[0].sees_everything)

    def _best_case(self, cases: list[DispatchResult], cycle_cost: float) -> DispatchResult:
        """Return the case that does best under the true tariff, with a bound that covers every case."""
        settled = [(replay(case.schedule.under(self._prepared), cycle_cost), case) for case in cases]
        best, case = max(settled, key=lambda pair: (round(pair[0].objective, 6), -pair[0].throughput))
        bound = max(each.objective + (each.absolute_gap or 0.0) for each in cases)
        absolute_gap = max(bound - best.objective, 0.0)
        gap = relative_gap(absolute_gap, best.objective - self.reference)
        optimal = gap <= self.scenario.dispatch.gap
        return replace(best, cycle_cost=case.cycle_cost, absolute_gap=absolute_gap, gap=gap, optimal=optimal)


def model_cases(scenario: Scenario) -> list[Scenario]:
    """Return one scenario for each combination of the blocks' `alternatives`."""
    cases = product(*(block.alternatives(scenario) for block in scenario.blocks))
    return [replace(scenario, blocks=blocks) for blocks in cases]


def _audited(
    formulation: Formulation, solution: ProgramSolution, cycle_cost: float, is_capped: bool
) -> DispatchResult:
    replayed = replay(formulation.site.schedule(solution.values), cycle_cost)
    reconcile(formulation, solution, replayed)
    if is_capped and solution.row_duals is not None and formulation.cap_row is not None:
        cycle_cost += max(float(solution.row_duals[formulation.cap_row]), 0.0)
    return replace(
        replayed,
        cycle_cost=cycle_cost,
        absolute_gap=max(solution.bound - max(replayed.objective, solution.objective), 0.0),
        gap=solution.gap,
        optimal=solution.optimal,
    )


def reconcile(formulation: Formulation, solution: ProgramSolution, audited: DispatchResult) -> None:
    """Raise `AuditError` unless the replay finds, block by block, the money that the solver counted on.

    A search that was cut short may leave a peak above the true one, so the replay may find up to the
    unproven amount more.
    """
    absolute_gap = solution.bound - solution.objective
    turnover = 0.0
    comparisons = []
    kinds = {block.name: block.kind for block in formulation.scenario.blocks}
    for name, settled in audited.income.items():
        parts = [part.value(solution.values) for part in formulation.income.get(name, ())]
        size = sum(float(np.abs(part).sum()) for part in parts)
        turnover += size
        what = f"`{name}`" if "." not in kinds[name] else f"`{name}`, a plugin's `{kinds[name]}`,"
        weight = formulation.scenario.calendar_weights.get(name, 1.0)  # as `absolute_gap` has it
        comparisons.append(
            (what, sum(float(part.sum()) for part in parts), float(settled.sum()), size, weight)
        )
    comparisons.append(("the objective", solution.objective, audited.objective, turnover, 1.0))
    for what, modelled, replayed, size, weight in comparisons:
        tolerance = CLOSE_ENOUGH + _MONEY_TOLERANCE * size
        if not -tolerance <= replayed - modelled <= tolerance + absolute_gap / weight:
            message = f"{what} comes to {modelled:,.3f} in the model, but to {replayed:,.3f} when replayed"
            raise AuditError(f"the audit failed: {message}", DO_NOT_TRUST)
