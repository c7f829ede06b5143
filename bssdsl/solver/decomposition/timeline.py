"""Where a program's rows and columns lie in time, and where time can be cut.

Time is a circle here, as a store that ends where it began ties the last step to the first.
A *slot* is the stretch between two neighbouring cuts, and a *region* is any set of slots.
"""

from dataclasses import dataclass

import numpy as np

from bssdsl.solver.decomposition.overlap import Mask
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Ints


@dataclass(frozen=True)
class WindowLengths:
    """The scale on which time is cut, in steps. Any values give the same optimum."""

    # A row or column that reaches further is *long*, like a yearly peak, and does not hinder a cut.
    long: int = 800
    window: int = 672
    # How far a change is first expected to be felt.
    margin: int = 64
    # The same for an either-or choice, and the first length of a region that is given binaries.
    choice_margin: int = 6
    choice_window: int = 32

    def worth_windows(self, program: Program) -> bool:
        return program.steps >= 2 * self.window


LENGTHS = WindowLengths()


class TimeStructure:
    def __init__(self, program: Program, lengths: WindowLengths) -> None:
        self.steps = program.steps
        self.lengths = lengths
        first, last = row_steps(program)
        sizes = np.diff(program.row_start)
        self.row_step = np.clip(last, 0, self.steps - 1)
        self.long_row: Mask = (last - first > lengths.long) & (sizes > 4)
        short = np.repeat(~self.long_row, sizes)
        columns, steps = program.entry_column[short], np.repeat(self.row_step, sizes)[short]
        # Rows, long ones aside, that hold each column.
        self.row_counts = np.bincount(columns, minlength=program.column_count)
        self.column_step, self.column_reach = self._arcs(columns, steps)
        self.long_column: Mask = self.column_reach > lengths.long
        crossings = self._crossings(~self.long_column)
        self.cuts = _cuts(crossings, lengths.long)
        self.slot_lengths = np.diff(self.cuts, append=self.cuts[0] + self.steps)
        # Whether a short column, and whether any column, ties each slot to the one before.
        self.tied: Mask = crossings[self.cuts] > 0
        self.spanned: Mask = self._crossings(self.long_column)[self.cuts] > 0
        self.slot_of_step = np.roll(np.repeat(np.arange(len(self.cuts)), self.slot_lengths), self.cuts[0])
        slot_of_row = np.where(self.long_row, len(self.cuts), self.slot_of_step[self.row_step])
        self._rows_by_slot = np.argsort(slot_of_row, kind="stable")
        self._slot_start = np.concatenate(
            [[0], np.cumsum(np.bincount(slot_of_row, minlength=len(self.cuts)))]
        )

    def rows(self, region: Ints) -> Ints:
        starts = self._slot_start[region]
        return self._rows_by_slot[ranges(starts, self._slot_start[region + 1] - starts)]

    def near(self, steps: Ints, margin: int) -> Mask:
        """The slots within `margin` of any of these steps, but not beyond a cut that nothing crosses."""
        marked = np.zeros(self.steps, np.bool_)
        marked[steps] = True
        margin = min(margin, self.steps)
        counts = np.concatenate([[0], np.cumsum(np.pad(marked, margin, "wrap"))])
        slots = np.zeros(len(self.cuts), np.bool_)
        slots[self.slot_of_step[counts[2 * margin + 1 :] > counts[: self.steps]]] = True
        seeded = np.zeros_like(slots)
        seeded[self.slot_of_step[steps]] = True
        starts = ~(slots & np.roll(slots, 1) & self.tied)
        run = np.cumsum(starts) % max(int(starts.sum()), 1)
        slots &= (np.bincount(run, seeded) > 0)[run]
        return slots

    def widened(self, run: Ints) -> Ints:
        """The run with a margin at each end that is tied to its neighbour."""
        count, margin = len(self.cuts), self.lengths.margin
        further = np.arange(1, min(margin, (count - len(run)) // 2) + 1)
        before, after = (run[0] - further) % count, (run[-1] + further) % count
        sides = []
        for slots, cuts in ((before, (before + 1) % count), (after, after)):
            lengths = self.slot_lengths[slots]
            sides.append(
                slots[(np.cumsum(lengths) - lengths < margin) & np.logical_and.accumulate(self.tied[cuts])]
            )
        return np.concatenate([sides[0][::-1], run, sides[1]])

    def runs(self, slots: Mask, longest: int, joined: Mask | None = None) -> list[Ints]:
        """The marked slots as runs of about `longest` steps at most, parted where `joined` is false."""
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

    def _arcs(self, columns: Ints, steps: Ints) -> tuple[Ints, Ints]:
        """Each column's first step and how many more its rows reach, the shorter way round the circle."""
        first, reach = _extents(columns, steps, len(self.row_counts))
        half = self.steps // 2
        far = (reach > half)[columns]
        turned_first, turned_reach = _extents(columns[far], (steps[far] + half) % self.steps, len(first))
        wraps = (reach > half) & (turned_reach < reach) & (turned_reach <= self.lengths.long)
        return np.where(wraps, (turned_first - half) % self.steps, first), np.where(
            wraps, turned_reach, reach
        )

    def _crossings(self, chosen: Mask) -> Ints:
        """How many of these columns tie each step to the one before."""
        chosen = chosen & (self.column_reach > 0)
        begins = self.column_step[chosen] + 1
        ends, size = begins + self.column_reach[chosen], 2 * self.steps
        twice_round = np.cumsum(np.bincount(begins, minlength=size) - np.bincount(ends, minlength=size))
        return twice_round[: self.steps] + twice_round[self.steps : size]


def row_steps(program: Program) -> tuple[Ints, Ints]:
    """The first and the last step of each row."""
    none = np.empty(0, np.int64)
    return (
        np.concatenate([none, *(group.first_step for group in program.row_groups)]),
        np.concatenate([none, *(group.last_step for group in program.row_groups)]),
    )


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """`start, start + 1, …` for each start and size, one range after another."""
    ends = np.cumsum(sizes)
    numbers: Ints = np.repeat(starts - ends + sizes, sizes)
    return numbers + np.arange(len(numbers))


def _extents(columns: Ints, steps: Ints, count: int) -> tuple[Ints, Ints]:
    last = np.zeros(count, np.int64)
    np.maximum.at(last, columns, steps)
    first = last.copy()
    np.minimum.at(first, columns, steps)
    return first, last - first


def _cuts(crossings: Ints, longest: int) -> Ints:
    """The steps that the fewest columns cross into, yet enough of them to leave no stretch too long."""
    for most in np.flatnonzero(np.bincount(crossings)):
        cuts = np.flatnonzero(crossings <= most)
        if np.diff(cuts, append=cuts[0] + len(crossings)).max() <= longest:
            break
    return cuts
