"""The default strategy: build the model, solve it, and hold the solver's money against the replay's."""

from dataclasses import replace
from itertools import product

import numpy as np

from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.blocks.spot import clears_in_turn
from bssdsl.core.audit import DO_NOT_TRUST
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.diagnosis import explain
from bssdsl.dispatch.formulation import Formulation, Solver, formulate
from bssdsl.dispatch.operation import DispatchResult, replay
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.rolling import Rolling, midway
from bssdsl.dispatch.sequential import Sequential, stage
from bssdsl.dispatch.ties import ranking_weights
from bssdsl.errors import AuditError, InfeasibleError, UnboundedError
from bssdsl.solver.decomposition import ProgramSolution
from bssdsl.solver.decomposition.stopping import CLOSE_ENOUGH, relative_gap
from bssdsl.solver.model import Program

# Of the money that changes hands: what rounding in the solver can amount to.
_MONEY_TOLERANCE = 1e-7


class Optimiser:
    """Solves a scenario whose prices are taken as true. Each solve starts from where the last ended."""

    def __init__(
        self, scenario: Scenario, options: SolveOptions, reference: float = 0.0, *, quiet: bool = False
    ):
        self._scenario = scenario if scenario.dispatch.window is None else midway(scenario)
        self._options, self._reference, self._quiet = options, reference, quiet
        self._capped = scenario.dispatch.frontier is not None or scenario.dispatch.objective != "cash_flow"
        self._cases: list[tuple[Formulation, Solver]] = []

    def solve(
        self,
        cycle_cost: float | None = None,
        throughput_cap: float | None = None,
        time_limit: float | None = None,
    ) -> DispatchResult:
        dispatch = self._scenario.dispatch
        price = dispatch.cycle_cost if cycle_cost is None else cycle_cost
        seconds = dispatch.seconds(self._scenario.time.steps) if time_limit is None else time_limit
        if not self._cases or (throughput_cap is not None and not self._capped):
            self._capped |= throughput_cap is not None
            self._cases = self._build()
        found: list[DispatchResult] = []
        for formulation, solver in self._cases:
            task = formulation.task(price, throughput_cap, self._reference, seconds)
            if self._options.unique:
                weights = ranking_weights(formulation, scattered=self._options.scattered_ties)
                task = replace(task, tie_break=weights)
            try:
                solution = solver(task)
            except (InfeasibleError, UnboundedError) as error:
                others_may_work = found or formulation is not self._cases[-1][0]
                if isinstance(error, InfeasibleError) and others_may_work:
                    continue
                expected = self._quiet or throughput_cap is not None
                if error.hint or (expected and isinstance(error, InfeasibleError)):
                    raise
                raise explain(
                    formulation.scenario, first_program(formulation), error, self._options
                ) from None
            found.append(self._operation(formulation, solution, price, throughput_cap is not None))
        return found[0] if len(self._cases) == 1 else self._best(found, price)

    def _build(self) -> list[tuple[Formulation, Solver]]:
        scenario = self._scenario
        cases = product(*(block.alternatives(scenario) for block in scenario.blocks))
        built = [formulate(replace(scenario, blocks=blocks), capped=self._capped) for blocks in cases]
        return [(formulation, self._solver(formulation)) for formulation in built]

    def _solver(self, formulation: Formulation) -> Solver:
        def solver_for(program: Program) -> Solver:
            if self._scenario.dispatch.window is not None:
                return Rolling(formulation, program, self._options).solve
            if formulation.scenario.all(DepthOfDischarge):
                from bssdsl.dispatch.engines.depth import DepthSearch

                return DepthSearch(formulation, program, self._options).solve
            exact = self._options.exact(program)
            return lambda task: exact.solve(
                task.cost,
                task.offset,
                tie_break=task.tie_break,
                row_upper=task.row_upper,
                reference=task.reference,
                gap=task.gap,
                time_limit=task.time_limit,
            )

        if clears_in_turn(self._scenario):
            return Sequential(formulation, solver_for, self._options).solve
        return solver_for(formulation.program)

    def _operation(
        self, formulation: Formulation, solution: ProgramSolution, price: float, capped: bool
    ) -> DispatchResult:
        operation = replay(formulation.schedule(solution.values), price)
        reconcile(formulation, solution, operation)
        if capped and solution.row_duals is not None and formulation.cap_row is not None:
            price += max(float(solution.row_duals[formulation.cap_row]), 0.0)
        return replace(
            operation,
            cycle_cost=price,
            absolute_gap=max(solution.bound - max(operation.objective, solution.objective), 0.0),
            exhaustive=self._scenario.dispatch.window is None and not clears_in_turn(self._scenario),
            gap=solution.gap,
            optimal=solution.optimal,
        )

    def _best(self, cases: list[DispatchResult], price: float) -> DispatchResult:
        """The case whose schedule does best under the true rules. No case's bound may be left out."""
        settled = [(replay(case.schedule.under(self._scenario), price), case) for case in cases]
        best, case = max(settled, key=lambda pair: (round(pair[0].objective, 6), -pair[0].throughput))
        absolute_gap = max(
            max(each.objective + (each.absolute_gap or 0.0) for each in cases) - best.objective, 0.0
        )
        gap = relative_gap(absolute_gap, best.objective - self._reference)
        return replace(
            best,
            cycle_cost=case.cycle_cost,
            absolute_gap=absolute_gap,
            exhaustive=case.exhaustive,
            gap=gap,
            optimal=gap <= self._scenario.dispatch.gap,
        )


def first_program(formulation: Formulation) -> Program:
    """Where markets clear in turn, the first one's program. If it has a schedule, so has each later one."""
    if clears_in_turn(formulation.scenario):
        return stage(formulation, 0, np.zeros(formulation.program.column_count))
    return formulation.program


def reconcile(formulation: Formulation, solution: ProgramSolution, operation: DispatchResult) -> None:
    """Raise `AuditError` unless the replay finds, block by block, the money that the solver counted on.

    A search that was cut short may leave a peak above the true one, so the replay may find up to the
    unproven amount more.
    """
    absolute_gap = solution.bound - solution.objective
    turnover = 0.0
    comparisons = []
    kinds = {block.name: block.kind for block in formulation.scenario.blocks}
    for name, settled in operation.income.items():
        parts = [part.value(solution.values) for part in formulation.income.get(name, ())]
        size = sum(float(np.abs(part).sum()) for part in parts)
        turnover += size
        what = f"`{name}`" if "." not in kinds[name] else f"`{name}`, a plugin's `{kinds[name]}`,"
        weight = formulation.scenario.calendar_weights.get(name, 1.0)  # as `absolute_gap` has it
        comparisons.append(
            (what, sum(float(part.sum()) for part in parts), float(settled.sum()), size, weight)
        )
    comparisons.append(("the objective", solution.objective, operation.objective, turnover, 1.0))
    for what, modelled, replayed, size, weight in comparisons:
        tolerance = CLOSE_ENOUGH + _MONEY_TOLERANCE * size
        if not -tolerance <= replayed - modelled <= tolerance + absolute_gap / weight:
            message = f"{what} comes to {modelled:,.3f} in the model, but to {replayed:,.3f} when replayed"
            raise AuditError(f"the audit failed: {message}", DO_NOT_TRUST)
