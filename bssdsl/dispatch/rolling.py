"""Cuts the program of one rolling window out of the program of the whole horizon.

No block knows of windows. A column that the schedule shows (a flow, level, bid or position) is fixed once its
first step is past. Any other, such as a peak, stays free until its last step is, held only by past rows.
"""

from dataclasses import replace

import numpy as np

from bssdsl.solver.model import Exclusion, Expr, Floats, Group, Ints, Program
from bssdsl.solver.model.program import group_steps, row_entries


class RollingHorizonState:
    """The rows and columns of a program that are still open. `values` holds the committed columns."""

    def __init__(self, program: Program, published: Ints, by_step: Expr, period_costs: Expr) -> None:
        self.values = np.zeros(program.column_count)
        self._program = program
        self._lower, self._upper = program.column_lower.copy(), program.column_upper.copy()
        # A column is fixed after its last step, or after its first if the schedule shows it.
        self._column_first, self._fixed_after = group_steps(program.column_groups)
        self._fixed_after[published] = self._column_first[published]
        self._fixed = np.zeros(program.column_count, bool)
        self._row_first, self._row_last = group_steps(program.row_groups)
        self._rows, self._columns = _OpenIndices(self._row_first), _OpenIndices(self._column_first)
        order = np.argsort(by_step.rows, kind="stable")
        self._money = by_step.rows[order], by_step.columns[order], by_step.weights[order]
        self._period_costs = period_costs.coefficients(program.column_count)

    def window(self, steps: range) -> tuple[Program, Ints]:
        """Return the program of these steps, and which columns of the whole it has."""
        first, stop = steps.start, steps.stop
        whole, rows, columns = self._program, self._rows.open_before(stop), self._columns.open_before(stop)
        entry_row, column, weight = self._entries(rows)
        inside = ~self._fixed[column] & (self._column_first[column] < stop)
        least, most = self._range(entry_row[~inside], column[~inside], weight[~inside], len(rows))
        program = Program(
            steps=stop - first,
            cost=self._cost(columns, first, stop),
            offset=0.0,
            column_lower=self._lower[columns],
            column_upper=self._upper[columns],
            integer=whole.integer[columns],
            row_lower=whole.row_lower[rows] - most,
            row_upper=whole.row_upper[rows] - least,
            row_start=np.concatenate([[0], np.cumsum(np.bincount(entry_row[inside], minlength=len(rows)))]),
            entry_column=np.searchsorted(columns, column[inside]),
            entry_value=weight[inside],
            column_groups=_groups(whole.column_groups, columns, first, stop),
            row_groups=_groups(whole.row_groups, rows, first, stop),
            exclusions=tuple(filter(None, (_pairs(each, columns, first) for each in whole.exclusions))),
        )
        return program, columns

    def commit(self, columns: Ints, values: Floats, end: int) -> None:
        """Fix what the steps before `end` have decided, and turn their rows into bounds on the rest."""
        done = self._fixed_after[columns] < end
        self._fixed[columns[done]] = True
        for array in (self.values, self._lower, self._upper):
            array[columns[done]] = values[done]
        self._columns.open = columns[~done]
        rows = self._rows.open
        entry_row, column, weight = self._entries(rows)
        free = ~self._fixed[column]
        spent = (self._row_last[rows] < end) & (np.bincount(entry_row[free], minlength=len(rows)) <= 1)
        known, _ = self._range(entry_row[~free], column[~free], weight[~free], len(rows))
        lone = free & spent[entry_row]
        row, column, weight = entry_row[lone], column[lone], weight[lone]
        left = np.array([self._program.row_lower[rows], self._program.row_upper[rows]]) - known
        limits = left[:, row] / weight
        np.maximum.at(self._lower, column, np.minimum(limits.min(axis=0), self._upper[column]))
        np.minimum.at(self._upper, column, np.maximum(limits.max(axis=0), self._lower[column]))
        self._rows.open = rows[~spent]

    def _entries(self, rows: Ints) -> tuple[Ints, Ints, Floats]:
        entries, counts = row_entries(self._program, rows)
        place = np.repeat(np.arange(len(rows)), counts)
        return place, self._program.entry_column[entries], self._program.entry_value[entries]

    def _range(self, row: Ints, column: Ints, weight: Floats, count: int) -> tuple[Floats, Floats]:
        """Return the least and the most that these entries can add to each row."""
        ends = np.array([self._lower[column], self._upper[column]]) * weight
        least, most = (np.bincount(row, end, count).astype(np.float64) for end in np.sort(ends, axis=0))
        return least, most

    def _cost(self, columns: Ints, first: int, stop: int) -> Floats:
        """Return the window's objective.

        A bid that outlasts the lookahead earns only what can be seen; a peak costs its whole price.
        """
        steps, column, weight = self._money
        seen = slice(*np.searchsorted(steps, [first, stop]))
        place, found = _places(columns, column[seen])
        cost: Floats = self._period_costs[columns] + np.bincount(
            place[found], weight[seen][found], len(columns)
        )
        return cost


class _OpenIndices:
    """Rows or columns, which open in the order of their first steps."""

    def __init__(self, first_step: Ints) -> None:
        self._order = np.argsort(first_step, kind="stable")
        self._first_step = first_step[self._order]
        self._opened = 0
        self.open: Ints = np.empty(0, np.int64)

    def open_before(self, stop: int) -> Ints:
        opened = max(self._opened, int(np.searchsorted(self._first_step, stop)))
        self.open = np.sort(np.concatenate([self.open, self._order[self._opened : opened]]))
        self._opened = opened
        return self.open


def _places(columns: Ints, wanted: Ints) -> tuple[Ints, np.typing.NDArray[np.bool_]]:
    place = np.searchsorted(columns, wanted)
    return place, np.append(columns, -1)[place] == wanted


def _groups(groups: tuple[Group, ...], kept: Ints, first: int, stop: int) -> tuple[Group, ...]:
    cut = []
    for group in groups:
        start, end = np.searchsorted(kept, [group.span.start, group.span.stop])
        if start < end:
            own = kept[start:end] - group.start
            begins, ends = (
                np.clip(s[own], first, stop - 1) - first for s in (group.first_step, group.last_step)
            )
            cut.append(replace(group, start=int(start), first_step=begins, last_step=ends))
    return tuple(cut)


def _pairs(exclusion: Exclusion, columns: Ints, first: int) -> Exclusion | None:
    pair, listed = _places(exclusion.first, columns)
    pair = pair[listed]
    second, present = _places(columns, exclusion.second[pair])
    steps = np.maximum(exclusion.step[pair][present] - first, 0)
    return (
        Exclusion(exclusion.name, np.flatnonzero(listed)[present], second[present], steps)
        if len(steps)
        else None
    )
