"""A first basis that saves the simplex method most of its pivots."""

import numpy as np

from bssdsl.solver.backends.base import AT_LOWER, BASIC, Basis
from bssdsl.solver.decomposition.overlap import Mask
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Ints

# A store's level is basic through at most this many steps in a row: longer chains make each pivot dense.
_CHAIN = 48


def crash_basis(program: Program, row_step: Ints, barred: Mask) -> Basis:
    """Give each equation a basic column, such as the level for a store and the import for a site.

    A column may serve only its earliest equation, so the basis is triangular and cannot be singular.
    """
    rows = program.entry_row
    in_equation = (program.row_lower == program.row_upper)[rows]
    rows, columns = rows[in_equation], program.entry_column[in_equation]
    rank = row_step[rows] * program.row_count + rows
    earliest = np.full(program.column_count, np.iinfo(np.int64).max)
    np.minimum.at(earliest, columns, rank)
    first = rank == earliest[columns]
    same_step = row_step[rows] == earliest[columns] // max(program.row_count, 1)
    # Columns that link two equations of one step, as charging does, are mostly at a bound.
    links = np.bincount(columns[same_step], minlength=program.column_count)
    carries = np.bincount(columns[~same_step], minlength=program.column_count) > 0
    width = program.column_upper - program.column_lower
    fit = first & ~barred[columns] & (width[columns] > 0)
    rows, columns = rows[fit], columns[fit]
    order = np.lexsort((-width[columns], links[columns], rows))
    best = order[np.diff(rows[order], prepend=-1) != 0]
    best = best[~(carries[columns[best]] & (row_step[rows[best]] % _CHAIN == _CHAIN - 1))]
    basis = Basis(
        np.full(program.column_count, AT_LOWER, np.int8), np.full(program.row_count, BASIC, np.int8)
    )
    basis.columns[columns[best]] = BASIC
    basis.rows[rows[best]] = AT_LOWER
    return basis
