"""Equal steps of real time in a zone, and their split into periods of the local calendar."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from bssdsl.series.zones import DAY, WEEK, Seconds, instants_of, utc_offsets

HOURS_PER_YEAR = 8760.0
HOURS_PER_MONTH = HOURS_PER_YEAR / 12
_LONGEST_YEARS = 300
_MONTH = round(HOURS_PER_MONTH * 3600)

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Periods:
    """Consecutive runs of steps that cover the horizon."""

    first: Ints
    last: Ints
    # The share of each period's full length that lies in the horizon.
    covered: Floats
    # Whether the first and the last are two parts of one period, as in a year from mid-July to mid-July.
    wraps: bool = False

    def __len__(self) -> int:
        return len(self.first)

    @property
    def steps(self) -> Ints:
        return self.last - self.first + 1

    @cached_property
    def of_step(self) -> Ints:
        """The period that each step lies in."""
        return np.repeat(np.arange(len(self)), self.steps)

    def sum(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first)

    def mean(self, values: Floats) -> Floats:
        return self.sum(values) / self.steps

    def max(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.first)

    def min(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values, self.first)

    def spread(self, amounts: Floats) -> Floats:
        """Each period's amount shared evenly among its steps."""
        return (amounts / self.steps)[self.of_step]

    def window(self, first: int, stop: int) -> Periods:
        """The periods of the steps from `first` up to `stop`, numbered from zero."""
        kept = (self.last >= first) & (self.first < stop)
        starts, lasts = np.maximum(self.first[kept], first), np.minimum(self.last[kept], stop - 1)
        share = (lasts - starts + 1) / self.steps[kept]
        return Periods(starts - first, lasts - first, self.covered[kept] * share)


@dataclass(frozen=True)
class TimeAxis:
    """`steps` steps of `step` seconds from `start`, in seconds since 1970 UTC."""

    start: int
    step: int
    steps: int
    zone: str

    @staticmethod
    def between(start: datetime, end: datetime, hours: float, zone: str) -> TimeAxis:
        """From one local clock time to another, exclusive."""
        first, stop = (int(clock.replace(tzinfo=ZoneInfo(zone)).timestamp()) for clock in (start, end))
        step = round(hours * 3600)
        return TimeAxis(first, step, (stop - first) // step, zone)

    @property
    def end(self) -> int:
        return self.start + self.step * self.steps

    @property
    def hours(self) -> float:
        """The length of a step."""
        return self.step / 3600

    @property
    def duration(self) -> float:
        """The length of the horizon in hours."""
        return self.hours * self.steps

    @cached_property
    def edges(self) -> Seconds:
        """The start of each step, then the end of the last."""
        return self.start + self.step * np.arange(self.steps + 1)

    @property
    def starts(self) -> Seconds:
        return self.edges[:-1]

    @cached_property
    def local_edges(self) -> Seconds:
        """What the local clock shows at each edge, in seconds since 1970."""
        return self.edges + utc_offsets(self.edges, self.zone)

    @property
    def local(self) -> NDArray[np.datetime64]:
        """The local clock time at the start of each step."""
        return self.local_edges[:-1].astype("datetime64[s]")

    @property
    def month(self) -> Ints:
        """1 for January."""
        return self.local.astype("datetime64[M]").astype(np.int64) % 12 + 1

    @property
    def weekday(self) -> Ints:
        """0 for Monday."""
        return (self.local_edges[:-1] // DAY + 3) % 7  # 1970 began on a Thursday

    @property
    def hour(self) -> Floats:
        """Clock hours since local midnight."""
        return self.local_edges[:-1] % DAY / 3600

    @property
    def years(self) -> float:
        """Whole calendar years count as such; any other horizon as its share of 8760 hours."""
        return float(self.calendar_years or self.duration / HOURS_PER_YEAR)

    @property
    def calendar_years(self) -> int:
        """How many years the horizon spans if it ends on its own anniversary, else 0."""
        start, end = (self.clock(edge).replace(tzinfo=None) for edge in (0, self.steps))
        return end.year - start.year if start.timetuple()[1:6] == end.timetuple()[1:6] else 0

    def clock(self, step: int) -> datetime:
        """When a step starts; `steps` gives the horizon's end."""
        return datetime.fromtimestamp(self.start + self.step * int(step), ZoneInfo(self.zone))

    def label(self, step: int) -> str:
        return self.clock(step).isoformat(" ", "minutes")

    def window(self, first: int, stop: int) -> TimeAxis:
        """The steps from `first` up to `stop`."""
        if (first, stop) == (0, self.steps):
            return self  # with the calendar that it has worked out
        return replace(self, start=self.start + self.step * int(first), steps=int(stop - first))

    def whole(self) -> Periods:
        return Periods(np.array([0]), np.array([self.steps - 1]), np.ones(1))

    def split(self, hours: float | None) -> Periods:
        """Periods of the local calendar; None gives each step its own. See `misfit` for lengths allowed."""
        if hours is None or round(hours * 3600) <= self.step:
            return Periods(np.arange(self.steps), np.arange(self.steps), np.ones(self.steps))
        if hours not in self._edges_by_length:
            self._edges_by_length[hours] = self._period_edges(round(hours * 3600))
        return self._between(self._edges_by_length[hours])

    def _between(self, edges: Seconds) -> Periods:
        inside = np.clip(edges, self.start, self.end)
        first = -((self.start - inside) // self.step)
        kept = np.diff(first) > 0
        covered = np.diff(inside)[kept] / np.diff(edges)[kept]
        return Periods(first[:-1][kept], first[1:][kept] - 1, covered)

    def billing_periods(self, hours: float) -> Periods:
        """Like `split`, but a monthly or yearly bill is not counted twice because the horizon cuts it.

        Years start with the horizon. A horizon of at most one period is one period, and the two ends of
        whole years form one (see `Periods.wraps`).
        """
        periods, months = self.split(hours), _whole_months(hours)
        if not months or len(periods) == 1 or periods.covered[0] == 1:
            return periods
        if months % 12 == 0:
            return self._between(self._anniversaries(months))
        start, end = (self.clock(edge) for edge in (0, self.steps))
        opens, closes = (((c.month - 1) % months, c.day, c.time()) for c in (start, end))
        same_season = (start.month - 1) // months == (end.month - 1) // months
        if periods.covered[-1] == 1 or closes > opens or not (len(periods) == 2 or same_season):
            return periods
        covered = periods.covered.copy()
        if closes == opens:
            covered[[0, -1]] /= covered[0] + covered[-1]
        if len(periods) == 2:
            return replace(self.whole(), covered=covered.sum(keepdims=True))
        return replace(periods, covered=covered, wraps=True)

    def calendar_weight(self, hours: float, periods: Periods) -> float:
        """The factor on these periods' bills that gives twelve monthly ones, or one yearly one, a year.

        A horizon is scaled to a year by its hours, which would turn February into 13.04 months.
        """
        if not _whole_months(hours):
            return 1.0
        return round(self.years * HOURS_PER_YEAR / hours / float(periods.covered.sum()), 14)

    def _anniversaries(self, months: int) -> Seconds:
        """The horizon's start, and the same clock time every so many months until after its end."""
        start = self.local[0]
        month = start.astype("datetime64[M]")
        later = month + months * np.arange(1, self.duration // (months * 28 * 24) + 2, dtype=np.int64)
        clocks = (later.astype("datetime64[s]") + (start - month)).astype(np.int64)
        return np.append(self.start, instants_of(clocks, self.zone)[0])

    @cached_property
    def _edges_by_length(self) -> dict[float, Seconds]:
        return {}

    def misfit(self, hours: float) -> str | None:
        """Why periods of this length cannot be laid on the axis, if they cannot."""
        if hours > _LONGEST_YEARS * HOURS_PER_YEAR:
            return f"it is longer than {_LONGEST_YEARS} years"
        seconds = round(hours * 3600)
        if seconds < self.step:
            return f"it is shorter than the step of {self.step / 60:g} min"
        if seconds == self.step:
            return None
        if DAY % seconds and seconds % DAY and seconds % _MONTH:
            return "it must divide a day, or be whole days, weeks, months or years"
        edges = self._period_edges(seconds)
        if np.any((edges[(edges > self.start) & (edges < self.end)] - self.start) % self.step):
            return f"its periods would start in the middle of a step of {self.step / 60:g} min"
        return None

    def _period_edges(self, seconds: int) -> Seconds:
        """The instants at which periods start, from before the horizon to after it."""
        low, high = int(self.local_edges[0]), int(self.local_edges[-1])
        if seconds % _MONTH == 0:
            count = seconds // _MONTH
            first, last = np.array([low, high], "datetime64[s]").astype("datetime64[M]").astype(np.int64)
            january = first - first % 12
            months = np.arange(january, last + count + 1, count).astype("datetime64[M]")
            clocks = months.astype("datetime64[s]").astype(np.int64)
        else:
            midnight = low - low % DAY
            monday = midnight - (midnight + 3 * DAY) % WEEK
            origin = monday if seconds % WEEK == 0 else midnight
            clocks = np.arange(origin, high + seconds + 2 * 3600, seconds)
        earlier, later, _ = instants_of(clocks, self.zone)
        # The repeated hour is a product of its own, but only lengthens a longer one.
        edges = np.sort(np.concatenate([earlier, later]) if seconds <= 3600 else earlier)
        return edges[np.diff(edges, prepend=edges[0] - 1) > 0]


def _whole_months(hours: float) -> int:
    """How many months this length is; 0 if not a whole number of them."""
    months, rest = divmod(round(hours * 3600), _MONTH)
    return 0 if rest else months
