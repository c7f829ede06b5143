"""From a scenario to its result: the project against the same site without it."""

from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.options import SolveOptions
from bssdsl.result import BatteryOnly, Result
from bssdsl.valuation.choice import OperatingPoint
from bssdsl.valuation.economics import Economics
from bssdsl.valuation.figures import result_of
from bssdsl.valuation.for_return import spared_for_other_assets
from bssdsl.valuation.foresight import add_foresight
from bssdsl.valuation.operate import operate
from bssdsl.valuation.references import (
    NEEDS_THE_BATTERY,
    baseline_of,
    battery_assets,
    solve_reference,
    without_battery,
)
from bssdsl.valuation.sampler import Sampler
from bssdsl.valuation.years.project import value_years


def value(scenario: Scenario, options: SolveOptions) -> Result:
    strategy = options.strategies.get(scenario.dispatch.strategy)
    notes = list(strategy.review(scenario)) if strategy and strategy.review else []
    scenario = _with_usual_cycle_cost(scenario, options)
    result = (_value_steady if scenario.finance.years is None else value_years)(scenario, options)
    result.notes += notes
    return result


def _value_steady(scenario: Scenario, options: SolveOptions) -> Result:
    economics = economics_of(scenario, options)
    options.say("solving the project")
    sampler = Sampler(economics, options)
    choice = operate(sampler)
    result = result_of(economics, choice)
    result.battery_only = _battery_only(result, sampler, choice, options)
    if not scenario.perfect_foresight:
        add_foresight(result, economics, choice.operation, options)
    return result


def economics_of(scenario: Scenario, options: SolveOptions) -> Economics:
    options.say("solving the baseline")
    return Economics(scenario, scenario.project, solve_reference(baseline_of(scenario), options))


def _with_usual_cycle_cost(scenario: Scenario, options: SolveOptions) -> Scenario:
    """A strategy may have a cycle cost of its own, for where the spec neither writes nor searches one."""
    dispatch, strategy = scenario.dispatch, options.strategies.get(scenario.dispatch.strategy)
    if strategy is None or "cycle_cost" in dispatch.model_fields_set or dispatch.objective != "cash_flow":
        return scenario
    return scenario.dispatched(cycle_cost=strategy.cycle_cost)


def _battery_only(
    result: Result, sampler: Sampler, choice: OperatingPoint, options: SolveOptions
) -> BatteryOnly | None:
    scenario, run = sampler.economics.scenario, choice.operation
    if (site := without_battery(scenario)) is None:
        return None
    options.say("solving the site without its battery")
    alone = Economics(scenario, battery_assets(scenario), solve_reference(site, options))
    returns = alone.returns(run)
    if alone.baseline is None:
        result.notes.append(NEEDS_THE_BATTERY)
    elif returns.irr is None:
        result.notes.append("The battery alone has no IRR: it has no `capex`, or no positive cash flow.")
    if caveat := spared_for_other_assets(sampler, alone, choice):
        result.notes.append(caveat)
    return BatteryOnly(
        investment=alone.investment,
        cash_flow=alone.cash_flow(run),
        irr=returns.irr,
        irr_capped=returns.irr_capped,
    )
