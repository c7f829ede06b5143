"""A workbook in which the returns are formulas, so that a reader can check them and change the inputs.

Each formula also carries bssdsl's own figure, for viewers that do not calculate.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from bssdsl.core.contract import Contract
from bssdsl.core.fields import Series
from bssdsl.finance.annuity import annuity_factor
from bssdsl.finance.statement import MOST_LISTED_YEARS
from bssdsl.report import tables
from bssdsl.report.assumptions import assumptions
from bssdsl.report.contract_formulas import contracts_remark, live_contracts, payment_formula, term_columns
from bssdsl.report.details import details
from bssdsl.report.financing import accounts_of
from bssdsl.report.lender_workbook import LenderSheets, ProjectLine
from bssdsl.report.periods import months
from bssdsl.report.sheet import Cell, Formula, SheetWriter, StyledNumber, irr_formula, workbook_bytes
from bssdsl.report.verdict import verdict
from bssdsl.result import Income, Result
from bssdsl.valuation.warnings import caveats, other_notes

_LEGEND = (
    "Blue figures are inputs, which the formulas follow. Changing one does not solve the schedule again, "
    "nor change the sentences above or the column headed bssdsl."
)


def result_xlsx(result: Result) -> bytes:
    return workbook_bytes(lambda book: write_result(book, result))


def write_result(book: Any, result: Result) -> None:
    """Add a result's sheets to a workbook."""
    summary = SheetWriter(book, "Summary", [44, 18, 18, 18])
    totals = _write_monthly(SheetWriter(book, "Monthly", [12] + [16] * (2 * len(result.streams) + 3)), result)
    _write_verdict(summary, result)
    _write_inputs(summary, result, _write_streams(summary, result, totals))
    widths = [16] * (3 * len(result.streams) + 9) if result.years else [18] * 5
    flows = _write_yearly(SheetWriter(book, "Yearly", [8, *widths]), result)
    _write_returns(summary, result, flows)
    if accounts_of(result):
        LenderSheets(book, result, _project_lines(result)).write()
    _write_assumptions(SheetWriter(book, "Assumptions", [34, 90]), result)


def _write_verdict(sheet: SheetWriter, result: Result) -> None:
    found = verdict(result)
    sheet.paragraph(found.headline, "title")
    if found.detail:
        sheet.paragraph(found.detail)
    for caveat in caveats(result):
        sheet.paragraph(caveat.message, "caveat")
    sheet.paragraph(f"{_LEGEND} {contracts_remark(result)}".strip(), "aside")


def _write_streams(sheet: SheetWriter, result: Result, totals: dict[str, tuple[str, str]]) -> dict[str, str]:
    """Write the streams without and with the project. Return the cell that holds each stream's gain."""
    sheet.heading(tables.income_title(result), "Without project", "With project", "Gain")
    rows = [(name, stream.baseline, stream.value, *totals[name]) for name, stream in result.streams.items()]
    for name, before, after, before_cell, after_cell in rows:
        row = sheet.row
        sheet.write(
            name,
            Formula(before_cell, before) if before is not None else None,
            Formula(after_cell, after),
            Formula(f"C{row}-B{row}", after - before) if before is not None else None,
        )
    first, last, baseline = sheet.row - len(rows), sheet.row - 1, result.baseline_net
    nets = {"B": baseline, "C": result.net, "D": None if baseline is None else result.net - baseline}
    sums = {column: f"SUM({column}{first}:{column}{last})" if rows else "0" for column in nets}
    sheet.define("gain", f"$D${sheet.row}")
    sheet.write(
        "Net", *(None if net is None else Formula(sums[c], net) for c, net in nets.items()), bold=True
    )
    return {name: f"D{row}" for row, name in enumerate(result.streams, first)}


def _write_inputs(sheet: SheetWriter, result: Result, gains: dict[str, str]) -> None:
    sheet.heading(f"Inputs{tables.in_currency(result)}", "")
    sheet.named("investment", "Investment", result.investment)
    if result.cash_flow is not None and result.baseline_net is not None and not result.years:
        sheet.named("horizon", "Horizon, years", result.scenario.time.years, "ratio")
        costs = {name: line.amounts[0] for name, line in result.statement.lines.items() if name != "gain"}
        costs = {name: 0.0 - amount for name, amount in costs.items() if amount or name == "opex"}
        for name, amount in costs.items():
            sheet.named(name, f"{name.capitalize()} a year", amount)
        yearly = "gain/horizon"
        for name, weight in result.scenario.calendar_weights.items():
            if name in gains:
                yearly += f"+(B{sheet.row}-1)*{gains[name]}/horizon"
                sheet.write(f"Factor on {name}, for whole bills a year", weight, style="ratio")
        sheet.named("cash_flow", "Cash flow a year", Formula("-".join([yearly, *costs]), result.cash_flow))
    if not result.years:
        sheet.named("life", "Life, years", result.life, "years")
        sheet.named("cycle_life", "Life until the cycles run out, years", result.cycle_life, "years")
    sheet.named("discount_rate", "Discount rate", result.scenario.finance.discount_rate, "share")
    if subsidy := tables.subsidy_shown(result):
        sheet.named("target_irr", "Target for the subsidy", subsidy.target_irr, "share")


def _write_returns(sheet: SheetWriter, result: Result, flows: str) -> None:
    formulas = _formulas(result, flows)
    subsidy = tables.subsidy_shown(result)
    figures = {
        "irr_capped": ("IRR′, over the life", result.irr_capped, "share"),
        "irr": ("IRR, until the cycles run out", result.irr, "share"),
        "npv": ("NPV", result.npv, "money"),
        "payback": ("Payback, years, undiscounted", result.payback, "years"),
        "roi": ("Return on investment", result.roi, "share"),
        "subsidy": ("Subsidy for the target", subsidy and subsidy.amount, "money"),
    }
    sheet.heading(f"Returns{tables.in_currency(result)}", "Formula", "bssdsl")
    for key, (title, value, style) in figures.items():
        if isinstance(value, float) and key in formulas:
            sheet.write(title, Formula(formulas[key], value), value, style=style, given=False)
    if result.lcos is not None:
        sheet.write("Levelised cost per kWh", None, result.lcos, style="ratio", given=False)
    sheet.paragraph(f"These are {tables.basis(result)}.", "aside")
    if alone := result.battery_only:
        sheet.heading("The battery alone", "")
        sheet.write("IRR′", alone.irr_capped, style="share", given=False)
        sheet.write("Investment", alone.investment, given=False)
        sheet.write("Cash flow", alone.cash_flow, given=False)


def _formulas(result: Result, flows: str) -> dict[str, str]:
    """Return the formula of each return in the result's convention. `flows` is the range from year 0."""
    is_annuity = result.convention == "annuity"

    def npv(rate: str) -> str:
        if not is_annuity:  # NPV discounts its first value too, which the factor undoes
            return f"NPV({rate},{flows})*(1+{rate})"
        return (f"cash_flow/{rate}" if result.life is None else f"PV({rate},life,-cash_flow)") + "-investment"

    def irr(life: str, found: float | None) -> str:
        guess = f"{found or 0.1:.4f}"  # from the usual 10 % the spreadsheet may miss the root
        if not is_annuity:
            return irr_formula(flows, found)
        if getattr(result, life) is None:
            return "cash_flow/investment"
        return f"RATE({life},cash_flow,-investment,0,0,{guess})"  # RATE and PV take a life that is not whole

    profit = "(life*cash_flow-investment)" if is_annuity else f"SUM({flows})"
    formulas = {
        "irr_capped": irr("life", result.irr_capped),
        "npv": npv("discount_rate"),
        "roi": f"{profit}/investment",
        "subsidy": f"MAX(0,-({npv('target_irr')}))",
    }
    if is_annuity:
        formulas |= {"irr": irr("cycle_life", result.irr), "payback": "investment/cash_flow"}
    return formulas


def _write_assumptions(sheet: SheetWriter, result: Result) -> None:
    reported = details(result)
    sections = {
        "Assumptions": assumptions(result).rows,
        reported.title: reported.rows,
        "Notes": [["", note] for note in other_notes(result)],
        "Expectations": [
            [mark, f"{text}: {found}"] for mark, text, found in tables.expectations(result).rows
        ],
        "Files read, with their SHA-256": [[read.path, read.sha256] for read in result.inputs],
        "The spec": [[f"line {n}", line] for n, line in enumerate(result.spec_text.splitlines(), 1)],
    }
    for title, rows in sections.items():
        if rows:
            sheet.heading(title, "")
        for row in rows:
            sheet.write(*row)


def _write_monthly(sheet: SheetWriter, result: Result) -> dict[str, tuple[str, str]]:
    """Write each stream by month. Return the cells with its total without and with the project."""
    labels, income, baseline = months(result)
    count, last = len(income), len(labels) + 1
    headings, columns = _case(income, "with project", 1, len(labels))
    if baseline is not None:
        more_headings, more_columns = _case(baseline, "without project", count + 2, len(labels))
        gain = columns[-1][0] - more_columns[-1][0]
        formula = f"{xl_col_to_name(count + 1)}{{row}}-{xl_col_to_name(2 * count + 2)}{{row}}"
        headings, columns = [*headings, *more_headings, "Gain"], [*columns, *more_columns, (gain, formula)]
    sheet.heading(f"Month, {result.currency}" if result.currency else "Month", *headings, freeze=True)
    for month, label in enumerate(labels):
        cells = (
            Formula(formula.format(row=sheet.row), values[month]) if formula else values[month]
            for values, formula in columns
        )
        sheet.write(label, *cells, given=not result.years)  # uneven years have their own inputs
    letters = [xl_col_to_name(column) for column in range(1, 2 * count + 4)]
    totals = (Formula(f"SUM({c}2:{c}{last})", v.sum()) for c, (v, _) in zip(letters, columns, strict=False))
    sheet.write("Total", *totals, bold=True)
    cells_of = [f"{sheet.name}!{letter}{last + 1}" for letter in letters]
    return {name: (cells_of[count + 1 + n], cells_of[n]) for n, name in enumerate(income)}


def _case(income: Income, case: str, first: int, rows: int) -> tuple[list[str], list[tuple[Series, str]]]:
    """Return a column for each stream and one for their sum, each with its values and any formula."""
    span = f"{xl_col_to_name(first)}{{row}}:{xl_col_to_name(first + len(income) - 1)}{{row}}"
    net = sum(income.values(), np.zeros(rows)), f"SUM({span})" if income else "0"
    return [f"{name}, {case}" for name in (*income, "Net")], [*((v, "") for v in income.values()), net]


def _write_yearly(sheet: SheetWriter, result: Result) -> str:
    """Write the cash-flow statement by year. Return the range of its cash flows, from year 0."""
    flows, rate = [-result.investment, *result.statement.by_year()], result.scenario.finance.discount_rate
    parts = _parts(result)
    column = xl_col_to_name(len(parts) + 1)
    headings = [*parts, "Cash flow", "Cumulative"] + ["Present value"] * (rate is not None)
    terms, contracts = term_columns(result), live_contracts(result)
    headings += ["Cycles", "State of health", *terms] if result.years else []
    sheet.heading("Year", *headings, freeze=True)
    worth = 0.0
    for year, flow in enumerate(flows):
        row = sheet.row
        cells: list[Cell] = [amounts[year - 1] if year else None for amounts in parts.values()]
        cells.append(Formula(_flow(result, year, row, len(parts)), flow))
        cells.append(Formula(f"SUM({column}$2:{column}{row})", sum(flows[: year + 1])))
        if rate is not None:
            cells.append(present := _present_value(result, year, flow, rate, column, row))
            worth += float(present.value)
        if result.years and year:
            ran = result.years[year - 1]
            cells += [StyledNumber(ran.cycles, "money"), StyledNumber(ran.state_of_health, "share")]
            given = [[*term.values, *[None] * len(flows)][year - 1] for term in terms.values()]
            cells += [
                StyledNumber(each, term.style, is_input=True)
                for each, term in zip(given, terms.values(), strict=True)
            ]
            _settle_contracts(contracts, result, headings, cells, row)
        sheet.write(StyledNumber(year, "money"), *cells)
    last = sheet.row - 1
    sums = [*map(sum, parts.values()), sum(flows), None, None if rate is None else worth]
    letters = map(xl_col_to_name, range(1, len(sums) + 1))
    totals = (
        None if v is None else Formula(f"SUM({c}2:{c}{last})", v) for c, v in zip(letters, sums, strict=True)
    )
    sheet.write("Total", *totals, bold=True)
    if result.years and (remark := contracts_remark(result)):
        sheet.row += 1
        sheet.paragraph(remark, "caveat")
    if len(flows) > 1 and not result.years:
        sheet.row += 1
        sheet.paragraph(_remark(result, len(flows) - 1), "aside")
    return f"{sheet.name}!{column}2:{column}{last}"


def _settle_contracts(
    contracts: Sequence[Contract], result: Result, headings: Sequence[str], cells: list[Cell], row: int
) -> None:
    """Put formulas in the place of what the contracts that run in this row's year pay."""
    places = {heading: f"{xl_col_to_name(column)}{row}" for column, heading in enumerate(headings, 1)}
    for contract in contracts:
        own, *terms = (n for n, heading in enumerate(headings) if heading.startswith(f"{contract.name}, "))
        paid, first = cells[own], cells[terms[0]]
        if isinstance(paid, float) and isinstance(first, StyledNumber) and first.value is not None:
            cells[own] = Formula(payment_formula(contract, result, places), paid)


def _parts(result: Result) -> dict[str, Sequence[float]]:
    """Return the input columns of uneven years: each stream's gain, and the statement's other lines."""
    if not result.years or not (lines := tables.line_items(result.statement)):
        return {}
    del lines["Gain"]
    return {
        f"{name}, gain": amounts for name, amounts in result.statement.lines["gain"].parts.items()
    } | lines


def _project_lines(result: Result) -> list[ProjectLine]:
    """Describe the input columns of the sheet Yearly, for the lender's statement."""
    lines = result.statement.lines
    accounts = ["ebitda"] * len(lines["gain"].parts) + [
        line.account for name, line in lines.items() if name != "gain"
    ]
    columns = enumerate(zip(_parts(result).items(), accounts, strict=True), 1)
    return [
        ProjectLine(title, xl_col_to_name(n), amounts, account) for n, ((title, amounts), account) in columns
    ]


def _flow(result: Result, year: int, row: int, parts: int) -> str:
    if year == 0:
        return "-investment"
    if parts:
        return f"SUM(B{row}:{xl_col_to_name(parts)}{row})"
    return "cash_flow" if result.life is None else f"cash_flow*MAX(0,MIN(1,life-A{row}+1))"


def _present_value(result: Result, year: int, flow: float, rate: float, column: str, row: int) -> Formula:
    """Discount a year's flow. A partial last year follows the annuity, so that the column sums to the NPV."""
    if year == 0 or result.years or result.life is None:
        return Formula(f"{column}{row}/(1+discount_rate)^A{row}", flow / (1 + rate) ** year)
    factor = annuity_factor(rate, min(year, result.life)) - annuity_factor(rate, year - 1)
    to_end, to_start = (f"PV(discount_rate,MIN(life,{end}),-cash_flow)" for end in (f"A{row}", f"A{row}-1"))
    return Formula(f"{to_end}-{to_start}", factor * (result.cash_flow or 0.0))


def _remark(result: Result, listed: int) -> str:
    if result.life is None or result.life > MOST_LISTED_YEARS:
        return f"Only the first {listed} years are listed, so the totals fall short of the Summary's figures."
    return (
        "Every year repeats the one that was modelled, and the last counts for the share of it that the life "
        "covers. The present values add up to the NPV; a longer life needs more rows."
    )
