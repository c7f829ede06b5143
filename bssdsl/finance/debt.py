"""Repayment schedules of a loan of 1. Each array has one amount for each year of the term, from year 1."""

from typing import Literal

import numpy as np

from bssdsl.finance.flows import Flows

Repayment = Literal["annuity", "equal_principal", "sculpted"]


def unit_principal(repayment: Repayment, rate: float, cash: Flows) -> Flows:
    """Return the principal that is repaid each year. A sculpted loan's debt service follows `cash`.

    The schedule is all zeros for a sculpted loan with no cash to serve it.
    """
    if repayment == "equal_principal":
        return np.full(len(cash), 1 / len(cash))
    discount = (1 + rate) ** -np.arange(1.0, len(cash) + 1)
    worth = discount * (cash if repayment == "sculpted" else 1.0)
    # A year opens with the value, at its start, of the debt service that is still to come.
    opening = np.cumsum(worth[::-1])[::-1] / discount / (1 + rate) / (worth.sum() or 1.0)
    return -np.diff(opening, append=0.0)


def interest_on(principal: Flows, rate: float) -> Flows:
    """Return each year's interest, which is on the opening balance."""
    return rate * np.cumsum(principal[::-1])[::-1]


def largest_loan(unit_service: Flows, cash: Flows) -> float:
    """Return the largest loan whose debt service stays within `cash` in every year."""
    due = unit_service > 1e-12
    return float((cash[due] / unit_service[due]).min()) if due.any() else 0.0
