"""Annuities: the same cash flow every year, over a life that need not be whole or finite."""

import math

from bssdsl.finance.roots import NoUniqueIRR, bisect, check_money, check_rate

_LARGEST_EXPONENT = 700.0


def annuity_factor(rate: float, years: float) -> float:
    """Return the present value of 1 a year for `years`: (1 − (1 + rate)^−years) / rate."""
    check_rate(rate)
    _check_years(years)
    return _factor(math.log1p(rate), years)


def present_value(cash_flow: float, years: float, rate: float) -> float:
    """Return the present value of `cash_flow` a year. It is infinite for an undiscounted perpetuity."""
    check_money(cash_flow)
    factor = annuity_factor(rate, years)
    return cash_flow * factor if cash_flow else 0.0


def annuity_irr(investment: float, cash_flow: float, years: float) -> float:
    """Return the IRR of an `investment` that earns `cash_flow` a year for `years`.

    It may be negative. Raises `NoUniqueIRR` if there is none.
    """
    check_money(investment, cash_flow)
    _check_years(years)
    if years == 0 or cash_flow == 0 or investment / cash_flow <= 0:
        raise NoUniqueIRR
    if math.isinf(years):
        return cash_flow / investment
    multiple = investment / cash_flow
    if _factor(-_LARGEST_EXPONENT, years) <= multiple:
        return -1.0  # the rate is closer to −100 % than a float can resolve
    # The factor falls steadily from infinity to zero as the rate rises, so there is exactly one root.
    log_rate = bisect(lambda x: _factor(x, years) - multiple, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    return math.expm1(log_rate)


def minimal_subsidy(investment: float, cash_flow: float, years: float, target_irr: float) -> float:
    """Return the least up-front grant that lifts the IRR over `years` to `target_irr`."""
    check_money(investment)
    return max(0.0, investment - present_value(cash_flow, years, target_irr))


def _factor(log_rate: float, years: float) -> float:
    """Return the annuity factor at `log_rate` = log(1 + rate), which stays exact near 0 and −100 %."""
    if log_rate == 0:
        return years
    if -log_rate * years > _LARGEST_EXPONENT:
        return math.inf
    return -math.expm1(-log_rate * years) / math.expm1(log_rate)


def _check_years(years: float) -> None:
    if not years >= 0:
        raise ValueError(f"a life must be zero or more years, not {years}")
