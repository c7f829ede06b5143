"""What knowing every price beforehand would have added."""

from bssdsl.dispatch.operation import DispatchResult
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.run import dispatcher
from bssdsl.result import Foresight, Result
from bssdsl.valuation.economics import Economics
from bssdsl.valuation.references import baseline_of, solve_reference


def add_foresight(
    result: Result, economics: Economics, operation: DispatchResult, options: SolveOptions
) -> None:
    """Solve again on the true prices and the whole horizon, at the same cycle cost."""
    options.say("solving with perfect foresight, to compare")
    scenario = economics.scenario.with_perfect_foresight().dispatched(objective="cash_flow", frontier=None)
    baseline = solve_reference(baseline_of(scenario), options)
    result.foresight = Foresight(perfect=False)
    if result.bound is None and result.objective == "cash_flow":
        result.notes.append("There is no `bound` without perfect foresight: `gap` is that of each solve.")
    if baseline is None or result.baseline_net is None:
        return
    perfect = dispatcher(scenario, options, baseline.planned).solve(operation.cycle_cost)
    gain = result.foresight.perfect_gain = perfect.net - baseline.net
    if gain > 1e-3:
        result.foresight.captured = (result.net - result.baseline_net) / gain
        if result.foresight.captured > 1.001 and result.net <= perfect.net + 1e-3:
            result.notes.append(
                "The share captured passes 100 % only as the baseline loses more by not knowing the prices "
                "than the project does."
            )
        elif result.foresight.captured > 1.001 and operation.objective < perfect.objective:
            result.notes.append(
                "The share captured passes 100 % only as it leaves wear out: "
                "this schedule earns more than the one with perfect foresight, and wears the battery more."
            )
    else:
        result.notes.append("Even perfect foresight gains nothing, so no share of its gain is captured.")
