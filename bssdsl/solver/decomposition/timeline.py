"""Detects the staircase structure of a program: where its rows and columns lie in time, and where to cut.

Time is circular here, because a cyclic storage constraint ties the last step to the first. The terms are:

- A *linking* variable or constraint spans many steps, like a yearly peak or a cap on a year's throughput. All
  others are *local*.
- A *cut* is a step at which the horizon may be split, because few local columns cross into it.
- A *slot* is the interval between two neighbouring cuts.
- A *region* is any set of slots, and a *run* is a region of consecutive slots.
"""

from dataclasses import dataclass

import numpy as np

from bssdsl.solver.model import Ints, Mask, Program, ranges
from bssdsl.solver.model.program import group_steps


@dataclass(frozen=True)
class WindowLengths:
    """The lengths, in steps, by which the horizon is split. They affect the speed, but not the optimum."""

    # A row or column that spans more steps is linking, and is ignored when cuts are placed.
    max_local_span: int = 800
    window: int = 672
    # The initial overlap of LP regions: how far the effect of a change is expected to reach.
    margin: int = 64
    # The initial margin around a violated exclusion, and the initial length of a regional MILP.
    milp_margin: int = 6
    milp_window: int = 32

    def should_decompose(self, program: Program) -> bool:
        """Tell whether the horizon is long enough for windows to pay off."""
        return program.steps >= 2 * self.window


LENGTHS = WindowLengths()


class TimeStructure:
    """The step of each row and column, the masks of the linking ones, and the cuts and slots."""

    def __init__(self, program: Program, lengths: WindowLengths) -> None:
        self.steps = program.steps
        self.lengths = lengths
        first, last = group_steps(program.row_groups)
        sizes = np.diff(program.row_start)
        self.row_step = np.clip(last, 0, self.steps - 1)
        self.linking_row: Mask = (last - first > lengths.max_local_span) & (sizes > 4)
        local = np.repeat(~self.linking_row, sizes)
        columns, steps = program.entry_column[local], np.repeat(self.row_step, sizes)[local]
        # The number of local rows in which each column appears.
        self.row_counts = np.bincount(columns, minlength=program.column_count)
        self.column_step, self.column_span = self._circular_extents(columns, steps)
        self.linking_column: Mask = self.column_span > lengths.max_local_span
        crossings = self._crossings(~self.linking_column)
        self.cuts = _cuts(crossings, lengths.max_local_span)
        self.slot_lengths = np.diff(self.cuts, append=self.cuts[0] + self.steps)
        # For each slot, whether a local column, and whether a linking one, crosses into it from the last.
        self.local_crosses: Mask = crossings[self.cuts] > 0
        self.linking_crosses: Mask = self._crossings(self.linking_column)[self.cuts] > 0
        self.slot_of_step = np.roll(np.repeat(np.arange(len(self.cuts)), self.slot_lengths), self.cuts[0])
        slot_of_row = np.where(self.linking_row, len(self.cuts), self.slot_of_step[self.row_step])
        self._rows_by_slot = np.argsort(slot_of_row, kind="stable")
        self._slot_start = np.append(0, np.cumsum(np.bincount(slot_of_row, minlength=len(self.cuts))))

    def rows(self, region: Ints) -> Ints:
        """Return the local rows of these slots."""
        starts = self._slot_start[region]
        return self._rows_by_slot[ranges(starts, self._slot_start[region + 1] - starts)]

    def near(self, steps: Ints, margin: int) -> Mask:
        """Mark the slots within `margin` of these steps, stopping at cuts that no local column crosses."""
        marked = np.zeros(self.steps, np.bool_)
        marked[steps] = True
        margin = min(margin, self.steps)
        counts = np.concatenate([[0], np.cumsum(np.pad(marked, margin, "wrap"))])
        slots = np.zeros(len(self.cuts), np.bool_)
        slots[self.slot_of_step[counts[2 * margin + 1 :] > counts[: self.steps]]] = True
        seeded = np.zeros_like(slots)
        seeded[self.slot_of_step[steps]] = True
        starts = ~(slots & np.roll(slots, 1) & self.local_crosses)
        run = np.cumsum(starts) % max(int(starts.sum()), 1)
        slots &= (np.bincount(run, seeded) > 0)[run]
        return slots

    def widened(self, run: Ints) -> Ints:
        """Extend a run by a margin at each end where local columns cross into the neighbouring slot."""
        count, margin = len(self.cuts), self.lengths.margin
        further = np.arange(1, min(margin, (count - len(run)) // 2) + 1)
        before, after = (run[0] - further) % count, (run[-1] + further) % count
        sides = []
        for slots, cuts in ((before, (before + 1) % count), (after, after)):
            lengths = self.slot_lengths[slots]
            within_margin = np.cumsum(lengths) - lengths < margin
            sides.append(slots[within_margin & np.logical_and.accumulate(self.local_crosses[cuts])])
        return np.concatenate([sides[0][::-1], run, sides[1]])

    def runs(self, slots: Mask, longest: int, joined: Mask | None = None) -> list[Ints]:
        """Split the marked slots into runs of up to about `longest` steps, and where `joined` is false."""
        starts = slots & ~(np.roll(slots, 1) & (True if joined is None else joined))
        order = np.roll(np.arange(len(slots)), -int(np.argmax(starts)))
        order = order[slots[order]]
        if not len(order):
            return []
        run = np.cumsum(starts[order]) - starts[order[0]]
        lengths = self.slot_lengths[order]
        totals = np.bincount(run, lengths)
        elapsed = np.cumsum(lengths) - lengths - (np.cumsum(totals) - totals)[run]
        part = elapsed * np.ceil(totals / longest)[run] // totals[run]
        return np.split(order, np.flatnonzero((np.diff(run) != 0) | (np.diff(part) != 0)) + 1)

    def _circular_extents(self, columns: Ints, steps: Ints) -> tuple[Ints, Ints]:
        """Return each column's first step and its span, measured the shorter way round the circle."""
        first, span = _extents(columns, steps, len(self.row_counts))
        half = self.steps // 2
        far = (span > half)[columns]
        turned_first, turned_span = _extents(columns[far], (steps[far] + half) % self.steps, len(first))
        wraps = (span > half) & (turned_span < span) & (turned_span <= self.lengths.max_local_span)
        first = np.where(wraps, (turned_first - half) % self.steps, first)
        return first, np.where(wraps, turned_span, span)

    def _crossings(self, chosen: Mask) -> Ints:
        """Count the chosen columns that cross into each step from the one before."""
        chosen = chosen & (self.column_span > 0)
        begins = self.column_step[chosen] + 1
        ends, size = begins + self.column_span[chosen], 2 * self.steps
        twice_round = np.cumsum(np.bincount(begins, minlength=size) - np.bincount(ends, minlength=size))
        return twice_round[: self.steps] + twice_round[self.steps : size]


def _extents(columns: Ints, steps: Ints, count: int) -> tuple[Ints, Ints]:
    """Return the first step of each of `count` columns, and the distance from it to the last."""
    last = np.zeros(count, np.int64)
    np.maximum.at(last, columns, steps)
    first = last.copy()
    np.minimum.at(first, columns, steps)
    return first, last - first


def _cuts(crossings: Ints, longest: int) -> Ints:
    """Choose the steps with the fewest crossings as cuts, but enough that no slot exceeds `longest`."""
    for most in np.flatnonzero(np.bincount(crossings)):
        cuts = np.flatnonzero(crossings <= most)
        if np.diff(cuts, append=cuts[0] + len(crossings)).max() <= longest:
            break
    return cuts
