"""Stored levels on which a dynamic programme gives a true upper bound.

The levels hold every kink of the wear curve and repeat with the calendar's wear of one step. Number them,
and round a real path of levels down after adding one random offset to all its steps. The rounded path has
the real one's mean level, rise, fall and wear in every step, and each move lies within one cell of the real
move. So the best path on the lattice, with its limits widened by that cell, is worth at least any real one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bssdsl.blocks.wear_curve import WearCurve
from bssdsl.solver.model.expression import Floats, Ints

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class LevelLattice:
    levels: Floats
    # The share of life used between each level and a full battery.
    worn: Floats
    # The share of life that a step uses in any case, and the states that this much reaches from each state.
    free: float
    free_lowest: Ints
    free_highest: Ints

    @staticmethod
    def on(curve: WearCurve, free: float, fixed: Floats, size: int) -> LevelLattice:
        """About `size` levels, or as many more as the curve needs. `fixed` levels are among them."""
        low, high = curve.worn[-1], curve.worn[0]
        period = free if 0 < free < high - low else high - low
        repeats = math.ceil((high - low) / period)
        marks = np.concatenate([curve.worn, curve.at(fixed)]) - low
        phases = np.unique(marks / period % 1)
        phases = phases[np.diff(phases, append=1.0) > _ROUNDING]
        parts = np.ceil(np.diff(phases, append=1.0) * max(size / repeats - len(phases) / 2, 1)).astype(
            np.int64
        )
        phases = np.interp(np.arange(parts.sum()), np.append(0, parts.cumsum()), np.append(phases, 1.0))
        worn = low + period * (np.arange(repeats + 1)[:, None] + phases).ravel()
        slack = 4 * _ROUNDING * period
        worn = worn[worn <= high + slack][::-1]
        lowest = np.searchsorted(-worn, -worn - free - slack)
        highest = np.searchsorted(-worn, -worn + free + slack, "right") - 1
        return LevelLattice(np.interp(-worn, -curve.worn, curve.levels), worn, free, lowest, highest)

    @staticmethod
    def least_size(curve: WearCurve, free: float) -> float:
        return len(curve.levels) * (1 + (curve.worn[0] - curve.worn[-1]) / free if free else 1.0)

    def __len__(self) -> int:
        return len(self.levels)

    @property
    def span(self) -> float:
        return float(self.levels[-1] - self.levels[0])

    @property
    def _tolerance(self) -> float:
        return 1e-7 * self.span

    def highest_after(self, rise: Floats) -> Ints:
        """For each rise and state, the highest state that a move of at most this much may round to."""
        reached = np.searchsorted(self.levels, self.levels + (rise[:, None] + self._tolerance), "right") - 1
        highest = reached + (reached >= 0)
        np.maximum(highest[:, :-1], reached[:, 1:], out=highest[:, :-1])
        return np.minimum(highest, len(self) - 1)

    def lowest_after(self, rise: Floats) -> Ints:
        """For each rise and state, the lowest state that a move of at least this much may round to."""
        reached = np.searchsorted(self.levels, self.levels + (rise[:, None] - self._tolerance))
        lowest = reached - (reached < len(self))
        np.minimum(lowest[:, 1:], reached[:, :-1], out=lowest[:, 1:])
        return np.maximum(lowest, 0)

    def within(self, lower: Floats, upper: Floats) -> tuple[Ints, Ints]:
        """For each pair of limits, the first and last state that a level between them may round to."""
        first = np.searchsorted(self.levels, lower + self._tolerance, "right") - 1
        last = np.searchsorted(self.levels, upper - self._tolerance)
        return np.minimum(first, last), np.maximum(first, last)
