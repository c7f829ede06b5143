"""How long each row lasts, which tells a missing row from a change of step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bssdsl.series.axis import Ints
from bssdsl.series.readers.options import DataError
from bssdsl.series.readers.stamps import Mask
from bssdsl.series.wording import length, moment
from bssdsl.series.zones import DAY, Seconds, instants_of, utc_offsets

HOUR = 3600
# So many rows at a longer step are a change of step; fewer are rows with others missing between them.
_ESTABLISHED = 24


@dataclass(frozen=True)
class RowDurations:
    """`steps` is each row's nominal length: 4 h also for the block that a clock change makes 3 h or 5 h."""

    starts: Seconds
    ends: Seconds
    steps: Seconds


def stated_spans(starts: Seconds, lengths: Seconds, zone: str, at: Callable[..., str]) -> RowDurations:
    """Rows with an end of their own. Next to a clock change publishers garble ends, but not starts."""
    offsets = utc_offsets(starts, zone)
    changing = utc_offsets(starts - HOUR, zone) != utc_offsets(starts + HOUR, zone)
    if (sound := np.flatnonzero(~changing)).size:
        nearby = lengths[
            sound[np.maximum(np.searchsorted(sound, np.arange(len(starts)), side="right") - 1, 0)]
        ]
    else:
        nearby = np.full(len(starts), np.diff(starts).min(initial=HOUR))
    steps = np.where(changing & (nearby <= HOUR), nearby, lengths)
    if (backward := np.flatnonzero(steps <= 0)).size:
        raise DataError(f"{at(backward[0])}: the interval does not end after it starts", "correct its end")
    ends = np.where(steps <= HOUR, starts + steps, instants_of(starts + offsets + steps, zone)[0])
    # Blocks of UTC keep their length through the zone's clock changes.
    following = np.append(starts[1:], ends[-1])
    ends = np.where(starts + steps == following, following, ends)
    if (overlap := np.flatnonzero(ends[:-1] > starts[1:])).size:
        row = overlap[0]
        message = f"{at(row, row + 1)}: two intervals both hold {moment(starts[row + 1], zone)}"
        raise DataError(message, 'delete one, or keep one kind of row with `where = "column = value"`')
    return RowDurations(starts, ends, steps)


def inferred_spans(
    times: Seconds, zone: str, at: Callable[..., str], *, at_end: bool, lone: int
) -> RowDurations:
    """Rows with one time each, sorted. A row on its own lasts `lone` seconds."""
    calendar = _calendar(times, zone)
    clock = times + utc_offsets(times, calendar)
    months = clock.astype("datetime64[s]").astype("datetime64[M]")
    monthly = len(times) > 1 and bool((months.astype("datetime64[s]").view(np.int64) == clock).all())
    ticks = months.view(np.int64) if monthly else clock
    midnights = (times + utc_offsets(times, zone)) % DAY == 0
    between = _steps_between(ticks, midnights, at) if len(times) > 1 else np.array([lone])
    steps = (np.append(between[0], between) if at_end else np.append(between, between[-1]))[: len(times)]
    other = ticks - steps if at_end else ticks + steps
    if monthly:
        other = other.astype("datetime64[M]").astype("datetime64[s]").view(np.int64)
        steps = steps * 30 * DAY
    other = instants_of(other, calendar)[0]
    return RowDurations(other, times, steps) if at_end else RowDurations(times, other, steps)


def _calendar(times: Seconds, zone: str) -> str:
    """The zone on whose clock the rows are most evenly spaced: long blocks follow a market's local day."""
    if len(times) < 2 or np.diff(times).min() <= HOUR:
        return "UTC"
    return min(
        (zone, "UTC", "CET"), key=lambda each: np.count_nonzero(np.diff(times + utc_offsets(times, each), 2))
    )


def _steps_between(ticks: Ints, midnights: Mask, at: Callable[..., str]) -> Ints:
    """The file's step between each two rows, which is less than their distance where rows are missing."""
    distances = np.diff(ticks)
    firsts = np.flatnonzero(np.diff(distances, prepend=-1))
    sizes, counts = distances[firsts], np.diff(firsts, append=len(distances))
    hourly = (sizes == HOUR) & ((counts > 1) | midnights[firsts + counts])
    step = int(sizes[np.argmax((counts >= _ESTABLISHED) | hourly | (sizes == sizes.min()))])
    steps = []
    for first, size, count in zip(firsts.tolist(), sizes.tolist(), counts.tolist(), strict=True):
        if count >= _ESTABLISHED or step % size == 0:
            step = size
        elif size % step:
            raise DataError(
                f"{at(first, first + 1)}: these rows are {length(size)} apart, which does not fit "
                f"the step of {length(step)}",
                "correct the time, or give each row its end in a column headed `end`",
            )
        steps.append(step)
    return np.repeat(steps, counts)
