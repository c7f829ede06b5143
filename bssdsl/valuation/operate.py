"""Chooses how hard to run the battery."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from bssdsl.result import FrontierPoint
from bssdsl.valuation.choice import OperatingPoint, for_cash_flow
from bssdsl.valuation.economics import Economics
from bssdsl.valuation.for_return import for_return
from bssdsl.valuation.objective.frontier import FrontierSample, trace_frontier
from bssdsl.valuation.sampler import Sampler


def operate(sampler: Sampler) -> OperatingPoint:
    economics, dispatch = sampler.economics, sampler.economics.scenario.dispatch
    traced: list[FrontierSample] = []
    if dispatch.objective == "cash_flow":
        choice = for_cash_flow(economics, sampler.as_written())
    else:
        if dispatch.frontier and sampler.why_unprovable:  # with no bound, one of its points may be the best
            traced = list(trace_frontier(sampler, dispatch.frontier))
        choice = for_return(sampler, traced)
        if dispatch.cycle_cost:
            note = f"The objective `{dispatch.objective}` finds its own cycle cost, in place of the spec's."
            choice = replace(choice, notes=[*choice.notes, note])
    if dispatch.frontier is None:
        return choice
    return _with_frontier(choice, economics, traced or trace_frontier(sampler, dispatch.frontier))


def frontier_point(economics: Economics, sample: FrontierSample) -> FrontierPoint:
    returns = economics.returns(sample.operation)
    return FrontierPoint(
        throughput=sample.throughput,
        cash_flow=economics.cash_flow(sample.operation),
        cycle_life=economics.cycle_life(sample.operation),
        irr=returns.irr,
        irr_capped=returns.irr_capped,
    )


def _with_frontier(
    choice: OperatingPoint, economics: Economics, samples: Iterable[FrontierSample]
) -> OperatingPoint:
    points, unproven = [], 0
    for sample in samples:
        points.append(frontier_point(economics, sample))
        unproven += not sample.optimal
    return replace(choice, frontier=points, notes=[*choice.notes, *_notes(economics, points, unproven)])


def _notes(economics: Economics, points: list[FrontierPoint], unproven: int) -> Iterator[str]:
    dispatch = economics.scenario.dispatch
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
