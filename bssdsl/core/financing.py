"""The base class of taxes, loans and incentives, and the yearly accounts to which they add their entries."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from bssdsl.core.block import Block
from bssdsl.finance.flows import Flows

Step = Literal["incentive", "debt", "tax"]
# Each step sees the entries of those before it.
STEPS: tuple[Step, ...] = ("incentive", "debt", "tax")


@dataclass(frozen=True, eq=False)
class Entries:
    """What one block books. Make them with `Accounts.book`.

    Each line has one amount for each year from 0, in the spec's currency. A payment is positive too.
    """

    grant: Flows
    """Untaxed cash that is received."""
    credit: Flows
    """A tax credit, which is untaxed cash too."""
    basis_reduction: Flows
    """What is taken off that year's addition to the depreciation basis."""
    borrowed: Flows
    """The loan that is drawn."""
    fee: Flows
    """The lender's fee. It is not deducted from taxable income."""
    interest: Flows
    """The interest that is paid."""
    principal: Flows
    """The loan that is repaid."""
    reserve: Flows
    """The balance of the debt service reserve at the year's end."""
    reserve_interest: Flows
    """What the reserve earns."""
    depreciation: Flows
    """The basis that is written off. It is no cash flow."""
    taxable_income: Flows
    """The income before any loss of an earlier year is used. It is no cash flow."""
    tax: Flows
    """The tax that is paid. A refund is negative."""

    @property
    def debt_service(self) -> Flows:
        """Interest plus principal."""
        return self.interest + self.principal

    @property
    def balance(self) -> Flows:
        """The debt at each year's end."""
        return np.cumsum(self.borrowed - self.principal)

    @property
    def cash(self) -> Flows:
        """What all these entries bring the owner."""
        received = self.grant + self.credit + self.borrowed + self.reserve_interest
        return received - self.fee - self.debt_service - np.diff(self.reserve, prepend=0.0) - self.tax


LINES = tuple(line.name for line in fields(Entries))
# Every tax has its own figure for these, so they do not add up.
_OF_THE_FIRST_TAX = ("depreciation", "taxable_income")


@dataclass(frozen=True, eq=False)
class Accounts:
    """A project's money by year, and the entries so far. Each array has one amount for each year from 0."""

    ebitda: Flows
    """The gain over the baseline, less opex."""
    capex: Flows
    """The investment in year 0, and replacements and augmentation in later years."""
    salvage: Flows
    """What is received at the project's end."""
    life: int
    """The last year in which the project runs. It may be before the last year of the arrays."""
    terms: Sequence[Mapping[str, Block]] = ()
    """The blocks as they stand in each year from 1. Use `by_year`."""
    booked: Mapping[str, Entries] = field(default_factory=dict)
    """The entries so far, by the name of their block."""

    @cached_property
    def total(self) -> Entries:
        """The sum of the entries so far. Depreciation and taxable income are those of the first tax."""
        lines = {name: [getattr(each, name) for each in self.booked.values()] for name in LINES}
        for name in _OF_THE_FIRST_TAX:
            lines[name] = [amounts for amounts in lines[name] if amounts.any()][:1]
        return Entries(**{name: sum(each, np.zeros(len(self.ebitda))) for name, each in lines.items()})

    @property
    def basis(self) -> Flows:
        """Each year's addition to the depreciation basis. Incentives cannot take it below zero."""
        return self.capex - np.minimum(self.total.basis_reduction, np.maximum(self.capex, 0.0))

    @property
    def equity_cash_flows(self) -> Flows:
        """What is left for the owner after the entries so far. Year 0 is the owner's investment."""
        return self.ebitda - self.capex + self.salvage + self.total.cash

    @property
    def dscr(self) -> Flows:
        """EBITDA over all debt service. It is NaN in a year with none."""
        service = self.total.debt_service
        is_due = service > 1e-9 * self.total.borrowed.sum()
        ratios: Flows = np.divide(self.ebitda, service, out=np.full(len(service), np.nan), where=is_due)
        return ratios

    def book(self, **lines: ArrayLike) -> Entries:
        """Return `Entries` with these lines. Each starts with year 0, and is zero after its last amount."""
        found = {name: np.zeros(len(self.ebitda)) for name in LINES}
        for name, given in lines.items():
            amounts = np.atleast_1d(given)[: len(self.ebitda)]
            found[name][: len(amounts)] = amounts
        return Entries(**found)

    def by_year(self, block: Block, name: str) -> Flows:
        """Return a block's numeric field in each year from 0, for a field that `is_fixed` lets change."""
        later = [getattr(year[block.name], name) for year in self.terms] or [getattr(block, name)]
        return np.array([later[0], *later, *later[-1:] * len(self.ebitda)], float)[: len(self.ebitda)]

    def with_entries(self, name: str, entries: Entries) -> Accounts:
        """Return the accounts with one more block's entries."""
        return replace(self, booked={**self.booked, name: entries})


class Financing(Block):
    """A tax, a loan or an incentive: a step on the yearly accounts. It needs `finance.years`.

    A kind sets `step` and defines `entries`. It has no part in any schedule, so of the hooks of a block only
    `check` and `is_fixed` are called.
    """

    category = "finance"

    step: ClassVar[Step]
    """When it is booked: `"incentive"`, then `"debt"`, then `"tax"`; within a step, in the order written."""

    def entries(self, accounts: Accounts) -> Entries:
        """Return the block's entries, from `accounts.book`. Every kind must define it."""
        raise NotImplementedError(f"{self.kind} must define `entries`")

    def as_agreed(self, agreed: Entries, accounts: Accounts) -> Entries:
        """Return the entries of a debt that was sized on other accounts, as in each draw of `bssdsl risk`.

        By default they are the `agreed` ones.
        """
        return accounts.book(**{name: getattr(agreed, name) for name in LINES})

    def remarks(self, entries: Entries, accounts: Accounts) -> Iterable[str]:
        """Yield what a reader must know, given the finished accounts. A `Caveat` is also a warning."""
        return ()

    @classmethod
    def is_fixed(cls, field: str) -> bool:
        return True


def in_booking_order(blocks: Iterable[Financing]) -> list[Financing]:
    """Sort the blocks by step, and within a step as they are written."""
    return sorted(blocks, key=lambda block: STEPS.index(block.step))
