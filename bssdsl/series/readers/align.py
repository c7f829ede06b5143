"""Alignment of a file's intervals to the time axis: finding and filling gaps, and shifting years."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bssdsl.series.axis import Floats, Ints, TimeAxis
from bssdsl.series.readers import DataError, GapPolicy
from bssdsl.series.readers.messages import counted, format_duration, format_instant
from bssdsl.series.readers.times.intervals import IntervalSeries
from bssdsl.series.resample import time_average
from bssdsl.series.shifting import fine_axis, local_days, same_clock_on, years_earlier
from bssdsl.series.zones import DAY, Seconds, utc_offsets

_FILL_HINT = "add `gaps = hold` or `gaps = interpolate` to fill what is missing"
_MAX_INTERPOLATED = 4_000_000

Aligner = Callable[[IntervalSeries, TimeAxis, GapPolicy, str], tuple[Floats, list[str]]]


@dataclass(frozen=True)
class DataGaps:
    """The stretches of time that have no value, in Unix time, with the file's step in seconds at each."""

    starts: Seconds
    ends: Seconds
    steps: Seconds

    @property
    def counts(self) -> Seconds:
        """The number of rows missing in each gap. The 5-hour block of a clock change counts as one."""
        slack = np.where(self.steps > 3600, self.steps // 4, 0)
        rows: Seconds = np.maximum(-((self.starts - self.ends + slack) // self.steps), 1)
        return rows


def find_gaps(series: IntervalSeries, start: int, end: int) -> DataGaps:
    """Find the stretches with no value between the Unix times `start` and `end`."""
    known = ~np.isnan(series.values)
    opens = np.maximum(np.append(start, series.ends[known]), start)
    closes = np.minimum(np.append(series.starts[known], end), end)
    steps = series.steps[known]
    found = closes > opens
    return DataGaps(opens[found], closes[found], np.append(steps[0], steps)[found])


def align_to_axis(
    series: IntervalSeries, axis: TimeAxis, gaps: GapPolicy, name: str
) -> tuple[Floats, list[str]]:
    """Return one value for each step of `axis`, and notes on the gaps that were filled.

    `name` identifies the file and column in messages.
    """
    missing = find_gaps(series, axis.start, axis.end)
    if not missing.starts.size:
        return _averaged(series, axis.edges, missing, gaps), []
    share = (missing.ends - missing.starts).sum() / (axis.end - axis.start)
    # A year of UTC reaches an hour into the next local one, which does not justify filling that year.
    nothing = share == 1 or (share > 0.9 and axis.duration > 7 * 24)
    if gaps == "error" or nothing:
        raise _gap_error(series, axis, missing, name, nothing=bool(nothing))
    note = (
        f"{name}: filled {counted(int(missing.counts.sum()), 'missing value')} by `gaps = {gaps}` "
        f"({100 * share:.3g} % of the horizon), the first at {format_instant(missing.starts[0], axis.zone)}."
    )
    hints = (_repeated_hour_hint(series, int(start), axis.zone) for start in missing.starts[:1000])
    notes = [note, *(f"{name}: {hint}." for hint in hints if hint)]
    return _averaged(series, axis.edges, missing, gaps), notes


def values_before(series: IntervalSeries, axis: TimeAxis, gaps: GapPolicy, steps: int) -> Floats:
    """Return the values of the `steps` steps before the horizon, with NaN where the file has none."""
    before = axis.window(-steps, 0)
    values = _averaged(series, before.edges, find_gaps(series, before.start, before.end), gaps)
    return np.where(before.starts >= series.starts[~np.isnan(series.values)][0], values, np.nan)


def _averaged(series: IntervalSeries, edges: Seconds, missing: DataGaps, gaps: GapPolicy) -> Floats:
    """Fill the `missing` stretches as `gaps` says, or with NaN, and average between the `edges`."""
    known = ~np.isnan(series.values)
    starts, ends, values = series.starts[known], series.ends[known], series.values[known]
    if not missing.starts.size:
        return time_average(starts, values, edges)
    if gaps == "interpolate":
        steps = np.maximum(missing.steps, (missing.ends - missing.starts).sum() // _MAX_INTERPOLATED)
        counts = DataGaps(missing.starts, missing.ends, steps).counts
        gap = np.repeat(np.arange(len(counts)), counts)
        extra = missing.starts[gap] + (np.arange(len(gap)) - (np.cumsum(counts) - counts)[gap]) * steps[gap]
        filling = np.interp(extra + steps[gap] / 2, (starts + ends) / 2, values)
    else:
        extra = missing.starts
        held = values[np.maximum(np.searchsorted(starts, extra) - 1, 0)]
        filling = held if gaps == "hold" else np.full(len(extra), np.nan)
    order = np.argsort(np.append(starts, extra), kind="stable")
    return time_average(np.append(starts, extra)[order], np.append(values, filling)[order], edges)


def _gap_error(
    series: IntervalSeries, axis: TimeAxis, missing: DataGaps, name: str, *, nothing: bool
) -> DataError:
    """Build the error for the first gap. `nothing` says that the file misses almost the whole horizon."""
    zone, start = axis.zone, int(missing.starts[0])
    first, last = int(series.starts[0]), int(series.ends[-1])
    when = format_instant(start, zone)
    if first <= start < last:
        place = int(np.searchsorted(series.starts, start, side="right")) - 1
        if start < series.ends[place]:
            message = f"{series.at(place)}: the value for {when} is empty or not a number (NaN)"
        else:
            message = f"{series.at(place, place + 1)}: the row for {when} is missing between them"
        if (count := int(missing.counts.sum())) > 1:
            message += f"; {count:,} values are missing in all"
        hint = "; ".join(filter(None, [_repeated_hour_hint(series, start, zone), _FILL_HINT]))
        return DataError(message, "the column has next to no values in the horizon" if nothing else hint)
    message = (
        f"{name} does not cover the horizon: it has no value for {when}, and runs "
        f"from {format_instant(first, zone)} ({series.table.place(series.rows[0])}) "
        f"to {format_instant(last, zone)} ({series.table.place(series.rows[-1])})"
    )
    if nothing:
        year = format_instant((first + last) // 2, zone)[:4]
        hint = f"change the horizon, or add `from_year = {year}` to move that year onto it"
        return DataError(message, hint)
    if first - axis.start == series.steps[0] == last - axis.end:
        late = f"it is {format_duration(series.steps[0])} late"
        hint = f"{late}: if its times are ends of intervals, add `stamps = end`; else check `zone`"
        return DataError(message, f"{hint}, or {_FILL_HINT}")
    return DataError(message, f"shorten the horizon, or {_FILL_HINT}")


def _repeated_hour_hint(series: IntervalSeries, start: int, zone: str) -> str | None:
    """Explain a gap that starts where the clocks went back, or return None for any other gap.

    A publisher that groups its rows by clock time adds the two repeated hours into one row.
    """
    before, after = utc_offsets(np.array([start - 1, start]), zone)
    place = int(np.searchsorted(series.starts, start)) - 1
    if before <= after or not 0 < place < len(series.values) - 1:
        return None
    left, value, right = series.values[place - 1 : place + 2]
    if not 0 < 1.5 * max(left, right) < value:
        return "the hour that came twice is there once: if the file keeps no summer time, give its `zone`"
    where = series.table.place(series.rows[place])
    return f"{where} ({value:g}) may be the sum of the hour that came twice: if so, halve it in the file"


def align_from_year(
    series: IntervalSeries, axis: TimeAxis, gaps: GapPolicy, name: str, year: int, align: Aligner
) -> tuple[Floats, list[str]]:
    """Shift the data of `year`, as `align` reads it, onto `axis`. Return one value for each step, and notes.

    Each day takes the nearest day of `year` with the same weekday, and is matched by local clock time.
    """
    fine = fine_axis(axis)
    new_year = fine.local.astype("datetime64[Y]").astype("datetime64[D]").view(np.int64)
    first, stop = np.array([str(year), str(year + 1)], "datetime64[D]").view(np.int64)
    days = _within(local_days(fine) - (new_year - first + 3) // 7 * 7, first, stop)
    span, places = _span_of(fine, same_clock_on(fine, days))
    try:
        values, notes = align(series, span, gaps, name)
    except DataError as error:
        raise DataError(f"{error.message} (reading {year}, for `from_year`)", error.hint) from None
    moved = time_average(fine.starts, values[places], axis.edges)
    return moved, [*notes, f"{name}: {year} was moved onto the horizon, keeping weekdays and local hours."]


def align_repeating(
    series: IntervalSeries, axis: TimeAxis, gaps: GapPolicy, name: str
) -> tuple[Floats, list[str]]:
    """Align like `align_to_axis`, but fill the time after the file's end from its last twelve months.

    Each such day takes the nearest day with the same date and weekday, and is matched by local clock time.
    """
    edges = np.array(series.extent)
    if axis.end <= edges[1]:
        return align_to_axis(series, axis, gaps, name)
    opens, closes = (edges + utc_offsets(edges, axis.zone)).tolist()
    stop, ending = closes // DAY, format_instant(int(edges[1]), axis.zone)
    first = max(-(-opens // DAY), stop - 366)
    fine = fine_axis(axis)
    days, is_after = local_days(fine), fine.edges[1:] > edges[1]
    same = years_earlier(days, np.maximum((days - stop) // 366, 0) + 1)
    same = np.where(same >= stop, years_earlier(same, 1), same)
    # One day less than a year is whole enough: a year of UTC lacks the first hours of a local one.
    if same[is_after].min() < first - (stop - first >= 7):
        message = f"{name} ends at {ending}, and does not hold the same dates of an earlier year to repeat"
        raise DataError(message, "`after_end = repeat` needs a year of data", option="after_end")
    if stop - first >= 7:
        same = _within(same + (days - same + 3) % 7 - 3, first, stop)
    span, places = _span_of(fine, np.where(is_after, same_clock_on(fine, same), fine.starts))
    values, notes = align_to_axis(series, span, gaps, name)
    note = f"{name} ends at {ending}. Later dates repeat its last year, keeping weekdays and local hours."
    return time_average(fine.starts, values[places], axis.edges), [*notes, note]


def _within(days: Ints, first: int, stop: int) -> Ints:
    """Move the days just outside the range into it, by a week."""
    moved: Ints = days + 7 * ((days < first).astype(np.int64) - (days >= stop))
    return moved


def _span_of(fine: TimeAxis, instants: Seconds) -> tuple[TimeAxis, Ints]:
    """Return an axis with the step of `fine` that covers the instants, and the step that holds each."""
    places = (instants - instants.min()) // fine.step
    return TimeAxis(int(instants.min()), fine.step, int(places.max()) + 1, fine.zone), places
