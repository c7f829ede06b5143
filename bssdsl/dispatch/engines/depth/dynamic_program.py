"""Backward dynamic programming over the discretised state of charge, vectorised over many subhorizons.

Within one segment of the reward, the value of a move is a term of its origin plus a term of its
destination. The Bellman update is then a range-maximum query, and needs no table of all pairs of states.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bssdsl.dispatch.engines.depth.rewards import RewardSegment
from bssdsl.dispatch.engines.depth.soc_grid import SocGrid
from bssdsl.solver.model import Floats, Ints, Mask

# Subhorizons times states in one batch: enough to hide Python's overhead, and few enough for the cache.
_BATCH_SIZE = 12_000
_MAX_FORWARD_PASSES = 4
# Pads the row of a subhorizon that is shorter than the longest.
NO_STEP = -1


@dataclass(frozen=True, eq=False)
class _Transitions:
    """From each state, a move to any state from `lowest` to `highest` is worth `leaving + arriving`."""

    lowest: Ints
    highest: Ints
    # By origin and by destination. `arriving` includes the value of the later steps.
    leaving: Floats
    arriving: Floats


@dataclass(frozen=True, eq=False)
class DynamicProgram:
    """Maximises rewards less the cost of cycling. Calendar wear is left out, as no schedule changes it.

    The methods take three arrays with one row per subhorizon:

    - `steps`: its steps, padded at the end with `NO_STEP`.
    - `caps`: the most that the level may rise in each of those steps, in kWh.
    - `terminal`: the value of ending in each state.
    """

    grid: SocGrid
    rewards: list[RewardSegment]
    # The cost of using up a whole life.
    life_price: float
    # Limits on the level at the start of each step, and at the end of the last.
    lower: Floats
    upper: Floats

    @cached_property
    def move_range(self) -> tuple[Floats, Floats]:
        """The least and the most that the level can rise in each step."""
        low, high = np.array([[segment.low, segment.high] for segment in self.rewards]).transpose(1, 0, 2)
        return low.min(axis=0), np.where(np.isfinite(low), high, -np.inf).max(axis=0)

    def initial_values(self, steps: Ints, caps: Floats, terminal: Floats) -> Floats:
        """Compute the value function at the start of each subhorizon: the most it earns from each state."""
        values = terminal.copy()
        for rows in self._batches(steps):
            (values[rows],) = deque(self._backward_pass(steps[rows], caps[rows], terminal[rows]), maxlen=1)
        return values

    def best_levels(self, steps: Ints, caps: Floats, terminal: Floats, *, cyclic: bool) -> Floats:
        """Trace the best path through consecutive subhorizons: the level at the start and after each step."""
        values = np.zeros((steps.shape[1] + 1, *terminal.shape), np.float32)
        for rows in self._batches(steps):
            longest = (steps[rows] != NO_STEP).sum(axis=1).max()
            for back, value in enumerate(self._backward_pass(steps[rows], caps[rows], terminal[rows])):
                values[longest - back, rows] = value - value.max(axis=1, keepdims=True, initial=-1e300)
        states = np.zeros((len(steps), len(values)), np.int64)
        states[:, 0], rows = values[0].argmax(axis=1), np.arange(len(steps))
        # Each subhorizon is traced from a guessed state, and again if the one before it ends elsewhere.
        for _ in range(_MAX_FORWARD_PASSES):
            for stage in range(steps.shape[1]):
                now = (steps[rows, stage], caps[rows, stage], states[rows, stage])
                states[rows, stage + 1] = self._best_successor(values[stage + 1, rows], *now)
            starts = np.append(states[-1, -1] if cyclic else states[0, 0], states[:-1, -1])
            rows, states[:, 0] = np.flatnonzero(starts != states[:, 0]), starts
            if not len(rows):
                break
        path: Ints = np.append(states[0, 0], states[:, 1:][steps != NO_STEP])
        return self.grid.levels[path]

    def _batches(self, steps: Ints) -> list[Ints]:
        """Group the subhorizons by length, so that little work goes into padding."""
        by_length = np.argsort((steps != NO_STEP).sum(axis=1))
        count = min(1 + len(steps) * len(self.grid) // _BATCH_SIZE, len(steps))
        return np.array_split(by_length, count) if count else []

    def _backward_pass(self, steps: Ints, caps: Floats, terminal: Floats) -> Iterator[Floats]:
        """Yield the value function at the end, and then before each step, from the last to the first."""
        lengths, range_max = (steps != NO_STEP).sum(axis=1), RangeMax(*terminal.shape)
        after = self._within_limits(terminal, steps[np.arange(len(steps)), lengths - 1] + 1)
        yield after
        for stage in reversed(range(lengths.max())):
            step, best = steps[:, stage], np.full_like(after, -np.inf)
            for moves in self._transitions(after, step, caps[:, stage]):
                found = range_max(moves.arriving, moves.lowest, moves.highest)
                found += moves.leaving
                np.maximum(best, found, out=best)
            best = self._within_limits(best, step)
            best[step == NO_STEP] = after[step == NO_STEP]
            yield (after := best)

    def _within_limits(self, values: Floats, step: Ints) -> Floats:
        """Give minus infinity to the states that break the limits on the level at the start of `step`."""
        states, (first, last) = np.arange(len(self.grid)), self._allowed_states
        return np.where((states >= first[step, None]) & (states <= last[step, None]), values, -np.inf)

    @cached_property
    def _allowed_states(self) -> tuple[Ints, Ints]:
        return self.grid.states_within(self.lower, self.upper)

    def _best_successor(self, after: Floats, step: Ints, cap: Floats, state: Ints) -> Ints:
        """Choose each subhorizon's next state. One with no feasible move stays where it is."""
        rows, states = np.arange(len(step)), np.arange(len(self.grid))
        best = np.full(after.shape, -np.inf)
        for moves in self._transitions(after, step, cap):
            parts = (moves.lowest, moves.highest, moves.leaving)
            lowest, highest, leaving = (np.broadcast_to(p, after.shape)[rows, state, None] for p in parts)
            reached = (states >= lowest) & (states <= highest)
            np.maximum(best, np.where(reached, leaving + moves.arriving, -np.inf), out=best)
        return np.where(np.isfinite(best).any(axis=1), best.argmax(axis=1), state)

    def _transitions(self, after: Floats, step: Ints, cap: Floats) -> Iterator[_Transitions]:
        """For each reward segment, yield the moves that calendar wear covers, then those that wear more."""
        grid, span = self.grid, self.grid.span * (1 + 1e-6)
        wear, free = self.life_price * grid.wear, self.life_price * grid.calendar_wear
        for segment in self.rewards:
            low = np.maximum(segment.low[step], -span)
            high = np.minimum(segment.high[step], cap).clip(max=span)
            feasible = (low <= high + 1e-9) & (step != NO_STEP)
            if not feasible.any():
                continue
            lowest = _look_up_distinct(grid.lowest_after, low, feasible)
            highest = _look_up_distinct(grid.highest_after, high, feasible)
            stock = segment.slope[step, None] * grid.levels
            leaving = np.where(feasible, segment.intercept[step], -np.inf)[:, None] - stock
            arriving = after + stock
            if segment.charging:
                lowest, edge = np.maximum(lowest, np.arange(len(grid))), grid.free_highest
                yield _Transitions(lowest, np.minimum(highest, edge), leaving, arriving)
                lowest = np.maximum(lowest, edge + 1)
                yield _Transitions(lowest, highest, leaving + (free - wear), arriving + wear)
            else:
                highest, edge = np.minimum(highest, np.arange(len(grid))), grid.free_lowest
                yield _Transitions(np.maximum(lowest, edge), highest, leaving, arriving)
                highest = np.minimum(highest, edge - 1)
                yield _Transitions(lowest, highest, leaving + (free + wear), arriving - wear)


def _look_up_distinct(look_up: Callable[[Floats], Ints], limits: Floats, feasible: Mask) -> Ints:
    """Apply `look_up` once to each distinct limit, as most subhorizons share theirs."""
    limits = np.where(feasible, limits, limits[feasible.argmax()])
    distinct = np.array(sorted(set(limits.tolist())))
    found = look_up(distinct)
    return found if len(distinct) == 1 else found[np.searchsorted(distinct, limits)]


class RangeMax:
    """Answers many range-maximum queries on each row of an array, by a sparse table.

    An instance serves arrays of one shape and reuses its table, as allocating it costs more than filling it.
    """

    def __init__(self, rows: int, width: int) -> None:
        # Layer k holds the maxima of runs of 2^(k-1), and two such runs cover a range.
        # Layer 0 answers for an empty range.
        self._table = np.full((width.bit_length() + 1, rows * width), -np.inf)
        layers = np.frexp(np.arange(width + 1.0))[1].astype(np.int64)
        self._first_run = layers * (rows * width)
        self._second_run = self._first_run + np.arange(width + 1) - ((1 << layers) >> 1)
        self._starts = width * np.arange(rows)[:, None]

    def __call__(self, values: Floats, lowest: Ints, highest: Ints) -> Floats:
        """Compute `values[row, lowest : highest + 1].max()` for each pair of ends; −∞ for an empty range."""
        table, width = self._table, values.shape[1]
        length = np.maximum(highest - lowest + 1, 0)
        if not (longest := int(length.max())):
            return np.full(values.shape, -np.inf)
        table[1] = values.ravel()
        for layer in range(2, longest.bit_length() + 1):
            run = 1 << (layer - 2)
            np.maximum(table[layer - 1, :-run], table[layer - 1, run:], out=table[layer, :-run])
        start = np.minimum(lowest, width - 1) + self._starts
        first = table.take(start + self._first_run.take(length))
        second = table.take(start + self._second_run.take(length))
        found: Floats = np.maximum(first, second, out=first)
        return found
