"""Solves a scenario again and again at other prices and caps on wear, and reads each as a year's figures."""

import math

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.spot import clears_in_turn
from bssdsl.core.strategy import OPTIMAL
from bssdsl.dispatch.on_tables import detailed_batteries
from bssdsl.dispatch.operation import DispatchResult
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.run import dispatcher
from bssdsl.valuation.economics import Economics
from bssdsl.valuation.objective.frontier import FrontierSample


class Sampler:
    """A `Solve`. With no baseline, a sample's cash flow is the site's whole net."""

    def __init__(self, economics: Economics, options: SolveOptions) -> None:
        self.economics = economics
        self.solves = 0
        self._options = options
        self._dispatcher = dispatcher(economics.scenario, options, economics.reference)
        self._unlimited: FrontierSample | None = None

    def __call__(self, cycle_cost: float, cap: float = math.inf) -> FrontierSample:
        if (cycle_cost, cap) != (0, math.inf):
            return self._solve(cycle_cost, cap)
        self._unlimited = self._unlimited or self._solve(0.0, math.inf)  # every method starts from it
        return self._unlimited

    def as_written(self) -> DispatchResult:
        """At the spec's cycle cost, or at its strategy's own."""
        dispatch = self.economics.scenario.dispatch
        operation: DispatchResult = (
            self(dispatch.cycle_cost).operation if dispatch.frontier else self._dispatcher.solve()
        )
        return operation

    @property
    def can_cap(self) -> bool:
        """A `window` or a plugin's rules cannot keep a cap on the whole horizon's throughput."""
        dispatch = self.economics.scenario.dispatch
        return dispatch.window is None and dispatch.strategy == OPTIMAL

    @property
    def why_unprovable(self) -> str | None:
        """What keeps the solves from bounding the return of every other schedule, if anything."""
        scenario = self.economics.scenario
        if scenario.dispatch.strategy != OPTIMAL:
            return "rules choose the schedule"
        if not scenario.perfect_foresight:
            return "the schedule does not know every price in advance"
        if clears_in_turn(scenario):
            return "the markets clear in turn"
        if detailed_batteries(scenario):
            return "the schedule is planned on a simpler battery than it runs on"
        if self.economics.rated_throughput is None:
            return "the life does not follow from the total throughput alone"
        for battery in scenario.all(Battery):
            rule = battery.lifetime(scenario)
            priced = scenario.dispatch.cycle_cost > 0 or (rule is not None and rule.rated_cycles is None)
            if priced and not battery.in_project:
                return f"the wear of `{battery.name}`, which exists already, also steers the schedule"
        return None

    def _solve(self, cycle_cost: float, cap: float) -> FrontierSample:
        self.solves += 1
        years, capped = self.economics.scenario.time.years, math.isfinite(cap)
        limit = f", at most {cap:,.0f} kWh a year" if capped else ""
        self._options.say(f"solve {self.solves}, at a cycle cost of {cycle_cost:.3g}{limit}")
        operation: DispatchResult = self._dispatcher.solve(cycle_cost, cap * years if capped else None)
        cash_flow = self.economics.cash_flow(operation)
        return FrontierSample(
            cycle_cost,
            cap,
            self.economics.throughput(operation),
            operation.yearly_net if cash_flow is None else cash_flow,
            absolute_gap=math.inf
            if operation.bound is None
            else (operation.bound - operation.objective) / years,
            cap_price=operation.cycle_cost - cycle_cost if operation.cycle_cost > cycle_cost else None,
            optimal=operation.optimal,
            operation=operation,
        )
