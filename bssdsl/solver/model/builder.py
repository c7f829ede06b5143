"""The model builder: collects variables, constraints and objective terms, and assembles a `Program`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from bssdsl.solver.model.expression import Constraint, Expr, Floats, Ints, Numbers, concatenated
from bssdsl.solver.model.program import Exclusion, Group, Program, group_steps


class StepRuns(Protocol):
    """Runs of consecutive time steps, such as products or billing periods, by their first and last step."""

    @property
    def first(self) -> Ints: ...

    @property
    def last(self) -> Ints: ...


# What variables or constraints are indexed by: runs of steps, an array of step numbers, or None for all
# steps.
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
    """A model under construction. Names are prefixed with their `owner`, the block that is being built."""

    def __init__(self, steps: int) -> None:
        self.steps = steps
        """The number of time steps."""
        self.owner = ""
        """The name of the block that is being built."""
        self.income: dict[str, list[Expr]] = {}
        """The money that each block has earned or paid so far, by its name. A cost is negative."""
        self._columns: list[_ColumnBlock] = []
        self._rows: list[_RowBlock] = []
        self._exclusions: list[Exclusion] = []

    @contextmanager
    def owned_by(self, owner: str) -> Iterator[None]:
        """Attribute everything that is added inside the `with` block to `owner`."""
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
        """Add one variable for each time step, or for each element of `over`, and return them as a vector.

        `over` is an array of step numbers, or an object with the arrays `first` and `last`, which give the
        first and last step of each period. `lower` and `upper` are each one number, or one for each variable.
        `fields` names the owner's fields that set the bounds, for infeasibility messages.
        """
        group = self._group(name, over, fields, self._columns)
        self._columns.append(_ColumnBlock(group, _broadcast(lower, group), _broadcast(upper, group), integer))
        index = np.arange(group.size)
        return Expr(index, group.start + index, np.ones(group.size), np.zeros(group.size))

    def require(self, name: str, rule: Constraint, *, over: Over = None, fields: Sequence[str] = ()) -> Group:
        """Add one constraint for each time step, or for each element of `over`, and return their rows.

        `rule` is a comparison of expressions, such as `x <= 5`, of that length. `over` is as in `variable`.
        `fields` names the owner's fields that the constraint comes from, for infeasibility messages.
        """
        group = self._group(name, over, fields, self._rows)
        body = rule.body
        if len(body) != group.size:
            raise ValueError(f"`{group.name}` has {len(body)} rows for {group.size} times: pass `over=`")
        lower, upper = (
            _broadcast(_minus_constant(limit, body.constant), group) for limit in (rule.lower, rule.upper)
        )
        self._rows.append(_RowBlock(group, lower, upper, body))
        return group

    def earn(self, money: Expr | Numbers) -> None:
        """Add the sum of all elements of `money` to the objective."""
        self.income.setdefault(self.owner, []).append(Expr.of(money))

    def pay(self, money: Expr | Numbers) -> None:
        """Subtract the sum of all elements of `money` from the objective."""
        self.earn(-Expr.of(money))

    def exclusive(self, name: str, first: Expr, second: Expr) -> None:
        """Add a complementarity constraint: `first[i]` and `second[i]` may not both be positive.

        Both must be plain variables of one length, with finite upper bounds. The solver adds a binary only
        for the pairs that need one.
        """
        for side in (first, second):
            if not np.array_equal(side.rows, np.arange(len(first))) or np.any(side.weights != 1):
                raise ValueError(f"`{name}` needs two plain variables of one length")
        upper = concatenated(columns.upper for columns in self._columns)
        smaller = np.minimum(upper[first.columns], upper[second.columns])
        left, right = first.columns[smaller > 0], second.columns[smaller > 0]
        if not np.isfinite(upper[left] + upper[right]).all():
            raise ValueError(f"`{name}` needs variables with finite upper bounds")
        if len(left):
            steps, _ = group_steps([columns.group for columns in self._columns])
            self._exclusions.append(Exclusion(f"{self.owner}.{name}".lstrip("."), left, right, steps[left]))

    def finish(self) -> Program:
        """Assemble the program. Raises `ValueError` if a cost or a coefficient is not finite."""
        width = sum(columns.group.size for columns in self._columns)
        money = Expr.join(0.0, *(part for parts in self.income.values() for part in parts))
        # Convert group by group, as small arrays sort faster and their memory is reused.
        parts = [_to_csr(rows.body, width) for rows in self._rows]
        row_sizes, entry_column = (concatenated((part[i] for part in parts), np.int64) for i in (0, 1))
        entry_value = concatenated(values for _, _, values in parts)
        cost, offset = money.coefficients(width), float(money.constant.sum())
        if not (np.isfinite(cost).all() and np.isfinite(entry_value).all() and np.isfinite(offset)):
            raise ValueError("a price or coefficient of the model is not a finite number")
        return Program(
            steps=self.steps,
            cost=cost,
            offset=offset,
            column_lower=concatenated(columns.lower for columns in self._columns),
            column_upper=concatenated(columns.upper for columns in self._columns),
            integer=concatenated((np.full(c.group.size, c.integer) for c in self._columns), np.bool_),
            row_lower=concatenated(rows.lower for rows in self._rows),
            row_upper=concatenated(rows.upper for rows in self._rows),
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
        if isinstance(over, np.ndarray) and over.dtype == bool:
            raise ValueError(f"`over=` of `{label}` takes step numbers, not a mask: use `np.flatnonzero`")
        first, last = (over, over) if isinstance(over, np.ndarray) else (over.first, over.last)
        start = earlier[-1].group.span.stop if earlier else 0
        return Group(self.owner, label, start, first, last, tuple(fields))


def _minus_constant(limit: Numbers, constant: Floats) -> Floats:
    """Move a constant to the limit's side. An infinite limit stays so even if both are, as in `x <= inf`."""
    return np.asarray(limit - np.where(np.isinf(limit) & np.isinf(constant), 0.0, constant))


def _broadcast(bound: Numbers, group: Group) -> Floats:
    values = np.broadcast_to(np.asarray(bound, np.float64), group.size)
    if np.isnan(values).any():
        raise ValueError(f"a limit of `{group.name}` is not a number")
    return values


def _to_csr(matrix: Expr, width: int) -> tuple[Ints, Ints, Floats]:
    """Return each row's size, and the columns and values by row, with duplicates summed and zeros dropped."""
    place = matrix.rows * max(width, 1) + matrix.columns
    order = np.argsort(place, kind="stable")
    starts = np.flatnonzero(np.diff(place[order], prepend=-1))
    values = np.add.reduceat(matrix.weights[order], starts) if len(starts) else np.empty(0)
    kept = order[starts[values != 0]]
    counts = np.bincount(matrix.rows[kept], minlength=len(matrix))
    return counts, matrix.columns[kept], values[values != 0]
