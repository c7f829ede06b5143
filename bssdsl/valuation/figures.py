"""Fills in a result from a chosen operating point."""

from collections.abc import Iterator
from typing import Any

from bssdsl.dispatch.result import DispatchResult
from bssdsl.result import ProjectYear, Result, StreamTotal, Subsidy
from bssdsl.valuation.appraisal import Appraisal
from bssdsl.valuation.best_return import frontier_point
from bssdsl.valuation.notes import first_year_notes, later_year_notes, levelised_cost_notes
from bssdsl.valuation.sampling import OperatingPoint


def result_of(chosen: OperatingPoint) -> Result:
    appraisal = chosen.appraisal
    project, statement, first = appraisal.project, appraisal.statement, appraisal.dispatch
    scenario, schedule = project.scenario, first.schedule
    baseline = project.baseline and project.baseline.first
    streams = [block.name for block in scenario.blocks if block.is_stream]
    throughput = appraisal.throughput if project.batteries else None
    returns, investment = appraisal.returns(chosen.target_irr), statement.investment
    grant = returns.subsidy_amount
    result = Result(
        status="optimal" if chosen.optimal else "feasible",
        objective=scenario.dispatch.objective,
        gap=chosen.gap,
        bound=chosen.bound,
        convention=statement.convention,
        before_tax=not any(line.is_tax for line in statement.lines.values()),
        currency=scenario.currency,
        steps=scenario.time.steps,
        streams={
            name: StreamTotal(value=_sum(first, name), baseline=_sum(baseline, name) if baseline else None)
            for name in streams
        },
        net=first.net,
        baseline_net=baseline.net if baseline else None,
        planned_net=first.planned_net,
        investment=investment,
        cash_flow=appraisal.cash_flow,
        throughput=throughput,
        cycles=None if throughput is None else throughput / project.energy,
        cycle_life=appraisal.cycle_life,
        **{key: getattr(returns, key) for key in ("life", "irr", "irr_capped", "npv", "payback", "roi")},
        capex_covered=1 + returns.npv / investment if returns.npv is not None and investment > 0 else None,
        lcos=appraisal.levelised_cost(),
        subsidy=Subsidy(
            target_irr=returns.subsidy_target,
            amount=grant,
            share=None if grant is None else grant / investment,
            per_kwh=grant / project.energy if grant is not None and project.energy else None,
        ),
        cycle_cost=chosen.cycle_cost,
        frontier=chosen.frontier,
        years=None if project.is_steady else list(_years(appraisal)),
        details={b.name: found for b in schedule.scenario.blocks if (found := b.details(schedule))},
        statement=statement,
        own_point=frontier_point(appraisal) if chosen.frontier else None,
        scenario=scenario,
        plan=schedule,
        baseline_plan=baseline.schedule if baseline else None,
        income={name: first.income[name] for name in streams},
        baseline_income={n: baseline.income[n] for n in streams if baseline and n in baseline.income},
    )
    result.notes = [
        *chosen.notes,
        *first_year_notes(project, result),
        *(note for block in schedule.scenario.blocks for note in block.notes(schedule)),
        *returns.reasons,
        *(() if project.is_steady else later_year_notes(appraisal)),
        *levelised_cost_notes(project, result),
    ]
    return result


def _sum(dispatch: DispatchResult, name: str) -> float:
    return float(dispatch.income[name].sum()) + 0.0 if name in dispatch.income else 0.0


def _years(appraisal: Appraisal) -> Iterator[ProjectYear]:
    """Yield each year's line items, costs positive, with its streams and the state of the batteries."""
    statement, batteries, energy = appraisal.statement, appraisal.project.batteries, appraisal.project.energy
    wear = appraisal.site.years[0].wear
    for index, (ours, theirs) in enumerate(appraisal.periods):
        row: dict[str, Any] = {"cash_flow": statement.cash_flows[index] if statement.is_complete else None}
        for name, line in statement.lines.items():
            income = line.amounts[index] if statement.is_complete else None
            row[name] = 0.0 - line.amounts[index] if line.is_cost else income
        row["life_used"], wear = None, ours.wear or wear  # after the project's end, as it was left
        if batteries:
            row["cycles"] = ours.total(lambda run: run.throughput, [b.name for b in batteries]) / energy
            row["state_of_health"] = sum(b.energy / energy * max(wear[b.name].health, 0.0) for b in batteries)
            row["life_used"] = sum(b.energy / energy * min(wear[b.name].used, 1.0) for b in batteries)
        row["streams"] = {
            name: {
                "value": ours.total(lambda run: run.streams, [name]),
                "baseline": theirs.total(lambda run: run.streams, [name]) if statement.is_complete else None,
            }
            for name in (statement.lines["gain"].parts if ours.parts else ())
        }
        row["details"] = ours.first.details if ours.parts else {}
        yield ProjectYear(year=index + 1, **row)
