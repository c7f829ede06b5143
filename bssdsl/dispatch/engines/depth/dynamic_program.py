"""The dynamic programme over the stored level. It runs through many stretches of time at once."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bssdsl.dispatch.engines.depth.lattice import LevelLattice
from bssdsl.dispatch.engines.depth.moves import RewardSegment
from bssdsl.dispatch.engines.depth.range_max import RangeMax
from bssdsl.solver.model.expression import Floats, Ints

# Stretches times states in one batch: enough to hide Python's overhead, and little enough for the cache.
_BATCH = 12_000
_MOST_TRACES = 4
NO_STEP = -1


@dataclass(frozen=True, eq=False)
class _Transitions:
    """From each state, a move to any of `lowest` to `highest` earns `leaving + arriving`."""

    lowest: Ints
    highest: Ints
    leaving: Floats
    arriving: Floats


@dataclass(frozen=True, eq=False)
class DynamicProgram:
    """Its values leave out the calendar's wear, which no schedule changes.

    Methods take `steps`, one row a stretch and padded at the end with `NO_STEP`, and `caps` of the same
    shape: the most that the level may rise in each of those steps.
    """

    lattice: LevelLattice
    pieces: list[RewardSegment]
    replacement_cost: float
    # Limits on the level at the start of each step, and at the end of the last.
    lower: Floats
    upper: Floats

    @cached_property
    def move_range(self) -> tuple[Floats, Floats]:
        """The least and the most that the level can rise in each step."""
        low, high = np.array([[piece.low, piece.high] for piece in self.pieces]).transpose(1, 0, 2)
        return low.min(axis=0), np.where(np.isfinite(low), high, -np.inf).max(axis=0)

    def values(self, steps: Ints, caps: Floats, final: Floats) -> Floats:
        """The most that each stretch can earn from each state, where it ends with `final`."""
        values = final.copy()
        for rows in self._batches(steps):
            (values[rows],) = deque(self._backwards(steps[rows], caps[rows], final[rows]), maxlen=1)
        return values

    def paths(self, steps: Ints, caps: Floats, final: Floats, *, cyclic: bool) -> Floats:
        """The best levels through stretches that follow one another: at the start, then after each step."""
        values = np.zeros((steps.shape[1] + 1, *final.shape), np.float32)
        for rows in self._batches(steps):
            longest = (steps[rows] != NO_STEP).sum(axis=1).max()
            for back, value in enumerate(self._backwards(steps[rows], caps[rows], final[rows])):
                values[longest - back, rows] = value - value.max(axis=1, keepdims=True, initial=-1e300)
        states = np.zeros((len(steps), len(values)), np.int64)
        states[:, 0], rows = values[0].argmax(axis=1), np.arange(len(steps))
        # Each stretch is traced from a guess, and again if the one before it ends elsewhere.
        for _ in range(_MOST_TRACES):
            for place in range(steps.shape[1]):
                now = (steps[rows, place], caps[rows, place], states[rows, place])
                states[rows, place + 1] = self._best_move(values[place + 1, rows], *now)
            starts = np.append(states[-1, -1] if cyclic else states[0, 0], states[:-1, -1])
            rows, states[:, 0] = np.flatnonzero(starts != states[:, 0]), starts
            if not len(rows):
                break
        path: Ints = np.append(states[0, 0], states[:, 1:][steps != NO_STEP])
        return self.lattice.levels[path]

    def _batches(self, steps: Ints) -> list[Ints]:
        by_length = np.argsort((steps != NO_STEP).sum(axis=1))
        count = min(1 + len(steps) * len(self.lattice) // _BATCH, len(steps))
        return np.array_split(by_length, count) if count else []

    def _backwards(self, steps: Ints, caps: Floats, final: Floats) -> Iterator[Floats]:
        """The value of each state at the end, and then before each step, from the last to the first."""
        lengths, range_max = (steps != NO_STEP).sum(axis=1), RangeMax(*final.shape)
        after = self._limited(final, steps[np.arange(len(steps)), lengths - 1] + 1)
        yield after
        for place in reversed(range(lengths.max())):
            step, best = steps[:, place], np.full_like(after, -np.inf)
            for reach in self._reaches(after, step, caps[:, place]):
                found = range_max(reach.arriving, reach.lowest, reach.highest)
                found += reach.leaving
                np.maximum(best, found, out=best)
            best = self._limited(best, step)
            best[step == NO_STEP] = after[step == NO_STEP]
            yield (after := best)

    def _limited(self, values: Floats, edge: Ints) -> Floats:
        states, (first, last) = np.arange(len(self.lattice)), self._states_allowed
        return np.where((states >= first[edge, None]) & (states <= last[edge, None]), values, -np.inf)

    @cached_property
    def _states_allowed(self) -> tuple[Ints, Ints]:
        return self.lattice.within(self.lower, self.upper)

    def _best_move(self, after: Floats, step: Ints, cap: Floats, state: Ints) -> Ints:
        rows, states = np.arange(len(step)), np.arange(len(self.lattice))
        best = np.full(after.shape, -np.inf)
        for reach in self._reaches(after, step, cap):
            parts = (reach.lowest, reach.highest, reach.leaving)
            lowest, highest, leaving = (np.broadcast_to(p, after.shape)[rows, state, None] for p in parts)
            reached = (states >= lowest) & (states <= highest)
            np.maximum(best, np.where(reached, leaving + reach.arriving, -np.inf), out=best)
        return np.where(np.isfinite(best).any(axis=1), best.argmax(axis=1), state)

    def _reaches(self, after: Floats, step: Ints, cap: Floats) -> Iterator[_Transitions]:
        """For each piece of the site's income: the moves that the calendar covers, then those beyond."""
        lattice, span = self.lattice, self.lattice.span * (1 + 1e-6)
        worn, free = self.replacement_cost * lattice.worn, self.replacement_cost * lattice.free
        for piece in self.pieces:
            low, high = np.maximum(piece.low[step], -span), np.minimum(piece.high[step], cap).clip(max=span)
            possible = (low <= high + 1e-9) & (step != NO_STEP)
            if not possible.any():
                continue
            lowest = _looked_up(lattice.lowest_after, low, possible)
            highest = _looked_up(lattice.highest_after, high, possible)
            stock = piece.slope[step, None] * lattice.levels
            leaving, arriving = np.where(possible, piece.base[step], -np.inf)[:, None] - stock, after + stock
            if piece.rising:
                lowest, edge = np.maximum(lowest, np.arange(len(lattice))), lattice.free_highest
                yield _Transitions(lowest, np.minimum(highest, edge), leaving, arriving)
                yield _Transitions(
                    np.maximum(lowest, edge + 1), highest, leaving + (free - worn), arriving + worn
                )
            else:
                highest, edge = np.minimum(highest, np.arange(len(lattice))), lattice.free_lowest
                yield _Transitions(np.maximum(lowest, edge), highest, leaving, arriving)
                yield _Transitions(
                    lowest, np.minimum(highest, edge - 1), leaving + (free + worn), arriving - worn
                )


def _looked_up(look_up: Callable[[Floats], Ints], limits: Floats, possible: NDArray[np.bool_]) -> Ints:
    """Most rows share their limit, so each distinct one is looked up once."""
    limits = np.where(possible, limits, limits[possible.argmax()])
    distinct = np.array(sorted(set(limits.tolist())))
    found = look_up(distinct)
    return found if len(distinct) == 1 else found[np.searchsorted(distinct, limits)]
