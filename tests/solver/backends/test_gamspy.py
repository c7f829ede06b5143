"""What is particular to GAMSPy. The answers are in test_known_answers.py."""

import math
import signal
import sys

import pytest
from hypothesis import given, settings

from bssdsl.errors import InputError, SolveError
from bssdsl.solver.backends.base import Request, Status
from bssdsl.solver.backends.gamspy import GamspyBackend, to_gamspy
from bssdsl.solver.backends.gamspy.backend import LicenceError, translate_status
from bssdsl.solver.backends.highs import HighsBackend
from bssdsl.solver.model import Model
from tests.solver.backends.programs import arbitrage, knapsack, programs, with_fee

gp = pytest.importorskip("gamspy")


def solve(model=knapsack, solver=None, **request):
    return GamspyBackend(solver).solve(model().finish(), Request(**request))


@settings(max_examples=settings().max_examples // 2)
@given(program=programs())
def test_gams_is_handed_the_same_program(stand_ins, program):
    expected = program.objective(HighsBackend().solve(program, Request(absolute_gap=1e-7)).values)
    assert program.objective(GamspyBackend().solve(program, Request()).values) == pytest.approx(
        expected, abs=1e-3
    )


def test_each_group_is_one_symbol_and_data_travel_once(stand_ins):
    model = to_gamspy(arbitrage(range(1, 200), 0.9).finish())
    variables = {variable.name: variable.type for variable in model.container.getVariables()}
    flows = dict.fromkeys(["bess_charge", "bess_discharge", "bess_stored", "objective"], "free")
    assert variables == {**flows, "bess_one_way_switch": "binary"}
    assert model.container["bess_level"].getDefinition() == (
        "bess_level(t) .. (-0.9) * bess_charge(t) + bess_discharge(t) + bess_stored(t)"
        " - bess_stored(t - 1) =e= 0.0;"
    )
    assert sum("$loadDC" in job for job in stand_ins[0].jobs) == 1


def test_a_handed_over_model_takes_more_rules(stand_ins):
    container = to_gamspy(with_fee().finish()).container
    gp.Equation(
        container, "once", definition=gp.Sum(container["t"], container["bess_charge"][container["t"]]) <= 1
    )
    model = gp.Model(container, "mine", "", "MIP", container.getEquations(), "MAX", container["objective"])
    model.solve()
    assert model.objective_value == pytest.approx(40 - 7.5)


def test_the_solver_gap_and_time_limit_reach_gams(stand_ins):
    solve(solver="CPLEX", time_limit=12.5, absolute_gap=0.25)
    reader = stand_ins[0].reader
    assert (stand_ins[0].solver, reader.options["reslim"], reader.options["optcr"]) == (
        "cplex",
        "12.5",
        "0.0",
    )
    # The gap keeps its proportion to the objective, which is scaled.
    assert float(reader.options["optca"]) / reader.objective == pytest.approx(0.25 / 20)
    assert not stand_ins[0].is_running


def test_a_search_stopped_by_the_clock_keeps_its_solution_and_bound(stand_ins):
    solve()
    stand_ins.attributes.update(solveStat=3, modelStat=8, objEst=1.05 * stand_ins[0].reader.objective)
    outcome = solve()
    assert (outcome.status, outcome.bound) == (Status.STOPPED, pytest.approx(21))
    assert outcome.values == pytest.approx([4, 0])


@pytest.mark.parametrize(("solver_status", "bound"), [(1, 20.5), (3, math.inf)])
def test_a_missing_bound_is_never_taken_for_a_proof(stand_ins, solver_status, bound):
    stand_ins.attributes.update(solveStat=solver_status, modelStat=8, objEst=gp.SpecialValues.NA)
    assert solve(absolute_gap=0.5).bound == pytest.approx(bound)


def test_a_presolver_that_calls_an_infeasible_model_unbounded_is_not_believed(stand_ins):
    def impossible():
        model = Model(1)
        model.earn(model.variable("endless"))
        model.require("impossible", model.variable("x") <= -1)
        return model

    stand_ins.attributes.update(modelStat=18)
    assert solve(impossible).status is Status.INFEASIBLE


def test_only_these_statuses_give_an_answer():
    found = {}
    for solver in gp.SolveStatus:
        for model in gp.ModelStatus:
            for integer in (False, True):
                try:
                    found[solver.value, model.value, integer] = translate_status(
                        solver.name, model.name, integer=integer
                    )
                except SolveError as error:
                    assert isinstance(error, LicenceError) == (solver.value == 7 or model.value == 11)

    def having(status):
        return {key for key, said in found.items() if said.status is status}

    assert having(Status.OPTIMAL) == {(1, 1, False), (1, 1, True), (1, 2, False), (1, 8, True)}
    assert {key[:2] for key in having(Status.INFEASIBLE)} == {(1, 4), (1, 5), (1, 10), (1, 19)}
    assert {key[:2] for key in having(Status.UNBOUNDED)} == {(1, 3), (1, 18)}
    solved = {(model, integer) for (_, model, integer), said in found.items() if said.has_solution}
    assert solved == {(1, False), (2, False), (7, False), (1, True), (8, True)}
    assert all(found[limit, 14, True] == (Status.STOPPED, False) for limit in (2, 3, 8))


@pytest.mark.parametrize("status", [{"solveStat": 7}, {"modelStat": 11}])
def test_a_solver_that_refuses_the_licence_says_so(stand_ins, status):
    stand_ins.attributes.update(status)
    with pytest.raises(LicenceError, match=r"(?s)licence does not cover.*--backend highs"):
        solve()


def test_a_licence_that_is_too_small_says_so_and_keeps_its_key_private(stand_ins):
    listing = "**** The model exceeds the demo license limits for linear models\n**** SECRET KEY\n"
    stand_ins.attributes.update(error=gp.exceptions.GamspyException("Return code 7.", 7), listing=listing)
    with pytest.raises(LicenceError, match="too small") as caught:
        solve()
    assert caught.value.exit_code == 3
    assert "SECRET" not in str(caught.value)


def test_any_other_failure_is_not_blamed_on_the_licence(stand_ins):
    stand_ins.attributes.update(solveStat=10)
    with pytest.raises(SolveError, match="GAMS failed: Solve status: SolverError") as caught:
        solve()
    assert not isinstance(caught.value, LicenceError)


def test_ctrl_c_stops_gams(stand_ins):
    stand_ins.attributes.update(error=KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        solve()
    assert stand_ins[0].interrupted
    assert not stand_ins[0].is_running


def test_the_real_engine_solves_or_names_its_licence_and_gives_ctrl_c_back(licence_fault):
    before = signal.getsignal(signal.SIGINT)
    if licence_fault:
        with pytest.raises(LicenceError, match=r"(?s)licence \S+.*--backend highs"):
            solve()
    else:
        assert solve().values == pytest.approx([4, 0])
    assert signal.getsignal(signal.SIGINT) is before


@pytest.mark.parametrize(("content", "said"), [(None, "no usable licence"), ("", "damaged")])
def test_a_missing_or_empty_licence_file_says_so(tmp_path, monkeypatch, content, said):
    if content is not None:
        (tmp_path / "mine.txt").write_text(content)
    monkeypatch.setitem(gp._config.configuration, "LICENSE_PATH", str(tmp_path / "mine.txt"))
    with pytest.raises(LicenceError, match=said):
        solve()


def test_an_unknown_solver_lists_those_installed():
    with pytest.raises(InputError, match=r"(?s)no solver `path`.*cplex.*gamspy install solver"):
        GamspyBackend("path")


def test_without_the_extra_the_message_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "gamspy", None)
    with pytest.raises(InputError, match=r'pip install "\.\[gams\]"') as caught:
        GamspyBackend()
    assert caught.value.exit_code == 2
