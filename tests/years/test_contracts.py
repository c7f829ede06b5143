"""Contracts, on a battery that earns 109,500, 36,500 and 7300 EUR in its three years."""

from pathlib import Path

import pytest
from pytest import approx

import bssdsl
from tests.helpers import battery, block, horizon, solve_text, spot, values
from tests.years.sites import DAY, YEAR, codes, flows, refusal, saved, spread, trader

FALLING = spread("by_year([300, 100, 20])")
FEE = block("contract fee: revenue_share", share="10 %")
FLOOR = block("contract least: floor", level="30_000 EUR/year")
TOLL = block("contract deal: toll", price="20_000 EUR/year")


@pytest.mark.parametrize(
    ("contracts", "expected"),
    [
        (TOLL, [20_000] * 3),
        (TOLL.replace(" }", "; share = 50 % }"), [74_750, 38_250, 23_650]),
        (TOLL.replace(" }", "; start_year = 2; years = 1 }"), [109_500, 20_000, 7300]),
        (TOLL.replace(" }", "; growth = 10 % / year }"), [20_000, 22_000, 24_200]),
        (FLOOR, [109_500, 36_500, 30_000]),
        (FEE, [98_550, 32_850, 6570]),
        (FEE.replace(" }", "; above = 9500 EUR/year }"), [99_500, 33_800, 7300]),
        (FEE + FLOOR, [98_550, 32_850, 30_000]),
        (FLOOR + FEE, [98_550, 32_850, 27_000]),
        (FLOOR + FEE.replace(" }", "; of = [market] }"), [98_550, 32_850, 29_270]),
        (block("contract rent: payment", amount="by_year([-500, 700]) * EUR/year"), [109_000, 37_200, 8000]),
    ],
)
def test_each_years_income_is_settled_in_the_order_written(contracts, expected):
    assert flows(solve_text(trader(FALLING, contracts))) == approx(expected)


def test_without_years_a_contract_is_a_stream_of_the_horizon_and_not_of_the_baseline():
    result = solve_text(trader(more=TOLL, years=None))
    assert result.cash_flow == approx(20_000)
    assert (result.streams["deal"].value, result.streams["deal"].baseline) == approx((20_000 / 365 - 100, 0))
    assert result.net == approx(20_000 / 365)
    assert result.cycles == approx(365)


PV = block("asset pv: generator", capacity="100 kW", profile=values([0, 1], None), capex="70_000 EUR")


def test_a_toll_takes_what_the_battery_adds_and_leaves_the_generators_income():
    assert flows(solve_text(trader(more=PV + TOLL))) == approx([43_800 + 20_000] * 3)


def test_a_toll_ends_with_the_battery_and_a_payment_with_the_project():
    more = PV + TOLL + block("contract rent: payment", amount="-1000 EUR/year")
    result = solve_text(trader(more=more + block("lifetime wear: throughput", cycles=547.5)))
    assert flows(result) == approx([62_800, 52_800, 42_800])


@pytest.mark.parametrize(
    ("asset", "alone", "warns"), [("pv", YEAR, False), ("bess", 35_500, False), (None, 35_500, True)]
)
def test_a_payment_counts_for_the_battery_alone_unless_it_is_another_assets(asset, alone, warns):
    result = solve_text(
        trader(more=PV + block("contract rent: payment", amount="-1000 EUR/year", asset=asset))
    )
    assert (result.cash_flow, result.battery_only.cash_flow) == approx((43_800 + 35_500, alone))
    assert ("contract_scope" in codes(result)) == warns


def test_a_payment_ends_with_its_asset():
    more = PV + block("contract capacity: payment", amount="1000 EUR/year", asset="bess")
    result = solve_text(trader(more=more + block("lifetime wear: throughput", cycles=547.5)))
    assert flows(result) == approx([43_800 + 37_500, 43_800 + 18_750, 43_800])


@pytest.mark.parametrize(
    ("contract", "whole", "alone"),
    [
        (FEE, 0.9 * 80_300, 0.9 * YEAR),
        # Without the battery the floor would lift the generator's 43,800 EUR.
        (FLOOR.replace("30_000", "60_000"), 80_300, 20_300),
        (FLOOR.replace("30_000", "90_000"), 90_000, 0),
    ],
)
def test_a_contract_on_the_project_covers_the_generator_too(contract, whole, alone):
    result = solve_text(trader(more=PV + contract.replace(" }", "; on = project }")))
    assert (result.cash_flow, result.battery_only.cash_flow) == approx((whole, alone), abs=1e-3)


def test_a_contract_that_may_not_cover_what_is_meant_warns():
    ppa = block("revenue ppa: cfd", strike="70 EUR/MWh", reference="market.price", generator="pv")
    assert "contract_scope" in codes(solve_text(trader(more=PV + ppa + FEE.replace(" }", "; of = [ppa] }"))))
    assert "contract_scope" in codes(solve_text(trader(more=battery("second", capex="80_000 EUR") + TOLL)))
    fixed = ppa.replace("market.price", spread())
    assert "contract_scope" in codes(solve_text(trader(FALLING, PV + fixed)))


def behind_the_meter(contract):
    return (
        DAY
        + battery(capex="80_000 EUR")
        + block("asset site: load", power="1 MW")
        + block("tariff supply: energy_charge", price=spread())
        + contract
    )


def test_a_saving_on_a_tariff_counts_where_of_names_it():
    assert solve_text(behind_the_meter(FEE.replace(" }", "; of = [supply] }"))).cash_flow == approx(
        0.9 * YEAR
    )
    assert "of = [supply]" in refusal(behind_the_meter(FEE))


def test_a_grid_fee_that_stays_with_the_tolled_owner_warns():
    result = solve_text(trader(more=TOLL + block("tariff fee: energy_charge", price="20 EUR/MWh")))
    assert flows(result) == approx([20_000 - 365 * 20] * 3)
    assert "contract_scope" in codes(result)


def test_a_generators_running_cost_stays_with_the_owner_unless_of_names_it():
    more = block("asset pv: generator", capacity="1 MW", profile=values([1, 0], None), cost="20 EUR/MWh")
    more += block("asset connection: grid", import_limit="0 kW")
    result = solve_text(trader(more=more + TOLL))
    assert flows(result) == approx([20_000 - 365 * 20] * 3)
    assert "contract_scope" in codes(result)
    assert flows(solve_text(trader(more=more + TOLL.replace(" }", "; of = [market, pv] }")))) == approx(
        [20_000] * 3
    )


def test_a_fee_after_a_toll_warns_that_it_is_taken_of_the_toll():
    assert "contract_scope" in codes(solve_text(trader(more=TOLL + FEE)))
    assert "contract_scope" not in codes(solve_text(trader(more=FEE + TOLL)))


@pytest.mark.parametrize(
    ("contracts", "said"),
    [
        (FEE.replace(" }", "; of = [least] }") + FLOOR, "order written"),
        (FEE.replace(" }", "; of = [market, market] }"), "twice"),
        (FEE.replace(" }", "; of = [bess] }"), "bess"),
        (TOLL + block("contract next: toll", price="9000 EUR/year", start_year=2), "same income in year 2"),
        (TOLL.replace("EUR/year", "EUR"), "price"),
        (TOLL.replace("20_000 EUR/year", "90_000 EUR/MW/year"), "price"),
    ],
)
def test_a_contract_that_cannot_be_settled_is_refused(contracts, said):
    assert said in refusal(trader(more=contracts))


def wearing(objective, contract="", years=None):
    """A daily trade of 100 EUR and one of 5. The thin one would halve the life."""
    return (
        horizon(4, minutes=360)
        + battery(capex="100_000 EUR")
        + spot([0, 100, 0, 5])
        + block("lifetime wear: throughput", cycles=3650, calendar="10 years")
        + block("dispatch", objective=objective)
        + block("finance", discount_rate="8 %", target_irr="50 %", years=years)
        + contract
    )


@pytest.mark.parametrize("years", [None, 10])
@pytest.mark.parametrize("objective", ["irr_capped", "npv", "subsidy"])
def test_under_a_toll_the_battery_runs_as_a_merchant_one_for_any_objective(objective, years):
    result = solve_text(wearing(objective, TOLL, years))
    assert (result.cycles, result.life, result.cash_flow) == approx((365, 10, 20_000), rel=2e-3)
    assert result.npv == approx(20_000 * (1 - 1.08**-10) / 0.08 - 100_000, rel=5e-3)
    assert result.bound is None


@pytest.mark.parametrize("objective", ["cash_flow", "irr", "irr_capped", "npv", "subsidy"])
@pytest.mark.parametrize("contract", [FEE, FLOOR])
def test_no_bound_is_claimed_where_a_contract_reads_the_income(objective, contract):
    result = solve_text(wearing(objective, contract))
    assert result.bound is None
    assert any("no `bound`" in note for note in result.notes)


def test_a_set_payment_keeps_the_bound():
    result = solve_text(wearing("npv", block("contract rent: payment", amount="-6500 EUR/year")))
    best = 30_000 * (1 - 1.08**-10) / 0.08 - 100_000
    assert (result.npv, result.bound) == approx((best, best), rel=1e-3)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_sweep_settles_each_points_contract(jobs):
    more = FLOOR.replace("30_000", "level *") + "param level = 0\nsweep { level = [20_000, 50_000] }"
    found = bssdsl.sweep(saved(trader(more=more, years=None)), jobs=jobs)
    assert [point.figures["cash_flow"] for point in found.points] == approx([YEAR, 50_000])


def test_the_break_even_toll_is_the_annuity_of_the_investment():
    more = TOLL.replace("20_000 EUR/year", "rate") + "param rate = 20_000 EUR/year\n"
    (even,) = bssdsl.sensitivity(saved(trader(more=more)), break_even="rate").break_evens
    assert even.value * 8760 == approx(80_000 * 0.1 / (1 - 1.1**-3), rel=1e-3)


COLLAR = '''
from typing import Annotated

from bssdsl.plugin import HOURS_PER_YEAR, Contract, Plugin, Unit


class Cap(Contract, kind="xx.cap"):
    """Gives away the income above a level."""

    level: Annotated[float, Unit("money/time")]
    """The most that the owner keeps."""

    def pays(self, income):
        return min(0.0, self.level * HOURS_PER_YEAR - income)


plugin = Plugin("xx", kinds=[Cap])
'''


def test_a_plugin_adds_a_contract_that_has_a_term_and_growth():
    Path("xx.py").write_text(COLLAR)
    cap = block("contract most: xx.cap", level="10_000 EUR/year", growth="50 % / year", start_year=2)
    path = saved("use xx\n" + trader(FALLING, cap))
    assert flows(bssdsl.solve(path, plugins=["xx.py"])) == approx([109_500, 15_000, 7300])


def test_a_plugins_contract_that_pays_no_amount_is_named():
    Path("xx.py").write_text(COLLAR.replace("return min", "min"))
    path = saved(trader(more=block("contract most: xx.cap", level="10_000 EUR/year")))
    with pytest.raises(bssdsl.InputError, match=r"`most: xx\.cap` returns None"):
        bssdsl.solve(path, plugins=["xx.py"])


def test_a_preset_may_keep_the_name_of_a_newer_kind():
    text = trader(more="kind toll: fixed_charge { price = 500 EUR/year }\ntariff road: toll { }\n")
    assert flows(solve_text(text)) == approx([YEAR - 500] * 3)


def farm(prices, more="", life=None, **terms):
    """1 MW in both halves of the day."""
    return (
        DAY
        + block("asset pv: generator", capacity="1 MW", profile=1, capex="1e6 EUR")
        + spot(prices)
        + block("revenue ppa: cfd", strike="70 EUR/MWh", reference="market.price", **terms)
        + block("finance", years=life)
        + more
    )


@pytest.mark.parametrize(
    ("terms", "a_day"),
    [
        ({"generator": "pv"}, 24 * 70),
        ({}, 24 * 70),
        ({"generator": "pv", "paid_below_zero": "false"}, 12 * 70),
        ({"generator": "pv", "share": "50 %"}, 12 * (35 - 10) + 12 * (35 + 50)),
    ],
)
def test_a_cfd_pays_the_difference_and_steers_curtailment(terms, a_day):
    assert solve_text(farm([-20, 100], **terms)).net == approx(a_day)


def test_growth_indexes_a_cfds_strike_and_its_term_leaves_a_merchant_tail():
    text = farm([50, 50], life=3, generator="pv", growth="10 % / year", years=2)
    assert flows(solve_text(text)) == approx([8760 * 70, 8760 * 77, 8760 * 50])


def test_beside_a_cfd_on_the_generator_a_battery_still_trades():
    assert solve_text(farm([0, 100], battery(), generator="pv")).net == approx(24 * 70 + 100)


def test_two_cfds_on_the_same_energy_are_refused():
    second = block("revenue other: cfd", strike="80 EUR/MWh", reference="market.price", generator="pv")
    assert "same energy" in refusal(farm([0, 100], second, generator="pv"))
