"""A finished model, as the plain arrays that solvers take."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bssdsl.solver.model.expression import Floats, Ints


@dataclass(frozen=True, eq=False)
class Group:
    """Consecutive rows or columns that state one rule or one quantity."""

    owner: str
    label: str
    start: int
    first_step: Ints
    last_step: Ints
    # The owner's fields behind these rows, or behind these columns' bounds, for messages.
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
    """Pairs of columns, each from zero to a finite bound, of which at most one may be positive."""

    name: str
    first: Ints
    second: Ints
    step: Ints


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise `cost @ x + offset` within the bounds. The matrix is stored row by row (CSR)."""

    steps: int
    cost: Floats
    offset: float
    column_lower: Floats
    column_upper: Floats
    integer: NDArray[np.bool_]
    row_lower: Floats
    row_upper: Floats
    row_start: Ints
    entry_column: Ints
    entry_value: Floats
    column_groups: tuple[Group, ...]
    row_groups: tuple[Group, ...]
    exclusions: tuple[Exclusion, ...]

    @property
    def column_count(self) -> int:
        return len(self.cost)

    @property
    def row_count(self) -> int:
        return len(self.row_lower)

    @property
    def entry_row(self) -> Ints:
        return np.repeat(np.arange(self.row_count), np.diff(self.row_start))

    def activity(self, solution: Floats) -> Floats:
        """The value of each row."""
        products = self.entry_value * solution[self.entry_column]
        # `reduceat` gives an empty row the next entry, and needs one to give.
        sums = np.add.reduceat(np.append(products, 0.0), self.row_start[:-1])
        return np.where(self.row_start[1:] > self.row_start[:-1], sums, 0.0)

    def objective(self, solution: Floats) -> float:
        # Not `@`: BLAS would wake its threads, which then spin on the cores that the solver needs.
        return float((self.cost * solution).sum()) + self.offset

    def column_prices(self, row_duals: Floats) -> Floats:
        """What each column uses of the rows, at these prices."""
        products = self.entry_value * np.repeat(row_duals, np.diff(self.row_start))
        return np.bincount(self.entry_column, products, self.column_count).astype(np.float64)
