"""A table that is ready to give series: tidied by a reader, filtered, and with its times found."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from bssdsl.errors import BssError
from bssdsl.series.readers import headings
from bssdsl.series.readers.calendar_columns import with_spelled_times
from bssdsl.series.readers.clocks import ClockTimes, find_clocks
from bssdsl.series.readers.numbers import ParsedNumbers, is_number, read_numbers
from bssdsl.series.readers.options import DataError, DecimalMark, TimeOptions
from bssdsl.series.readers.publishers import READERS
from bssdsl.series.readers.reader_plugin import Reader
from bssdsl.series.readers.table import Column, Table, folded
from bssdsl.series.spellings import is_dated
from bssdsl.series.wording import quoted, some

_LABELS = frozenset({"id", "geoid", "index", "nr", "unnamed"})
_UNIT_COLUMNS = (*sorted(headings.UNIT), "currency")


def tidied(table: Table, readers: Iterable[Reader]) -> Table:
    """The table as the first reader that recognises it leaves it."""
    for reader in (*readers, *READERS):
        try:
            if reader.recognises(table):
                done = reader.tidy(table)
                if not len(done) or any(len(column.cells) != len(done) for column in done.columns):
                    raise ValueError("it gave no rows, or columns of unequal length")
                return replace(done, layout={**done.layout, "reader": reader.name})
        except (BssError, MemoryError):
            raise
        except Exception as error:
            message = f"the reader `{reader.name}` failed on {table.source}: {type(error).__name__}: {error}"
            raise DataError(message, "the file may differ from its publisher's layout") from error
    return table


def filtered(table: Table, where: str) -> Table:
    """The rows that meet each `column = value` of `where`; a `;` parts several."""
    for condition in where.split(";"):
        name, equals, wanted = (part.strip() for part in condition.partition("="))
        if not equals:
            message = f"{quoted(condition)} does not say which rows to keep"
            raise DataError(message, 'write it like `where = "Area = North"`', option="where")
        column = table.choose(name, "where")
        kinds = list(dict.fromkeys(column.texts))
        found = {kind for kind in kinds if folded(kind) == folded(wanted)}
        if not found:
            message = f"no row of {table.source} has {quoted(wanted)} under {quoted(column.name)}"
            raise DataError(message, f"it holds {some(map(quoted, kinds), 12)}", option="where")
        table = table.take([row for row, text in enumerate(column.texts) if text in found])
    return table


@dataclass(frozen=True)
class DataFile:
    """`clocks` is None for a file of bare values."""

    table: Table
    clocks: ClockTimes | None

    @staticmethod
    def of(table: Table, options: TimeOptions, where: str | None = None) -> "DataFile":
        table = with_spelled_times(filtered(table, where) if where else table)
        return DataFile(table, find_clocks(table, options))

    @cached_property
    def value_columns(self) -> list[Column]:
        """The columns of numbers, but for those that tell the time or only label the rows."""
        used = self.clocks.columns if self.clocks else []
        numeric = [
            column
            for column in self.table.columns
            if column not in used and any(is_number(cell) and not is_dated(cell) for cell in column.sample)
        ]
        return [column for column in numeric if not _only_labels(column)] or numeric[-1:]

    def column(self, wanted: str | int | None) -> Column:
        source, likely = self.table.source, self.value_columns
        if wanted is not None:
            found = self.table.choose(wanted, "column", likely)
            if self.clocks and found in self.clocks.columns:
                message = f"{quoted(found.name)} holds the times of {source}"
                raise DataError(
                    message, f"its values are in {some(quoted(c.name) for c in likely)}", option="column"
                )
            return found
        if not likely:
            # The one column left may hold text, and reading it will then name the line.
            likely = [
                c for c in self.table.columns if c.sample and not (self.clocks and c in self.clocks.columns)
            ]
        if len(likely) == 1:
            return likely[0]
        if not likely:
            raise DataError(f"{source} has no column of numbers", "`bssdsl inspect` shows how a file is read")
        message = (
            f"{source} has {len(likely)} columns of values: {some((quoted(c.name) for c in likely), 20)}"
        )
        raise DataError(message, f'choose one, as in `column = "{likely[0].name}"`')

    def numbers(self, column: Column, decimal: DecimalMark | None) -> ParsedNumbers:
        commas = self.table.layout.get("separator") == "comma"
        return read_numbers(column.cells, self.table.at, decimal, comma_separated=commas)

    def unit_texts(self, column: Column, numbers: ParsedNumbers) -> list[str]:
        """All that may state the column's unit, the most telling first."""
        table, alone = self.table, len(self.value_columns) == 1
        near = table.columns if alone else table.columns[table.columns.index(column) + 1 :][:1]
        beside = replace(table, columns=near).find(*_UNIT_COLUMNS)
        listed = set(beside.texts) - {""} if beside else set()
        if beside and len({folded(each) for each in listed}) > 1:
            message = f"{self.table.source} mixes units: {some(map(quoted, sorted(listed)))}"
            raise DataError(message, f'keep the rows of one, as in `where = "{beside.name} = {min(listed)}"`')
        remarks = [r for r in table.remarks if alone and re.split(r"\W", folded(r))[0] in headings.UNIT]
        return [text for text in (column.unit, column.name, numbers.unit, *sorted(listed), *remarks) if text]


def _only_labels(column: Column) -> bool:
    """An identifier, or a count of the rows."""
    if column.words and column.words <= _LABELS:
        return True
    counting = headings.HOUR | headings.PERIOD | headings.TIME | {"column", "step", "t", "n", "no"}
    if not column.words <= counting or column.texts[0] not in ("0", "1"):
        return False
    return all(text == str(count) for count, text in enumerate(column.texts, int(column.texts[0])))
