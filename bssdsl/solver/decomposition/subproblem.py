"""Some rows of a program as a program of their own, with the other rows replaced by their prices."""

from dataclasses import dataclass, replace

import numpy as np

from bssdsl.solver.backends.base import AT_LOWER, BASIC, Basis
from bssdsl.solver.decomposition.overlap import Mask
from bssdsl.solver.decomposition.timeline import ranges
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats, Ints


@dataclass(frozen=True, eq=False)
class PrimalDualSolution:
    """Values, prices and a basis for a whole program. They need not be optimal, or even feasible."""

    values: Floats
    row_duals: Floats
    basis: Basis

    @staticmethod
    def origin(program: Program) -> "PrimalDualSolution":
        values = np.clip(0.0, program.column_lower, program.column_upper)
        basis = Basis(np.full(len(values), AT_LOWER, np.int8), np.full(program.row_count, BASIC, np.int8))
        return PrimalDualSolution(values, np.zeros(program.row_count), basis)

    def copy(self) -> "PrimalDualSolution":
        basis = Basis(self.basis.columns.copy(), self.basis.rows.copy())
        return PrimalDualSolution(self.values.copy(), self.row_duals.copy(), basis)

    def taken(self, columns: Ints, rows: Ints) -> "PrimalDualSolution":
        basis = Basis(self.basis.columns[columns], self.basis.rows[rows])
        return PrimalDualSolution(self.values[columns], self.row_duals[rows], basis)

    def put(self, columns: Ints, rows: Ints, part: "PrimalDualSolution") -> None:
        self.values[columns], self.row_duals[rows] = part.values, part.row_duals
        self.basis.columns[columns], self.basis.rows[rows] = part.basis


@dataclass(frozen=True, eq=False)
class Subproblem:
    """`program` has the given `rows` of the whole, and every one of its `columns` that they hold."""

    rows: Ints
    columns: Ints
    program: Program

    @staticmethod
    def of(whole: Program, rows: Ints) -> "Subproblem":
        sizes = whole.row_start[rows + 1] - whole.row_start[rows]
        entries = ranges(whole.row_start[rows], sizes)
        held = whole.entry_column[entries]
        ordered = np.sort(held.astype(np.int32))
        columns = ordered[np.diff(ordered, prepend=-1) != 0].astype(np.int64)
        number = np.empty(whole.column_count, np.int64)
        number[columns] = np.arange(len(columns))
        program = Program(
            steps=whole.steps,
            cost=whole.cost[columns],
            offset=0.0,
            column_lower=whole.column_lower[columns],
            column_upper=whole.column_upper[columns],
            integer=whole.integer[columns],
            row_lower=whole.row_lower[rows],
            row_upper=whole.row_upper[rows],
            row_start=np.concatenate([[0], np.cumsum(sizes)]),
            entry_column=number[held],
            entry_value=whole.entry_value[entries],
            column_groups=(),
            row_groups=(),
            exclusions=(),
        )
        return Subproblem(rows, columns, program)

    def shared(self, row_counts: Ints) -> Mask:
        """The columns that rows outside the piece hold too."""
        return np.bincount(self.program.entry_column, minlength=len(self.columns)) < row_counts[self.columns]

    def priced(self, row_duals: Floats, reduced_costs: Floats) -> Program:
        """The program in which each column pays for what it uses of the rows outside."""
        inside = self.program.column_prices(row_duals[self.rows])
        return replace(self.program, cost=reduced_costs[self.columns] + inside)


def with_friction(program: Program, chosen: Ints, values: Floats, friction: float) -> Program:
    """Make the chosen columns pay `friction` for each unit that they move from these values.

    Each keeps its range above its value, and gets a new column at the end for moving below.
    """
    twin = np.zeros(program.column_count, np.int64)
    twin[chosen] = program.column_count + np.arange(len(chosen))
    doubled = np.flatnonzero(twin[program.entry_column])
    cost, lower = program.cost.copy(), program.column_lower.copy()
    cost[chosen] -= friction
    lower[chosen] = values
    return replace(
        program,
        cost=np.concatenate([cost, -program.cost[chosen] - friction]),
        column_lower=np.concatenate([lower, np.zeros(len(chosen))]),
        column_upper=np.concatenate([program.column_upper, values - program.column_lower[chosen]]),
        integer=np.zeros(len(cost) + len(chosen), np.bool_),
        row_start=program.row_start + np.searchsorted(doubled, program.row_start),
        entry_column=np.insert(program.entry_column, doubled, twin[program.entry_column[doubled]]),
        entry_value=np.insert(program.entry_value, doubled, -program.entry_value[doubled]),
    )
