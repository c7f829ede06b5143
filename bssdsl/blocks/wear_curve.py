"""A curve of cycle life by depth of discharge, turned into wear by stored level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bssdsl.solver.model.expression import Floats


def life_per_cycle(points: Sequence[tuple[float, float]], depth: Floats) -> Floats:
    """ρ = 1 / cycles: straight between the points, zero at no depth, and straight on beyond the last."""
    depths, shares = np.array([(0.0, 0.0), *((at, 1 / cycles) for at, cycles in sorted(points))]).T
    last_slope = (shares[-1] - shares[-2]) / (depths[-1] - depths[-2])
    found: Floats = np.interp(depth, depths, shares) + last_slope * np.maximum(depth - depths[-1], 0.0)
    return found


@dataclass(frozen=True, eq=False)
class WearCurve:
    """The share of life, ½ρ, that a move between each level and a full battery uses. Levels rise, in kWh."""

    levels: Floats
    worn: Floats

    @staticmethod
    def between(points: Sequence[tuple[float, float]], energy: float, low: float, high: float) -> WearCurve:
        kinks = energy * (1 - np.array(sorted(depth for depth, _ in points)[-2::-1]))
        apart = 1e-9 * energy
        levels = np.array([low, *kinks[(kinks > low + apart) & (kinks < high - apart)], high])
        return WearCurve(levels, life_per_cycle(points, 1 - levels / energy) / 2)

    @property
    def widths(self) -> Floats:
        return np.diff(self.levels)

    @property
    def slopes(self) -> Floats:
        """Below zero: a fuller battery is less deep."""
        return np.diff(self.worn) / self.widths

    @property
    def per_kwh(self) -> float:
        """The mean share of life that moving one kWh uses. Models count wear in this unit."""
        return float((self.worn[0] - self.worn[-1]) / (self.levels[-1] - self.levels[0]))

    def at(self, levels: Floats) -> Floats:
        return np.interp(levels, self.levels, self.worn)

    def fills(self, levels: Floats) -> Floats:
        """The kWh of each level that lie in each piece of the curve: one row a piece."""
        return np.clip(levels - self.levels[:-1, None], 0.0, self.widths[:, None])
