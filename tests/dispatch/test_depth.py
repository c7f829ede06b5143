"""The depth-of-discharge engine, tested against the paper's MILP, written here independently."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import bssdsl
from bssdsl.dispatch.engines.depth import horizon as whole_horizon
from bssdsl.dispatch.engines.depth import in_window, search
from bssdsl.dispatch.engines.depth.dynamic_program import RangeMax
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.pipeline import Dispatcher
from tests.helpers import block, horizon, load_text, solve_text, values

CONVEX = ((0.2, 3000), (0.5, 600), (0.9, 150))
WAVY = ((0.3, 500), (0.6, 400), (1.0, 120))
ENERGY, ETA, LOW, HIGH, FADE = 100.0, 0.95, 10.0, 90.0, 0.2


@dataclass(frozen=True)
class Case:
    load: list  # below zero it is generation
    buy: list
    sell_share: float = 0.0
    peak_price: float = 2.0
    period: int = 6
    power: float = 100.0
    start: float | None = 50.0
    cyclic: bool = False
    curve: tuple = CONVEX
    calendar: float | None = 4000.0
    cost: float = 5000.0
    # Saturday evening, so that both a week and a billing period end within the horizon.
    begins: str = "2024-01-06T21:00"

    @property
    def text(self):
        load, buy = np.array(self.load, float), np.array(self.buy, float)
        return (
            horizon(len(load), start=self.begins)
            + block("asset site: load", power=values(load.clip(min=0), "kW"))
            + block("asset roof: generator", capacity="1 kW", profile=values((-load).clip(min=0), ""))
            + block(
                "asset bess: battery",
                energy="100 kWh",
                power=f"{self.power} kW",
                round_trip_efficiency=ETA**2,
                soc_min=0.1,
                soc_max=0.9,
                soc_start=self.start and self.start / ENERGY,
                soc_end=None if self.cyclic else "free",
            )
            + block("tariff supply: energy_charge", price=values(buy, "EUR/kWh"))
            + block("revenue sold: feed_in", price=values(buy * self.sell_share, "EUR/kWh"), source="any")
            + block(
                "tariff peak: demand_charge", price=f"{self.peak_price} EUR/kW", period=f"{self.period} h"
            )
            + block(
                "lifetime wear: depth_of_discharge",
                curve=[list(point) for point in self.curve],
                calendar=self.calendar and f"{self.calendar} h",
                replacement_cost=f"{self.cost} EUR",
            )
        )


def lowest_reachable(case, done):
    """The least that the fixed start and end let the battery hold after `done` steps, at full power.

    A whole life lowers the ceiling no further than this. The paper has no such exception, and so no
    schedule for a battery that must end full.
    """
    if case.start is None:
        return -np.inf
    drained = case.start - done * case.power / ETA
    refillable = case.start - (len(case.load) - done) * case.power * ETA
    return max(drained, refillable) if case.cyclic else drained


def exact(case):
    """The best income less wear, with weights on adjacent points of the curve."""
    steps, count = len(case.load), 0

    def new(*shape):
        nonlocal count
        count += int(np.prod(shape))
        return np.arange(count - np.prod(shape), count).reshape(shape)

    depth, rho = np.array([(0, 0), *((d, 1 / n) for d, n in case.curve)]).T
    if depth[-1] < 1:
        depth, rho = np.append(depth, 1), np.append(rho, np.polyval(np.polyfit(depth[-2:], rho[-2:], 1), 1))
    level, rho = ENERGY * (1 - depth), 1000 * rho  # wear is in thousandths of a life
    aged = 1000 / case.calendar if case.calendar else 0.0
    period = (int(case.begins[11:13]) + np.arange(steps)) // case.period
    period -= period[0]
    weight, piece = new(steps + 1, len(depth)), new(steps + 1, len(depth) - 1)
    charge, discharge, charging, bought, sold, buying, output, wear = new(8, steps)
    peak, rows = new(period[-1] + 1), []

    def row(low, high, *terms):
        entries = np.zeros(count)
        for columns, factor in terms:
            entries[columns] += factor
        rows.append((entries, low, high))

    for edge in range(steps + 1):
        row(1, 1, (weight[edge], 1))
        row(1, 1, (piece[edge], 1))
        for point in range(len(depth)):
            row(-np.inf, 0, (weight[edge, point], 1), (piece[edge, max(point - 1, 0) : point + 1], -1))
    row(case.start or LOW, case.start or HIGH, (weight[0], level))
    if case.cyclic:
        row(0, 0, (weight[0], level), (weight[-1], -level))
    for t, load in enumerate(case.load):
        row(0, 0, (weight[t + 1], level), (weight[t], -level), (charge[t], -ETA), (discharge[t], 1 / ETA))
        row(-np.inf, 0, (charge[t], 1), (charging[t], -case.power))
        row(-np.inf, case.power, (discharge[t], 1), (charging[t], case.power))
        row(-np.inf, 0, (bought[t], 1), (buying[t], -300))
        row(-np.inf, 300, (sold[t], 1), (buying[t], 300))
        flows = (bought[t], 1), (sold[t], -1), (output[t], 1), (discharge[t], 1), (charge[t], -1)
        row(max(load, 0), max(load, 0), *flows)
        row(0, max(-load, 0), (output[t], 1))
        row(0, np.inf, (peak[period[t]], 1), (bought[t], -1))
        row(aged, np.inf, (wear[t], 1))
        for sign in (0.5, -0.5):
            row(0, np.inf, (wear[t], 1), (weight[t + 1], sign * rho), (weight[t], -sign * rho))
        row(LOW * (1 - FADE * aged * (t + 1) / 1000), np.inf, (weight[t + 1], level))
        fade = min(HIGH * FADE, HIGH - lowest_reachable(case, t + 1))
        row(-np.inf, HIGH, (weight[t + 1], level), (wear[: t + 1], fade / 1000))
    cost, binary = np.zeros(count), np.zeros(count)
    cost[bought], cost[sold], cost[wear] = case.buy, -case.sell_share * np.array(case.buy), case.cost / 1000
    cost[peak] = case.peak_price * np.bincount(period) / case.period
    binary[piece] = binary[charging] = binary[buying] = 1
    limits = LinearConstraint(*(np.array(part) for part in zip(*rows, strict=True)))
    bounds = Bounds(0, np.where(binary, 1, np.inf))
    return -milp(cost, constraints=limits, integrality=binary, bounds=bounds, options={"mip_rel_gap": 0}).fun


def found_and_bound(result):
    found = result.net - result.details["wear"]["cost"]
    return found, found + (result.bound - result.cash_flow) * result.steps / 8760


@st.composite
def cases(draw):
    def each_step(strategy):
        return st.lists(strategy, min_size=steps, max_size=steps)

    steps = draw(st.integers(2, 5))
    return Case(
        load=draw(each_step(st.integers(-40, 120))),
        buy=[cents / 100 for cents in draw(each_step(st.integers(-30, 90)))],
        sell_share=draw(st.sampled_from([0.0, 0.5, 1.0])),
        peak_price=draw(st.sampled_from([2.0, 0.0, 0.4])),
        power=draw(st.sampled_from([100.0, 17.0])),
        start=draw(st.sampled_from([50.0, None, 10.0, 90.0])),
        cyclic=draw(st.booleans()),
        curve=draw(st.sampled_from([CONVEX, WAVY])),
        calendar=draw(st.sampled_from([4000.0, None, 700.0])),
        cost=draw(st.sampled_from([5000.0, 0.0, 40_000.0])),
    )


@pytest.fixture(autouse=True, scope="module")
def coarse_search():
    """What is proven must hold however coarse the search, and a coarse one is quicker."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(whole_horizon, "_DEFAULT_STATES", 200)
        patch.setattr(whole_horizon, "_PEAK_TOLERANCE", 0.03)
        yield


@settings(max_examples=settings().max_examples // 3)
@given(cases(), st.booleans())
def test_a_short_horizon_reaches_the_exact_optimum(case, fast):
    result = solve_text(case.text + "dispatch { gap = 0 % }", fast=fast)
    assert result.status == "optimal"
    assert found_and_bound(result)[0] == pytest.approx(exact(case), abs=2e-3)


@given(cases(), st.sampled_from([1, 40, 150]))
def test_the_dynamic_programme_alone_brackets_the_optimum_on_any_grid(case, size):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_MAX_BINARIES", -1)
        patch.setattr(search, "_SHORT_HORIZON", 0)
        patch.setattr(whole_horizon, "_DEFAULT_STATES", size)
        patch.setattr(search.DepthSearch, "_start_from_relaxation", None)
        found, bound = found_and_bound(solve_text(case.text))
    assert found - 1e-4 <= exact(case) <= bound + 1e-4


SCHOOL_DAY = Case(
    load=[20, 22, 21, 25, 60, 95, 110, 104, 99, 70, 40, 25],
    buy=[0.2, 0.18, 0.17, 0.22, 0.3, 0.45, 0.5, 0.4, 0.33, 0.41, 0.3, 0.2],
    begins="2024-01-08T00:00",
    period=12,
)


@pytest.mark.parametrize(("fast", "within"), [(True, 0.25), (False, 2.0)])
def test_without_branching_the_schedule_and_the_bound_are_both_close(monkeypatch, fast, within):
    monkeypatch.setattr(search, "_MAX_BINARIES", -1)
    monkeypatch.setattr(whole_horizon, "_DEFAULT_STATES", 1000)
    monkeypatch.setattr(whole_horizon, "_PEAK_TOLERANCE", 0.01)
    found, bound = found_and_bound(solve_text(SCHOOL_DAY.text, fast=fast))
    best = exact(SCHOOL_DAY)
    assert best - within <= found <= best + 1e-4 <= bound + 2e-4 <= best + within


def test_a_price_below_zero_does_not_loosen_the_bound(monkeypatch):
    monkeypatch.setattr(search, "_MAX_BINARIES", -1)
    case = Case(load=[10, -20, 30], buy=[-0.5, -0.4, 0.3], peak_price=0.0)
    assert found_and_bound(solve_text(case.text)) == pytest.approx((exact(case), exact(case)), abs=0.5)


def test_a_time_limit_is_spent_on_a_finer_grid(monkeypatch):
    monkeypatch.setattr(search, "_MAX_BINARIES", -1)
    monkeypatch.setattr(search, "_MAX_BINARIES_WITH_TIME_LIMIT", -1)
    monkeypatch.setattr(whole_horizon, "_DEFAULT_STATES", 60)
    usual, refined = (solve_text(SCHOOL_DAY.text + more) for more in ("", "dispatch { time_limit = 1 h }"))
    assert usual.status == "feasible"
    assert refined.gap < usual.gap / 3
    assert found_and_bound(refined)[1] >= exact(SCHOOL_DAY)


def test_a_rolling_window_that_sees_everything_loses_nothing():
    result = solve_text(SCHOOL_DAY.text + "dispatch { window = 6 h; lookahead = 6 h }")
    assert result.net - result.details["wear"]["cost"] == pytest.approx(exact(SCHOOL_DAY), abs=2e-3)


@given(st.data(), st.integers(1, 20))
def test_range_maxima_equal_those_of_slices(data, width):
    def rows_of(element):
        return np.array(
            data.draw(st.lists(st.lists(element, min_size=width, max_size=width), min_size=2, max_size=2))
        )

    numbers = rows_of(st.floats(-9, 9))
    lowest, highest = rows_of(st.integers(0, width)), rows_of(st.integers(-1, width - 1))
    slices = [
        [row[a : b + 1].max(initial=-np.inf) for a, b in zip(firsts, lasts, strict=True)]
        for row, firsts, lasts in zip(numbers, lowest, highest, strict=True)
    ]
    assert RangeMax(2, width)(numbers, lowest, highest).tolist() == slices


def test_the_school_beats_an_idle_battery_and_one_that_ignores_wear(shared, tmp_path):
    """On January alone; the whole year is among the reference specs."""
    text = (shared / "specs/no_2017_school.bss").read_text(encoding="utf-8").split("expect")[0]
    text = text.replace("year = 2017", "start = 2017-01-01; end = 2017-02-01")
    (spec := tmp_path / "january.bss").write_text(text.replace("../data", (shared / "data").as_posix()))
    ours, blind = bssdsl.solve(spec), bssdsl.solve(spec, {"battery_price": "0 NOK/kWh"})
    found, bound = found_and_bound(ours)
    assert found > ours.baseline_net - 540_000 * 744 / (15 * 8760)
    assert found > blind.net - 540_000 * blind.details["wear"]["life_used"]
    assert bound - found < 0.001 * -ours.net


ALL_IN_VIEW = "dispatch { window = 12 h; lookahead = 12 h }"


@settings(max_examples=settings().max_examples // 2)
@given(cases().filter(lambda case: case.start is not None))
# Full at both ends and slow to refill, so that the end level limits the fade of the step before it.
@example(Case(load=[0, 0], buy=[0.0, 0.0], power=17.0, start=90.0, cyclic=True))
def test_a_window_without_branching_keeps_the_exact_rule_and_brackets_the_optimum(case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(in_window, "_MAX_BINARIES", -1)
        scenario = load_text(case.text + ALL_IN_VIEW).scenario
        operation = Dispatcher(scenario, SolveOptions()).solve()
    assert operation.objective - 1e-4 <= exact(case) <= operation.objective + operation.absolute_gap + 1e-4


def test_a_long_window_comes_close_to_the_optimum_without_branching(monkeypatch):
    monkeypatch.setattr(in_window, "_MAX_BINARIES", -1)
    monkeypatch.setattr(in_window, "branch_and_bound", None)
    result, best = solve_text(SCHOOL_DAY.text + ALL_IN_VIEW), exact(SCHOOL_DAY)
    assert result.net - result.details["wear"]["cost"] > best - 0.02 * (best - result.baseline_net)


def test_a_battery_with_tables_is_solved_where_only_its_wear_has_constraints():
    # Once its trajectory is fixed, such a battery has no rows, and neither has a single spot market.
    result = solve_text(
        horizon(2)
        + block(
            "asset bess: battery",
            energy="100 kWh",
            power="25 kW",
            round_trip_efficiency=1,
            soc_start=0.5,
            capability=[[0, 1, 0.5], [0.2, 1, 1]],
        )
        + block("lifetime wear: depth_of_discharge", curve=[[1, 3000]], wear_cost="1 EUR")
        + block("revenue market: spot", price=values([0, 1], "EUR/kWh"))
    )
    assert result.net == pytest.approx(25.0)
