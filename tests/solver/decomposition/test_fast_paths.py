"""Every fast path gives what one plain call of the solver gives."""

import math
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bssdsl.errors import InfeasibleError, SolveError
from bssdsl.solver.backends.highs import HighsBackend
from bssdsl.solver.decomposition import ExactSolver, WarmStart
from tests.solver.decomposition.sites import (
    SHORT,
    Site,
    assert_feasible,
    fast,
    full_milp,
    linear,
    plain,
    sites,
)


@settings(max_examples=3 * settings.default.max_examples)
@given(sites)
def test_windows_find_the_plain_optimum_and_the_same_least_throughput(site):
    program, throughput = linear(site)
    ours, theirs = (
        s.solve(program.cost, 0, tie_break=throughput, gap=0) for s in (fast(program), plain(program))
    )
    assert_feasible(program, ours.values)
    assert ours.optimal
    assert ours.objective == pytest.approx(theirs.objective, abs=1e-3)
    assert throughput @ ours.values == pytest.approx(throughput @ theirs.values, abs=0.01)


@given(sites, st.booleans())
def test_the_lazy_solve_equals_the_full_milp(site, quickly):
    program, throughput = site.build()
    solution = (fast if quickly else plain)(program).solve(program.cost, 0, tie_break=throughput, gap=0)
    assert_feasible(program, solution.values)
    assert solution.optimal
    assert solution.objective == pytest.approx(full_milp(program), abs=1.1e-3)


@given(sites, st.sampled_from([0.002, 0.05]))
def test_a_search_that_stops_at_a_gap_has_a_true_bound(site, gap):
    program, throughput = site.build()
    best = full_milp(program)
    solution = fast(program).solve(program.cost, 0, tie_break=throughput, gap=gap, reference=best - 200)
    assert_feasible(program, solution.values)
    assert solution.objective - 1e-4 <= best <= solution.bound + 1e-4
    assert solution.optimal and solution.gap <= gap


@example(Site(seed=359, peak_period=14, second_market=True), 0.7)  # the repair loses what the MILP found
@given(sites, st.sampled_from([0.7, 0.8, 0.9]))
def test_a_tight_connection_is_infeasible_just_where_the_full_milp_is(site, share):
    program, throughput = replace(site, load=30.0, mean_price=12.0, import_limit=30 * share).build()
    solver, best = fast(program), full_milp(program)
    if best is None:
        with pytest.raises(InfeasibleError):
            solver.solve(program.cost, 0)
        return
    solution = solver.solve(program.cost, 0, tie_break=throughput, gap=0)
    assert_feasible(program, solution.values)
    assert solution.objective == pytest.approx(best, abs=1.1e-3)


class Metered(HighsBackend):
    """Its calls are the clock, so that time runs out at a chosen point of the search."""

    calls = 0

    def solve(self, program, request):
        self.calls += 1
        return super().solve(program, replace(request, time_limit=0 if request.time_limit < 1 else math.inf))


@given(sites, st.integers(5, 150))
def test_a_search_that_runs_out_of_time_has_a_feasible_schedule_and_a_true_bound(site, limit):
    program, throughput = replace(site, mean_price=1.0, second_market=True).build()
    backend = Metered()
    solver = ExactSolver(program, backend, lengths=SHORT, threads=1)
    try:
        with patch("time.monotonic", lambda: backend.calls):
            solution = solver.solve(program.cost, 0, tie_break=throughput, gap=0, time_limit=limit)
    except SolveError as error:
        assert "time limit" in error.message and backend.calls >= limit / 2
        return
    best = full_milp(program)
    assert_feasible(program, solution.values)
    assert solution.objective - 1e-4 <= best <= solution.bound + 1e-4
    assert not solution.optimal or solution.objective == pytest.approx(best, abs=1.1e-3)


caps = st.floats(0, 150) | st.just(math.inf)


@given(sites, st.lists(st.tuples(st.floats(0, 6), caps), min_size=2, max_size=4), st.booleans())
def test_warm_solves_at_new_cycle_costs_and_caps_equal_cold_ones(site, changes, in_windows):
    program, throughput = linear(replace(site, throughput_cap=1000.0))
    solver = fast(program) if in_windows else ExactSolver(program, HighsBackend())
    for cycle_cost, cap in changes:
        cost, row_upper = program.cost - cycle_cost * throughput, {program.row_count - 1: cap}
        ours, theirs = (s.solve(cost, 0, row_upper=row_upper, gap=0) for s in (solver, plain(program)))
        assert ours.objective == pytest.approx(theirs.objective, abs=1e-3)
        assert throughput @ ours.values <= cap + 1e-5


@given(sites, st.integers(0, 100), st.sampled_from([3.0, 50.0]))
def test_a_warm_start_from_another_site_changes_no_answer(site, seed, energy):
    warm = WarmStart()
    for case in (site, replace(site, seed=seed, energy=energy), replace(site, load=30.0)):
        program, _ = linear(case)
        ours, theirs = (s.solve(program.cost, 0, gap=0) for s in (fast(program, warm=warm), plain(program)))
        assert_feasible(program, ours.values)
        assert ours.objective == pytest.approx(theirs.objective, abs=1e-3)


def test_the_number_of_threads_changes_nothing():
    program, throughput = Site(load=15.0, mean_price=3.0, peak_period=40, reserve_product=4).build()
    one, four = (fast(program, threads=n).solve(program.cost, 0, tie_break=throughput) for n in (1, 4))
    assert np.array_equal(one.values, four.values)
