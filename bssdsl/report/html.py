"""A result as one HTML file, for someone who was not there when it was solved."""

from collections.abc import Iterable, Iterator
from typing import Any

from bssdsl.core.caveat import Caveat
from bssdsl.report import financing, tables
from bssdsl.report.assumptions import assumptions
from bssdsl.report.details import details
from bssdsl.report.numbers import MISSING, fixed, money, percent, years
from bssdsl.report.page import money as money_charts
from bssdsl.report.page import schedule_charts
from bssdsl.report.page.render import KeyFigureCard, inputs_table, render
from bssdsl.report.verdict import verdict
from bssdsl.result import Result
from bssdsl.valuation.warnings import caveats, other_notes


def result_html(result: Result) -> str:
    return render(
        "result.html",
        **result_frame(result, caveats(result)),
        kind="Battery valuation",
        verdict=verdict(result),
        cards=[card for card in _cards(result) if card.value != MISSING],
        expectations=tables.expectations(result),
        project=tables.project(result),
        cash_flow=tables.cash_flow(result),
        battery_only=result.battery_only,
        streams=tables.streams(result),
        returns=tables.returns(result),
        frontier=tables.frontier(result),
        yearly=tables.yearly(result),
        gain_by_year=tables.gain_by_year(result),
        financing=[
            make(result)
            for make in (
                financing.returns,
                financing.sources_and_uses,
                financing.tax_and_debt,
                financing.equity_flows,
            )
        ],
        details=details(result),
        by_stream=money_charts.by_stream(result),
        by_month=money_charts.by_month(result),
        by_year=money_charts.by_year(result),
        health=money_charts.health(result),
        frontier_chart=money_charts.frontier(result),
        schedule=schedule_charts.schedule(result),
        heat_map=schedule_charts.heat_map(result),
    )


def result_frame(result: Result, warnings: Iterable[Caveat]) -> dict[str, Any]:
    """Return what every page about this result shows around its own content."""
    failed = (expectation for expectation in result.expectations if not expectation.passed)
    return {
        "name": result.spec_path.name if result.spec_path else "spec",
        "caveats": [
            *warnings,
            *(Caveat("expect", f"{e.text}: {e.message}.", "An expectation failed") for e in failed),
        ],
        "assumptions": assumptions(result),
        "notes": other_notes(result),
        "inputs": inputs_table((read.path, read.sha256) for read in result.inputs),
        "spec_text": result.spec_text,
    }


def _cards(result: Result) -> Iterator[KeyFigureCard]:
    currency, alone, when = result.currency or "", result.battery_only, tables.each_year(result)
    own = f"battery alone: {percent(alone.irr_capped)}" if alone else "a year, over the life"
    if result.scenario.is_financed and (equity := result.equity):
        yield KeyFigureCard("Equity IRR", percent(equity.irr), "after tax and debt")
        yield KeyFigureCard("Equity", money(equity.investment), currency)
        own = f"before tax and debt; {own}" if alone else "before tax and debt"
    if debt := result.debt:
        yield KeyFigureCard("Debt", money(debt.amount), currency)
        yield KeyFigureCard("Lowest DSCR", fixed(debt.min_dscr, 2), f"mean {fixed(debt.mean_dscr, 2)}")
    yield KeyFigureCard("Return (IRR′)", percent(result.irr_capped), own)
    yield KeyFigureCard(
        "NPV", money(result.npv), f"{currency} at {percent(result.scenario.finance.discount_rate)}"
    )
    yield KeyFigureCard("Investment", money(result.investment or None), currency)
    yield KeyFigureCard("Cash flow", money(result.cash_flow), f"{currency} {when}")
    yield KeyFigureCard("Payback", years(result.payback), "undiscounted")
    yield KeyFigureCard(
        "Life", years(result.life), f"{fixed(result.cycles, 0)} cycles {when}" if result.cycles else ""
    )
