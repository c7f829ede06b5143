"""Runs the battery for the best IRR, IRR′ or NPV, or for the least subsidy."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from bssdsl.core.caveat import Caveat
from bssdsl.dispatch.operation import DispatchResult
from bssdsl.errors import InfeasibleError, InputError
from bssdsl.finance import present_value
from bssdsl.solver.decomposition.stopping import CLOSE_ENOUGH, relative_gap
from bssdsl.valuation.choice import OperatingPoint, against_baseline, for_cash_flow
from bssdsl.valuation.economics import Economics
from bssdsl.valuation.objective.frontier import FrontierSample
from bssdsl.valuation.objective.lifetime_objective import LifetimeObjective
from bssdsl.valuation.objective.scan import scan_prices
from bssdsl.valuation.objective.search import SearchResult, search
from bssdsl.valuation.sampler import Sampler

_NAMES = {"irr": "best IRR", "irr_capped": "best IRR′", "npv": "best NPV", "subsidy": "least subsidy"}
# Of the cash flow: less than this is not worth a warning.
_MATERIAL = 0.01
_NEVER_POSITIVE = (
    "No schedule was found with a positive cash flow, so there is no return to make best. "
    "This is the one that loses least."
)
_SPARES_TOO_MUCH = (
    "`objective = irr` spares cycles for years beyond the calendar life, so the IRR′, NPV and subsidy here "
    "may not be the best: `objective = irr_capped` runs the battery for those."
)


def for_return(sampler: Sampler, known: Sequence[FrontierSample] = ()) -> OperatingPoint:
    """The best schedule for the scenario's objective, and no worse than any `known`."""
    economics = sampler.economics
    name, before = economics.scenario.dispatch.objective, sampler.solves - len(known)
    if economics.baseline is None:
        raise InputError(
            f"the objective `{name}` needs a baseline, but the site cannot run without the project",
            "use `objective = cash_flow`, or ease the limit that the site breaks without it",
        )
    if why := sampler.why_unprovable:
        choice = _by_trial(sampler, known)
        how = f"was sought among {sampler.solves - before} schedules. There is no `bound`, as {why}"
    else:
        choice = _proven(sampler, known)
        solves = sampler.solves - before
        how = f"was {'proven' if choice.optimal else 'sought'} in {solves} solve{'s' * (solves != 1)}"
    if (economics.cash_flow(choice.operation) or 0.0) <= 0:
        return replace(choice, notes=[_NEVER_POSITIVE, *choice.notes])
    notes = [f"The {_NAMES[name]} {how}.", *choice.notes]
    if name == "irr" and (economics.cycle_life(choice.operation) or 0.0) > (economics.calendar or math.inf):
        notes.append(_SPARES_TOO_MUCH)
    return replace(choice, notes=notes)


def score(
    economics: Economics, operation: DispatchResult, name: str, target: float | None
) -> tuple[float, ...]:
    """Orders schedules by an objective, the best highest. `target` stands in for a missing `target_irr`."""
    found, cash_flow = economics.returns(operation, target), economics.cash_flow(operation) or 0.0
    value = getattr(found, name, None)
    if name == "subsidy" and found.subsidy_target is not None:  # among those that need none, the richest
        value = present_value(cash_flow, math.inf if found.life is None else found.life, found.subsidy_target)
    return -math.inf if value is None or cash_flow <= 0 else value, cash_flow


def spared_for_other_assets(sampler: Sampler, alone: Economics, choice: OperatingPoint) -> Caveat | None:
    """A warning, if the battery is held back only because the project's other assets are given its life.

    `alone` values the battery without them. One more solve, at its own price of wear, shows that.
    """
    scenario, run, name = alone.scenario, choice.operation, alone.scenario.dispatch.objective
    own, whole, life = alone.cash_flow(run), sampler.economics.cash_flow(run), alone.cycle_life(run)
    if name == "cash_flow" or own is None or whole is None or whole <= own:
        return None
    used, price = alone.throughput(run), 0.0
    if life and used and own > 0 and alone.investment > 0:
        calendar = alone.calendar if name != "irr" and alone.calendar else math.inf
        objective = LifetimeObjective(
            alone.investment, used * life, calendar, scenario.finance.rate_for(name)
        )
        price = objective.wear_price(max(used, objective.free_throughput), own)
    harder = sampler(price).operation
    gains = (alone.cash_flow(harder) or 0.0) - own > _MATERIAL * abs(whole)
    if not gains or score(alone, harder, name, choice.target_irr) <= score(
        alone, run, name, choice.target_irr
    ):
        return None
    cycles = [alone.throughput(each) / alone.energy for each in (run, harder)]
    return Caveat(
        "life_of_other_assets",
        f"The objective holds the battery to {cycles[0]:,.0f} cycles a year, where on its own it would do "
        f"better with {cycles[1]:,.0f}. That only lengthens the life given to the project's other assets, "
        "which here end with the battery. Set `finance.years` to give each asset its own life.",
    )


def _proven(sampler: Sampler, known: Sequence[FrontierSample]) -> OperatingPoint:
    economics = sampler.economics
    name, terms = economics.scenario.dispatch.objective, economics.scenario.finance
    rate = terms.rate_for(name)
    if name != "subsidy" or rate is not None:
        return _choice(economics, _search(sampler, known, rate, by_calendar=name != "irr"))
    first = _search(sampler, known, None, by_calendar=False)
    if first.value == -math.inf:
        return replace(_choice(economics, first), bound=None)
    if economics.calendar is None:  # then the best IRR is an IRR′ too, and needs no subsidy
        return replace(_choice(economics, first), bound=0.0, target_irr=first.value)
    choice = _choice(economics, _search(sampler, first.samples, first.value, by_calendar=True))
    return replace(choice, target_irr=first.value, optimal=choice.optimal and first.finished)


def _search(
    sampler: Sampler, known: Sequence[FrontierSample], rate: float | None, *, by_calendar: bool
) -> SearchResult:
    economics = sampler.economics
    scenario, rated = economics.scenario, economics.rated_throughput
    assert rated is not None
    calendar = economics.calendar if by_calendar and economics.calendar else math.inf
    objective = LifetimeObjective(economics.investment, rated, calendar, rate)

    def tolerance(best: FrontierSample) -> float:
        gap = scenario.dispatch.gap
        allowed = gap * abs(best.cash_flow + economics.opex)
        if rate is None:  # a high IRR moves by more than `gap` when the gain moves by that share
            higher = objective.value(best.throughput, best.cash_flow) + gap
            allowed = min(allowed, objective.needed(best.throughput, higher) - best.cash_flow)
        return max(allowed, CLOSE_ENOUGH / scenario.time.years)

    return search(sampler, objective, tolerance, known=known)


def _choice(economics: Economics, found: SearchResult) -> OperatingPoint:
    name, bound = economics.scenario.dispatch.objective, found.bound
    operation = replace(found.best.operation, cycle_cost=found.cycle_cost)
    if name in ("npv", "subsidy"):
        bound = max(bound, -economics.investment)  # no schedule that loses money does better
    if name == "subsidy":
        bound = max(0.0, -bound)
    years, gain = economics.scenario.time.years, found.best.cash_flow + economics.opex
    gap = relative_gap(found.shortfall * years, gain * years)
    notes = [f"The search stopped early: {found.stopped}."] if found.stopped else []
    if found.needs_cap:
        notes.append(_held(economics, found.best))
    choice = OperatingPoint(
        operation, bound if math.isfinite(bound) else None, gap, found.finished, notes=notes
    )
    return against_baseline(economics, choice)


def _held(economics: Economics, best: FrontierSample) -> str:
    cycles = best.throughput / economics.energy
    return f"No cycle cost alone gives this schedule: it is also held to {cycles:,.4g} cycles a year."


def _by_trial(sampler: Sampler, known: Sequence[FrontierSample]) -> OperatingPoint:
    economics = sampler.economics
    name, terms = economics.scenario.dispatch.objective, economics.scenario.finance
    samples, target = [sampler(0.0), *known], None
    if sampler.can_cap and economics.rated_throughput and economics.calendar and name != "irr":
        free = economics.rated_throughput / economics.calendar
        with suppress(InfeasibleError):
            samples += [sampler(0.0, free)] if free < samples[0].throughput else []
    if name == "subsidy" and terms.target_irr is None:
        target = economics.returns(_scan(sampler, samples, "irr", None).operation).irr
    best = _scan(sampler, samples, name, target)
    choice = for_cash_flow(economics, best.operation)
    notes = [_held(economics, best)] if math.isfinite(best.cap) else []
    return replace(choice, bound=None, gap=None, optimal=False, target_irr=target, notes=notes)


def _scan(sampler: Sampler, samples: list[FrontierSample], name: str, target: float | None) -> FrontierSample:
    """Adds its solves to `samples`, whose first ignores wear, and returns the best of them all."""
    economics, hardest = sampler.economics, samples[0]

    def at_price(price: float) -> tuple[float, ...]:
        samples.append(sampler(price))
        return score(economics, samples[-1].operation, name, target)

    # The best price of wear is mostly below what a kWh of throughput earns on average.
    if hardest.throughput > 0 and (gain := abs(hardest.cash_flow + economics.opex)):
        at_zero = score(economics, hardest.operation, name, target)
        scan_prices(at_price, at_zero, gain / hardest.throughput / 2)
    by_cap = sorted(samples, key=lambda sample: -sample.cap)  # among equals, one that needs no cap
    return max(by_cap, key=lambda sample: score(economics, sample.operation, name, target))
