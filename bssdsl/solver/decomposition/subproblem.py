"""Lagrangian subproblems: some rows of a program, with all other rows dualised into the objective."""

from dataclasses import dataclass, replace

import numpy as np

from bssdsl.solver.backends.base import Basis
from bssdsl.solver.model import Floats, Ints, Mask, Program
from bssdsl.solver.model.program import row_entries, subprogram


@dataclass(frozen=True, eq=False)
class PrimalDualSolution:
    """Primal values, row duals and a basis. They need not be optimal, or even feasible."""

    values: Floats
    row_duals: Floats
    basis: Basis

    @staticmethod
    def origin(program: Program) -> "PrimalDualSolution":
        """Return the cold start: values as near zero as the bounds allow, zero duals and a slack basis."""
        values = np.clip(0.0, program.column_lower, program.column_upper)
        basis = Basis.slack(program.column_count, program.row_count)
        return PrimalDualSolution(values, np.zeros(program.row_count), basis)

    def copy(self) -> "PrimalDualSolution":
        basis = Basis(self.basis.columns.copy(), self.basis.rows.copy())
        return PrimalDualSolution(self.values.copy(), self.row_duals.copy(), basis)

    def subset(self, columns: Ints, rows: Ints) -> "PrimalDualSolution":
        """Return a copy of the part for these columns and rows."""
        basis = Basis(self.basis.columns[columns], self.basis.rows[rows])
        return PrimalDualSolution(self.values[columns], self.row_duals[rows], basis)

    def assign(self, columns: Ints, rows: Ints, part: "PrimalDualSolution") -> None:
        """Overwrite these columns and rows with `part`, in place."""
        self.values[columns], self.row_duals[rows] = part.values, part.row_duals
        self.basis.columns[columns], self.basis.rows[rows] = part.basis


@dataclass(frozen=True, eq=False)
class Subproblem:
    """A `program` made of some `rows` of the whole program, and of all `columns` that appear in them."""

    rows: Ints
    columns: Ints
    program: Program

    @staticmethod
    def of(whole: Program, rows: Ints) -> "Subproblem":
        """Extract these rows from the whole program."""
        entries, _ = row_entries(whole, rows)
        ordered = np.sort(whole.entry_column[entries].astype(np.int32))
        columns = ordered[np.diff(ordered, prepend=-1) != 0].astype(np.int64)
        return Subproblem(rows, columns, subprogram(whole, rows, columns))

    def shared(self, row_counts: Ints) -> Mask:
        """Mark the columns that also appear in rows outside the subproblem."""
        return np.bincount(self.program.entry_column, minlength=len(self.columns)) < row_counts[self.columns]

    def priced(self, row_duals: Floats, reduced_costs: Floats) -> Program:
        """Return the program with Lagrangian costs: each column pays the duals of the rows outside."""
        inside = self.program.column_prices(row_duals[self.rows])
        return replace(self.program, cost=reduced_costs[self.columns] + inside)
