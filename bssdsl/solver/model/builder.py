"""Collects variables, rules and money, and joins them into a `Program`."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bssdsl.solver.model.expression import Constraint, Expr, Floats, Ints, Numbers
from bssdsl.solver.model.program import Exclusion, Group, Program


class StepRuns(Protocol):
    """Runs of time steps, such as products or billing periods."""

    @property
    def first(self) -> Ints: ...

    @property
    def last(self) -> Ints: ...


# Runs of steps, or single steps by number; None is every step.
Over: TypeAlias = StepRuns | Ints | None


@dataclass(frozen=True)
class _ColumnBlock:
    group: Group
    lower: Floats
    upper: Floats
    integer: bool


@dataclass(frozen=True)
class _RowBlock:
    group: Group
    lower: Floats
    upper: Floats
    body: Expr


class Model:
    """A model under construction. Names are prefixed with the block that is being built."""

    def __init__(self, steps: int) -> None:
        self.steps = steps
        self.owner = ""
        self.income: dict[str, list[Expr]] = {}
        self._columns: list[_ColumnBlock] = []
        self._rows: list[_RowBlock] = []
        self._exclusions: list[Exclusion] = []

    @contextmanager
    def owned_by(self, owner: str) -> Iterator[None]:
        outer, self.owner = self.owner, owner
        try:
            yield
        finally:
            self.owner = outer

    def variable(
        self,
        name: str,
        *,
        over: Over = None,
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        integer: bool = False,
        fields: Sequence[str] = (),
    ) -> Expr:
        """One variable for each step, or for each element of `over`."""
        group = self._group(name, over, fields, self._columns)
        self._columns.append(_ColumnBlock(group, _spread(lower, group), _spread(upper, group), integer))
        index = np.arange(group.size)
        return Expr(index, group.start + index, np.ones(group.size), np.zeros(group.size))

    def require(self, name: str, rule: Constraint, *, over: Over = None, fields: Sequence[str] = ()) -> Group:
        """One row for each step, or for each element of `over`."""
        group = self._group(name, over, fields, self._rows)
        body = rule.body
        if len(body) != group.size:
            raise ValueError(f"`{group.name}` has {len(body)} rows for {group.size} times: pass `over=`")
        lower, upper = (_spread(_less(limit, body.constant), group) for limit in (rule.lower, rule.upper))
        self._rows.append(_RowBlock(group, lower, upper, body))
        return group

    def earn(self, money: Expr | Numbers) -> None:
        """Add the sum of all elements to the objective."""
        self.income.setdefault(self.owner, []).append(Expr.of(money))

    def pay(self, money: Expr | Numbers) -> None:
        self.earn(-Expr.of(money))

    def exclusive(self, name: str, first: Expr, second: Expr) -> None:
        """Forbid two bounded variables from both being positive. Solvers enforce this lazily."""
        for side in (first, second):
            if not np.array_equal(side.rows, np.arange(len(first))) or np.any(side.weights != 1):
                raise ValueError(f"`{name}` needs two plain variables of one length")
        upper = _joined(columns.upper for columns in self._columns)
        smaller = np.minimum(upper[first.columns], upper[second.columns])
        left, right = first.columns[smaller > 0], second.columns[smaller > 0]
        if not np.isfinite(upper[left] + upper[right]).all():
            raise ValueError(f"`{name}` needs variables with finite upper bounds")
        if len(left):
            step = _joined((columns.group.first_step for columns in self._columns), np.int64)[left]
            self._exclusions.append(Exclusion(f"{self.owner}.{name}".lstrip("."), left, right, step))

    def finish(self) -> Program:
        width = sum(columns.group.size for columns in self._columns)
        money = Expr.join(0.0, *(part for parts in self.income.values() for part in parts))
        # Group by group, as small arrays sort faster and their memory is used again.
        parts = [_compressed(rows.body, width) for rows in self._rows]
        row_sizes, entry_column = (_joined((part[i] for part in parts), np.int64) for i in (0, 1))
        entry_value = _joined(values for _, _, values in parts)
        cost, offset = money.coefficients(width), float(money.constant.sum())
        if not (np.isfinite(cost).all() and np.isfinite(entry_value).all() and np.isfinite(offset)):
            raise ValueError("a price or coefficient of the model is not a finite number")
        return Program(
            steps=self.steps,
            cost=cost,
            offset=offset,
            column_lower=_joined(columns.lower for columns in self._columns),
            column_upper=_joined(columns.upper for columns in self._columns),
            integer=_joined((np.full(c.group.size, c.integer) for c in self._columns), np.bool_),
            row_lower=_joined(rows.lower for rows in self._rows),
            row_upper=_joined(rows.upper for rows in self._rows),
            row_start=np.concatenate([[0], np.cumsum(row_sizes)]),
            entry_column=entry_column,
            entry_value=entry_value,
            column_groups=tuple(columns.group for columns in self._columns),
            row_groups=tuple(rows.group for rows in self._rows),
            exclusions=tuple(self._exclusions),
        )

    def _group(
        self, label: str, over: Over, fields: Sequence[str], earlier: Sequence[_ColumnBlock | _RowBlock]
    ) -> Group:
        if any((part.group.owner, part.group.label) == (self.owner, label) for part in earlier):
            raise ValueError(f"`{self.owner}` uses the name `{label}` twice")
        if over is None:
            over = np.arange(self.steps)
        first, last = (over, over) if isinstance(over, np.ndarray) else (over.first, over.last)
        start = earlier[-1].group.span.stop if earlier else 0
        return Group(self.owner, label, start, first, last, tuple(fields))


def _less(limit: Numbers, constant: Floats) -> Floats:
    """An endless limit stays endless, even in `x <= inf`, where the constant is endless too."""
    return np.asarray(limit - np.where(np.isinf(limit) & np.isinf(constant), 0.0, constant))


def _spread(bound: Numbers, group: Group) -> Floats:
    values = np.broadcast_to(np.asarray(bound, np.float64), group.size)
    if np.isnan(values).any():
        raise ValueError(f"a limit of `{group.name}` is not a number")
    return values


def _joined(parts: Iterable[NDArray[Any]], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    return np.concatenate([np.empty(0, dtype), *parts])


def _compressed(matrix: Expr, width: int) -> tuple[Ints, Ints, Floats]:
    """Each row's size, and the entries by row, with those in one place added up and zeros dropped."""
    place = matrix.rows * max(width, 1) + matrix.columns
    order = np.argsort(place, kind="stable")
    starts = np.flatnonzero(np.diff(place[order], prepend=-1))
    values = np.add.reduceat(matrix.weights[order], starts) if len(starts) else np.empty(0)
    kept = order[starts[values != 0]]
    counts = np.bincount(matrix.rows[kept], minlength=len(matrix))
    return counts, matrix.columns[kept], values[values != 0]
