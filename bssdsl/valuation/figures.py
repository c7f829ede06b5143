"""Fills in a result from a chosen schedule."""

import math
from collections.abc import Iterable, Iterator

from bssdsl import finance
from bssdsl.blocks.battery.pools import pool_life
from bssdsl.blocks.service import Service
from bssdsl.core.block import Block
from bssdsl.core.caveat import Caveat
from bssdsl.core.schedule import Schedule
from bssdsl.core.years_check import yearly_notes
from bssdsl.dispatch.operation import DispatchResult
from bssdsl.result import Result, StreamTotal, Subsidy
from bssdsl.series.axis import HOURS_PER_YEAR
from bssdsl.valuation.choice import OperatingPoint
from bssdsl.valuation.economics import Economics

# One battery that outlives another by this factor leaves income that the returns do not count.
_UNEQUAL_LIVES = 1.1


def result_of(economics: Economics, choice: OperatingPoint, returns: finance.Returns | None = None) -> Result:
    """`returns` stand in for those of a steady cash flow."""
    scenario, operation, baseline = economics.scenario, choice.operation, economics.baseline
    schedule = operation.schedule
    streams = [block.name for block in scenario.blocks if block.is_stream]
    throughput = economics.throughput(operation) if economics.batteries else None
    result = Result(
        status="optimal" if choice.optimal else "feasible",
        objective=scenario.dispatch.objective,
        gap=choice.gap,
        bound=choice.bound,
        currency=scenario.currency,
        steps=scenario.time.steps,
        streams={
            name: StreamTotal(
                value=_sum(operation, name), baseline=_sum(baseline, name) if baseline else None
            )
            for name in streams
        },
        net=operation.net,
        baseline_net=baseline.net if baseline else None,
        planned_net=operation.planned_net,
        investment=economics.investment,
        cash_flow=economics.cash_flow(operation),
        throughput=throughput,
        cycles=None if throughput is None else throughput / economics.energy,
        cycle_life=economics.cycle_life(operation),
        cycle_cost=operation.cycle_cost,
        frontier=choice.frontier,
        details={b.name: found for b in schedule.scenario.blocks if (found := b.details(schedule))},
        scenario=scenario,
        plan=schedule,
        baseline_plan=baseline.schedule if baseline else None,
        income={name: operation.income[name] for name in streams},
        baseline_income={n: baseline.income[n] for n in streams if baseline and n in baseline.income},
    )
    result.notes = [*choice.notes, *_notes(economics, result)]
    result.notes += [note for block in schedule.scenario.blocks for note in block.notes(schedule)]
    set_returns(result, returns or economics.returns(operation, choice.target_irr), economics.energy)
    return result


def set_returns(result: Result, returns: finance.Returns, energy: float) -> None:
    result.life, result.irr, result.irr_capped = returns.life, returns.irr, returns.irr_capped
    result.npv, result.payback, result.roi = returns.npv, returns.payback, returns.roi
    if returns.npv is not None and result.investment > 0:
        result.capex_covered = 1 + returns.npv / result.investment
    amount = returns.subsidy_amount
    result.subsidy = Subsidy(
        target_irr=returns.subsidy_target,
        amount=amount,
        share=None if amount is None else amount / result.investment,
        per_kwh=amount / energy if amount is not None and energy else None,
    )
    result.notes += returns.reasons


def _sum(operation: DispatchResult, name: str) -> float:
    return float(operation.income[name].sum()) + 0.0 if name in operation.income else 0.0


def _notes(economics: Economics, result: Result) -> Iterator[str]:
    scenario, time = economics.scenario, economics.scenario.time
    if not time.calendar_years:
        yield f"The horizon of {time.duration:,g} h is scaled to 8760 h for every yearly figure."
    for name, weight in scenario.calendar_weights.items():
        yield f"`{name}` is billed by the calendar, so a year counts it {weight / time.years:.6g} times."
    yield from yearly_notes(scenario)
    if result.planned_net is not None:
        yield (
            "The schedule was planned on a linear battery (`planned_net`), then run on its tables (`net`). "
            "`status` and `gap` are the plan's: there is no `bound` for the tables."
        )
    if not economics.assets:
        yield "There is no project: no new battery, and no other asset with a `capex`."
    if not economics.batteries:
        yield "The project has no battery, so it has no throughput, cycles or cycle life."
    elif not result.throughput and result.cycle_life is None:
        yield _no_wear(economics, result.plan)
    for battery in economics.batteries:
        if battery.lifetime(scenario) is None:
            yield f"`{battery.name}` has no `lifetime` rule, so it is taken never to wear out."
        if battery.capex is None and economics.investment > 0:
            yield Caveat("cost_not_counted", f"`{battery.name}` has no `capex`: the returns take it as free.")
    if len(economics.pools) > 1 and scenario.finance.years is None:
        text = "The batteries differ, so the project's life is that of the first to wear out."
        lives = [pool_life(pool, result.plan) for pool in economics.pools]
        rules = (pool[0].lifetime(scenario) for pool in economics.pools)
        ages = [rule.calendar / HOURS_PER_YEAR if rule and rule.calendar else None for rule in rules]
        ends = [min(filter(None, pair), default=math.inf) for pair in zip(lives, ages, strict=True)]
        if max(ends) > _UNEQUAL_LIVES * min(ends):
            way_out = "What the others would still earn is left out: `finance.years` follows each."
            text = Caveat("unequal_batteries", f"{text} {way_out}")
        yield text


def _no_wear(economics: Economics, schedule: Schedule) -> str:
    """Why a battery with no throughput has no cycle life."""

    def uses(blocks: Iterable[Block], *labels: str) -> bool:
        return any(schedule.of(block, label).max() > 1e-6 for block in blocks for label in labels)

    batteries, scenario = economics.batteries, economics.scenario
    if uses(batteries, "charge", "discharge"):
        return "The battery only moves energy one way, which its wear does not count: it has no cycle life."
    if uses((s for battery in batteries for s in scenario.attached(Service, battery)), "up", "down"):
        return "The battery only holds reserve, for which no `throughput` is given, so it has no cycle life."
    return "The battery stays idle, so it has no cycle life."
