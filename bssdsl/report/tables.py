"""The tables of a report, as text that the terminal, HTML and Markdown each lay out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bssdsl.finance.statement import CashFlowStatement
from bssdsl.report.numbers import MISSING, figure, fixed, label, money, number, percent, years
from bssdsl.report.runs import SpecRun
from bssdsl.result import FrontierPoint, ProjectYear, Result, Subsidy
from bssdsl.series.axis import HOURS_PER_YEAR, TimeAxis
from bssdsl.series.zones import DAY

_HALF_A_CENT = 0.005


class ReportTable(NamedTuple):
    """The first `text_columns` hold words and the rest figures. Row `bold` stands out."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    bold: int | None = None


def streams(result: Result) -> ReportTable:
    """Tabulate each stream without and with the project, and the gain between them."""
    sums = [(name, stream.baseline, stream.value) for name, stream in result.streams.items()]
    sums.append(("Net", result.baseline_net, result.net))
    decimals = 0 if any(abs(amount or 0) >= 1000 for row in sums for amount in row[1:]) else 2
    rows = [
        [
            name,
            *(fixed(sum_, decimals) for sum_ in (before, after, None if before is None else after - before)),
        ]
        for name, before, after in sums
    ]
    title = f"{income_title(result)} (costs are negative)"
    return ReportTable(title, ["Stream", "Without project", "With project", "Gain"], rows, bold=len(rows) - 1)


def project(result: Result) -> ReportTable:
    """Tabulate the project's assets and their costs."""
    costs = [(a.name, a.kind, a.capex or 0.0, HOURS_PER_YEAR * a.opex) for a in result.scenario.project]
    if len(costs) > 1:
        costs.append(("Total", "", result.investment, sum(opex for *_, opex in costs)))
    rows = [[name, kind, money(capex), money(opex)] for name, kind, capex, opex in costs]
    headings = ["Asset", "Kind", "Investment", f"Opex {each_year(result)}"]
    total = len(rows) - 1 if len(rows) > 1 else None
    return ReportTable(f"The project{in_currency(result)}", headings, rows, text_columns=2, bold=total)


def cash_flow(result: Result) -> ReportTable:
    """Tabulate the steps from the streams' gain to a steady cash flow. `yearly` has uneven ones."""
    steps: list[tuple[str, float]] = []
    if result.cash_flow is not None and result.baseline_net is not None and not result.years:
        gain, length = result.net - result.baseline_net, result.scenario.time.years
        steps.append((f"Gain {horizon_span(result)}", gain))
        lines = line_items(result.statement)
        if length != 1 or result.scenario.calendar_weights:
            steps.append(("Gain scaled to a year", result.statement.lines["gain"].amounts[0]))
        steps += [(name, amounts[0]) for name, amounts in lines.items() if name != "Gain" and amounts[0]]
        steps = [*steps, ("Cash flow a year", result.cash_flow)] if len(steps) > 1 else []
    rows = [[name, money(amount)] for name, amount in steps]
    return ReportTable(f"From gain to cash flow{in_currency(result)}", ["", ""], rows, bold=len(rows) - 1)


def line_items(statement: CashFlowStatement) -> dict[str, Sequence[float]]:
    """Return each line's title and amounts, costs negative. There are none without a baseline."""
    lines = statement.lines.items() if statement.is_complete else ()
    return {name.replace("_", " ").capitalize(): line.amounts for name, line in lines}


def returns(result: Result) -> ReportTable:
    """Tabulate the project's returns beside the battery's own. IRR′ leads, as it agrees with the NPV."""
    currency, alone = result.currency, result.battery_only
    names = {
        "irr_capped": "IRR′, over the life",
        "irr": "IRR, until the cycles run out",
        "investment": "Investment",
        "cash_flow": f"Cash flow {each_year(result)}, after opex",
    }
    if result.years:
        del names["irr"]
    owners = [result, alone] if alone else [result]
    rows = [
        [name, *(figure(key, getattr(owner, key), currency) for owner in owners)]
        for key, name in names.items()
    ]
    rows += [[name, text, ""][: len(owners) + 1] for name, text in _other_returns(result) if text != MISSING]
    return ReportTable(
        f"Returns, {basis(result)}", ["", "Project", "Battery alone"][: len(owners) + 1], rows, bold=0
    )


def basis(result: Result) -> str:
    """Say that the project's returns are before tax, and by which convention they are worked out."""
    flows = {"annuity": "one year repeated as an annuity", "year_end": "cash flows at each year's end"}
    return f"before tax{' and debt' * result.scenario.is_financed}, on {flows[result.convention]}"


def _other_returns(result: Result) -> Iterator[tuple[str, str]]:
    currency, subsidy = result.currency, subsidy_shown(result)
    yield f"NPV at {percent(result.scenario.finance.discount_rate)}", money(result.npv, currency)
    yield "IRR′ after inflation", percent(result.real_irr)
    yield "Payback, undiscounted", years(result.payback)
    yield "Return on investment", percent(result.roi, 1)
    if subsidy:
        aimed = result.scenario.finance.target_irr is not None or result.objective == "subsidy"
        aim = percent(subsidy.target_irr) if aimed else "the IRR"
        yield f"Subsidy to lift IRR′ to {aim}", money(subsidy.amount, currency)
        if subsidy.amount:
            yield "  as a share of the investment", percent(subsidy.share, 1)
            yield "  per kWh of battery", money(subsidy.per_kwh, currency)
    yield "Life", years(result.life)
    if not result.years:  # there it holds only for the first year's use, and `yearly` shows the wear
        yield "Life until the cycles run out", years(result.cycle_life)
    yield f"Full cycles {each_year(result)}", number(result.cycles)
    yield "Cycle cost that it runs at", figure("cycle_cost", result.cycle_cost or None, currency)
    yield f"{label('lcos')}, before charging energy", figure("lcos", result.lcos, currency)
    yield "Net income as planned", money(result.planned_net, currency)
    if not result.foresight.perfect:
        yield "Gain with perfect foresight", money(result.foresight.perfect_gain, currency)
        yield "  share of it captured", percent(result.foresight.captured, 1)


def subsidy_shown(result: Result) -> Subsidy | None:
    """Return the subsidy, unless it is zero only for want of a target and would read as "needs none"."""
    subsidy = result.subsidy
    aimed = result.scenario.finance.target_irr is not None
    return subsidy if subsidy and (aimed or (subsidy.amount or 0) >= _HALF_A_CENT) else None


def frontier(result: Result) -> ReportTable:
    headings = ["Throughput, kWh a year", f"Cash flow{in_currency(result)}", "Cycle life", "IRR", "IRR′", ""]
    if result.years:
        headings[:3] = (
            "Throughput, kWh in the busiest year",
            f"Cash flow in year 1{in_currency(result)}",
            "Life",
        )
    points, chosen = frontier_points(result)
    rows = [
        [
            fixed(p.throughput, 0),
            money(p.cash_flow),
            years(p.cycle_life),
            percent(p.irr),
            percent(p.irr_capped),
            "this schedule" if place == chosen else "",
        ]
        for place, p in enumerate(points)
    ]
    title = "Frontier: the best schedule under each cap on throughput"
    return ReportTable(title, headings, rows, text_columns=0, bold=chosen)


def frontier_points(result: Result) -> tuple[list[FrontierPoint], int | None]:
    """Return the frontier with the result's own schedule among its points, and the place of that one."""
    points, own = list(result.frontier or []), result.own_point
    if own is None:
        return points, None
    for place, point in enumerate(points):
        if abs(point.throughput - own.throughput) < 0.5 and money(point.cash_flow) == money(own.cash_flow):
            return points, place
    place = sum(point.throughput > own.throughput for point in points)
    return [*points[:place], own, *points[place:]], place


def yearly(result: Result) -> ReportTable:
    """Tabulate the cash-flow statement by year: each row adds up to its cash flow."""
    ran = result.years or []
    columns = {name: amounts for name, amounts in line_items(result.statement).items() if any(amounts)}
    headings = [
        *_year_headings(result),
        *(columns if len(columns) > 1 else ()),
        "Cash flow",
        "Cycles",
        "State of health",
    ]
    rows = [
        [
            *_year_labels(year),
            *(money(amounts[place]) for amounts in columns.values() if len(columns) > 1),
            money(year.cash_flow),
            fixed(year.cycles, 0),
            percent(year.state_of_health, 1),
        ]
        for place, year in enumerate(ran)
    ]
    return ReportTable(f"Year by year{in_currency(result)}", headings, rows, text_columns=0)


def gain_by_year(result: Result) -> ReportTable:
    """Tabulate each stream's gain over the baseline by year, where there are several streams."""
    gain = result.statement.lines["gain"]
    is_shown = result.statement.is_complete and len(gain.parts) > 1
    rows = [
        [*_year_labels(year), *(money(amounts[place]) for amounts in (*gain.parts.values(), gain.amounts))]
        for place, year in enumerate(result.years if is_shown and result.years else ())
    ]
    headings = [*_year_headings(result), *gain.parts, "Gain"]
    return ReportTable(f"Gain by stream and year{in_currency(result)}", headings, rows, text_columns=0)


def _year_headings(result: Result) -> list[str]:
    return ["Year", "Starts in"] if result.scenario.finance.horizon == "advance" else ["Year"]


def _year_labels(year: ProjectYear) -> list[str]:
    return [str(each) for each in (year.year, getattr(year, "calendar_year", None)) if each]


def expectations(result: Result) -> ReportTable:
    rows = [["pass" if e.passed else "FAIL", e.text, e.message] for e in result.expectations]
    return ReportTable("Expectations", ["", "Expect", "Found"], rows, text_columns=3)


def overview(runs: Sequence[SpecRun]) -> ReportTable:
    keys = "irr_capped", "npv", "cash_flow"
    rows = [
        [run.spec.as_posix(), run.outcome]
        + [figure(key, getattr(run.result, key), run.result.currency) if run.result else "" for key in keys]
        for run in runs
    ]
    return ReportTable("All specs", ["Spec", "Outcome", *map(label, keys)], rows, text_columns=2)


def income_title(result: Result) -> str:
    return f"Income {horizon_span(result)}{in_currency(result)}"


def horizon_span(result: Result) -> str:
    """Describe the time that the streams and the schedule cover."""
    span = f"over {horizon_length(result.scenario.time)}"
    if result.years:
        return "in year 1" if result.scenario.time.years == 1 else f"{span} of year 1"
    return span


def horizon_length(time: TimeAxis) -> str:
    if time.calendar_years:
        count, unit = float(time.calendar_years), "year"
    else:
        days = (time.local_edges[-1] - time.local_edges[0]) / DAY
        count, unit = (days, "day") if days >= 1 else (time.duration, "hour")
    return f"{number(count)} {unit}{'' if count == 1 else 's'}"


def each_year(result: Result) -> str:
    """Say which year a yearly figure is of: the first, where the years differ."""
    return "in year 1" if result.years else "a year"


def in_currency(result: Result) -> str:
    return f", {result.currency}" if result.currency else ""
