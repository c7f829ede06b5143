"""The time axis of a horizon, and its division into periods of the local calendar."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from bssdsl.series.zones import DAY, WEEK, Seconds, instants_of, utc_offsets

HOURS_PER_YEAR = 8760.0
"""The hours in a year of 365 days, by which yearly figures are scaled."""
HOURS_PER_MONTH = HOURS_PER_YEAR / 12
_LONGEST_YEARS = 300
_MONTH = round(HOURS_PER_MONTH * 3600)

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Periods:
    """A division of a time axis into consecutive runs of steps, such as market products or billing months.

    Get one from `TimeAxis.split`, `TimeAxis.billing_periods` or `TimeAxis.whole`. In the shapes below,
    P is the number of periods, `len(periods)`, and T is the number of steps of the axis.
    """

    first: Ints
    """The index of each period's first step. Shape (P,)."""
    last: Ints
    """The index of each period's last step, which belongs to the period. Shape (P,)."""
    covered: Floats
    """The share of each period's full length that lies in the horizon, from 0 to 1. Shape (P,)."""
    wraps: bool = False
    """Whether the first and the last entry are two parts of one billing period.

    An example is the two halves of July in a year from mid-July to mid-July.
    """

    def __len__(self) -> int:
        return len(self.first)

    @property
    def steps(self) -> Ints:
        """The number of steps in each period. Shape (P,)."""
        return self.last - self.first + 1

    @cached_property
    def of_step(self) -> Ints:
        """The index of the period that each step lies in. Shape (T,).

        `per_period[periods.of_step]` repeats each period's value on its steps.
        """
        return np.repeat(np.arange(len(self)), self.steps)

    def sum(self, values: Floats) -> Floats:
        """Sum `values` within each period: from shape (T,) to (P,), in the same unit.

        The step length is not applied: multiply a power in kW by `TimeAxis.hours` to get kWh.
        """
        return np.add.reduceat(values, self.first)

    def mean(self, values: Floats) -> Floats:
        """Average `values` within each period: from shape (T,) to (P,), in the same unit."""
        return self.sum(values) / self.steps

    def max(self, values: Floats) -> Floats:
        """Take each period's maximum of `values`: from shape (T,) to (P,), in the same unit."""
        return np.maximum.reduceat(values, self.first)

    def min(self, values: Floats) -> Floats:
        """Take each period's minimum of `values`: from shape (T,) to (P,), in the same unit."""
        return np.minimum.reduceat(values, self.first)

    def spread(self, amounts: Floats) -> Floats:
        """Divide each period's amount evenly among its steps, so that `sum` gives the amounts back.

        `amounts` has shape (P,). The result has shape (T,) and the same unit.
        """
        return (amounts / self.steps)[self.of_step]

    def window(self, first: int, stop: int) -> Periods:
        """Restrict the periods to the steps from index `first` up to, but excluding, `stop`.

        Steps are renumbered from zero, to match `TimeAxis.window(first, stop)`. A period that is cut has its
        `covered` reduced in proportion. The result never `wraps`.
        """
        kept = (self.last >= first) & (self.first < stop)
        starts, lasts = np.maximum(self.first[kept], first), np.minimum(self.last[kept], stop - 1)
        share = (lasts - starts + 1) / self.steps[kept]
        return Periods(starts - first, lasts - first, self.covered[kept] * share)


@dataclass(frozen=True)
class TimeAxis:
    """The horizon as equal steps of elapsed time, with the time zone of its local calendar.

    Every step has the same length, so a day with a clock change has 23 or 25 hourly steps. In the shapes
    below, T is `steps`. Unix time is in seconds since 1970-01-01 00:00 UTC.
    """

    start: int
    """The start of the first step, in Unix time."""
    step: int
    """The length of one step, in seconds. `hours` gives it in hours."""
    steps: int
    """The number of steps, T."""
    zone: str
    """The IANA name of the time zone, such as `"Europe/Berlin"`."""

    @staticmethod
    def between(start: datetime, end: datetime, hours: float, zone: str) -> TimeAxis:
        """Build the axis from `start` up to, but excluding, `end`, in steps that last `hours` hours.

        Both are read as local clock times in the IANA zone `zone`. A last, incomplete step is left out.
        """
        first, stop = (int(clock.replace(tzinfo=ZoneInfo(zone)).timestamp()) for clock in (start, end))
        step = round(hours * 3600)
        return TimeAxis(first, step, (stop - first) // step, zone)

    @property
    def end(self) -> int:
        """The end of the last step, in Unix time."""
        return self.start + self.step * self.steps

    @property
    def hours(self) -> float:
        """The length of one step, in hours. A power in kW times this is the step's energy in kWh."""
        return self.step / 3600

    @property
    def duration(self) -> float:
        """The length of the horizon, in hours."""
        return self.hours * self.steps

    @cached_property
    def edges(self) -> Seconds:
        """The start of each step and then the end of the last, in Unix time. Shape (T + 1,)."""
        return self.start + self.step * np.arange(self.steps + 1)

    @property
    def starts(self) -> Seconds:
        """The start of each step, in Unix time. Shape (T,)."""
        return self.edges[:-1]

    @cached_property
    def local_edges(self) -> Seconds:
        """`edges` as local clock times, in seconds since 1970-01-01 00:00 on that clock. Shape (T + 1,).

        The values jump forward or back where the clocks change.
        """
        return self.edges + utc_offsets(self.edges, self.zone)

    @property
    def local(self) -> NDArray[np.datetime64]:
        """The local clock time at the start of each step, as `datetime64[s]` with no zone. Shape (T,)."""
        return self.local_edges[:-1].astype("datetime64[s]")

    @property
    def month(self) -> Ints:
        """The local month at the start of each step, from 1 for January to 12. Shape (T,)."""
        return self.local.astype("datetime64[M]").astype(np.int64) % 12 + 1

    @property
    def weekday(self) -> Ints:
        """The local day of the week at the start of each step, from 0 for Monday to 6. Shape (T,)."""
        return (self.local_edges[:-1] // DAY + 3) % 7  # 1970 began on a Thursday

    @property
    def hour(self) -> Floats:
        """The local time of day at the start of each step, in hours: 6.25 is 06:15. Shape (T,)."""
        return self.local_edges[:-1] % DAY / 3600

    @property
    def years(self) -> float:
        """The length of the horizon, in years.

        Whole calendar years count exactly, so a leap year is 1. Any other horizon counts as its hours
        divided by 8760.
        """
        return float(self.calendar_years or self.duration / HOURS_PER_YEAR)

    @property
    def calendar_years(self) -> int:
        """The number of years in a horizon that ends on the local date and time of its start; else 0."""
        start, end = (self.clock(edge).replace(tzinfo=None) for edge in (0, self.steps))
        return end.year - start.year if start.timetuple()[1:6] == end.timetuple()[1:6] else 0

    @property
    def exceeds_a_year(self) -> bool:
        """Whether the horizon is longer than a leap year with a clock change."""
        return self.duration > 366 * 24 + 1

    def clock(self, step: int) -> datetime:
        """Return the start of the step with index `step`, as a datetime in the axis's zone.

        The index `steps` gives the end of the horizon.
        """
        return datetime.fromtimestamp(self.start + self.step * int(step), ZoneInfo(self.zone))

    def label(self, step: int) -> str:
        """Format the start of the step with index `step` for a message, like `2024-01-31 18:00+01:00`."""
        return self.clock(step).isoformat(" ", "minutes")

    def window(self, first: int, stop: int) -> TimeAxis:
        """Return the axis of the steps from index `first` up to, but excluding, `stop`.

        The indices may lie outside the horizon: `window(-4, 0)` is the four steps before it.
        """
        if (first, stop) == (0, self.steps):
            return self  # keeps the cached calendar
        return replace(self, start=self.start + self.step * int(first), steps=int(stop - first))

    def whole(self) -> Periods:
        """Return the horizon as a single period, with `covered` equal to 1."""
        return Periods(np.array([0]), np.array([self.steps - 1]), np.ones(1))

    def split(self, hours: float | None) -> Periods:
        """Divide the horizon into periods of the local calendar that last `hours` hours.

        None, or a length of at most one step, makes each step a period. A multiple of 730 means calendar
        months counted from January, so 8760 is a calendar year. A multiple of 168 means weeks from Monday.
        Other lengths count from the local midnight of the first day. Periods follow the clock: a 4-hour
        block lasts 3 or 5 hours at a clock change. The horizon may cut the first and the last period
        (see `Periods.covered`). `misfit` checks whether a length is allowed.
        """
        if hours is None or round(hours * 3600) <= self.step:
            return Periods(np.arange(self.steps), np.arange(self.steps), np.ones(self.steps))
        if hours not in self._edges_by_length:
            self._edges_by_length[hours] = self._period_edges(round(hours * 3600))
        return self._between(self._edges_by_length[hours])

    def _between(self, edges: Seconds) -> Periods:
        """Return the periods between `edges`, which are in Unix time and reach beyond the horizon."""
        inside = np.clip(edges, self.start, self.end)
        first = -((self.start - inside) // self.step)
        kept = np.diff(first) > 0
        covered = np.diff(inside)[kept] / np.diff(edges)[kept]
        return Periods(first[:-1][kept], first[1:][kept] - 1, covered)

    def billing_periods(self, hours: float) -> Periods:
        """Divide the horizon into billing periods that last `hours` hours: 730 a month, 8760 a year.

        The result is that of `split`, except that a monthly or yearly bill is not counted twice because the
        horizon cuts it. Billing years start with the horizon, and a horizon of at most one period is one
        period. In a horizon of whole years, the two cut ends form one period (see `Periods.wraps`).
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
        """Return the factor on the bills of `periods` that gives 12 monthly bills, or one yearly, a year.

        `hours` is the periods' nominal length in hours. Money is annualised by the horizon's hours, which
        on its own would count a horizon of February as 13.04 monthly bills a year. The factor has no unit,
        and is 1 unless the length is a whole number of months.
        """
        if not _whole_months(hours):
            return 1.0
        return round(self.years * HOURS_PER_YEAR / hours / float(periods.covered.sum()), 14)

    def _anniversaries(self, months: int) -> Seconds:
        """Return the horizon's start, and the same local time every `months` months until after its end."""
        start = self.local[0]
        month = start.astype("datetime64[M]")
        later = month + months * np.arange(1, self.duration // (months * 28 * 24) + 2, dtype=np.int64)
        clocks = (later.astype("datetime64[s]") + (start - month)).astype(np.int64)
        return np.append(self.start, instants_of(clocks, self.zone)[0])

    @cached_property
    def _edges_by_length(self) -> dict[float, Seconds]:
        """A cache of `_period_edges`, by the periods' length in hours."""
        return {}

    def misfit(self, hours: float) -> str | None:
        """Say why periods that last `hours` hours do not fit the axis, or return None if they do.

        The reason is a clause for an error message, such as "it is shorter than the step of 60 min". A
        length fits if it equals the step. A longer one must divide a day or be whole days, weeks, months or
        years, up to 300 years, and each of its periods must start at the start of a step.
        """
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
        """Return the Unix times at which periods of this length start, from before the horizon to after."""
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
        # The repeated hour of a clock change is its own period, unless periods are longer than an hour.
        edges = np.sort(np.concatenate([earlier, later]) if seconds <= 3600 else earlier)
        return edges[np.diff(edges, prepend=edges[0] - 1) > 0]


def _whole_months(hours: float) -> int:
    """Convert a length in hours to months, or return 0 if it is not a whole number of them."""
    months, rest = divmod(round(hours * 3600), _MONTH)
    return 0 if rest else months
