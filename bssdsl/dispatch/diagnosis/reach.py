"""Follows the highest level that a store can have, and finds where even that is too low."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bssdsl.core.fields import Series


class EnergyShortfall(NamedTuple):
    """The level was at its limit at the end of `since` (-1 is the start), and fails at the end of `step`."""

    since: int
    step: int
    needed: float
    reached: float
    # Whether it fails only because the store must end at the level it started from.
    by_cycle: bool = False


@dataclass(frozen=True, eq=False)
class ReachableLevels:
    """Each step keeps a share of the level and adds up to `gain`; it must end from `least` to `most`."""

    start: float
    kept: float
    gain: Series
    least: Series
    most: Series
    cyclic: bool

    def shortfall(self, tolerance: float) -> EnergyShortfall | None:
        can_stand_still = self.gain.min() >= (1 - self.kept) * self.start
        if can_stand_still and self.least.max() <= self.start <= self.most.min():
            return None
        highest = self._highest()
        if len(steps := np.flatnonzero(highest < self.least - tolerance)):
            step = int(steps[0])
            since = int(np.flatnonzero(highest[:step] >= self.most[:step]).max(initial=-1))
            return EnergyShortfall(since, step, self.least[step], highest[step])
        return self._around(float(highest[-1]), tolerance) if self.cyclic else None

    def _around(self, end: float, tolerance: float) -> EnergyShortfall | None:
        """A cycle cannot start above its highest end, and loses least if it starts at the bottom."""
        count, bottom = len(self.gain), float(self.least[-1])
        back = self.kept**count * bottom + float((self.gain * self.kept ** np.arange(count)[::-1]).sum())
        if back < bottom - tolerance:
            return EnergyShortfall(-1, count - 1, bottom, back, by_cycle=True)
        found = replace(self, start=end, cyclic=False).shortfall(tolerance) if end < self.start else None
        # What lowers the start happens at the end, so the whole horizon has a part in it.
        return found and found._replace(since=-1, step=count - 1, by_cycle=True)

    def _highest(self) -> Series:
        """`level[t] = min(most[t], kept * level[t - 1] + gain[t])`, without a loop over the steps.

        Two such steps in a row have the same form, so each pass doubles the run that an element stands for.
        """
        gain, level, kept = self.gain.copy(), self.most.copy(), self.kept
        level[0] = min(level[0], kept * self.start + gain[0])
        run = 1
        while run < len(gain):
            level[run:] = np.minimum(level[run:], kept * level[:-run] + gain[run:])
            gain[run:] = kept * gain[:-run] + gain[run:]
            kept, run = kept * kept, 2 * run
        return level
