"""The cash flows of some assets, from the years of the site with them and without."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bssdsl import finance
from bssdsl.core.yearly import Wear
from bssdsl.result import ProjectYear
from bssdsl.solver.decomposition.stopping import relative_gap
from bssdsl.valuation.economics import Economics
from bssdsl.valuation.years.site import History, SiteYear

# Of the site's money: a gain this small is the solver's rounding, and must not give the IRR a second root.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Ledger:
    """`economics.assets` are what `site` has and `baseline` lacks. That is None if it cannot run."""

    economics: Economics
    site: History
    baseline: History | None

    @property
    def life(self) -> float:
        """Years until the last of the plant stops, or the run ends."""
        years = float(self.economics.scenario.finance.years or 1)
        return max((self.site.stopped.get(name, years) for name in self.economics.plant), default=years)

    @cached_property
    def cash_flows(self) -> list[float]:
        """One for each year of the life, at its end."""
        years = range(math.ceil(self.life - 1e-6) or 1) if self.baseline else ()
        return [sum(self._entries(index).values()) for index in years]

    def npv(self, rate: float) -> float:
        return finance.npv([-self.economics.investment, *self.cash_flows], rate)

    def returns(self) -> finance.Returns:
        if self.baseline is None:
            why = "The site cannot run all its years without the project, so there is no cash flow or return."
            return finance.Returns(life=self.life, reasons=[why])
        terms, investment = self.economics.scenario.finance, self.economics.investment
        found = finance.uneven_returns(investment, self.cash_flows, terms.discount_rate, terms.target_irr)
        payback, whole = found.payback, len(self.cash_flows) - 1
        if payback is not None and payback > whole:
            # A life that ends within a year earns that year's cash flow before it ends.
            payback = whole + (payback - whole) * (self.life - whole)
        return replace(found, life=self.life, payback=payback)

    def levelised_cost(self) -> float | None:
        """The batteries' costs over their output, both discounted. The energy charged is no part of it."""
        rate, batteries = self.economics.scenario.finance.discount_rate, self._new_batteries
        investment = sum(b.capex or 0.0 for b in self.economics.batteries if b.name in batteries)
        if rate is None or not investment:
            return None
        years = self.site.years
        costs = (sum(y.opex.get(name, 0.0) for name in batteries) + y.replacement(batteries) for y in years)
        output = finance.npv([0.0, *(y.total(lambda run: run.discharged, batteries) for y in years)], rate)
        return finance.npv([investment, *costs], rate) / output if output > 1e-3 else None

    def margin(self) -> float:
        """What the site gains, on average, for each kWh of throughput."""
        used = sum(year.total(lambda run: run.throughput, self._new_batteries) for year in self.site.years)
        gain = sum(self._entries(index)["gain"] for index in range(len(self.cash_flows)))
        return gain / used if used > 1e-3 else 0.0

    @property
    def optimal(self) -> bool:
        years = [*self.site.years, *(self.baseline.years if self.baseline else ())]
        return all(run.optimal for year in years for _, run in year.parts)

    @property
    def gap(self) -> float | None:
        """The widest of any year."""
        widest = 0.0
        for index, year in enumerate(self.site.years):
            other = self.baseline.years[index].parts[0][1] if self.baseline else None
            for _, run in year.parts:
                if run.gap is None:
                    return None
                extra = relative_gap(other.absolute_gap or 0.0, run.planned - other.planned) if other else 0.0
                widest = max(widest, run.gap + extra)
        return widest

    def table(self) -> list[ProjectYear]:
        """Every year of the run. Those after the project's end are empty."""
        rows = [self._row(index) for index in range(len(self.site.years))]
        money = None if self.baseline is None else 0.0
        empty: dict[str, Any] = {"cash_flow": money, "gain": money, "streams": {}, "details": {}}
        empty |= dict.fromkeys(("opex", "replacement", "cycles"), 0.0)
        after = range(len(rows) + 1, (self.economics.scenario.finance.years or 1) + 1)
        return rows + [rows[-1].model_copy(update={"year": year, **empty}) for year in after]

    @property
    def _new_batteries(self) -> list[str]:
        return [battery.name for battery in self.economics.batteries if battery.in_project]

    def _entries(self, index: int) -> dict[str, float]:
        """What adds up to a year's cash flow."""
        ours, theirs = self.site.years[index], self._without(index)
        net, other = ours.total(lambda run: run.streams), theirs.total(lambda run: run.streams)
        names = [asset.name for asset in self.economics.assets]
        return {
            "gain": net - other if abs(net - other) > _ROUNDING * abs(other) else 0.0,
            "opex": -sum((ours.opex.get(name, 0.0) for name in names), 0.0),
            "replacement": theirs.replacement() - ours.replacement(),
        }

    def _without(self, index: int) -> SiteYear:
        """The baseline's year, for as long as the project runs in it."""
        return self.baseline.years[index].until(self.site.years[index].share) if self.baseline else SiteYear()

    def _row(self, index: int) -> ProjectYear:
        ours, theirs, entries = self.site.years[index], self._without(index), self._entries(index)
        streams = {
            name: {
                "value": ours.total(lambda run: run.streams, [name]),
                "baseline": theirs.total(lambda run: run.streams, [name]) if self.baseline else None,
            }
            for name in self.site.years[0].parts[0][1].streams
        }
        columns: dict[str, Any] = {
            "gain": entries["gain"] if self.baseline else None,
            "opex": 0.0 - entries["opex"],
            "replacement": 0.0 - entries["replacement"],
            "life_used": None,
            **self._condition(ours),
            "streams": streams,
            "details": ours.parts[0][1].details,
        }
        return ProjectYear(
            year=index + 1, cash_flow=sum(entries.values()) if self.baseline else None, **columns
        )

    def _condition(self, year: SiteYear) -> dict[str, float]:
        """The batteries over a year and at its end, weighed by their energy."""
        batteries, energy = self.economics.batteries, self.economics.energy
        if not batteries:
            return {}
        wear: list[tuple[float, Wear]] = [(b.energy / energy, year.wear[b.name]) for b in batteries]
        return {
            "cycles": year.total(lambda run: run.throughput, [b.name for b in batteries]) / energy,
            "state_of_health": sum(share * max(worn.health, 0.0) for share, worn in wear),
            "life_used": sum(share * min(worn.used, 1.0) for share, worn in wear),
        }
