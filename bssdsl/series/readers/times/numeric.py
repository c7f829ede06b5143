"""Times that a file gives as numbers: serial dates, Unix times, calendar fields and numbered periods.

`with_times_as_text` rewrites the first three as text, so that one parser reads all timestamps.
`numbered_timestamps` reads days whose rows are numbered hours, half-hours or quarter-hours.
"""

import re
from dataclasses import replace

import numpy as np

from bssdsl.series.axis import Floats, Ints
from bssdsl.series.readers import DataError
from bssdsl.series.readers.cells import as_text, is_date
from bssdsl.series.readers.messages import format_clock, quoted
from bssdsl.series.readers.numbers import is_number, parse_numbers
from bssdsl.series.readers.table import Column, Table
from bssdsl.series.readers.times import headings
from bssdsl.series.readers.times.timestamps import UNSET, ParsedTimestamps
from bssdsl.series.zones import DAY, Seconds, instants_of, utc_offsets

_EXCEL_1970 = 25_569
_EXCEL_DAYS = (20_000, 80_000)
_UNIX_SECONDS = (3e8, 4e9)
_PRODUCT = re.compile(r"H(\d\d?)(?:Q([1-4]))?")
_STEPS = np.array([3600, 1800, 900, 300])
_MAX_PERIOD_NUMBER = 300


def with_times_as_text(table: Table) -> Table:
    """Rewrite Excel serial dates, Unix times, 0615, products like H7Q2, and year, month and day columns."""
    dated = _has_dates(table)
    for column in table.columns:
        named = column.words & headings.OF_TIME
        numeric = named and column.sample and all(map(is_number, column.sample))
        if numeric and not is_date(column.sample[0]) and (cells := _as_time_texts(column, dated=dated)):
            table = table.swap([column], Column(column.name, cells, column.unit))
        elif dated and (numbered := _numbered_products(column)):
            table = table.swap([column], numbered)
    if _has_dates(table):
        return table
    parts = [_column_named(table, words) for words in (headings.YEAR, headings.MONTH, headings.DAY_OF_MONTH)]
    if len(found := [column for column in parts if column]) < 3:
        return table
    dates = ["-".join(each) for each in zip(*(column.texts for column in found), strict=True)]
    return table.swap(found, Column("date", dates))


def _has_dates(table: Table) -> bool:
    return any(column.sample and is_date(column.sample[0]) for column in table.columns)


def _column_named(table: Table, words: frozenset[str]) -> Column | None:
    """Return the first column whose heading has no words but these."""
    return next((column for column in table.columns if column.words and column.words <= words), None)


def _whole_numbers(table: Table, column: Column, most: int) -> Ints:
    """Parse a column that must hold integers from 0 to `most`."""
    values = parse_numbers(column.cells, table.at).values
    if (invalid := np.flatnonzero(~((values >= 0) & (values <= most) & (values == np.floor(values))))).size:
        message = (
            f"{table.at(invalid[0])}: {quoted(column.texts[invalid[0]])} cannot be the {quoted(column.name)}"
        )
        raise DataError(message, f"write a whole number up to {most}")
    return values.astype(np.int64)


def _numbered_products(column: Column) -> Column | None:
    """Convert product codes to period numbers: H7 is a day's seventh hour, and H7Q2 its second quarter.

    Return None for any other column. H0 is a standard load profile, not an hour.
    """
    if len(set(column.cells[:3])) < 2 or not _PRODUCT.fullmatch(str(column.cells[0])):
        return None
    found = [match for text in column.texts if (match := _PRODUCT.fullmatch(text)) and int(match[1])]
    if len(found) < len(column.cells) or len({bool(match[2]) for match in found}) > 1:
        return None
    if found[0][2]:
        return Column("quarter", [str(4 * int(match[1]) - 4 + int(match[2])) for match in found])
    return Column("hour", [match[1] for match in found])


def _as_time_texts(column: Column, *, dated: bool) -> list[str] | None:
    """Convert a numeric column to dates or times as text, or return None if it holds neither.

    If the table is `dated` already, only a time of day is looked for, so a `real-time load` stays a number.
    """
    # Serial dates and Unix times have no thousands separators, so a comma is a decimal mark.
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
    """Round to whole minutes, since a fraction of a day with few decimals is some seconds off."""
    return np.round(seconds / 60) * 60


def _iso(seconds: Floats, suffix: str) -> list[str]:
    return [text + suffix for text in seconds.astype(np.int64).astype("datetime64[s]").astype(str).tolist()]


def numbering_columns(table: Table, date: Column) -> list[Column]:
    """Find the columns that number the rows of each day: one, or an hour with its minute or quarter."""
    whole = [each for each in table.columns if each is not date and each.sample and _has_small_integers(each)]
    hours = [each for each in whole if each.words & (headings.HOUR | {"time"})]
    periods = [each for each in whole if each.words & headings.PERIOD]
    if hours and (minutes := _column_named(table, headings.MINUTE)):
        return [hours[0], minutes]
    if found := hours[:1] + [each for each in periods if each not in hours[:1]][:1]:
        return found
    counts_up = [
        each for each in whole if [as_text(cell) for cell in each.cells[:3]] in (list("123"), list("012"))
    ]
    return [each for each in counts_up if len(set(each.cells)) <= _MAX_PERIOD_NUMBER][-1:]


def _has_small_integers(column: Column) -> bool:
    return all(as_text(cell).isdecimal() and len(as_text(cell)) <= 3 for cell in column.sample)


def numbered_timestamps(
    table: Table, dates: ParsedTimestamps, columns: list[Column], zone: str, *, closes: bool
) -> tuple[ParsedTimestamps, Seconds | None]:
    """Return the start of each numbered period and its length in seconds. Numbers count from 0 or from 1.

    `closes` says that the numbers mark ends. Hours from 0 that do so are clock times, as are hours with
    minutes, and for these the lengths are None.
    """
    numbers, *finer = (_whole_numbers(table, column, _MAX_PERIOD_NUMBER) for column in columns)
    if finer and columns[1].words <= headings.MINUTE:
        first_hour = int(
            numbers.min() == 1 and numbers.max() == 24 and not (finer[0][numbers == 24] == 0).all()
        )
        return replace(dates, seconds=(numbers - first_hour) * 3600 + finer[0] * 60), None
    if closes and not finer and numbers.min() == 0 and columns[0].words & headings.HOUR:
        return replace(dates, seconds=numbers * 3600), None
    index = numbers - (numbers.min() > 0)
    step = 3600 if columns[0].words & headings.HOUR else 900 if columns[0].words & headings.QUARTER else None
    if finer:
        within = finer[0] - (finer[0].min() > 0)
        index, step = (index * 4 + within, 900) if within.max() == 3 and (index > 0).any() else (within, None)
    days, day_of = np.unique(dates.days, return_inverse=True)
    midnight = instants_of(days * DAY, zone)[0]
    day_length = instants_of((days + 1) * DAY, zone)[0] - midnight
    count = np.zeros(len(days), dtype=np.int64)
    np.maximum.at(count, day_of, index + 1)
    steps = _steps(table, columns[-1], count, day_length, step)
    # On the day of a clock change, a numbering that ends at 24 follows the clock; any other counts on.
    by_clock = (count * steps == DAY)[day_of]
    elapsed = index * steps[day_of]
    if (late := np.flatnonzero(~by_clock & (elapsed >= day_length[day_of]))).size:
        row, day = late[0], day_of[late[0]]
        raise DataError(
            f"{table.at(row)}: {format_clock(days[day] * DAY)[:10]} has {day_length[day] / 3600:g} hours in "
            f"{headings.zone_label(zone)}, so it has no {quoted(columns[-1].name)} {columns[-1].texts[row]}",
            'correct the row, or give the zone of the file\'s days with `zone = "…"`',
        )
    instants = midnight[day_of] + elapsed
    offset = utc_offsets(instants, zone)
    seconds = np.where(by_clock, elapsed, instants + offset - dates.days * DAY)
    return replace(dates, seconds=seconds, offset=np.where(by_clock, UNSET, offset)), steps[day_of]


def _steps(table: Table, column: Column, count: Ints, day_length: Seconds, named: int | None) -> Seconds:
    """Infer each day's step in seconds from the complete days. It may get finer, but never coarser.

    `named` is the step that the column's heading implies, if any.
    """
    spans = count[:, None] * _STEPS
    fits = (spans == day_length[:, None]) | (spans == DAY)
    shown = np.where(fits.any(axis=1), _STEPS[fits.argmax(axis=1)], DAY)
    whole = np.flatnonzero(shown < DAY)
    if whole.size and named != 900:
        shown[0] = shown[whole[0]]
        return np.minimum.accumulate(shown)
    if named is None and 50 < count.max() <= 100:
        named = 900
    if named is None:
        raise DataError(
            f"{table.source}: no day is complete, so the length of a {quoted(column.name)} is not known",
            "add the rest of a day, or head the column `hour` or `quarter`",
        )
    return np.full(len(count), named)
