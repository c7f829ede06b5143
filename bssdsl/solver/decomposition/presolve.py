"""Presolve: removes fixed columns, singleton rows and redundant rows, using only the bounds.

The model of a site without storage vanishes altogether, which is why a baseline takes almost no time.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bssdsl.solver.backends.base import Basis
from bssdsl.solver.decomposition.complementarity import PRIMAL_TOL, all_pairs, select_pairs
from bssdsl.solver.decomposition.subproblem import PrimalDualSolution
from bssdsl.solver.model import Floats, Group, Ints, Mask, Program
from bssdsl.solver.model.program import group_steps, row_entries, with_rounded_bounds


class PresolvedProgram:
    """A smaller program with the same optima, for any cost and any upper limit on the `protected` rows.

    `columns` and `rows` are the numbers, in the full program, of those that remain.
    """

    def __init__(self, full: Program, protected: Collection[int]) -> None:
        self.protected = frozenset(protected)
        bounds = _TightenedBounds(full, np.array(sorted(protected), np.int64))
        # A pair with one side fixed at zero can no longer be violated.
        is_open = bounds.upper > 0
        exclusions = tuple(select_pairs(e, is_open[e.first] & is_open[e.second]) for e in full.exclusions)
        full = replace(full, exclusions=exclusions)
        pairs = all_pairs(full)
        kept = bounds.lower != bounds.upper
        kept[full.integer] = kept[pairs.first] = kept[pairs.second] = True
        self.columns, self.rows = np.flatnonzero(kept), np.flatnonzero(bounds.needed)
        self._fixed = np.where(kept, 0.0, bounds.lower)
        self._row_shift = full.activity(self._fixed)[self.rows]
        self._row_count = full.row_count
        self._program = with_rounded_bounds(self._reduced(full, bounds, kept))

    def apply(self, full: Program) -> Program:
        """Return the reduced program, with the objective and the upper row limits of `full`."""
        return replace(
            self._program,
            cost=full.cost[self.columns],
            offset=full.objective(self._fixed),
            row_upper=full.row_upper[self.rows] - self._row_shift,
        )

    def postsolve_values(self, values: Floats) -> Floats:
        """Expand values to the full program, with the removed columns at their fixed values."""
        full = self._fixed.copy()
        full[self.columns] = values
        return full

    def postsolve_point(self, point: PrimalDualSolution) -> PrimalDualSolution:
        """Expand a point to the full program, with the removed columns fixed and the removed rows basic."""
        basis = Basis.slack(len(self._fixed), self._row_count)
        full = PrimalDualSolution(self._fixed.copy(), np.zeros(self._row_count), basis)
        full.assign(self.columns, self.rows, point)
        return full

    def postsolve_duals(self, row_duals: Floats) -> Floats:
        """Expand duals to the full program, with zero for the removed rows."""
        full = np.zeros(self._row_count)
        full[self.rows] = row_duals
        return full

    def _reduced(self, full: Program, bounds: "_TightenedBounds", kept: Mask) -> Program:
        number = np.cumsum(kept) - 1
        entries = np.repeat(bounds.needed, np.diff(full.row_start)) & kept[full.entry_column]
        entries_before = np.concatenate([[0], np.cumsum(entries)])
        first, last = group_steps(full.row_groups)
        exclusions = (replace(e, first=number[e.first], second=number[e.second]) for e in full.exclusions)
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
            exclusions=tuple(exclusions),
        )


class _TightenedBounds:
    """The column bounds after singleton rows are turned into bounds, and the rows that are still `needed`."""

    # Fixing a column can create new singleton rows. Longer chains than this are left to the solver.
    ROUNDS = 5

    def __init__(self, program: Program, protected: Ints) -> None:
        self.program = program
        self.lower, self.upper = program.column_lower.copy(), program.column_upper.copy()
        self.needed = np.ones(program.row_count, np.bool_)
        self._droppable = np.ones(program.row_count, np.bool_)
        self._droppable[protected] = False
        self._entry_row = program.entry_row
        for _ in range(self.ROUNDS):
            if not self._fold_singleton_rows():
                break
        if np.any(self.lower > self.upper):
            # The program is infeasible. Undo everything, so that the solver finds and reports it.
            self.lower, self.upper = program.column_lower, program.column_upper
            self.needed[:] = True
        else:
            self._drop_redundant_rows()

    def _fold_singleton_rows(self) -> bool:
        """Turn each row with one unfixed column into a bound, and tell whether that fixed any column."""
        program = self.program
        free = self.lower != self.upper
        free_before = np.concatenate([[0], np.cumsum(free[program.entry_column])])
        rows = np.flatnonzero(self.needed & self._droppable & (np.diff(free_before[program.row_start]) == 1))
        entries, sizes = row_entries(program, rows)
        columns, weights = program.entry_column[entries], program.entry_value[entries]
        single = free[columns]
        fixed = weights * np.where(single, 0.0, self.lower[columns])
        rest = np.bincount(np.repeat(np.arange(len(rows)), sizes), fixed, len(rows))
        columns, weights = columns[single], weights[single]
        ends = (program.row_lower[rows] - rest) / weights, (program.row_upper[rows] - rest) / weights
        # Rounding error must not push a new bound past one that the model states.
        stated = self.lower[columns], self.upper[columns]
        np.maximum.at(self.lower, columns, _snapped(np.minimum(*ends), *stated))
        np.minimum.at(self.upper, columns, _snapped(np.maximum(*ends), *stated))
        self.needed[rows] = False
        return bool(np.any(self.lower[columns] == self.upper[columns]))

    def _drop_redundant_rows(self) -> None:
        """Drop the rows whose least and greatest activity both lie within their limits."""
        program, count = self.program, self.program.row_count
        ends = [program.entry_value * bound[program.entry_column] for bound in (self.lower, self.upper)]
        least = np.bincount(self._entry_row, np.minimum(*ends), count)
        most = np.bincount(self._entry_row, np.maximum(*ends), count)
        slack = PRIMAL_TOL / 100
        redundant = (least >= program.row_lower - slack) & (most <= program.row_upper + slack)
        self.needed &= ~(redundant & self._droppable)


def _snapped(limit: Floats, lower: Floats, upper: Floats) -> Floats:
    """Clip each limit that lies outside the bounds by no more than rounding error."""
    inside = np.clip(limit, lower, upper)
    finite = np.isfinite(limit)
    off = np.abs(np.where(finite, limit, 0.0) - np.where(finite, inside, 0.0))
    return np.where(finite & (off <= PRIMAL_TOL / 100), inside, limit)
