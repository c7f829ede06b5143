"""Formatting of cells, lists, times and durations for the messages about a data file."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from bssdsl.series.zones import DAY


def quoted(cell: object, longest: int = 70) -> str:
    """Put a user's text in backticks, truncated and without characters that would control a terminal."""
    text = "".join(char if char.isprintable() else " " for char in str(cell)[: longest + 1])
    return f"`{text[:longest]}…`" if len(text) > longest else f"`{text}`"


def short_list(items: Iterable[object], most: int = 6) -> str:
    """Join items as "a, b and c", or as "a, b and 7 more" if there are more than `most`."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def counted(count: int, noun: str) -> str:
    """Format a count with its noun, as in "1 step" or "8,760 steps"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def format_instant(instant: int, zone: str, between: str = " ") -> str:
    """Format a Unix time as the local time in `zone`, with its offset from UTC."""
    return datetime.fromtimestamp(int(instant), ZoneInfo(zone)).isoformat(between, "minutes")


def format_clock(clock: int) -> str:
    """Format a clock time, given in seconds since 1970, with no zone."""
    return (datetime(1970, 1, 1) + timedelta(seconds=int(clock))).isoformat(" ", "minutes")


def format_duration(seconds: int) -> str:
    """Format a duration in the largest unit that divides it: days, h, min or s."""
    if seconds % DAY == 0:
        return counted(int(seconds) // DAY, "day")
    size, unit = next(pair for pair in ((3600, "h"), (60, "min"), (1, "s")) if seconds % pair[0] == 0)
    return f"{seconds // size} {unit}"
