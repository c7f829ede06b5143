"""The `cfd` kind: a contract for difference, which beside a spot market is also a fixed-price PPA."""

from collections.abc import Iterable
from typing import Annotated, Self

import numpy as np

from bssdsl.blocks.generator import Generator
from bssdsl.blocks.shares import share_faults
from bssdsl.blocks.spot import Spot
from bssdsl.core.block import Money, Revenue
from bssdsl.core.caveat import Caveat
from bssdsl.core.fields import EnergyPrice, FieldError, Ref, Series, Share, Unit
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.solver.model import Model

# Of the exports that are paid for.
_MATERIAL = 0.01


class ContractForDifference(Revenue, kind="cfd"):
    """Pays `strike − reference` on a generator's output, or on the site's exports. It steers the schedule.

    The energy itself is sold by another block, such as a `spot` market. `growth` raises the strike alone.
    """

    forecast_field = "reference"

    strike: Annotated[Series, Unit("money/energy")]
    """The agreed price."""
    reference: EnergyPrice
    """The market price that it is settled against, such as `day_ahead.price`. `forecast` stands in for it."""
    generator: Annotated[str, Ref("generator")] | None = None
    """The generator whose output it is paid on. By default it is paid on the site's exports."""
    paid_below_zero: bool = True
    """Whether it also pays in steps in which `reference` is negative."""
    share: Share = 1.0
    """The share of that energy that it covers."""

    @property
    def rate(self) -> Series:
        """The money for each kWh, in each step."""
        is_paid = self.paid_below_zero | (self.reference >= 0)
        return self.share * np.where(is_paid, self.strike - self.reference, 0.0)

    def needs(self, scenario: Scenario) -> Iterable[str]:
        return [self.generator] if self.generator else []

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        rivals = (
            (other, other.share)
            for other in scenario.all(ContractForDifference)
            if other.generator in (None, self.generator) or not self.generator
        )
        return share_faults(self, rivals, "pay for the same energy", "`generator` or `share`")

    def priced(self, factor: float) -> Self:
        return self.changed(strike=self.strike * factor)

    @classmethod
    def growth_field(cls, field: str) -> str | None:
        return "growth" if field == "strike" else None

    def build(self, model: Model, site: Site) -> None:
        plant = site.scenario.find(self.generator or "", Generator)
        model.earn(self.rate * site.time.hours * (site.of(plant, "output") if plant else site.exported))

    def settle(self, schedule: Schedule) -> Money:
        plant = schedule.scenario.find(self.generator or "", Generator)
        return self.rate * schedule.time.hours * (plant.supplied(schedule) if plant else schedule.exported)

    def notes(self, schedule: Schedule) -> Iterable[str]:
        scenario = schedule.scenario
        if not scenario.may_export:
            yield Caveat(
                "earns_nothing",
                f"`{self.name}` pays only the difference to `reference`, and no block buys the energy. "
                "Add the `spot` market in which it is sold.",
            )
        markets = [
            market
            for market in scenario.all(Spot)
            if market.growth is not None or (market.name, "price") in scenario.changing
        ]
        if markets and (self.name, "reference") not in scenario.changing and scenario.finance.years:
            yield Caveat(
                "contract_scope",
                f"The price of `{markets[0].name}` changes by year, but the `reference` of `{self.name}` "
                f"does not follow it. If it should, write `reference = {markets[0].name}.price`.",
            )
        if self.generator is None and (caveat := self._paid_for_imports(schedule)):
            yield caveat

    def _paid_for_imports(self, schedule: Schedule) -> Caveat | None:
        """Warn if a battery charges from the grid, so that some of the paid exports were bought."""
        batteries, columns = schedule.scenario.battery_names, schedule.columns
        charged = sum((columns[f"{name}.charge"] for name in batteries), np.zeros(schedule.time.steps))
        bought = float(np.minimum(charged, schedule.imported).sum())
        if bought <= _MATERIAL * float(schedule.exported.sum()) or not schedule.exported.any():
            return None
        return Caveat(
            "grid_energy_paid",
            f"`{self.name}` pays on all exports, and the battery charges "
            f"{bought * schedule.time.hours:,.0f} kWh from the grid. Few contracts pay for that energy: name "
            "the `generator`, or set `import_limit = 0 kW`.",
        )
