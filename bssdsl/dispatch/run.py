"""Picks the way in which a scenario gets its schedule."""

from dataclasses import replace

from bssdsl.core.block import Stream
from bssdsl.core.scenario import Scenario
from bssdsl.core.strategy import OPTIMAL, Strategy
from bssdsl.dispatch.diagnosis.precheck import obvious_infeasibility
from bssdsl.dispatch.on_tables import PlanAndSimulate, detailed_batteries
from bssdsl.dispatch.operation import Dispatcher, DispatchResult, replay
from bssdsl.dispatch.optimiser import Optimiser
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.ties import ties_matter
from bssdsl.errors import InputError


def dispatcher(
    scenario: Scenario, options: SolveOptions, reference: float = 0.0, *, quiet: bool = False
) -> Dispatcher:
    """Gaps are measured from the objective `reference`. `quiet` skips the search for why a solve fails."""
    if ties_matter(scenario):
        options = replace(options, unique=True)
    if any(stream.forecast is not None for stream in scenario.all(Stream)):
        options = replace(options, scattered_ties=True)
    if not scenario.knows_prices:
        return _OnForecast(
            scenario, dispatcher(scenario.with_forecast_prices(), options, reference, quiet=quiet)
        )
    if clash := obvious_infeasibility(scenario):
        raise clash
    if scenario.dispatch.strategy != OPTIMAL and scenario.blocks:  # an empty site has nothing to steer
        return _ByRules(scenario, options.strategies[scenario.dispatch.strategy])
    if detailed_batteries(scenario):
        return PlanAndSimulate(scenario, options, reference, quiet=quiet)
    return Optimiser(scenario, options, reference, quiet=quiet)


class _OnForecast:
    """Decides on the forecast, and settles at the true prices."""

    def __init__(self, scenario: Scenario, believer: Dispatcher) -> None:
        self._scenario, self._believer = scenario, believer

    def solve(
        self,
        cycle_cost: float | None = None,
        throughput_cap: float | None = None,
        time_limit: float | None = None,
    ) -> DispatchResult:
        plan = self._believer.solve(cycle_cost, throughput_cap, time_limit)
        price = self._scenario.dispatch.cycle_cost if cycle_cost is None else cycle_cost
        true = replay(plan.schedule.under(self._scenario), price)
        return replace(
            plan, schedule=true.schedule, income=true.income, objective=true.objective, exhaustive=False
        )


class _ByRules:
    def __init__(self, scenario: Scenario, strategy: Strategy) -> None:
        self._scenario, self._strategy = scenario, strategy

    def solve(
        self,
        cycle_cost: float | None = None,
        throughput_cap: float | None = None,
        time_limit: float | None = None,
    ) -> DispatchResult:
        if throughput_cap is not None:
            raise InputError(
                f"the strategy `{self._strategy.name}` cannot keep a cap on throughput",
                "remove `frontier`, or use `strategy = optimal`",
            )
        price = self._scenario.dispatch.cycle_cost if cycle_cost is None else cycle_cost
        schedule = self._strategy.run(self._scenario.dispatched(cycle_cost=price))
        return replay(schedule.under(self._scenario), price)
