"""A table with its rows filtered and its times identified, from which columns of values are chosen."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from bssdsl.series.readers import DataError, DecimalMark, TimeOptions
from bssdsl.series.readers.cells import is_date, normalised
from bssdsl.series.readers.messages import quoted, short_list
from bssdsl.series.readers.numbers import ParsedNumbers, is_number, parse_numbers
from bssdsl.series.readers.table import Column, Table
from bssdsl.series.readers.times import headings
from bssdsl.series.readers.times.columns import ClockTimes, find_clock_times
from bssdsl.series.readers.times.numeric import with_times_as_text

_LABELS = frozenset({"id", "geoid", "index", "nr", "unnamed"})
_UNIT_COLUMNS = (*sorted(headings.UNIT), "currency")


@dataclass(frozen=True)
class DataFile:
    """A table and the clock time of each of its rows. `clocks` is None if the file has no times."""

    table: Table
    clocks: ClockTimes | None

    @staticmethod
    def of(table: Table, options: TimeOptions, where: str | None = None) -> "DataFile":
        """Filter the table's rows by `where`, and find their times."""
        table = with_times_as_text(filter_rows(table, where) if where else table)
        return DataFile(table, find_clock_times(table, options))

    @property
    def time_columns(self) -> list[Column]:
        """The columns that the rows' times were read from."""
        return self.clocks.columns if self.clocks else []

    @cached_property
    def value_columns(self) -> list[Column]:
        """The numeric columns, except those that hold times or only label the rows."""
        others = (column for column in self.table.columns if column not in self.time_columns)
        numeric = [c for c in others if any(is_number(cell) and not is_date(cell) for cell in c.sample)]
        return [column for column in numeric if not _is_row_label(column)] or numeric[-1:]

    def column(self, wanted: str | int | None) -> Column:
        """Return the column with this name or number, or the only column of values if `wanted` is None."""
        source, likely = self.table.source, self.value_columns
        if wanted is not None:
            found = self.table.choose(wanted, "column", likely)
            if found in self.time_columns:
                hint = f"its values are in {short_list(quoted(c.name) for c in likely)}"
                raise DataError(f"{quoted(found.name)} holds the times of {source}", hint, option="column")
            return found
        # The one column left may hold text, and reading it will then name the line.
        likely = likely or [c for c in self.table.columns if c.sample and c not in self.time_columns]
        if len(likely) == 1:
            return likely[0]
        if not likely:
            raise DataError(f"{source} has no column of numbers", "`bssdsl inspect` shows how a file is read")
        names = short_list((quoted(c.name) for c in likely), 20)
        message = f"{source} has {len(likely)} columns of values: {names}"
        raise DataError(message, f'choose one, as in `column = "{likely[0].name}"`')

    def numbers(self, column: Column, decimal: DecimalMark | None) -> ParsedNumbers:
        """Parse a column's cells as numbers."""
        commas = self.table.layout.get("separator") == "comma"
        return parse_numbers(column.cells, self.table.at, decimal, comma_separated=commas)

    def unit_texts(self, column: Column, numbers: ParsedNumbers) -> list[str]:
        """List the texts that may state the column's unit, the most reliable first."""
        table, alone = self.table, len(self.value_columns) == 1
        near = table.columns if alone else table.columns[table.columns.index(column) + 1 :][:1]
        beside = replace(table, columns=near).find(*_UNIT_COLUMNS)
        listed = set(beside.texts) - {""} if beside else set()
        if beside and len({normalised(each) for each in listed}) > 1:
            message = f"{self.table.source} mixes units: {short_list(map(quoted, sorted(listed)))}"
            raise DataError(message, f'keep the rows of one, as in `where = "{beside.name} = {min(listed)}"`')
        remarks = [r for r in table.remarks if alone and re.split(r"\W", normalised(r))[0] in headings.UNIT]
        return [text for text in (column.unit, column.name, numbers.unit, *sorted(listed), *remarks) if text]


def _is_row_label(column: Column) -> bool:
    """Whether a column is an identifier or a row counter."""
    if column.words and column.words <= _LABELS:
        return True
    counting = headings.HOUR | headings.PERIOD | headings.TIME | {"column", "step", "t", "n", "no"}
    if not column.words <= counting or column.texts[0] not in ("0", "1"):
        return False
    return all(text == str(count) for count, text in enumerate(column.texts, int(column.texts[0])))


def filter_rows(table: Table, where: str) -> Table:
    """Keep the rows that meet every `column = value` condition in `where`. A `;` separates conditions."""
    for condition in where.split(";"):
        name, equals, wanted = (part.strip() for part in condition.partition("="))
        if not equals:
            message = f"{quoted(condition)} does not say which rows to keep"
            raise DataError(message, 'write it like `where = "Area = North"`', option="where")
        column = table.choose(name, "where")
        kinds = list(dict.fromkeys(column.texts))
        found = {kind for kind in kinds if normalised(kind) == normalised(wanted)}
        if not found:
            message = f"no row of {table.source} has {quoted(wanted)} under {quoted(column.name)}"
            raise DataError(message, f"it holds {short_list(map(quoted, kinds), 12)}", option="where")
        table = table.take([row for row, text in enumerate(column.texts) if text in found])
    return table
