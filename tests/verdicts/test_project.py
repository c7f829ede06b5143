"""What belongs to the project, and how long it lives."""

import pytest
from pytest import approx

from bssdsl import finance
from bssdsl.errors import InputError
from tests.helpers import battery, block, horizon, load_text, solve_text, spot, values

DAY = horizon(2, 12 * 60)
# It earns 36,500 EUR a year, in 365 cycles.
TRADER = DAY + battery(capex="200_000 EUR", soc_start=None) + spot([0, 100])
FEE = "tariff fee: fixed_charge { price = 20_000 EUR/year }\n"
WIRE = "asset wire: grid { import_limit = 1 MW; capex = 50_000 EUR }\n"


def roof(capacity, **fields):
    return block("asset roof: generator", capacity=capacity, profile=values([0, 0.1], None), **fields)


@pytest.mark.parametrize(
    "more",
    [
        "",
        "asset wire: grid { import_limit = 1 MW }",
        WIRE,
        "asset works: load { power = 0 kW }",
        roof("0 kW"),
        "finance { years = 3 }",
        "use it\ndispatch { strategy = it.rules; cycle_cost = 0 EUR/kWh }",
    ],
)
def test_an_empty_site_pays_no_fee(more):
    result = solve_text(TRADER + FEE + more)
    assert (result.baseline_net, result.cash_flow) == approx((0, 16_500))


def test_an_empty_site_pays_no_subscription_and_no_ratchet():
    tariffs = (
        "use no\ntariff rent: no.subscribed_capacity "
        "{ price = 50 EUR/kW/year; excess_price = 0 EUR/kWh; subscribed = 100 kW }\n"
        "tariff peak: demand_charge "
        "{ price = 1 EUR/kW; period = 1 month; ratchet = 50 %; earlier_peak = 400 kW }"
    )
    assert solve_text(TRADER + tariffs).cash_flow == approx(36_500 - 5000 - 12 * 200)


def test_a_site_is_empty_once_its_existing_battery_has_ended():
    old = battery("old", existing="true") + block("lifetime age: throughput", battery="old", cycles=365)
    years = solve_text(TRADER + FEE + old + "finance { years = 2 }").years
    assert [year.cash_flow for year in years] == approx([36_500, 16_500])


def test_an_existing_connection_keeps_its_fee_with_a_warning():
    result = solve_text(TRADER + FEE + "asset wire: grid { existing = true }")
    assert result.cash_flow == approx(36_500)
    assert "cost_not_counted" in [warning.code for warning in result.warnings]


def test_a_battery_and_its_connection_are_the_whole_project():
    assert solve_text(TRADER + WIRE).battery_only is None


@pytest.mark.parametrize("years", ["", "finance { years = 2 }"])
@pytest.mark.parametrize(("capacity", "investment"), [("0 kW", 250_000), ("1 MW", 200_000)])
def test_the_battery_alone_pays_for_a_connection_that_nothing_else_uses(capacity, investment, years):
    result = solve_text(TRADER + WIRE + roof(capacity, capex="500 EUR/kW * capacity") + years)
    assert result.battery_only.investment == investment


def test_a_connection_does_not_outlive_its_battery():
    wear = "lifetime wear: throughput { cycles = 730 }\nfinance { years = 4 }"
    result = solve_text(TRADER + WIRE + FEE + wear)
    assert (result.life, [year.cash_flow for year in result.years]) == (
        approx(2),
        approx([16_500] * 2 + [0] * 2),
    )


def twins(wear=None, more="", **second):
    """The connection lets one cycle a day through, which either battery could run."""
    text = DAY + spot([0, 100]) + "asset wire: grid { export_limit = 1 MW / 12 }\n" + more
    for name, fields, rule in (("a", {}, {}), ("b", second, wear or {})):
        text += battery(name, **{"soc_start": None} | fields)
        text += block(f"lifetime w{name}: throughput", battery=name, cycles=1825, **rule)
    return text


@pytest.mark.parametrize(
    "second", [{}, {"capex": "1 EUR"}, {"charge_power": "1 MW", "discharge_power": "1 MW", "power": None}]
)
def test_copies_share_their_work(second):
    assert solve_text(twins(**second)).cycle_life == approx(10)


@pytest.mark.parametrize(
    "second",
    [
        {"soc_daily": "100 %"},
        {"soc_start": "100 %"},
        {"self_discharge": "50 % / day"},
        {"power": values([0, 2], "MW")},
        {"capability": "[[0 %, 0 %, 0 %], [100 %, 0 %, 0 %]]"},
        {"wear": {"calendar": "20 years"}},
    ],
    ids=lambda second: next(iter(second)),
)
def test_batteries_that_differ_in_more_than_size_are_not_pooled(second):
    result = solve_text(twins(**second))
    assert result.cycle_life == approx(5)
    assert "unequal_batteries" in [warning.code for warning in result.warnings]


def test_a_battery_too_small_for_the_least_bid_cannot_share_a_reserve():
    bid = {
        "price": "10 EUR/MW/h",
        "direction": "up",
        "product": "12 h",
        "sustain": "0 h",
        "min_bid": "0.8 MW",
    }
    bid["throughput"] = "1 kWh/kW/day"
    offers = "".join(block(f"revenue r{name}: reserve", battery=name, **bid) for name in "ab")
    text = twins(more=offers, energy="0.5 MWh", power="0.5 MW").replace(spot([0, 100]), spot([0, 0]))
    assert solve_text(text.replace("1 MW / 12", "2 MW")).cycle_life == approx(5)


def depth(**fields):
    """A cycle a day uses a life in two years, and earns 73,000 EUR in them."""
    rule = block("lifetime wear: depth_of_discharge", curve="[[100 %, 730]]", end_of_life="100 %", **fields)
    return solve_text(TRADER + rule + "finance { years = 3 }")


def test_a_wear_cost_steers_and_buys_nothing():
    assert [year.cash_flow for year in depth(wear_cost="50_000 EUR").years] == approx([36_500, 36_500, 0])
    assert depth(wear_cost="80_000 EUR", replacement_cost="50_000 EUR").cycles == approx(0)


def test_a_replacement_cost_of_wear_by_depth_buys_a_battery_and_says_so():
    result = depth(replacement_cost="50_000 EUR")
    assert [year.cash_flow for year in result.years] == approx([36_500, -13_500, 36_500])
    assert any("`wear_cost`" in note for note in result.notes)


@pytest.mark.parametrize("direction", ["up", "down", "symmetric"])
def test_a_reserve_that_is_not_worth_a_bid_leaves_the_sinking_floor_alone(direction):
    text = DAY + battery(soc_min="10 %", soc_start="10 %", soc_end="free", capex="1 EUR") + spot([100, 90])
    text += block("lifetime wear: depth_of_discharge", curve="[[100 %, 3000]]", calendar="1 year")
    offer = block(
        "revenue r: reserve", price="0 EUR/MW/h", direction=direction, product="12 h", sustain="1 h"
    )
    sunk = 100 * 0.2 * 12 / 8760  # kWh in each step
    assert solve_text(text + offer).net == approx(sunk * (0.1 + 0.09), rel=1e-3)


def test_the_irr_is_the_only_root_above_zero_where_the_flows_sum_to_a_gain():
    # -100 + 160 / x - 15 / x^2 is zero at x = 1.5 and at x = 0.1.
    found = finance.uneven_returns(100, [160, -15])
    assert (found.irr, found.irr_capped) == approx((0.5, 0.5))
    assert any("-90 %, 50 %" in reason for reason in found.reasons)
    with pytest.raises(finance.NoUniqueIRR):
        finance.irr([-100, 160, -15])


@pytest.mark.parametrize("flows", [[230, -132], [130, -40], [600, -1100, 600]])
def test_other_flows_with_several_roots_have_no_irr(flows):
    assert finance.uneven_returns(100, flows).irr is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (battery(soc_start="100 %", soc_end="free") + spot([10, 10]), "only moves energy one way"),
        (
            battery()
            + block(
                "revenue r: reserve", price="9 EUR/MW/h", direction="down", product="1 day", sustain="1 h"
            ),
            "only holds reserve",
        ),
        (battery() + spot([10, 10]), "stays idle"),
    ],
)
def test_a_battery_is_called_idle_only_if_it_does_nothing(text, words):
    assert [words in note for note in solve_text(DAY + text).notes if "no cycle life" in note] == [True]


YEARS = TRADER + roof("1 kW", cost="10 EUR/MWh") + "finance { years = 2 }\n"


@pytest.mark.parametrize(
    "line",
    [
        "years.1.gain == 36_500 EUR +- 1 EUR",
        "years.1.gain == 36_500 +- 1",
        "years.1.gain - years.2.opex == cash_flow +- 1 EUR",
        "years.1.gain * EUR == cash_flow +- 1 EUR",
        "years.2.streams.market.value - years.2.streams.market.baseline == 36_500 EUR +- 1 EUR",
        "years.2.details.bess.discharged == 1 MWh +- 1 kWh",
        "years.2.life_used == 0 % +- 1 %",
        "streams.roof.value == -0.012 EUR +- 0.0001 EUR",
        "details.bess.discharged / 1 day == 1 MW / 24 +- 1 W",
        "details.bess.discharged == 1000 +- 1",
    ],
)
def test_an_expect_reaches_every_figure_in_its_unit(line):
    assert solve_text(f"{YEARS}expect {line}").passed


@pytest.mark.parametrize(
    "line",
    [
        "years.1.gain == 36.5 MW +- 1 MW",
        "years.1.opex < 1 MWh",
        "years.1.life_used < 1 EUR",
        "years.1.streams.market.value > 1 kW",
        "years.1.streams.market.value > 1",
        "years.1.details.bess.charged > 1 EUR",
        "years.1.gian > 1 EUR",
    ],
)
def test_an_expect_in_the_wrong_unit_is_refused(line):
    with pytest.raises(InputError, match=r"this must be|no figure"):
        load_text(f"{YEARS}expect {line}")


@pytest.mark.parametrize(
    ("name", "hint"), [("streams.market.value", "only an `expect`"), ("qq.zz", "field of a block")]
)
def test_a_dotted_name_is_never_offered_as_a_param(name, hint):
    with pytest.raises(InputError, match=hint) as caught:
        load_text(TRADER + block("tariff fee: fixed_charge", price=f"5 % * {name} / year"))
    assert "param" not in str(caught.value)
