"""Builds subsystems of a program, and checks their feasibility under a time limit."""

import time
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bssdsl.errors import SolveError
from bssdsl.solver.backends.base import Outcome, Request, Status
from bssdsl.solver.backends.highs import HighsBackend
from bssdsl.solver.model import Floats, Group, Ints, Mask, Program
from bssdsl.solver.model.program import row_entries, subprogram, with_columns, with_rows


@dataclass(frozen=True, eq=False)
class ConstraintSide:
    """One side of some of a group's rows or column bounds, or both sides of its equations.

    This is the unit in which a diagnosis keeps or drops constraints, and is called a limit for short.
    """

    group: Group
    on: Literal["row", "column"]
    side: Literal["lower", "upper", "both"]
    # Row or column indices in the whole program, and the bound of each.
    members: Ints
    values: Floats

    @property
    def last_steps(self) -> Ints:
        return self.group.last_step[self.members - self.group.start]


class PartialProgram:
    """Some rows of a program and the columns that they use, with no objective."""

    def __init__(self, whole: Program, rows: Mask, columns: Mask) -> None:
        columns = columns.copy()
        columns[whole.entry_column[np.repeat(rows, np.diff(whole.row_start))]] = True
        self.rows, self.columns = np.flatnonzero(rows), np.flatnonzero(columns)
        self.whole = whole
        self.program = replace(subprogram(whole, self.rows, self.columns), cost=np.zeros(len(self.columns)))

    def limits(self) -> list[ConstraintSide]:
        """List the limits that a spec could loosen, which excludes nonnegativity and integers' bounds."""
        whole, found = self.whole, []
        for group in whole.column_groups:
            inside = _within(self.columns, group)
            inside = inside[~whole.integer[inside]]
            lower, upper = whole.column_lower[inside], whole.column_upper[inside]
            # A fixed value has other fields behind it than a range has.
            for kept in (lower != upper, lower == upper):
                low, high = kept & np.isfinite(lower) & (lower != 0), kept & np.isfinite(upper)
                found.append(ConstraintSide(group, "column", "lower", inside[low], lower[low]))
                found.append(ConstraintSide(group, "column", "upper", inside[high], upper[high]))
        for group in whole.row_groups:
            inside = _within(self.rows, group)
            lower, upper = whole.row_lower[inside], whole.row_upper[inside]
            equal = lower == upper
            low, high = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
            found.append(ConstraintSide(group, "row", "both", inside[equal], upper[equal]))
            found.append(ConstraintSide(group, "row", "lower", inside[low], lower[low]))
            found.append(ConstraintSide(group, "row", "upper", inside[high], upper[high]))
        return [limit for limit in found if len(limit.members)]

    def without(self, limits: list[ConstraintSide]) -> Program:
        """Return the program with these limits removed."""
        fields = ("column_lower", "column_upper", "row_lower", "row_upper")
        bounds = {field: getattr(self.program, field).copy() for field in fields}
        for limit in limits:
            if limit.side != "upper":
                bounds[f"{limit.on}_lower"][self._positions(limit)] = -np.inf
            if limit.side != "lower":
                bounds[f"{limit.on}_upper"][self._positions(limit)] = np.inf
        return replace(self.program, **bounds)

    def elastic(self, limit: ConstraintSide, dropped: list[ConstraintSide]) -> Program:
        """Make `limit` elastic: relax it by a new last column, which is minimised. `dropped` are removed."""
        program, positions = self.without([*dropped, limit]), self._positions(limit)
        if limit.on == "column":
            counts, columns, weights = np.ones(len(positions), np.int64), positions, np.ones(len(positions))
        else:
            entries, counts = row_entries(program, positions)
            columns, weights = program.entry_column[entries], program.entry_value[entries]
        ends, steps = np.cumsum(counts), limit.last_steps
        columns = np.insert(columns, ends, program.column_count)
        program = with_columns(program, "slack", steps[-1:], cost=-1.0, lower=0.0, upper=np.inf)
        for sign in {"lower": [-1.0], "upper": [1.0], "both": [-1.0, 1.0]}[limit.side]:
            signed = np.insert(sign * weights, ends, -1.0)
            program = with_rows(program, "elastic", steps, counts + 1, columns, signed, sign * limit.values)
        return program

    def _positions(self, limit: ConstraintSide) -> Ints:
        return np.searchsorted(self.rows if limit.on == "row" else self.columns, limit.members)


def _within(indices: Ints, group: Group) -> Ints:
    return indices[slice(*np.searchsorted(indices, [group.start, group.span.stop]))]


class FeasibilityChecker:
    """Solves programs until a deadline. No single solve may take more than a quarter of the time."""

    def __init__(self, seconds: float) -> None:
        self._deadline, self._max_seconds_per_solve = time.monotonic() + seconds, seconds / 4
        # False once a solve has ended without an answer.
        self.complete = True

    def for_optional_stage(self) -> "FeasibilityChecker":
        """Make a checker that has the time of one solve in all, and whose timeouts leave `complete` true."""
        return FeasibilityChecker(self._seconds_allowed())

    def _seconds_allowed(self) -> float:
        return min(self._deadline - time.monotonic(), self._max_seconds_per_solve)

    def solve(self, program: Program) -> Outcome:
        """Solve with HiGHS. A timeout or a solver failure gives the status `STOPPED`."""
        left = self._seconds_allowed()
        # Without presolve, an LP that is found infeasible need not be solved again to be sure.
        request = Request(left, quick=not program.integer.any())
        try:
            outcome = HighsBackend().solve(program, request) if left > 0 else Outcome(Status.STOPPED)
        except SolveError:
            outcome = Outcome(Status.STOPPED)
        self.complete &= outcome.status is not Status.STOPPED
        return outcome

    def proves_infeasible(self, program: Program) -> bool:
        """Whether the program is proven infeasible. A solve without an answer gives False."""
        return self.solve(program).status is Status.INFEASIBLE
