from dataclasses import replace

import pytest

from bssdsl.core.audit import audit
from bssdsl.errors import AuditError, InputError
from tests.helpers import battery, block, horizon, load_text, solve_text, spot, values

# A cycle to half depth uses 1/4000 of the life, and a full one 1/1000.
CURVE = "[[50 %, 4000], [100 %, 1000]]"


def rule(name="wear", **fields):
    usual = {"curve": CURVE, "replacement_cost": "100_000 EUR", "end_of_life": "100 %"}
    return block(f"lifetime {name}: depth_of_discharge", **usual | fields)


def trade(spread, cells=None, **fields):
    """Sell from full, then buy back for nothing. The upper half wears 50 EUR/MWh, the lower 150."""
    return horizon(2) + battery(**cells or {"soc_start": "100 %"}) + spot([spread, 0]) + rule(**fields)


@pytest.mark.parametrize(("spread", "net", "used"), [(40, 0, 0), (100, 50, 1 / 4000), (200, 200, 1 / 1000)])
def test_the_battery_goes_only_as_deep_as_pays(spread, net, used):
    result = solve_text(trade(spread))
    assert result.net == pytest.approx(net, abs=1e-6)
    assert result.details["wear"]["life_used"] == pytest.approx(used, abs=1e-12)
    assert result.details["wear"]["cost"] == pytest.approx(100_000 * used, abs=1e-6)
    assert result.details["wear"]["rainflow_life_used"] == pytest.approx(used, abs=1e-9)


def test_a_shallow_cycle_near_empty_wears_like_the_end_of_a_deep_one():
    def net(spread):
        return solve_text(horizon(2) + battery(power="100 kW") + spot([0, spread]) + rule()).net

    assert (net(140), net(160)) == pytest.approx((0, 16), abs=1e-6)


def test_a_move_that_wears_less_than_the_calendar_is_free_and_rainflow_says_so():
    # The calendar's 1/20,000 a step covers half of ρ at a depth of 20 %.
    result = solve_text(trade(40, calendar="20_000 h"))
    assert result.net == pytest.approx(8)
    assert result.details["wear"]["life_used"] == pytest.approx(1e-4)
    assert result.details["wear"]["rainflow_life_used"] == pytest.approx(1e-4)
    assert any("come to 0.02 %" in note for note in result.notes)


def test_the_returns_use_the_life_that_the_rule_gives_and_leave_its_cost_out():
    cells = {"soc_start": "100 %", "capex": "100_000 EUR"}
    result = solve_text(trade(200, cells, replacement_cost=None))
    assert result.cash_flow == pytest.approx(200 * 4380)
    assert result.life == result.cycle_life == pytest.approx(2000 / 8760)
    assert result.irr == result.irr_capped
    assert result.cash_flow * (1 - (1 + result.irr) ** -result.life) / result.irr == pytest.approx(100_000)


def test_a_search_for_the_best_irr_claims_no_bound():
    result = solve_text(
        trade(200, {"soc_start": "100 %", "capex": "1e6 EUR"}) + "dispatch { objective = irr }"
    )
    # Half a cycle's depth earns half as much for four times as long.
    assert (result.net, result.status, result.bound) == (pytest.approx(100), "feasible", None)


def test_the_ceiling_sinks_with_health():
    # Filling to x uses x/4 of the life, so the ceiling is 1 − 0.2·x/4 and x = 1/1.05.
    text = horizon(2) + battery() + spot([0, 100])
    result = solve_text(text + rule(curve="[[100 %, 2]]", end_of_life="80 %", replacement_cost="1 EUR"))
    assert result.net == pytest.approx(100 / 1.05)
    assert result.details["wear"]["state_of_health"] == pytest.approx(1 - 0.1 / 1.05)


@pytest.mark.parametrize("dispatch", ["", "dispatch { window = 2 h; lookahead = 2 h }\n"])
@pytest.mark.parametrize(
    ("cells", "load", "room", "bought"),
    [
        ({"soc_end": "free"}, [0, 0, 500, 0], [1000] * 4, 0),  # no use for its energy at first
        ({}, [500, 0, 0, 0], [0, 1000, 0, 0], 500),  # no way to top up at the last
    ],
)
def test_a_full_battery_is_not_made_to_shed_energy_that_it_cannot(cells, load, room, bought, dispatch):
    site = block("asset works: load", power=values(load, "kW"))
    site += block("asset wire: grid", import_limit=values(room, "kW"))
    site += "tariff supply: energy_charge { price = 1 EUR/kWh }\n"
    text = horizon(4) + battery(soc_start="100 %", **cells) + site + dispatch
    result = solve_text(text + rule(calendar="15 years", end_of_life="80 %"))
    assert result.net == pytest.approx(-bought, abs=1e-6)


@pytest.mark.parametrize(("power", "level"), [("500 kW", 980), ("100 kW", 990)])
def test_near_a_fixed_level_a_whole_life_lowers_the_ceiling_only_as_far_as_the_battery_can_go(power, level):
    # A step is a tenth of the life. A whole life takes 200 kWh, or the 100 kWh that an hour can refill.
    text = horizon(2) + battery(power=power, soc_start="100 %") + spot([0, 100])
    result = solve_text(text + rule(calendar="10 h", end_of_life="80 %"))
    assert result.schedule["bess.stored"].tolist() == pytest.approx([level, 1000])


def test_the_floor_sinks_with_age():
    cells = battery(soc_min="50 %", soc_start="50 %", soc_end="free")
    result = solve_text(horizon(2) + cells + spot([100, 100]) + rule(calendar="10 h", end_of_life="80 %"))
    assert result.schedule["bess.stored"].iloc[-1] == pytest.approx(500 * (1 - 0.2 * 0.2))


def test_a_reserve_cannot_use_the_room_that_wear_has_taken():
    down = block("revenue r: reserve", price="1 EUR/kW", direction="down", product="2 h", sustain="1 h")
    result = solve_text(horizon(2) + battery() + down + rule(calendar="10 h", end_of_life="80 %"))
    assert result.net == pytest.approx(960)


def test_each_battery_follows_its_own_rule():
    cells = battery("a", soc_start="100 %") + battery("b", soc_start="100 %")
    rules = rule("dear", battery="a") + rule("cheap", battery="b", replacement_cost="10_000 EUR")
    result = solve_text(horizon(2) + cells + spot([100, 0]) + rules)
    assert [result.details[name]["life_used"] for name in ("dear", "cheap")] == pytest.approx(
        [1 / 4000, 1e-3]
    )


def test_the_audit_catches_a_level_above_the_worn_ceiling():
    plan = solve_text(horizon(2) + battery() + spot([0, 200]) + rule()).plan
    worn = load_text(horizon(2) + battery() + spot([0, 200]) + rule(end_of_life="80 %")).scenario
    with pytest.raises(AuditError, match="more than its health allows"):
        audit(replace(plan, scenario=worn))


def test_a_curve_that_ends_too_soon_is_carried_on_with_a_note():
    result = solve_text(trade(100, curve="[[50 %, 4000]]"))
    assert result.details["wear"]["life_used"] == pytest.approx(1 / 2000)
    assert any("carried straight on" in note for note in result.notes)


def test_health_falls_from_year_to_year():
    text = horizon(2) + battery(capex="1 EUR") + spot([0, 0]) + "finance { years = 2 }\n"
    result = solve_text(text + rule(calendar="10 years", end_of_life="80 %"))
    assert [year.state_of_health for year in result.years] == pytest.approx([0.98, 0.96])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (trade(1, curve="[]"), "at least one point"),
        (trade(1, curve="[[4000, 50 %]]"), "a point is a depth"),
        (trade(1, curve="[[50 %, 0]]"), "cycles above 0"),
        (trade(1, curve="[[50 %, 10], [50 %, 9]]"), "listed twice"),
        (trade(1, curve="[[50 %, 10], [60 %, 11]]"), "deeper cycles must be fewer"),
        (trade(1, replacement_cost=None), "needs `replacement_cost`"),
        (trade(1, calendar="1 h"), "ends within the horizon"),
        (trade(1, {"soc_max": "0 %"}), "no depth to cycle in"),
    ],
)
def test_a_rule_that_cannot_hold_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        load_text(text)
