"""Fills in a result from a chosen operating point."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bssdsl.core.contract import Contract
from bssdsl.dispatch.result import DispatchResult
from bssdsl.finance.flows import Flows
from bssdsl.result import ProjectYear, Result, StreamTotal, Subsidy
from bssdsl.valuation.appraisal import Appraisal
from bssdsl.valuation.best_return import frontier_point
from bssdsl.valuation.contract_notes import contract_notes
from bssdsl.valuation.financing import AgreedDebt, FinancedProject, inflation_notes, real_rate
from bssdsl.valuation.notes import first_year_notes, later_year_notes, levelised_cost_notes
from bssdsl.valuation.sampling import OperatingPoint


def result_of(chosen: OperatingPoint, agreed: AgreedDebt | None = None) -> Result:
    appraisal = chosen.appraisal.with_hedges
    project, statement, first = appraisal.project, appraisal.statement, appraisal.dispatch
    scenario, schedule = project.scenario, first.schedule
    baseline = project.baseline and project.baseline.first
    streams = [block.name for block in scenario.blocks if block.is_stream]
    throughput = appraisal.throughput if project.batteries else None
    # A target that the search found is a merchant's IRR, which means nothing once hedges are added.
    returns = appraisal.returns(chosen.target_irr if appraisal is chosen.appraisal else None)
    investment, steps = statement.investment, scenario.time.steps
    payments = appraisal.settlement.over_horizon()
    income = {
        name: first.income.get(name, np.full(steps, payments.get(name, 0.0) / steps)) for name in streams
    }
    is_proven = not any(contract.reads_income for contract in scenario.all(Contract))
    grant, financed = returns.subsidy_amount, FinancedProject.of(appraisal, agreed or {})
    result = Result(
        status="optimal" if chosen.optimal else "feasible",
        objective=scenario.dispatch.objective,
        gap=chosen.gap,
        bound=chosen.bound if is_proven else None,
        convention=statement.convention,
        currency=scenario.currency,
        steps=scenario.time.steps,
        streams={
            name: StreamTotal(
                value=payments.get(name, _sum(first, name)),
                baseline=_sum(baseline, name) if baseline else None,
            )
            for name in streams
        },
        net=first.net + sum(payments.values()),
        baseline_net=baseline.net if baseline else None,
        planned_net=None if first.planned_net is None else first.planned_net + sum(payments.values()),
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
        real_irr=real_rate(returns.irr_capped, scenario),
        after_tax=financed.after_tax() if financed else None,
        equity=financed.equity() if financed else None,
        debt=financed.debt() if financed else None,
        financed=financed,
        settlement=appraisal.settlement if statement.is_complete and scenario.all(Contract) else None,
        cycle_cost=chosen.cycle_cost,
        frontier=chosen.frontier,
        years=None if project.is_steady else list(_years(appraisal, financed.yearly() if financed else {})),
        details={b.name: found for b in schedule.scenario.blocks if (found := b.details(schedule))},
        statement=statement,
        own_point=frontier_point(appraisal) if chosen.frontier else None,
        scenario=scenario,
        plan=schedule,
        baseline_plan=baseline.schedule if baseline else None,
        income=income,
        later_plans=[year.first.schedule for year in appraisal.site.years[1:] if year.first.schedule],
        baseline_income={n: baseline.income[n] for n in streams if baseline and n in baseline.income},
    )
    result.notes = [
        *chosen.notes,
        *first_year_notes(appraisal, result),
        *(note for block in schedule.scenario.blocks for note in block.notes(schedule)),
        *returns.reasons,
        *contract_notes(appraisal),
        *(() if project.is_steady else later_year_notes(appraisal)),
        *(financed.notes() if financed else ()),
        *inflation_notes(scenario),
        *levelised_cost_notes(project, result),
    ]
    return result


def _sum(dispatch: DispatchResult, name: str) -> float:
    return float(dispatch.income[name].sum()) + 0.0 if name in dispatch.income else 0.0


def _years(appraisal: Appraisal, financing: Mapping[str, Flows]) -> Iterator[ProjectYear]:
    """Yield each year's line items, costs positive, with its streams and the state of the batteries."""
    statement, batteries, energy = appraisal.statement, appraisal.project.batteries, appraisal.project.energy
    scenario, closing = appraisal.project.scenario, appraisal.site.years[0].closing
    for index, (ours, theirs) in enumerate(appraisal.periods):
        row: dict[str, Any] = {"cash_flow": statement.cash_flows[index] if statement.is_complete else None}
        for name, line in statement.lines.items():
            income = line.amounts[index] if statement.is_complete else None
            row[name] = 0.0 - line.amounts[index] if line.is_cost else income
        amounts = {name: float(column[index + 1]) for name, column in financing.items()}
        row |= {name: None if math.isnan(amount) else amount for name, amount in amounts.items()}
        if scenario.finance.horizon == "advance":
            row["calendar_year"] = scenario.time.clock(0).year + index
        row["life_used"], closing = None, ours.closing or closing  # after the project's end, as it was left
        if batteries:
            installed = energy + sum(ours.opening[b.name].added_energy for b in batteries if ours.parts)
            states = [(b.energy / energy, closing[b.name]) for b in batteries]
            row["cycles"] = ours.total(lambda run: run.throughput, [b.name for b in batteries]) / installed
            row["state_of_health"] = sum(
                share * max(state.wear.health, 0.0) + state.added_capacity / energy for share, state in states
            )
            row["life_used"] = sum(share * min(state.wear.used, 1.0) for share, state in states)
        row["streams"] = {
            name: {
                "value": ours.income([name]),
                "baseline": theirs.income([name]) if statement.is_complete else None,
            }
            for name in (statement.lines["gain"].parts if ours.parts else ())
        }
        row["details"] = ours.first.details if ours.parts else {}
        yield ProjectYear(year=index + 1, **row)
