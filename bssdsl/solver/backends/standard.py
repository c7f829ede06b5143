"""Converts a program to a form that every file format and GAMS can state.

Each group of rows has one sense, each group of columns is wholly integer or wholly continuous, and no group
is empty. Mixed groups are split.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from bssdsl.solver.model import Floats, Group, Ints, Program, concatenated
from bssdsl.solver.model.program import subprogram, with_columns, with_rounded_bounds

Sense: TypeAlias = Literal["E", "L", "G"]


@dataclass(frozen=True, eq=False)
class StandardForm:
    """The converted program, with the original number of each column and row, and each row group's sense."""

    program: Program
    columns: Ints
    rows: Ints
    senses: tuple[Sense, ...]

    @property
    def right_sides(self) -> Floats:
        program = self.program
        return np.where(np.isfinite(program.row_upper), program.row_upper, program.row_lower)


def standard_form(program: Program) -> StandardForm:
    """Convert a program. A ranged row becomes two rows, and a free row is dropped."""
    # GAMS and GLPK refuse an integer column with a fractional bound.
    program = with_rounded_bounds(program)
    column_groups, columns = _renumbered(list(_column_parts(program)))
    parts = list(_row_parts(program))
    row_groups, rows = _renumbered([(group, members) for group, members, _ in parts])
    senses = tuple(sense for _, _, sense in parts)
    sense_of_row = np.repeat(np.array(senses, "U1"), [group.size for group in row_groups])
    standard = replace(
        subprogram(program, rows, columns),
        offset=program.offset,
        row_lower=np.where(sense_of_row == "L", -np.inf, program.row_lower[rows]),
        row_upper=np.where(sense_of_row == "G", np.inf, program.row_upper[rows]),
        column_groups=column_groups,
        row_groups=row_groups,
    )
    return StandardForm(standard, columns, rows, senses)


def with_constant_column(program: Program) -> Program:
    """Move the objective's offset to a column fixed at 1, since readers disagree on any other notation."""
    first = np.zeros(1, np.int64)
    program = with_columns(program, "constant", first, cost=program.offset, lower=1.0, upper=1.0)
    return replace(program, offset=0.0)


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
    """Return the groups, and one more for any rows or columns that follow the last group."""
    named = groups[-1].span.stop if groups else 0
    steps = np.zeros(count - named, np.int64)
    return (*groups, Group("", "other", named, steps, steps))


def _part(group: Group, suffix: str, chosen: Ints) -> tuple[Group, Ints]:
    first, last = group.first_step[chosen], group.last_step[chosen]
    return replace(group, label=group.label + suffix, first_step=first, last_step=last), group.start + chosen


def _renumbered(parts: list[tuple[Group, Ints]]) -> tuple[tuple[Group, ...], Ints]:
    starts = np.cumsum([0] + [group.size for group, _ in parts])
    groups = tuple(replace(group, start=int(starts[n])) for n, (group, _) in enumerate(parts))
    return groups, concatenated((members for _, members in parts), np.int64)
