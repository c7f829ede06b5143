"""One column of a table as values over intervals of time, or an error that says what stands in the way."""

from dataclasses import dataclass, replace

import numpy as np

from bssdsl.series.axis import Floats, Ints
from bssdsl.series.readers.clocks import ClockTimes
from bssdsl.series.readers.headings import zone_label
from bssdsl.series.readers.localise import LocalisedTimes, localise, odd_offsets, without_offsets
from bssdsl.series.readers.options import DataError
from bssdsl.series.readers.spans import RowDurations, inferred_spans, stated_spans
from bssdsl.series.readers.stamps import UNSET
from bssdsl.series.readers.table import Table
from bssdsl.series.wording import clock_time, length, moment, quoted, some
from bssdsl.series.zones import DAY, Seconds, utc_offsets

_ZONES_TO_TRY = ("CET", "EET", "WET")


@dataclass(frozen=True)
class IntervalSeries:
    """Intervals in order that do not overlap. A value is NaN where the cell of its row is empty."""

    table: Table
    rows: Ints
    spans: RowDurations
    values: Floats
    notes: tuple[str, ...] = ()

    def as_power(self) -> "IntervalSeries":
        """Energy in each interval as its mean power."""
        return replace(self, values=self.values * (3600 / (self.spans.ends - self.spans.starts)))


def timeline(table: Table, clocks: ClockTimes, values: Floats, home: str, lone: int) -> IntervalSeries:
    """`home` is the spec's zone, and `lone` how long the row of a file with only one lasts."""
    instants, notes = _reconciled(table, clocks, home)
    _refuse_doubtful(table, clocks, instants, values)
    rows = _one_row_a_time(table, clocks, instants, values, home)
    _refuse_hidden_summer_time(table, clocks, instants, home)

    def at(*places: int) -> str:
        return table.at(*rows[list(places)])

    times = instants.times[rows]
    stated = bool((clocks.stamps.offset != UNSET).all()) and clocks.zone_from == "spec"
    zone = home if stated else clocks.zone
    if clocks.lengths is None:
        lone = DAY if (clocks.stamps.seconds == UNSET).all() else lone
        spans = inferred_spans(times, zone, at, at_end=clocks.at_end, lone=lone)
    else:
        spans = stated_spans(times, clocks.lengths[rows], zone, at)
    if clocks.start_assumed:
        _refuse_likely_ends(table, clocks, rows, spans, home)
    steps = spans.steps
    changes = [
        f"from {length(steps[row - 1])} to {length(steps[row])} at {moment(spans.starts[row], home)}"
        for row in np.flatnonzero(np.diff(steps))[:50] + 1
    ]
    if changes:
        notes += (f"{table.source} changes its step {some(changes, 3)}.",)
    return IntervalSeries(table, rows, spans, values[rows], clocks.notes + notes)


def _reconciled(table: Table, clocks: ClockTimes, home: str) -> tuple[LocalisedTimes, tuple[str, ...]]:
    """Offsets decide, unless they put two rows on one time and the user names a zone in which all fit."""
    instants = localise(clocks)
    if not clocks.has_offsets:
        return instants, ()
    chosen = clocks.zone_from == "option"
    if _repeats(instants.times):
        for zone in [clocks.zone] if chosen else [home, *_ZONES_TO_TRY]:
            by_clock = localise(without_offsets(clocks, zone))
            if not _repeats(by_clock.times) and by_clock.faults < instants.faults:
                where = table.at(*np.flatnonzero(by_clock.times != instants.times))
                if chosen:
                    return by_clock, (f"{where}: the offset was set aside, and the time read in {zone}.",)
                raise DataError(
                    f"{where}: the offset from UTC contradicts the other rows, and gives one time two rows",
                    f'if the clock times are right, add `zone = "{zone}"` to read them without their offsets',
                    fix=("zone", zone),
                )
    if chosen and (clocks.stamps.offset != UNSET).all() and odd_offsets(clocks, instants, clocks.zone).size:
        return instants, (f"{table.source} gives each time its offset from UTC, so `zone` was not used.",)
    return instants, ()


def _repeats(times: Seconds) -> bool:
    return bool((np.diff(np.sort(times)) == 0).any())


def _refuse_doubtful(table: Table, clocks: ClockTimes, instants: LocalisedTimes, values: Floats) -> None:
    clock = clocks.stamps.clock
    if (skipped := np.flatnonzero(instants.skipped & ~np.isnan(values))).size:
        raise DataError(
            f"{table.at(skipped[0])}: {clock_time(clock[skipped[0]])} does not exist in "
            f"{zone_label(clocks.zone)}, as the clocks went forward",
            'if the file keeps no summer time, add `zone = "UTC"` or an offset such as `zone = "UTC+1"`; '
            "else empty the cell or delete the row",
        )
    seen: dict[int, int] = {}
    for row in np.flatnonzero(instants.unsure).tolist():
        other = seen.setdefault(int(clock[row]), row)
        if not np.array_equal(values[row], values[other], equal_nan=True):
            raise DataError(
                f"{table.at(other, row)}: {clock_time(clock[row])} came twice as the clocks went back, "
                "and the rows are in no order that tells which was first",
                "put the rows in order of time, or give these times their offset, as in 02:00+02:00",
            )


def _refuse_hidden_summer_time(table: Table, clocks: ClockTimes, instants: LocalisedTimes, home: str) -> None:
    """The hour that spring skips looks like a gap in another zone, and filling it would shift the summer."""
    if clocks.zone_from == "option" or clocks.has_offsets or not instants.faults:
        return
    order = np.argsort(clocks.stamps.clock)
    clock = clocks.stamps.clock[order]
    if np.median(np.diff(clock)) > 3600 or not (jumps := np.flatnonzero(np.diff(clock) > 3600)).size:
        return
    for zone in (home, *_ZONES_TO_TRY):
        other = localise(replace(clocks, zone=zone))
        if other.faults < instants.faults and not other.skipped.any():
            skips = jumps[np.diff(np.sort(other.times))[jumps] <= 3600]
            if skips.size:
                where, used = table.at(*order[skips[0] : skips[0] + 2]), zone_label(clocks.zone)
                raise DataError(
                    f"{where}: the file skips the hour that spring skips in {zone}, but is read in {used}",
                    f'add `zone = "{zone}"` if it keeps summer time, or `zone = "{used}"` if not',
                    fix=("zone", zone),
                )


def _refuse_likely_ends(table: Table, clocks: ClockTimes, rows: Ints, spans: RowDurations, home: str) -> None:
    """Whole days from 00:15 to 00:00 are a meter's, which stamps each interval as it closes."""
    step, outer = int(spans.steps[0]), spans.starts[[0, -1]]
    if step > 3600 or outer[1] - outer[0] < DAY - 3600 - step:
        return
    shown = [clocks.stamps.clock[rows[[0, -1]]]]
    if step < 3600:
        shown.append(outer + utc_offsets(outer, home))
    # A day of UTC or of the European market starts at 01:00 one zone further east.
    placed = clocks.zone_from != "spec" or clocks.has_offsets
    if placed and any((outer + utc_offsets(outer, zone))[0] % DAY == 0 for zone in ("UTC", "CET")):
        return
    for first, last in shown:
        if first % DAY == step and last % DAY == 0:
            raise DataError(
                f"{table.at(rows[0], rows[-1])}: times from {clock_time(first)} to {clock_time(last)} "
                "suggest that they are the ends of their intervals",
                "add `stamps = end`, or `stamps = start` if they are not",
                fix=("stamps", "end"),
            )


def _one_row_a_time(
    table: Table, clocks: ClockTimes, instants: LocalisedTimes, values: Floats, home: str
) -> Ints:
    """The rows in order of time. One that repeats another's value, or is empty beside it, is dropped."""
    rows = np.flatnonzero(~instants.skipped)
    if np.isnan(values[rows]).all():
        raise DataError(f"{table.source} has no values in that column", "choose another", option="column")
    rows = rows[np.lexsort((np.isnan(values[rows]), instants.times[rows]))]
    again = np.diff(instants.times[rows]) == 0
    if not again.any():
        return rows
    first, second = rows[:-1][again], rows[1:][again]
    clash = (values[first] != values[second]) & ~np.isnan(values[second])
    if clash.any():
        raise _two_values(table, clocks, instants, values, (first[clash], second[clash]), home)
    return np.delete(rows, np.flatnonzero(again) + 1)


def _two_values(
    table: Table,
    clocks: ClockTimes,
    instants: LocalisedTimes,
    values: Floats,
    pairs: tuple[Ints, Ints],
    home: str,
) -> DataError:
    one, two = (int(rows[0]) for rows in pairs)
    zone = home if (clocks.stamps.offset != UNSET).all() else clocks.zone
    message = (
        f"{table.at(one, two)}: {moment(instants.times[one], zone)} has two values, "
        f"{values[one]:.10g} and {values[two]:.10g}"
    )
    if len(pairs[0]) > 1:
        message += f"; {len(pairs[0]) - 1:,} more rows clash"
    for column in table.columns:
        kinds = list(dict.fromkeys(column.texts))
        parts = all(column.texts[a] != column.texts[b] for a, b in zip(*pairs, strict=True))
        is_label = any(char.isalpha() for char in kinds[0]) or len(table) >= 4 * len(kinds)
        if parts and is_label and len(kinds) <= 100 and column not in clocks.columns and len(pairs[0]) > 1:
            choice = f"{column.name} = {kinds[0]}"
            hint = f'{quoted(column.name)} holds {some(map(quoted, kinds))}: choose with `where = "{choice}"`'
            return DataError(message, hint, fix=("where", choice))
    for other in _ZONES_TO_TRY:
        if (clocks.stamps.offset == UNSET).all() and not _repeats(
            localise(replace(clocks, zone=other)).times
        ):
            return DataError(message, f'the file seems to keep summer time: add `zone = "{other}"` if so')
    return DataError(message, "delete the row that is wrong")
