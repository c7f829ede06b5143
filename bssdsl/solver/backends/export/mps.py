"""Writes the free MPS format."""

from collections.abc import Iterator, Sequence

import numpy as np

from bssdsl.solver.backends.names import Texts, comments, element_names, numbers
from bssdsl.solver.backends.standard import standard_form, with_constant_column
from bssdsl.solver.model import Program
from bssdsl.solver.model.program import unused_columns

_OBJECTIVE = "objective"


def mps_lines(program: Program, header: Sequence[str]) -> Iterator[str]:
    """Yield the lines of the MPS file for a program without exclusions."""
    standard = standard_form(program)
    program = with_constant_column(standard.program)
    columns, rows = element_names(program.column_groups), element_names(program.row_groups)
    yield from comments("*", header)
    yield from ("NAME bssdsl", "OBJSENSE", "    MAX", "ROWS", f" N {_OBJECTIVE}")
    for group, sense in zip(program.row_groups, standard.senses, strict=True):
        yield from f" {sense} " + rows[group.span]
    yield "COLUMNS"
    yield from _entries(program, columns, rows)
    yield "RHS"
    right_sides = standard.right_sides
    yield from "    RHS " + rows[right_sides != 0] + " " + numbers(right_sides[right_sides != 0])
    yield "BOUNDS"
    yield from _bounds(program, columns)
    yield "ENDATA"


def _entries(program: Program, columns: Texts, rows: Texts) -> Iterator[str]:
    # A column exists only through its entries, so an unused one is given a cost of zero.
    priced = np.flatnonzero((program.cost != 0) | unused_columns(program))
    column = np.concatenate([priced, program.entry_column])
    order = np.argsort(column, kind="stable")
    column = column[order]
    row = np.concatenate([np.full(len(priced), _OBJECTIVE, object), rows[program.entry_row]])[order]
    value = numbers(np.concatenate([program.cost[priced], program.entry_value])[order])
    for group in program.column_groups:
        part = slice(*np.searchsorted(column, [group.start, group.span.stop]))
        if program.integer[group.start]:
            yield "    MARKER 'MARKER' 'INTORG'"
        yield from map("    {} {} {}".format, columns[column[part]], row[part], value[part])
        if program.integer[group.start]:
            yield "    MARKER 'MARKER' 'INTEND'"


def _bounds(program: Program, columns: Texts) -> Iterator[str]:
    lower, upper = program.column_lower, program.column_upper
    fixed, free = lower == upper, np.isinf(lower) & np.isinf(upper)
    yield from " FX BOUND " + columns[fixed] + " " + numbers(lower[fixed])
    yield from " FR BOUND " + columns[free]
    yield from " MI BOUND " + columns[np.isinf(lower) & ~free]
    # Readers differ on the defaults of an integer column, and of one whose upper bound is negative.
    floor = np.isfinite(lower) & ~fixed & ((lower != 0) | (upper < 0))
    yield from " LO BOUND " + columns[floor] + " " + numbers(lower[floor])
    yield from " PL BOUND " + columns[program.integer & np.isinf(upper) & ~free]
    ceiling = np.isfinite(upper) & ~fixed
    yield from " UP BOUND " + columns[ceiling] + " " + numbers(upper[ceiling])
