import pytest
from pytest import approx

from bssdsl.errors import InfeasibleError, InputError
from tests.helpers import battery, block, horizon, load_text, solve_text, spot, values

QUARTERS = horizon(8, minutes=15)
HOURLY = spot([20] * 4 + [80] * 4, "hourly", product="1 h")


def roof(profile, **fields):
    return block("asset roof: generator", capacity="1 MW", profile=values(profile, None), **fields)


def test_a_lone_market_settles_export_less_import():
    schedule = solve_text(horizon(2) + battery() + spot([10, 100])).schedule
    assert schedule["market.position"].tolist() == approx([-1000, 1000])
    assert schedule["grid.import"].tolist() == approx([1000, 0])
    assert schedule["grid.export"].tolist() == approx([0, 1000])


def test_a_price_counts_at_its_mean_over_a_product():
    result = solve_text(horizon(4, minutes=15) + battery() + spot([10, 10, 100, 100], product="1 h"))
    assert result.net == approx(0)
    assert any("longer than a step" in note for note in result.notes)


def test_backed_trades_buy_where_it_is_cheap_and_sell_where_it_is_dear():
    result = solve_text(QUARTERS + battery() + HOURLY + spot([50] * 4 + [90] * 4, "quarters"))
    assert (result.streams["hourly"].value, result.streams["quarters"].value) == approx((-20, 90))


def test_nothing_is_bought_only_to_be_sold_again():
    result = solve_text(horizon(1) + battery() + spot([10], "cheap") + spot([100], "dear"))
    assert result.net == approx(0, abs=1e-6)


def test_a_position_holds_over_its_whole_product():
    load = block("asset plant: load", power=values([4, 1, 2, 3], "MW"))
    markets = spot([10] * 4, "hourly", product="1 h") + spot([100] * 4, "quarters")
    result = solve_text(horizon(4, minutes=15) + load + markets)
    assert result.schedule["hourly.position"].tolist() == approx([-1000] * 4)
    assert result.net == approx(-10 - (3 + 0 + 1 + 2) / 4 * 100)


def test_a_site_exports_only_where_a_block_buys():
    site = horizon(1) + "tariff supply: energy_charge { price = 0.3 EUR/kWh }\n"
    assert solve_text(site + roof([1])).details["roof"]["curtailed"] == approx(1000)
    with pytest.raises(InfeasibleError):
        solve_text(site + roof([1], curtail="false"))


def test_a_site_imports_only_where_a_block_prices_it():
    with pytest.raises(InfeasibleError):
        solve_text(
            horizon(1) + "asset plant: load { power = 1 kW }\nrevenue f: feed_in { price = 1 EUR/kWh }"
        )


@pytest.mark.parametrize(("source", "earned"), [("generators", 10), ("any", 100)])
def test_feed_in_pays_for_stored_energy_only_if_told_to(source, earned):
    tariff = block("revenue surplus: feed_in", price=values([10, 100]), source=source)
    assert solve_text(horizon(2) + roof([1, 0]) + battery() + tariff).net == approx(earned)


def test_a_negative_premium_is_paid_on_all_generated_exports():
    premium = "revenue levy: feed_in { price = -30 EUR/MWh; premium = true }"
    result = solve_text(horizon(2) + roof([1, 1]) + spot([20, 100]) + premium)
    assert (result.streams["market"].value, result.streams["levy"].value) == approx((100, -30))


def test_feed_in_beside_a_market_would_pay_twice():
    with pytest.raises(InputError, match="premium = true"):
        load_text(horizon(1) + spot([1]) + "revenue surplus: feed_in { price = 1 EUR/kWh }")


def test_a_generator_stops_when_the_price_is_below_its_running_cost():
    result = solve_text(horizon(2) + roof([1, 1], cost="30 EUR/MWh") + spot([20, 100]))
    assert (result.streams["roof"].value, result.net) == approx((-30, 70))


def test_fees_above_the_feed_in_price_do_not_make_a_money_pump():
    site = "tariff supply: energy_charge { price = 10 EUR/MWh }\n"
    site += "revenue surplus: feed_in { price = 50 EUR/MWh; source = any }\n"
    assert solve_text(horizon(1) + battery() + site).net == approx(0, abs=1e-6)


def test_grid_limits_hold_in_both_directions():
    grid = "asset wire: grid { import_limit = 300 kW; export_limit = 500 kW }\n"
    assert solve_text(horizon(3) + battery() + grid + spot([10, 20, 100])).net == approx(50 - 3 - 4)


def test_a_fixed_charge_is_in_the_baseline_of_a_site_with_a_load():
    site = horizon(2) + battery() + spot([0, 0]) + "asset works: load { power = 1 kW }\n"
    result = solve_text(site + "tariff meter: fixed_charge { price = 24 EUR/day }")
    assert (result.streams["meter"].value, result.streams["meter"].baseline) == approx((-2, -2))


def test_the_shortest_product_settles_even_where_the_horizon_cuts_a_longer_one_to_its_size():
    load = block("asset plant: load", power=values([1, 3], "MW"))
    markets = spot([100, 100], "short", product="2 h") + spot([10, 10], "long", product="4 h")
    result = solve_text(horizon(2) + load + markets)
    assert result.schedule["long.position"].tolist() == approx([-1000, -1000])
    assert result.net == approx(-220)


def test_a_feed_in_with_no_generator_says_why_it_earns_nothing():
    site = horizon(1) + block("asset meter: load", power="-1 MW")
    unpaid = solve_text(site + block("revenue eeg: feed_in", price="80 EUR/MWh"))
    paid = solve_text(site + block("revenue eeg: feed_in", price="80 EUR/MWh", source="any"))
    assert (unpaid.net, paid.net) == approx((0, 80))
    assert [any("no generator" in note for note in each.notes) for each in (unpaid, paid)] == [True, False]
