"""Values a project year by year, against the same site without it over the same years."""

import math
from dataclasses import replace

from bssdsl.core.caveat import Caveat
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.operation import DispatchResult
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.run import dispatcher
from bssdsl.errors import InfeasibleError
from bssdsl.result import BatteryOnly, Result
from bssdsl.solver.decomposition import WarmStart
from bssdsl.valuation.choice import OperatingPoint, for_cash_flow
from bssdsl.valuation.economics import Economics
from bssdsl.valuation.figures import result_of
from bssdsl.valuation.foresight import add_foresight
from bssdsl.valuation.objective.scan import scan_prices
from bssdsl.valuation.references import (
    NEEDS_THE_BATTERY,
    baseline_of,
    battery_assets,
    solve_reference,
    without_battery,
)
from bssdsl.valuation.years.ledger import Ledger
from bssdsl.valuation.years.notes import later_notes
from bssdsl.valuation.years.site import History, follow

# The best cycle cost is seldom more than this share of what a kWh of throughput earns on average.
_TYPICAL_SHARE = 0.25


def value_years(scenario: Scenario, options: SolveOptions) -> Result:
    options = replace(options, warm=options.warm or WarmStart())
    baseline = follow_reference(baseline_of(scenario), options, "the baseline")
    economics = Economics(scenario, scenario.project, baseline.first if baseline else None)
    if scenario.dispatch.objective == "cash_flow" or baseline is None:
        ledger = _run(economics, baseline, options, None)
        choice = _for_cash_flow(ledger)
    else:
        ledger, choice = _for_return(economics, baseline, options)
    result = result_of(economics, choice, ledger.returns())
    result.years, result.lcos = ledger.table(), ledger.levelised_cost()
    result.cash_flow = result.years[0].cash_flow
    result.notes += later_notes(ledger)
    result.battery_only = _battery_only(result, ledger, options)
    if not scenario.perfect_foresight:
        add_foresight(result, economics, choice.operation, options)
    return result


def _run(
    economics: Economics, baseline: History | None, options: SolveOptions, price: float | None
) -> Ledger:
    """The project's years at one cycle cost; None takes the spec's."""

    def solve(site: Scenario, year: int) -> DispatchResult:
        options.say(f"solving year {year}")
        reference = baseline.years[year - 1].parts[0][1].planned if baseline else 0.0
        return dispatcher(site, options, reference).solve(price)

    return Ledger(economics, follow(economics.scenario, solve, economics.plant), baseline)


def follow_reference(scenario: Scenario, options: SolveOptions, what: str) -> History | None:
    """None where the site cannot run without the project, in any year."""

    def solve(site: Scenario, year: int) -> DispatchResult:
        options.say(f"solving {what} in year {year}")
        # Only the site as written is worth sharing on its own: later years are shared as a whole.
        found = solve_reference(site, options if site is scenario else replace(options, references=None))
        if found is None:
            raise InfeasibleError("the site cannot run")
        return found

    known = {} if options.references is None else options.references
    key = f"{scenario.fingerprint()} over {scenario.finance.years} years"
    if key not in known:
        try:
            known[key] = follow(scenario, solve)
        except InfeasibleError:
            known[key] = None
    history: History | None = known[key]
    return history


def _for_cash_flow(ledger: Ledger) -> OperatingPoint:
    """The bound is the first year's; the gap is the widest of any year."""
    first = for_cash_flow(ledger.economics, ledger.site.first)
    steady = ledger.economics.cash_flow(ledger.site.first)
    bound = None
    if first.bound is not None and steady is not None:
        bound = ledger.cash_flows[0] + first.bound - steady
    return replace(first, bound=bound, gap=ledger.gap, optimal=ledger.optimal)


def _for_return(
    economics: Economics, baseline: History, options: SolveOptions
) -> tuple[Ledger, OperatingPoint]:
    """Try whole lives at several cycle costs, and keep the best. No bound can be proven that way."""
    scenario = economics.scenario
    best = _run(economics, baseline, options, 0.0)
    worths = [_worth(best)]

    def score(price: float) -> tuple[float, ...]:
        nonlocal best
        ledger = _run(economics, baseline, options, price)
        best = max(best, ledger, key=lambda life: (_worth(life), -life.site.first.cycle_cost))
        worths.append(_worth(ledger))
        return worths[-1]

    if (margin := best.margin()) > 0:
        scan_prices(score, worths[0], _TYPICAL_SHARE * margin)
    notes = [
        f"The cycle cost is the best of {len(worths)} that were tried over the whole life; a better one, or "
        "one that changes with the years, is not ruled out."
    ]
    unranked = [worth for worth in worths if worth[0] == -math.inf and worth[1] > _worth(best)[1]]
    if unranked:
        text = (
            f"{len(unranked)} of the schedules tried earn more over the life than this one, but have no "
            "single IRR to rank them by. `objective = npv` ranks them all."
        )
        notes.append(Caveat("unranked", text))
    if scenario.dispatch.cycle_cost:
        notes.append("The objective finds its own cycle cost, in place of the spec's.")
    return best, OperatingPoint(best.site.first, bound=None, gap=None, optimal=False, notes=notes)


def _worth(ledger: Ledger) -> tuple[float, ...]:
    """The objective, then the NPV, which also orders the schedules that have no single IRR."""
    objective, terms = ledger.economics.scenario.dispatch.objective, ledger.economics.scenario.finance
    rate = terms.rate_for(objective)
    worth = ledger.returns().irr if rate is None else ledger.npv(rate)
    return -math.inf if worth is None else worth, ledger.npv(terms.discount_rate or 0.0)


def _battery_only(result: Result, ledger: Ledger, options: SolveOptions) -> BatteryOnly | None:
    scenario = ledger.economics.scenario
    if (site := without_battery(scenario)) is None:
        return None
    others = follow_reference(site, options, "the site without its battery")
    alone = Ledger(
        Economics(scenario, battery_assets(scenario), others.first if others else None), ledger.site, others
    )
    irr = alone.returns().irr
    if others is None:
        result.notes.append(NEEDS_THE_BATTERY)
    elif irr is None:
        result.notes.append("The battery alone has no `capex`, or its cash flows have no single IRR.")
    cash_flow = alone.cash_flows[0] if others else None
    return BatteryOnly(investment=alone.economics.investment, cash_flow=cash_flow, irr=irr, irr_capped=irr)
