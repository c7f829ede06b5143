"""The search on curves whose optimum is known, with no solver involved."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from bssdsl.errors import InfeasibleError, SolveError
from bssdsl.valuation.objective.frontier import FrontierSample, trace_frontier
from bssdsl.valuation.objective.lifetime_objective import LifetimeObjective
from bssdsl.valuation.objective.scan import scan_prices
from bssdsl.valuation.objective.search import MAX_SOLVES, search
from tests.finance.test_annuity import INVESTMENT, TABLE_2


class Curve:
    """The schedules are polylines of (throughput, cash flow); a single point is one too."""

    def __init__(self, *lines):
        self.lines = [np.array(line, dtype=float).T for line in lines]
        self.solves = 0

    def __call__(self, cycle_cost, cap):
        self.solves += 1
        options = []
        for xs, ys in self.lines:
            reach = [x for x in (*xs, cap) if xs[0] <= x <= min(cap, xs[-1])]
            options += zip(reach, np.interp(reach, xs, ys), strict=True)
        if not options:
            raise InfeasibleError("the cap is too low")
        x, y = max(options, key=lambda point: (point[1] - cycle_cost * point[0], -point[0]))
        return FrontierSample(cycle_cost, cap, float(x), float(y))

    def brute_force(self, objective):
        kink = objective.free_throughput
        return max(
            true_value(objective, x, np.interp(x, xs, ys))
            for xs, ys in self.lines
            for x in {*xs, *np.linspace(xs[0], xs[-1], 200), np.clip(kink, xs[0], xs[-1])}
        )


def true_value(objective, throughput, cash_flow):
    """The objective, worked out apart from the finance layer."""
    life = min(objective.calendar, objective.lifetime_throughput / throughput if throughput else math.inf)

    def npv(rate):
        return cash_flow * (1 - (1 + rate) ** -life) / rate - objective.investment

    if cash_flow <= 0:
        return -math.inf
    if objective.rate is not None:
        return npv(objective.rate)
    if math.isinf(life):
        return cash_flow / objective.investment
    return brentq(npv, *((1e-9, 1e3) if npv(1e-9) > 0 else (math.expm1(max(-30, -600 / life)), -1e-9)))


def run(curve, objective, **options):
    return search(curve, objective, lambda best: 1e-4 * abs(best.cash_flow), **options)


def smooth(top=100.0, peak=200.0, opex=20.0):
    xs = np.linspace(0, top, 2001)
    return Curve(np.column_stack([xs, peak * (1 - (1 - xs / top) ** 3) - opex]))


IRR = LifetimeObjective(investment=1000, lifetime_throughput=800)
OBJECTIVES = [IRR, replace(IRR, calendar=10), replace(IRR, rate=0.06), replace(IRR, calendar=10, rate=0.06)]
objectives = st.builds(
    LifetimeObjective,
    investment=st.integers(100, 5000),
    lifetime_throughput=st.integers(200, 3000),
    calendar=st.sampled_from([math.inf, 8, 20]),
    rate=st.sampled_from([None, 0.03, 0.12]),
)
polylines = st.dictionaries(st.integers(0, 100), st.integers(-50, 300), min_size=1, max_size=6).map(
    lambda points: sorted(points.items())
)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_smooth_curve_is_solved_in_a_few_solves(objective):
    curve = smooth()
    found = run(curve, objective)
    assert found.finished
    assert curve.solves <= 7
    assert found.value == pytest.approx(curve.brute_force(objective), rel=5e-4)


def test_with_the_price_of_its_cap_an_optimum_at_the_calendar_life_takes_two_solves():
    curve = smooth()

    def with_prices(cycle_cost, cap):
        slope = 6 * (1 - cap / 100) ** 2 if cap < 100 else None
        return replace(curve(cycle_cost, cap), cap_price=slope)

    found = run(with_prices, replace(IRR, calendar=10))
    assert (found.finished, curve.solves, found.best.throughput) == (True, 2, 80)
    assert found.best.slope == pytest.approx(0.24)


def test_a_battery_that_outlasts_its_calendar_life_anyway_takes_two_solves():
    curve = smooth(top=60)
    found = run(curve, replace(IRR, calendar=10))
    assert (found.finished, found.best.throughput, found.cycle_cost) == (True, 60, 0)
    assert curve.solves == 2


def test_the_optimum_sits_where_the_cycles_just_last_the_calendar_life():
    # Beyond 80 a year, 1 % more throughput earns 0.2 % more and costs 1 % of an undiscounted life.
    found = run(Curve([(0, 0), (40, 160), (100, 190)]), replace(IRR, calendar=10, rate=0.0))
    assert (found.best.throughput, found.best.cash_flow) == (80, 180)
    assert found.value == pytest.approx(10 * 180 - 1000)


def test_an_optimum_that_no_cycle_cost_can_reach_is_found():
    # The middle point lies under the chord, yet earns 10 years of 150 against 10 of 100 and 4 of 340.
    curve = Curve([(0, 100)], [(80, 150)], [(200, 340)])
    found = run(curve, replace(IRR, calendar=10, rate=0.0))
    assert found.finished
    assert (found.value, found.bound) == pytest.approx((500, 500), abs=0.2)
    assert found.needs_cap


def test_the_cycle_cost_of_a_capped_optimum_is_found_without_a_shadow_price():
    found = run(smooth(), replace(IRR, calendar=10))
    assert found.cycle_cost == pytest.approx(6 * 0.2**2, rel=0.1)
    assert not found.needs_cap


def test_the_german_table_needs_a_subsidy_of_125_a_kwh():
    curve = Curve(*([(15e6 / life, cash_flow)] for cash_flow, life, *_ in TABLE_2))
    best_irr = run(curve, LifetimeObjective(INVESTMENT, 15e6))
    least = run(curve, LifetimeObjective(INVESTMENT, 15e6, 20, rate=best_irr.value), known=best_irr.samples)
    assert (round(100 * best_irr.value, 2), round(-least.value / 3000)) == (11.67, 125)


@given(st.lists(polylines, min_size=1, max_size=4), objectives)
def test_on_any_curve_the_bound_is_true_and_a_finished_search_has_the_optimum(lines, objective):
    curve = Curve(*lines)
    found, truth = run(curve, objective), curve.brute_force(objective)
    assert found.bound >= truth - 1e-9
    if found.finished:
        assert true_value(objective, found.best.throughput, found.best.cash_flow * 1.000101) >= truth - 1e-9
    else:
        assert curve.solves == MAX_SOLVES


@given(st.lists(polylines, min_size=1, max_size=3), objectives, st.integers(1, 3))
def test_the_bound_is_true_when_time_runs_out(lines, objective, allowed):
    curve = Curve(*lines)

    def hurried(cycle_cost, cap):
        if curve.solves > allowed:
            raise SolveError("out of time")
        return curve(cycle_cost, cap)

    assert run(hurried, objective).bound >= curve.brute_force(objective) - 1e-9


def test_what_each_solve_leaves_unproven_stays_in_the_bound():
    exact = smooth()

    def sloppy(cycle_cost, cap):
        sample = exact(cycle_cost, cap)
        return replace(sample, cash_flow=sample.cash_flow - 5, absolute_gap=5, optimal=False)

    found = run(sloppy, IRR)
    assert found.value < exact.brute_force(IRR) <= found.bound
    assert 5 <= found.shortfall <= 5.5  # the search may leave a tenth as much again
    assert not found.finished


@pytest.mark.parametrize("best", [0.0, 0.1, 0.8, 11.0])
def test_the_golden_section_search_comes_close_to_the_best_price(best):
    tried = [0.0]
    scan_prices(lambda price: tried.append(price) or -abs(price - best), -best, typical=1.0)
    assert min(tried, key=lambda price: abs(price - best)) == pytest.approx(best, rel=0.05)
    assert len(tried) <= 15


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_cash_flow_that_is_never_positive_gives_the_smallest_loss(objective):
    found = run(smooth(peak=10), objective)
    assert found.best.cash_flow == pytest.approx(-10)
    assert found.value == found.bound == -math.inf


def test_a_battery_that_earns_too_little_for_its_wear_stays_idle():
    found = run(Curve([(0, 100)], [(100, 101)]), IRR)
    assert (found.best.throughput, found.value, found.finished) == (0, 0.1, True)


def test_the_frontier_has_equal_steps_from_all_to_nothing():
    samples = list(trace_frontier(Curve([(0, 0), (90, 45), (120, 45)]), 10))
    assert [sample.throughput for sample in samples] == pytest.approx(list(range(90, -1, -10)))
    assert all(more.cash_flow - less.cash_flow == pytest.approx(5) for more, less in pairwise(samples))


def test_the_frontier_ends_where_a_cap_cannot_be_met():
    assert [sample.throughput for sample in trace_frontier(Curve([(25, 0), (80, 9)]), 5)] == [80, 60, 40]


@given(st.lists(polylines, min_size=1, max_size=3), objectives)
def test_a_solve_that_ends_a_rounding_error_above_its_cap_does_not_end_the_search(lines, objective):
    curve = Curve([(0, 1)], *lines)

    def rounded_up(cycle_cost, cap):
        sample = curve(cycle_cost, cap)
        return replace(sample, throughput=sample.throughput * (1 + 1e-15))

    assert run(rounded_up, objective).finished or curve.solves == MAX_SOLVES
