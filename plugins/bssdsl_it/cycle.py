"""Plans one cycle a day by merit order, for all days at once.

Each day has a switching time: the battery charges before it, and discharges after it.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bssdsl.plugin import Periods, Series, TimeAxis

Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class DayMatrix:
    """The horizon as a matrix with one row for each local day. Shorter days are padded with zeros."""

    periods: Periods
    slots: int

    @staticmethod
    def of(time: TimeAxis) -> "DayMatrix":
        periods = time.split(24.0)
        return DayMatrix(periods, int(periods.steps.max()))

    def rows(self, by_step: Series) -> Series:
        """Turn one value for each step into the matrix."""
        rows = np.zeros((len(self.periods), self.slots))
        rows[self._in_day] = by_step
        return rows

    def steps(self, rows: Series) -> Series:
        """Turn the matrix back into one value for each step."""
        found: Series = rows[self._in_day]
        return found

    @property
    def _in_day(self) -> NDArray[np.bool_]:
        return np.arange(self.slots) < self.periods.steps[:, None]


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """Each day's segments of energy to charge, or to discharge, with the best first. A row is a day.

    A step gives two segments. One has priority over all prices, as it stores surplus or meets the capacity
    obligation. The other is the rest of the step's power.
    """

    order: Ints
    slot: Ints
    # kWh in the cells, and the money that each of them brings; a cost is negative.
    energy: Series
    value: Series
    # The number of priority segments, and the number of slots in a day.
    priority_count: int
    slots: int

    @staticmethod
    def of(first: Series, rest: Series, first_value: Series, rest_value: Series) -> "MeritOrder":
        """Sort the priority segments `first`, and then the `rest`, by their value for each kWh."""
        slots = first.shape[1]
        ranks = [np.argsort(-value, axis=1, kind="stable") for value in (first_value, rest_value)]
        order = np.hstack([ranks[0], ranks[1] + slots])
        energy, value = (
            np.take_along_axis(np.hstack(both), order, axis=1)
            for both in ((first, rest), (first_value, rest_value))
        )
        used = np.flatnonzero(energy.any(axis=0))
        order, energy, value = order.take(used, 1), energy.take(used, 1), value.take(used, 1)
        return MeritOrder(order, order % slots, energy, value, int((used < slots).sum()), slots)

    def merged(self, count: int) -> "MeritOrder":
        """Return a coarser order, with every `count` slots merged into one at their mean value."""
        days, slots = len(self.energy), -(-self.slots // count)
        place = (2 * np.arange(days)[:, None] + self.order // self.slots) * slots + self.slot // count
        energy, money = (
            np.bincount(place.ravel(), each.ravel(), 2 * days * slots)
            .astype(np.float64)
            .reshape(days, 2, slots)
            for each in (self.energy, self.energy * self.value)
        )
        value = money / np.maximum(energy, 1e-12)
        return MeritOrder.of(energy[:, 0], energy[:, 1], value[:, 0], value[:, 1])

    def available(self, switch: Ints | int, *, before: bool) -> Series:
        """Return the energy of the segments on one side of each day's switching slot."""
        side = (np.less if before else np.greater_equal)(self.slot, np.reshape(switch, (-1, 1)))
        energy: Series = self.energy * side
        return energy

    def priority_total(self, energy: Series) -> Series:
        """Sum `energy` over each day's priority segments."""
        total: Series = energy[:, : self.priority_count].sum(axis=1)
        return total

    def by_slot(self, energy: Series) -> Series:
        """Turn `energy` from merit order back into time order."""
        both = np.zeros((len(energy), 2 * self.slots))
        np.put_along_axis(both, self.order, energy, axis=1)
        return both[:, : self.slots] + both[:, self.slots :]


@dataclass(frozen=True, eq=False)
class DailyCycles:
    """The two merit orders of each day, and the limits of its cycle.

    `room` is the kWh that a day may charge. It discharges what it charges plus `stock`, which may be
    negative.
    """

    charge: MeritOrder
    discharge: MeritOrder
    room: Series
    stock: Series

    def best_switch(self, stride: int) -> Ints:
        """Return each day's switching slot that best meets the obligation, and then earns most.

        Only every `stride`-th slot is tried.
        """
        coarse = replace(self, charge=self.charge.merged(stride), discharge=self.discharge.merged(stride))
        scores = np.array([coarse._score(switch) for switch in range(coarse.charge.slots + 1)])
        best: Ints = stride * np.lexsort(scores.transpose(1, 2, 0), axis=-1)[:, -1]
        return best

    def sizes(self, switch: Ints) -> tuple[Series, Series, Series]:
        """Return the kWh charged for the obligation alone, with the surplus too, and in a full cycle."""
        into, out = self._available(switch)
        whole = self._largest(into, out)
        obligation = np.clip(self.discharge.priority_total(out) - self.stock, 0.0, whole)
        return obligation, np.clip(self.charge.priority_total(into), obligation, whole), whole

    def moves(self, switch: Ints, size: Series) -> Series:
        """Return the kWh by which each slot changes the level."""
        into, out = self._available(switch)
        charged = self.charge.by_slot(_fill(into, size))
        return charged - self.discharge.by_slot(_fill(out, size + self.stock))

    def _score(self, switch: int) -> tuple[Series, Series, Series]:
        """Return each day's profit, the obligation met, and how nearly it ends at its target level."""
        into, out = self._available(switch)
        size, scale = self._largest(into, out), max(self.room.max(), np.abs(self.stock).max(), 1.0)
        into, out = _fill(into, size), _fill(out, size + self.stock)
        profit = (into * self.charge.value).sum(axis=1) + (out * self.discharge.value).sum(axis=1)
        unmet = np.abs(out.sum(axis=1) - into.sum(axis=1) - self.stock)
        return profit, (self.discharge.priority_total(out) / scale).round(9), -(unmet / scale).round(9)

    def _available(self, switch: Ints | int) -> tuple[Series, Series]:
        return self.charge.available(switch, before=True), self.discharge.available(switch, before=False)

    def _largest(self, into: Series, out: Series) -> Series:
        most: Series = np.minimum(self.room, np.minimum(into.sum(axis=1), out.sum(axis=1) - self.stock))
        return most.clip(min=0.0)


def _fill(energy: Series, amount: Series) -> Series:
    """Take each day's `amount` from its segments, in merit order."""
    left = amount[:, None] - np.cumsum(energy, axis=1)
    left += energy
    return np.maximum(np.minimum(left, energy, out=left), 0.0, out=left)
