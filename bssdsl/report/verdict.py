"""Words the verdict on a result, in a sentence that needs no knowledge of batteries."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from bssdsl.core.block import Lifetime
from bssdsl.report.numbers import fixed, money, percent, years
from bssdsl.report.tables import horizon_length
from bssdsl.result import Equity, Result
from bssdsl.series.axis import TimeAxis
from bssdsl.valuation.warnings import battery_fails, hurdle

Tone = Literal["good", "mixed", "bad", "neutral"]
# A return that equals the hurdle but for rounding reaches it.
_ROUNDING = 1e-9


class Verdict(NamedTuple):
    tone: Tone
    headline: str
    detail: str


def verdict(result: Result) -> Verdict:
    tone, headline = _judge(result)
    if tone in ("good", "neutral") and battery_fails(result.battery_only, hurdle(result.scenario)):
        tone, headline = "mixed", f"{headline}, but the battery on its own does not pay"
    conditions = ["on synthetic data"] if result.synthetic else []
    if result.status == "feasible":
        conditions.append("with a schedule not proven best")
    if conditions:
        headline = f"{' and '.join(conditions)}, {headline}"
    detail = " ".join([*_money(result), *_reservations(result, tone)])
    return Verdict(tone, f"{headline[0].upper()}{headline[1:]}.", detail)


def scaled_up(time: TimeAxis) -> list[str]:
    """Say that the figures are scaled up, if the horizon is under a year."""
    return [f"The yearly figures are scaled up from only {horizon_length(time)}."] if time.years < 1 else []


def _judge(result: Result) -> tuple[Tone, str]:
    currency, irr = result.currency, result.irr_capped
    if result.cash_flow is None:
        return "neutral", f"the site nets {money(result.net, currency)}, with no baseline to compare it with"
    if result.investment <= 0 and result.cash_flow == 0:
        return "neutral", f"the site nets {money(result.net, currency)}, and no project adds to that"
    if result.investment <= 0:
        return "neutral", f"the project {_earns(result)}; with no capex it has no rate of return"
    if result.scenario.is_financed and result.equity:
        return _judge_equity(result, result.equity)
    if irr is not None:
        return _judge_rate(result, irr)
    if all((year.cash_flow or 0) <= 0 for year in result.years or []) and result.cash_flow <= 0:
        return "bad", "the project does not pay: it never earns back any of its cost"
    return _judge_npv(result)


def _judge_equity(result: Result, equity: Equity) -> tuple[Tone, str]:
    """Judge the owner's return after tax and debt. It reaches its rate if its NPV there is not negative."""
    finance, irr = result.scenario.finance, equity.irr
    needed, name = finance.equity_target, "discount rate" if finance.equity_rate is None else "equity rate"
    if needed is None or equity.npv is None:
        if irr is None:
            return "neutral", "the equity has no single rate of return after tax and debt"
        return "bad" if irr < 0 else "neutral", f"the equity returns {percent(irr)} a year after tax and debt"
    pays = equity.npv >= -_ROUNDING * result.investment
    if irr is None or pays != (irr >= needed - _ROUNDING):
        reason = f"its NPV after tax and debt is {money(equity.npv, result.currency)} at the {name}"
    else:
        digits = 2 if pays else _digits_apart(irr, needed)
        reason = (
            f"its IRR after tax and debt of {percent(irr, digits)} {'reaches' if pays else 'is below'} "
            f"the {name} of {percent(needed, digits)}"
        )
    if not pays:
        return "bad", f"the equity does not pay: {reason}"
    if result.debt and result.debt.min_dscr is not None and result.debt.min_dscr < 1 - _ROUNDING:
        return "mixed", f"the project cannot serve its debt in every year, though for the equity {reason}"
    return "good", f"the equity pays: {reason}"


def _digits_apart(rate: float, other: float) -> int:
    """Return the decimals that a near miss needs to read as one."""
    return next((n for n in range(2, 8) if percent(rate, n) != percent(other, n)), 2)


def _judge_npv(result: Result) -> tuple[Tone, str]:
    """Judge a project with no single IRR: it reaches a rate if its NPV at that rate is not negative."""
    target = result.scenario.finance.target_irr
    needs = result.subsidy.amount if result.subsidy and target is not None else None
    aim, worth = f"the target of {percent(target)}", "it has no single IRR, and its NPV"
    if result.npv is None:
        if needs is None:
            return "neutral", "the project has no single rate of return"
        fails, reason = needs > 0, f"{worth} at {aim} is {'negative' if needs else 'not negative'}"
    elif needs and result.npv >= 0:
        return "mixed", f"the project covers its cost of capital, but its NPV at {aim} is negative"
    else:
        fails, reason = result.npv < 0, f"{worth} is {money(result.npv, result.currency)}"
    return (
        ("bad", f"the project does not pay: {reason}") if fails else ("good", f"the project pays: {reason}")
    )


def _judge_rate(result: Result, irr: float) -> tuple[Tone, str]:
    finance, needed = result.scenario.finance, hurdle(result.scenario)
    if needed is None and irr < 0:
        return "bad", f"the project does not pay: its return (IRR′) is {percent(irr)} a year"
    if needed is None:
        return "neutral", f"the project returns {percent(irr)} a year (IRR′)"
    name = "discount rate" if finance.target_irr is None else "target"
    digits = _digits_apart(irr, needed) if irr < needed else 2
    found, bar = f"its return (IRR′) of {percent(irr, digits)}", f"the {name} of {percent(needed, digits)}"
    if irr >= needed - _ROUNDING:
        if finance.discount_rate is not None and irr < finance.discount_rate - _ROUNDING:
            return "mixed", f"the project has a negative NPV, though {found} reaches {bar}"
        return "good", f"the project pays: {found} reaches {bar}"
    if finance.discount_rate is not None and irr >= finance.discount_rate:
        return "mixed", f"the project covers its cost of capital, but {found} misses {bar}"
    return "bad", f"the project does not pay: {found} is below {bar}"


def _earns(result: Result) -> str:
    flow = result.cash_flow or 0.0
    when = "in its first year" if result.years else "a year"
    return f"{'loses' if flow < 0 else 'earns'} {money(abs(flow), result.currency)} {when}"


def _money(result: Result) -> Iterator[str]:
    if result.cash_flow is None or result.investment <= 0:
        return
    currency, subsidy, finance = result.currency, result.subsidy, result.scenario.finance
    span = (
        "for ever, as nothing ends its life"
        if result.life is None
        else f"over a life of {years(result.life)}"
    )
    is_financed = result.scenario.is_financed
    cost = f"costs {money(result.investment, currency)} and {_earns(result)}, {span}."
    yield f"{'The project' if is_financed else 'It'} {cost}"
    if is_financed:
        yield from _financing(result)
        return
    if result.npv is not None:
        yield f"Its NPV at {percent(finance.discount_rate)} is {money(result.npv, currency)}."
    if subsidy and subsidy.amount and finance.target_irr is not None:
        yield f"A subsidy of {money(subsidy.amount, currency)} would lift it to the target."


def _financing(result: Result) -> Iterator[str]:
    currency, debt = result.currency, result.debt
    if result.irr_capped is not None:
        yield f"Before tax and debt it returns {percent(result.irr_capped)} a year (IRR′)."
    if debt and debt.min_dscr is not None:
        yield f"It borrows {money(debt.amount, currency)}, at a lowest DSCR of {fixed(debt.min_dscr, 2)}."
    if result.equity and result.equity.subsidy:
        yield f"A further grant of {money(result.equity.subsidy, currency)} would make the equity pay."


def _reservations(result: Result, tone: Tone) -> Iterator[str]:
    """Yield the facts without which the headline would mislead."""
    scenario = result.scenario
    if result.cash_flow:
        yield from scaled_up(scenario.time)
    ignores_wear = result.objective == "cash_flow" and not result.cycle_cost
    wears_out = result.cycle_life is not None and result.life == result.cycle_life and not result.years
    by_cycles = any(rule.rated_cycles for rule in scenario.all(Lifetime))
    if tone != "good" and result.irr_capped is not None and ignores_wear and wears_out and by_cycles:
        yield "The battery is run with no regard to wear: `objective = irr_capped` may find a better return."
