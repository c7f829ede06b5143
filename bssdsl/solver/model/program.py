"""A finished model as the plain arrays that solvers take, and functions that derive one program from another.

Rows and columns are only ever added at the end, so that the existing ones keep their numbers.
"""

from dataclasses import dataclass, replace

import numpy as np

from bssdsl.solver.model.expression import Floats, Ints, Mask, ranges

# A value this close to an integer counts as integral.
INTEGER_TOL = 1e-9


@dataclass(frozen=True, eq=False)
class Group:
    """Consecutive rows or columns that belong to one named constraint or variable, with their time steps."""

    owner: str
    label: str
    start: int
    first_step: Ints
    last_step: Ints
    # The owner's fields that set these rows, or these columns' bounds, for infeasibility messages.
    fields: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.owner}.{self.label}" if self.owner else self.label

    @property
    def size(self) -> int:
        return len(self.first_step)

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)


@dataclass(frozen=True, eq=False)
class Exclusion:
    """Complementarity constraints: pairs of columns of which at most one may be positive.

    Each column lies between zero and a finite upper bound. `step` gives the time step of each pair.
    """

    name: str
    first: Ints
    second: Ints
    step: Ints


@dataclass(frozen=True, eq=False)
class Program:
    """An LP or MILP: maximise `cost @ x + offset` within the row and column bounds.

    The matrix is stored row by row (CSR), in `row_start`, `entry_column` and `entry_value`.
    """

    steps: int
    """The number of time steps."""
    cost: Floats
    """The objective coefficient of each column, in money for each unit of that column."""
    offset: float
    """The constant term of the objective, in money."""
    column_lower: Floats
    """The lower bound of each column; may be minus infinity."""
    column_upper: Floats
    """The upper bound of each column; may be infinite."""
    integer: Mask
    """Whether each column must be whole."""
    row_lower: Floats
    """The lower limit of each row; may be minus infinity."""
    row_upper: Floats
    """The upper limit of each row; may be infinite."""
    row_start: Ints
    """Where each row's entries begin, and then where the last row's end: `row_count + 1` positions."""
    entry_column: Ints
    """The column of each matrix entry."""
    entry_value: Floats
    """The coefficient of each matrix entry."""
    column_groups: tuple[Group, ...]
    """The named variables, in the order of their columns."""
    row_groups: tuple[Group, ...]
    """The named constraints, in the order of their rows."""
    exclusions: tuple[Exclusion, ...]
    """Pairs of columns of which at most one may be positive. A back end ignores them."""

    @property
    def column_count(self) -> int:
        """The number of variables."""
        return len(self.cost)

    @property
    def row_count(self) -> int:
        """The number of constraints."""
        return len(self.row_lower)

    @property
    def entry_row(self) -> Ints:
        """The row of each matrix entry."""
        return np.repeat(np.arange(self.row_count), np.diff(self.row_start))

    def activity(self, solution: Floats) -> Floats:
        """Return the value of each row at `solution`: the product `A @ x`."""
        products = self.entry_value * solution[self.entry_column]
        # `reduceat` returns the next entry for an empty row, so there must be one after the last.
        sums = np.add.reduceat(np.append(products, 0.0), self.row_start[:-1])
        return np.where(self.row_start[1:] > self.row_start[:-1], sums, 0.0)

    def objective(self, solution: Floats) -> float:
        """Return the objective at `solution`, including the offset."""
        # Not `@`: BLAS would wake its threads, which then spin on the cores that the solver needs.
        return float((self.cost * solution).sum()) + self.offset

    def column_prices(self, row_duals: Floats) -> Floats:
        """Return `A.T @ row_duals`. A column's reduced cost is its cost less this."""
        products = self.entry_value * np.repeat(row_duals, np.diff(self.row_start))
        return np.bincount(self.entry_column, products, self.column_count).astype(np.float64)


def _with_rows(
    program: Program, name: str, step: Ints, columns: Ints, weights: Floats, upper: Floats
) -> Program:
    """Add `sum(weights[i] * x[columns[i]]) <= upper[i]` for each i. Zero weights are left out."""
    owner, _, label = name.rpartition(".")
    used = weights != 0
    return replace(
        program,
        row_lower=np.concatenate([program.row_lower, np.full(len(upper), -np.inf)]),
        row_upper=np.concatenate([program.row_upper, upper]),
        row_start=np.concatenate([program.row_start, program.row_start[-1] + np.cumsum(used.sum(axis=1))]),
        entry_column=np.concatenate([program.entry_column, columns[used]]),
        entry_value=np.concatenate([program.entry_value, weights[used]]),
        row_groups=(*program.row_groups, Group(owner, label, program.row_count, step, step)),
    )


def with_binaries(program: Program) -> Program:
    """Replace every exclusion by big-M constraints, with a binary that is 1 where `first` may be positive."""
    for exclusion in program.exclusions:
        program = _with_big_m(program, exclusion)
    return replace(program, exclusions=())


def _with_big_m(program: Program, exclusion: Exclusion) -> Program:
    name, step = exclusion.name, exclusion.step
    owner, _, label = name.rpartition(".")
    zeros, ones = np.zeros(len(step)), np.ones(len(step))
    switch = program.column_count + np.arange(len(step))
    group = Group(owner, f"{label}_switch", program.column_count, step, step)
    program = replace(
        program,
        cost=np.concatenate([program.cost, zeros]),
        column_lower=np.concatenate([program.column_lower, zeros]),
        column_upper=np.concatenate([program.column_upper, ones]),
        integer=np.concatenate([program.integer, ones > 0]),
        column_groups=(*program.column_groups, group),
    )
    first, second = program.column_upper[exclusion.first], program.column_upper[exclusion.second]
    for side, column, weight, upper in (
        ("first", exclusion.first, -first, zeros),
        ("second", exclusion.second, second, second),
    ):
        columns, weights = np.column_stack([column, switch]), np.column_stack([ones, weight])
        program = _with_rows(program, f"{name}_{side}", step, columns, weights, upper)
    return program


def with_rounded_bounds(program: Program) -> Program:
    """Round the integer columns' bounds inwards, so that rounding a value cannot violate them."""
    if not program.integer.any():
        return program
    lower, upper = program.column_lower, program.column_upper
    return replace(
        program,
        column_lower=np.where(program.integer, np.ceil(lower - INTEGER_TOL), lower),
        column_upper=np.where(program.integer, np.floor(upper + INTEGER_TOL), upper),
    )


def with_integers_fixed(program: Program, values: Floats) -> Program:
    """Return the LP in which each integer column is fixed at its rounded value."""
    whole = np.round(values)
    return replace(
        program,
        column_lower=np.where(program.integer, np.maximum(whole, program.column_lower), program.column_lower),
        column_upper=np.where(program.integer, np.minimum(whole, program.column_upper), program.column_upper),
        integer=np.zeros_like(program.integer),
    )


def fractional(program: Program, values: Floats) -> Mask:
    """Mark the integer columns whose values are not integral."""
    return program.integer & (np.abs(values - np.round(values)) > INTEGER_TOL)


def lp_relaxation(program: Program) -> Program:
    """Make every column continuous."""
    return replace(program, integer=np.zeros_like(program.integer))


def with_bounds(program: Program, columns: Ints, lower: Floats, upper: Floats) -> Program:
    """Replace the bounds of `columns`."""
    column_lower, column_upper = program.column_lower.copy(), program.column_upper.copy()
    column_lower[columns], column_upper[columns] = lower, upper
    return replace(program, column_lower=column_lower, column_upper=column_upper)


def row_entries(program: Program, rows: Ints) -> tuple[Ints, Ints]:
    """Return the positions of these rows' matrix entries, row after row, and the count for each row."""
    sizes = program.row_start[rows + 1] - program.row_start[rows]
    return ranges(program.row_start[rows], sizes), sizes


def unused_columns(program: Program) -> Mask:
    """Mark the columns that appear in no row."""
    unused: Mask = np.bincount(program.entry_column, minlength=program.column_count) == 0
    return unused
