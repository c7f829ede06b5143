"""Conversion between UTC and local clock time, over whole arrays of seconds since 1970."""

from bisect import bisect_left
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Seconds = NDArray[np.int64]

# Every zone's offset from UTC is a whole number of these.
QUARTER_HOUR = 900
DAY = 86_400
WEEK = 7 * DAY
_SPAN = 364 * DAY
# No zone changes its clocks twice within this time.
_PROBE = 4 * DAY


def utc_offsets(instants: Seconds, zone: str) -> Seconds:
    """Return the zone's offset from UTC at each instant, in seconds."""
    if not instants.size:
        return np.zeros_like(instants)
    spans = range(int(instants.min()) // _SPAN, int(instants.max()) // _SPAN + 1)
    since, offsets = np.array([change for span in spans for change in _changes(zone, span)]).T
    found: Seconds = offsets[np.searchsorted(since, instants, side="right") - 1]
    return found


def instants_of(local: Seconds, zone: str) -> tuple[Seconds, Seconds, NDArray[np.bool_]]:
    """Convert local clock times to UTC. Return the earlier instant, the later one, and whether they exist.

    The two differ only for an ambiguous time, where the clocks went back. A nonexistent time, which the
    clocks skipped, is read with the offset from before the change.
    """
    before, after = (local - utc_offsets(local + shift, zone) for shift in (-DAY, DAY))
    before_fits = before + utc_offsets(before, zone) == local
    after_fits = after + utc_offsets(after, zone) == local
    earlier = np.where(after_fits & ~before_fits, after, before)
    return earlier, np.where(after_fits, after, earlier), before_fits | after_fits


@lru_cache(maxsize=4096)
def _changes(zone: str, span: int) -> list[tuple[int, int]]:
    """List (instant, offset) for the start of the `span`-th `_SPAN` since 1970 and each change in it.

    A change is located by bisection.
    """
    rules = ZoneInfo(zone)

    def offset(instant: int) -> int:
        ahead = datetime.fromtimestamp(instant, rules).utcoffset()
        return int(ahead.total_seconds()) if ahead else 0

    changes = [(span * _SPAN, offset(span * _SPAN))]
    for low in range(span * _SPAN, (span + 1) * _SPAN, _PROBE):
        high = low + _PROBE
        if offset(high) != changes[-1][1]:
            change = low + bisect_left(range(low, high), True, key=lambda at: offset(at) != changes[-1][1])
            changes.append((change, offset(change)))
    return changes
