"""The `loan` kind."""

import math
from collections.abc import Iterable
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from bssdsl.core.caveat import Caveat, in_years
from bssdsl.core.fields import NOT_NEGATIVE, POSITIVE, Between, FieldError, PlausibleRange, Share, Unit
from bssdsl.core.financing import Accounts, Entries, Financing
from bssdsl.core.scenario import Scenario
from bssdsl.errors import InputError
from bssdsl.finance import debt
from bssdsl.finance.flows import Flows
from bssdsl.language.suggest import listed
from bssdsl.language.units import Quantity
from bssdsl.series.axis import HOURS_PER_YEAR


class Loan(Financing, kind="loan"):
    """A loan that is drawn in year 0. Of its `amount`, `share` and `dscr`, the smallest size holds."""

    step = "debt"
    """It is booked after the incentives, and before any tax."""

    rate: Annotated[Share, PlausibleRange(0.005, 0.25)]
    """The yearly interest on the opening balance."""
    years: Annotated[int, POSITIVE]
    """The term."""
    repayment: debt.Repayment = "annuity"
    """Equal payments, equal repayments, or payments in proportion to each year's EBITDA."""
    amount: Annotated[float, Unit("money"), NOT_NEGATIVE] | None = None
    """Sizes it as this amount."""
    share: Annotated[Share, PlausibleRange(0.05, 1)] | None = None
    """Sizes it as this share of the investment plus the opening reserve."""
    dscr: Annotated[float, Unit("number"), Between(1, 10)] | None = None
    """Sizes it so that each year's EBITDA is at least this many times its debt service, such as 1.3."""
    reserve: Annotated[float, Unit("time"), NOT_NEGATIVE] = 0.0
    """How much of the next year's debt service is held back, such as `6 months`."""
    reserve_rate: Annotated[Share, PlausibleRange(0.002, 0.15)] = 0.0
    """The yearly interest that the reserve earns on its opening balance."""
    fee: Annotated[Quantity, Unit("share", "money")] | None = None
    """A share of the loan, or an amount, that the equity pays in year 0."""

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.amount is None and self.share is None and self.dscr is None:
            raise FieldError(
                "a loan needs an `amount`, a `share` or a `dscr`", hint="add `share = 60 %`, or `dscr = 1.3`"
            )
        if self.fee is not None and (self.fee.is_series or float(self.fee.value) < 0 or self.fee_share > 0.2):
            hint = "write a share of the loan of at most 20 %, such as `2 %`, or an amount"
            raise FieldError("this cannot be a loan's `fee`", "fee", hint=hint)
        if self.reserve > 2 * HOURS_PER_YEAR:
            raise FieldError("`reserve` must be at most 2 years", "reserve", hint="write it like `6 months`")
        return self

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        if self.years > (life := scenario.finance.years or 0):
            message = f"`{self.name}` runs for {self.years} years, but the project only for {life}"
            yield FieldError(message, "years", hint="shorten the loan, or raise `finance.years`")
        if not any(asset.capex for asset in scenario.project):
            yield FieldError(f"`{self.name}` has no investment to finance", hint="give an asset a `capex`")
        loans = [each for each in scenario.financing if isinstance(each, Loan)]
        if self is loans[-1] and sum(each.share or 0.0 for each in loans) > 1 + 1e-9:
            message = f"{listed([each.name for each in loans], 'and')} add up to over 100 % of the investment"
            yield FieldError(message, "share", hint="lower one `share`")

    @property
    def fee_share(self) -> float:
        """The fee where it is a share of the loan, and otherwise zero."""
        return float(self.fee.value) if self.fee and not self.fee.dimension.currencies else 0.0

    @property
    def fee_amount(self) -> float:
        """The fee where it is an amount, and otherwise zero."""
        return float(self.fee.value) if self.fee and self.fee.dimension.currencies else 0.0

    def cash_for_debt(self, accounts: Accounts) -> Flows:
        """Return what may serve the loan in each year of its term, after `dscr` and the earlier loans."""
        cash = accounts.ebitda / (self.dscr or 1.0) - accounts.total.debt_service
        return np.maximum(cash[1 : self.years + 1], 0.0)

    def entries(self, accounts: Accounts) -> Entries:
        cash = self.cash_for_debt(accounts)
        principal = debt.unit_principal(self.repayment, self.rate, cash)
        service = principal + debt.interest_on(principal, self.rate)
        amount = math.inf if self.dscr is None else debt.largest_loan(service, cash)
        if self.amount is not None:
            amount = min(amount, self.amount)
        if self.share is not None:
            # The loan pays for its share of the reserve, which in turn grows with the loan.
            for_capex = 1 - self.share * self.reserve / HOURS_PER_YEAR * service[0]
            if for_capex > 0:
                amount = min(amount, self.share * accounts.capex[0] / for_capex)
        if math.isinf(amount):
            message = f"`{self.name}` has no size: its opening reserve would take all that it lends"
            raise InputError(message, "shorten its `reserve`, or lengthen its `years`")
        return self._booked(amount * principal, accounts)

    def as_agreed(self, agreed: Entries, accounts: Accounts) -> Entries:
        """Keep the amount, and a sculpted loan's repayments. The interest is at this block's own rate."""
        if self.repayment == "sculpted":
            return self._booked(agreed.principal[1:], accounts)
        principal = debt.unit_principal(self.repayment, self.rate, np.ones(self.years))
        return self._booked(agreed.borrowed[0] * principal, accounts)

    def _booked(self, principal: Flows, accounts: Accounts) -> Entries:
        amount, interest = principal.sum(), debt.interest_on(principal, self.rate)
        reserve = self.reserve / HOURS_PER_YEAR * (interest + principal)
        return accounts.book(
            borrowed=amount,
            fee=self.fee_share * amount + self.fee_amount * (amount > 0),
            interest=[0.0, *interest],
            principal=[0.0, *principal],
            reserve=reserve,
            reserve_interest=[0.0, *(self.reserve_rate * reserve)],
        )

    def remarks(self, entries: Entries, accounts: Accounts) -> Iterable[str]:
        amount = entries.borrowed[0]
        if amount <= 0 and 0 not in (self.share, self.amount):
            text = f"`{self.name}` comes to nothing: in a year of its term, EBITDA can serve no debt."
            hint = "Try a shorter term or `repayment = sculpted`; behind another loan, a lower `dscr`."
            yield Caveat("debt_not_covered", f"{text} {hint}")
        if (rising := np.flatnonzero(entries.principal < -1e-9 * amount)).size:
            yield Caveat(
                "negative_principal",
                f"`{self.name}` grows in {in_years(rising)}, where its debt service is below its interest. "
                "Few lenders allow that: shorten the term, or choose another `repayment`.",
            )
        if self.years > accounts.life:
            yield Caveat(
                "loan_outlasts_project",
                f"`{self.name}` runs for {self.years} years, but the project ends in year {accounts.life}. "
                "The equity pays what is due after that. Shorten the loan, or replace the battery.",
            )
