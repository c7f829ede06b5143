"""One site for each fast path and each fallback, as the random sites of the property tests may miss one."""

from dataclasses import replace
from unittest.mock import patch

import pytest

from bssdsl.solver.backends.highs import HighsBackend
from bssdsl.solver.decomposition import ExactSolver, windows
from bssdsl.solver.decomposition import branch_and_bound as branch_and_bound
from bssdsl.solver.decomposition import lagrangian_cap as lagrangian_cap
from bssdsl.solver.decomposition import lagrangian_milp as lagrangian_milp
from bssdsl.solver.decomposition.branch_and_bound import BranchAndBound
from bssdsl.solver.decomposition.lagrangian_cap import LagrangianCapSolver
from bssdsl.solver.decomposition.lagrangian_milp import LagrangianMilpSearch
from bssdsl.solver.decomposition.linking import SecantUpdate
from bssdsl.solver.decomposition.presolve import PresolvedProgram
from bssdsl.solver.decomposition.timeline import TimeStructure
from bssdsl.solver.decomposition.windows import WindowSolver
from tests.solver.decomposition.sites import (
    SHORT,
    Site,
    assert_feasible,
    fast,
    full_milp,
    linear,
    plain,
)

PEAK = Site(steps=200, load=15.0, mean_price=12.0, peak_period=200)
RATCHET = replace(PEAK, peak_period=50, ratchet=0.9)
CAPPED = Site(mean_price=12.0, throughput_cap=45.0)
CHOICES = Site(mean_price=3.0, second_market=True)
BIDS = Site(mean_price=12.0, reserve_product=20, bid_step=3.0)

PATHS = {
    "presolve": (PEAK, PresolvedProgram, "apply"),
    "windows": (PEAK, TimeStructure, "widened"),
    "a peak from its binding periods": (PEAK, WindowSolver, "_relax_linking"),
    "secant steps on a peak": (PEAK, SecantUpdate, "next_values"),
    "coupled peaks": (RATCHET, WindowSolver, "solve_coupled"),
    "a dualised cap": (CAPPED, LagrangianCapSolver, "_trial"),
    "regional MILPs": (CHOICES, LagrangianMilpSearch, "solve"),
    "regions that agree at their boundary": (CHOICES, lagrangian_milp, "_agree_at_boundary"),
    "wider regions": (CHOICES, LagrangianMilpSearch, "widen"),
    "branch and bound": (BIDS, BranchAndBound, "run"),
}


def spy(owner, name):
    return patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))


def assert_finds_the_optimum(solver_for, site):
    program, throughput = site.build()
    solution = solver_for(program).solve(program.cost, 0, tie_break=throughput, gap=0)
    assert_feasible(program, solution.values)
    assert solution.optimal
    assert solution.objective == pytest.approx(full_milp(program), abs=1.1e-3)


@pytest.mark.parametrize(("site", "owner", "name"), PATHS.values(), ids=PATHS)
def test_a_path_is_taken_and_finds_the_optimum(site, owner, name):
    with spy(owner, name) as path:
        assert_finds_the_optimum(fast, site)
    assert path.called


@pytest.mark.parametrize("site", [PEAK, CAPPED, BIDS])
def test_the_plain_solve_takes_no_fast_path(site):
    program, _ = site.build()
    solver = ExactSolver(program, HighsBackend(), fast=False, lengths=SHORT)
    with (
        spy(TimeStructure, "__init__") as cut,
        spy(PresolvedProgram, "apply") as cut_down,
        spy(BranchAndBound, "run") as run,
    ):
        solver.solve(program.cost, 0)
    assert not (cut.called or cut_down.called or run.called)


@pytest.mark.parametrize(
    ("site", "module", "limit"), [(PEAK, windows, "_LINKING_TRIALS"), (CAPPED, lagrangian_cap, "_TRIALS")]
)
def test_trials_that_do_not_close_the_gap_end_in_the_whole_lp(monkeypatch, site, module, limit):
    monkeypatch.setattr(module, limit, 1)
    with spy(WindowSolver, "_solve_whole") as whole:
        assert_finds_the_optimum(fast, site)
    assert whole.called


@pytest.mark.parametrize("few_violations", [1, -1], ids=["warm", "cold"])
def test_peaks_that_a_ratchet_ties_get_no_trials(monkeypatch, few_violations):
    monkeypatch.setattr(windows, "_FEW_VIOLATIONS", few_violations)
    with spy(WindowSolver, "_relax_linking") as trials, spy(WindowSolver, "_solve_whole") as whole:
        assert_finds_the_optimum(fast, RATCHET)
    assert not trials.called
    assert whole.call_args.kwargs == {"cold": few_violations < 0}


def test_branching_that_cannot_close_the_gap_hands_over_to_the_regional_milps(monkeypatch):
    monkeypatch.setattr(branch_and_bound, "_MAX_LEAVES", 2)
    with spy(BranchAndBound, "_solve_restriction") as tries:
        assert_finds_the_optimum(fast, replace(CHOICES, seed=2, steps=17, reserve_product=2, bid_step=3.0))
    assert tries.call_count < 6 and tries.call_args.args[1].integer.any()


def test_new_costs_everywhere_are_met_by_a_warm_pass_over_the_whole():
    program, _ = linear(replace(PEAK, peak_period=0))
    solver = fast(program)
    solver.solve(program.cost, 0, gap=0)
    with spy(WindowSolver, "_whole_pass") as whole_pass:
        ours = solver.solve(-program.cost, 0, gap=0)
    assert whole_pass.called and not whole_pass.call_args.args[1].cold
    assert ours.objective == pytest.approx(plain(program).solve(-program.cost, 0).objective, abs=1e-3)


def test_a_site_with_no_store_needs_no_solver():
    program, _ = replace(PEAK, energy=0.0, power=0.0).build()
    with spy(HighsBackend, "solve") as calls:
        solution = fast(program).solve(program.cost, 0, gap=0)
    assert not calls.called
    assert solution.objective == pytest.approx(full_milp(program), abs=1e-6)


def test_solving_again_at_the_same_costs_needs_no_solver():
    program, _ = linear(replace(PEAK, peak_period=0))
    solver = fast(program)
    solver.solve(program.cost, 0, gap=0)
    with spy(HighsBackend, "solve") as calls:
        again = solver.solve(program.cost, 0, gap=0)
    assert not calls.called
    assert again.objective == pytest.approx(plain(program).solve(program.cost, 0).objective, abs=1e-3)
