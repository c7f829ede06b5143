"""Values a scenario: its project, the battery alone, and what perfect foresight would add."""

from dataclasses import replace

from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.pipeline import Dispatcher
from bssdsl.dispatch.result import DispatchResult
from bssdsl.errors import InfeasibleError
from bssdsl.result import BatteryOnly, Foresight, Result
from bssdsl.valuation.appraisal import Appraisal
from bssdsl.valuation.best_return import choose_operating_point, spared_for_other_assets
from bssdsl.valuation.figures import result_of
from bssdsl.valuation.references import baseline_of, battery_assets, simulate_reference, without_battery
from bssdsl.valuation.sampling import FrontierSampler, OperatingPoint


def value(scenario: Scenario, options: SolveOptions) -> Result:
    dispatch, strategy = scenario.dispatch, options.strategies.get(scenario.dispatch.strategy)
    notes = list(strategy.review(scenario)) if strategy and strategy.review else []
    # A strategy may have a cycle cost of its own, for where the spec neither writes nor searches one.
    if strategy and "cycle_cost" not in dispatch.model_fields_set and dispatch.objective == "cash_flow":
        scenario = scenario.dispatched(cycle_cost=strategy.cycle_cost)
    sampler = FrontierSampler(scenario, options)
    chosen = choose_operating_point(sampler)
    result = result_of(chosen, options.agreed_debt)
    _add_battery_only(result, sampler, chosen)
    if not scenario.perfect_foresight:
        _add_foresight(result, chosen, sampler.options)
    result.notes += notes
    return result


def _add_battery_only(result: Result, sampler: FrontierSampler, chosen: OperatingPoint) -> None:
    """Value the battery against the site with the project's other assets, if it has any."""
    scenario = sampler.project.scenario
    if (site := without_battery(scenario)) is None:
        return
    others = sampler.project.references.battery  # the same site, where a contract has needed it
    others = others or simulate_reference(site, sampler.options, "the site without its battery")
    project = replace(sampler.project, assets=battery_assets(scenario), baseline=others)
    alone = Appraisal(project, chosen.appraisal.site)
    returns = alone.returns()
    if others is None:
        result.notes.append(
            "The project's other assets cannot run without the battery: it has no own return."
        )
    elif returns.irr is None:
        result.notes.append(
            "The battery alone has no IRR: it has no `capex`, or its cash flows have no single one."
        )
    if caveat := spared_for_other_assets(sampler, alone.project, chosen):
        result.notes.append(caveat)
    result.battery_only = BatteryOnly(
        investment=alone.project.investment,
        cash_flow=alone.cash_flow,
        irr=returns.irr,
        irr_capped=returns.irr_capped,
    )


def _add_foresight(result: Result, chosen: OperatingPoint, options: SolveOptions) -> None:
    """Solve the first year again on the true prices and the whole horizon, at the same cycle cost."""
    options.say("solving with perfect foresight, to compare")
    result.foresight = Foresight(perfect=False)
    if result.bound is None and result.objective == "cash_flow":
        result.notes.append("There is no `bound` without perfect foresight: `gap` is that of each solve.")
    if result.baseline_net is None:
        return
    run = chosen.appraisal.dispatch  # of year 1, before contracts
    found = options.through("foresight", lambda: _with_foresight(run, chosen.cycle_cost, options))
    if found is None:
        return
    perfect, baseline_net = found
    gain = result.foresight.perfect_gain = perfect.net - baseline_net
    if gain <= 1e-3:
        result.notes.append("Even perfect foresight gains nothing, so no share of its gain is captured.")
        return
    captured = result.foresight.captured = (run.net - result.baseline_net) / gain
    if captured > 1.001 and run.net <= perfect.net + 1e-3:
        result.notes.append(
            "The share captured passes 100 % only as the baseline loses more by not knowing the prices "
            "than the project does."
        )
    elif captured > 1.001 and run.objective < perfect.objective:
        result.notes.append(
            "The share captured passes 100 % only as it leaves wear out: "
            "this schedule earns more than the one with perfect foresight, and wears the battery more."
        )


def _with_foresight(
    run: DispatchResult, cycle_cost: float, options: SolveOptions
) -> tuple[DispatchResult, float] | None:
    """Return the run with perfect foresight and its baseline's net, or None if that is infeasible."""
    scenario = run.schedule.scenario.with_perfect_foresight().dispatched(objective="cash_flow", frontier=None)
    try:
        baseline = Dispatcher(baseline_of(scenario), options, quiet=True).solve()
    except InfeasibleError:
        return None
    return Dispatcher(scenario, options, baseline.planned).solve(cycle_cost), baseline.net
