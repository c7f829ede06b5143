"""Parsing of a column of dates and times into integer arrays. No zone's rules are applied here."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bssdsl.series.axis import Ints
from bssdsl.series.readers import DataError, DateOrder
from bssdsl.series.readers.cells import (
    ZONE_ABBREVIATIONS,
    CellPattern,
    group_by_pattern,
    month_of,
    timestamp_fields,
)
from bssdsl.series.readers.messages import format_clock, quoted
from bssdsl.series.readers.table import Table
from bssdsl.series.zones import DAY, Seconds

# Marks a field that a cell does not give.
UNSET = -(2**40)
YEARS = range(1900, 2200)
_FIELDS = ("y", "m", "d", "order", "seconds", "offset", "summer")
# How ambiguous the order of a date's fields is: 2024-02-01, 01.02.2024, 01/02/2024, 01-02-24.
_UNAMBIGUOUS, _DOTTED, _DAY_OR_MONTH_FIRST, _ANY_ORDER = range(4)

Mask = NDArray[np.bool_]
_Fields = dict[str, Ints]


@dataclass(frozen=True)
class ParsedTimestamps:
    """The fields of a column's timestamps, one entry a row. An entry is UNSET if the cell does not give it.

    `days` counts from 1970 and `seconds` from midnight. `offset` is from UTC, in seconds, and `summer` is 1
    for summer time and 0 for winter time. `end` holds the ends of cells that are intervals, and `zone` is
    the zone of abbreviations such as CEST. `swapped` says that day and month were swapped back.
    """

    days: Ints
    seconds: Seconds
    offset: Seconds
    summer: Ints
    end: "ParsedTimestamps | None" = None
    zone: str | None = None
    swapped: bool = False

    @property
    def clock(self) -> Seconds:
        """Each clock time in seconds since 1970. A date with no time counts as its midnight."""
        return self.days * DAY + np.maximum(self.seconds, 0)

    @property
    def has_time(self) -> bool:
        """Whether any row has a time of day other than midnight."""
        return bool((self.seconds > 0).any())

    @property
    def all_have_offsets(self) -> bool:
        """Whether every row has an offset from UTC, so that no zone is needed."""
        return bool((self.offset != UNSET).all())


def parse_timestamps(
    table: Table, texts: list[str], order: DateOrder | None, *, dated: bool = True
) -> ParsedTimestamps:
    """Parse the `texts` of a column. Every cell must have a date, or only a time of day if not `dated`."""
    sides: dict[str, _Fields] = defaultdict(lambda: {name: np.full(len(texts), UNSET) for name in _FIELDS})
    zones: set[str] = set()
    for pattern in group_by_pattern(texts):
        spans = timestamp_fields(pattern.text)
        if not spans or ("y" in spans) != dated:
            raise _not_a_time(table, texts, pattern.rows[0])
        for side in ("", "_") if "y_" in spans or "hour_" in spans else ("",):
            own = {
                name.removesuffix("_"): at for name, at in spans.items() if name.endswith("_") == bool(side)
            }
            for name, values in (_date(pattern, own) | _time(pattern, own, zones)).items():
                sides[side][name][pattern.rows] = values
    for fields in sides.values():
        impossible = (fields["seconds"] > DAY) | ((fields["offset"] != UNSET) & (abs(fields["offset"]) > DAY))
        if impossible.any():
            raise _not_a_time(table, texts, int(impossible.argmax()))
    chosen = _date_order(table, texts, sides[""], order) if dated else "day_first"
    start, *end = (
        ParsedTimestamps(_days(fields, chosen)[0], fields["seconds"], fields["offset"], fields["summer"])
        for fields in sides.values()
    )
    if dated and order != "year_first" and (days := _swapped_back(sides[""], start.days, chosen)) is not None:
        if order is None:
            row = int((days != start.days).argmax())
            raise DataError(
                f"{table.at(row)}: {quoted(texts[row])} stands where {format_clock(days[row] * DAY)[:10]} "
                "belongs: a spreadsheet seems to have swapped day and month up to the 12th",
                f"add `dates = {chosen}` to change them back, or `dates = year_first` if they are right",
                fix=("dates", chosen),
            )
        start = replace(start, days=days, swapped=True)
    return _range_for_offset(replace(start, end=end[0] if end else None, zone=min(zones, default=None)))


def _date(pattern: CellPattern, spans: dict[str, tuple[int, int]]) -> dict[str, Ints | int]:
    """Parse the dates of one pattern. Where the order is ambiguous, the day is taken to come first."""
    if "y" not in spans:
        return {}
    text = {name: pattern.text[slice(*span)] for name, span in spans.items()}
    year, short = pattern.number(spans["y"]), len(text["y"]) == 2
    order = {
        None: _UNAMBIGUOUS,
        ".": _DOTTED,
        "/": _DAY_OR_MONTH_FIRST,
        "-": _ANY_ORDER if short else _DAY_OR_MONTH_FIRST,
    }[text.get("mark")]
    return {
        "y": _full_year(year) if short else year,
        "m": (month_of(text["name"]) or 0) if "name" in text else pattern.number(spans["m"]),
        "d": pattern.number(spans["d"]) if "d" in spans else 1,
        "order": order,
    }


def _full_year(year: Ints) -> Ints:
    return year + np.where(year < 70, 2000, 1900)


def _time(pattern: CellPattern, spans: dict[str, tuple[int, int]], zones: set[str]) -> dict[str, Ints | int]:
    """Parse the times of day and offsets of one pattern, and add the zone that it names to `zones`."""
    if "hour" not in spans:
        return {}
    text = {name: pattern.text[slice(*span)].upper() for name, span in spans.items()}
    hour, minute, second, tenth, ahead, ahead_minutes = (
        pattern.number(spans.get(name, (0, 0)))
        for name in ("hour", "minute", "second", "tenth", "ahead", "ahead_minutes")
    )
    impossible = (minute > 59) | (second > 59)
    if "half" in text:
        impossible |= hour > 12
        hour = hour % 12 + 12 * (text["half"] == "P")
    seconds = hour * 3600 + minute * 60 + second + (tenth >= 5)
    found: dict[str, Ints | int] = {"seconds": np.where(impossible, 2 * DAY, seconds)}
    if "utc" in text or "sign" in text:
        found["offset"] = (ahead * 3600 + ahead_minutes * 60) * (-1 if text.get("sign") == "-" else 1)
    if "fold" in text:
        found["summer"] = text["fold"] == "A"
    if "word" in text:
        zone, found["summer"] = ZONE_ABBREVIATIONS[text["word"]]
        zones.add(zone)
    return found


def _days(fields: _Fields, order: DateOrder) -> tuple[Ints, Mask]:
    """Return each date as days since 1970 when read in this order, and whether it is a valid date."""
    year, month, day, movable = fields["y"], fields["m"], fields["d"], fields["order"] > _UNAMBIGUOUS
    if order == "month_first":
        month, day = np.where(movable, day, month), np.where(movable, month, day)
    elif order == "year_first":
        year, day = np.where(movable, _full_year(day), year), np.where(movable, year % 100, day)
    valid = (year >= YEARS.start) & (year < YEARS.stop) & (month >= 1) & (month <= 12) & (day >= 1)
    firsts = np.arange(f"{YEARS.start}-01", f"{YEARS.stop}-02", dtype="datetime64[M]").astype("datetime64[D]")
    index = np.where(valid, (year - YEARS.start) * 12 + month - 1, 0)
    days = firsts.view(np.int64)[index] + day - 1
    valid &= days < firsts.view(np.int64)[index + 1]
    return np.where(valid, days, UNSET), valid


def _date_order(table: Table, texts: list[str], fields: _Fields, given: DateOrder | None) -> DateOrder:
    """Infer the order of day, month and year in which every date is valid. Raise an error if ambiguous."""
    ambiguity = int(fields["order"].max())
    orders: list[DateOrder] = ["day_first", "month_first", "year_first"]
    orders = [given] if given else orders[: 1 if table.day_first else (1, 2, 2, 3)[ambiguity]]
    readings = {order: _days(fields, order) for order in orders}
    valid = {order: days for order, (days, real) in readings.items() if real.all()}
    if not valid:
        likeliest = max(orders, key=lambda order: readings[order][1].sum())
        row = int(readings[likeliest][1].argmin())
        how = f" with the {likeliest.replace('_', ' ')}" if ambiguity else ""
        message = f"{table.at(row)}: {quoted(texts[row])} is not a date{how}"
        raise DataError(message, f"correct the cell; years run from {YEARS.start} to {YEARS.stop - 1}")
    if "year_first" in valid and not given:
        # Days read as years scatter a few weeks of rows over decades.
        shortest = min(int(np.ptp(days)) for days in valid.values())
        valid = {order: days for order, days in valid.items() if np.ptp(days) < max(10 * shortest, 3 * 365)}
    (first, days), *others = valid.items()
    for other, other_days in others:
        if (differ := np.flatnonzero(days != other_days)).size and (ambiguity > _DOTTED):
            row = differ[0]
            one, two = (format_clock(each[row] * DAY)[:10] for each in (days, other_days))
            raise DataError(
                f"{table.at(row)}: {quoted(texts[row])} is ambiguous: no date in the file shows the order "
                "of day and month",
                f"add `dates = {first}` to read it as {one}, or `dates = {other}` to read it as {two}",
            )
    return first


def _swapped_back(fields: _Fields, days: Ints, order: DateOrder) -> Ints | None:
    """Undo a spreadsheet's swap of day and month, or return None if the dates show no sign of one.

    A program set for another country takes 02/01 for 1 February, but cannot so mistake 13/01. A whole year
    still has every date after that, so only the order of the rows reveals the swap.
    """

    def jumps(dates: Ints) -> int:
        return int(np.count_nonzero(np.abs(np.diff(dates)) > 1))

    month, day, fixed = fields["m"], fields["d"], fields["order"] == _UNAMBIGUOUS
    low = fixed & (day <= 12)
    if jumps(days) < 4 or low.all() or not low.any():
        return None
    before = _days(fields | {"m": np.where(low, day, month), "d": np.where(low, month, day)}, order)[0]
    return before if 4 * jumps(before) <= jumps(days) else None


def _range_for_offset(stamps: ParsedTimestamps) -> ParsedTimestamps:
    """Reread `2024-01-01 06:00-07:00` as an interval if the supposed offset advances with the time of day."""
    behind = -stamps.offset
    if stamps.end or not ((behind >= 0) & (behind <= DAY)).all() or np.ptp(behind) == 0:
        return stamps
    spans = (behind - stamps.seconds) % DAY
    if np.mean(spans == np.median(spans)) < 0.75:
        return stamps
    unset = np.full(len(behind), UNSET)
    return replace(stamps, offset=unset, end=ParsedTimestamps(unset, behind, unset, unset))


def _not_a_time(table: Table, texts: list[str], row: int) -> DataError:
    fault = f"{quoted(texts[row])} is not a time" if texts[row] else "the time is missing"
    return DataError(f"{table.at(row)}: {fault}", "write it like 2024-01-31 18:00, or delete the row")
