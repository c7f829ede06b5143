"""Appraises a project again and again, at other prices and caps on wear."""

import math
from dataclasses import dataclass, field, replace

from bssdsl.blocks.battery import Battery
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.pipeline import Dispatcher, why_no_bound
from bssdsl.dispatch.result import DispatchResult
from bssdsl.result import FrontierPoint
from bssdsl.solver.decomposition import WarmStart
from bssdsl.valuation.appraisal import Appraisal, Project
from bssdsl.valuation.lifetime import LifetimeSimulator
from bssdsl.valuation.objective.frontier import FrontierSample
from bssdsl.valuation.references import baseline_of, simulate_reference


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """A chosen way of running the site, and what is proven of it. `bound` is in the objective's unit."""

    appraisal: Appraisal
    cycle_cost: float
    bound: float | None = None
    gap: float | None = None
    optimal: bool = False
    frontier: list[FrontierPoint] | None = None
    # The subsidy's target, where the search chose one.
    target_irr: float | None = None
    notes: list[str] = field(default_factory=list)


def for_cash_flow(appraisal: Appraisal) -> OperatingPoint:
    """Return the operating point whose bound is the most that year 1 could bring with no more wear."""
    first, cash_flow, bound = appraisal.dispatch, appraisal.cash_flow, None
    if cash_flow is not None and first.bound is not None:
        bound = cash_flow + (first.bound - first.objective) / appraisal.project.scenario.time.years
    return OperatingPoint(appraisal, first.cycle_cost, bound, appraisal.gap, appraisal.optimal)


class FrontierSampler:
    """Solves the baseline, and then the project's whole life for each call. Calls are a `Solve`.

    With no baseline, a sample's cash flow is the site's whole net.
    """

    def __init__(self, scenario: Scenario, options: SolveOptions) -> None:
        if scenario.finance.years is not None:  # each year has its own model, and starts from the last
            options = replace(options, warm=options.warm or WarmStart())
        self.project = Project(scenario, scenario.project, simulate_reference(baseline_of(scenario), options))
        self.options, self.solves = options, 0
        # A steady year's model serves every call. Whole lives build theirs year by year, to save memory.
        self._steady_year = self._dispatcher(scenario, 1) if self.project.is_steady else None
        self._unlimited: FrontierSample | None = None

    def __call__(self, cycle_cost: float, cap: float = math.inf) -> FrontierSample:
        """Run every year at this price per kWh of throughput, and within this many kWh a year."""
        if (cycle_cost, cap) != (0, math.inf):
            return self._sample(cycle_cost, cap)
        self._unlimited = self._unlimited or self._sample(0.0, math.inf)  # every method starts from it
        return self._unlimited

    @property
    def why_unprovable(self) -> str | None:
        """What keeps the solves from bounding the return of every other schedule, if anything."""
        scenario = self.project.scenario
        if not self.project.is_steady:
            return "a better cycle cost, or one that changes with the years, is not ruled out"
        if why := why_no_bound(scenario):
            return why
        if self.project.rated_throughput is None:
            return "the life does not follow from the total throughput alone"
        for battery in scenario.all(Battery):
            rule = battery.lifetime(scenario)
            priced = scenario.dispatch.cycle_cost > 0 or (rule is not None and rule.rated_cycles is None)
            if priced and not battery.in_project:
                return f"the wear of `{battery.name}`, which exists already, also steers the schedule"
        return None

    def _dispatcher(self, site: Scenario, year: int) -> Dispatcher:
        baseline = self.project.baseline
        return Dispatcher(site, self.options, baseline.years[year - 1].first.planned if baseline else 0.0)

    def _sample(self, cycle_cost: float, cap: float) -> FrontierSample:
        self.solves += 1
        project, years, is_capped = self.project, self.project.scenario.time.years, math.isfinite(cap)
        what = f"solving the project, run {self.solves}, at a cycle cost of {cycle_cost:.3g}"
        what += f", at most {cap:,.0f} kWh a year" if is_capped else ""

        def solve(site: Scenario, year: int) -> DispatchResult:
            self.options.say(what if project.is_steady else f"{what}: year {year}")
            dispatcher = self._steady_year or self._dispatcher(site, year)
            return dispatcher.solve(cycle_cost, cap * years if is_capped else None)

        appraisal = Appraisal(project, LifetimeSimulator(project.scenario, solve, project.plant).run())
        first = appraisal.dispatch
        return FrontierSample(
            cycle_cost,
            cap,
            appraisal.peak_throughput,
            first.yearly_net if appraisal.cash_flow is None else appraisal.cash_flow,
            absolute_gap=math.inf if first.bound is None else (first.bound - first.objective) / years,
            cap_price=first.cycle_cost - cycle_cost if first.cycle_cost > cycle_cost else None,
            optimal=appraisal.site.optimal,
            appraisal=appraisal,
        )
