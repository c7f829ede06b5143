"""Takes a project's cash-flow statement through incentives, debt and tax, to the equity's returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bssdsl.blocks.financing.incentives import Grant
from bssdsl.blocks.financing.loan import Loan
from bssdsl.core.block import Asset, RunsForTerm
from bssdsl.core.caveat import Caveat, in_years
from bssdsl.core.financing import Accounts, Entries, Financing, in_booking_order
from bssdsl.core.scenario import Scenario
from bssdsl.errors import InputError
from bssdsl.finance import Returns, npv, uneven_returns
from bssdsl.finance.flows import Flows
from bssdsl.finance.roots import secant
from bssdsl.finance.statement import years_begun
from bssdsl.result import AfterTax, Debt, Equity
from bssdsl.valuation.appraisal import Appraisal
from bssdsl.valuation.financing_audit import audit_accounts

# The entries of each debt, by its name, where it is not to be sized again.
AgreedDebt = Mapping[str, Entries]

# What each entry of a result's `years` gains: amounts of money, and then `dscr`.
YEARLY_MONEY = (
    *("ebitda", "depreciation", "taxable_income", "tax", "credit", "after_tax_cash_flow"),
    *("interest", "principal", "debt_balance", "reserve", "reserve_interest", "equity_cash_flow"),
)


@dataclass(frozen=True, eq=False)
class FinancedProject:
    """A project's audited accounts with all its financing, and those with no debt."""

    scenario: Scenario
    opening: Accounts
    accounts: Accounts
    unlevered: Accounts
    agreed: AgreedDebt

    @staticmethod
    def of(appraisal: Appraisal, agreed: AgreedDebt) -> "FinancedProject | None":
        """Draw up the accounts. There are none without `finance.years`, or without a baseline."""
        scenario, statement = appraisal.project.scenario, appraisal.statement
        if appraisal.project.is_steady or not statement.is_complete or not scenario.project:
            return None
        opening = _opening_accounts(appraisal)
        accounts = unlevered = _booked(opening, scenario.financing, agreed)
        audit_accounts(accounts, statement)
        if any(block.step == "debt" for block in scenario.financing):
            unlevered = _booked(opening, tuple(b for b in scenario.financing if b.step != "debt"), {})
            audit_accounts(unlevered, statement)
        return FinancedProject(scenario, opening, accounts, unlevered, agreed)

    @property
    def debts(self) -> dict[str, Entries]:
        return {b.name: self.accounts.booked[b.name] for b in self.scenario.financing if b.step == "debt"}

    @cached_property
    def after_tax_returns(self) -> Returns:
        return _returns(self.unlevered, self.scenario.finance.discount_rate)

    @cached_property
    def equity_returns(self) -> Returns:
        return _returns(self.accounts, self.scenario.finance.equity_target)

    def after_tax(self) -> AfterTax | None:
        if not self.scenario.is_financed:
            return None
        found, investment = self.after_tax_returns, -self.unlevered.equity_cash_flows[0]
        real = real_rate(found.irr, self.scenario)
        return AfterTax(investment=investment, irr=found.irr, real_irr=real, npv=found.npv)

    def equity(self) -> Equity:
        found, investment = self.equity_returns, -self.accounts.equity_cash_flows[0]
        real = real_rate(found.irr, self.scenario)
        return Equity(
            investment=investment, irr=found.irr, real_irr=real, npv=found.npv, subsidy=self._subsidy()
        )

    def _subsidy(self) -> float | None:
        """Find the further grant at which the equity's NPV is zero. It costs depreciation, and so tax."""
        rate, lack = self.scenario.finance.equity_target, -(self.equity_returns.npv or 0.0)
        if rate is None or lack <= 0:
            return None if rate is None else 0.0

        def worth(grant: float) -> float:
            blocks = (Grant.model_construct(name="", amount=grant), *self.scenario.financing)
            return npv(_booked(self.opening, blocks, self.agreed).equity_cash_flows, rate) if grant else -lack

        return secant(worth, 0.0, lack, 1e-12 * float(np.abs(self.accounts.equity_cash_flows).sum()))

    @property
    def term(self) -> int:
        """The last year of any debt's term."""
        written = (block.years for block in self.scenario.financing if isinstance(block, Loan))
        return int(max([*np.flatnonzero(~np.isnan(self.accounts.dscr)), *written], default=0))

    def debt(self) -> Debt | None:
        if not self.debts:
            return None
        booked, ratios = self.accounts.total, self.accounts.dscr
        amount, due = float(booked.borrowed.sum()), np.flatnonzero(~np.isnan(ratios))
        if not due.size or not booked.borrowed[0]:
            return Debt(amount=amount)
        rate = booked.interest[1] / booked.borrowed[0]  # of several loans, their mean
        llcr = npv(self.accounts.ebitda[: self.term + 1], rate) / amount
        return Debt(amount=amount, min_dscr=ratios[due].min(), mean_dscr=ratios[due].mean(), llcr=llcr)

    def yearly(self) -> dict[str, Flows]:
        """Return the columns that a result's `years` gain, each from year 0."""
        accounts, booked = self.accounts, self.accounts.total
        found = {
            "ebitda": accounts.ebitda,
            "after_tax_cash_flow": self.unlevered.equity_cash_flows,
            "debt_balance": np.round(booked.balance, 6) + 0.0,
            "equity_cash_flow": accounts.equity_cash_flows,
        }
        columns = {name: found[name] if name in found else getattr(booked, name) for name in YEARLY_MONEY}
        return columns | {"dscr": accounts.dscr} if self.scenario.is_financed else {}

    def notes(self) -> Iterator[str]:
        scenario, accounts = self.scenario, self.accounts
        if not scenario.is_financed:
            return
        for block in scenario.financing:
            yield from block.remarks(accounts.booked[block.name], accounts)
        if (short := np.flatnonzero(accounts.dscr < 1 - 1e-9)).size:
            yield Caveat(
                "debt_not_covered",
                f"EBITDA does not cover the debt service in {in_years(short)}: the DSCR falls to "
                f"{np.nanmin(accounts.dscr):.2f}. The equity pays the rest here, but a lender would see a "
                "default. Lower the loan, or size it with `dscr`.",
            )
        yield from self._missing_returns()
        if sum(block.step == "tax" for block in scenario.financing) > 1:
            yield "No tax is deducted from another's income. `depreciation` in `years` is that of the first."
        if scenario.financing and scenario.dispatch.objective != "cash_flow":
            yield f"The objective `{scenario.dispatch.objective}` is sought before tax and debt."

    def _missing_returns(self) -> Iterator[str]:
        if self.accounts.equity_cash_flows[0] >= 0:
            if self.accounts.capex[0] > 0:
                text = "Loans and grants pay for all of year 0, so the equity has no IRR."
                yield Caveat("no_equity", f"{text} Lenders ask for some equity: lower the loan's `share`.")
            return
        for whose, found in (("After tax", self.after_tax_returns), ("For the equity", self.equity_returns)):
            reasons = (
                each for each in found.reasons if "rate of return" in each or "rates of return" in each
            )
            yield from (f"{whose}: {reason[0].lower()}{reason[1:]}" for reason in reasons)
        if self.scenario.finance.equity_target is None:
            yield "The equity has no NPV or subsidy without `finance { equity_rate = … }`."


def real_rate(nominal: float | None, scenario: Scenario) -> float | None:
    """Return a rate after the spec's inflation, or None if either is missing."""
    inflation = scenario.finance.inflation
    return None if nominal is None or inflation is None else (1 + nominal) / (1 + inflation) - 1


def inflation_notes(scenario: Scenario) -> Iterator[Caveat]:
    """Warn where `inflation` is set, but no money changes with the years."""
    rates = [block.growth for block in scenario.all(RunsForTerm)] + [
        a.opex_growth for a in scenario.all(Asset)
    ]
    moves = (
        any(rate is not None for rate in rates) or scenario.changing or scenario.finance.horizon == "advance"
    )
    if scenario.finance.inflation and not moves:
        yield Caveat(
            "nothing_indexed",
            "`inflation` only gives `real_irr`: every price and cost stays as written. To index one, write "
            "`growth = finance.inflation` or `opex_growth = finance.inflation`.",
        )


def _opening_accounts(appraisal: Appraisal) -> Accounts:
    statement = appraisal.statement

    def account(name: str, first: float = 0.0) -> Flows:
        lines = (line.amounts for line in statement.lines.values() if line.account == name)
        return np.array([first, *sum(map(np.array, lines), np.zeros(len(statement.cash_flows)))])

    terms = [{block.name: block for block in year.costs.financing} for year in appraisal.site.years]
    capex = 0.0 - account("capex", -statement.investment)
    return Accounts(account("ebitda"), capex, account("salvage"), years_begun(statement.life or 0), terms)


def _booked(accounts: Accounts, blocks: tuple[Financing, ...], agreed: AgreedDebt) -> Accounts:
    """Add each block's entries, step by step."""
    for block in in_booking_order(blocks):
        held = agreed.get(block.name)
        entries = block.entries(accounts) if held is None else block.as_agreed(held, accounts)
        if not isinstance(entries, Entries):
            message = f"`entries` of `{block.name}: {block.kind}` returns {type(entries).__name__}"
            raise InputError(message, "this is a fault in the plugin: return `accounts.book(…)`")
        accounts = accounts.with_entries(block.name, entries)
    return accounts


def _returns(accounts: Accounts, rate: float | None) -> Returns:
    flows = accounts.equity_cash_flows.tolist()
    return uneven_returns(-flows[0], flows[1:], rate)
