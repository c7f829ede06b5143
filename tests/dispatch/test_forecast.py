import pandas as pd
import pytest
from pytest import approx

from tests.helpers import battery, block, horizon, solve_text, spot, values


def test_the_schedule_follows_the_forecast_and_is_settled_at_the_true_price():
    result = solve_text(horizon(3) + battery() + spot([10, 40, 100], forecast=values([10, 90, 50])))
    assert result.net == approx(40 - 10)
    assert (result.foresight.perfect_gain, result.foresight.captured) == approx((90, 1 / 3))
    assert result.bound is None


def test_a_lag_decides_on_earlier_prices_and_the_first_steps_on_their_own():
    result = solve_text(horizon(4) + battery() + spot([10, 100, 60, 50]) + "dispatch { forecast = 2 h }")
    assert result.net == approx(90 - 10)
    assert any("first 2 h" in note for note in result.notes)


def test_a_tariff_of_the_calendar_is_known_and_so_not_lagged():
    price = '10 EUR/MWh + during(90 EUR/MWh, hours = "03:00-04:00")'
    text = (
        horizon(4) + battery() + f"revenue market: spot {{ price = {price} }}\ndispatch {{ forecast = 1 h }}"
    )
    assert solve_text(text).net == approx(90)


def test_a_result_with_perfect_foresight_says_so():
    result = solve_text(horizon(2) + battery() + spot([10, 100]))
    assert result.foresight.perfect
    assert any("foresight" in note for note in result.notes)


def test_a_share_above_100_percent_is_explained():
    """At 50 a MWh of wear, only the spread of 90 pays. The forecast makes the one of 30 look as good."""
    site = horizon(4) + battery() + spot([10, 100, 10, 40], forecast=values([10, 100, 10, 100]))
    result = solve_text(site + "dispatch { cycle_cost = 50 EUR/MWh }")
    assert result.foresight.captured == approx(120 / 90)
    assert any("leaves wear out" in note for note in result.notes)


def test_a_blocks_own_forecast_leaves_its_other_prices_to_the_lag():
    # The stock covers one hour of calls. Those of the second hour are expected to cost money, and pay 500.
    terms = {"price": "0 EUR/MW/h", "forecast": "0 EUR/MW/h", "sustain": "1 h", "max_share": "50 %"}
    calls = {"up_use": "100 %", "up_price": values([-10, 500])}
    text = "use es\n" + horizon(2) + battery(soc_start="50 %", soc_end="free")
    text += block("revenue band: es.secondary_reserve", **terms, **calls) + "dispatch { forecast = 1 h }"
    result = solve_text(text)
    assert (result.net, result.foresight.perfect_gain) == approx((0, 250), abs=1e-6)


def test_a_share_above_the_whole_is_put_down_to_the_baseline_where_the_forecast_misleads_that():
    # Alone, the plant sells at -100 where foresight would curtail. The battery holds that MWh for 50.
    plant = block("asset pv: generator", capacity="1 MW", profile=values([1, 0], None))
    wire = block("asset wire: grid", import_limit="0 kW")
    result = solve_text(horizon(2) + battery() + plant + wire + spot([-100, 50], forecast=values([10, 20])))
    assert result.foresight.captured == approx(150 / 50)
    (note,) = (note for note in result.notes if "passes 100 %" in note)
    assert "baseline" in note


def test_among_plans_that_tie_in_a_window_the_earliest_is_taken():
    text = horizon(6) + battery() + spot([10, 10, 10, 90, 90, 90]) + "dispatch { window = 6 h }"
    schedule = solve_text(text).schedule
    assert (schedule["bess.charge"].argmax(), schedule["bess.discharge"].argmax()) == (0, 3)


@pytest.mark.parametrize("slope", [2, -2])
def test_a_flat_forecast_earns_about_the_mean_prices_of_its_stretches(slope):
    # The means are 20 and 80. Always acting in the first hour of a stretch would earn 38 or 82 a day.
    drift = [slope * (hour - 5.5) for hour in range(12)]
    true = [20 + each for each in drift] + [80 - each for each in drift]
    flat = values(([10] * 12 + [90] * 12) * 100)
    result = solve_text(horizon(2400) + battery() + spot(true * 100, forecast=flat))
    assert result.net == approx(100 * 60, rel=0.02)


def test_output_is_not_curtailed_for_a_forecast_of_zero():
    roof = "asset roof: generator { capacity = 1 MW; profile = 1 }\n"
    assert solve_text(horizon(2) + roof + spot([5, 7], forecast="0 EUR/MWh")).net == approx(12)


@pytest.mark.parametrize("later", [0, 500])
def test_a_weekly_product_is_priced_on_the_past_alone(later):
    # Monday's window knows the week only by its first price of 30, which beats the other market's 20.
    weekly = spot([30, 30] + [later] * 12, "weekly", product="1 week")
    text = horizon(14, 12 * 60) + battery(
        power="1 MW / 12", energy="30 MWh", soc_start="50 %", soc_end="free"
    )
    text += weekly + spot([20] * 14) + "dispatch { window = 1 day; forecast = 24 h }"
    assert solve_text(text).schedule["weekly.position"].iloc[0] == approx(1000 / 12)


FLAT = '50 EUR/MWh + during(50 EUR/MWh, hours = "16:00-22:00")'
FACTORY = (
    'asset works: load { power = 2 MW * sample("industrial_load") }\n'
    "tariff peak: demand_charge { price = 9 EUR/kW; period = 1 month }\n"
)
RESERVE = {
    "price": 'sample("fcr")',
    "forecast": "2 EUR/MW/h",
    "direction": "up",
    "product": "4 h",
    "sustain": "1 h",
}


@pytest.mark.parametrize(
    "more",
    [
        FACTORY,
        block("revenue fcr: reserve", **RESERVE),
        'asset roof: generator { capacity = 2 MW; profile = sample("pv") }\n'
        "asset wire: grid { export_limit = 1 MW }",
        "dispatch { max_cycles = 100 / year }",
        block("revenue later: spot", price='sample("intraday")', forecast=FLAT)
        + "dispatch { trading = sequential }",
    ],
    ids=["peak", "reserve", "curtailment", "yearly cap", "two markets"],
)
def test_the_fast_paths_and_the_plain_solver_take_the_same_of_many_equal_plans(more):
    text = horizon(60 * 24) + battery(energy="2 MWh", round_trip_efficiency="88 %", soc_start=None)
    text += block("revenue market: spot", price='sample("day_ahead")', forecast=FLAT) + more
    fast, plain = (solve_text(text, fast=fast).schedule for fast in (True, False))
    pd.testing.assert_frame_equal(plain, fast, atol=1e-4)
