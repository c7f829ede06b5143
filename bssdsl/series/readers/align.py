"""A timeline brought onto the time axis: what is missing, how it is filled, and moves between years."""

from dataclasses import dataclass
from math import gcd

import numpy as np

from bssdsl.series.axis import Floats, TimeAxis
from bssdsl.series.readers.options import DataError, Gaps
from bssdsl.series.readers.timeline import IntervalSeries
from bssdsl.series.resample import time_average
from bssdsl.series.wording import counted, length, moment
from bssdsl.series.zones import DAY, Seconds, instants_of, utc_offsets

_FILL = "add `gaps = hold` or `gaps = interpolate` to fill what is missing"
_MOST_PIECES = 4_000_000


@dataclass(frozen=True)
class DataGaps:
    """Stretches with no value, each with the file's step there."""

    starts: Seconds
    ends: Seconds
    steps: Seconds

    @property
    def counts(self) -> Seconds:
        """How many rows each lacks. The 5-hour block of a clock change is still one."""
        slack = np.where(self.steps > 3600, self.steps // 4, 0)
        rows: Seconds = np.maximum(-((self.starts - self.ends + slack) // self.steps), 1)
        return rows


def holes(line: IntervalSeries, start: int, end: int) -> DataGaps:
    known = ~np.isnan(line.values)
    opens = np.maximum(np.append(start, line.spans.ends[known]), start)
    closes = np.minimum(np.append(line.spans.starts[known], end), end)
    steps = line.spans.steps[known]
    found = closes > opens
    return DataGaps(opens[found], closes[found], np.append(steps[0], steps)[found])


def on_axis(line: IntervalSeries, axis: TimeAxis, gaps: Gaps, name: str) -> tuple[Floats, list[str]]:
    """One value a step, and a note of what was filled. `name` is the file and column, for messages."""
    missing = holes(line, axis.start, axis.end)
    if not missing.starts.size:
        return _averaged(line, axis.edges, missing, gaps), []
    share = (missing.ends - missing.starts).sum() / (axis.end - axis.start)
    # A year of UTC reaches an hour into the next local one, which is no ground for filling that year.
    nothing = share == 1 or (share > 0.9 and axis.duration > 7 * 24)
    if gaps == "error" or nothing:
        raise _uncovered(line, axis, missing, name, nothing=bool(nothing))
    note = (
        f"{name}: filled {counted(int(missing.counts.sum()), 'missing value')} by `gaps = {gaps}` "
        f"({100 * share:.3g} % of the horizon), the first at {moment(missing.starts[0], axis.zone)}."
    )
    merged = [_repeated_hour(line, int(start), axis.zone) for start in missing.starts[:1000]]
    return _averaged(line, axis.edges, missing, gaps), [
        note,
        *(f"{name}: {each}." for each in merged if each),
    ]


def earlier(line: IntervalSeries, axis: TimeAxis, gaps: Gaps, steps: int) -> Floats:
    """The `steps` steps before the horizon, with NaN for those that the file does not have."""
    before = axis.window(-steps, 0)
    values = _averaged(line, before.edges, holes(line, before.start, before.end), gaps)
    return np.where(before.starts >= line.spans.starts[~np.isnan(line.values)][0], values, np.nan)


def _averaged(line: IntervalSeries, edges: Seconds, missing: DataGaps, gaps: Gaps) -> Floats:
    known = ~np.isnan(line.values)
    starts, ends, values = line.spans.starts[known], line.spans.ends[known], line.values[known]
    if not missing.starts.size:
        return time_average(starts, values, edges)
    if gaps == "interpolate":
        steps = np.maximum(missing.steps, (missing.ends - missing.starts).sum() // _MOST_PIECES)
        counts = DataGaps(missing.starts, missing.ends, steps).counts
        hole = np.repeat(np.arange(len(counts)), counts)
        extra = (
            missing.starts[hole] + (np.arange(len(hole)) - (np.cumsum(counts) - counts)[hole]) * steps[hole]
        )
        filling = np.interp(extra + steps[hole] / 2, (starts + ends) / 2, values)
    else:
        extra = missing.starts
        held = values[np.maximum(np.searchsorted(starts, extra) - 1, 0)]
        filling = held if gaps == "hold" else np.full(len(extra), np.nan)
    order = np.argsort(np.append(starts, extra), kind="stable")
    return time_average(np.append(starts, extra)[order], np.append(values, filling)[order], edges)


def _uncovered(
    line: IntervalSeries, axis: TimeAxis, missing: DataGaps, name: str, *, nothing: bool
) -> DataError:
    spans, zone, start = line.spans, axis.zone, int(missing.starts[0])
    first, last = int(spans.starts[0]), int(spans.ends[-1])
    when = moment(start, zone)
    if first <= start < last:
        place = int(np.searchsorted(spans.starts, start, side="right")) - 1
        if start < spans.ends[place]:
            message = (
                f"{line.table.at(line.rows[place])}: the value for {when} is empty or not a number (NaN)"
            )
        else:
            message = (
                f"{line.table.at(*line.rows[place : place + 2])}: the row for {when} is missing between them"
            )
        if (count := int(missing.counts.sum())) > 1:
            message += f"; {count:,} values are missing in all"
        hint = "; ".join(filter(None, [_repeated_hour(line, start, zone), _FILL]))
        return DataError(message, "the column has next to no values in the horizon" if nothing else hint)
    message = (
        f"{name} does not cover the horizon: it has no value for {when}, and runs from {moment(first, zone)} "
        f"({line.table.place(line.rows[0])}) to {moment(last, zone)} ({line.table.place(line.rows[-1])})"
    )
    if nothing:
        year = moment((first + last) // 2, zone)[:4]
        return DataError(
            message, f"change the horizon, or add `from_year = {year}` to move that year onto it"
        )
    if first - axis.start == spans.steps[0] == last - axis.end:
        late = f"it is {length(spans.steps[0])} late: if its times are ends of intervals, add `stamps = end`"
        return DataError(message, f"{late}; else check `zone`, or {_FILL}")
    return DataError(message, f"shorten the horizon, or {_FILL}")


def _repeated_hour(line: IntervalSeries, start: int, zone: str) -> str | None:
    """What a gap means where the clocks went back. A publisher that groups by clock time adds two hours."""
    before, after = utc_offsets(np.array([start - 1, start]), zone)
    place = int(np.searchsorted(line.spans.starts, start)) - 1
    if before <= after or not 0 < place < len(line.values) - 1:
        return None
    left, value, right = line.values[place - 1 : place + 2]
    if not 0 < 1.5 * max(left, right) < value:
        return "the hour that came twice is there once: if the file keeps no summer time, give its `zone`"
    where = line.table.place(line.rows[place])
    return f"{where} ({value:g}) may be the sum of the hour that came twice: if so, halve it in the file"


def from_year(
    line: IntervalSeries, axis: TimeAxis, gaps: Gaps, name: str, year: int
) -> tuple[Floats, list[str]]:
    """Each day takes the nearest day of `year` with the same weekday, hour by local hour."""
    piece = gcd(axis.step, 1800)
    fine = TimeAxis(axis.start, piece, axis.steps * (axis.step // piece), axis.zone)
    clock = fine.local_edges[:-1]
    new_year = fine.local.astype("datetime64[Y]").astype("datetime64[D]").view(np.int64)
    first, stop = np.array([str(year), str(year + 1)], "datetime64[D]").view(np.int64)
    day = clock // DAY - (new_year - first + 3) // 7 * 7
    day += 7 * ((day < first).astype(np.int64) - (day >= stop))
    once, again, _ = instants_of(day * DAY + clock % DAY, axis.zone)
    sources = np.where(fine.starts > instants_of(clock, axis.zone)[0], again, once)
    places = (sources - sources.min()) // piece
    span = TimeAxis(int(sources.min()), piece, int(places.max()) + 1, axis.zone)
    try:
        values, notes = on_axis(line, span, gaps, name)
    except DataError as error:
        raise DataError(f"{error.message} (reading {year}, for `from_year`)", error.hint) from None
    moved = time_average(fine.starts, values[places], axis.edges)
    return moved, [*notes, f"{name}: {year} was moved onto the horizon, keeping weekdays and local hours."]
