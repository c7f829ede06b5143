"""Appraises a project again and again, at other prices and caps on wear."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from bssdsl.blocks.battery import Battery
from bssdsl.core.contract import Contract, is_hedge
from bssdsl.core.fields import builtin_value
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.outages import has_new_battery, outage_states
from bssdsl.dispatch.pipeline import Dispatcher, why_no_bound
from bssdsl.dispatch.result import DispatchResult
from bssdsl.errors import InfeasibleError, InputError
from bssdsl.result import FrontierPoint
from bssdsl.solver.decomposition import WarmStart
from bssdsl.valuation.appraisal import Appraisal, Project
from bssdsl.valuation.history import SiteHistory
from bssdsl.valuation.lifetime import LifetimeSimulator, YearSolver
from bssdsl.valuation.objective.frontier import FrontierSample
from bssdsl.valuation.references import baseline_of, income_reference, simulate_reference
from bssdsl.valuation.schedules import ScheduleArchive
from bssdsl.valuation.settlement import IncomeReferences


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

    With no baseline, a sample's cash flow is the site's whole net. Samples leave out hedges, such as a toll.
    """

    def __init__(self, scenario: Scenario, options: SolveOptions) -> None:
        if scenario.finance.years is not None:  # each year has its own model, and starts from the last
            options = replace(options, warm=options.warm or WarmStart())
        self.project = _project_of(scenario, options)
        self._archive = ScheduleArchive() if options.all_schedules else None
        self.options, self.solves = options, 0
        self._unlimited: FrontierSample | None = None

    def __call__(self, cycle_cost: float, cap: float = math.inf) -> FrontierSample:
        """Run every year at this price per kWh of throughput, and within this many kWh a year."""
        if (cycle_cost, cap) != (0, math.inf):
            return self._sample(cycle_cost, cap)
        self._unlimited = self._unlimited or self._sample(0.0, math.inf)  # every method starts from it
        return self._unlimited

    def as_written(self) -> FrontierSample:
        """Run each year at the spec's own cycle cost for that year."""
        scenario = self.project.scenario
        is_constant = ("dispatch", "cycle_cost") not in scenario.changing
        return self(scenario.dispatch.cycle_cost) if is_constant else self._sample(None, math.inf)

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
        for contract in scenario.all(Contract):
            if contract.reads_income and not is_hedge(contract):
                return f"`{contract.name}` changes what each schedule leaves the owner"
        if any(has_new_battery(site) for _, site in outage_states(scenario)):
            return "the batteries share their work differently in each outage"
        for battery in scenario.all(Battery):
            rule = battery.lifetime(scenario)
            priced = scenario.dispatch.cycle_cost > 0 or (rule is not None and rule.rated_cycles is None)
            if priced and not battery.in_project:
                return f"the wear of `{battery.name}`, which exists already, also steers the schedule"
        return None

    @cached_property
    def _steady_year(self) -> Dispatcher:
        """One model serves every call. Whole lives build theirs year by year, to save memory."""
        return self._dispatcher(self.project.scenario.without_contracts(), 1)

    def _dispatcher(self, site: Scenario, year: int) -> Dispatcher:
        baseline = self.project.baseline
        return Dispatcher(site, self.options, baseline.years[year - 1].first.planned if baseline else 0.0)

    def _sample(self, price: float | None, cap: float) -> FrontierSample:
        """Run the whole life at a `price` on throughput, or with None at each year's own."""
        self.solves += 1
        cycle_cost = self.project.scenario.dispatch.cycle_cost if price is None else price
        project, years, is_capped = self.project, self.project.scenario.time.years, math.isfinite(cap)
        what = f"solving the project, run {self.solves}, at a cycle cost of {cycle_cost:.3g}"
        what += f", at most {cap:,.0f} kWh a year" if is_capped else ""

        def solve(site: Scenario, year: int) -> DispatchResult:
            self.options.say(what if project.is_steady else f"{what}: year {year}")
            dispatcher = self._steady_year if project.is_steady else self._dispatcher(site, year)
            return dispatcher.solve(price, cap * site.time.years if is_capped else None)

        def simulate(most_replacements: dict[str, int]) -> SiteHistory:
            simulator = LifetimeSimulator(project.scenario, solver, project.plant, most_replacements)
            return self.options.through((price, cap, *most_replacements.items()), simulator.run)

        solver = YearSolver(solve, self._archive)
        appraisal = _with_best_replacements(project, simulate)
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


def _project_of(scenario: Scenario, options: SolveOptions) -> Project:
    """Solve the baseline, and the site on which contracts measure income."""
    baseline = simulate_reference(baseline_of(scenario), options)
    readers = {contract.on: contract.name for contract in scenario.all(Contract) if contract.reads_income}
    references: dict[str, SiteHistory | None] = dict.fromkeys(map(str, readers), baseline)
    if site := income_reference(scenario):
        references["battery"] = simulate_reference(site, options, "the site without its battery")
    for on, name in readers.items():
        if references[on] is None:
            raise InputError(
                f"`{name}` is settled on what the {on} adds, but the site cannot run without it",
                "ease the limit that the site then breaks, or write the contract as a `payment`",
            )
    return Project(scenario, scenario.project, baseline, IncomeReferences(**references))


def _with_best_replacements(project: Project, simulate: Callable[[dict[str, int]], SiteHistory]) -> Appraisal:
    """Run the project's life. A battery that is replaced only `if_it_pays` stops where the NPV is highest.

    Each such battery is decided in turn, by running the life with each smaller number of replacements.
    """
    scenario, limits = project.scenario, dict[str, int]()

    def run(most_replacements: dict[str, int]) -> Appraisal:
        return Appraisal(project, simulate(most_replacements), is_merchant=True)

    def npv(appraisal: Appraisal) -> float:
        return appraisal.with_hedges.rank("npv", None)[0]

    best = run(limits)
    for battery in project.batteries if project.baseline else ():
        rule = battery.lifetime(scenario)
        if rule and builtin_value(rule, "replacement") == "if_it_pays":
            for count in reversed(range(len(best.site.replaced.get(battery.name, ())))):
                with suppress(InfeasibleError):  # the site may need its battery
                    if npv(trial := run(limits | {battery.name: count})) > npv(best):
                        best, limits[battery.name] = trial, count
    return best
