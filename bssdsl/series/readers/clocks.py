"""The clock time that a table gives each row, and the zone of that clock."""

import re
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from bssdsl.series.readers import headings
from bssdsl.series.readers.numbered import numbered_stamps, numbering_columns
from bssdsl.series.readers.numbers import is_number
from bssdsl.series.readers.options import DataError, TimeOptions
from bssdsl.series.readers.stamps import UNSET, ParsedTimestamps, read_stamps
from bssdsl.series.readers.table import Column, Table, as_text
from bssdsl.series.readers.time_columns import is_dates, is_end, is_hours, main_dates, main_hours
from bssdsl.series.spellings import ZONE_WORDS
from bssdsl.series.wording import quoted
from bssdsl.series.zones import DAY, Seconds

_ZONE_CELL = re.compile("|".join([*ZONE_WORDS, r"(UTC|GMT)([-+][\d:]+)?", r"[-+]\d\d:\d\d"]))


@dataclass(frozen=True)
class ClockTimes:
    """A clock time a row, with its length on the clock where the file gives one.

    `zone_from` says who named the zone: "option", "file" or "spec". `at_end` times close their rows.
    """

    stamps: ParsedTimestamps
    lengths: Seconds | None
    columns: list[Column]
    zone: str
    zone_from: str
    at_end: bool
    notes: tuple[str, ...] = ()
    start_assumed: bool = False

    @property
    def has_offsets(self) -> bool:
        """Whether the file itself gives offsets from UTC. Those of numbered hours are worked out."""
        numbered = self.lengths is not None and self.stamps.end is None
        return not numbered and bool((self.stamps.offset != UNSET).any())


def find_clocks(table: Table, options: TimeOptions) -> ClockTimes | None:
    """None for a file of bare values."""
    dated = [column for column in table.columns if is_dates(column)]
    if options.time_column is not None:
        main = table.choose(options.time_column, "time_column", dated)
    elif dated:
        main = main_dates(table, dated, lambda column: _read(table, column, options, dated=True))
    else:
        _refuse_unread_times(table)
        return None
    stamps = _read(table, main, options, dated=True)
    used, lengths = [main], None
    notes: tuple[str, ...] = ()
    if stamps.swapped:
        notes = (f"{table.source}: day and month were changed back in the dates up to the 12th.",)
    hours = [] if stamps.has_time or stamps.end else [each for each in table.columns if is_hours(each)]
    if hours:
        used.append(main_hours(hours))
        stamps = replace(_read(table, used[1], options, dated=False), days=stamps.days)
    stamps = _with_late_midnights(stamps)
    stated = _stated_zone(table, stamps, used, options)
    zone = headings.zone_named(options.zone) if options.zone else stated or options.home
    if not hours and not stamps.has_time and np.any(np.diff(np.sort(stamps.days)) == 0):
        used += (numbering := numbering_columns(table, main))
        if numbering:
            closes = options.stamps == "end" if options.stamps else is_end(numbering[0])
            stamps, lengths = numbered_stamps(table, stamps, numbering, zone, closes=closes)
            stamps = _with_late_midnights(stamps) if closes and lengths is None else stamps
    closing = [each for each in hours or dated if is_end(each) and each not in used]
    if closing and not stamps.end and not is_end(used[-1]) and lengths is None:
        end = _read(table, closing[0], options, dated=not hours)
        stamps, used = (replace(stamps, end=end), used + closing[:1]) if end.has_time else (stamps, used)
    lengths = _clock_lengths(stamps) if stamps.end else lengths
    at_end = lengths is None and _stamped_at_end(table, stamps, used, options)
    notes += _overruled(table, stated, zone) if options.zone and (stamps.offset == UNSET).any() else ()
    zone_from = "option" if options.zone else "file" if stated else "spec"
    said = at_end or lengths is not None or options.stamps or any(c.words & headings.START for c in used)
    return ClockTimes(stamps, lengths, used, zone, zone_from, at_end, notes, start_assumed=not said)


def _read(table: Table, column: Column, options: TimeOptions, *, dated: bool) -> ParsedTimestamps:
    texts = column.texts
    if dated and "" in texts and not any(":" in as_text(cell) for cell in column.sample):
        # A date written once for its whole day, as merged cells leave it.
        filled = list(accumulate(texts, _or_above))
        texts = filled if 2 * texts.count("") >= len(texts) else texts
    place = table.columns.index(column)
    # Beside times in UTC, an offset only tells what the local clock showed.
    near = () if "utc" in column.words else table.columns[place + 1 :] + table.columns[:place]
    zones = next((c for c in near if c.sample and all(_ZONE_CELL.fullmatch(str(z)) for z in c.sample)), None)
    if zones and column.sample and re.search(r":\d\d$", as_text(column.sample[0])):
        texts = [f"{text} {zone}".strip() for text, zone in zip(texts, zones.texts, strict=True)]
    return read_stamps(table, texts, options.dates, dated=dated)


def _with_late_midnights(stamps: ParsedTimestamps) -> ParsedTimestamps:
    """A 00:00 that follows 23:45 under the same date is that day's 24:00."""
    days, seconds = stamps.days, stamps.seconds
    closes = (seconds[2:] == 0) & (days[2:] == days[1:-1]) & (2 * seconds[1:-1] - seconds[:-2] == DAY)
    if stamps.end or 2 * closes.sum() <= (seconds == 0).sum():
        return stamps
    return replace(stamps, seconds=np.where(seconds == 0, DAY, seconds))


def _stated_zone(
    table: Table, stamps: ParsedTimestamps, used: list[Column], options: TimeOptions
) -> str | None:
    try:
        return table.zone or stamps.zone or headings.stated_zone(table, used)
    except DataError:
        if options.zone or (stamps.offset != UNSET).all():
            return None
        raise


def _or_above(above: str, text: str) -> str:
    return text or above


def _clock_lengths(stamps: ParsedTimestamps) -> Seconds | None:
    end = stamps.end
    if end is None or ((end.seconds == UNSET) & (end.days == UNSET)).any() or (end.seconds == UNSET).all():
        return None
    same_day = (end.seconds - np.maximum(stamps.seconds, 0) - 1) % DAY + 1
    lengths = np.where(end.days == UNSET, same_day, end.clock - stamps.clock)
    # An end such as 00:59 or 00:59:59 names the last moment inside the interval.
    inside = np.where(lengths % 60 == 59, 1, np.where(lengths % 300 == 240, 60, 0))
    return lengths + inside


def _stamped_at_end(table: Table, stamps: ParsedTimestamps, used: list[Column], options: TimeOptions) -> bool:
    if options.stamps:
        return options.stamps == "end"
    if is_end(used[-1]):
        return True
    if (late := np.flatnonzero(stamps.seconds == DAY)).size:
        raise DataError(
            f"{table.at(late[0])}: a time of 24:00 suggests that the times are the ends of their intervals",
            "add `stamps = end`, or `stamps = start` if they are not",
            fix=("stamps", "end"),
        )
    return False


def _overruled(table: Table, stated: str | None, zone: str) -> tuple[str, ...]:
    if stated is None or stated == zone or (stated in ("CET", "EET", "WET") and "/" in zone):
        return ()
    labels = headings.zone_label(stated), headings.zone_label(zone)
    return (f"{table.source} gives its times in {labels[0]}, but `zone` says {labels[1]}.",)


def _refuse_unread_times(table: Table) -> None:
    """Rows are taken in their order only where nothing in the file could say otherwise."""
    for column in table.columns:
        texts = [cell for cell in column.sample if not is_number(cell)]
        has_digits = any(char.isdigit() for cell in texts for char in str(cell))
        if len(table.columns) > 1 and 2 * len(texts) > len(column.sample) and has_digits:
            row = list(column.cells).index(texts[0])
            raise DataError(
                f"{table.at(row)}: {quoted(texts[0])} is not a date, and no other column has one",
                "write times like 2024-01-31 18:00, or keep only the values, one for each step",
            )
