"""Solves the whole horizon by dynamic programming, with a Lagrangian decomposition into weeks.

It applies to a site whose steps are linked only by one battery's level and a demand charge. Each week buys
its opening state and sells its closing state, at a price for each state. These payments cancel along any
continuous path, so for any prices the weeks' optima add up to an upper bound.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from time import monotonic

import numpy as np

from bssdsl.blocks.battery import battery_of
from bssdsl.blocks.demand_charge import DemandCharge
from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.core.scenario import Scenario
from bssdsl.core.site import Site
from bssdsl.dispatch.engines.depth.dynamic_program import NO_STEP, DynamicProgram
from bssdsl.dispatch.engines.depth.peaks import PeakSearch, PeakTariff
from bssdsl.dispatch.engines.depth.rewards import RewardSegment, stage_rewards
from bssdsl.dispatch.engines.depth.soc_grid import SocGrid
from bssdsl.series.axis import TimeAxis
from bssdsl.solver.backends.base import Backend
from bssdsl.solver.model import Floats, Ints, Program

# Steps times states in one pass over the horizon: what is aimed for, and what memory allows.
_DEFAULT_WORK, _MAX_WORK = 3_000_000, 40_000_000
_DEFAULT_STATES, _MAX_STATES = 1000, 10_000
# A period's bound may exceed its best peak's value by this share of what its lowest peak costs in wear.
_PEAK_TOLERANCE = 0.01
# How far a week looks ahead to price its opening states.
_LOOKAHEAD_HOURS = 168


@dataclass(frozen=True, eq=False)
class HorizonProblem:
    """A site in the form that the dynamic programme takes, ready to be solved on grids of any size."""

    degradation: DepthOfDischarge
    scenario: Scenario
    rewards: list[RewardSegment]
    tariff: PeakTariff
    offset: float

    @staticmethod
    def of(
        degradation: DepthOfDischarge, site: Site, calendar_only: Program, backend: Backend
    ) -> HorizonProblem | None:
        """Set the problem up from the program that ignores cycling wear; None if the site does not fit."""
        scenario, time = site.scenario, site.time
        battery = battery_of(degradation, scenario)
        tariff = PeakTariff.of(site, battery)
        needed = SocGrid.min_size(degradation.wear_curve(scenario), degradation.calendar_wear(time))
        if tariff is None or needed > _max_states(time.steps):
            return None
        excluded = {degradation.name, *(charge.name for charge in scenario.all(DemandCharge))}
        if (rewards := stage_rewards(calendar_only, battery, excluded, time.hours, backend)) is None:
            return None
        return HorizonProblem(degradation, scenario, rewards, tariff, calendar_only.offset)

    def fits_memory(self, refinement: int) -> bool:
        return self._grid_size(refinement) <= _max_states(self.scenario.time.steps)

    def solve(self, refinement: int, deadline: float) -> tuple[float, Floats]:
        """Return an upper bound on the objective, and levels that come close to it.

        `refinement` multiplies the size of the grid, and the bound's excess falls in proportion.
        """
        degradation, scenario, time = self.degradation, self.scenario, self.scenario.time
        battery, calendar_wear = battery_of(degradation, scenario), degradation.calendar_wear(time)
        fixed, fade = battery.fixed_edges(time), np.append(0.0, degradation.ceiling_fade(scenario))
        lower = battery.floor * np.append(1.0, degradation.floor_share(time))
        upper = battery.ceiling - fade * calendar_wear * np.arange(len(fixed))
        lower, upper = (np.where(np.isnan(fixed), limit, fixed) for limit in (lower, upper))
        curve, required = degradation.wear_curve(scenario), np.unique(fixed[~np.isnan(fixed)])
        grid = SocGrid.build(curve, calendar_wear, required, self._grid_size(refinement))
        dp = DynamicProgram(grid, self.rewards, degradation.price(scenario), lower, upper)
        weeks = _WeeklyDecomposition(dp, self.tariff, time, cyclic=battery.is_cyclic)
        bound, levels = weeks.solve(_PEAK_TOLERANCE / refinement, deadline)
        return bound + self.offset, levels

    def _grid_size(self, refinement: int) -> int:
        return refinement * min(_DEFAULT_WORK // self.scenario.time.steps, _DEFAULT_STATES)


def _max_states(steps: int) -> int:
    return min(_MAX_WORK // steps, _MAX_STATES)


class _WeeklyDecomposition:
    """Cuts the horizon at each Sunday and each new billing period, and solves these weeks side by side."""

    def __init__(self, dp: DynamicProgram, tariff: PeakTariff, time: TimeAxis, *, cyclic: bool) -> None:
        self._dp, self._tariff, self._time, self._cyclic = dp, tariff, time, cyclic
        # The night to Sunday is seldom near a peak, where the price of a state would be furthest off.
        sundays = np.flatnonzero(np.diff(1 * (time.weekday == 6)) > 0) + 1
        self._first = np.union1d(tariff.periods.first, sundays)
        self._steps = _step_ranges(self._first, np.append(self._first[1:], time.steps))

    def solve(self, tolerance: float, deadline: float) -> tuple[float, Floats]:
        """Return a bound on income less demand charges and cycling wear, and levels that come close to it."""
        tariff, steps = self._tariff, self._steps
        opening, closing = self._lookahead_prices()

        def incomes(weeks: Ints, peak: Floats) -> Floats:
            caps = tariff.move_caps(steps[weeks], peak)
            by_state = self._dp.initial_values(steps[weeks], caps, closing[weeks]) - opening[weeks]
            best: Floats = by_state.max(axis=1)
            return best

        period = tariff.periods.of_step[self._first]
        searches = [PeakSearch(r, np.flatnonzero(period == k), tolerance) for k, r in enumerate(tariff.rate)]
        ends = (
            [tariff.max_peak, tariff.peak_lower_bound(self._dp)] if tariff.rate.any() else [tariff.max_peak]
        )
        for peaks in ends:
            found = incomes(np.arange(len(steps)), peaks[period])
            for search, peak in zip(searches, peaks.tolist(), strict=True):
                search.incomes[peak] = found[search.weeks]
        # The trial peaks of all periods are solved together, in one vectorised pass.
        while monotonic() < deadline and (trials := [(s, *trial) for s in searches for trial in s.branch()]):
            weeks = np.concatenate([search.weeks[unsolved] for search, _, unsolved in trials])
            found = incomes(weeks, np.concatenate([np.full(len(some), peak) for _, peak, some in trials]))
            for search, peak, unsolved in trials:
                search.incomes[peak][unsolved], found = found[: len(unsolved)], found[len(unsolved) :]
        best = np.array([search.best_peak for search in searches])
        return sum(search.bound for search in searches), self._levels(best[period], closing)

    def _lookahead_prices(self) -> tuple[Floats, Floats]:
        """Price each week's opening and closing states by what they earn in the next days, ignoring peaks."""
        first, count = self._first, self._time.steps
        stop = first + min(math.ceil(_LOOKAHEAD_HOURS / self._time.hours), 2 * count)
        steps = _step_ranges(first, stop if self._cyclic else stop.clip(max=count))
        if self._cyclic:
            steps %= count
        terminal = np.zeros((len(steps), len(self._dp.grid)))
        return self._state_prices(self._dp.initial_values(steps, np.full(steps.shape, np.inf), terminal))

    def _state_prices(self, values: Floats) -> tuple[Floats, Floats]:
        """Turn the weeks' initial values into finite prices for their opening and closing states."""
        known = np.isfinite(values)
        opening = np.where(known, values, values[known].min(initial=0.0))
        if not self._cyclic:
            opening[0] = 0.0
        return opening, np.roll(opening, -1, axis=0)

    def _levels(self, peak: Floats, closing: Floats) -> Floats:
        """Trace the path under the chosen peaks, repriced so that each week leaves what the next needs."""
        caps = self._tariff.move_caps(self._steps, peak)
        _, closing = self._state_prices(self._dp.initial_values(self._steps, caps, closing))
        return self._dp.best_levels(self._steps, caps, closing, cyclic=self._cyclic)


def _step_ranges(first: Ints, stop: Ints) -> Ints:
    """List the steps of each range in one row, padded with `NO_STEP`."""
    steps = first[:, None] + np.arange((stop - first).max())
    return np.where(steps < stop[:, None], steps, NO_STEP)
