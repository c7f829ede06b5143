"""The cash-flow statement: named line items by year, and the two conventions for valuing them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

from bssdsl.finance import flows
from bssdsl.finance.annuity import present_value
from bssdsl.finance.summary import Returns, returns, uneven_returns

Convention = Literal["annuity", "year_end"]

# An idle battery's life runs to centuries, and nobody reads those rows.
MOST_LISTED_YEARS = 100
_LISTED_YEARS_OF_A_PERPETUITY = 30


class LineItem(NamedTuple):
    """One amount for each period, income positive. `parts` break it down, as a gain by stream."""

    amounts: Sequence[float]
    is_cost: bool = False
    # Where it stands in the accounts for tax and debt.
    account: Literal["ebitda", "capex", "salvage"] = "ebitda"
    parts: Mapping[str, Sequence[float]] = {}


@dataclass(frozen=True, eq=False)
class CashFlowStatement:
    """An investment in year 0, and line items that add up to each later period's cash flow.

    `life` is in years; None is unlimited. A statement that lacks its income is not `is_complete`, and has no
    cash flows.
    """

    convention: ClassVar[Convention]

    investment: float
    life: float | None
    lines: Mapping[str, LineItem] = field(default_factory=dict)
    is_complete: bool = True

    @cached_property
    def cash_flows(self) -> list[float]:
        """The sum of the lines in each period."""
        columns = zip(*(line.amounts for line in self.lines.values()), strict=True)
        return [sum(column) for column in columns] if self.is_complete else []

    def by_year(self) -> list[float]:
        """Return the cash flow of each year from year 1, as a report lists them."""
        raise NotImplementedError

    def present_value(self, amounts: Sequence[float], rate: float) -> float:
        """Return what one amount for each period is worth in year 0."""
        raise NotImplementedError

    def returns(self, discount_rate: float | None, target_irr: float | None) -> Returns:
        raise NotImplementedError

    def rank(self, objective: str, discount_rate: float | None, target: float | None) -> tuple[float, float]:
        """Return a key that orders statements by `irr`, `irr_capped`, `npv` or `subsidy`, the best highest.

        Its second part orders those that tie, or that have no such figure.
        """
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class AnnuityStatement(CashFlowStatement):
    """One period, which repeats each year of a life that need not be whole. The IRR is over `cycle_life`."""

    convention = "annuity"

    cycle_life: float | None = None

    def by_year(self) -> list[float]:
        life = _LISTED_YEARS_OF_A_PERPETUITY if self.life is None else min(self.life, MOST_LISTED_YEARS)
        years = range(math.ceil(life - 1e-9))
        return [flow * min(1.0, life - year) for flow in self.cash_flows for year in years]

    def present_value(self, amounts: Sequence[float], rate: float) -> float:
        return present_value(amounts[0], math.inf if self.life is None else self.life, rate)

    def returns(self, discount_rate: float | None, target_irr: float | None) -> Returns:
        flow = self.cash_flows[0]
        return returns(self.investment, flow, self.cycle_life, self.life, discount_rate, target_irr)

    def rank(self, objective: str, discount_rate: float | None, target: float | None) -> tuple[float, float]:
        found, flow = self.returns(discount_rate, target), self.cash_flows[0]
        value = getattr(found, objective, None)
        if objective == "subsidy" and found.subsidy_target is not None:
            # Of those that need no subsidy, the one that is worth most.
            value = self.present_value([flow], found.subsidy_target)
        # A loss is not made better by ending the life sooner.
        return -math.inf if value is None or flow <= 0 else value, flow


@dataclass(frozen=True, eq=False)
class YearEndStatement(CashFlowStatement):
    """One period for each year, whose cash flow falls at its end. Years after the `life` are zero."""

    convention = "year_end"

    life: float

    def by_year(self) -> list[float]:
        return self.cash_flows

    def present_value(self, amounts: Sequence[float], rate: float) -> float:
        return flows.npv([0.0, *amounts], rate)

    def returns(self, discount_rate: float | None, target_irr: float | None) -> Returns:
        years = years_begun(self.life)
        found = uneven_returns(self.investment, self.cash_flows[:years], discount_rate, target_irr)
        payback, whole = found.payback, years - 1
        if payback is not None and payback > whole:
            # A life that ends within a year earns that year's cash flow before it ends.
            payback = whole + (payback - whole) * (self.life - whole)
        return replace(found, life=self.life, payback=payback)

    def rank(self, objective: str, discount_rate: float | None, target: float | None) -> tuple[float, float]:
        def npv(rate: float) -> float:
            return flows.npv([-self.investment, *self.cash_flows], rate)

        rate = {"npv": discount_rate, "subsidy": target}.get(objective)
        value = self.returns(None, None).irr if rate is None else npv(rate)
        return -math.inf if value is None else value, npv(discount_rate or 0.0)


def years_begun(life: float) -> int:
    """Return how many years a life reaches into; at least one."""
    return math.ceil(life - 1e-6) or 1
