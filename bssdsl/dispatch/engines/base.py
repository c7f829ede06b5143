"""The two interfaces of dispatch, each with its simplest case: an engine, and a solver for one stage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from bssdsl.core.scenario import Scenario
from bssdsl.core.strategy import OPTIMAL
from bssdsl.dispatch.formulation import DispatchObjective, Formulation
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.result import DispatchResult, replay
from bssdsl.dispatch.stages import DecisionStage
from bssdsl.solver.decomposition import ExactSolver, ProgramSolution
from bssdsl.solver.model import Program


class DispatchEngine:
    """A method of finding a schedule. It is given only the prices that its stages may see."""

    can_cap: ClassVar[bool] = True
    why_no_bound: ClassVar[str | None] = None

    def __init__(
        self,
        scenario: Scenario,
        stages: Sequence[DecisionStage],
        options: SolveOptions,
        reference: float,
        *,
        quiet: bool,
    ) -> None:
        self.scenario, self.stages, self.options = scenario, stages, options
        self.reference, self.quiet = reference, quiet

    @classmethod
    def supports(cls, scenario: Scenario) -> bool:
        raise NotImplementedError

    @classmethod
    def prepare(cls, scenario: Scenario) -> Scenario:
        """Return the scenario as this engine models it."""
        return scenario

    @classmethod
    def export_notes(cls, scenario: Scenario) -> Iterator[str]:
        """Say how one exported model differs from a run on this engine."""
        yield from ()

    def solve(self, cycle_cost: float, throughput_cap: float | None) -> DispatchResult:
        """Return an audited schedule. The cost is per kWh of throughput, and the cap in kWh."""
        raise NotImplementedError


class RuleBasedEngine(DispatchEngine):
    """Runs the strategy that the spec names. It is given the whole horizon, whatever the stages."""

    can_cap = False
    why_no_bound = "rules choose the schedule"

    @classmethod
    def supports(cls, scenario: Scenario) -> bool:
        return scenario.dispatch.strategy != OPTIMAL and bool(scenario.blocks)  # an empty site needs none

    @classmethod
    def export_notes(cls, scenario: Scenario) -> Iterator[str]:
        name = scenario.dispatch.strategy
        yield f"`{name}` follows rules, not a model. This is the model of `strategy = optimal`."

    def solve(self, cycle_cost: float, throughput_cap: float | None) -> DispatchResult:
        strategy = self.options.strategies[self.scenario.dispatch.strategy]
        schedule = strategy.run(self.scenario.dispatched(cycle_cost=cycle_cost))
        return replay(schedule.under(self.scenario), cycle_cost)


@dataclass
class StageSolver:
    """Solves one stage of the optimiser's model as an LP or MILP. A subclass brings a faster method."""

    formulation: Formulation
    stage: DecisionStage
    program: Program
    options: SolveOptions

    @classmethod
    def supports(cls, formulation: Formulation) -> bool:
        return True

    @cached_property
    def _exact(self) -> ExactSolver:
        return self.options.exact(self.program)

    def solve(self, objective: DispatchObjective) -> ProgramSolution:
        return self._exact.solve(
            objective.cost,
            objective.offset,
            tie_break=objective.tie_break,
            row_upper=objective.row_upper,
            reference=objective.reference,
            gap=objective.gap,
            time_limit=objective.time_limit,
        )
