"""`by_year`, `project_year`, `start_year`, and references to prices that grow."""

import pickle

import pytest
from pytest import approx

import bssdsl
from tests.helpers import block, solve_text
from tests.years.sites import DAY, YEAR, codes, flows, refusal, saved, spread, trader


def test_each_year_has_its_item_and_the_last_one_holds():
    result = solve_text(trader(spread("by_year([300, 100, 20])"), years=4))
    assert flows(result) == approx([109_500, 36_500, 7300, 7300])


def test_an_item_may_be_a_series():
    price = "by_year([values([0, 100], unit = EUR/MWh), values([10, 30], unit = EUR/MWh)])"
    assert flows(solve_text(trader(price, years=2))) == approx([YEAR, 365 * 20])


def test_a_formula_may_use_the_project_year():
    assert flows(solve_text(trader(spread("(110 - 10 * project_year)")))) == approx([YEAR, 32_850, 29_200])


def test_growth_compounds_on_top_of_the_years_item():
    result = solve_text(trader(spread("by_year([100, 50])"), market={"growth": "10 % / year"}))
    assert flows(result) == approx([YEAR, 365 * 55, 365 * 60.5])


@pytest.mark.parametrize(
    ("fields", "more", "expected"),
    [
        ({"opex": "by_year([0, 500, 1500]) * EUR/year"}, "", [YEAR, YEAR - 500, YEAR - 1500]),
        ({"soc_max": "by_year([100 %, 50 %])"}, "", [YEAR, YEAR / 2, YEAR / 2]),
        ({"availability": "by_year([90 %, 100 %])"}, "", [0.9 * YEAR, YEAR, YEAR]),
        ({}, "dispatch { max_cycles = by_year([1, 0.25]) / day }", [YEAR, YEAR / 4, YEAR / 4]),
        ({}, "dispatch { cycle_cost = by_year([10, 500, 10]) * EUR/MWh }", [YEAR, 0, YEAR]),
    ],
)
def test_it_works_in_any_field_that_can_change(fields, more, expected):
    assert flows(solve_text(trader(more=more, **fields))) == approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("fields", "way_out"),
    [
        ({"energy": "by_year([1 MWh, 2 MWh])"}, "augmentation"),
        ({"capex": "project_year * 80_000 EUR"}, "`capex`"),
        ({"finance": {"discount_rate": "by_year([5 %, 6 %])"}}, "`discount_rate`"),
    ],
)
def test_a_field_that_is_set_once_refuses_it(fields, way_out):
    assert way_out in refusal(trader(**fields))


def test_a_fault_in_a_later_year_is_found_before_any_solve_and_names_the_year():
    message = refusal(trader(soc_max="by_year([100 %, 90 %, 190 %])"))
    assert "in year 3" in message
    assert "test.bss:2" in message


def test_it_needs_the_years_of_a_project():
    assert "finance" in refusal(trader(spread("by_year([300, 100])"), years=None))


def test_a_block_runs_from_its_start_year_for_its_years():
    later = block("revenue later: spot", price=spread(200), start_year=3, years=1)
    result = solve_text(trader(more=later, market={"years": 2}, years=4))
    assert flows(result) == approx([YEAR, YEAR, 2 * YEAR, 0], abs=1e-3)


def test_a_tariff_that_starts_later_costs_nothing_until_then():
    fee = block("tariff fee: energy_charge", price="20 EUR/MWh", start_year=2)
    assert flows(solve_text(trader(more=fee))) == approx([YEAR, 365 * 80, 365 * 80])


def plant(premium):
    """1 MW all year, in a market that falls from 50 to 40 and 32 EUR/MWh."""
    return (
        DAY
        + block("asset pv: generator", capacity="1 MW", profile=1, capex="1e6 EUR")
        + block("revenue market: spot", price="50 EUR/MWh", growth="-20 % / year")
        + block("revenue premium: feed_in", premium="true", **premium)
        + block("finance", years=3)
    )


def test_a_reference_gives_that_years_price():
    assert flows(solve_text(plant({"price": "70 EUR/MWh - market.price"}))) == approx([70 * 8760] * 3)


def test_a_block_with_its_own_growth_reads_a_price_without_growth():
    result = solve_text(plant({"price": "0.2 * market.price", "growth": "10 % / year"}))
    assert flows(result) == approx([8760 * (50 + 10), 8760 * (40 + 11), 8760 * (32 + 12.1)])


def test_an_implausible_item_of_a_later_year_warns():
    result = solve_text(trader(spread("by_year([100, 100_000])")))
    assert any(each.code == "implausible_value" and "year 2" in each.message for each in result.warnings)


def test_power_that_grows_unpaid_warns():
    assert "cost_not_counted" in codes(solve_text(trader(power="by_year([1 MW, 2 MW])")))


def test_a_year_that_equals_an_earlier_one_is_not_solved_again():
    said = []
    text = trader(spread("by_year([100, 50, 100, 50, 70])"), years=6, opex="project_year * 900 EUR/year")
    bssdsl.solve(saved(text), progress=said.append)
    assert [line[-1] for line in said if "the project" in line and ": year" in line] == ["1", "2", "5"]


CURVES = "param level = by_year([100, 50])\n"


def test_set_replaces_a_param_in_every_year():
    path = saved(trader(spread("level"), more=CURVES))
    assert flows(bssdsl.solve(path, {"level": "by_year([10, 20, 30])"})) == approx([3650, 7300, 10_950])
    assert flows(bssdsl.solve(path, {"level": 10})) == approx([3650] * 3)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_sweep_over_curves_keeps_each_curves_years(jobs):
    sweep = "sweep { level = [by_year([100, 50]), by_year([100, 200])] }"
    found = bssdsl.sweep(saved(trader(spread("level"), more=CURVES + sweep, years=2)), jobs=jobs)
    expected = [YEAR / 1.1 + later * YEAR / 1.21 - 80_000 for later in (0.5, 2)]
    assert [point.figures["npv"] for point in found.points] == approx(expected)


def test_a_sensitivity_scales_every_year_of_a_curve():
    path = saved(trader(spread("level"), more=CURVES, years=2))
    (swing,) = bssdsl.sensitivity(path, by="npv", vary={"level": None}).swings
    worth = YEAR / 1.1 + 0.5 * YEAR / 1.21
    assert [end.figures["npv"] + 80_000 for end in (swing.low, swing.high)] == approx(
        [0.9 * worth, 1.1 * worth]
    )


def test_a_result_can_be_pickled():
    result = solve_text(
        trader(spread("by_year([300, 100])"), "contract least: floor { level = 9000 EUR/year }")
    )
    assert flows(pickle.loads(pickle.dumps(result))) == approx([3 * YEAR, YEAR, YEAR])
