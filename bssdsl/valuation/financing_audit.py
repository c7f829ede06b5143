"""Checks finished accounts independently of the blocks that booked them, as the audit checks a schedule."""

from collections.abc import Iterator

import numpy as np

from bssdsl.core.financing import LINES, Accounts, Entries
from bssdsl.errors import AuditError
from bssdsl.finance.statement import CashFlowStatement

# Of all the money in the accounts.
_TOLERANCE = 1e-9


def audit_accounts(accounts: Accounts, statement: CashFlowStatement) -> None:
    """Raise an `AuditError` unless each block's entries are sound, and sources equal uses in every year."""
    slack = _TOLERANCE * (1 + float(np.abs(accounts.ebitda).sum() + np.abs(accounts.capex).sum()))
    faults = [
        f"`{name}` {why}" for name, own in accounts.booked.items() for why in _faults(own, accounts, slack)
    ]
    if faults := faults or list(_imbalance(accounts, statement, slack)):
        hint = "this is a fault in that kind, or in bssdsl: please report it with the spec"
        raise AuditError(f"the accounts fail their audit: {'; '.join(faults)}", hint)


def _faults(own: Entries, accounts: Accounts, slack: float) -> Iterator[str]:
    if not np.isfinite([getattr(own, line) for line in LINES]).all():
        yield "books an amount that is not a number"
        return
    balance = own.balance
    if abs(balance[-1]) > slack:
        yield f"ends with a debt of {balance[-1]:,.2f}"
    if abs(own.reserve[-1]) > slack:
        yield f"ends with a reserve of {own.reserve[-1]:,.2f}"
    if min(balance.min(), own.reserve.min()) < -slack:
        yield "has a debt or a reserve below zero"
    beyond = np.cumsum(own.depreciation) - np.cumsum(np.maximum(accounts.basis, 0.0))
    if beyond.max() > slack:
        yield f"has written off {beyond.max():,.2f} more than the basis by year {beyond.argmax()}"


def _imbalance(accounts: Accounts, statement: CashFlowStatement, slack: float) -> Iterator[str]:
    """Hold the equity's flows against the project's own, as the statement adds those up."""
    project, each = np.array([-statement.investment, *statement.cash_flows]), accounts.booked.values()
    sources = project + sum(
        e.grant + e.credit + e.borrowed + e.reserve_interest + np.roll(e.reserve, 1) for e in each
    )
    uses = accounts.equity_cash_flows + sum(
        e.fee + e.interest + e.principal + e.reserve + e.tax for e in each
    )
    if (gap := np.abs(sources - uses)).max() > slack:
        yield f"sources and uses differ by {gap.max():,.2f} in year {gap.argmax()}"
