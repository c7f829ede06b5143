import numpy as np
import pytest

from bssdsl.solver.model import Expr, Model


def dense(program):
    matrix = np.zeros((program.row_count, program.column_count))
    matrix[program.entry_row, program.entry_column] = program.entry_value
    return matrix.tolist()


def test_rows_read_like_their_equations():
    model = Model(2)
    x = model.variable("x")
    peak = model.variable("peak", over=np.array([0]))
    model.require("cover", peak >= np.array([2.0, 3.0]) * x + 1)
    model.require("carry", Expr.join(5.0, x[:-1]) + x + x == 7)
    program = model.finish()
    assert dense(program) == [[-2, 0, 1], [0, -3, 1], [2, 0, 0], [1, 2, 0]]
    assert program.row_lower.tolist() == [1, 1, 2, 7]
    assert program.row_upper.tolist() == [np.inf, np.inf, 2, 7]


def test_money_is_summed_with_its_constant():
    model = Model(2)
    x = model.variable("x")
    model.earn(np.array([1.0, 2.0]) * x + 3)
    model.pay(x.sum())
    program = model.finish()
    assert (program.cost.tolist(), program.offset) == ([0, 1], 6)


def test_groups_know_their_owner_and_steps():
    model = Model(4)
    with model.owned_by("bess"):
        model.variable("level", over=np.array([1, 3]))
    (group,) = model.finish().column_groups
    assert (group.name, group.first_step.tolist()) == ("bess.level", [1, 3])


def test_a_chained_comparison_is_refused_rather_than_half_kept():
    x = Model(1).variable("x")
    with pytest.raises(TypeError, match="between"):
        _ = 0 <= x <= 1


def test_an_exclusion_leaves_out_pairs_that_cannot_overlap():
    model = Model(3)
    model.exclusive("one", model.variable("a", upper=np.array([1, 0, 1])), model.variable("b", upper=1))
    (exclusion,) = model.finish().exclusions
    assert exclusion.step.tolist() == [0, 2]


def test_a_mask_is_not_taken_for_step_numbers():
    with pytest.raises(ValueError, match="flatnonzero"):
        Model(3).variable("x", over=np.array([True, False, True]))
