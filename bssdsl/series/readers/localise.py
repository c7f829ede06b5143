"""From clock times to instants: offsets, the hour that is skipped, and the hour that comes twice."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.series.axis import Ints
from bssdsl.series.readers.clocks import ClockTimes
from bssdsl.series.readers.stamps import UNSET, Mask, ParsedTimestamps
from bssdsl.series.zones import DAY, Seconds, instants_of, utc_offsets


@dataclass(frozen=True)
class LocalisedTimes:
    """`skipped` marks times that the clocks never showed, and `unsure` repeated ones in no order."""

    times: Seconds
    skipped: Mask
    unsure: Mask

    @property
    def faults(self) -> int:
        """How far the times are from one even run, to compare two readings of a file."""
        steps = np.diff(np.sort(self.times[~self.skipped]))
        return int(self.skipped.sum() + (steps == 0).sum() + np.count_nonzero(np.diff(steps)))


def localise(clocks: ClockTimes) -> LocalisedTimes:
    plain = _in_zone(clocks.stamps, clocks.zone, 0)
    if not clocks.at_end or not plain.faults:
        return plain
    # A meter may close the interval before a clock change with the old clock's time.
    return min(plain, _in_zone(clocks.stamps, clocks.zone, 1), key=lambda reading: reading.faults)


def without_offsets(clocks: ClockTimes, zone: str) -> ClockTimes:
    """The same clock times, read in `zone` whatever offsets they carry."""
    unset = np.full(len(clocks.stamps.offset), UNSET)
    return replace(clocks, zone=zone, stamps=replace(clocks.stamps, offset=unset))


def _in_zone(stamps: ParsedTimestamps, zone: str, before: int) -> LocalisedTimes:
    clock = _on_the_minute(stamps.clock)
    stated = stamps.offset != UNSET
    nowhere = np.zeros(len(clock), dtype=bool)
    if stated.all():
        return LocalisedTimes(clock - stamps.offset, nowhere, nowhere)
    earlier, later, shown = instants_of(clock - before, zone)
    twice = (earlier != later) & ~stated & (stamps.summer == UNSET)
    second = stamps.summer == 0
    unsure = nowhere.copy()
    steps = np.sign(np.diff(clock))
    for day in set((clock[twice] // DAY).tolist()):
        rows = np.flatnonzero(twice & (clock // DAY == day))
        around = steps[max(rows[0] - 2, 0) : rows[-1] + 2]
        rows = rows[::-1] if steps.sum() < 0 else rows
        second[rows] = _second_pass(clock[rows], opens_file=bool(clock.min() == clock[rows].min()))
        unsure[rows] = len(rows) > 1 and _is_shuffled(steps, around)
    times = np.where(stated, clock - stamps.offset, np.where(second, later, earlier) + before)
    return LocalisedTimes(times, ~shown & ~stated, unsure)


def _on_the_minute(clock: Seconds) -> Seconds:
    """Times that sums of fractions of a day have left a second or two off, or a logger's clock a few."""
    rounded = (clock + 30) // 60 * 60
    return rounded if np.abs(rounded - clock).max() < 10 else clock


def _second_pass(clock: Seconds, *, opens_file: bool) -> Mask:
    """Which of a repeated hour's rows, oldest first, belong to its second pass."""
    back = np.flatnonzero(np.diff(clock) <= 0)
    if len(back) == 1:
        return np.arange(len(clock)) > int(back[0])
    if not len(back):
        return np.full(len(clock), opens_file)
    seen: Counter[int] = Counter()
    second = []
    for time in clock.tolist():
        second.append(seen[time] % 2 == 1)
        seen[time] += 1
    return np.array(second)


def _is_shuffled(steps: Ints, around: Ints) -> bool:
    """Whether rows run both ways, overall or at the repeated hour, more than a clock change explains."""
    against = -1 if steps.sum() >= 0 else 1
    turns, near = int((steps == against).sum()), int((around == against).sum())
    return turns > max(1, len(steps) // 10) or (near > 0 and len(around) < 6) or (near > 1 and turns > 4)


def odd_offsets(clocks: ClockTimes, instants: LocalisedTimes, zone: str) -> Ints:
    """The rows whose offset is not the one that `zone` had then."""
    offset = clocks.stamps.offset
    return np.flatnonzero((offset != UNSET) & (offset != utc_offsets(instants.times, zone)))
