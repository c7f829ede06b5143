"""A plugin that overrides any hook of release 0.1 keeps working.

Every horizon is in 2023, so that two hours count 4380 times a year.
"""

import inspect
import re
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from pytest import approx

import bssdsl.plugin as api
from bssdsl import InputError, SolveError
from tests.helpers import battery, block, horizon, solve_text, spot, values
from tests.release import released_plugin
from tests.release.pinned import HERE, read
from tests.release.released_plugin import CALLED, plugin

RELEASED = read(HERE / "fixtures" / "0.1", "python")
TWO_YEARS = "finance { years = 2 }\n"
LOAD = "asset plant: load { power = 1 MW }\n"
# With a full battery at both ends and no spread, only a reserve earns.
FLAT = spot([0, 0])
FULL = battery(soc_start="100 %")
# 100 % at full power, which the plan assumes, and 80 % up to 70 % of the power.
EFFICIENCIES = str([[power, soc, eta] for power, eta in ((0, 0.8), (0.7, 0.8), (1, 1)) for soc in (0, 1)])
TABLED = {"power": "2 MW", "round_trip_efficiency": None, "efficiency_table": EFFICIENCIES}


def heater(**fields):
    return block("asset tank: xx.heater", **{"power": "1 MW", "energy": "1.5 MWh"} | fields)


def contract(prices=(10, 10), **fields):
    return block("revenue deal: xx.contract", price=values(prices), **fields)


def standby(kind="standby", **fields):
    return block(f"revenue held: xx.{kind}", **fields)


def slow_battery(**fields):
    return battery(**fields).replace(": battery", ": xx.slow_battery")


def capped(cap):
    return block("tariff fee: xx.capped_charge", price="100 EUR/MWh", cap=cap)


def solve(text, **options):
    return solve_text(horizon(2, start="2023-01-01T00:00") + text, plugins=[plugin], **options)


# By the hooks that decide it: a spec of two hours, and its net income in EUR.
NET = {
    # 1 MWh at 10 and 0.5 MWh at 50.
    "build, close, supplied": (heater() + spot([10, 50]), -35),
    "settle, is_stream": (heater(upkeep="7 EUR") + spot([10, 50]), -42),
    # 0.75 MWh in each hour.
    "implied, a strategy": (heater() + spot([10, 50]) + "dispatch { strategy = xx.passive }", -45),
    "category, prices_import, buys_export": (battery() + contract([10, 50]), 40),
    # Reversed, the forecast promises a spread, and the battery trades at a loss.
    "as_forecast": (battery() + contract([50, 10], forecast=values([90, 20])), -40),
    # The spread of 40 does not pay 100 for the metered import, but it does pay the cap.
    "alternatives, the second": (battery() + spot([10, 50]) + capped("15 EUR"), 25),
    "alternatives, the first": (battery() + spot([10, 50]) + capped("45 EUR"), 0),
    # On its tables the battery buys 1.25 MWh at 40 and sells 0.8 MWh at 50.
    "a battery with tables": (slow_battery(**TABLED | {"power": "4 MW"}) + spot([40, 50]), -10),
    "without replanned": (battery(**TABLED) + spot([40, 50]), -10),
    "replanned": (battery(**TABLED) + spot([40, 50]) + "revenue guard: xx.loss_guard {}", 0),
    # The floor sinks from 400 to 200 kWh, so 0.8 MWh are sold at 50 and bought back at 10.
    "floor_share": (
        battery(soc_start="100 %", soc_min="40 %")
        + spot([50, 10])
        + "lifetime wear: xx.shrinking { floor_left = 0.5 }",
        32,
    ),
    # An empty battery has room for 1000 kW for an hour, less the 300 kWh that are lost.
    "lost_room": (
        battery() + FLAT + standby(side='"down"', hours=1) + "lifetime wear: xx.shrinking { lost = 300 kWh }",
        14,
    ),
    # 1000 kWh sustain 250 kW for four hours.
    "sustain_hours": (FULL + FLAT + standby(hours=4), 5),
    # Half of each bid is called, and the battery cannot charge: 1000 kWh cover bids of 2000 kWh in all.
    "uses, called_up": (
        battery(soc_start="100 %", soc_end="free", power=None, charge_power="0 MW", discharge_power="5 MW")
        + FLAT
        + standby(called=0.5),
        20,
    ),
    # Half a cycle allows 500 kWh of wear, and so bids of 1000 kWh in all.
    "wear": (FULL + FLAT + standby(wearing=0.5) + "dispatch { max_cycles = 0.5 / day }", 10),
    # Charging 500 kW in each hour adds as much to each bid.
    "swings": (battery(soc_end="100 %") + FLAT + standby("swinging"), 30),
    "without swings": (battery(soc_end="100 %") + FLAT + standby(), 20),
    "uses_connection": (FULL + FLAT + standby("on_site") + "asset line: grid { export_limit = 0 kW }", 20),
    "with uses_connection": (FULL + FLAT + standby() + "asset line: grid { export_limit = 0 kW }", 0),
    # 0.5 MW at twice 10, once for the two hours.
    "Bidding": (FULL + FLAT + standby("band", price="10 EUR/MW/h", sustain="0 h"), 10),
    "Reserve": (
        FULL
        + FLAT
        + standby("half_reserve", price="10 EUR/MW/h", sustain="0 h", direction="up", product="1 h"),
        10,
    ),
    "Battery": (slow_battery() + spot([10, 50]), 20),
    "Battery, with a reserve": (slow_battery() + FLAT + standby(side='"down"'), 10),
    "DemandCharge": (
        LOAD + FLAT + "tariff peak: xx.doubled_demand_charge { price = 3 EUR/MW; period = 2 h }",
        -6,
    ),
    "Spot": (battery() + block("revenue market: xx.doubled_spot", price=values([10, 50])), 80),
    "Generator": (
        "asset pv: xx.clipped_generator { capacity = 2 MW; profile = values([0.25, 1]) }\n" + spot([10, 50]),
        55,
    ),
    "FixedCharge": (LOAD + FLAT + "tariff meter: xx.doubled_fixed_charge { price = 3 EUR/h }", -12),
    "a function": (LOAD + "revenue market: spot { price = xx.ramp(10 EUR/MWh, first = 2) }", -50),
}
# Specs whose tests read more than the net income.
SPECS = {name: text for name, (text, _) in NET.items()} | {
    "units": heater()
    + spot([10, 50])
    + "expect details.tank.heat == 1.5 MWh within 1 %\n"
    + "expect details.tank.highest == 1 MW within 1 %",
    "leased": heater(leased="true") + LOAD + spot([10, 50]),
    "beside": heater(beside='"bess"') + battery() + LOAD + spot([10, 10]),
    "growing load": heater(leased="true", extra_energy="0.5 MWh", capex="1 EUR") + spot([10, 10]) + TWO_YEARS,
    "growth": battery(capex="1 EUR", soc_start="100 %", soc_end="0 %")
    + contract(markup=0.02, growth="100 % / year")
    + TWO_YEARS,
    "end": battery(capex="1 EUR") + contract([10, 50], years=1) + TWO_YEARS,
    "end of a tariff": battery(capex="1 EUR")
    + spot([10, 50])
    + block("tariff fee: xx.capped_charge", price="10 EUR/MWh", cap="99 EUR", years=1)
    + TWO_YEARS,
    "ageing": battery(capex="1 EUR")
    + spot([10, 50])
    + "lifetime wear: xx.shrinking { final_health = 0.5 }\n"
    + TWO_YEARS,
    "own life": battery(capex="1 EUR") + spot([10, 50]) + "lifetime wear: xx.shrinking {}",
    "rated": battery(capex="1 EUR", round_trip_efficiency=None, charge_efficiency=1, discharge_efficiency=0.5)
    + spot([10, 50])
    + "lifetime wear: xx.rated {}",
}


@cache
def solved(name):
    return solve(SPECS[name])


def cash_flows(name):
    """Each year's cash flow, for the two hours of the horizon."""
    return [year.cash_flow / 4380 for year in solved(name).years]


def released_hooks():
    """Each method, property and class attribute of the release, with the class that introduces it."""
    for name, members in RELEASED.items():
        short = name.removeprefix("bssdsl.plugin.")
        if short in ("Block", "Backend") or "bssdsl.plugin.Block" in members.get("(bases)", ()):
            fields = re.findall(r"\w+", members["()"])
            yield from ((short, hook) for hook in members if hook[0] != "(" and hook not in fields)


def overriding(base, hook):
    kinds = [*plugin.kinds, *plugin.backends]
    return [kind for kind in kinds if issubclass(kind, getattr(api, base)) and hook in vars(kind)]


def test_the_plugin_overrides_every_released_hook():
    hooks = list(released_hooks())
    assert {("Block", "replanned"), ("Service", "swings"), ("Battery", "tables")} <= set(hooks)
    assert [pair for pair in hooks if not overriding(*pair)] == []


def test_every_overridden_method_and_property_is_called():
    for name in SPECS:
        solved(name)
    for text, _, _ in FAULTS.values():
        with pytest.raises((InputError, SolveError)):
            solve(text)
    # Each of these two has a test of its own, as no plain solve calls it.
    elsewhere = {("Block", "field_doc"), ("Backend", "solve")}
    uncalled = []
    for base, hook in set(released_hooks()) - elsewhere:
        kinds = overriding(base, hook)
        is_code = any(inspect.isroutine(vars(k)[hook]) or isinstance(vars(k)[hook], property) for k in kinds)
        if is_code and not any((kind, hook) in CALLED for kind in kinds):
            uncalled.append(f"{base}.{hook}")
    assert sorted(uncalled) == []


@pytest.mark.parametrize("hooks", NET)
def test_an_override_decides_the_net_income(hooks):
    assert solved(hooks).net == approx(NET[hooks][1], abs=1e-3)


FAULTS = {
    "check": (heater(power="0 kW") + FLAT, InputError, "a heater needs some power"),
    "audit": (heater(fuse="900 kW") + spot([10, 50]), SolveError, "blows its fuse"),
    "rule_words": (heater(energy="3 MWh") + FLAT, SolveError, "`tank` must heat the tank"),
    "yearly_fields": (
        heater(extra_energy="1 kWh", capex="1 EUR") + FLAT,
        InputError,
        "`extra_energy` needs `finance.years`",
    ),
    "has_prices": (
        battery() + contract(fixed="true", growth="1 % / year") + TWO_YEARS,
        InputError,
        "has no price written",
    ),
    "forecast_fault": (
        battery() + contract(fixed="true", forecast=values([1, 2])),
        InputError,
        "a fixed price needs no forecast",
    ),
    "battery_fault": (
        battery() + FLAT + "revenue guard: xx.loss_guard {}",
        InputError,
        "the guard needs tables",
    ),
    "moves_level": (battery(**TABLED) + FLAT + standby(called=0.5), InputError, "moves the level"),
}


@pytest.mark.parametrize("hook", FAULTS)
def test_an_override_reports_a_fault(hook):
    text, error, words = FAULTS[hook]
    with pytest.raises(error, match=re.escape(words)):
        solve(text)


def test_details_and_notes_reach_the_result():
    result = solved("build, close, supplied")
    assert result.details["tank"] == approx({"heat": 1500, "highest": 1000})
    assert "`tank` heats a tank." in result.notes
    assert solved("Battery").details["bess"]["fullest_kwh"] == approx(500)


def test_detail_units_reach_an_expect():
    assert [expectation.passed for expectation in solved("units").expectations] == [True, True]
    for wrong in ("heat > 1 kW", "highest > 1 kWh"):
        with pytest.raises(InputError, match="this must be"):
            solve(heater() + FLAT + f"expect details.tank.{wrong}")


def test_is_stream_gives_an_asset_a_stream():
    assert "tank" not in solved("build, close, supplied").streams
    assert solved("settle, is_stream").streams["tank"].value == approx(-7)


def test_in_project_and_needs_take_a_block_out_of_the_baseline():
    # The load alone is left: 1 MWh in each hour.
    assert solved("leased").baseline_net == approx(-60)
    assert solved("beside").baseline_net == approx(-20)


def test_in_year_changes_a_block_from_year_to_year():
    assert cash_flows("growing load") == approx([-15, -20])


def test_priced_scales_a_price_that_no_field_holds():
    # 1 MWh is sold at 10 plus a markup of 20.
    assert cash_flows("growth") == approx([30, 60])


def test_ended_says_what_is_left_of_a_contract():
    assert cash_flows("end") == approx([40, 20])
    assert cash_flows("end of a tariff") == approx([30, 40])


def test_ageing_shrinks_the_battery():
    # Half the capacity is lost over ten years.
    assert [year.state_of_health for year in solved("ageing").years] == approx([0.95, 0.9])
    assert cash_flows("ageing") == approx([40, 38])


def test_cycle_life_sets_the_life():
    assert solved("own life").cycle_life == approx(10)


def test_counts_and_rated_cycles_set_the_life():
    # Of the 1 MWh that is stored, half is discharged.
    assert solved("rated").cycles == approx(2190)
    assert solved("rated").cycle_life == approx(4)


def test_a_strategy_and_a_function_add_notes():
    assert "2 blocks reviewed." in solved("implied, a strategy").notes
    assert "A ramp was used." in solved("a function").notes


def test_a_reader_tidies_a_file(tmp_path):
    (tmp_path / "prices.csv").write_text("xx_hour,price\n0,10\n1,50\n")
    price = f'series("{(tmp_path / "prices.csv").as_posix()}", unit = EUR/MWh)'
    result = solve(LOAD + block("revenue market: spot", price=price))
    assert result.net == approx(-60)
    assert any("Read as xx." in note for note in result.notes)


def test_a_backend_solves():
    result = solve(
        "asset pv: generator { capacity = 1 MW; profile = 1 }\n" + spot([-10, 50]), backend="bounds_only"
    )
    assert result.net == approx(50)
    assert (released_plugin.BoundsOnly, "solve") in CALLED


def test_field_doc_words_the_help_of_a_plugin_file():
    command = [sys.executable, "-m", "bssdsl", "kinds", "xx.heater", "--plugin", released_plugin.__file__]
    assert "THE RATING OF THE ELEMENT." in subprocess.check_output(command, encoding="utf-8")


@cache
def arguments():
    """A value for each parameter that a hook has, by its name."""
    result = solve(battery() + spot([10, 50]))
    scenario, schedule = result.scenario, result.plan
    model = api.Model(scenario.time.steps)
    return {
        **dict.fromkeys(("schedule", "plan", "replayed", "flows"), schedule),
        "scenario": scenario,
        "time": scenario.time,
        "model": model,
        "site": api.Site(scenario, model),
        "year": 2,
        "factor": 2.0,
        "steps": 2,
        "currency": "EUR",
        "key": "held_kw",
        "name": "name",
    }


def call(kind, base, hook):
    """Call a hook by the keywords of the release, or read it if it is an attribute."""
    released, found = RELEASED[f"bssdsl.plugin.{base}"][hook], getattr(kind, hook)
    if released == "attribute":
        return found
    names = re.findall(r"(?<![*\w])\w+", released.partition("(")[2])
    answer = found(**{name: arguments()[name] for name in names})
    return list(answer) if inspect.isgenerator(answer) or isinstance(answer, tuple) else answer


ITSELF = object()
# What each hook answers where a kind does not override it.
DEFAULTS = {
    "Block": {
        "category": "",
        "kind": "",
        "yearly_fields": (),
        "rule_words": {},
        "is_stream": False,
        "spec_fields": {},
        "field_doc": "",
        "changed": ITSELF,
        "in_year": ITSELF,
        "check": [],
        "needs": [],
        "alternatives": [ITSELF],
        "build": None,
        "close": None,
        "implied": {},
        "audit": [],
        "settle": 0,
        "replanned": None,
        "notes": [],
        "details": {},
        "detail_units": {},
        "detail_unit": "kW",
    },
    "Asset": {"in_project": False, "supplied": 0},
    "Stream": {
        "prices_import": False,
        "buys_export": False,
        "ended": None,
        "priced": ITSELF,
        "has_prices": False,
        "as_forecast": ITSELF,
        "forecast_fault": None,
    },
    "OnBattery": {"battery_fault": None},
    "Lifetime": {"counts": "stored", "rated_cycles": None, "floor_share": 1, "lost_room": [0, 0]},
    "Service": {"swings": False, "uses_connection": True, "uses": [0, 0], "moves_level": False, "wear": 0},
}
# The hooks of `Block` that these bases have always answered in their own way.
OWN_ANSWERS = {"category", "yearly_fields", "spec_fields", "is_stream", "needs"}


@pytest.mark.parametrize("base", [*DEFAULTS, "Revenue", "Tariff"])
def test_a_kind_that_overrides_nothing_answers_each_hook(base):
    class Plain(getattr(api, base)):
        pass

    plain = Plain(name="plain")
    for owner, defaults in DEFAULTS.items():
        if not isinstance(plain, getattr(api, owner)):
            continue
        for hook, default in defaults.items():
            answer = call(plain, owner, hook)
            if base != "Block" and owner == "Block" and hook in OWN_ANSWERS:
                continue
            if default is ITSELF or (base, hook) == ("Tariff", "ended"):
                assert answer == plain, hook
            elif default == [ITSELF]:
                assert answer == [plain], hook
            else:
                assert (answer.tolist() if isinstance(answer, np.ndarray) else answer) == default, hook


def test_the_default_of_every_base_hook_is_checked():
    # These have the tests below.
    rest = {"cycle_life", "ageing", "sustain_hours", "called_up", "called_down"}
    unchecked = {hook for base, hook in released_hooks() if base in DEFAULTS and hook not in DEFAULTS[base]}
    assert unchecked == rest


@pytest.mark.parametrize(("base", "hook"), [("Lifetime", "cycle_life"), ("Service", "sustain_hours")])
def test_a_hook_that_a_kind_must_define_says_so(base, hook):
    with pytest.raises(NotImplementedError, match=hook):
        call(getattr(api, base)(), base, hook)


def test_the_called_power_is_the_bid_times_its_use():
    result = solved("uses, called_up")
    service = result.scenario.find("held", api.Service)
    assert api.Service.called_up(service, result.plan).sum() == approx(1000)
    assert api.Service.called_down(service, result.plan).sum() == 0


def test_ageing_keeps_the_capacity_by_default():
    rule = solved("own life").scenario.find("wear", api.Lifetime)
    assert rule.ageing(solved("own life").plan)(api.Wear(), 2.0) == api.Wear(age=2.0, used=0.2, health=1.0)
