"""The built-in contracts: `toll`, `floor`, `revenue_share` and `payment`."""

from collections.abc import Iterable
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from bssdsl.blocks.shares import share_faults
from bssdsl.core.contract import Contract, covered_blocks
from bssdsl.core.fields import NOT_NEGATIVE, FieldError, PlausibleRange, Ref, Share, Unit
from bssdsl.core.scenario import Scenario
from bssdsl.series.axis import HOURS_PER_YEAR

MoneyPerTime: TypeAlias = Annotated[float, Unit("money/time")]


class Toll(Contract, kind="toll"):
    """A set price in exchange for a share of the income. The battery runs and ages as a merchant one."""

    price: Annotated[MoneyPerTime, NOT_NEGATIVE]
    """What the offtaker pays for its `share`, such as `100_000 EUR/MW/year * bess.power`."""
    share: Annotated[Share, PlausibleRange(0.05, 1)] = 1.0
    """The share of the income that goes to the offtaker. It does not scale `price`."""

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        own = set(covered_blocks(self, scenario.blocks))
        rivals = (
            (other, other.share)
            for other in scenario.all(Toll)
            if not own.isdisjoint(covered_blocks(other, scenario.blocks))
        )
        return share_faults(self, rivals, "take the same income", "`share`")

    def pays(self, income: float) -> float:
        return self.price * HOURS_PER_YEAR - self.share * income


class Floor(Contract, kind="floor"):
    """A guarantee that tops each year's income up to a level."""

    level: Annotated[MoneyPerTime, NOT_NEGATIVE]
    """The least income, such as `60_000 EUR/MW/year * bess.power`."""

    def pays(self, income: float) -> float:
        return max(0.0, self.level * HOURS_PER_YEAR - income)


class RevenueShare(Contract, kind="revenue_share"):
    """A share of each year's income that the owner gives up, such as an optimiser's fee."""

    is_hedge = False

    share: Annotated[Share, PlausibleRange(0.01, 1)]
    """The share that is paid."""
    above: Annotated[MoneyPerTime, NOT_NEGATIVE] | None = None
    """The income up to which nothing is paid. By default zero."""

    def pays(self, income: float) -> float:
        return -self.share * max(0.0, income - (self.above or 0.0) * HOURS_PER_YEAR)


class Payment(Contract, kind="payment"):
    """A set amount, whatever the income."""

    reads_income = False
    is_hedge = False

    amount: MoneyPerTime
    """What the owner receives, such as `50_000 EUR/year`. A cost is negative."""
    asset: Annotated[str, Ref("asset")] | None = None
    """The asset that it is for. It ends with that asset, and counts in its return."""
    of: None = Field(default=None, exclude=True)
    on: Literal["battery", "project"] = Field(default="battery", exclude=True)

    @classmethod
    def is_fixed(cls, field: str) -> bool:
        return field == "asset" or super().is_fixed(field)

    def needs(self, scenario: Scenario) -> Iterable[str]:
        return [self.asset] if self.asset else []

    def pays(self, income: float) -> float:
        return self.amount * HOURS_PER_YEAR
