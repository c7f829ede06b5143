"""Discretises the state of charge so that the dynamic programme's optimum is a valid upper bound.

The grid contains every breakpoint of the wear curve, and is periodic in wear: its period is the calendar
wear of one step. The proof is by randomised rounding. Number the grid points, add one random offset to all
the levels of a continuous path, and round them down. In expectation the rounded path has the continuous
one's level, rise, fall and wear in every step, and each of its moves is within one cell of the continuous
move. So the best path on the grid, with its limits widened by that cell, is worth at least any continuous
path.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bssdsl.blocks.depth_of_discharge import WearCurve
from bssdsl.solver.model import Floats, Ints

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class SocGrid:
    """The states of the dynamic programme. A state is an index into `levels`, which ascend."""

    levels: Floats
    # The share of life that a move between each level and a full battery uses.
    wear: Floats
    # The share of life that a step uses in any case. A move that wears less than this is free.
    calendar_wear: float
    # From each state, the lowest and the highest state that a free move reaches.
    free_lowest: Ints
    free_highest: Ints

    @staticmethod
    def build(curve: WearCurve, calendar_wear: float, fixed: Floats, size: int) -> SocGrid:
        """Build a grid of about `size` levels, or more if the curve needs them, that includes `fixed`."""
        low, high = curve.wear[-1], curve.wear[0]
        period = calendar_wear if 0 < calendar_wear < high - low else high - low
        repeats = math.ceil((high - low) / period)
        required = np.concatenate([curve.wear, curve.at(fixed)]) - low
        phases = np.unique(required / period % 1)
        phases = phases[np.diff(phases, append=1.0) > _ROUNDING]
        density = max(size / repeats - len(phases) / 2, 1)
        cells = np.ceil(np.diff(phases, append=1.0) * density).astype(np.int64)
        phases = np.interp(np.arange(cells.sum()), np.append(0, cells.cumsum()), np.append(phases, 1.0))
        wear = low + period * (np.arange(repeats + 1)[:, None] + phases).ravel()
        slack = 4 * _ROUNDING * period
        wear = wear[wear <= high + slack][::-1]
        lowest = np.searchsorted(-wear, -wear - calendar_wear - slack)
        highest = np.searchsorted(-wear, -wear + calendar_wear + slack, "right") - 1
        return SocGrid(np.interp(-wear, -curve.wear, curve.levels), wear, calendar_wear, lowest, highest)

    @staticmethod
    def min_size(curve: WearCurve, calendar_wear: float) -> float:
        """Estimate the size of the coarsest grid, which repeats each breakpoint once per period."""
        repeats = (curve.wear[0] - curve.wear[-1]) / calendar_wear if calendar_wear else 0.0
        return len(curve.levels) * (1 + repeats)

    def __len__(self) -> int:
        return len(self.levels)

    @property
    def span(self) -> float:
        """The kWh between the lowest and the highest level."""
        return float(self.levels[-1] - self.levels[0])

    @property
    def _tolerance(self) -> float:
        return 1e-7 * self.span

    def highest_after(self, move: Floats) -> Ints:
        """For each move and state, find the highest state that a move of at most this much may round to."""
        reached = np.searchsorted(self.levels, self.levels + (move[:, None] + self._tolerance), "right") - 1
        highest = reached + (reached >= 0)
        np.maximum(highest[:, :-1], reached[:, 1:], out=highest[:, :-1])
        return np.minimum(highest, len(self) - 1)

    def lowest_after(self, move: Floats) -> Ints:
        """For each move and state, find the lowest state that a move of at least this much may round to."""
        reached = np.searchsorted(self.levels, self.levels + (move[:, None] - self._tolerance))
        lowest = reached - (reached < len(self))
        np.minimum(lowest[:, 1:], reached[:, :-1], out=lowest[:, 1:])
        return np.maximum(lowest, 0)

    def states_within(self, lower: Floats, upper: Floats) -> tuple[Ints, Ints]:
        """For each pair of limits, find the first and last state that a level between them may round to."""
        first = np.searchsorted(self.levels, lower + self._tolerance, "right") - 1
        last = np.searchsorted(self.levels, upper - self._tolerance)
        return np.minimum(first, last), np.maximum(first, last)
