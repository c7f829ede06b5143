"""Writes the CPLEX LP format."""

from collections.abc import Iterator, Sequence

import numpy as np

from bssdsl.solver.backends.names import Texts, comments, element_names, numbers
from bssdsl.solver.backends.standard import standard_form, with_constant_column
from bssdsl.solver.model import Floats, Program
from bssdsl.solver.model.program import unused_columns

_RELATIONS = {"E": "=", "L": "<=", "G": ">="}
# CPLEX reads lines of 560 characters, and a term has at most 100.
_TERMS_PER_LINE = 4


def lp_lines(program: Program, header: Sequence[str]) -> Iterator[str]:
    """Yield the lines of the LP file for a program without exclusions."""
    standard = standard_form(program)
    program = with_constant_column(standard.program)
    columns, rows = element_names(program.column_groups), element_names(program.row_groups)
    yield from comments("\\", header)
    priced = (program.cost != 0) | unused_columns(program)
    yield "Maximize"
    yield f" objective: {_sum(_terms(program.cost[priced], columns[priced]))}"
    yield "Subject To"
    terms, starts = _terms(program.entry_value, columns[program.entry_column]), program.row_start.tolist()
    right_sides, nothing = numbers(standard.right_sides), [f"0 {columns[-1]}"]
    for group, sense in zip(program.row_groups, standard.senses, strict=True):
        for row in range(group.start, group.span.stop):
            body = _sum(terms[starts[row] : starts[row + 1]] or nothing)
            yield f" {rows[row]}: {body} {_RELATIONS[sense]} {right_sides[row]}"
    yield "Bounds"
    yield from _bounds(program, columns)
    if program.integer.any():
        yield "General"
        yield from " " + columns[program.integer]
    yield "End"


def _terms(weights: Floats, columns: Texts) -> list[str]:
    signs = np.array(["+", "-"], object)[(weights < 0).astype(int)]
    return list(map("{} {} {}".format, signs, numbers(np.abs(weights)), columns))


def _sum(terms: list[str]) -> str:
    if len(terms) <= _TERMS_PER_LINE:
        return " ".join(terms)
    return "\n   ".join(
        " ".join(terms[n : n + _TERMS_PER_LINE]) for n in range(0, len(terms), _TERMS_PER_LINE)
    )


def _bounds(program: Program, columns: Texts) -> Iterator[str]:
    lower, upper = program.column_lower, program.column_upper
    fixed, free = lower == upper, np.isinf(lower) & np.isinf(upper)
    yield from " " + columns[fixed] + " = " + numbers(lower[fixed])
    yield from " " + columns[free] + " free"
    floor = np.isfinite(lower) & (lower != 0) & np.isinf(upper)
    yield from " " + columns[floor] + " >= " + numbers(lower[floor])
    both = np.isfinite(upper) & ~fixed
    yield from " " + numbers(lower[both]) + " <= " + columns[both] + " <= " + numbers(upper[both])
