"""Settles contracts on each year's income."""

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

from bssdsl.core.contract import Contract, covered_blocks
from bssdsl.core.scenario import Scenario
from bssdsl.errors import InputError
from bssdsl.valuation.history import SiteHistory, SiteYear
from bssdsl.valuation.references import without_battery


class IncomeReferences(NamedTuple):
    """The sites against which income is measured, by a contract's `on`. None where no contract needs one."""

    battery: SiteHistory | None = None
    project: SiteHistory | None = None


@dataclass(frozen=True, eq=False)
class Settlement:
    """Settles the contracts in `names` on the years of `site`. Their terms are in the years of `whole`."""

    scenario: Scenario
    site: SiteHistory
    whole: SiteHistory
    references: IncomeReferences
    names: Set[str]
    batteries: Sequence[str]

    def settled(self, index: int, end: float = math.inf) -> SiteYear:
        """Return a year up to the share `end` of it, with what each contract pays while it runs."""
        year = self.site.years[index].until(end)
        contracts = self._contracts(index)
        if not contracts:
            return year
        gains = {on: self.gains(on, index) for on in {str(contract.on) for contract in contracts}}
        rates = self._rates(contracts, gains)
        shares = (self._share(self.assets_of(contract), index) for contract in contracts)
        payments = {
            c.name: rates[c.name] * min(share, end) for c, share in zip(contracts, shares, strict=True)
        }
        return replace(year, payments=payments)

    def over_horizon(self) -> dict[str, float]:
        """Return what each contract pays over the horizon, on the schedule with which year 1 starts."""

        def first(history: SiteHistory) -> SiteYear:
            return SiteYear([(1.0, history.years[0].first)])

        references = self.references._asdict().items()
        gains = {on: _gains(first(self.site), first(other), 1.0) if other else {} for on, other in references}
        rates = self._rates(self._contracts(0), gains)
        return {name: rate * self.scenario.time.years for name, rate in rates.items()}

    def gains(self, on: str, index: int) -> dict[str, float]:
        """Return what the battery or the project adds to each stream while it runs, scaled to a year."""
        if (reference := getattr(self.references, on)) is None:
            return {}
        share = self._share(self.batteries if on == "battery" else (), index)
        return _gains(self.site.years[index], reference.years[index], share)

    def assets_of(self, contract: Contract) -> Sequence[str]:
        """Name the assets with the last of which a contract ends. With none it ends with the project."""
        is_the_batteries = contract.reads_income and contract.on == "battery"
        return list(contract.needs(self.scenario)) or (self.batteries if is_the_batteries else ())

    def terms_of(self, name: str) -> list[tuple[Contract, float] | None]:
        """List a contract as it stands in each year, with the share that it runs; None outside its term."""
        years = range(len(self.whole.years))
        found = (
            next((each for each in self._contracts(index) if each.name == name), None) for index in years
        )
        return [(own, self._share(self.assets_of(own), n)) if own else None for n, own in enumerate(found)]

    def is_on_the_gain(self, contract: Contract) -> bool:
        """Whether a contract's income is the project's whole gain on its blocks, in every year."""
        scenario = self.scenario
        return contract.on == "project" or (bool(scenario.project) and without_battery(scenario) is None)

    def _share(self, assets: Sequence[str], index: int) -> float:
        end = max((self.whole.stopped.get(name, math.inf) for name in assets), default=math.inf)
        return min(max(end - index, 0.0), self.whole.years[index].share)

    def _contracts(self, index: int) -> list[Contract]:
        return [each for each in self.whole.years[index].costs.contracts if each.name in self.names]

    def _rates(
        self, contracts: Sequence[Contract], gains: Mapping[str, Mapping[str, float]]
    ) -> dict[str, float]:
        """Return what each contract pays in a whole year with these gains, applying them in order."""
        paid: dict[str, float] = {}
        for contract in contracts:
            names, own = covered_blocks(contract, self.scenario.blocks), gains[contract.on]
            amount = contract.pays(sum((own.get(name, 0.0) + paid.get(name, 0.0) for name in names), 0.0))
            if not isinstance(amount, Real) or not math.isfinite(amount):
                message = f"`pays` of `{contract.name}: {contract.kind}` returns {amount!r}, not an amount"
                raise InputError(message, "this is a fault in the plugin")
            paid[contract.name] = float(amount) + 0.0
        return paid


def _gains(ours: SiteYear, theirs: SiteYear, share: float) -> dict[str, float]:
    """Return what each stream earns over the reference in the first `share` of a year, scaled to a year."""
    gains: dict[str, float] = {}
    for sign, year in ((1, ours), (-1, theirs)) if share else ():
        for part, run in year.until(share).parts:
            for name, amount in run.streams.items():
                gains[name] = gains.get(name, 0.0) + sign * amount * part / share
    return gains
