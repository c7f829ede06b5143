"""Italy's markets and rules, on days that can be checked by hand, and on Sardinian prices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from bssdsl.errors import InfeasibleError, InputError
from tests.blocks.test_battery_tables import DETAILED, assert_keeps_the_tables
from tests.helpers import battery, block, horizon, load_text, solve_text, spot, values

both = pytest.mark.parametrize("strategy", ["optimal", "it.rules"])
YEAR = 'time { year = 2023; step = 6 h; zone = "UTC" }\n'
# A year's payment of 8760 EUR/MW is 1 EUR for each MW and hour.
EURO_AN_HOUR = "8760 EUR/MW/year"


def solve(text, strategy="it.rules", **dispatch):
    return solve_text("use it\n" + text + block("dispatch", strategy=strategy, **dispatch))


def day(prices, more="", **fields):
    return horizon(len(prices)) + battery(**fields) + spot(prices) + more


def flow(result):
    """In MW, discharge positive."""
    columns = result.plan.columns
    return (columns["bess.discharge"] - columns["bess.charge"]) / 1000


def plant(profile, name="farm", capacity="1 MW", **fields):
    profile = profile if isinstance(profile, str) else values(profile, None)
    return block(f"asset {name}: generator", capacity=capacity, profile=profile, **fields)


def capacity(mandatory, **fields):
    mandatory = mandatory if isinstance(mandatory, str) else values(mandatory, None)
    return block(
        "revenue adequacy: it.capacity_market", **{"price": EURO_AN_HOUR} | fields, mandatory=mandatory
    )


def mfrr(**fields):
    return block("revenue balancing: it.mfrr", **{"price": "100 EUR/MWh", "acceptance": "100 %"} | fields)


def fast(mandatory, **fields):
    return block("revenue fast: it.fast_reserve", mandatory=values(mandatory, None), **fields)


@both
@pytest.mark.parametrize(
    ("hours", "share"), [(0.5, 0.12), (1, 0.24), (2, 0.34), (3, 0.505), (6, 0.81), (10, 0.9)]
)
def test_storage_is_derated_by_its_duration(strategy, hours, share):
    text = YEAR + battery(energy=f"{hours} MWh") + "revenue market: spot { price = 0 EUR/MWh }\n"
    result = solve(text + "revenue adequacy: it.capacity_market { mandatory = 0 }\n", strategy)
    assert result.streams["adequacy"].value == approx(51_012 * share)


def test_wind_and_pv_count_only_where_they_are_listed():
    farms = plant([1, 1], "a", "10 MW") + plant([1, 1], "b", "100 MW") + plant([1, 1], "c", "1000 MW")
    result = solve(day([0, 0], farms + capacity([0, 1], wind="[a]", solar="[b]")))
    assert result.details["adequacy"]["derated_kw"] == approx(240 + 1200 + 16_000)
    assert result.streams["adequacy"].baseline == approx(2 * 17.2)


@both
@pytest.mark.parametrize(("weak", "paid"), [(2, True), (3, False)])
def test_the_third_month_under_80_percent_loses_the_years_payment(strategy, weak, paid):
    # The derated power is 120 kW, and 80 % of it is 96.
    farm = plant(f"monthly({[0.095] * weak + [0.096] * (12 - weak)})")
    text = YEAR + farm + "revenue market: spot { price = 1 EUR/MWh }\n" + capacity("1", wind="[farm]")
    result = solve(text, strategy)
    found = result.details["adequacy"]
    assert result.streams["adequacy"].value == approx(0.12 * 8760 * paid)
    assert (found["months_missed"], found["payment_lost"]) == (weak, not paid)
    assert found["amount_lost"] == approx(0.12 * 8760 * (not paid))
    assert list(found["monthly_delivery"].values()) == approx([95 / 120] * weak + [0.8] * (12 - weak))
    assert any("loses its payment" in note for note in result.notes) != paid


def duty_at_a_loss(price, **fields):
    """Each afternoon's duty of 12 MWh is bought at the month's number in EUR/MWh, and sold at 0."""
    prices = f'during(1, hours = "00:00-12:00") * monthly({list(range(1, 13))}) * EUR/MWh'
    text = YEAR + battery(energy="12 MWh") + f"revenue market: spot {{ price = {prices} }}\n"
    fields |= {"storage_derating": "[[12 h, 0 %]]", "price": price}
    return text.replace("soc_start", "soc_daily") + capacity('during(1, hours = "12:00-24:00")', **fields)


def test_the_optimiser_misses_the_two_dearest_months_and_just_delivers_in_the_rest():
    result = solve(duty_at_a_loss("50_000 EUR/MW/year"), "optimal")
    days = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31]
    assert result.net == approx(
        50_000 - 0.8 * 12 * sum(n * month for month, n in enumerate(days, 1)), rel=1e-4
    )
    assert list(result.details["adequacy"]["monthly_delivery"].values()) == approx(
        [0.8] * 10 + [0, 0], abs=1e-4
    )


def test_the_optimiser_gives_up_a_payment_that_costs_more_than_it_brings():
    result = solve(duty_at_a_loss("10_000 EUR/MW/year"), "optimal")
    assert (result.net, result.details["adequacy"]["payment_lost"]) == (approx(0, abs=1e-3), True)


def test_a_payment_lost_in_a_later_year_is_told():
    farm = plant("0.1", degradation="3 % / year", capex="1 EUR")
    text = YEAR + farm + "revenue market: spot { price = 0 EUR/MWh }\nfinance { years = 5 }\n"
    result = solve(text + capacity("1", wind="[farm]", years=4))
    assert [year.cash_flow for year in result.years] == approx([1051.2, 1051.2, 0, 0, 0])
    assert result.years[2].details["adequacy"]["payment_lost"]
    assert any(note.startswith("In years 3–4: `adequacy` loses its payment") for note in result.notes)


@pytest.mark.parametrize("margin", ["2 %", "0 %"])
def test_a_detailed_battery_keeps_the_payment_though_it_delivers_less_than_planned(margin):
    table = "round_trip_efficiency = 100 %", "efficiency_table = [[80 %, 0, 98 %], [1, 0, 1]]"
    result = solve(duty_at_a_loss("50_000 EUR/MW/year", margin=margin).replace(*table), "optimal")
    assert result.streams["adequacy"].value == approx(50_000)


@pytest.mark.parametrize(("soc_max", "paid"), [("81 %", 50_000), ("79 %", 0)])
def test_the_planning_margin_costs_no_payment_that_the_battery_can_earn(soc_max, paid):
    """It can deliver `soc_max` of the duty, which is under the 82 % that is first planned."""
    table = "round_trip_efficiency = 100 %", f"efficiency_table = [[1, 0, 1]]; soc_max = {soc_max}"
    result = solve(duty_at_a_loss("50_000 EUR/MW/year").replace(*table), "optimal")
    assert result.streams["adequacy"].value == approx(paid)


@both
def test_the_fast_reserve_holds_power_and_energy_in_its_hours(strategy):
    # 200 kW and 50 kWh are held each way in the first two hours, so 800 kWh can be bought at 0.
    result = solve(day([0, 100, 100, 100], fast([1, 1, 0, 0]), soc_start="5 %"), strategy)
    assert result.streams["market"].value == approx(80)
    assert result.streams["fast"].value == approx(64_890 * 0.2 * 4 / 8760)
    assert result.plan.columns["fast.up"] == approx([200, 200, 0, 0])


@both
def test_contracts_end_after_the_papers_years(strategy):
    contracts = capacity([0, 0]) + fast([1, 0], price=EURO_AN_HOUR) + "finance { years = 16 }\n"
    result = solve(day([0, 0], contracts, soc_start=None), strategy)
    expected = 8760 * np.array([0.44] * 3 + [0.24] * 12 + [0])
    assert [year.cash_flow for year in result.years] == approx(expected)


@both
def test_mfrr_takes_the_discharge_where_it_beats_the_spot_price(strategy):
    result = solve(day([0, 60, 80, 70], mfrr(gain=values([0, 1.2, 0, 0], None))), strategy)
    assert flow(result) == approx([-1, 1, 0, 0])
    assert (result.net, result.streams["balancing"].value) == (approx(120), approx(60))
    assert result.details["balancing"]["paid_as_bid"] == approx(120)


@both
def test_mfrr_below_the_spot_price_changes_nothing(strategy):
    result = solve(day([0, 60, 80, 70], mfrr(price="20 EUR/MWh")), strategy)
    assert (result.net, result.streams["balancing"].value) == (approx(80), 0)


@both
@pytest.mark.parametrize(("energy", "net"), [("1 MWh", 100 - 10), ("2 MWh", 200 - 10 - 20)])
def test_mfrr_accepted_in_every_hour_leaves_the_cheapest_for_charging(strategy, energy, net):
    result = solve(day([30, 10, 20, 80, 70, 60], mfrr(), energy=energy), strategy)
    assert result.net == approx(net)


@both
def test_curtailing_to_make_way_for_the_battery_earns_no_mfrr(strategy):
    more = plant([0, 0.7]) + "asset wire: grid { export_limit = 1 MW }\n" + mfrr(gain=values([0, 1], None))
    assert solve(day([0, 50], more), strategy).details["balancing"]["sold_kwh"] == approx(300)


def accepted(step="1 h", **fields):
    text = f'use it\ntime {{ year = 2023; step = {step}; zone = "Europe/Rome" }}\n' + battery()
    text += "revenue market: spot { price = 0 EUR/MWh }\n" + mfrr(**{"acceptance": None} | fields)
    scenario = load_text(text).scenario
    return scenario.blocks[-1].accepted(scenario.time)


def test_13_percent_of_bids_are_accepted_and_fewer_at_a_higher_price():
    usual, dear = accepted(), accepted(price="200 EUR/MWh")
    assert usual.mean() == approx(0.13, abs=0.011)  # three standard deviations
    assert dear.mean() == approx(0.13 / np.e, abs=0.007)
    assert not (dear & ~usual).any()


def test_the_same_seed_draws_the_same_hours_at_any_step():
    assert (accepted(seed=1).repeat(4) == accepted("15 min", seed=1)).all()
    assert (accepted(seed=1) & accepted(seed=2)).mean() == approx(0.13**2, abs=0.005)


def test_the_rules_make_one_cycle_a_day():
    assert flow(solve(day([0, 100, 10, 90]))) == approx([-1, 1, 0, 0])


def test_the_rules_never_discharge_what_is_not_yet_charged():
    assert flow(solve(day([200, 20, 60, 0]))) == approx([0, -1, 1, 0])


@pytest.mark.parametrize(
    ("dear", "margin", "net"), [(34.9, None, 0), (35.1, None, 25.1), (11, "0 EUR/MWh", 1)]
)
def test_the_rules_make_no_cycle_under_the_margin(dear, margin, net):
    result = solve(day([10, dear]), cycle_cost=margin)
    assert result.net == approx(net)
    assert result.cycle_cost == (0 if margin else 0.025)


def test_the_rules_store_surplus_before_they_buy():
    more = plant([0, 1.6, 0], capacity="1 MW") + "asset wire: grid { export_limit = 1 MW }\n"
    assert flow(solve(day([5, 50, 100], more))) == approx([-0.4, -0.6, 1])


def test_the_rules_store_surplus_alone_where_a_whole_cycle_would_not_pay():
    more = plant([0, 1.2, 0]) + "asset wire: grid { export_limit = 1 MW }\n"
    assert flow(solve(day([50, 50, 50], more))) == approx([0, -0.2, 0.2])


@pytest.mark.parametrize(("last", "rest"), [(10, 0), (100, 0.76)])
def test_the_rules_deliver_the_duty_first_and_trade_the_rest_where_it_pays(last, rest):
    result = solve(day([50, 20, 10, last], plant([0, 0, 0.04, 0]) + capacity([0, 0, 1, 0]), energy="1 MWh"))
    rest += 0.04 * bool(rest)
    assert flow(result) == approx([0, -0.2 - rest, 0.2, rest])


def test_the_rules_keep_the_days_of_a_clock_change_apart():
    text = 'time { start = 2023-10-28; end = 2023-10-31; step = 15 min; zone = "Europe/Rome" }\n' + battery()
    result = solve(text + 'revenue market: spot { price = during(100 EUR/MWh, hours = "23:00-24:00") }\n')
    assert result.net == approx(300)


def test_the_rules_run_on_the_tables_and_deliver_the_duty_exactly():
    result = solve(day([0, 0, 0, 0], capacity([0, 0, 1, 1]), **DETAILED))
    assert_keeps_the_tables(result, hours=1, leak=0)
    assert result.plan.columns["grid.export"][2:] == approx([240, 240], rel=1e-3)
    assert result.planned_net is None


def test_the_rules_judge_the_margin_on_the_tables():
    # At full power 400 kWh would earn 14.4 EUR, above the margin of 10. They run at part load, and earn 9.6.
    table = {"round_trip_efficiency": None, "efficiency_table": "[[50 %, 0, 60 %], [1, 0, 90 %]]"}
    assert solve(day([0, 40], energy="400 kWh", **table)).net == 0


def test_without_imports_the_rules_keep_enough_to_feed_the_auxiliaries_overnight():
    text = horizon(6, minutes=480) + battery(soc_start=None, auxiliary="5 kW") + spot([10, 10, 100] * 2)
    result = solve(text + plant([0, 1, 0] * 2) + "asset wire: grid { import_limit = 0 kW }\n")
    assert result.plan.columns["bess.stored"] == approx([0, 1000, 40] * 2, abs=1e-4)


BITS = st.lists(st.sampled_from([0, 0, 1]), min_size=24, max_size=24)
BATTERIES = [
    {"soc_start": None},
    {"soc_start": "60 %", "soc_end": "free"},
    {"soc_start": "30 %", "soc_end": "70 %", "self_discharge": "1 % / day"},
    {"soc_start": None, "soc_daily": "40 %", "soc_min": "10 %", "soc_max": "90 %"},
    {"soc_start": None, "limits_at": "cells"},
]


@given(
    st.lists(st.integers(-30, 200), min_size=24, max_size=24),
    st.lists(st.floats(0, 1), min_size=24, max_size=24),
    BITS,
    BITS,
    st.sampled_from(BATTERIES),
)
def test_the_rules_pass_the_audit_and_never_beat_the_optimiser(prices, wind, duty, held, fields):
    text = horizon(24, minutes=120) + battery(energy="4 MWh", round_trip_efficiency="85 %", **fields)
    text += spot(prices) + plant(wind, capacity="3 MW") + capacity(duty, wind="[farm]", missed_months=1)
    text += "asset wire: grid { import_limit = 700 kW; export_limit = 2 MW }\n"
    text += fast(held) + mfrr(acceptance="30 %")
    assert solve(text).net <= solve(text, "optimal", gap="0 %").net + 0.01


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (day([0, 1], battery("other")), "runs one battery"),
        (horizon(2) + battery(), "trades on a spot market"),
        (day([0, 1]).replace("EUR", "CHF"), "the spec is in CHF"),
        (day([0, 1], capacity([0, 2])), "must be 0 or 1"),
        (day([0, 1], capacity([0, 1], price=None)).replace("EUR", "CHF"), "default `price`"),
        (
            day([0, 1], plant([0, 0]) + capacity([0, 1], wind="[farm]", solar="[farm]")),
            "as wind and as solar",
        ),
        (day([0, 1], mfrr() + mfrr().replace("balancing", "again")), "already sells"),
        (horizon(2) + battery() + mfrr(), "there is none"),
        (
            day([0, 1], fast([1, 0], share="60 %") + fast([0, 1], share="60 %").replace("fast:", "again:")),
            "together sell 120 %",
        ),
    ],
)
def test_what_cannot_be_run_is_refused(text, why):
    with pytest.raises(InputError, match=why):
        solve(text)


def test_a_margin_of_25_may_be_written_in_another_currency():
    assert solve(day([0, 30]).replace("EUR", "CHF"), cycle_cost="25 CHF/MWh").net == approx(30)


def test_the_rules_name_the_streams_that_they_disregard():
    more = "tariff fee: energy_charge { price = 90 EUR/MWh }\ntariff rent: fixed_charge { price = 0 EUR/h }\n"
    result = solve(day([0, 50], more + mfrr(price="0 EUR/MWh") + fast([0, 0])))
    assert result.net - result.streams["fast"].value == approx(50 - 90)
    assert any("without regard to `fee`, which" in note for note in result.notes)
    assert not any("without regard" in note for note in solve(day([0, 50])).notes)


def test_the_rules_name_a_fast_reserve_that_the_battery_cannot_sustain():
    with pytest.raises(InfeasibleError, match=r"`fast`.*1,200 kWh.*01:00.*1,000 kWh"):
        solve(day([0, 1], fast([0, 1], share="100 %", sustain="36 min")))


def test_a_site_that_the_rules_cannot_keep_within_its_connection_is_told_when():
    more = plant([0, 1], curtail="false") + "asset wire: grid { export_limit = 10 kW }\n"
    with pytest.raises(InfeasibleError, match="2024-01-01 01:00"):
        solve(horizon(2) + spot([0, 1]) + more)


@pytest.mark.parametrize(("year", "optimum"), [(2019, 601_445), (2021, 1_215_274), (2022, 3_583_804)])
def test_sardinian_arbitrage_reaches_the_known_optimum(shared, year, optimum):
    prices = f'series("{shared}/data/it_sard_day_ahead_{year}.csv", column = "price_sard", unit = EUR/MWh)'
    text = f'time {{ year = {year}; step = 1 h; zone = "Europe/Rome" }}\n'
    text += battery(power="20 MW", energy="60 MWh", round_trip_efficiency="90 %", soc_start=None)
    assert solve(text + block("revenue market: spot", price=prices), "optimal").net == approx(optimum, abs=1)


def test_on_the_sardinian_hybrid_the_optimiser_is_worth_at_least_the_rules(shared):
    """Over the four years that outlast the fast reserve."""
    text = (shared / "specs/it_2019_hybrid.bss").read_text(encoding="utf-8")
    text = text.replace("years = 20", "years = 4").replace('"../data', f'"{shared.as_posix()}/data')
    optimal, rules = (solve_text(text, {"control": control}) for control in ("optimal", "it.rules"))
    assert optimal.passed and optimal.status == "optimal"
    assert optimal.npv >= rules.npv
    assert [year.streams["fast"]["value"] for year in rules.years] == approx([259_560] * 3 + [0])


def test_a_conflict_with_an_accepted_bid_says_in_kw_how_much_charging_it_bars():
    # Two hours are kept free to charge in, and bring 1.2 MWh of the 1.5 that it must end with.
    wire = block("asset wire: grid", import_limit="600 kW")
    words = "`balancing` bars charging in the hours whose bid is accepted: too tight by at least 300 kW"
    with pytest.raises(InfeasibleError, match=words):
        solve(day([10, 10, 10], mfrr() + wire, energy="2 MWh", soc_end="75 %"), "optimal")


def test_mfrr_is_refused_where_it_would_show_the_first_market_a_later_one_s_prices():
    text = day([0, 1], mfrr() + block("revenue later: spot", price="1 EUR/MWh"))
    with pytest.raises(InputError, match="the first may not know"):
        solve(text, "optimal", trading="sequential")


def test_the_rules_keep_under_a_ceiling_that_wear_lowers():
    wear = block("lifetime wear: depth_of_discharge", curve="[[100 %, 1000]]", end_of_life="80 %")
    text = "use it\n" + horizon(2, 12 * 60) + battery(capex="1 EUR") + spot([0, 100]) + wear
    # Filling up uses half a cycle of 1000, which takes that share of 200 kWh off the ceiling.
    assert solve_text(text + "dispatch { strategy = it.rules }").net == pytest.approx(0.1 * (1000 - 0.1))
