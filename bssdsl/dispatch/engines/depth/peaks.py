"""Demand charges in the dynamic programme.

A given peak caps the battery's move in each step. The best peak of each billing period is found by branch
and bound in that one dimension: income never falls as the peak rises, so no peak in an interval beats the
income at its top less the charge at its bottom.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.demand_charge import DemandCharge
from bssdsl.core.site import Site
from bssdsl.dispatch.engines.depth.dynamic_program import DynamicProgram
from bssdsl.series.axis import Periods
from bssdsl.solver.model import Floats, Ints, Mask

_BISECTIONS = 40
# To find a good peak early, intervals are also halved until this many peaks have been tried. The interval
# below the best peak so far is halved after that too.
_EXPLORATORY_PEAKS = 5


@dataclass(frozen=True, eq=False)
class PeakTariff:
    """A demand charge, reduced to what the dynamic programme needs."""

    periods: Periods
    # For each period: the price of a kW, and the range of peaks worth paying for.
    rate: Floats
    min_peak: Floats
    max_peak: Floats
    # The site's lowest net import without the battery; minus infinity in a step that does not count.
    net_load: Floats
    # The kWh by which a kW of charging raises the level in a step, and a kW of discharging lowers it.
    charge_gain: float
    discharge_loss: float

    @staticmethod
    def of(site: Site, battery: Battery) -> PeakTariff | None:
        """Describe the site's demand charge, or a free one if it has none.

        Returns None for several demand charges, or for one that does not cap each step's import on its own.
        """
        time, charges = site.time, site.scenario.all(DemandCharge)
        gain, loss = time.hours * battery.eta_charge, time.hours / battery.eta_discharge
        if not charges:
            zero = np.zeros(1)
            return PeakTariff(time.whole(), zero, zero, zero, np.full(time.steps, -np.inf), gain, loss)
        charge = charges[0]
        plain = type(charge).build is DemandCharge.build and not charge.ratchet
        if len(charges) > 1 or not plain or len(counted := charge.counted(time)) < time.steps:
            return None
        # The two parts of a period that wraps get a peak each. That can only raise the bound.
        periods = time.billing_periods(charge.period)
        rate = charge.rate(periods) * charge.calendar_weight(time)
        min_peak = np.full(len(periods), charge.allowance)
        max_peak = np.maximum(periods.max(site.most_imported * counted), min_peak)
        net_load = np.where(counted, battery.max_discharge_power - site.most, -np.inf)
        return PeakTariff(periods, rate, min_peak, max_peak, net_load, gain, loss)

    def move_caps(self, steps: Ints, peak: Floats) -> Floats:
        """Compute the most that the level may rise in these steps, with one peak for each row of them."""
        headroom = peak[:, None] - self.net_load[steps]
        return headroom * np.where(headroom > 0, self.charge_gain, self.discharge_loss)

    def peak_lower_bound(self, dp: DynamicProgram) -> Floats:
        """Find for each period, by bisection, a peak that no schedule can stay under."""
        low, high = self.min_peak, self.max_peak
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            kept = self._can_keep(dp, middle)
            low, high = np.where(kept, low, middle), np.where(kept, middle, high)
        return low

    def _can_keep(self, dp: DynamicProgram, peak: Floats) -> Mask:
        """Whether a battery that starts each period full, and charges whenever it may, keeps this peak."""
        first, last = self.periods.first[:, None], self.periods.last[:, None]
        steps = first + np.arange(self.periods.steps.max())
        inside, steps = steps <= last, np.minimum(steps, last)
        least, most = dp.move_range
        move = np.minimum(most[steps], self.move_caps(steps, peak))
        moved = move.cumsum(axis=1)
        opening = np.minimum.accumulate(dp.upper[steps + 1] - moved, axis=1)
        level = moved + np.minimum(opening, dp.upper[first])
        kept = (level >= dp.lower[steps + 1] - 1e-9) & (move >= least[steps] - 1e-9)
        return np.asarray(np.all(kept | ~inside, axis=1))


@dataclass(eq=False)
class PeakSearch:
    """The state of the branch and bound over one billing period's peak."""

    rate: float
    weeks: Ints
    # As a share of the income that the lowest peak costs the weeks.
    relative_tolerance: float
    # For each peak tried, the most that each of `weeks` can earn under it.
    incomes: dict[float, Floats] = field(default_factory=dict)

    @property
    def best_peak(self) -> float:
        return max(self.incomes, key=self._value)

    @property
    def bound(self) -> float:
        """An upper bound on the period's income less its demand charge, at any peak."""
        return max(self._interval_bound(low, high) for low, high in self._intervals())

    def branch(self) -> list[tuple[float, Ints]]:
        """Add new trial peaks, and return each with the positions in `weeks` that must be solved for it.

        The other weeks hardly depend on the peak there, and keep their income at the next higher one.
        """
        slack, trials = self._tolerance() / (2 * len(self.weeks)), []
        for low, peak, high in list(self._split_points()):
            self.incomes[peak] = self.incomes[high].copy()
            trials.append((peak, np.flatnonzero(self.incomes[high] > self.incomes[low] + slack)))
        return trials

    def _split_points(self) -> Iterator[tuple[float, float, float]]:
        """Yield new peaks, each between its two neighbours, in the intervals that cannot be pruned."""
        tolerance, best = self._tolerance(), self.best_peak
        cutoff = self._value(best) + tolerance
        for low, high in self._intervals():
            if self._interval_bound(low, high) > cutoff + 1e-3 * tolerance:
                # From here up to `high`, a peak costs more than it could bring.
                top = high - (cutoff - self._value(high)) / self.rate
                yield low, top, high
                if (len(self.incomes) < _EXPLORATORY_PEAKS or high == best) and top - low > 2 * (high - top):
                    yield low, (low + top) / 2, high

    def _value(self, peak: float) -> float:
        return float(self.incomes[peak].sum()) - self.rate * peak

    def _intervals(self) -> Iterator[tuple[float, float]]:
        peaks = sorted(self.incomes)
        return zip(peaks, [*peaks[1:], peaks[-1]], strict=True)

    def _interval_bound(self, low: float, high: float) -> float:
        return self._value(high) + self.rate * (high - low)

    def _tolerance(self) -> float:
        earned = [money for weeks in self.incomes.values() if math.isfinite(money := float(weeks.sum()))]
        return max(self.relative_tolerance * (max(earned, default=0.0) - min(earned, default=0.0)), 1e-6)
