"""Loads a model with its names into a `highspy.Highs`, for users who want to extend it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bssdsl.errors import SolveError
from bssdsl.solver.backends.highs import set_options
from bssdsl.solver.backends.names import element_names
from bssdsl.solver.backends.standard import standard_form, with_constant_column
from bssdsl.solver.model import Program, with_binaries

if TYPE_CHECKING:
    from highspy import Highs


def to_highs(program: Program) -> Highs:
    """Return the exact model, unsolved, with the same names as in the MPS file."""
    import highspy

    program = standard_form(with_binaries(program)).program
    if not program.column_count:  # HiGHS ignores the constant of an empty model
        program = with_constant_column(program)
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_ = program.column_count, program.row_count
    lp.sense_, lp.offset_, lp.col_cost_ = highspy.ObjSense.kMaximize, program.offset, program.cost
    lp.col_lower_, lp.col_upper_ = program.column_lower, program.column_upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.col_names_ = element_names(program.column_groups).tolist()
    lp.row_names_ = element_names(program.row_groups).tolist()
    if program.integer.any():
        kinds = np.array([highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger], object)
        lp.integrality_ = kinds[program.integer.astype(int)].tolist()
    matrix = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_, matrix.index_ = program.row_start.tolist(), program.entry_column.tolist()
    matrix.value_ = program.entry_value
    highs = highspy.Highs()
    # HiGHS's own default gap is relative to the whole bill, which can hide all that a battery earns.
    set_options(highs, {"output_flag": False, "mip_rel_gap": 0.0})
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise SolveError("HiGHS cannot take the numbers of this model")
    return highs
