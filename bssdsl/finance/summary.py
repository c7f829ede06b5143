"""Computes all of a project's return metrics at once, with a reason for each that does not exist."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from bssdsl.finance.annuity import annuity_irr, minimal_subsidy, present_value
from bssdsl.finance.flows import irr, npv, payback
from bssdsl.finance.roots import NoUniqueIRR

_NO_INVESTMENT = "The project has no `capex`, so it has no IRR, payback, ROI or subsidy."
_NO_DISCOUNT_RATE = "There is no NPV without `finance { discount_rate = … }`."
_NO_TARGET = "There is no subsidy without an IRR or `finance { target_irr = … }` to aim at."


@dataclass
class Returns:
    """A project's return metrics. `reasons` explains each one that is None.

    `life` and `payback` are in years, and rates are fractions. For equal cash flows, `irr` runs over the
    cycle life and `irr_capped` over `life`, which the calendar life may shorten. For uneven ones they are the
    same.
    """

    life: float | None = None
    irr: float | None = None
    irr_capped: float | None = None
    npv: float | None = None
    payback: float | None = None
    roi: float | None = None
    subsidy_target: float | None = None
    subsidy_amount: float | None = None
    reasons: list[str] = field(default_factory=list)


def returns(
    investment: float,
    cash_flow: float,
    cycle_life: float | None,
    calendar: float | None,
    discount_rate: float | None = None,
    target_irr: float | None = None,
) -> Returns:
    """Compute the metrics for the same cash flow every year.

    The project ends at the shorter of `cycle_life` and `calendar`, both in years. None is unlimited.
    """
    cycle_life = math.inf if cycle_life is None else cycle_life
    life = cycle_life if calendar is None else min(cycle_life, calendar)
    found = Returns(life=_finite(life))
    if found.life is None:
        found.reasons.append("Nothing ends the project's life: it has no ROI and is valued as a perpetuity.")
    if discount_rate is None:
        found.reasons.append(_NO_DISCOUNT_RATE)
    else:
        found.npv = _finite(present_value(cash_flow, life, discount_rate) - investment)
        if found.npv is None:
            found.reasons.append("There is no NPV: a perpetuity needs a `discount_rate` above zero.")
    if investment <= 0:
        found.reasons.append(_NO_INVESTMENT)
        return found
    found.roi = _finite((life * cash_flow - investment) / investment)
    if cash_flow <= 0:
        found.reasons.append("The cash flow is not positive, so there is no IRR and no payback.")
    elif life == 0:
        found.reasons.append("The project has no life in which to earn, so there is no IRR and no payback.")
    else:
        found.irr = annuity_irr(investment, cash_flow, cycle_life)
        found.irr_capped = annuity_irr(investment, cash_flow, life)
        found.payback = investment / cash_flow
        if found.payback > life:
            found.reasons.append("The project's life ends before it pays back.")
    _add_subsidy(found, investment, cash_flow, life, target_irr)
    return found


def uneven_returns(
    investment: float,
    cash_flows: Sequence[float],
    discount_rate: float | None = None,
    target_irr: float | None = None,
) -> Returns:
    """Compute the metrics for one cash flow in each year of the project's life, starting with year 1."""
    flows = [-investment, *cash_flows]
    found = Returns(life=float(len(cash_flows)))
    if discount_rate is None:
        found.reasons.append(_NO_DISCOUNT_RATE)
    else:
        found.npv = npv(flows, discount_rate)
    if investment <= 0:
        found.reasons.append(_NO_INVESTMENT)
        return found
    found.roi = math.fsum(flows) / investment
    found.payback = payback(flows)
    if found.payback is None:
        found.reasons.append("There is no payback: the project's life ends first.")
    try:
        found.irr = found.irr_capped = irr(flows)
    except NoUniqueIRR as error:
        # A late outlay, such as a replacement, adds a root far below zero that no investor would quote.
        gains = [root for root in error.roots if root > 0]
        if len(gains) == 1 and found.roi > 0:
            found.irr = found.irr_capped = gains[0]
            found.reasons.append(f"The IRR is the only rate above zero, though {error}.")
        else:
            found.reasons.append(f"There is no single IRR: {error}.")
    if target_irr is not None:
        found.subsidy_target = target_irr
        found.subsidy_amount = max(0.0, -npv(flows, target_irr))
    elif found.irr is not None:
        found.subsidy_target, found.subsidy_amount = found.irr, 0.0
    else:
        found.reasons.append(_NO_TARGET)
    return found


def _add_subsidy(
    found: Returns, investment: float, cash_flow: float, life: float, target_irr: float | None
) -> None:
    """Fill in the subsidy that reaches `target_irr`, or by default the uncapped IRR."""
    target = found.subsidy_target = found.irr if target_irr is None else target_irr
    if target is None:
        found.reasons.append(_NO_TARGET)
    elif found.irr_capped is not None and found.irr_capped >= target:
        found.subsidy_amount = 0.0  # exactly, where the formula would leave rounding noise
    else:
        found.subsidy_amount = _finite(minimal_subsidy(investment, cash_flow, life, target))
        if found.subsidy_amount is None:
            found.reasons.append("No subsidy covers a loss that lasts for ever and is not discounted.")


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
