"""Places a column's values on sorted intervals of UTC, from the clock times of their rows.

It resolves the nonexistent and ambiguous times of DST changes, and checks for duplicate, shifted and
overlapping rows.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.series.axis import Floats, Ints
from bssdsl.series.readers import DataError
from bssdsl.series.readers.messages import format_clock, format_duration, format_instant, quoted, short_list
from bssdsl.series.readers.table import Table
from bssdsl.series.readers.times.columns import ClockTimes
from bssdsl.series.readers.times.headings import zone_label
from bssdsl.series.readers.times.timestamps import UNSET, Mask, ParsedTimestamps
from bssdsl.series.zones import DAY, Seconds, instants_of, utc_offsets

_ZONES_TO_TRY = ("CET", "EET", "WET")
_HOUR = 3600
# This many rows at a longer step are a change of step. Fewer are taken to have gaps between them.
_MIN_ROWS_OF_NEW_STEP = 24

# The `starts`, `ends` and `steps` of an `IntervalSeries`.
_Spans = tuple[Seconds, Seconds, Seconds]


@dataclass(frozen=True)
class IntervalSeries:
    """Values over sorted intervals that do not overlap. A value is NaN if its cell is empty.

    `rows` gives the row of `table` that each interval came from. `starts` and `ends` are in Unix time.
    `steps` is each nominal length in seconds: 4 h even for a block that a clock change makes 3 h or 5 h.
    """

    table: Table
    rows: Ints
    starts: Seconds
    ends: Seconds
    steps: Seconds
    values: Floats
    notes: tuple[str, ...] = ()

    def at(self, *indices: int) -> str:
        """Name the file and the lines that these intervals came from, to open a message."""
        return self.table.at(*self.rows[list(indices)])

    @property
    def extent(self) -> tuple[int, int]:
        """The start of the first interval that has a value and the end of the last, in Unix time."""
        known = np.flatnonzero(~np.isnan(self.values))
        return int(self.starts[known[0]]), int(self.ends[known[-1]])

    def as_power(self) -> "IntervalSeries":
        """Convert the energy of each interval to its mean power."""
        return replace(self, values=self.values * (3600 / (self.ends - self.starts)))


@dataclass(frozen=True)
class LocalisedTimes:
    """The Unix time of each row.

    `nonexistent` marks clock times that a clock change skipped. `ambiguous` marks times of a repeated hour
    whose rows are in no order that tells the first occurrence from the second.
    """

    times: Seconds
    nonexistent: Mask
    ambiguous: Mask

    @property
    def irregularities(self) -> int:
        """The count of nonexistent times, duplicates and changes of step, to compare readings of a file."""
        steps = np.diff(np.sort(self.times[~self.nonexistent]))
        return int(self.nonexistent.sum() + (steps == 0).sum() + np.count_nonzero(np.diff(steps)))


def to_intervals(table: Table, clocks: ClockTimes, values: Floats, default_step: int) -> IntervalSeries:
    """Place each of a column's `values` on its interval of time.

    The row of a file that has only one lasts `default_step` seconds.
    """
    instants, notes = _localise_with_notes(table, clocks)
    _check_clock_changes(table, clocks, instants, values)
    rows = _sorted_unique_rows(table, clocks, instants, values)
    _check_summer_time(table, clocks, instants)

    def at(*places: int) -> str:
        return table.at(*rows[list(places)])

    times, zone = instants.times[rows], clocks.zone
    if clocks.lengths is None:
        default_step = DAY if (clocks.stamps.seconds == UNSET).all() else default_step
        starts, ends, steps = _inferred_spans(times, zone, at, default_step, at_end=clocks.at_end)
    else:
        starts, ends, steps = _stated_spans(times, clocks.lengths[rows], zone, at)
    changes = [
        f"from {format_duration(steps[row - 1])} to {format_duration(steps[row])} "
        f"at {format_instant(starts[row], clocks.spec_zone)}"
        for row in np.flatnonzero(np.diff(steps))[:50] + 1
    ]
    if changes:
        notes += (f"{table.source} changes its step {short_list(changes, 3)}.",)
    series = IntervalSeries(table, rows, starts, ends, steps, values[rows], clocks.notes + notes)
    if clocks.start_assumed:
        _check_not_interval_ends(series, clocks)
    return series


def _localise_with_notes(table: Table, clocks: ClockTimes) -> tuple[LocalisedTimes, tuple[str, ...]]:
    """Localise the times, and return them with notes on any conflict between offsets and the `zone` option.

    The offsets decide, unless they give two rows the same time and the user names a zone in which all fit.
    """
    instants = _localise(clocks)
    if not clocks.has_offsets:
        return instants, ()
    stamps, chosen = clocks.stamps, clocks.zone_from == "option"
    if _has_duplicates(instants.times):
        without_offsets = replace(stamps, offset=np.full(len(stamps.offset), UNSET))
        for zone in [clocks.zone] if chosen else [clocks.spec_zone, *_ZONES_TO_TRY]:
            by_clock = _localise(replace(clocks, zone=zone, stamps=without_offsets))
            if not _has_duplicates(by_clock.times) and by_clock.irregularities < instants.irregularities:
                where = table.at(*np.flatnonzero(by_clock.times != instants.times))
                if chosen:
                    return by_clock, (f"{where}: the offset was set aside, and the time read in {zone}.",)
                raise DataError(
                    f"{where}: the offset from UTC contradicts the other rows, and gives one time two rows",
                    f'if the clock times are right, add `zone = "{zone}"` to read them without their offsets',
                    fix=("zone", zone),
                )
    if (
        chosen
        and stamps.all_have_offsets
        and (stamps.offset != utc_offsets(instants.times, clocks.zone)).any()
    ):
        return instants, (f"{table.source} gives each time its offset from UTC, so `zone` was not used.",)
    return instants, ()


def _localise(clocks: ClockTimes) -> LocalisedTimes:
    """Convert clock times to Unix times, by their own offsets or else by the rules of their zone."""
    plain = _in_zone(clocks.stamps, clocks.zone, 0)
    if not clocks.at_end or not plain.irregularities:
        return plain
    # A meter may close the interval before a clock change with the old clock's time.
    return min(plain, _in_zone(clocks.stamps, clocks.zone, 1), key=lambda reading: reading.irregularities)


def _in_zone(stamps: ParsedTimestamps, zone: str, before: int) -> LocalisedTimes:
    """Localise timestamps with the offset that `zone` had `before` seconds earlier than each."""
    clock = _on_the_minute(stamps.clock)
    stated = stamps.offset != UNSET
    nowhere = np.zeros(len(clock), dtype=bool)
    if stated.all():
        return LocalisedTimes(clock - stamps.offset, nowhere, nowhere)
    earlier, later, shown = instants_of(clock - before, zone)
    twice = (earlier != later) & ~stated & (stamps.summer == UNSET)
    second = stamps.summer == 0
    ambiguous = nowhere.copy()
    steps = np.sign(np.diff(clock))
    for day in set((clock[twice] // DAY).tolist()):
        rows = np.flatnonzero(twice & (clock // DAY == day))
        around = steps[max(rows[0] - 2, 0) : rows[-1] + 2]
        rows = rows[::-1] if steps.sum() < 0 else rows
        second[rows] = _second_occurrence(clock[rows], opens_file=bool(clock.min() == clock[rows].min()))
        ambiguous[rows] = len(rows) > 1 and _is_shuffled(steps, around)
    times = np.where(stated, clock - stamps.offset, np.where(second, later, earlier) + before)
    return LocalisedTimes(times, ~shown & ~stated, ambiguous)


def _on_the_minute(clock: Seconds) -> Seconds:
    """Round to the minute if every time is only seconds off, as with serial dates or a logger's clock."""
    rounded = (clock + 30) // 60 * 60
    return rounded if np.abs(rounded - clock).max() < 10 else clock


def _second_occurrence(clock: Seconds, *, opens_file: bool) -> Mask:
    """Mark which rows of a repeated hour, given oldest first, belong to its second occurrence."""
    back = np.flatnonzero(np.diff(clock) <= 0)
    if len(back) == 1:
        return np.arange(len(clock)) > int(back[0])
    if not len(back):
        return np.full(len(clock), opens_file)
    seen: Counter[int] = Counter()
    second = []
    for time in clock.tolist():
        second.append(seen[time] % 2 == 1)
        seen[time] += 1
    return np.array(second)


def _is_shuffled(steps: Ints, around: Ints) -> bool:
    """Whether rows are out of order, overall or around the repeated hour, beyond what a clock change does."""
    against = -1 if steps.sum() >= 0 else 1
    turns, near = int((steps == against).sum()), int((around == against).sum())
    return turns > max(1, len(steps) // 10) or (near > 0 and len(around) < 6) or (near > 1 and turns > 4)


def _has_duplicates(times: Seconds) -> bool:
    return bool((np.diff(np.sort(times)) == 0).any())


def _check_clock_changes(table: Table, clocks: ClockTimes, instants: LocalisedTimes, values: Floats) -> None:
    """Raise an error for a value at a nonexistent time, or for different values at an ambiguous one."""
    clock = clocks.stamps.clock
    if (nonexistent := np.flatnonzero(instants.nonexistent & ~np.isnan(values))).size:
        raise DataError(
            f"{table.at(nonexistent[0])}: {format_clock(clock[nonexistent[0]])} does not exist in "
            f"{zone_label(clocks.zone)}, as the clocks went forward",
            'if the file keeps no summer time, add `zone = "UTC"` or an offset such as `zone = "UTC+1"`; '
            "else empty the cell or delete the row",
        )
    seen: dict[int, int] = {}
    for row in np.flatnonzero(instants.ambiguous).tolist():
        other = seen.setdefault(int(clock[row]), row)
        if not np.array_equal(values[row], values[other], equal_nan=True):
            raise DataError(
                f"{table.at(other, row)}: {format_clock(clock[row])} came twice as the clocks went back, "
                "and the rows are in no order that tells which was first",
                "put the rows in order of time, or give these times their offset, as in 02:00+02:00",
            )


def _check_summer_time(table: Table, clocks: ClockTimes, instants: LocalisedTimes) -> None:
    """Raise an error if the file skips an hour where another zone starts summer time.

    That hour looks like a gap in the zone that is used, and filling it would shift the whole summer.
    """
    if clocks.zone_from == "option" or clocks.has_offsets or not instants.irregularities:
        return
    order = np.argsort(clocks.stamps.clock)
    clock = clocks.stamps.clock[order]
    if np.median(np.diff(clock)) > 3600 or not (jumps := np.flatnonzero(np.diff(clock) > 3600)).size:
        return
    for zone in (clocks.spec_zone, *_ZONES_TO_TRY):
        other = _localise(replace(clocks, zone=zone))
        if other.irregularities < instants.irregularities and not other.nonexistent.any():
            skips = jumps[np.diff(np.sort(other.times))[jumps] <= 3600]
            if skips.size:
                where, used = table.at(*order[skips[0] : skips[0] + 2]), zone_label(clocks.zone)
                raise DataError(
                    f"{where}: the file skips the hour that spring skips in {zone}, but is read in {used}",
                    f'add `zone = "{zone}"` if it keeps summer time, or `zone = "{used}"` if not',
                    fix=("zone", zone),
                )


def _check_not_interval_ends(series: IntervalSeries, clocks: ClockTimes) -> None:
    """Raise an error if whole days run from 00:15 to 00:00, as they do when a meter stamps interval ends."""
    step, outer = int(series.steps[0]), series.starts[[0, -1]]
    if step > 3600 or outer[1] - outer[0] < DAY - 3600 - step:
        return
    shown = [clocks.stamps.clock[series.rows[[0, -1]]]]
    if step < 3600:
        shown.append(outer + utc_offsets(outer, clocks.spec_zone))
    # A day of UTC or of the European market starts at 01:00 one zone further east.
    placed = clocks.zone_from != "spec" or clocks.has_offsets
    if placed and any((outer + utc_offsets(outer, zone))[0] % DAY == 0 for zone in ("UTC", "CET")):
        return
    for first, last in shown:
        if first % DAY == step and last % DAY == 0:
            raise DataError(
                f"{series.at(0, -1)}: times from {format_clock(first)} to {format_clock(last)} "
                "suggest that they are the ends of their intervals",
                "add `stamps = end`, or `stamps = start` if they are not",
                fix=("stamps", "end"),
            )


def _sorted_unique_rows(table: Table, clocks: ClockTimes, instants: LocalisedTimes, values: Floats) -> Ints:
    """Return the rows in order of time, without duplicates that are empty or repeat a value."""
    rows = np.flatnonzero(~instants.nonexistent)
    if np.isnan(values[rows]).all():
        raise DataError(f"{table.source} has no values in that column", "choose another", option="column")
    rows = rows[np.lexsort((np.isnan(values[rows]), instants.times[rows]))]
    again = np.diff(instants.times[rows]) == 0
    if not again.any():
        return rows
    first, second = rows[:-1][again], rows[1:][again]
    conflict = (values[first] != values[second]) & ~np.isnan(values[second])
    if conflict.any():
        raise _duplicate_time_error(table, clocks, instants, values, (first[conflict], second[conflict]))
    return np.delete(rows, np.flatnonzero(again) + 1)


def _duplicate_time_error(
    table: Table, clocks: ClockTimes, instants: LocalisedTimes, values: Floats, pairs: tuple[Ints, Ints]
) -> DataError:
    """Build the error for `pairs` of rows with one time and different values, with the likeliest remedy."""
    one, two = (int(rows[0]) for rows in pairs)
    zone = clocks.spec_zone if clocks.stamps.all_have_offsets else clocks.zone
    message = (
        f"{table.at(one, two)}: {format_instant(instants.times[one], zone)} has two values, "
        f"{values[one]:.10g} and {values[two]:.10g}"
    )
    if len(pairs[0]) > 1:
        message += f"; {len(pairs[0]) - 1:,} more rows clash"
    for column in table.columns:
        kinds = list(dict.fromkeys(column.texts))
        separates = all(column.texts[a] != column.texts[b] for a, b in zip(*pairs, strict=True))
        is_label = any(char.isalpha() for char in kinds[0]) or len(table) >= 4 * len(kinds)
        could_filter = is_label and len(kinds) <= 100 and column not in clocks.columns
        if separates and could_filter and len(pairs[0]) > 1:
            choice, held = f"{column.name} = {kinds[0]}", short_list(map(quoted, kinds))
            hint = f'{quoted(column.name)} holds {held}: choose with `where = "{choice}"`'
            return DataError(message, hint, fix=("where", choice))
    no_offsets = (clocks.stamps.offset == UNSET).all()
    for other in _ZONES_TO_TRY:
        if no_offsets and not _has_duplicates(_localise(replace(clocks, zone=other)).times):
            return DataError(message, f'the file seems to keep summer time: add `zone = "{other}"` if so')
    return DataError(message, "delete the row that is wrong")


def _stated_spans(starts: Seconds, lengths: Seconds, zone: str, at: Callable[..., str]) -> _Spans:
    """Build the intervals of rows whose lengths the file gives, and check that none overlap.

    Next to a clock change publishers garble ends, but not starts, so a nearby row's length is used there.
    """
    offsets = utc_offsets(starts, zone)
    changing = utc_offsets(starts - _HOUR, zone) != utc_offsets(starts + _HOUR, zone)
    if (reliable := np.flatnonzero(~changing)).size:
        previous = np.searchsorted(reliable, np.arange(len(starts)), side="right") - 1
        nearby = lengths[reliable[np.maximum(previous, 0)]]
    else:
        nearby = np.full(len(starts), np.diff(starts).min(initial=_HOUR))
    steps = np.where(changing & (nearby <= _HOUR), nearby, lengths)
    if (backward := np.flatnonzero(steps <= 0)).size:
        raise DataError(f"{at(backward[0])}: the interval does not end after it starts", "correct its end")
    ends = np.where(steps <= _HOUR, starts + steps, instants_of(starts + offsets + steps, zone)[0])
    # Blocks of UTC keep their length through the zone's clock changes.
    following = np.append(starts[1:], ends[-1])
    ends = np.where(starts + steps == following, following, ends)
    if (overlap := np.flatnonzero(ends[:-1] > starts[1:])).size:
        row = overlap[0]
        message = f"{at(row, row + 1)}: two intervals both hold {format_instant(starts[row + 1], zone)}"
        raise DataError(message, 'delete one, or keep one kind of row with `where = "column = value"`')
    return starts, ends, steps


def _inferred_spans(
    times: Seconds, zone: str, at: Callable[..., str], default_step: int, *, at_end: bool
) -> _Spans:
    """Infer the intervals of sorted rows from the spacing of their times.

    The row of a file that has only one lasts `default_step` seconds.
    """
    calendar = _most_regular_zone(times, zone)
    clock = times + utc_offsets(times, calendar)
    months = clock.astype("datetime64[s]").astype("datetime64[M]")
    monthly = len(times) > 1 and bool((months.astype("datetime64[s]").view(np.int64) == clock).all())
    ticks = months.view(np.int64) if monthly else clock
    midnights = (times + utc_offsets(times, zone)) % DAY == 0
    between = _steps_between(ticks, midnights, at) if len(times) > 1 else np.array([default_step])
    steps = (np.append(between[0], between) if at_end else np.append(between, between[-1]))[: len(times)]
    other = ticks - steps if at_end else ticks + steps
    if monthly:
        other = other.astype("datetime64[M]").astype("datetime64[s]").view(np.int64)
        steps = steps * 30 * DAY
    other = instants_of(other, calendar)[0]
    return (other, times, steps) if at_end else (times, other, steps)


def _most_regular_zone(times: Seconds, zone: str) -> str:
    """Choose the zone in which the rows are most evenly spaced. Long blocks follow a market's local day."""
    if len(times) < 2 or np.diff(times).min() <= _HOUR:
        return "UTC"
    return min(
        (zone, "UTC", "CET"), key=lambda each: np.count_nonzero(np.diff(times + utc_offsets(times, each), 2))
    )


def _steps_between(ticks: Ints, midnights: Mask, at: Callable[..., str]) -> Ints:
    """Infer the file's step between consecutive rows. It is less than their distance if rows are missing."""
    distances = np.diff(ticks)
    firsts = np.flatnonzero(np.diff(distances, prepend=-1))
    sizes, counts = distances[firsts], np.diff(firsts, append=len(distances))
    hourly = (sizes == _HOUR) & ((counts > 1) | midnights[firsts + counts])
    step = int(sizes[np.argmax((counts >= _MIN_ROWS_OF_NEW_STEP) | hourly | (sizes == sizes.min()))])
    steps = []
    for first, size, count in zip(firsts.tolist(), sizes.tolist(), counts.tolist(), strict=True):
        if count >= _MIN_ROWS_OF_NEW_STEP or step % size == 0:
            step = size
        elif size % step:
            raise DataError(
                f"{at(first, first + 1)}: these rows are {format_duration(size)} apart, which does not fit "
                f"the step of {format_duration(step)}",
                "correct the time, or give each row its end in a column headed `end`",
            )
        steps.append(step)
    return np.repeat(steps, counts)
