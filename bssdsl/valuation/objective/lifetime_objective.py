"""A schedule's NPV or IRR over the battery's life, as a function of its yearly throughput and cash flow."""

import math
from dataclasses import dataclass

from bssdsl.finance import annuity_factor, annuity_irr

_LOWEST_RATE = -1 + 1e-12
_LARGEST_EXPONENT = 700.0


@dataclass(frozen=True)
class LifetimeObjective:
    """The NPV at `rate`, or with no rate the IRR.

    The objective is quasiconcave: the cash flow that reaches any one value is convex in the throughput, and
    never falls as that rises. So along a straight line in that plane it has a single maximum.
    """

    investment: float
    lifetime_throughput: float
    calendar: float = math.inf
    rate: float | None = None

    @property
    def free_throughput(self) -> float:
        """The throughput up to which the calendar ends the battery first, so that wear costs nothing."""
        return self.lifetime_throughput / self.calendar

    def life(self, throughput: float) -> float:
        """Return the years until the cycle life or the calendar life ends, whichever is first."""
        return min(self.calendar, self.lifetime_throughput / throughput if throughput > 0 else math.inf)

    def value(self, throughput: float, cash_flow: float) -> float:
        """Compute the NPV or IRR of this cash flow as an annuity over the battery's life.

        It is minus infinity without a positive cash flow, as ending a loss sooner is no reason to wear out.
        """
        if cash_flow <= 0:
            return -math.inf
        if self.rate is None:
            return annuity_irr(self.investment, cash_flow, self.life(throughput))
        return cash_flow * annuity_factor(self.rate, self.life(throughput)) - self.investment

    def needed(self, throughput: float, value: float) -> float:
        """Compute the cash flow with which this throughput reaches `value`."""
        if value == -math.inf:
            return 0.0
        present_value = self.investment + (0.0 if self.rate is None else value)
        return present_value / annuity_factor(self._rate_at(value), self.life(throughput))

    def wear_price(self, throughput: float, cash_flow: float, value: float | None = None) -> float:
        """Compute the marginal cost of wear: what one more kWh a year must earn for the life that it takes.

        An IRR discounts at `value`, by default the schedule's own.
        """
        if cash_flow <= 0 or throughput <= 0 or throughput < self.free_throughput:
            return 0.0
        rate = self._rate_at(self.value(throughput, cash_flow) if value is None else value)
        decay = min(math.log1p(rate) * self.life(throughput), _LARGEST_EXPONENT)
        return cash_flow / throughput * (decay / math.expm1(decay) if decay else 1.0)

    def _rate_at(self, value: float) -> float:
        return max(value, _LOWEST_RATE) if self.rate is None else self.rate
