"""A program in the form that every file format and GAMS can state.

Each group of rows has one sense, each group of columns is wholly integer or wholly continuous,
and no group is empty. A group that is not so is split into several.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from bssdsl.solver.model import Group, Program
from bssdsl.solver.model.expression import Floats, Ints

Sense: TypeAlias = Literal["E", "L", "G"]

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class StandardForm:
    """`columns` and `rows` give each column's and row's number in the original program."""

    program: Program
    columns: Ints
    rows: Ints
    senses: tuple[Sense, ...]

    @property
    def right_sides(self) -> Floats:
        program = self.program
        return np.where(np.isfinite(program.row_upper), program.row_upper, program.row_lower)


def standard_form(program: Program) -> StandardForm:
    """Rows with two different limits become two rows, and rows with none are dropped."""
    column_groups, columns = _renumbered(list(_column_parts(program)))
    parts = list(_row_parts(program))
    row_groups, rows = _renumbered([(group, members) for group, members, _ in parts])
    senses = tuple(sense for _, _, sense in parts)
    sense_of_row = np.repeat(np.array(senses, "U1"), [group.size for group in row_groups])
    counts = np.diff(program.row_start)[rows]
    row_start = np.concatenate([[0], np.cumsum(counts)])
    entries = np.repeat(program.row_start[rows] - row_start[:-1], counts) + np.arange(row_start[-1])
    integer = program.integer[columns]
    lower, upper = program.column_lower[columns], program.column_upper[columns]
    standard = replace(
        program,
        cost=program.cost[columns],
        # GAMS and GLPK refuse an integer column with a fractional bound.
        column_lower=np.where(integer, np.ceil(lower - _ROUNDING), lower),
        column_upper=np.where(integer, np.floor(upper + _ROUNDING), upper),
        integer=integer,
        row_lower=np.where(sense_of_row == "L", -np.inf, program.row_lower[rows]),
        row_upper=np.where(sense_of_row == "G", np.inf, program.row_upper[rows]),
        row_start=row_start,
        entry_column=np.argsort(columns)[program.entry_column[entries]],
        entry_value=program.entry_value[entries],
        column_groups=column_groups,
        row_groups=row_groups,
        exclusions=(),
    )
    return StandardForm(standard, columns, rows, senses)


def with_constant_column(program: Program) -> Program:
    """Carry the objective's constant on a column fixed at 1: readers disagree on any other way."""
    first = np.zeros(1, np.int64)
    return replace(
        program,
        cost=np.append(program.cost, program.offset),
        offset=0.0,
        column_lower=np.append(program.column_lower, 1.0),
        column_upper=np.append(program.column_upper, 1.0),
        integer=np.append(program.integer, False),
        column_groups=(*program.column_groups, Group("", "constant", program.column_count, first, first)),
    )


def _column_parts(program: Program) -> Iterator[tuple[Group, Ints]]:
    for group in _covering(program.column_groups, program.column_count):
        integer = program.integer[group.span]
        for suffix, chosen in (("", ~integer), ("" if integer.all() else "_whole", integer)):
            if chosen.any():
                yield _part(group, suffix, np.flatnonzero(chosen))


def _row_parts(program: Program) -> Iterator[tuple[Group, Ints, Sense]]:
    for group in _covering(program.row_groups, program.row_count):
        lower, upper = program.row_lower[group.span], program.row_upper[group.span]
        equal = lower == upper
        sides: list[tuple[Sense, str, Ints]] = [
            ("E", "_fix", np.flatnonzero(equal)),
            ("G", "_min", np.flatnonzero(np.isfinite(lower) & ~equal)),
            ("L", "_max", np.flatnonzero(np.isfinite(upper) & ~equal)),
        ]
        sides = [side for side in sides if len(side[2])]
        for sense, suffix, chosen in sides:
            yield (*_part(group, suffix if len(sides) > 1 else "", chosen), sense)


def _covering(groups: tuple[Group, ...], count: int) -> tuple[Group, ...]:
    """The groups, and one more for whatever was added after them."""
    named = groups[-1].span.stop if groups else 0
    steps = np.zeros(count - named, np.int64)
    return (*groups, Group("", "other", named, steps, steps))


def _part(group: Group, suffix: str, chosen: Ints) -> tuple[Group, Ints]:
    first, last = group.first_step[chosen], group.last_step[chosen]
    return replace(group, label=group.label + suffix, first_step=first, last_step=last), group.start + chosen


def _renumbered(parts: list[tuple[Group, Ints]]) -> tuple[tuple[Group, ...], Ints]:
    starts = np.cumsum([0] + [group.size for group, _ in parts])
    groups = tuple(replace(group, start=int(starts[n])) for n, (group, _) in enumerate(parts))
    return groups, np.concatenate([np.empty(0, np.int64), *(members for _, members in parts)])
