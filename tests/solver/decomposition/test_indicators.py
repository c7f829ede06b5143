"""Indicator constraints: a store must deliver in each period, except in a few that it may choose."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from bssdsl.errors import InfeasibleError
from bssdsl.series.axis import Periods
from bssdsl.solver.backends.highs import HighsBackend
from bssdsl.solver.decomposition import ExactSolver
from bssdsl.solver.decomposition.indicators import IndicatorConstraints, IndicatorSearch
from bssdsl.solver.decomposition.timeline import WindowLengths
from bssdsl.solver.model import Expr, Model

STRETCHES, LENGTH = 5, 8
STEPS = STRETCHES * LENGTH
SHORT = WindowLengths(max_local_span=12, window=8, margin=2, milp_margin=2, milp_window=4)


def program(prices, duties, excused, payment=None, sign=1.0, either_or=False):
    """The duty falls in the first and last step of a stretch, so that neighbours depend on each other."""
    model, first = Model(STEPS), np.arange(0, STEPS, LENGTH)
    stretches, whole = Periods(first, first + LENGTH - 1, np.ones(STRETCHES)), np.array([0])
    sold, level = model.variable("sold", lower=-0.5, upper=1), model.variable("level", upper=3)
    model.require("level", level == Expr.join(level[-1], level[:-1]) - sold)
    missed = model.variable("missed", over=stretches, upper=1, integer=True)
    delivered = sold[stretches.first] + sold[stretches.last]
    model.require("duty", delivered + sign * 4 * missed >= np.array(duties), over=stretches)
    lost = model.variable("lost", over=whole, upper=payment is not None, integer=True)
    model.require("few", missed.sum() <= excused + STRETCHES * lost, over=whole)
    model.earn(sold * np.array(prices, float))
    model.earn((1 - lost) * (payment or 0.0))
    if either_or:  # the LP earns 50 in the first step, and a true schedule 30
        one, other = (model.variable(name, upper=np.eye(STEPS)[0]) for name in ("one", "other"))
        model.exclusive("either", one, other)
        model.earn(30 * one + 20 * other)
    return model.finish()


def best(built, **how):
    return ExactSolver(built, HighsBackend(), threads=1, **how).solve(built.cost, built.offset, gap=0.0)


@given(
    st.lists(st.integers(0, 100), min_size=STEPS, max_size=STEPS),
    st.lists(st.sampled_from([0, 1, 1.6, 2, 2.5]), min_size=STRETCHES, max_size=STRETCHES),
    st.integers(0, 3),
    st.sampled_from([5, 50, 5000]),
    st.booleans(),
)
def test_ranking_the_assignments_finds_what_the_plain_milp_finds(prices, duties, excused, payment, either_or):
    built = program(prices, duties, excused, payment, either_or=either_or)
    assert IndicatorConstraints.of(built) is not None
    found, plain = best(built, lengths=SHORT), best(built, fast=False)
    assert found.optimal
    assert found.objective == approx(plain.objective, abs=2e-3)
    assert found.bound >= plain.objective - 1e-6
    assert (built.activity(found.values) >= built.row_lower - 1e-6).all()
    assert (built.activity(found.values) <= built.row_upper + 1e-6).all()


def test_equivalent_assignments_are_not_each_tried_because_of_an_exclusion(monkeypatch):
    tried, try_one = [], IndicatorSearch._solve_assignment
    monkeypatch.setattr(
        IndicatorSearch, "_solve_assignment", lambda *given: tried.append(given) or try_one(*given)
    )
    found = best(program([0] * STEPS, [0] * STRETCHES, excused=2, either_or=True), lengths=SHORT)
    assert (found.objective, found.optimal, len(tried)) == (approx(30), True, 1)


def test_more_impossible_duties_than_exemptions_is_infeasible():
    with pytest.raises(InfeasibleError):
        best(program([1] * STEPS, [2.5, 2.5, 0, 0, 0], excused=1), lengths=SHORT)


def test_a_binary_that_tightens_its_row_is_no_indicator():
    assert IndicatorConstraints.of(program([1] * STEPS, [0] * STRETCHES, excused=1, sign=-1.0)) is None
