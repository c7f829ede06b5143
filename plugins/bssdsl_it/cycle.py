"""One cycle a day, for all days at once: charge before the day's turn, and discharge after it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bssdsl.plugin import Series

Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """Each day's chances to charge, or to discharge, the best first. A row is a day.

    A step gives two: the part that goes before all prices (surplus, or duty), and the rest.
    """

    order: Ints
    slot: Ints
    # kWh in the cells, and the money that each of them brings; a cost is negative.
    energy: Series
    worth: Series
    # How many chances go before all prices, and how many slots a day has.
    urgent_count: int
    slots: int

    @staticmethod
    def of(first: Series, rest: Series, first_worth: Series, rest_worth: Series) -> "MeritOrder":
        slots = first.shape[1]
        ranks = [np.argsort(-worth, axis=1, kind="stable") for worth in (first_worth, rest_worth)]
        order = np.hstack([ranks[0], ranks[1] + slots])
        energy, worth = (
            np.take_along_axis(np.hstack(both), order, axis=1)
            for both in ((first, rest), (first_worth, rest_worth))
        )
        used = np.flatnonzero(energy.any(axis=0))
        order, energy, worth = order.take(used, 1), energy.take(used, 1), worth.take(used, 1)
        return MeritOrder(order, order % slots, energy, worth, int((used < slots).sum()), slots)

    def merged(self, count: int) -> "MeritOrder":
        """With every `count` slots as one, at their mean worth."""
        days, slots = len(self.energy), -(-self.slots // count)
        place = (2 * np.arange(days)[:, None] + self.order // self.slots) * slots + self.slot // count
        energy, money = (
            np.bincount(place.ravel(), each.ravel(), 2 * days * slots)
            .astype(np.float64)
            .reshape(days, 2, slots)
            for each in (self.energy, self.energy * self.worth)
        )
        worth = money / np.maximum(energy, 1e-12)
        return MeritOrder.of(energy[:, 0], energy[:, 1], worth[:, 0], worth[:, 1])

    def open(self, turn: Ints | int, *, before: bool) -> Series:
        """The energy of the chances on one side of each day's turn."""
        side = (np.less if before else np.greater_equal)(self.slot, np.reshape(turn, (-1, 1)))
        energy: Series = self.energy * side
        return energy

    def urgent(self, energy: Series) -> Series:
        """Each day's total over the chances that go first."""
        total: Series = energy[:, : self.urgent_count].sum(axis=1)
        return total

    def by_slot(self, energy: Series) -> Series:
        both = np.zeros((len(energy), 2 * self.slots))
        np.put_along_axis(both, self.order, energy, axis=1)
        return both[:, : self.slots] + both[:, self.slots :]


@dataclass(frozen=True, eq=False)
class DailyCycles:
    """`room` is what each day may charge; it discharges that and `stock`, which may be negative."""

    charge: MeritOrder
    discharge: MeritOrder
    room: Series
    stock: Series

    def best_turn(self, stride: int) -> Ints:
        """The turn, among every `stride`-th slot, that serves the duty best and then earns most."""
        coarse = replace(self, charge=self.charge.merged(stride), discharge=self.discharge.merged(stride))
        scores = np.array([coarse._score(turn) for turn in range(coarse.charge.slots + 1)])
        best: Ints = stride * np.lexsort(scores.transpose(1, 2, 0), axis=-1)[:, -1]
        return best

    def sizes(self, turn: Ints) -> tuple[Series, Series, Series]:
        """The energy charged for the duty alone, with the surplus too, and in a whole cycle."""
        into, out = self._open(turn)
        whole = self._largest(into, out)
        duty = np.clip(self.discharge.urgent(out) - self.stock, 0.0, whole)
        return duty, np.clip(self.charge.urgent(into), duty, whole), whole

    def moves(self, turn: Ints, size: Series) -> Series:
        """The kWh by which each slot changes the level."""
        into, out = self._open(turn)
        charged = self.charge.by_slot(_fill(into, size))
        return charged - self.discharge.by_slot(_fill(out, size + self.stock))

    def _score(self, turn: int) -> tuple[Series, Series, Series]:
        """For each day: the profit, the duty served, and how nearly it ends where it should."""
        into, out = self._open(turn)
        size, scale = self._largest(into, out), max(self.room.max(), np.abs(self.stock).max(), 1.0)
        into, out = _fill(into, size), _fill(out, size + self.stock)
        profit = (into * self.charge.worth).sum(axis=1) + (out * self.discharge.worth).sum(axis=1)
        unmet = np.abs(out.sum(axis=1) - into.sum(axis=1) - self.stock)
        return profit, (self.discharge.urgent(out) / scale).round(9), -(unmet / scale).round(9)

    def _open(self, turn: Ints | int) -> tuple[Series, Series]:
        return self.charge.open(turn, before=True), self.discharge.open(turn, before=False)

    def _largest(self, into: Series, out: Series) -> Series:
        most: Series = np.minimum(self.room, np.minimum(into.sum(axis=1), out.sum(axis=1) - self.stock))
        return most.clip(min=0.0)


def _fill(energy: Series, amount: Series) -> Series:
    """Take each day's amount from its chances, in their order."""
    left = amount[:, None] - np.cumsum(energy, axis=1)
    left += energy
    return np.maximum(np.minimum(left, energy, out=left), 0.0, out=left)
