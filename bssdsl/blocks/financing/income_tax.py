"""The `income_tax` kind."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from bssdsl.core.caveat import Caveat
from bssdsl.core.fields import Duration, FieldError, PlausibleRange, Share
from bssdsl.core.financing import Accounts, Entries, Financing
from bssdsl.finance import tax
from bssdsl.finance.flows import Flows
from bssdsl.series.axis import HOURS_PER_YEAR

# Published schedules are rounded, and miss 100 % by less than this.
_ROUNDING = 1e-3
_LONGEST_YEARS = 100


class IncomeTax(Financing, kind="income_tax"):
    """A tax on EBITDA, salvage and the reserve's interest, less loan interest and depreciation."""

    step = "tax"
    """It is booked last, as it needs the interest and the basis."""

    rate: Annotated[Share, PlausibleRange(0.02, 0.7)]
    """The share of taxable income. It may change with `by_year`."""
    depreciation: Duration | list[Share]
    """A time for a straight line, such as `10 years`, or a list of yearly shares."""
    losses: Literal["carried_forward", "refunded"] = "carried_forward"
    """Whether a loss lowers later years' tax, or is refunded at once, as against an owner's other profits."""

    @model_validator(mode="after")
    def _writes_off_the_basis_at_most(self) -> Self:
        if isinstance(self.depreciation, list):
            if (whole := sum(self.depreciation)) > 1 + _ROUNDING:
                message = f"`depreciation` adds up to {100 * whole:g} %"
                raise FieldError(message, "depreciation", hint="list each year's share of the first basis")
        elif not 1 <= self.depreciation / HOURS_PER_YEAR <= _LONGEST_YEARS:
            message = f"`depreciation` must take from 1 to {_LONGEST_YEARS} years"
            raise FieldError(message, "depreciation", hint="write it like `10 years`")
        return self

    @classmethod
    def is_fixed(cls, field: str) -> bool:
        return field != "rate"

    @property
    def shares(self) -> list[float]:
        """The share of a purchase that is written off in each year after it."""
        if isinstance(self.depreciation, list):
            return [share / max(1.0, sum(self.depreciation)) for share in self.depreciation]
        return tax.straight_line(self.depreciation / HOURS_PER_YEAR)

    def taxable_income(self, accounts: Accounts, depreciation: Flows) -> Flows:
        """Return the income of each year from 0, before any loss of an earlier year is used."""
        booked = accounts.total
        return accounts.ebitda + accounts.salvage + booked.reserve_interest - booked.interest - depreciation

    def taxed_income(self, income: Flows) -> Flows:
        """Return the income on which each year's tax is paid, once losses are dealt with."""
        if self.losses == "refunded":
            return income
        return income + np.diff(tax.losses_carried(income), prepend=0.0)

    def entries(self, accounts: Accounts) -> Entries:
        depreciation = tax.depreciation(accounts.basis, self.shares)
        depreciation[accounts.life + 1 :] = 0.0
        income = self.taxable_income(accounts, depreciation)
        due = accounts.by_year(self, "rate") * self.taxed_income(income)
        return accounts.book(depreciation=depreciation, taxable_income=income, tax=due)

    def remarks(self, entries: Entries, accounts: Accounts) -> Iterable[str]:
        least = _ROUNDING * accounts.capex[0]
        if (whole := sum(self.shares)) < 1 - _ROUNDING:
            text = f"`{self.name}.depreciation` adds up to {100 * whole:g} %. The rest is never written off."
            yield Caveat("implausible_value", text)
        elif (left := accounts.basis.sum() - entries.depreciation.sum()) > least:
            yield f"Under `{self.name}`, a basis of {left:,.0f} is left at the project's end, and is lost."
        if (
            self.losses == "carried_forward"
            and (unused := tax.losses_carried(entries.taxable_income)[-1]) > least
        ):
            yield f"Under `{self.name}`, losses of {unused:,.0f} are still unused at the end, and are lost."
