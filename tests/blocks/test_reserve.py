import pytest
from pytest import approx

from bssdsl.errors import InputError
from bssdsl.plugin import battery_bids
from tests.helpers import battery, block, horizon, load_text, solve_text, spot, values


def reserve(name="fcr", **fields):
    usual = {"price": "10 EUR/MW/h", "direction": "symmetric", "product": "4 h", "sustain": "15 min"}
    return block(f"revenue {name}: reserve", **usual | fields)


def bid(text, side="up", steps=4):
    return solve_text(horizon(steps) + text).schedule[f"fcr.{side}"].iloc[0]


def test_a_symmetric_bid_is_paid_once_for_the_hours_held():
    result = solve_text(horizon(4) + battery(soc_start="50 %") + reserve())
    assert result.net == approx(40)
    assert result.schedule["fcr.up"].tolist() == result.schedule["fcr.down"].tolist() == approx([1000] * 4)


def test_a_price_per_product_is_pro_rata_where_the_horizon_cuts_it():
    assert solve_text(horizon(6) + battery(soc_start="50 %") + reserve(price="8 EUR/MW")).net == approx(12)


def test_a_price_that_varies_within_a_product_counts_at_its_mean():
    price = values([4, 4, 8, 16], "EUR/MW")
    assert solve_text(horizon(4) + battery(soc_start="50 %") + reserve(price=price)).net == approx(8)


def test_a_product_over_a_clock_change_is_paid_once():
    time = 'time { start = 2024-10-27; end = 2024-10-28; step = 1 h; zone = "Europe/Berlin" }\n'
    site = time + battery(soc_start="50 %")
    assert solve_text(site + reserve(price="8 EUR/MW")).net == approx(6 * 8)
    assert solve_text(site + reserve(price="8 EUR/MW/h")).net == approx(25 * 8)


def test_headroom_counts_the_losses_at_the_grid_side():
    site = battery(soc_start="50 %", round_trip_efficiency="81 %")
    assert bid(site + reserve(sustain="1 h", direction="up")) == approx(500 * 0.9)
    assert bid(site + reserve(sustain="1 h", direction="down"), "down") == approx(500 / 0.9)


def test_headroom_has_no_losses_at_the_cells():
    site = battery(soc_start="50 %", round_trip_efficiency="81 %", limits_at="cells")
    result = solve_text(horizon(4) + site + reserve(sustain="1 h"))
    assert result.schedule["fcr.up"].iloc[0] == approx(500)
    assert any("less reaches the grid" in note for note in result.notes)


def test_headroom_holds_at_the_start_of_a_product_too():
    site = battery(soc_end="free") + spot([0, 0]) + reserve(direction="up", product="1 h", sustain="1 h")
    assert solve_text(horizon(2) + site).schedule["fcr.up"].tolist() == approx([0, 1000])


def test_reserves_share_one_battery():
    site = battery(soc_start="50 %") + reserve(max_share="30 %") + reserve("second", price="5 EUR/MW/h")
    assert solve_text(horizon(4) + site).net == approx(4 * (0.3 * 10 + 0.7 * 5))


def test_a_bid_must_fit_the_connection_beside_the_load():
    site = battery(soc_start="50 %") + "asset plant: load { power = 200 kW }\n" + spot([0] * 4)
    assert bid(site + "asset wire: grid { import_limit = 500 kW }\n" + reserve()) == approx(300)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"bid_step": "200 kW"}, 400),
        ({"min_bid": "600 kW"}, 0),
        ({"min_bid": "450 kW"}, 500),
        ({"min_bid": "450 kW", "bid_step": "200 kW"}, 0),
    ],
)
def test_bids_keep_their_minimum_and_their_step(fields, expected):
    assert bid(battery(soc_start="50 %") + reserve(sustain="1 h", **fields)) == approx(expected, abs=1e-6)


def test_holding_a_bid_wears_the_battery():
    result = solve_text(horizon(4) + battery(soc_start="50 %") + reserve(throughput="2 kWh/kW/day"))
    assert result.throughput == approx(2 * 1000 * 365)


def test_with_two_batteries_a_reserve_must_name_its_own():
    site = horizon(4) + battery("small", soc_start="50 %", power="100 kW") + battery("big", soc_start="50 %")
    with pytest.raises(InputError, match="which battery"):
        load_text(site + reserve())
    assert solve_text(site + reserve(battery="small")).net == approx(4)


def test_a_product_shorter_than_a_step_is_refused():
    with pytest.raises(InputError, match="shorter than the step"):
        load_text(horizon(4) + battery() + reserve(product="15 min"))


def test_asking_for_bids_that_do_not_exist_says_what_does():
    held = block("revenue held: reserve", price="5 EUR/MW/h", direction="up", product="1 h", sustain="1 h")
    plan = solve_text(horizon(1) + battery(soc_start="100 %") + held).plan
    assert battery_bids(plan.scenario.blocks[0], plan, "up") == pytest.approx([1000])
    with pytest.raises(ValueError, match='"up" or "down"'):
        battery_bids(plan.scenario.blocks[0], plan, "symmetric")
