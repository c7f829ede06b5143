"""One suite of answers for every back end."""

import math
from dataclasses import replace

import numpy as np
import pytest

from bssdsl.solver.backends.base import Request, Status
from bssdsl.solver.backends.gamspy import GamspyBackend
from bssdsl.solver.backends.highs import HighsBackend
from bssdsl.solver.decomposition import ExactSolver
from bssdsl.solver.model import Model
from tests.solver.backends.programs import KNOWN, every_row, knapsack


@pytest.fixture
def backend(backend_name):
    return {"highs": HighsBackend, "gamspy": GamspyBackend}[backend_name]()


@pytest.mark.parametrize("case", KNOWN)
def test_the_optimum_is_the_one_worked_out_by_hand(backend, case):
    build, expected = KNOWN[case]
    program = build().finish()
    solution = ExactSolver(program, backend).solve(program.cost, program.offset, gap=0)
    assert solution.optimal
    assert (solution.objective, solution.bound) == pytest.approx((expected, expected), abs=1e-3)
    assert np.all(
        (program.column_lower - 1e-7 <= solution.values) & (solution.values <= program.column_upper + 1e-7)
    )


def test_a_dual_is_the_gain_from_raising_the_binding_limit(backend):
    outcome = backend.solve(every_row().finish(), Request())
    assert outcome.row_duals[:6] == pytest.approx([1, -1, 1, -1, 1, 0])


def test_duals_price_each_resource(backend):
    program = knapsack().finish()
    outcome = backend.solve(replace(program, integer=np.zeros(2, bool)), Request())
    assert outcome.values == pytest.approx([3, 1.5])
    assert outcome.row_duals == pytest.approx([0.75, 0.5])


def test_only_some_of_a_group_may_be_whole(backend):
    model = Model(3)
    x = model.variable("x")
    model.require("cap", 2 * x <= np.array([3, 5, 7]))
    model.earn(x)
    outcome = backend.solve(replace(model.finish(), integer=np.array([True, False, True])), Request())
    assert outcome.values == pytest.approx([1, 2.5, 3])


def test_a_solver_follows_a_moving_cap(backend):
    model = Model(2)
    sold = model.variable("sold", upper=1)
    model.earn(np.array([40, 20]) * sold)
    cap = model.require("cap", sold.sum() <= 9, over=np.array([0])).start
    program = model.finish()
    solver = ExactSolver(program, backend)
    earned = [
        solver.solve(program.cost, 0, row_upper={cap: most}).objective for most in (math.inf, 1.5, 0.5, 0)
    ]
    assert earned == pytest.approx([60, 50, 20, 0])


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(
    ("rule", "status"),
    [
        (lambda x: x <= -1, Status.INFEASIBLE),
        (lambda x: 0 * x >= 1, Status.INFEASIBLE),
        (lambda x: x >= 1, Status.UNBOUNDED),
    ],
)
def test_infeasible_and_unbounded_are_told_apart(backend, rule, status, integer):
    model = Model(1)
    x = model.variable("x", integer=integer)
    model.require("rule", rule(x))
    model.earn(x + model.variable("endless"))
    outcome = backend.solve(model.finish(), Request())
    assert (outcome.status, outcome.values) == (status, None)


def test_crossed_bounds_are_infeasible(backend):
    model = Model(1)
    model.earn(model.variable("x", lower=0.2, upper=0.8, integer=True))
    assert backend.solve(model.finish(), Request()).status is Status.INFEASIBLE
