"""Chooses how hard to run the battery: as the spec says, or for the best IRR, NPV or subsidy."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from bssdsl.core.caveat import Caveat
from bssdsl.dispatch.pipeline import can_cap_throughput
from bssdsl.errors import InfeasibleError, InputError
from bssdsl.result import FrontierPoint
from bssdsl.solver.decomposition.stopping import CLOSE_ENOUGH, relative_gap
from bssdsl.valuation.appraisal import Appraisal, Project
from bssdsl.valuation.objective.frontier import FrontierSample, trace_frontier
from bssdsl.valuation.objective.lifetime_objective import LifetimeObjective
from bssdsl.valuation.objective.scan import scan_prices
from bssdsl.valuation.objective.search import SearchResult, search
from bssdsl.valuation.sampling import FrontierSampler, OperatingPoint, for_cash_flow

_NAMES = {"irr": "best IRR", "irr_capped": "best IRR′", "npv": "best NPV", "subsidy": "least subsidy"}
# Where a scan starts, as a share of what a kWh of throughput earns on average.
_TYPICAL_PRICE_SHARE = {"annuity": 0.5, "year_end": 0.25}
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


def choose_operating_point(sampler: FrontierSampler) -> OperatingPoint:
    """Run the site for the spec's objective, and trace the frontier if the spec asks for one."""
    project, dispatch = sampler.project, sampler.project.scenario.dispatch
    traced: list[FrontierSample] = []
    # A baseline that fails only in a late year should not cost the user the table of years.
    if dispatch.objective == "cash_flow" or (project.baseline is None and not project.is_steady):
        chosen = for_cash_flow(sampler.as_written().appraisal)
    else:
        if dispatch.frontier and sampler.why_unprovable:  # with no bound, one of its points may be the best
            traced = list(trace_frontier(sampler, dispatch.frontier))
        chosen = for_return(sampler, traced)
        if dispatch.cycle_cost:
            note = f"The objective `{dispatch.objective}` finds its own cycle cost, in place of the spec's."
            chosen.notes.append(note)
    if dispatch.frontier is None:
        return chosen
    points, unproven = [], 0
    for sample in traced or trace_frontier(sampler, dispatch.frontier):
        points.append(frontier_point(sample.appraisal))
        unproven += not sample.optimal
    return replace(
        chosen, frontier=points, notes=[*chosen.notes, *_frontier_notes(project, points, unproven)]
    )


def frontier_point(appraisal: Appraisal) -> FrontierPoint:
    appraisal = appraisal.with_hedges
    returns = appraisal.returns()
    return FrontierPoint(
        throughput=appraisal.peak_throughput,
        cash_flow=appraisal.cash_flow,
        cycle_life=appraisal.cycle_life if appraisal.project.is_steady else returns.life,
        irr=returns.irr,
        irr_capped=returns.irr_capped,
    )


def _frontier_notes(project: Project, points: list[FrontierPoint], unproven: int) -> Iterator[str]:
    dispatch = project.scenario.dispatch
    if len(points) != dispatch.frontier:
        yield f"The frontier stops after {len(points)} points: no schedule meets a lower cap."
    if unproven:
        yield f"{unproven} of the frontier's points are not proven best under their caps."
    rates = [point.irr_capped for point in points if point.irr_capped is not None]
    if dispatch.objective == "cash_flow" and rates and max(rates) > rates[0]:
        yield (
            f"The frontier's best IRR′ is {100 * max(rates):.2f} %, but the other figures are those of the "
            "schedule for cash flow. `objective = irr_capped` runs the battery for return."
        )


def for_return(sampler: FrontierSampler, known: Sequence[FrontierSample] = ()) -> OperatingPoint:
    """Return the best operating point for the scenario's objective. It is no worse than any `known`."""
    project = sampler.project
    name, before = project.scenario.dispatch.objective, sampler.solves - len(known)
    if project.baseline is None:
        raise InputError(
            f"the objective `{name}` needs a baseline, but the site cannot run without the project",
            "use `objective = cash_flow`, or ease the limit that the site breaks without it",
        )
    if why := sampler.why_unprovable:
        chosen = _by_scan(sampler, known)
        tried = f"{sampler.solves - before} {'schedules' if project.is_steady else 'whole lives'}"
        how = f"was sought among {tried}. There is no `bound`, as {why}"
    else:
        chosen = _with_proof(sampler, known)
        solves = sampler.solves - before
        how = f"was {'proven' if chosen.optimal else 'sought'} in {solves} solve{'s' * (solves != 1)}"
    if max(chosen.appraisal.with_hedges.statement.cash_flows) <= 0:
        return replace(chosen, notes=[_NEVER_POSITIVE, *chosen.notes])
    notes = [f"The {_NAMES[name]} {how}.", *chosen.notes]
    outlives_calendar = (chosen.appraisal.cycle_life or 0.0) > (project.calendar or math.inf)
    if name == "irr" and project.is_steady and outlives_calendar:
        notes.append(_SPARES_TOO_MUCH)
    return replace(chosen, notes=notes)


def spared_for_other_assets(
    sampler: FrontierSampler, alone: Project, chosen: OperatingPoint
) -> Caveat | None:
    """Warn if the battery is held back only because the project's other assets are given its life.

    `alone` is the battery without them. One more solve, at its own price of wear, shows that.
    """
    name, run = alone.scenario.dispatch.objective, replace(chosen.appraisal, project=alone)
    own, whole, life = run.cash_flow, chosen.appraisal.cash_flow, run.cycle_life
    if name == "cash_flow" or not alone.is_steady or own is None or whole is None or whole <= own:
        return None
    used, price = run.throughput, 0.0
    if life and used and own > 0 and alone.investment > 0:
        calendar = alone.calendar if name != "irr" and alone.calendar else math.inf
        rate = alone.scenario.finance.rate_for(name)
        objective = LifetimeObjective(alone.investment, used * life, calendar, rate)
        price = objective.wear_price(max(used, objective.free_throughput), own)
    harder = replace(sampler(price).appraisal, project=alone)
    gains = (harder.cash_flow or 0.0) - own > _MATERIAL * abs(whole)
    if not gains or harder.rank(name, chosen.target_irr) <= run.rank(name, chosen.target_irr):
        return None
    cycles = [each.throughput / alone.energy for each in (run, harder)]
    return Caveat(
        "life_of_other_assets",
        f"The objective holds the battery to {cycles[0]:,.0f} cycles a year, where on its own it would do "
        f"better with {cycles[1]:,.0f}. That only lengthens the life given to the project's other assets, "
        "which here end with the battery. Set `finance.years` to give each asset its own life.",
    )


def _with_proof(sampler: FrontierSampler, known: Sequence[FrontierSample]) -> OperatingPoint:
    """Find the optimum by the cutting-plane search, which also bounds it."""
    project = sampler.project
    name = project.scenario.dispatch.objective
    rate = project.scenario.finance.rate_for(name)
    if name != "subsidy" or rate is not None:
        return _point_of(_search(sampler, known, rate, by_calendar=name != "irr"))
    first = _search(sampler, known, None, by_calendar=False)
    if first.value == -math.inf:
        return replace(_point_of(first), bound=None)
    if project.calendar is None:  # then the best IRR is an IRR′ too, and needs no subsidy
        return replace(_point_of(first), bound=0.0, target_irr=first.value)
    chosen = _point_of(_search(sampler, first.samples, first.value, by_calendar=True))
    return replace(chosen, target_irr=first.value, optimal=chosen.optimal and first.finished)


def _search(
    sampler: FrontierSampler, known: Sequence[FrontierSample], rate: float | None, *, by_calendar: bool
) -> SearchResult:
    project = sampler.project
    scenario, rated = project.scenario, project.rated_throughput
    assert rated is not None
    calendar = project.calendar if by_calendar and project.calendar else math.inf
    objective = LifetimeObjective(project.investment, rated, calendar, rate)

    def tolerance(best: FrontierSample) -> float:
        gap = scenario.dispatch.gap
        allowed: float = gap * abs(best.appraisal.gain)
        if rate is None:  # a high IRR moves by more than `gap` when the gain moves by that share
            higher = objective.value(best.throughput, best.cash_flow) + gap
            allowed = min(allowed, objective.needed(best.throughput, higher) - best.cash_flow)
        return max(allowed, CLOSE_ENOUGH / scenario.time.years)

    return search(sampler, objective, tolerance, known=known)


def _point_of(found: SearchResult) -> OperatingPoint:
    best: Appraisal = found.best.appraisal
    project, bound = best.project, found.bound
    name, years = project.scenario.dispatch.objective, project.scenario.time.years
    if name in ("npv", "subsidy"):
        bound = max(bound, -project.investment)  # no schedule that loses money does better
    if name == "subsidy":
        bound = max(0.0, -bound)
    gap = relative_gap(found.shortfall * years, best.gain * years)
    gap += best.baseline_gap(0, best.dispatch.planned)
    notes = [f"The search stopped early: {found.stopped}."] if found.stopped else []
    notes += [_cap_note(best)] if found.needs_cap else []
    optimal = found.finished and (project.baseline is None or project.baseline.optimal)
    proven = bound if math.isfinite(bound) else None
    return OperatingPoint(best, found.cycle_cost, proven, gap, optimal, notes=notes)


def _cap_note(appraisal: Appraisal) -> str:
    cycles = appraisal.peak_throughput / appraisal.project.energy
    return f"No cycle cost alone gives this schedule: it is also held to {cycles:,.4g} cycles a year."


def _by_scan(sampler: FrontierSampler, known: Sequence[FrontierSample]) -> OperatingPoint:
    """Try a dozen cycle costs and keep the best. Nothing is proven that way."""
    project, scenario = sampler.project, sampler.project.scenario
    name, samples, target = scenario.dispatch.objective, [sampler(0.0), *known], None
    if project.is_steady:  # only then does IRR′ differ from the IRR, and have a kink at the calendar life
        if can_cap_throughput(scenario) and project.rated_throughput and project.calendar and name != "irr":
            free = project.rated_throughput / project.calendar
            with suppress(InfeasibleError):
                samples += [sampler(0.0, free)] if free < samples[0].throughput else []
        if name == "subsidy" and scenario.finance.target_irr is None:
            target = _scan(sampler, samples, "irr", None).appraisal.returns().irr
    best = _scan(sampler, samples, name, target)
    notes = [_cap_note(best.appraisal)] if math.isfinite(best.cap) else []
    ranks, to_beat = (
        [each.appraisal.rank(name, target) for each in samples],
        best.appraisal.rank(name, target),
    )
    if unranked := sum(value == -math.inf and money > to_beat[1] for value, money in ranks):
        text = (
            f"{unranked} of the schedules tried earn more over the life than this one, but have no "
            "single IRR to rank them by. `objective = npv` ranks them all."
        )
        notes.append(Caveat("unranked", text))
    return OperatingPoint(best.appraisal, best.appraisal.dispatch.cycle_cost, target_irr=target, notes=notes)


def _scan(
    sampler: FrontierSampler, samples: list[FrontierSample], name: str, target: float | None
) -> FrontierSample:
    """Add a scan's solves to `samples`, whose first ignores wear, and return the best of them all."""
    hardest: Appraisal = samples[0].appraisal

    def rank(sample: FrontierSample) -> tuple[float, ...]:
        key: tuple[float, ...] = sample.appraisal.rank(name, target)
        return key

    def at_price(price: float) -> tuple[float, ...]:
        samples.append(sampler(price))
        return rank(samples[-1])

    statement, used = hardest.statement, hardest.total_throughput
    is_steady, gain = hardest.project.is_steady, sum(statement.lines["gain"].amounts)
    if used > 1e-3 and (gain > 0 or (gain and is_steady)):  # a life that only loses is not worth a dozen runs
        scan_prices(at_price, rank(samples[0]), _TYPICAL_PRICE_SHARE[statement.convention] * abs(gain / used))
    # Among equals, one that needs no cap; then the first that was tried, or of whole lives the lowest price.
    return max(samples, key=lambda each: (rank(each), each.cap, 0.0 if is_steady else -each.cycle_cost))
