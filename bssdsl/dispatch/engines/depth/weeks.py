"""The whole horizon by dynamic programming: its weeks side by side, and a search over each period's peak.

Each week buys its opening level and sells its closing one at agreed values. Those cancel along any real
path, so whatever they are, the weeks' optima add up to a bound.
"""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from bssdsl.dispatch.engines.depth.dynamic_program import NO_STEP, DynamicProgram
from bssdsl.dispatch.engines.depth.peaks import PeakLimits
from bssdsl.series.axis import TimeAxis
from bssdsl.solver.model.expression import Floats, Ints

# The first few peaks are spread out, as are those below the best so far, to find a good one early.
_SCOUTED = 5
# How far a week looks ahead for the value of a level.
_LOOK_AHEAD_HOURS = 168


@dataclass(eq=False)
class _BillingPeriodValues:
    """What each of a period's weeks can earn, for each peak tried. That never falls as the peak rises."""

    rate: float
    weeks: Ints
    # The tolerance, as a share of what the lowest peak takes off the weeks' income.
    share: float
    tried: dict[float, Floats] = field(default_factory=dict)

    def value(self, peak: float) -> float:
        return float(self.tried[peak].sum()) - self.rate * peak

    @property
    def best(self) -> float:
        return max(self.tried, key=self.value)

    @property
    def spans(self) -> list[tuple[float, float]]:
        peaks = sorted(self.tried)
        return list(zip(peaks, [*peaks[1:], peaks[-1]], strict=True))

    @property
    def bound(self) -> float:
        return max(self.value(high) + self.rate * (high - low) for low, high in self.spans)

    @property
    def tolerance(self) -> float:
        earned = [money for weeks in self.tried.values() if math.isfinite(money := float(weeks.sum()))]
        return max(self.share * (max(earned, default=0.0) - min(earned, default=0.0)), 1e-6)

    def next_peaks(self) -> list[tuple[float, float, float]]:
        """Each with the tried peaks around it. A peak above these would cost more than it could bring."""
        tolerance, best, found = self.tolerance, self.best, []
        enough = self.value(best) + tolerance
        for low, high in self.spans:
            if self.value(high) + self.rate * (high - low) > enough + 1e-3 * tolerance:
                top = high - (enough - self.value(high)) / self.rate
                found.append((low, top, high))
                if (len(self.tried) < _SCOUTED or high == best) and top - low > 2 * (high - top):
                    found.append((low, (low + top) / 2, high))
        return found


class WeeklyDecomposition:
    def __init__(self, programme: DynamicProgram, peaks: PeakLimits, axis: TimeAxis, *, cyclic: bool) -> None:
        self._programme, self._peaks, self._axis, self._cyclic = programme, peaks, axis, cyclic
        # The night to Sunday is seldom near a peak, where an agreed value would be furthest off.
        sundays = np.flatnonzero(np.diff(1 * (axis.weekday == 6)) > 0) + 1
        self._first = np.union1d(peaks.periods.first, sundays)
        self._stop = np.append(self._first[1:], axis.steps)

    def solve(self, tolerance: float, deadline: float) -> tuple[float, Floats]:
        """A bound on income less peak charges and cycling wear, and levels that come close to it."""
        peaks, steps = self._peaks, _runs(self._first, self._stop)
        opening, closing = self._agreed_values()

        def earned(weeks: Ints, peak: Floats) -> Floats:
            caps = peaks.caps(steps[weeks], peak[:, None])
            by_state = self._programme.values(steps[weeks], caps, closing[weeks]) - opening[weeks]
            best: Floats = by_state.max(axis=1)
            return best

        of_week = peaks.periods.of_step[self._first]
        periods = [
            _BillingPeriodValues(rate, np.flatnonzero(of_week == k), tolerance)
            for k, rate in enumerate(peaks.rate)
        ]
        for peak in (peaks.most, peaks.lowest(self._programme)) if peaks.rate.any() else (peaks.most,):
            found = earned(np.arange(len(steps)), peak[of_week])
            for period, own in zip(periods, peak.tolist(), strict=True):
                period.tried[own] = found[period.weeks]
        while time.monotonic() < deadline and (trials := _trials(periods)):
            weeks = np.concatenate([period.weeks[open_] for period, _, open_ in trials])
            found = earned(weeks, np.concatenate([np.full(len(open_), peak) for _, peak, open_ in trials]))
            for period, own, open_ in trials:
                period.tried[own][open_], found = found[: len(open_)], found[len(open_) :]
        best = np.array([period.best for period in periods])
        return sum(period.bound for period in periods), self._levels(steps, best[of_week], closing)

    def _agreed_values(self) -> tuple[Floats, Floats]:
        """What each state is worth at the start and at the end of each week, leaving peaks aside."""
        count = self._axis.steps
        stop = self._first + min(math.ceil(_LOOK_AHEAD_HOURS / self._axis.hours), 2 * count)
        steps = _runs(self._first, stop) % count if self._cyclic else _runs(self._first, stop.clip(max=count))
        nothing = np.zeros((len(steps), len(self._programme.lattice)))
        return self._both_ends(self._programme.values(steps, np.full(steps.shape, np.inf), nothing))

    def _both_ends(self, opening: Floats) -> tuple[Floats, Floats]:
        known = np.isfinite(opening)
        opening = np.where(known, opening, opening[known].min(initial=0.0))
        if not self._cyclic:
            opening[0] = 0.0
        return opening, np.roll(opening, -1, axis=0)

    def _levels(self, steps: Ints, peak: Floats, closing: Floats) -> Floats:
        """With the peaks known, each week can leave the next what it really needs."""
        caps = self._peaks.caps(steps, peak[:, None])
        _, closing = self._both_ends(self._programme.values(steps, caps, closing))
        return self._programme.paths(steps, caps, closing, cyclic=self._cyclic)


def _trials(periods: list[_BillingPeriodValues]) -> list[tuple[_BillingPeriodValues, float, Ints]]:
    """New peaks, each with the weeks for which it matters. The others keep the next higher peak's value."""
    trials = []
    for period in periods:
        slack = period.tolerance / (2 * len(period.weeks))
        for low, peak, high in period.next_peaks():
            period.tried[peak] = period.tried[high].copy()
            trials.append((period, peak, np.flatnonzero(period.tried[high] > period.tried[low] + slack)))
    return trials


def _runs(first: Ints, stop: Ints) -> Ints:
    steps = first[:, None] + np.arange((stop - first).max())
    return np.where(steps < stop[:, None], steps, NO_STEP)
