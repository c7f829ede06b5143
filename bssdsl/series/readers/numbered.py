"""Days whose rows are numbered: hours from 1 to 23, 24 or 25, half-hours, or quarter-hours."""

from dataclasses import replace

import numpy as np

from bssdsl.series.axis import Ints
from bssdsl.series.readers import headings
from bssdsl.series.readers.calendar_columns import only_named, whole_numbers
from bssdsl.series.readers.options import DataError
from bssdsl.series.readers.stamps import UNSET, ParsedTimestamps
from bssdsl.series.readers.table import Column, Table, as_text
from bssdsl.series.wording import clock_time, quoted
from bssdsl.series.zones import DAY, Seconds, instants_of, utc_offsets

_STEPS = np.array([3600, 1800, 900, 300])
_MOST = 300


def numbering_columns(table: Table, date: Column) -> list[Column]:
    """The columns that number the rows of each day: one, or an hour with its minute or quarter."""
    whole = [each for each in table.columns if each is not date and each.sample and _are_small(each)]
    hours = [each for each in whole if each.words & (headings.HOUR | {"time"})]
    periods = [each for each in whole if each.words & headings.PERIOD]
    if hours and (minutes := only_named(table, headings.MINUTE)):
        return [hours[0], minutes]
    if found := hours[:1] + [each for each in periods if each not in hours[:1]][:1]:
        return found
    counts_up = [
        each for each in whole if [as_text(cell) for cell in each.cells[:3]] in (list("123"), list("012"))
    ]
    return [each for each in counts_up if len(set(each.cells)) <= _MOST][-1:]


def _are_small(column: Column) -> bool:
    return all(as_text(cell).isdecimal() and len(as_text(cell)) <= 3 for cell in column.sample)


def numbered_stamps(
    table: Table, dates: ParsedTimestamps, columns: list[Column], zone: str, *, closes: bool
) -> tuple[ParsedTimestamps, Seconds | None]:
    """When each row starts, and how long it lasts. A numbering with a 0 in it counts from there.

    Hours from 0 that are said to close their rows are clock times, and have no length of their own.
    """
    numbers, *finer = (whole_numbers(table, column, _MOST) for column in columns)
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
            f"{table.at(row)}: {clock_time(days[day] * DAY)[:10]} has {day_length[day] / 3600:g} hours in "
            f"{headings.zone_label(zone)}, so it has no {quoted(columns[-1].name)} {columns[-1].texts[row]}",
            'correct the row, or give the zone of the file\'s days with `zone = "…"`',
        )
    instants = midnight[day_of] + elapsed
    offset = utc_offsets(instants, zone)
    seconds = np.where(by_clock, elapsed, instants + offset - dates.days * DAY)
    return replace(dates, seconds=seconds, offset=np.where(by_clock, UNSET, offset)), steps[day_of]


def _steps(table: Table, column: Column, count: Ints, day_length: Seconds, named: int | None) -> Seconds:
    """Each day's step. Whole days show theirs, and the step may get finer but never coarser."""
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
