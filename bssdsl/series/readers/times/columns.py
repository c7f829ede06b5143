"""Identification of a table's time columns, which give each row a clock time and that clock a zone."""

import re
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from bssdsl.series.readers import DataError, TimeOptions
from bssdsl.series.readers.cells import ZONE_ABBREVIATIONS, as_text, is_date, is_time_of_day
from bssdsl.series.readers.messages import quoted, short_list
from bssdsl.series.readers.numbers import is_number
from bssdsl.series.readers.table import Column, Table
from bssdsl.series.readers.times import headings
from bssdsl.series.readers.times.numeric import numbered_timestamps, numbering_columns
from bssdsl.series.readers.times.timestamps import UNSET, ParsedTimestamps, parse_timestamps
from bssdsl.series.zones import DAY, Seconds

_ZONE_CELL = re.compile("|".join([*ZONE_ABBREVIATIONS, r"(UTC|GMT)([-+][\d:]+)?", r"[-+]\d\d:\d\d"]))


@dataclass(frozen=True)
class ClockTimes:
    """The clock time of each row, as read from `columns`.

    `lengths` holds the rows' durations in seconds on the clock, if the file gives them. `zone_from` says
    where `zone` came from: "option", "file", or "spec" if it is `spec_zone`. `at_end` says that the times are
    the ends of their intervals, and `start_assumed` that neither the file nor an option says which they are.
    """

    stamps: ParsedTimestamps
    lengths: Seconds | None
    columns: list[Column]
    zone: str
    zone_from: str
    spec_zone: str
    at_end: bool
    notes: tuple[str, ...] = ()
    start_assumed: bool = False

    @property
    def has_offsets(self) -> bool:
        """Whether the file itself gives offsets from UTC. The derived ones of numbered hours do not count."""
        numbered = self.lengths is not None and self.stamps.end is None
        return not numbered and bool((self.stamps.offset != UNSET).any())


def find_clock_times(table: Table, options: TimeOptions) -> ClockTimes | None:
    """Find and parse the time columns of a table. Return None if it has only values."""
    dated = [column for column in table.columns if _is_date_column(column)]
    if options.time_column is not None:
        main = table.choose(options.time_column, "time_column", dated)
    elif dated:
        main = _choose_date_column(table, dated, options)
    else:
        _check_no_unparsed_times(table)
        return None
    stamps = _read(table, main, options, dated=True)
    used, lengths = [main], None
    notes: tuple[str, ...] = ()
    if stamps.swapped:
        notes = (f"{table.source}: day and month were changed back in the dates up to the 12th.",)
    hours = [] if stamps.has_time or stamps.end else [each for each in table.columns if _is_time_column(each)]
    if hours:
        used.append(_choose_time_column(hours))
        stamps = replace(_read(table, used[1], options, dated=False), days=stamps.days)
    stamps = _with_midnight_as_24(stamps)
    stated = _stated_zone(table, stamps, used, options)
    zone = headings.parse_zone(options.zone) if options.zone else stated or options.spec_zone
    if not hours and not stamps.has_time and np.any(np.diff(np.sort(stamps.days)) == 0):
        used += (numbering := numbering_columns(table, main))
        if numbering:
            closes = options.stamps == "end" if options.stamps else _is_end_column(numbering[0])
            stamps, lengths = numbered_timestamps(table, stamps, numbering, zone, closes=closes)
            stamps = _with_midnight_as_24(stamps) if closes and lengths is None else stamps
    closing = [each for each in hours or dated if _is_end_column(each) and each not in used]
    if closing and not stamps.end and not _is_end_column(used[-1]) and lengths is None:
        end = _read(table, closing[0], options, dated=not hours)
        stamps, used = (replace(stamps, end=end), used + closing[:1]) if end.has_time else (stamps, used)
    lengths = _clock_lengths(stamps) if stamps.end else lengths
    at_end = lengths is None and _stamped_at_end(table, stamps, used, options)
    if options.zone and (stamps.offset == UNSET).any():
        notes += _zone_override_note(table, stated, zone)
    zone_from = "option" if options.zone else "file" if stated else "spec"
    headed_start = any(column.words & headings.START for column in used)
    start_assumed = not (at_end or lengths is not None or options.stamps or headed_start)
    return ClockTimes(stamps, lengths, used, zone, zone_from, options.spec_zone, at_end, notes, start_assumed)


def _read(table: Table, column: Column, options: TimeOptions, *, dated: bool) -> ParsedTimestamps:
    """Parse one time column, with dates filled down and with the zones of a separate column appended."""
    texts = column.texts
    if dated and "" in texts and not any(":" in as_text(cell) for cell in column.sample):
        # Merged cells leave a date only in the first row of its day, so fill it down.
        filled = list(accumulate(texts, _fill_down))
        texts = filled if 2 * texts.count("") >= len(texts) else texts
    place = table.columns.index(column)
    # Beside times in UTC, an offset only tells what the local clock showed.
    near = () if "utc" in column.words else table.columns[place + 1 :] + table.columns[:place]
    zones = next((c for c in near if c.sample and all(_ZONE_CELL.fullmatch(str(z)) for z in c.sample)), None)
    if zones and column.sample and re.search(r":\d\d$", as_text(column.sample[0])):
        texts = [f"{text} {zone}".strip() for text, zone in zip(texts, zones.texts, strict=True)]
    return parse_timestamps(table, texts, options.dates, dated=dated)


def _fill_down(above: str, text: str) -> str:
    return text or above


def _with_midnight_as_24(stamps: ParsedTimestamps) -> ParsedTimestamps:
    """Read a 00:00 that follows 23:45 under the same date as that day's 24:00."""
    days, seconds = stamps.days, stamps.seconds
    closes = (seconds[2:] == 0) & (days[2:] == days[1:-1]) & (2 * seconds[1:-1] - seconds[:-2] == DAY)
    if stamps.end or 2 * closes.sum() <= (seconds == 0).sum():
        return stamps
    return replace(stamps, seconds=np.where(seconds == 0, DAY, seconds))


def _stated_zone(
    table: Table, stamps: ParsedTimestamps, used: list[Column], options: TimeOptions
) -> str | None:
    """Return the zone that the file states. An ambiguous one is an error only if the zone is needed."""
    try:
        return table.zone or stamps.zone or headings.stated_zone(table, used)
    except DataError:
        if options.zone or stamps.all_have_offsets:
            return None
        raise


def _clock_lengths(stamps: ParsedTimestamps) -> Seconds | None:
    """Return the seconds on the clock from each start to its end, or None unless every row has an end."""
    end = stamps.end
    if end is None or ((end.seconds == UNSET) & (end.days == UNSET)).any() or (end.seconds == UNSET).all():
        return None
    same_day = (end.seconds - np.maximum(stamps.seconds, 0) - 1) % DAY + 1
    lengths = np.where(end.days == UNSET, same_day, end.clock - stamps.clock)
    # An end such as 00:59 or 00:59:59 names the last moment inside the interval.
    inside = np.where(lengths % 60 == 59, 1, np.where(lengths % 300 == 240, 60, 0))
    return lengths + inside


def _stamped_at_end(table: Table, stamps: ParsedTimestamps, used: list[Column], options: TimeOptions) -> bool:
    """Whether the times are the ends of their intervals. A time of 24:00 needs the `stamps` option."""
    if options.stamps:
        return options.stamps == "end"
    if _is_end_column(used[-1]):
        return True
    if (late := np.flatnonzero(stamps.seconds == DAY)).size:
        raise DataError(
            f"{table.at(late[0])}: a time of 24:00 suggests that the times are the ends of their intervals",
            "add `stamps = end`, or `stamps = start` if they are not",
            fix=("stamps", "end"),
        )
    return False


def _zone_override_note(table: Table, stated: str | None, zone: str) -> tuple[str, ...]:
    """Return a note if the `zone` option differs from the zone that the file states."""
    if stated is None or stated == zone or (stated in ("CET", "EET", "WET") and "/" in zone):
        return ()
    labels = headings.zone_label(stated), headings.zone_label(zone)
    return (f"{table.source} gives its times in {labels[0]}, but `zone` says {labels[1]}.",)


def _check_no_unparsed_times(table: Table) -> None:
    """Raise an error if a column looks like times that could not be parsed.

    Rows are taken in their order, one for each step, only if nothing in the file could contradict that.
    """
    for column in table.columns:
        texts = [cell for cell in column.sample if not is_number(cell)]
        has_digits = any(char.isdigit() for cell in texts for char in str(cell))
        if len(table.columns) > 1 and 2 * len(texts) > len(column.sample) and has_digits:
            row = list(column.cells).index(texts[0])
            raise DataError(
                f"{table.at(row)}: {quoted(texts[0])} is not a date, and no other column has one",
                "write times like 2024-01-31 18:00, or keep only the values, one for each step",
            )


def _is_date_column(column: Column) -> bool:
    """Whether most of a column's cells are dates, with or without a time."""
    return 2 * sum(map(is_date, column.sample)) > len(column.sample)


def _is_time_column(column: Column) -> bool:
    """Whether a column holds times of day. `06.15` looks like a number, so it needs a heading about time."""
    named = column.words and column.words <= headings.OF_TIME
    dotted = named and all(re.fullmatch(r"[012]?\d\.[0-5][05]", as_text(cell)) for cell in column.sample)
    mostly_times = 2 * sum(map(is_time_of_day, column.sample)) > len(column.sample)
    return bool(column.sample) and bool(dotted or mostly_times)


def _is_end_column(column: Column) -> bool:
    """Whether a column's heading says that its times are the ends of intervals."""
    # The `to` of `converted to UTC` does not mark an end.
    words = column.words - {"to"} if re.search(r"(?i)ed[ _]?to(?![a-z])", column.name) else column.words
    return bool(words & headings.END) and not words & headings.START


def _choose_time_column(columns: list[Column]) -> Column:
    """Choose among columns of times of day: a start before an end, then one that names its zone."""
    return min(columns, key=lambda column: (_is_end_column(column), not headings.names_zone(column)))


def _choose_date_column(table: Table, columns: list[Column], options: TimeOptions) -> Column:
    """Choose the column of dates at which the values apply.

    Columns of equal rank must agree, or be the two ends of the same intervals.
    """
    if len(columns) == 1:
        return columns[0]
    ranks = [_rank(column) for column in columns]
    best = [column for column, rank in zip(columns, ranks, strict=True) if rank == max(ranks)]
    if len(best) == 1 or all(map(headings.names_zone, best)):
        return best[0]
    parsed = (_read(table, column, options, dated=True) for column in best)
    times = [each.clock - np.where(each.offset == UNSET, 0, each.offset) for each in parsed]
    earliest = min(range(len(best)), key=lambda place: int(times[place].min()))
    starts = times[earliest]
    distances = np.diff(np.unique(starts))
    # Columns a day apart may be the trading day and the delivery day, rather than a start and an end.
    step = np.median(distances) if distances.size and distances.min() < 12 * 3600 else 0
    if all(0 <= np.median(each - starts) <= step for each in times):
        return best[earliest]
    names = short_list(quoted(column.name) for column in best)
    raise DataError(
        f"{table.source} has several columns of times that differ: {names}",
        f'name the one at which the values apply, as in `time_column = "{best[-1].name}"`',
    )


def _rank(column: Column) -> tuple[bool, ...]:
    """Rank a column of dates: higher if it is about delivery, varies, holds starts and states its zone."""
    text = as_text(column.sample[0])
    return (
        not column.words & headings.RECORDED or bool(column.words & headings.DELIVERY),
        len(set(column.cells)) > 1,
        not _is_end_column(column),
        "utc" in column.words or bool(re.search(r":\d\d(Z|[-+]\d\d:?\d\d)$", text)),
        any(":" in str(cell) for cell in column.sample),
        headings.names_zone(column),
        bool(column.words & (headings.DELIVERY | headings.START)),
    )
