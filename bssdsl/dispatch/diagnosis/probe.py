"""Parts of a program, and whether a part has any solution."""

import time
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bssdsl.errors import SolveError
from bssdsl.solver.backends.base import Outcome, Request, Status
from bssdsl.solver.backends.highs import HighsBackend
from bssdsl.solver.model import Group, Program
from bssdsl.solver.model.expression import Floats, Ints

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class ConstraintSide:
    """One side of some of a group's rows or column bounds, or both sides of its equations."""

    group: Group
    on: Literal["rows", "columns"]
    side: Literal["lower", "upper", "both"]
    # Numbers in the whole program, and the values of the limit there.
    members: Ints
    values: Floats

    @property
    def last_steps(self) -> Ints:
        return self.group.last_step[self.members - self.group.start]


class PartialProgram:
    """Some rows of a program and the columns that they use, with no objective."""

    def __init__(self, whole: Program, rows: Mask, columns: Mask, *, integer: bool) -> None:
        entries = np.repeat(rows, np.diff(whole.row_start))
        columns = columns.copy()
        columns[whole.entry_column[entries]] = True
        self.rows, self.columns = np.flatnonzero(rows), np.flatnonzero(columns)
        self.whole = whole
        self.program = replace(
            whole,
            cost=np.zeros(len(self.columns)),
            offset=0.0,
            column_lower=whole.column_lower[columns],
            column_upper=whole.column_upper[columns],
            integer=whole.integer[columns] & integer,
            row_lower=whole.row_lower[rows],
            row_upper=whole.row_upper[rows],
            row_start=np.concatenate([[0], np.cumsum(np.diff(whole.row_start)[rows])]),
            entry_column=(np.cumsum(columns) - 1)[whole.entry_column[entries]],
            entry_value=whole.entry_value[entries],
            column_groups=(),
            row_groups=(),
            exclusions=(),
        )

    def limits(self) -> list[ConstraintSide]:
        """All that could be loosened. That a flow is not negative, or a choice is yes or no, cannot."""
        whole, found = self.whole, []
        for group in whole.column_groups:
            inside = _within(self.columns, group)
            inside = inside[~whole.integer[inside]]
            lower, upper = whole.column_lower[inside], whole.column_upper[inside]
            # A fixed value has other fields behind it than a range has.
            for kept in (lower != upper, lower == upper):
                low, high = kept & np.isfinite(lower) & (lower != 0), kept & np.isfinite(upper)
                found.append(ConstraintSide(group, "columns", "lower", inside[low], lower[low]))
                found.append(ConstraintSide(group, "columns", "upper", inside[high], upper[high]))
        for group in whole.row_groups:
            inside = _within(self.rows, group)
            lower, upper = whole.row_lower[inside], whole.row_upper[inside]
            equal = lower == upper
            low, high = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
            found.append(ConstraintSide(group, "rows", "both", inside[equal], upper[equal]))
            found.append(ConstraintSide(group, "rows", "lower", inside[low], lower[low]))
            found.append(ConstraintSide(group, "rows", "upper", inside[high], upper[high]))
        return [limit for limit in found if len(limit.members)]

    def without(self, limits: list[ConstraintSide]) -> Program:
        program = self.program
        bounds = {
            "columns": (program.column_lower.copy(), program.column_upper.copy()),
            "rows": (program.row_lower.copy(), program.row_upper.copy()),
        }
        for limit in limits:
            lower, upper = bounds[limit.on]
            if limit.side != "upper":
                lower[self._places(limit)] = -np.inf
            if limit.side != "lower":
                upper[self._places(limit)] = np.inf
        (column_lower, column_upper), (row_lower, row_upper) = bounds["columns"], bounds["rows"]
        return replace(
            program,
            column_lower=column_lower,
            column_upper=column_upper,
            row_lower=row_lower,
            row_upper=row_upper,
        )

    def elastic(self, limit: ConstraintSide, dropped: list[ConstraintSide]) -> Program:
        """The limit gives way by the value of one more column, the last, which is to be least."""
        program, places = self.without([*dropped, limit]), self._places(limit)
        if limit.on == "columns":
            counts, columns, weights = np.ones(len(places), np.int64), places, np.ones(len(places))
        else:
            entries = np.isin(program.entry_row, places)
            counts = np.diff(program.row_start)[places]
            columns, weights = program.entry_column[entries], program.entry_value[entries]
        give, ends = program.column_count, np.cumsum(counts)
        program = replace(
            program,
            cost=np.append(program.cost, -1.0),
            column_lower=np.append(program.column_lower, 0.0),
            column_upper=np.append(program.column_upper, np.inf),
            integer=np.append(program.integer, False),
        )
        for sign in {"lower": [-1.0], "upper": [1.0], "both": [-1.0, 1.0]}[limit.side]:
            program = replace(
                program,
                row_lower=np.append(program.row_lower, np.full(len(places), -np.inf)),
                row_upper=np.append(program.row_upper, sign * limit.values),
                row_start=np.append(program.row_start, program.row_start[-1] + np.cumsum(counts + 1)),
                entry_column=np.append(program.entry_column, np.insert(columns, ends, give)),
                entry_value=np.append(program.entry_value, np.insert(sign * weights, ends, -1.0)),
            )
        return program

    def _places(self, limit: ConstraintSide) -> Ints:
        return np.searchsorted(self.rows if limit.on == "rows" else self.columns, limit.members)


def _within(numbers: Ints, group: Group) -> Ints:
    return numbers[slice(*np.searchsorted(numbers, [group.start, group.span.stop]))]


class FeasibilityChecker:
    """Solves until a deadline. One hard question may take only a share of the time."""

    def __init__(self, seconds: float) -> None:
        self._deadline, self._most = time.monotonic() + seconds, seconds / 4
        # False once a question has gone unanswered.
        self.complete = True

    def aside(self) -> "FeasibilityChecker":
        """For a stage that can be done without. It has, in all, the time of one hard question."""
        return FeasibilityChecker(self._left())

    def _left(self) -> float:
        return min(self._deadline - time.monotonic(), self._most)

    def solve(self, program: Program) -> Outcome:
        left = self._left()
        # Without presolve, an LP that is found infeasible need not be solved again to be sure.
        request = Request(left, quick=not program.integer.any())
        try:
            outcome = HighsBackend().solve(program, request) if left > 0 else Outcome(Status.STOPPED)
        except SolveError:
            outcome = Outcome(Status.STOPPED)
        self.complete &= outcome.status is not Status.STOPPED
        return outcome

    def refutes(self, program: Program) -> bool:
        """Whether the program is proven to have no solution."""
        return self.solve(program).status is Status.INFEASIBLE
