"""Availability, a supplier's health table, augmentation, replacement and salvage."""

import pytest
from pytest import approx

from tests.helpers import battery, block, solve_text, values
from tests.years.sites import DAY, YEAR, codes, flows, refusal, spread, trader


def table(health="[90 %, 80 %, 70 %, 60 %]", **more):
    return block("lifetime warranty: health_table", health=health, **more)


def wear(**fields):
    return block("lifetime wear: throughput", **fields)


@pytest.mark.parametrize("years", [None, 10])
def test_outages_lower_income_and_cycles_and_lengthen_the_life_but_leave_opex(years):
    result = solve_text(
        trader(more=wear(cycles=1168), years=years, availability="80 %", opex="1200 EUR/year")
    )
    assert (result.cash_flow, result.cycles, result.life) == approx((0.8 * YEAR - 1200, 292, 4))


def test_in_an_outage_the_rest_of_the_site_runs_on():
    pv = block("asset pv: generator", capacity="100 kW", profile=values([0, 1], None), capex="70_000 EUR")
    assert solve_text(trader(more=pv, availability="90 %")).cash_flow == approx(43_800 + 0.9 * YEAR)


def test_a_connection_fee_is_paid_in_an_outage_too():
    fee = block("tariff fee: fixed_charge", price="1000 EUR/year")
    assert solve_text(trader(more=fee, availability="90 %")).cash_flow == approx(0.9 * YEAR - 1000)


def test_two_batteries_fail_independently():
    """The connection carries one battery's trade, so only an outage of both loses it."""
    more = battery("second", capex="80_000 EUR", availability="80 %")
    more += block("asset connection: grid", import_limit="1 MWh / 12 h")
    assert solve_text(trader(more=more, availability="90 %")).cash_flow == approx((1 - 0.1 * 0.2) * YEAR)


def test_outages_beside_a_peak_charge_warn():
    text = (
        DAY
        + battery(capex="80_000 EUR", availability="97 %")
        + block("asset site: load", power=values([0, 100], "kW"))
        + block("tariff supply: energy_charge", price="100 EUR/MWh")
        + block("tariff peak: demand_charge", price="100 EUR/kW", period="1 year")
    )
    result = solve_text(text)
    assert result.cash_flow == approx(0.97 * 50 * 100)
    assert "outages_and_peaks" in codes(result)


def test_a_year_runs_with_the_capacity_that_it_starts_with():
    result = solve_text(trader(more=table(), years=4))
    assert flows(result) == approx([YEAR * share for share in (1, 0.9, 0.8, 0.7)])
    assert [year.state_of_health for year in result.years] == approx([0.9, 0.8, 0.7, 0.6])


def test_past_the_table_the_last_loss_goes_on_with_a_warning():
    result = solve_text(trader(more=table("[90 %, 85 %]"), years=4))
    assert flows(result) == approx([YEAR * share for share in (1, 0.9, 0.85, 0.8)])
    assert "beyond_table" in codes(result)


@pytest.mark.parametrize("health", ["[0.9 %, 0.8 %, 0.7 %]", "[100 %, 90 %, 80 %]"])
def test_a_table_in_the_wrong_unit_or_from_year_zero_warns(health):
    assert "implausible_value" in codes(solve_text(trader(more=table(health))))


def test_a_replaced_battery_starts_the_table_again():
    result = solve_text(trader(more=table(calendar="2 years", replacement_cost="10_000 EUR"), years=4))
    assert flows(result) == approx([YEAR, 0.9 * YEAR - 10_000, YEAR, 0.9 * YEAR])


def test_added_cells_are_paid_in_their_year_and_age_from_new():
    result = solve_text(trader(more=table(), years=4, augmentation="[[2, 500 kWh, 9000 EUR]]"))
    assert flows(result) == approx([YEAR, 1.4 * YEAR - 9000, (0.8 + 0.45) * YEAR, (0.7 + 0.4) * YEAR])
    assert [year.augmentation for year in result.years] == approx([0, 9000, 0, 0])


def test_added_cells_bring_no_power():
    text = trader(power="100 kW", augmentation="[[2, 1 MWh, 50_000 EUR]]")
    assert flows(solve_text(text)) == approx([YEAR, 1.2 * YEAR - 50_000, 1.2 * YEAR])


def test_cells_are_not_added_to_a_battery_that_has_stopped():
    result = solve_text(trader(more=wear(cycles=365), augmentation="[[3, 500 kWh, 9000 EUR]]"))
    assert flows(result) == approx([YEAR, 0, 0])
    assert "augmentation_unused" in codes(result)


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"more": table("[90 %, 95 %]")}, "augmentation"),
        ({"more": table(), "years": None}, "years"),
        ({"augmentation": "[[2030, 1 MWh, 9000 EUR]]"}, "project year"),
        ({"augmentation": "[[2, 1 MWh, 9000 EUR]]", "years": None}, "years"),
        ({"salvage": "9000 EUR", "years": None}, "years"),
        ({"availability": "0 %"}, "availability"),
        ({"more": wear(cycles=500, replacement="if_it_pays")}, "replacement_cost"),
    ],
)
def test_what_cannot_be_valued_is_refused(fields, said):
    assert said in refusal(trader(**fields))


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        (10_000, [YEAR, YEAR - 10_000, YEAR, YEAR - 10_000, YEAR]),
        # The last battery would run one year, and 36,500 EUR a year later is worth 33,182 EUR.
        (35_000, [YEAR, YEAR - 35_000, YEAR, YEAR, 0]),
        (70_000, [YEAR, YEAR, 0, 0, 0]),
    ],
)
def test_a_battery_is_replaced_as_often_as_it_pays(cost, expected):
    rule = wear(cycles=730, replacement_cost=f"{cost} EUR", replacement="if_it_pays")
    assert flows(solve_text(trader(more=rule, years=5))) == approx(expected)


def test_a_toll_can_make_a_replacement_pay():
    rule = wear(cycles=730, replacement_cost="70_000 EUR", replacement="if_it_pays")
    toll = block("contract deal: toll", price="50_000 EUR/year")
    assert flows(solve_text(trader(more=rule + toll, years=4))) == approx([50_000, -20_000, 50_000, 50_000])


def test_salvage_comes_at_the_projects_end_and_counts_in_the_npv():
    result = solve_text(trader(years=2, salvage="12_100 EUR"))
    assert flows(result) == approx([YEAR, YEAR + 12_100])
    assert result.npv == approx(YEAR / 1.1 + YEAR / 1.21 + 10_000 - 80_000)


def test_a_project_that_ends_early_gets_its_salvage_then():
    result = solve_text(trader(spread(), wear(cycles=547.5), salvage="5000 EUR"))
    assert flows(result) == approx([YEAR, YEAR / 2 + 5000, 0])
