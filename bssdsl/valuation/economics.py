"""From a schedule's money and wear to the project's yearly figures."""

from collections.abc import Sequence
from dataclasses import dataclass

from bssdsl import finance
from bssdsl.blocks.battery import Battery
from bssdsl.blocks.battery.pools import Pool, pool_life, pools, rated_throughput, yearly_throughput
from bssdsl.blocks.grid import Grid
from bssdsl.core.block import Asset
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.operation import DispatchResult
from bssdsl.series.axis import HOURS_PER_YEAR


@dataclass(frozen=True, eq=False)
class Economics:
    """What `assets` cost and bring, against the site without them. `baseline` is None if that cannot run."""

    scenario: Scenario
    assets: Sequence[Asset]
    baseline: DispatchResult | None

    @property
    def investment(self) -> float:
        return sum((asset.capex or 0.0 for asset in self.assets), 0.0)

    @property
    def opex(self) -> float:
        """A year."""
        return HOURS_PER_YEAR * sum(asset.opex for asset in self.assets)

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
        """In years."""
        rules = (battery.lifetime(self.scenario) for battery in self.batteries)
        return min((rule.calendar / HOURS_PER_YEAR for rule in rules if rule and rule.calendar), default=None)

    @property
    def reference(self) -> float:
        """The objective from which a solver measures its gap."""
        return self.baseline.planned if self.baseline else 0.0

    @property
    def pools(self) -> list[Pool]:
        return pools(self.batteries, self.scenario)

    @property
    def rated_throughput(self) -> float | None:
        """The kWh in the project's life, where `cycle_life` is just this over the yearly throughput."""
        return rated_throughput(self.batteries, self.scenario) if len(self.pools) == 1 else None

    def cash_flow(self, operation: DispatchResult) -> float | None:
        if self.baseline is None:
            return None
        return operation.yearly_net - self.baseline.yearly_net - self.opex

    def throughput(self, operation: DispatchResult) -> float:
        """kWh a year."""
        if self.assets:
            return operation.throughput / self.scenario.time.years
        return yearly_throughput(self.batteries, operation.schedule)

    def cycle_life(self, operation: DispatchResult) -> float | None:
        """Years until the first battery is worn out; None for never."""
        if not self.throughput(operation) and self.rated_throughput is not None:
            return None
        lives = (pool_life(pool, operation.schedule) for pool in self.pools)
        return min((life for life in lives if life is not None), default=None)

    def returns(self, operation: DispatchResult, target_irr: float | None = None) -> finance.Returns:
        """`target_irr` stands in where the spec has none."""
        cash_flow, cycle_life = self.cash_flow(operation), self.cycle_life(operation)
        if cash_flow is None:
            life = min((years for years in (cycle_life, self.calendar) if years is not None), default=None)
            why = "The site cannot run without the project, so there is no baseline, cash flow or return."
            return finance.Returns(life=life, reasons=[why])
        terms = self.scenario.finance
        target = target_irr if terms.target_irr is None else terms.target_irr
        return finance.returns(
            self.investment, cash_flow, cycle_life, self.calendar, terms.discount_rate, target
        )
