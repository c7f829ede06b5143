"""A table with a row for each year, such as a consultant's yearly prices or a supplier's warranty."""

import re
from dataclasses import dataclass

import numpy as np

from bssdsl.series.axis import Floats
from bssdsl.series.readers import DataError
from bssdsl.series.readers.datafile import DataFile, filter_rows
from bssdsl.series.readers.messages import quoted, short_list
from bssdsl.series.readers.table import Column, Table
from bssdsl.series.readers.times.timestamps import YEARS

_HEADINGS = frozenset({"year", "years", "yr", "jahr", "ano", "anno", "annee", "jaar", "ar", "aar"})
# A year as a number, also as a spreadsheet formats it, or as the date of its first or last day.
_YEAR = re.compile(
    r"(?P<number>\d{1,4}|[12][,.' ]\d{3})(?:[.,]0{1,2})?"
    r"|(?P<iso>\d{4})-(?:01-01|12-31)(?:[T ]00:00(?::00)?)?",
    re.ASCII,
)
_LAYOUT = "give the table a row for each year, and a column `year` that counts 2029, 2030, … or 1, 2, …"


@dataclass(frozen=True)
class YearlyTable(DataFile):
    """A data file whose rows are labelled by the years in the column `labels`."""

    labels: Column
    years: list[int]

    @staticmethod
    def read(table: Table, year_column: str | int | None, where: str | None) -> "YearlyTable":
        """Filter the table's rows by `where`, and find their years."""
        table = filter_rows(table, where) if where else table
        labels = _find_labels(table) if year_column is None else table.choose(year_column, "year_column")
        rows: dict[int, int] = {}
        for row, text in enumerate(labels.texts):
            if (year := _year_of(text)) is None:
                raise DataError(f"{table.at(row)}: {quoted(text)} is not a year", _LAYOUT)
            if (first := rows.setdefault(year, row)) != row:
                hint = 'keep one row a year; `where = "Scenario = Central"` picks some rows'
                raise DataError(f"{table.at(first, row)}: the year {year} is there twice", hint)
        if min(rows) not in YEARS and max(rows) in YEARS:
            raise DataError(f"{table.source} mixes calendar years with project years", _LAYOUT)
        return YearlyTable(table, None, labels, list(rows))

    @property
    def time_columns(self) -> list[Column]:
        return [self.labels]

    @property
    def has_calendar_years(self) -> bool:
        return self.years[0] in YEARS

    def from_year(self, first: int, values: Floats) -> list[float]:
        """List a column's `values` in the order of their years, from `first` to the last that has one."""
        rows = dict(zip(self.years, range(len(values)), strict=True))
        known = [year for year, row in rows.items() if not np.isnan(values[row])]
        wanted = range(first, max([first, *known]) + 1)
        for year in wanted:
            if year not in rows:
                span = f"its years run from {min(rows)} to {max(rows)}"
                message = f"{self.table.source} has no row for year {year}; {span}"
                raise DataError(
                    message, "add that row, with 0 for none" + ", or move `time`" * (year == first > 1)
                )
            if year not in known:
                message = f"{self.table.at(rows[year])}: the value for year {year} is empty or not a number"
                raise DataError(message, "fill it in; write 0 for none")
        return [float(values[rows[year]]) for year in wanted]


def _find_labels(table: Table) -> Column:
    """Find the column of years: one that is headed so, or else the only one that counts calendar years."""
    found = [column for column in table.columns if _is_headed_year(column)] or [
        column for column in table.columns if _counts_calendar_years(column)
    ]
    if len(found) == 1:
        return found[0]
    if found:
        message = f"{table.source} has several columns of years: {short_list(quoted(c.name) for c in found)}"
        raise DataError(message, f'choose one, as in `year_column = "{found[0].name}"`')
    raise DataError(f"{table.source} has no column of years", f"{_LAYOUT}; or name it with `year_column`")


def _is_headed_year(column: Column) -> bool:
    """Whether the heading says `Year` or `Project year`, and not `Toll per year` or `EUR/year`."""
    others = column.words - _HEADINGS
    return others != column.words and others <= {"project", "calendar", "operating", "contract", "of", "end"}


def _counts_calendar_years(column: Column) -> bool:
    years = sorted({_year_of(text) or 0 for text in column.texts})
    return len(years) > 1 and years[0] in YEARS and years[-1] - years[0] == len(years) - 1


def _year_of(text: str) -> int | None:
    match = _YEAR.fullmatch(text.strip())
    return int(re.sub(r"\D", "", match["number"] or match["iso"])) if match else None
