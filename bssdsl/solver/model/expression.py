"""Vectors of linear expressions with NumPy's arithmetic, and the array types that they are built on."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Numbers: TypeAlias = float | NDArray[Any]

_NO_INDEX: Ints = np.empty(0, np.int64)


class Expr:
    """A vector of linear expressions, with arithmetic, indexing and comparisons as for a NumPy array.

    Element `i` is `constant[i]` plus `weights[k] * x[columns[k]]` for each k with `rows[k] == i`.
    """

    __slots__ = ("columns", "constant", "rows", "weights")
    __array_ufunc__ = None  # makes `array * expr` call our operators

    def __init__(self, rows: Ints, columns: Ints, weights: Floats, constant: Floats) -> None:
        self.rows = rows
        """For each term, the element that it belongs to."""
        self.columns = columns
        """For each term, its variable's column in the program."""
        self.weights = weights
        """For each term, its coefficient."""
        self.constant = constant
        """For each element, its constant part."""

    @staticmethod
    def of(value: Expr | Numbers) -> Expr:
        """Convert a number or an array to a constant expression. An expression is returned as it is."""
        if isinstance(value, Expr):
            return value
        return Expr(_NO_INDEX, _NO_INDEX, np.empty(0), np.atleast_1d(np.asarray(value, np.float64)))

    @staticmethod
    def join(*parts: Expr | Numbers) -> Expr:
        """Concatenate expressions and numbers into one vector."""
        exprs = [Expr.of(part) for part in parts]
        starts = np.cumsum([0] + [len(expr) for expr in exprs[:-1]])
        return Expr(
            np.concatenate([expr.rows + start for expr, start in zip(exprs, starts, strict=True)]),
            np.concatenate([expr.columns for expr in exprs]),
            np.concatenate([expr.weights for expr in exprs]),
            np.concatenate([expr.constant for expr in exprs]),
        )

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, index: int | slice | NDArray[Any]) -> Expr:
        picked = np.atleast_1d(np.arange(len(self))[index])
        order = np.argsort(self.rows, kind="stable")
        counts = np.bincount(self.rows, minlength=len(self))
        taken = counts[picked]
        terms = order[ranges((np.cumsum(counts) - counts)[picked], taken)]
        rows = np.repeat(np.arange(len(picked)), taken)
        return Expr(rows, self.columns[terms], self.weights[terms], self.constant[picked])

    def stretched(self, size: int) -> Expr:
        """Broadcast a vector of one element to `size` elements. One of that size is returned as it is."""
        if len(self) == size:
            return self
        if len(self) != 1:
            raise ValueError(f"cannot combine {len(self)} expressions with {size}")
        return self[np.zeros(size, np.int64)]

    def __add__(self, other: Expr | Numbers) -> Expr:
        other = Expr.of(other)
        size = len(other) if len(self) == 1 else len(self)
        left, right = self.stretched(size), other.stretched(size)
        return Expr(
            np.concatenate([left.rows, right.rows]),
            np.concatenate([left.columns, right.columns]),
            np.concatenate([left.weights, right.weights]),
            left.constant + right.constant,
        )

    def __mul__(self, factor: Numbers) -> Expr:
        if isinstance(factor, Expr):
            raise TypeError("the product of two variables is not linear")
        factors = np.atleast_1d(np.asarray(factor, np.float64))
        if len(factors) == 1:
            return Expr(self.rows, self.columns, self.weights * factors[0], self.constant * factors[0])
        wide = self.stretched(len(factors))
        return Expr(wide.rows, wide.columns, wide.weights * factors[wide.rows], wide.constant * factors)

    def __radd__(self, other: Numbers) -> Expr:
        return self + other

    def __rmul__(self, factor: Numbers) -> Expr:
        return self * factor

    def __neg__(self) -> Expr:
        return self * -1.0

    def __sub__(self, other: Expr | Numbers) -> Expr:
        return self + -Expr.of(other)

    def __rsub__(self, other: Numbers) -> Expr:
        return -self + other

    def __truediv__(self, divisor: Numbers) -> Expr:
        return self * (1.0 / divisor)

    # mypy does not know that `__array_ufunc__ = None` makes an array leave these to us.
    def __le__(self, other: Expr | Numbers) -> Constraint:  # type: ignore[misc]
        return Constraint(self - other, -np.inf, 0.0)

    def __ge__(self, other: Expr | Numbers) -> Constraint:  # type: ignore[misc]
        return Constraint(self - other, 0.0, np.inf)

    def __eq__(self, other: Expr | Numbers) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, 0.0, 0.0)

    def between(self, lower: Numbers, upper: Numbers) -> Constraint:
        """Return the ranged constraint `lower <= self <= upper`, which takes one row for each element."""
        return Constraint(self, lower, upper)

    def sum_by(self, groups: Ints, count: int) -> Expr:
        """Sum the elements by group, into a vector of `count` sums.

        `groups` gives each element's group, from 0 to `count - 1`. With `groups = [0, 0, 1]` and `count = 2`,
        the result is `[x[0] + x[1], x[2]]`.
        """
        constant = np.bincount(groups, self.constant, count).astype(np.float64)
        return Expr(groups[self.rows], self.columns, self.weights, constant)

    def sum(self) -> Expr:
        """Sum all elements into a vector of one element."""
        return self.sum_by(np.zeros(len(self), np.int64), 1)

    def coefficients(self, width: int) -> Floats:
        """Return the coefficient of each of the model's `width` columns in the sum of all elements."""
        return np.bincount(self.columns, self.weights, width).astype(np.float64)

    def value(self, solution: Floats) -> Floats:
        """Evaluate each element at `solution`, which has a value for each column of the model."""
        return self.constant + np.bincount(self.rows, self.weights * solution[self.columns], len(self))


@dataclass(frozen=True, eq=False)
class Constraint:
    """`lower <= body <= upper`, element by element."""

    body: Expr
    lower: Numbers
    upper: Numbers

    def __bool__(self) -> bool:
        raise TypeError("pass a constraint to model.require; for two limits use expr.between(a, b)")


def total(parts: Iterable[Expr | Numbers], size: int) -> Expr:
    """Add any number of vectors of length `size`, element by element. With none, the result is zeros."""
    return sum(parts, Expr.of(np.zeros(size)))  # type: ignore[return-value]


def concatenated(parts: Iterable[NDArray[Any]], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Concatenate any number of arrays, including none."""
    return np.concatenate([np.empty(0, dtype), *parts])


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """Concatenate `arange(start, start + size)` for each start and size, without a Python loop."""
    ends = np.cumsum(sizes)
    numbers: Ints = np.repeat(starts - ends + sizes, sizes)
    return numbers + np.arange(len(numbers))
