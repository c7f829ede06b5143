"""Drops what the bounds alone decide: fixed columns, rows on one column, and rows that cannot bind.

A site with no store vanishes altogether, which is why a baseline takes next to no time.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bssdsl.solver.backends.base import AT_LOWER, BASIC, Basis
from bssdsl.solver.decomposition.overlap import ZERO, Mask, all_pairs, some_pairs, with_whole_bounds
from bssdsl.solver.decomposition.subproblem import PrimalDualSolution
from bssdsl.solver.decomposition.timeline import ranges, row_steps
from bssdsl.solver.model import Exclusion, Group, Program
from bssdsl.solver.model.expression import Floats, Ints


class PresolvedProgram:
    """A smaller program with the same optima for any cost, and for any upper limit on the `spared` rows."""

    def __init__(self, full: Program, spared: Collection[int]) -> None:
        self.spared = frozenset(spared)
        bounds = _TightenedBounds(full, np.array(sorted(spared), np.int64))
        pairs = all_pairs(full)
        pairs = some_pairs(pairs, (bounds.upper[pairs.first] > 0) & (bounds.upper[pairs.second] > 0))
        kept = bounds.lower != bounds.upper
        kept[full.integer] = kept[pairs.first] = kept[pairs.second] = True
        self.columns, self.rows = np.flatnonzero(kept), np.flatnonzero(bounds.needed)
        self._fixed = np.where(kept, 0.0, bounds.lower)
        self._row_shift = full.activity(self._fixed)[self.rows]
        self._row_count = full.row_count
        self._program = with_whole_bounds(self._reduced(full, bounds, kept))

    def apply(self, full: Program) -> Program:
        """The reduced program with this one's objective and row limits."""
        return replace(
            self._program,
            cost=full.cost[self.columns],
            offset=full.objective(self._fixed),
            row_upper=full.row_upper[self.rows] - self._row_shift,
        )

    def all_values(self, values: Floats) -> Floats:
        full = self._fixed.copy()
        full[self.columns] = values
        return full

    def all_of(self, point: PrimalDualSolution) -> PrimalDualSolution:
        """The point with the dropped columns at their values, and the dropped rows slack."""
        basis = Basis(np.full(len(self._fixed), AT_LOWER, np.int8), np.full(self._row_count, BASIC, np.int8))
        full = PrimalDualSolution(self._fixed.copy(), np.zeros(self._row_count), basis)
        full.put(self.columns, self.rows, point)
        return full

    def all_duals(self, row_duals: Floats) -> Floats:
        full = np.zeros(self._row_count)
        full[self.rows] = row_duals
        return full

    def _reduced(self, full: Program, bounds: "_TightenedBounds", kept: Mask) -> Program:
        number = np.cumsum(kept) - 1
        entries = np.repeat(bounds.needed, np.diff(full.row_start)) & kept[full.entry_column]
        entries_before = np.concatenate([[0], np.cumsum(entries)])
        first, last = row_steps(full)
        exclusions = [
            some_pairs(part, (bounds.upper[part.first] > 0) & (bounds.upper[part.second] > 0))
            for part in full.exclusions
        ]
        return replace(
            full,
            column_lower=bounds.lower[kept],
            column_upper=bounds.upper[kept],
            integer=full.integer[kept],
            row_lower=full.row_lower[self.rows] - self._row_shift,
            row_start=entries_before[np.append(full.row_start[self.rows], len(entries))],
            entry_column=number[full.entry_column[entries]],
            entry_value=full.entry_value[entries],
            column_groups=(),
            row_groups=(Group("", "rows", 0, first[self.rows], last[self.rows]),),
            exclusions=tuple(
                Exclusion(e.name, number[e.first], number[e.second], e.step) for e in exclusions
            ),
        )


class _TightenedBounds:
    """The columns' bounds with every row on a single free column folded in, and the rows still needed."""

    # Each round follows a chain of fixed columns one link further; long chains are left to the solver.
    ROUNDS = 5

    def __init__(self, program: Program, spared: Ints) -> None:
        self.program = program
        self.lower, self.upper = program.column_lower.copy(), program.column_upper.copy()
        self.needed = np.ones(program.row_count, np.bool_)
        self._droppable = np.ones(program.row_count, np.bool_)
        self._droppable[spared] = False
        self._entry_row = program.entry_row
        for _ in range(self.ROUNDS):
            if not self._fold_single_rows():
                break
        if np.any(self.lower > self.upper):
            # Infeasible, which is for the solver to find and report.
            self.lower, self.upper = program.column_lower, program.column_upper
            self.needed[:] = True
        else:
            self._drop_idle_rows()

    def _fold_single_rows(self) -> bool:
        """Whether that fixed any more columns."""
        program = self.program
        free = self.lower != self.upper
        free_before = np.concatenate([[0], np.cumsum(free[program.entry_column])])
        rows = np.flatnonzero(self.needed & self._droppable & (np.diff(free_before[program.row_start]) == 1))
        sizes = program.row_start[rows + 1] - program.row_start[rows]
        entries = ranges(program.row_start[rows], sizes)
        columns, weights = program.entry_column[entries], program.entry_value[entries]
        single = free[columns]
        fixed = weights * np.where(single, 0.0, self.lower[columns])
        rest = np.bincount(np.repeat(np.arange(len(rows)), sizes), fixed, len(rows))
        columns, weights = columns[single], weights[single]
        ends = (program.row_lower[rows] - rest) / weights, (program.row_upper[rows] - rest) / weights
        # Clipped, so that rounding cannot push a value past a bound that the model states.
        stated = self.lower[columns], self.upper[columns]
        np.maximum.at(self.lower, columns, _snapped(np.minimum(*ends), *stated))
        np.minimum.at(self.upper, columns, _snapped(np.maximum(*ends), *stated))
        self.needed[rows] = False
        return bool(np.any(self.lower[columns] == self.upper[columns]))

    def _drop_idle_rows(self) -> None:
        program, count = self.program, self.program.row_count
        ends = [program.entry_value * bound[program.entry_column] for bound in (self.lower, self.upper)]
        least = np.bincount(self._entry_row, np.minimum(*ends), count)
        most = np.bincount(self._entry_row, np.maximum(*ends), count)
        idle = (least >= program.row_lower - ZERO / 100) & (most <= program.row_upper + ZERO / 100)
        self.needed &= ~(idle & self._droppable)


def _snapped(limit: Floats, lower: Floats, upper: Floats) -> Floats:
    inside = np.clip(limit, lower, upper)
    finite = np.isfinite(limit)
    off = np.abs(np.where(finite, limit, 0.0) - np.where(finite, inside, 0.0))
    return np.where(finite & (off <= ZERO / 100), inside, limit)
