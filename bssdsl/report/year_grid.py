"""A sheet with a column for each year from 0, whose formulas name other rows by a key.

In a formula, `[key]` is that row's cell of the same year, `[key-1]` and `[key+1]` those of the years beside
it, and `[key@0]` that of one year. `[key:0]` and `[key:1]` are the range from that year on.
"""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from xlsxwriter.utility import xl_col_to_name

from bssdsl.finance.flows import Flows
from bssdsl.report.sheet import Cell, Formula, SheetWriter, StyledNumber

_REFERENCE = re.compile(r"\[(\w+)(?:([-+@:])(\d+))?\]")


class GridRow(NamedTuple):
    """`formula` is for each year from 1, and `first` for year 0. With neither, the row is an input."""

    key: str
    title: str
    values: Flows
    formula: str | Callable[[int], str] | None = None
    first: str | None = None
    style: str = "money"
    bold: bool = False


class YearGrid:
    """Collects sections of rows, so that a formula can name a row that comes after it."""

    def __init__(self, sheet: SheetWriter, years: int, corner: str) -> None:
        self._sheet, self._years, self._corner = sheet, years, corner
        self._sections: dict[str, list[GridRow]] = {}

    def add(self, section: str, *rows: GridRow) -> None:
        self._sections.setdefault(section, []).extend(rows)

    def __contains__(self, key: str) -> bool:
        return key in self._row_numbers()

    def elsewhere(self, formula: str) -> str:
        """Resolve a formula for another sheet. It can name only ranges and fixed years."""
        return self._resolved(formula, 0, self._row_numbers(), f"{self._sheet.name}!")

    def write(self) -> None:
        sheet, numbers = self._sheet, self._row_numbers()
        sheet.write(self._corner, *(StyledNumber(year, "year") for year in range(self._years + 1)), bold=True)
        sheet.freeze()
        for title, rows in self._sections.items():
            sheet.heading(title, *[""] * (self._years + 1))
            for row in rows:
                cells = (self._cell(row, year, numbers) for year in range(self._years + 1))
                sheet.write(row.title, *cells, style=row.style, bold=row.bold)

    def _row_numbers(self) -> dict[str, int]:
        numbers, last = {"year": 1}, 1
        for rows in self._sections.values():
            numbers |= {row.key: number for number, row in enumerate(rows, last + 3)}  # a gap and a heading
            last += 2 + len(rows)
        return numbers

    def _cell(self, row: GridRow, year: int, numbers: dict[str, int]) -> Cell:
        value = float(row.values[year])
        if row.formula is None and row.first is None:
            return value if year or value else None
        formula = row.first if year == 0 else row.formula(year) if callable(row.formula) else row.formula
        return formula and Formula(self._resolved(formula, year, numbers), "" if math.isnan(value) else value)

    def _resolved(self, formula: str, year: int, numbers: dict[str, int], sheet: str = "") -> str:
        def cell(match: re.Match[str]) -> str:
            row, sign, number = numbers[match[1]], match[2], int(match[3] or 0)
            if sign in ("@", ":"):
                end = f":${xl_col_to_name(self._years + 1)}${row}" * (sign == ":")
                return f"{sheet}${xl_col_to_name(number + 1)}${row}{end}"
            return f"{xl_col_to_name(year + 1 + (-number if sign == '-' else number))}{row}"

        return _REFERENCE.sub(cell, formula)
