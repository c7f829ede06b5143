"""A column of dates and times, as numbers. Nothing here knows of zones' rules."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bssdsl.series.axis import Ints
from bssdsl.series.readers.options import DataError, DateOrder
from bssdsl.series.readers.shapes import CellPattern, shapes
from bssdsl.series.readers.table import Table
from bssdsl.series.spellings import ZONE_WORDS, month_of, parts
from bssdsl.series.wording import clock_time, quoted
from bssdsl.series.zones import DAY, Seconds

UNSET = -(2**40)
YEARS = range(1900, 2200)
_FIELDS = ("y", "m", "d", "order", "seconds", "offset", "summer")
# How much a date's spelling leaves open: nothing, 01.02.2024, 01/02/2024, 01-02-24.
_FIXED, _DOTTED, _OPEN, _WIDE_OPEN = range(4)

Mask = NDArray[np.bool_]
_Fields = dict[str, Ints]


@dataclass(frozen=True)
class ParsedTimestamps:
    """Days since 1970, seconds since midnight, the offset from UTC, and 1 or 0 for summer or winter time.

    Each is UNSET where the cell does not give it. `end` is the other side of cells that are intervals,
    and `zone` the one that abbreviations such as CEST point to.
    `swapped` dates had day and month changed back.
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
        return self.days * DAY + np.maximum(self.seconds, 0)

    @property
    def has_time(self) -> bool:
        return bool((self.seconds > 0).any())


def read_stamps(
    table: Table, texts: list[str], order: DateOrder | None, *, dated: bool = True
) -> ParsedTimestamps:
    """Read one of the table's columns, in which every cell must have a date, or with `dated` off a time."""
    sides: dict[str, _Fields] = defaultdict(lambda: {name: np.full(len(texts), UNSET) for name in _FIELDS})
    zones: set[str] = set()
    for shape in shapes(texts):
        spans = parts(shape.text)
        if not spans or ("y" in spans) != dated:
            raise _not_a_time(table, texts, shape.rows[0])
        for side in ("", "_") if "y_" in spans or "hour_" in spans else ("",):
            own = {
                name.removesuffix("_"): at for name, at in spans.items() if name.endswith("_") == bool(side)
            }
            for name, values in (_date(shape, own) | _time(shape, own, zones)).items():
                sides[side][name][shape.rows] = values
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
                f"{table.at(row)}: {quoted(texts[row])} stands where {clock_time(days[row] * DAY)[:10]} "
                "belongs: a spreadsheet seems to have swapped day and month up to the 12th",
                f"add `dates = {chosen}` to change them back, or `dates = year_first` if they are right",
                fix=("dates", chosen),
            )
        start = replace(start, days=days, swapped=True)
    return _range_for_offset(replace(start, end=end[0] if end else None, zone=min(zones, default=None)))


def _date(shape: CellPattern, spans: dict[str, tuple[int, int]]) -> dict[str, Ints | int]:
    if "y" not in spans:
        return {}
    text = {name: shape.text[slice(*span)] for name, span in spans.items()}
    year, short = shape.number(spans["y"]), len(text["y"]) == 2
    order = {None: _FIXED, ".": _DOTTED, "/": _OPEN, "-": _WIDE_OPEN if short else _OPEN}[text.get("mark")]
    return {
        "y": _full_year(year) if short else year,
        "m": (month_of(text["name"]) or 0) if "name" in text else shape.number(spans["m"]),
        "d": shape.number(spans["d"]) if "d" in spans else 1,
        "order": order,
    }


def _full_year(year: Ints) -> Ints:
    return year + np.where(year < 70, 2000, 1900)


def _time(shape: CellPattern, spans: dict[str, tuple[int, int]], zones: set[str]) -> dict[str, Ints | int]:
    if "hour" not in spans:
        return {}
    text = {name: shape.text[slice(*span)].upper() for name, span in spans.items()}
    hour, minute, second, tenth, ahead, ahead_minutes = (
        shape.number(spans.get(name, (0, 0)))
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
        zone, found["summer"] = ZONE_WORDS[text["word"]]
        zones.add(zone)
    return found


def _days(fields: _Fields, order: DateOrder) -> tuple[Ints, Mask]:
    """Each date when read in this order, and whether the calendar has it."""
    year, month, day, movable = fields["y"], fields["m"], fields["d"], fields["order"] > _FIXED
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
    openness = int(fields["order"].max())
    orders: list[DateOrder] = ["day_first", "month_first", "year_first"]
    orders = [given] if given else orders[: 1 if table.day_first else (1, 2, 2, 3)[openness]]
    readings = {order: _days(fields, order) for order in orders}
    valid = {order: days for order, (days, real) in readings.items() if real.all()}
    if not valid:
        likeliest = max(orders, key=lambda order: readings[order][1].sum())
        row = int(readings[likeliest][1].argmin())
        how = f" with the {likeliest.replace('_', ' ')}" if openness else ""
        message = f"{table.at(row)}: {quoted(texts[row])} is not a date{how}"
        raise DataError(message, f"correct the cell; years run from {YEARS.start} to {YEARS.stop - 1}")
    if "year_first" in valid and not given:
        # Days read as years scatter a few weeks of rows over decades.
        shortest = min(int(np.ptp(days)) for days in valid.values())
        valid = {order: days for order, days in valid.items() if np.ptp(days) < max(10 * shortest, 3 * 365)}
    (first, days), *others = valid.items()
    for other, rival in others:
        if (differ := np.flatnonzero(days != rival)).size and (openness > _DOTTED):
            row = differ[0]
            one, two = (clock_time(each[row] * DAY)[:10] for each in (days, rival))
            raise DataError(
                f"{table.at(row)}: {quoted(texts[row])} is ambiguous: no date in the file shows the order "
                "of day and month",
                f"add `dates = {first}` to read it as {one}, or `dates = {other}` to read it as {two}",
            )
    return first


def _swapped_back(fields: _Fields, days: Ints, order: DateOrder) -> Ints | None:
    """The dates as they were, if a program took 02/01 for 1 February and could not so mistake 13/01.

    A whole year keeps every date through that, so only the order of the rows gives it away.
    """

    def jumps(dates: Ints) -> int:
        return int(np.count_nonzero(np.abs(np.diff(dates)) > 1))

    month, day, fixed = fields["m"], fields["d"], fields["order"] == _FIXED
    low = fixed & (day <= 12)
    if jumps(days) < 4 or low.all() or not low.any():
        return None
    before = _days(fields | {"m": np.where(low, day, month), "d": np.where(low, month, day)}, order)[0]
    return before if 4 * jumps(before) <= jumps(days) else None


def _range_for_offset(stamps: ParsedTimestamps) -> ParsedTimestamps:
    """`2024-01-01 06:00-07:00` looks like an offset, until the offset is seen to follow the clock."""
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
