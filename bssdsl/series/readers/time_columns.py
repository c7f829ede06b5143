"""Which columns hold dates or times of day, and which of several tells when a row applies."""

import re
from collections.abc import Callable

import numpy as np

from bssdsl.series.readers import headings
from bssdsl.series.readers.options import DataError
from bssdsl.series.readers.stamps import UNSET, ParsedTimestamps
from bssdsl.series.readers.table import Column, Table, as_text
from bssdsl.series.spellings import is_clock, is_dated
from bssdsl.series.wording import quoted, some


def is_dates(column: Column) -> bool:
    return 2 * sum(map(is_dated, column.sample)) > len(column.sample)


def is_hours(column: Column) -> bool:
    """Times of day. One written 06.15 looks like a number, so it needs a heading that says otherwise."""
    named = column.words and column.words <= headings.OF_TIME
    dotted = named and all(re.fullmatch(r"[012]?\d\.[0-5][05]", as_text(cell)) for cell in column.sample)
    return bool(column.sample) and bool(dotted or 2 * sum(map(is_clock, column.sample)) > len(column.sample))


def is_end(column: Column) -> bool:
    # The `to` of `converted to UTC` closes nothing.
    words = column.words - {"to"} if re.search(r"(?i)ed[ _]?to(?![a-z])", column.name) else column.words
    return bool(words & headings.END) and not words & headings.START


def main_hours(columns: list[Column]) -> Column:
    return min(columns, key=lambda column: (is_end(column), not headings.names_zone(column)))


def main_dates(table: Table, columns: list[Column], read: Callable[[Column], ParsedTimestamps]) -> Column:
    """The fittest column. Equally fit ones must agree, or be the two ends of the same intervals."""
    if len(columns) == 1:
        return columns[0]
    fitness = [_fitness(column) for column in columns]
    best = [column for column, fit in zip(columns, fitness, strict=True) if fit == max(fitness)]
    if len(best) == 1 or all(map(headings.names_zone, best)):
        return best[0]
    times = [each.clock - np.where(each.offset == UNSET, 0, each.offset) for each in map(read, best)]
    earliest = min(range(len(best)), key=lambda place: int(times[place].min()))
    starts = times[earliest]
    distances = np.diff(np.unique(starts))
    # A day apart may as well be a day of trading and one of delivery.
    step = np.median(distances) if distances.size and distances.min() < 12 * 3600 else 0
    if all(0 <= np.median(each - starts) <= step for each in times):
        return best[earliest]
    raise DataError(
        f"{table.source} has several columns of times that differ: {some(quoted(c.name) for c in best)}",
        f'name the one at which the values apply, as in `time_column = "{best[-1].name}"`',
    )


def _fitness(column: Column) -> tuple[bool, ...]:
    """One that is about delivery, varies, opens its rows, and is certain of its zone."""
    text = as_text(column.sample[0])
    return (
        not column.words & headings.RECORDED or bool(column.words & headings.DELIVERY),
        len(set(column.cells)) > 1,
        not is_end(column),
        "utc" in column.words or bool(re.search(r":\d\d(Z|[-+]\d\d:?\d\d)$", text)),
        any(":" in str(cell) for cell in column.sample),
        headings.names_zone(column),
        bool(column.words & (headings.DELIVERY | headings.START)),
    )
