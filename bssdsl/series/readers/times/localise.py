"""Conversion of a file's clock times to UTC, including the nonexistent and ambiguous times of DST changes."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.series.axis import Ints
from bssdsl.series.readers.times.columns import ClockTimes
from bssdsl.series.readers.times.timestamps import UNSET, Mask, ParsedTimestamps
from bssdsl.series.zones import DAY, Seconds, instants_of, utc_offsets


@dataclass(frozen=True)
class LocalisedTimes:
    """The Unix time of each row.

    `nonexistent` marks clock times that a clock change skipped. `ambiguous` marks times of a repeated hour
    whose rows are in no order that tells the first occurrence from the second.
    """

    times: Seconds
    nonexistent: Mask
    ambiguous: Mask

    @property
    def irregularities(self) -> int:
        """The count of nonexistent times, duplicates and changes of step, to compare readings of a file."""
        steps = np.diff(np.sort(self.times[~self.nonexistent]))
        return int(self.nonexistent.sum() + (steps == 0).sum() + np.count_nonzero(np.diff(steps)))


def localise(clocks: ClockTimes) -> LocalisedTimes:
    """Convert clock times to Unix times, by their own offsets or else by the rules of their zone."""
    plain = _in_zone(clocks.stamps, clocks.zone, 0)
    if not clocks.at_end or not plain.irregularities:
        return plain
    # A meter may close the interval before a clock change with the old clock's time.
    return min(plain, _in_zone(clocks.stamps, clocks.zone, 1), key=lambda reading: reading.irregularities)


def without_offsets(clocks: ClockTimes, zone: str) -> ClockTimes:
    """Return the same clock times, to be read in `zone` whatever offsets they carry."""
    unset = np.full(len(clocks.stamps.offset), UNSET)
    return replace(clocks, zone=zone, stamps=replace(clocks.stamps, offset=unset))


def _in_zone(stamps: ParsedTimestamps, zone: str, before: int) -> LocalisedTimes:
    """Localise timestamps with the offset that `zone` had `before` seconds earlier than each."""
    clock = _on_the_minute(stamps.clock)
    stated = stamps.offset != UNSET
    nowhere = np.zeros(len(clock), dtype=bool)
    if stated.all():
        return LocalisedTimes(clock - stamps.offset, nowhere, nowhere)
    earlier, later, shown = instants_of(clock - before, zone)
    twice = (earlier != later) & ~stated & (stamps.summer == UNSET)
    second = stamps.summer == 0
    ambiguous = nowhere.copy()
    steps = np.sign(np.diff(clock))
    for day in set((clock[twice] // DAY).tolist()):
        rows = np.flatnonzero(twice & (clock // DAY == day))
        around = steps[max(rows[0] - 2, 0) : rows[-1] + 2]
        rows = rows[::-1] if steps.sum() < 0 else rows
        second[rows] = _second_occurrence(clock[rows], opens_file=bool(clock.min() == clock[rows].min()))
        ambiguous[rows] = len(rows) > 1 and _is_shuffled(steps, around)
    times = np.where(stated, clock - stamps.offset, np.where(second, later, earlier) + before)
    return LocalisedTimes(times, ~shown & ~stated, ambiguous)


def _on_the_minute(clock: Seconds) -> Seconds:
    """Round to the minute if every time is only seconds off, as with serial dates or a logger's clock."""
    rounded = (clock + 30) // 60 * 60
    return rounded if np.abs(rounded - clock).max() < 10 else clock


def _second_occurrence(clock: Seconds, *, opens_file: bool) -> Mask:
    """Mark which rows of a repeated hour, given oldest first, belong to its second occurrence."""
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
    """Whether rows are out of order, overall or around the repeated hour, beyond what a clock change does."""
    against = -1 if steps.sum() >= 0 else 1
    turns, near = int((steps == against).sum()), int((around == against).sum())
    return turns > max(1, len(steps) // 10) or (near > 0 and len(around) < 6) or (near > 1 and turns > 4)


def mismatched_offsets(clocks: ClockTimes, instants: LocalisedTimes, zone: str) -> Ints:
    """Return the rows whose offset differs from the one that `zone` had at that time."""
    offset = clocks.stamps.offset
    return np.flatnonzero((offset != UNSET) & (offset != utc_offsets(instants.times, zone)))
