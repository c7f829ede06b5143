"""The `grant` and `tax_credit` kinds."""

from collections.abc import Iterable
from typing import Annotated

from bssdsl.core.caveat import Caveat
from bssdsl.core.fields import NOT_NEGATIVE, PlausibleRange, Share, Unit
from bssdsl.core.financing import Accounts, Entries, Financing


class Grant(Financing, kind="grant"):
    """Untaxed money in year 0. It lowers the depreciation basis."""

    step = "incentive"
    """It is booked first."""

    amount: Annotated[float, Unit("money"), NOT_NEGATIVE]
    """What is received, such as `20 % * bess.capex`."""

    def entries(self, accounts: Accounts) -> Entries:
        return accounts.book(grant=self.amount, basis_reduction=self.amount)

    def remarks(self, entries: Entries, accounts: Accounts) -> Iterable[str]:
        if self.amount > accounts.capex[0]:
            yield Caveat("implausible_value", f"`{self.name}` is more than the whole investment.")


class TaxCredit(Financing, kind="tax_credit"):
    """An investment tax credit: untaxed cash in year 1, whether or not there is tax to set it against."""

    step = "incentive"
    """It is booked first."""

    share: Annotated[Share, PlausibleRange(0.02, 1)]
    """The share of the investment."""
    basis_reduction: Share = 0.5
    """The share of the credit by which the depreciation basis falls."""

    def entries(self, accounts: Accounts) -> Entries:
        credit = self.share * accounts.capex[0]
        return accounts.book(credit=[0.0, credit], basis_reduction=self.basis_reduction * credit)
