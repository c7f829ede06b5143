"""HiGHS as bssdsl calls it, beside a caller's own use of it."""

import highspy
import pytest

from bssdsl.errors import SolveError
from bssdsl.solver.backends import highs
from tests.helpers import battery, horizon, solve_text, spot

SITE = horizon(2) + battery() + spot([10, 100])


def own_optimum(threads):
    own = highspy.Highs()
    highs.set_options(own, {"output_flag": False, "threads": threads})
    own.maximize(own.addVariable(ub=3))
    return own.getModelStatus().name, own.getObjectiveValue()


def test_the_callers_own_solver_keeps_its_number_of_threads():
    for threads in (2, 3):
        assert solve_text(SITE).net == pytest.approx(90)
        assert own_optimum(threads) == ("kOptimal", 3)


@pytest.mark.parametrize("name", ["_QUICK_LP", "_PRECISE_LP", "_QUICK_MILP"])
def test_highs_knows_every_option_that_it_is_given(name):
    own, options = highspy.Highs(), getattr(highs, name)
    highs.set_options(own, options)
    assert {option: own.getOptionValue(option)[1] for option in options} == options


def test_an_option_that_highs_refuses_fails_the_solve(monkeypatch):
    monkeypatch.setattr(highs, "_DEVEX", 99)
    with pytest.raises(SolveError, match="refused the option `simplex_dual_edge_weight_strategy = 99`"):
        solve_text(SITE)


def test_a_stall_of_the_dual_simplex_method_does_not_fail_the_solve():
    cells = battery(
        power="500 kW",
        soc_min="10 %",
        soc_max="90 %",
        soc_start=None,
        soc_daily="50 %",
        self_discharge="3 % / month",
    )
    result = solve_text(
        horizon(12, 4 * 60) + cells + spot([40, 40, 40, 100, 40, 100] * 2) + "dispatch { gap = 0 }"
    )
    # Each day sells 800 kWh and then 400 kWh at 60 EUR/MWh more than they cost, less a trace that leaks.
    assert result.net == pytest.approx(2 * 72, rel=1e-3)
