import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bssdsl.errors import InputError
from tests.helpers import battery, block, horizon, load_text, solve_text, values


def german(start, end, step="1 h"):
    return f'use de\ntime {{ start = {start}; end = {end}; step = {step}; zone = "Europe/Berlin" }}\n'


def product_hours(time, kind, fields="price = 1 EUR/MW"):
    scenario = load_text(time + battery() + f"revenue r: {kind} {{ {fields} }}").scenario
    return (scenario.blocks[-1].products(scenario.time).steps * scenario.time.hours).tolist()


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ("2019-06-21", "2019-07-03", [72, 168, 24, 24]),
        ("2020-06-30", "2020-07-02", [24] + [4] * 6),
        ("2024-03-31", "2024-04-01", [3] + [4] * 5),
        ("2024-10-27", "2024-10-28", [5] + [4] * 5),
    ],
)
def test_fcr_products_follow_the_day_of_delivery(start, end, hours):
    assert product_hours(german(start, end), "de.fcr") == hours


@pytest.mark.parametrize("kind", ["de.day_ahead", "es.day_ahead"])
def test_day_ahead_turns_to_quarter_hours_in_october_2025(kind):
    time = "use es\n" + german("2025-09-30T22:00", "2025-10-01T01:00", "15 min")
    assert product_hours(time, kind, "price = 1 EUR/MWh") == [1, 1, 0.25, 0.25, 0.25, 0.25]


def test_a_change_of_rules_comes_at_german_midnight_in_any_zone():
    time = "use de\n" + horizon(8, 15, "2025-09-30T21:00")
    assert product_hours(time, "de.day_ahead", "price = 1 EUR/MWh") == [1, 0.25, 0.25, 0.25, 0.25]


def test_a_written_product_goes_before_the_date():
    assert product_hours(
        german("2017-01-02", "2017-01-03"), "de.fcr", "price = 1 EUR/MW; product = 12 h"
    ) == [12, 12]


def test_a_product_shorter_than_a_step_is_refused_for_a_reserve():
    with pytest.raises(InputError, match="product of 4 h in force on 2024-01-01 does not fit"):
        product_hours(german("2024-01-01", "2024-01-03", "1 day"), "de.fcr")


def test_a_price_per_product_is_paid_for_each_product_of_its_time():
    text = german("2020-06-30", "2020-07-02") + battery(soc_start="50 %")
    assert solve_text(text + "revenue r: de.fcr { price = 10 EUR/MW }").net == pytest.approx(70)


def test_fcr_holds_a_quarter_hour_each_way_and_notes_the_older_rule():
    text = battery(energy="200 kWh", soc_start=None) + "revenue r: de.fcr { price = 1 EUR/MW/h }"
    result = solve_text(german("2017-01-02", "2017-01-03") + text)
    assert result.details["r"]["mean_bid"] == pytest.approx(400)
    assert any("sustain = 30 min" in note for note in result.notes)


@pytest.mark.parametrize(("lots", "bid"), [("", 1500), ("bid_step = 1 MW", 1000), ("min_bid = 2 MW", 0)])
def test_afrr_holds_an_hour_and_has_no_least_bid_unless_given(lots, bid):
    text = german("2024-01-01", "2024-01-02") + battery(energy="1500 kWh", power="3 MW", soc_start=None)
    result = solve_text(text + f"revenue r: de.afrr {{ price = 10 EUR/MW/h; direction = up; {lots} }}")
    assert result.net == pytest.approx(0.24 * bid)


def test_afrr_is_not_symmetric():
    with pytest.raises(InputError, match="`up` or `down`"):
        product_hours(
            german("2024-01-01", "2024-01-02"), "de.afrr", "price = 1 EUR/MW; direction = symmetric"
        )


def fee(load, below=(0.06, 20), above=(0.02, 120)):
    """The usual pairs meet at 2500 hours: 0.06 × 2500 + 20 = 0.02 × 2500 + 120."""
    return (
        "use de\n"
        + horizon(len(load), start="2023-01-01T00:00")
        + block("asset l: load", power=values(load, "kW"))
        + block(
            "tariff fee: de.grid_fee",
            energy_price_below=f"{below[0]} EUR/kWh",
            capacity_price_below=f"{below[1]} EUR/kW",
            energy_price_above=f"{above[0]} EUR/kWh",
            capacity_price_above=f"{above[1]} EUR/kW",
        )
    )


def yearly(result):
    return -result.net * 8760 / result.steps


@given(st.lists(st.integers(0, 100), min_size=8, max_size=8), st.sampled_from([60, 120, 200]))
def test_a_fixed_load_pays_the_pair_of_its_own_side_even_if_the_other_is_cheaper(load, capacity_above):
    energy, peak = np.mean(load) * 8760, max(load)
    per_kwh, per_kw = (0.02, capacity_above) if energy >= 2500 * peak else (0.06, 20)
    result = solve_text(fee(load, above=(0.02, capacity_above)))
    assert yearly(result) == pytest.approx(per_kwh * energy + per_kw * peak)
    assert result.status == "optimal"


def test_a_battery_takes_the_site_across_the_line():
    result = solve_text(fee([0, 0, 0, 100]) + battery(energy="50 kWh"))
    assert -result.baseline_net * 2190 == pytest.approx(0.06 * 219_000 + 20 * 100)
    assert yearly(result) == pytest.approx(0.02 * 219_000 + 120 * 50)
    assert result.details["fee"] == {
        "year": 2023,
        "peak": pytest.approx(50),
        "hours_of_use": pytest.approx(4380),
        "side": "above",
    }


def test_a_battery_too_small_to_cross_stays_below():
    result = solve_text(fee([0, 0, 0, 100], above=(0.02, 60)) + battery(energy="5 kWh"))
    assert yearly(result) == pytest.approx(0.06 * 219_000 + 20 * 95)


def test_where_below_is_cheaper_the_battery_draws_the_peak_that_it_takes():
    # Energy is 350,400 kWh a year, so staying below needs a peak of 140.16 kW.
    result = solve_text(fee([100, 20, 20, 20], above=(0.06, 120)) + battery(energy="50 kWh"))
    assert yearly(result) == pytest.approx(0.06 * 350_400 + 20 * 140.16, rel=1e-6)
    assert (result.details["fee"]["side"], result.status) == ("below", "optimal")


def two_years(start, end):
    """100 kW for a fifth of each day in the first year, and 50 kW throughout in the second."""
    time = f'time {{ start = {start}; end = {end}; step = 1 day; zone = "UTC" }}\n'
    days = [0, 0, 0, 0, 100] * 73 + [50] * 365
    return fee(days).replace(horizon(730, start="2023-01-01T00:00"), time)


@pytest.mark.parametrize(("start", "end"), [("2021-01-01", "2023-01-01"), ("2021-07-01", "2023-07-01")])
def test_each_year_from_the_start_has_its_own_side(start, end):
    result = solve_text(two_years(start, end))
    assert [year["side"] for year in result.details["fee"]["years"]] == ["below", "above"]
    assert -result.net == pytest.approx(0.06 * 175_200 + 2000 + 0.02 * 438_000 + 6000)


@pytest.mark.parametrize("start", ["2022-12-31T20:00", "2024-03-01T00:00"])
def test_a_short_horizon_has_one_bill_across_new_year_and_in_a_leap_year(start):
    text = fee([0, 0, 0, 100, 50, 50, 50, 50]).replace(
        horizon(8, start="2023-01-01T00:00"), horizon(8, start=start)
    )
    assert yearly(solve_text(text)) == pytest.approx(0.02 * 328_500 + 120 * 100)


def simulated(day_ahead, known, intraday, seed=0, start="2024-01-01T00:00"):
    like = f"[{values(known)}, {values(intraday)}]"
    call = f"de.simulated_intraday({values(day_ahead)}, like = {like}, seed = {seed})"
    spec = load_text(
        "use de\n" + horizon(len(known), 15, start) + block("revenue r: de.intraday", price=call)
    )
    assert spec.synthetic == ["de.simulated_intraday"]
    return spec.scenario.blocks[0].price * 1000


def test_the_mean_spread_follows_the_month_and_the_price_level():
    known, spread = np.array([10, 90] * 4), np.array([1, -5, 1, -5, 2, 7, 2, 7])
    day_ahead = np.array([0, 10, 90, 500] * 2)
    found = simulated(day_ahead, known, known + spread, start="2024-01-31T23:00")
    assert found - day_ahead == pytest.approx([1, 1, -5, -5, 2, 2, 7, 7])


def test_the_spread_is_as_wide_as_the_known_one_and_repeats_with_its_seed():
    flat = np.full(2000, 50.0)
    first, again, other = (simulated(flat, flat, flat + [-8, 8] * 1000, seed) for seed in (1, 1, 2))
    assert (first.mean(), first.std()) == pytest.approx((50, 8), abs=0.5)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_like_must_be_a_pair_of_series():
    call = f"de.simulated_intraday(1 EUR/MWh, like = [{values([1, 2])}])"
    with pytest.raises(InputError, match="two series"):
        load_text("use de\n" + horizon(2) + block("revenue r: spot", price=call))


def test_products_keep_german_hours_in_any_zone():
    assert product_hours("use de\n" + horizon(12), "de.fcr") == [3, 4, 4, 1]
    assert product_hours("use de\n" + horizon(12, start="2024-07-01T00:00"), "de.fcr") == [2, 4, 4, 2]


@pytest.mark.parametrize(
    ("start", "end", "hours_to_a_price", "unit", "warning"),
    [
        ("2024-01-01", "2024-01-03", 4, "EUR/MW", None),
        ("2020-01-01", "2020-01-03", 24, "EUR/MW", None),
        ("2020-01-01", "2020-01-03", 4, "EUR/MW", "quoted for shorter products"),
        ("2024-01-01", "2024-01-03", 24, "EUR/MW", "quoted for a longer time"),
        ("2020-01-01", "2020-01-03", 4, "EUR/MW/h", None),
        ("2024-01-01", "2024-01-03", 24, "EUR/MW/day", None),
    ],
)
def test_prices_quoted_for_the_products_of_another_time_get_a_note(
    start, end, hours_to_a_price, unit, warning
):
    price = values(1 + np.arange(48) // hours_to_a_price, unit)
    text = german(start, end) + battery(soc_start="50 %") + block("revenue r: de.fcr", price=price)
    notes = [note for note in solve_text(text).notes if "quoted for" in note]
    assert [warning in note for note in notes] == [True] * (warning is not None)


@pytest.mark.parametrize(("least", "bid"), [("0.9 MW", 900), ("0.95 MW", 0)])
def test_a_minimum_bid_is_rounded_up_to_a_whole_step(least, bid):
    offer = {"price": "1 EUR/MW/h", "min_bid": least, "bid_step": "0.3 MW"}
    text = german("2024-01-01", "2024-01-02") + battery(soc_start="50 %")
    result = solve_text(text + block("revenue r: de.fcr", **offer))
    assert result.details["r"]["mean_bid"] == pytest.approx(bid)
    assert any("earns nothing" in note for note in result.notes) == (bid == 0)
