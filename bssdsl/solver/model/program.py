"""A finished model as the plain arrays that solvers take, and functions that derive one program from another.

Rows and columns are only ever added at the end, so that the existing ones keep their numbers. Only
`subprogram` renumbers them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.solver.model.expression import Floats, Ints, Mask, concatenated, ranges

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


def group_steps(groups: Sequence[Group]) -> tuple[Ints, Ints]:
    """Return the first and the last step of each row or column of these groups."""
    first = concatenated((group.first_step for group in groups), np.int64)
    return first, concatenated((group.last_step for group in groups), np.int64)


def group_mask(groups: Sequence[Group], is_chosen: Callable[[Group], bool]) -> Mask:
    """Mark the rows or columns of the groups that `is_chosen` accepts."""
    return concatenated((np.full(group.size, is_chosen(group)) for group in groups), np.bool_)


def with_columns(
    program: Program, name: str, step: Ints, *, cost: float, lower: float, upper: float, integer: bool = False
) -> Program:
    """Add a group of columns that appear in no row yet: one for each element of `step`, all alike."""
    owner, _, label = name.rpartition(".")
    return replace(
        program,
        cost=np.append(program.cost, np.full(len(step), cost)),
        column_lower=np.append(program.column_lower, np.full(len(step), lower)),
        column_upper=np.append(program.column_upper, np.full(len(step), upper)),
        integer=np.append(program.integer, np.full(len(step), integer)),
        column_groups=(*program.column_groups, Group(owner, label, program.column_count, step, step)),
    )


def with_rows(
    program: Program, name: str, step: Ints, sizes: Ints, columns: Ints, weights: Floats, upper: Floats
) -> Program:
    """Add a group of rows, one for each element of `step`, that may not exceed `upper`.

    `columns` and `weights` list the matrix entries row after row, and `sizes` gives the count for each row.
    """
    owner, _, label = name.rpartition(".")
    return replace(
        program,
        row_lower=np.append(program.row_lower, np.full(len(step), -np.inf)),
        row_upper=np.append(program.row_upper, upper),
        row_start=np.append(program.row_start, program.row_start[-1] + np.cumsum(sizes)),
        entry_column=np.append(program.entry_column, columns),
        entry_value=np.append(program.entry_value, weights),
        row_groups=(*program.row_groups, Group(owner, label, program.row_count, step, step)),
    )


def with_binaries(program: Program) -> Program:
    """Replace every exclusion by big-M constraints, with a binary that is 1 where `first` may be positive."""
    for exclusion in program.exclusions:
        program = _with_big_m(program, exclusion)
    return replace(program, exclusions=())


def _with_big_m(program: Program, exclusion: Exclusion) -> Program:
    name, step = exclusion.name, exclusion.step
    zeros, ones = np.zeros(len(step)), np.ones(len(step))
    switch = program.column_count + np.arange(len(step))
    program = with_columns(program, f"{name}_switch", step, cost=0.0, lower=0.0, upper=1.0, integer=True)
    first, second = program.column_upper[exclusion.first], program.column_upper[exclusion.second]
    for side, column, weight, upper in (
        ("first", exclusion.first, -first, zeros),
        ("second", exclusion.second, second, second),
    ):
        columns, weights = np.column_stack([column, switch]), np.column_stack([ones, weight])
        used = weights != 0
        program = with_rows(program, f"{name}_{side}", step, used.sum(1), columns[used], weights[used], upper)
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
    columns = np.flatnonzero(program.integer)
    whole = np.round(values[columns])
    lower = np.maximum(whole, program.column_lower[columns])
    upper = np.minimum(whole, program.column_upper[columns])
    return lp_relaxation(with_bounds(program, columns, lower, upper))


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


def with_row_upper(program: Program, limits: Mapping[int, float]) -> Program:
    """Replace the upper limits of some rows, by row number."""
    row_upper = program.row_upper.copy()
    row_upper[list(limits)] = list(limits.values())
    return replace(program, row_upper=row_upper)


def with_free_rows(program: Program, rows: Mask) -> Program:
    """Remove both limits of the marked rows, which keep their numbers and their entries."""
    lower, upper = np.where(rows, -np.inf, program.row_lower), np.where(rows, np.inf, program.row_upper)
    return replace(program, row_lower=lower, row_upper=upper)


def subprogram(whole: Program, rows: Ints, columns: Ints) -> Program:
    """Extract these rows and columns, in the order given, with no offset, groups or exclusions.

    `columns` must include every column that appears in the rows.
    """
    entries, sizes = row_entries(whole, rows)
    number = np.empty(whole.column_count, np.int64)
    number[columns] = np.arange(len(columns))
    return Program(
        steps=whole.steps,
        cost=whole.cost[columns],
        offset=0.0,
        column_lower=whole.column_lower[columns],
        column_upper=whole.column_upper[columns],
        integer=whole.integer[columns],
        row_lower=whole.row_lower[rows],
        row_upper=whole.row_upper[rows],
        row_start=np.concatenate([[0], np.cumsum(sizes)]),
        entry_column=number[whole.entry_column[entries]],
        entry_value=whole.entry_value[entries],
        column_groups=(),
        row_groups=(),
        exclusions=(),
    )


def box_maximum(program: Program, weights: Floats) -> float:
    """Return the maximum of `weights @ x` over the columns' bounds."""
    used = weights != 0
    limits = np.where(weights > 0, program.column_upper, program.column_lower)
    return float((weights[used] * limits[used]).sum())


def row_entries(program: Program, rows: Ints) -> tuple[Ints, Ints]:
    """Return the positions of these rows' matrix entries, row after row, and the count for each row."""
    sizes = program.row_start[rows + 1] - program.row_start[rows]
    return ranges(program.row_start[rows], sizes), sizes


def unused_columns(program: Program) -> Mask:
    """Mark the columns that appear in no row."""
    unused: Mask = np.bincount(program.entry_column, minlength=program.column_count) == 0
    return unused
