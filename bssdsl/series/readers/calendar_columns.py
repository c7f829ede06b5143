"""Times that a file gives as plain numbers, spelled out as text for the one parser of times."""

import re

import numpy as np

from bssdsl.series.axis import Floats, Ints
from bssdsl.series.readers import headings
from bssdsl.series.readers.numbers import is_number, read_numbers
from bssdsl.series.readers.options import DataError
from bssdsl.series.readers.table import Column, Table
from bssdsl.series.spellings import is_dated
from bssdsl.series.wording import quoted
from bssdsl.series.zones import DAY

_EXCEL_1970 = 25_569
_EXCEL_DAYS = (20_000, 80_000)
_UNIX_SECONDS = (3e8, 4e9)
_PRODUCT = re.compile(r"H(\d\d?)(?:Q([1-4]))?")


def with_spelled_times(table: Table) -> Table:
    """Excel's day numbers, Unix times, 0615, products such as H7Q2, and columns of year, month and day."""
    dated = _has_dates(table)
    for column in table.columns:
        named = column.words & headings.OF_TIME
        numeric = named and column.sample and all(map(is_number, column.sample))
        if numeric and not is_dated(column.sample[0]) and (cells := _spelled(column, dated=dated)):
            table = table.swap([column], Column(column.name, cells, column.unit))
        elif dated and (numbered := _numbered_products(column)):
            table = table.swap([column], numbered)
    if _has_dates(table):
        return table
    parts = [only_named(table, words) for words in (headings.YEAR, headings.MONTH, headings.DAY_OF_MONTH)]
    if len(found := [column for column in parts if column]) < 3:
        return table
    dates = ["-".join(each) for each in zip(*(column.texts for column in found), strict=True)]
    return table.swap(found, Column("date", dates))


def _has_dates(table: Table) -> bool:
    return any(column.sample and is_dated(column.sample[0]) for column in table.columns)


def only_named(table: Table, words: frozenset[str]) -> Column | None:
    """The first column whose heading has nothing but such words."""
    return next((column for column in table.columns if column.words and column.words <= words), None)


def whole_numbers(table: Table, column: Column, most: int) -> Ints:
    values = read_numbers(column.cells, table.at).values
    if (odd := np.flatnonzero(~((values >= 0) & (values <= most) & (values == np.floor(values))))).size:
        message = f"{table.at(odd[0])}: {quoted(column.texts[odd[0]])} cannot be the {quoted(column.name)}"
        raise DataError(message, f"write a whole number up to {most}")
    return values.astype(np.int64)


def _numbered_products(column: Column) -> Column | None:
    """H7 is a day's seventh hour, and H7Q2 the second quarter of it. H0 is a standard load profile."""
    if len(set(column.cells[:3])) < 2 or not _PRODUCT.fullmatch(str(column.cells[0])):
        return None
    found = [match for text in column.texts if (match := _PRODUCT.fullmatch(text)) and int(match[1])]
    if len(found) < len(column.cells) or len({bool(match[2]) for match in found}) > 1:
        return None
    if found[0][2]:
        return Column("quarter", [str(4 * int(match[1]) - 4 + int(match[2])) for match in found])
    return Column("hour", [match[1] for match in found])


def _spelled(column: Column, *, dated: bool) -> list[str] | None:
    """Beside a column of dates, only a time of day is looked for: a `real-time load` stays a number."""
    # No count of days or seconds is written in groups, so a comma is a decimal one.
    texts = [text.replace(",", ".") for text in column.texts]
    try:
        values = np.array(texts, dtype=np.float64)
    except ValueError:
        return None
    low, high = values.min(), values.max()
    is_time = bool(column.words & headings.TIME)
    if not dated and _EXCEL_DAYS[0] < low <= high < _EXCEL_DAYS[1] and (is_time or len(column.words) == 1):
        return _iso(_to_minutes((values - _EXCEL_1970) * DAY), "")
    if is_time and 0 <= low <= high <= 1 and (values % 1).any() and column.words <= headings.TIME:
        seconds = _to_minutes(values * DAY).astype(np.int64).tolist()
        return [f"{each // 3600:02}:{each // 60 % 60:02}:{each % 60:02}" for each in seconds]
    on_the_clock = low >= 0 and 100 <= high <= 2400 and ((values % 5 == 0) & (values % 100 < 60)).all()
    if dated and on_the_clock and column.words <= headings.OF_TIME:
        return [f"{each // 100:02}:{each % 100:02}" for each in values.astype(np.int64).tolist()]
    for ticks in (1, 1e3, 1e6, 1e9):
        if not dated and _UNIX_SECONDS[0] < low / ticks <= high / ticks < _UNIX_SECONDS[1]:
            return _iso(np.round(values / ticks), "Z")
    return None


def _to_minutes(seconds: Floats) -> Floats:
    """A fraction of a day cut to a few decimals misses its minute by some seconds."""
    return np.round(seconds / 60) * 60


def _iso(seconds: Floats, suffix: str) -> list[str]:
    return [text + suffix for text in seconds.astype(np.int64).astype("datetime64[s]").astype(str).tolist()]
