"""Compares a site's years with and without some assets, and draws up their cash-flow statement."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.battery.pools import Pool, pools, rated_throughput
from bssdsl.blocks.grid import Grid
from bssdsl.core.block import Asset
from bssdsl.core.contract import Contract, is_hedge
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.result import DispatchResult
from bssdsl.finance import Returns
from bssdsl.finance.statement import (
    AnnuityStatement,
    CashFlowStatement,
    YearEndStatement,
    years_begun,
)
from bssdsl.series.axis import HOURS_PER_YEAR
from bssdsl.solver.decomposition.stopping import relative_gap
from bssdsl.valuation.ageing import cycle_life, mean_throughput
from bssdsl.valuation.history import SiteHistory, SiteYear
from bssdsl.valuation.line_items import LINE_ITEMS, StatementInputs
from bssdsl.valuation.settlement import IncomeReferences, Settlement

_NO_BASELINE = "The site cannot run{} without the project, so there is no baseline, cash flow or return."


@dataclass(frozen=True, eq=False)
class Project:
    """The `assets` to be valued, and the years of the site without them: None if it cannot run so.

    Contracts are settled against `references`, which stay the same when the battery alone is valued.
    """

    scenario: Scenario
    assets: Sequence[Asset]
    baseline: SiteHistory | None
    references: IncomeReferences = field(default_factory=IncomeReferences)

    @property
    def is_steady(self) -> bool:
        """Whether one year stands for every year of the life."""
        return self.scenario.finance.years is None

    @property
    def investment(self) -> float:
        return sum((asset.capex or 0.0 for asset in self.assets), 0.0)

    @property
    def batteries(self) -> list[Battery]:
        """Those whose life is the project's. With no project at all, those that exist."""
        return [asset for asset in self.assets or self.scenario.blocks if isinstance(asset, Battery)]

    @property
    def plant(self) -> list[str]:
        """The assets that keep the project running. A connection alone does not."""
        return [asset.name for asset in self.assets if not isinstance(asset, Grid)]

    @property
    def energy(self) -> float:
        return sum(battery.energy for battery in self.batteries)

    @property
    def calendar(self) -> float | None:
        """The shortest calendar life, in years."""
        rules = (battery.lifetime(self.scenario) for battery in self.batteries)
        return min((rule.calendar / HOURS_PER_YEAR for rule in rules if rule and rule.calendar), default=None)

    @cached_property
    def pools(self) -> list[Pool]:
        return pools(self.batteries, self.scenario)

    @property
    def rated_throughput(self) -> float | None:
        """The kWh in the batteries' life, where the cycle life is just this over the yearly throughput."""
        return rated_throughput(self.batteries, self.scenario) if len(self.pools) == 1 else None


@dataclass(frozen=True, eq=False)
class Appraisal:
    """What a project is worth, given one way of running the site. A yearly figure is the first year's."""

    project: Project
    site: SiteHistory
    # Whether it leaves out hedges, such as a toll, as the search for the best way of running does.
    is_merchant: bool = False

    @cached_property
    def with_hedges(self) -> "Appraisal":
        """The same way of running the site, with every contract."""
        lacks_some = self.is_merchant and any(map(is_hedge, self.project.scenario.all(Contract)))
        return Appraisal(self.project, self.site) if lacks_some else self

    @property
    def dispatch(self) -> DispatchResult:
        return self.site.first

    @property
    def throughput(self) -> float:
        """kWh a year."""
        if self.project.assets:
            return self.dispatch.throughput / self.project.scenario.time.years
        return mean_throughput(self.project.batteries, self.dispatch)

    @property
    def peak_throughput(self) -> float:
        """The kWh a year at which the project's batteries run when they are busiest."""
        names = self._new_batteries
        later = (sum(run.throughput.get(name, 0.0) for name in names) for run in self.site.solves[1:])
        return max([self.throughput, *later])

    @cached_property
    def cycle_life(self) -> float | None:
        """Years until the first battery is worn out; None for never."""
        if not self.throughput and self.project.rated_throughput is not None:
            return None
        lives = (cycle_life(pool, self.dispatch) for pool in self.project.pools)
        return min((life for life in lives if life is not None), default=None)

    @cached_property
    def _blank_statement(self) -> CashFlowStatement:
        """The statement's convention and life, before any line."""
        project, is_complete = self.project, self.project.baseline is not None
        if (years := project.scenario.finance.years) is None:
            life = min(
                (each for each in (self.cycle_life, project.calendar) if each is not None), default=None
            )
            return AnnuityStatement(project.investment, life, {}, is_complete, self.cycle_life)
        life = max((self.site.stopped.get(name, years) for name in project.plant), default=years)
        return YearEndStatement(project.investment, float(life), {}, is_complete)

    @cached_property
    def periods(self) -> list[tuple[SiteYear, SiteYear]]:
        """The site with and without the project in each period. Both are empty once the project has ended."""
        baseline, count = self.project.baseline, self.project.scenario.finance.years or 1
        running, pairs = self.site.years[: years_begun(self._blank_statement.life or 1)], []
        for index, year in enumerate(running):
            theirs = self._of_baseline.settled(index, year.share) if baseline else SiteYear()
            pairs.append((self.settlement.settled(index), theirs))
        return pairs + [(SiteYear(), SiteYear())] * (count - len(pairs))

    @cached_property
    def settlement(self) -> Settlement:
        project = self.project
        names = {c.name for c in project.scenario.all(Contract) if not (self.is_merchant and is_hedge(c))}
        batteries = [battery.name for battery in project.batteries]
        return Settlement(project.scenario, self.site, self.site, project.references, names, batteries)

    @cached_property
    def _of_baseline(self) -> Settlement:
        """A baseline has contracts only where the battery alone is valued: those that do without it."""
        project, settlement = self.project, self.settlement
        assert project.baseline is not None
        others = {asset.name for asset in project.scenario.project} - {asset.name for asset in project.assets}
        kept = {
            contract.name
            for contract in project.scenario.all(Contract)
            if others
            and (contract.on == "project" or not others.isdisjoint(contract.needs(project.scenario)))
        }
        return replace(settlement, site=project.baseline, names=kept & settlement.names)

    @cached_property
    def statement(self) -> CashFlowStatement:
        statement = self._blank_statement
        inputs = StatementInputs(self.project.scenario, self.project.assets, self.periods)
        for name, line_item in LINE_ITEMS.items():
            if line := line_item(inputs, statement):
                statement = replace(statement, lines={**statement.lines, name: line})
        return statement

    @property
    def cash_flow(self) -> float | None:
        return next(iter(self.statement.cash_flows), None)

    @property
    def gain(self) -> float:
        """The income over the baseline's, before the project's costs."""
        return self.statement.lines["gain"].amounts[0]

    def returns(self, target_irr: float | None = None) -> Returns:
        """Return the IRR, NPV and the rest. `target_irr` stands in where the spec has none."""
        if self.project.baseline is None:
            why = _NO_BASELINE.format("" if self.project.is_steady else " all its years")
            return Returns(life=self.statement.life, reasons=[why])
        return self.statement.returns(*self._rates(target_irr))

    def rank(self, objective: str, target_irr: float | None) -> tuple[float, float]:
        """Return a key that orders appraisals by an objective, the best highest."""
        return self.statement.rank(objective, *self._rates(target_irr))

    def _rates(self, target_irr: float | None) -> tuple[float | None, float | None]:
        terms = self.project.scenario.finance
        return terms.discount_rate, target_irr if terms.target_irr is None else terms.target_irr

    def levelised_cost(self) -> float | None:
        """Return the batteries' costs over their output, both discounted. Charging energy is left out."""
        rate, batteries = self.project.scenario.finance.discount_rate, self._new_batteries
        investment = sum(b.capex or 0.0 for b in self.project.batteries if b.name in batteries)
        if rate is None or not investment:
            return None
        years, discounted = self.site.years, self.statement.present_value
        costs = [y.opex(batteries) + y.augmentation(batteries) + y.replacement(batteries) for y in years]
        if not self.project.is_steady:
            costs[-1] -= years[-1].salvage(batteries)
        output = discounted([year.total(lambda run: run.discharged, batteries) for year in years], rate)
        return (investment + discounted(costs, rate)) / output if 1e-3 < output < math.inf else None

    @property
    def total_throughput(self) -> float:
        """The kWh of all periods."""
        return sum(year.total(lambda run: run.throughput, self._new_batteries) for year in self.site.years)

    @property
    def _new_batteries(self) -> list[str]:
        return [battery.name for battery in self.project.batteries if battery.in_project]

    @property
    def optimal(self) -> bool:
        """Whether every solve, the baseline's included, reached its gap."""
        return self.site.optimal and (self.project.baseline is None or self.project.baseline.optimal)

    @property
    def gap(self) -> float | None:
        """The widest relative gap of any year. None where no solver chose the schedule."""
        runs = [(index, run) for index, year in enumerate(self.site.years) for _, run in year.parts]
        gaps = [run.gap + self.baseline_gap(index, run.planned) for index, run in runs if run.gap is not None]
        return max(gaps) if len(gaps) == len(runs) else None

    def baseline_gap(self, index: int, objective: float) -> float:
        """Return the baseline's gap in a year, as a share of the gain of a solve with this `objective`."""
        if self.project.baseline is None:
            return 0.0
        other = self.project.baseline.years[index].first
        return relative_gap(other.absolute_gap or 0.0, objective - other.planned)
