"""The workbook's sheets of months and of years."""

from collections.abc import Sequence

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from bssdsl.core.fields import Series
from bssdsl.finance.annuity import annuity_factor
from bssdsl.finance.statement import MOST_LISTED_YEARS
from bssdsl.report.periods import months
from bssdsl.report.sheet import Cell, Formula, SheetWriter, StyledNumber
from bssdsl.report.tables import line_items
from bssdsl.result import Income, Result


def write_monthly(sheet: SheetWriter, result: Result) -> dict[str, tuple[str, str]]:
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


def write_yearly(sheet: SheetWriter, result: Result) -> str:
    """Write the cash-flow statement by year. Return the range of its cash flows, from year 0."""
    flows, rate = [-result.investment, *result.statement.by_year()], result.scenario.finance.discount_rate
    parts = _parts(result)
    column = xl_col_to_name(len(parts) + 1)
    headings = [*parts, "Cash flow", "Cumulative"] + ["Present value"] * (rate is not None)
    sheet.heading("Year", *headings, *(["Cycles", "State of health"] if result.years else []), freeze=True)
    worth = 0.0
    for year, flow in enumerate(flows):
        row = sheet.row
        cells: list[Cell] = [amounts[year - 1] if year else None for amounts in parts.values()]
        cells.append(Formula(_flow(result, year, row, len(parts)), flow))
        cells.append(Formula(f"SUM({column}$2:{column}{row})", sum(flows[: year + 1])))
        if rate is not None:
            cells.append(present := _present_value(result, year, flow, rate, column, row))
            worth += present.value
        if result.years and year:
            ran = result.years[year - 1]
            cells += [StyledNumber(ran.cycles, "money"), StyledNumber(ran.state_of_health, "share")]
        sheet.write(StyledNumber(year, "money"), *cells)
    last = sheet.row - 1
    sums = [*map(sum, parts.values()), sum(flows), None, None if rate is None else worth]
    letters = map(xl_col_to_name, range(1, len(sums) + 1))
    totals = (
        None if v is None else Formula(f"SUM({c}2:{c}{last})", v) for c, v in zip(letters, sums, strict=True)
    )
    sheet.write("Total", *totals, bold=True)
    if len(flows) > 1 and not result.years:
        sheet.row += 1
        sheet.paragraph(_remark(result, len(flows) - 1), "aside")
    return f"{sheet.name}!{column}2:{column}{last}"


def _parts(result: Result) -> dict[str, Sequence[float]]:
    """Return the input columns of uneven years: each stream's gain, and the statement's other lines."""
    if not result.years or not (lines := line_items(result.statement)):
        return {}
    del lines["Gain"]
    return {
        f"{name}, gain": amounts for name, amounts in result.statement.lines["gain"].parts.items()
    } | lines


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
