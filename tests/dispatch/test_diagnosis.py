"""Infeasibilities that only a solver finds, and unbounded models."""

import pickle
from typing import Annotated

import numpy as np
import pytest
from hypothesis import given

from bssdsl.blocks.battery import Battery
from bssdsl.dispatch.diagnosis.explain import explain
from bssdsl.dispatch.diagnosis.feasibility import FeasibilityChecker
from bssdsl.dispatch.diagnosis.precheck import obvious_infeasibility
from bssdsl.dispatch.formulation import formulate
from bssdsl.dispatch.options import SolveOptions
from bssdsl.errors import InfeasibleError, UnboundedError
from bssdsl.plugin import EnergyPrice, Plugin, Revenue, Series, Tariff, Unit
from tests.blocks.tight_sites import sites
from tests.helpers import battery, block, horizon, load_text, solve_text, spot, values


class Unsettled(Revenue):
    def settle(self, schedule):
        raise AssertionError("no spec here has a schedule")


class Delivery(Unsettled, kind="xx.delivery"):
    """A duty to export."""

    least: Annotated[Series, Unit("power")]
    """The least export."""

    def build(self, model, site):
        model.require("delivers", site.net_export >= self.least, fields=("least",))


class Lots(Unsettled, kind="xx.lots"):
    """Exports exactly this much in the last step, in whole lots of 300 kW."""

    power: Annotated[float, Unit("power")]
    """The export."""

    def build(self, model, site):
        last = np.array([site.time.steps - 1])
        lots = model.variable("lots", over=last, upper=10, integer=True)
        model.require("whole", 300 * lots == self.power, over=last, fields=("power",))


class Quota(Unsettled, kind="xx.quota"):
    """A duty to export a share of 2 MW."""

    share: Annotated[float, Unit("share")]
    """The share."""

    def build(self, model, site):
        model.require("delivers", site.net_export >= 2000 * self.share, fields=("share",))


class Metered(Unsettled, kind="xx.metered"):
    """A duty to export 1.2 MW, through an auxiliary variable."""

    rule_words = {"delivers": ("must deliver", "power")}  # noqa: RUF012

    def build(self, model, site):
        reading = model.variable("reading", lower=-np.inf)
        model.require("reads", reading == site.net_export)
        model.require("delivers", reading >= 1200)

    def is_bookkeeping(self, label):
        return label == "reads"


class Floor(Tariff, kind="xx.floor"):
    """A tariff that insists on an import of 1.5 MW."""

    def build(self, model, site):
        model.require("takes", site.net_export <= -1500)

    settle = Unsettled.settle


class Slow(Revenue, kind="xx.slow"):
    """Bars charging in the first step."""

    def build(self, model, site):
        first = np.array([0])
        for each in site.scenario.all(Battery):
            model.require("waits", site.of(each, "charge")[first] <= 0, over=first)

    def settle(self, schedule):
        return 0.0


class Paper(Unsettled, kind="xx.paper"):
    """Buys on paper, to sell at 50 EUR/MWh."""

    price: EnergyPrice
    """What it pays."""

    def build(self, model, site):
        bought, sold = model.variable("bought"), model.variable("sold")
        model.variable("idle", lower=-np.inf)
        model.require("flat", bought == sold)
        model.earn(0.05 * sold - self.price * bought)


PLUGINS = [Plugin("xx", kinds=[Delivery, Floor, Lots, Metered, Paper, Quota, Slow])]
PEAKS = block("asset plant: load", power=values([0, 0, 1600, 0, 1600, 0], "kW"))
LINK = block("asset link: grid", import_limit="1 MW")
CYCLES = horizon(6) + battery() + PEAKS + LINK + spot([1] * 6) + "dispatch { max_cycles = 1 / day }\n"


@pytest.fixture(autouse=True)
def without_the_precheck(monkeypatch):
    monkeypatch.setattr("bssdsl.dispatch.pipeline.obvious_infeasibility", lambda scenario: None)


def failure(text, kind=InfeasibleError):
    with pytest.raises(kind) as caught:
        solve_text(text, plugins=PLUGINS)
    return caught.value


def causes(error):
    return {
        cause.text.split(": ", 1)[-1] if cause.text.startswith("test") else cause.text
        for cause in error.causes
    }


@pytest.mark.parametrize("fee", ["", "tariff fee: energy_charge { price = 1 EUR/MWh }"])
def test_a_cap_on_cycles_conflicts_with_the_peaks_that_need_them(fee):
    # Two peaks need 1200 kWh, and 1000 may be stored.
    error = failure(CYCLES + fee)
    assert "test.bss:6: `dispatch.max_cycles` = 1 / day: too tight by at least 200 kWh" in str(error)
    assert "test.bss:4: `link.import_limit` = 1 MW: too tight by at least 100 kW" in str(error)
    assert "`plant.power` = 0 kW to 1.6 MW" in causes(error)
    assert "bess.power" not in str(error)


def test_a_battery_that_must_end_where_it_began_is_named():
    error = failure(horizon(3) + battery(soc_start=None) + block("asset plant: load", power="100 kW"))
    assert "as it has no `soc_end`: too tight by at least 300 kWh" in str(error)
    assert "the site may not import" in str(error)


def test_a_plugin_s_constraint_is_named_by_its_field_at_the_first_time_it_fails():
    duty = block(
        "revenue duty: xx.delivery", least=values([-900, -900, 700, 700, -900, -900, 900, 900], "kW")
    )
    error = failure(horizon(8) + battery(soc_end="free") + duty + spot([1] * 8))
    assert "between 2024-01-01 02:00+00:00 and 2024-01-01 04:00+00:00" in error.message
    assert causes(error) == {
        "`duty.least` = 700 kW: too tight by at least 200 kW",
        "`bess.energy` = 1 MWh: too tight by at least 400 kWh",
    }


def test_two_batteries_that_run_empty_together_are_both_named():
    load = block("asset plant: load", power=values([0, 0, 1900, 1900, 1900, 0], "kW"))
    error = failure(horizon(6) + battery("one") + battery("two") + load + LINK + spot([1] * 6))
    assert "and 2024-01-01 05:00+00:00" in error.message
    assert {f"`{name}.energy` = 1 MWh: too tight by at least 700 kWh" for name in ("one", "two")} <= causes(
        error
    )


@pytest.mark.parametrize("window", [4, 6])
def test_a_long_horizon_is_searched_in_windows_and_then_whole(monkeypatch, window):
    monkeypatch.setattr("bssdsl.dispatch.diagnosis.iis._WINDOW_STEPS", window)
    load = block("asset plant: load", power=values([0] * 5 + [1400] * 3 + [0, 0, 1900, 1900, 0], "kW"))
    error = failure(horizon(13) + battery() + load + LINK + spot([1] * 13))
    assert "between 2024-01-01 05:00+00:00 and 2024-01-01 08:00+00:00" in error.message
    assert "as it has no `soc_end`" in str(
        failure(horizon(13) + battery(soc_start=None, self_discharge="1 % / h", soc_min="10 %"))
    )


def test_energy_that_could_only_be_wasted_is_a_conflict_too():
    # The relaxed model burns the 10 kW by charging and discharging at once.
    pv = block("asset pv: generator", capacity="10 kW", profile="1", curtail="false")
    error = failure(horizon(3) + battery(soc_start=None, round_trip_efficiency="81 %") + pv)
    assert "`bess` cannot waste energy by charging and discharging at once" in causes(error)
    assert "as it has no `soc_end`: too tight by at least 27 kWh" in str(error)


def test_a_conflict_of_whole_numbers_is_found():
    error = failure(horizon(3) + spot([1] * 3) + block("revenue lots: xx.lots", power="700 kW"))
    assert "between 2024-01-01 02:00+00:00 and 2024-01-01 03:00+00:00" in error.message
    assert causes(error) == {"`lots.power` = 700 kW: too tight by at least 100 kW"}


def test_a_rolling_horizon_is_explained_as_a_whole():
    assert "`dispatch.max_cycles`" in str(failure(CYCLES.replace("dispatch {", "dispatch { window = 3 h;")))


IN_TURN = (
    block("revenue early: spot", price="1 EUR/MWh", product="2 h") + "dispatch { trading = sequential }\n"
)


def test_a_conflict_with_the_first_market_s_products_names_them():
    # Empty at midnight and full an hour later: no one power for both hours does that.
    bess = battery(soc_start=None, soc_daily="0 %", soc_end="100 %")
    text = horizon(2, start="2024-01-01T23:00") + bess + IN_TURN.replace("2 h", "1 week") + spot([1, 1])
    assert solve_text(text.replace("sequential", "backed")).status == "optimal"
    assert causes(failure(text)) == {
        "`bess.soc_daily` = 0 %",
        "`bess.soc_end` = 100 %: too tight by at least 1 MWh",
        "`early` clears first, with one power for each whole product",
        "`dispatch.trading` = sequential",
    }


def test_markets_that_clear_in_turn_are_not_blamed_for_a_conflict_of_the_site_s_own():
    load = block("asset plant: load", power="1600 kW")
    text = horizon(2) + battery(soc_start="100 %", soc_end="free") + load + LINK + IN_TURN + spot([1, 1])
    error = failure(text)
    assert "`bess.energy` = 1 MWh: too tight by at least 200 kWh" in causes(error)
    assert "early" not in str(error)


@pytest.mark.parametrize(
    ("fields", "others", "expected"),
    [
        # A fifth of 1 MW for 15 minutes is 50 kWh, either way.
        ({"soc_start": "100 %"}, "", "`bess.energy` = 1 MWh: too tight by at least 50 kWh"),
        ({"soc_start": "0 %"}, "", "`owed` must hold 200 kW up: too tight by at least 50 kWh"),
        # 200 kW each way need a band of 400 kW at the connection, which has 100 kW.
        (
            {"soc_start": "50 %"},
            block("asset link: grid", import_limit="50 kW", export_limit="50 kW"),
            "`link.import_limit` = 50 kW: too tight by at least 300 kW",
        ),
    ],
)
def test_a_reserve_that_is_owed_is_named(fields, others, expected):
    owed = block("revenue owed: it.fast_reserve", mandatory="1")
    error = failure("use it\n" + horizon(1) + battery(**fields) + others + owed + spot([1]))
    assert "`owed`" in error.message
    assert expected in str(error)


@pytest.mark.parametrize("fee", ["", "tariff fee: energy_charge { price = 1 EUR/MWh }\n"])
def test_giving_way_by_the_amount_named_makes_room_for_a_reserve(fee):
    def spec(limit):
        link = block("asset link: grid", import_limit=limit, export_limit="50 kW")
        owed = block("revenue owed: it.fast_reserve", mandatory="1")
        return (
            "use it\n"
            + horizon(1)
            + battery(soc_start="50 %", soc_end="free")
            + link
            + owed
            + spot([1])
            + fee
        )

    assert "`link.import_limit` = 50 kW: too tight by at least 300 kW" in causes(failure(spec("50 kW")))
    assert "`link.import_limit` = 349 kW: too tight by at least 1 kW" in causes(failure(spec("349 kW")))
    assert solve_text(spec("350 kW")).status == "optimal"


def test_a_reserve_s_power_is_blamed_on_the_field_that_is_written():
    # 900 kWh in an hour, where 200 kW of the 1 MW are held back.
    sides = {"power": None, "charge_power": "1 MW", "discharge_power": "1 MW"}
    owed = block("revenue owed: it.fast_reserve", mandatory="1")
    error = failure(
        "use it\n" + horizon(1) + battery(soc_start="5 %", soc_end="95 %", **sides) + owed + spot([1])
    )
    assert "`bess.charge_power` = 1 MW: too tight by at least 100 kW" in causes(error)


def test_a_tariff_with_cases_is_not_blamed_for_the_site_s_conflict():
    fee = block(
        "tariff fee: de.grid_fee",
        energy_price_below="50 EUR/MWh",
        capacity_price_below="20 EUR/kW",
        energy_price_above="10 EUR/MWh",
        capacity_price_above="120 EUR/kW",
    )
    error = failure("use de\n" + CYCLES + fee)
    assert "`link.import_limit` = 1 MW: too tight by at least 100 kW" in causes(error)
    assert "fee" not in str(error)


def test_a_tariff_is_named_where_the_conflict_is_its_own():
    error = failure(
        horizon(1) + battery(soc_end="free", energy="9 MWh") + spot([1]) + "tariff t: xx.floor {}"
    )
    assert causes(error) == {
        "`bess.power` = 1 MW: too tight by at least 500 kW",
        "the rule `t.takes`: too tight by at least 500",
    }


def test_a_battery_s_power_is_named_rather_than_the_import_that_follows_from_it():
    # 600 kWh in the one hour that is left, at 400 kW.
    slow = battery(power="400 kW", soc_end="60 %") + "revenue slow: xx.slow {}\n"
    error = failure(horizon(2) + slow + spot([1, 1]) + "tariff fee: energy_charge { price = 1 EUR/MWh }")
    assert "`bess.power` = 400 kW: too tight by at least 200 kW" in causes(error)
    assert "the site's assets" not in str(error)


def test_an_amount_in_a_constraint_s_own_unit_does_not_stand_beside_a_share():
    quota = block("revenue quota: xx.quota", share="60 %")
    error = failure(
        horizon(1) + battery(soc_start="100 %", soc_end="free", energy="9 MWh") + quota + spot([1])
    )
    assert causes(error) >= {"the rule `quota.delivers`: too tight by at least 200", "`quota.share` = 60 %"}


def test_a_block_words_its_own_constraints_and_hides_its_bookkeeping():
    full = battery(soc_start="100 %", soc_end="free", energy="9 MWh")
    assert causes(failure(horizon(1) + full + "revenue duty: xx.metered {}\n" + spot([1]))) == {
        "`duty` must deliver: too tight by at least 200 kW",
        "`bess.power` = 1 MW: too tight by at least 200 kW",
    }


def test_a_battery_that_wear_leaves_too_small_is_told_so():
    # An hour is 1/8760 of this life, which takes 200 kWh off the ceiling.
    wear = "lifetime wear: depth_of_discharge { curve = [[10 %, 9e9], [100 %, 9e8]]; calendar = 1 year\n"
    wear += "replacement_cost = 1 EUR }\ntariff fee: energy_charge { price = 1 EUR/MWh }"
    site = f"asset works: load {{ power = {values([0, 1000], 'kW')} }}\n"
    site += f"asset wire: grid {{ import_limit = {values([1000, 0], 'kW')} }}\n"
    error = failure(horizon(2) + battery(soc_end="free") + site + wear)
    assert causes(error) >= {
        f"`wear` lowers the highest level as the battery wears: too tight by at least {200 / 8760:.6g} kWh",
        "`wear.end_of_life` = 80 %",
    }
    assert "the rule" not in str(error)


@pytest.mark.parametrize("leak", ["2 % / month", "1 % / h", "0.1 % / day", "5 % / year"])
def test_a_leak_is_quoted_as_it_is_written(leak):
    error = failure(
        horizon(2) + battery(soc_start="100 %", soc_end="100 %", energy="9 MWh", self_discharge=leak)
    )
    assert f"`bess.self_discharge` = {leak}" in causes(error)


def test_an_aged_battery_is_quoted_with_what_it_still_holds():
    load = block("asset plant: load", power=values([0, 1950], "kW"))
    scenario = load_text(horizon(2) + battery() + load + LINK + spot([1, 1])).scenario
    aged = scenario.swapped([scenario.all(Battery)[0].changed(health=0.9)])
    searched = explain(aged, formulate(aged).program, InfeasibleError("none"), SolveOptions())
    for error in (obvious_infeasibility(aged), searched):
        assert "`bess` has aged, and holds 900 kWh" in causes(error)
        assert " 50 kWh" in str(error)


def test_what_the_auxiliaries_draw_is_named():
    load = block("asset plant: load", power="1400 kW")
    full = battery(soc_start="100 %", soc_end="free", auxiliary="200 kW")
    assert causes(failure(horizon(2) + full + load + LINK + spot([1, 1]))) >= {
        "`bess.auxiliary` = 200 kW",
        "`bess.energy` = 1 MWh: too tight by at least 200 kWh",
    }


def test_a_shortfall_is_measured_in_a_generator_s_output_and_not_in_its_capacity():
    pv = block("asset pv: generator", capacity="1 MW", profile="0.1")
    error = failure(horizon(1) + pv + block("asset plant: load", power="300 kW"))
    assert "`pv` can deliver 100 kW: too tight by at least 200 kW" in causes(error)
    assert "capacity" not in str(error)


def test_a_table_is_named_with_an_amount_in_kw():
    halved = battery(soc_start="100 %", soc_end="free", capability="[[0 %, 1, 50 %], [100 %, 1, 50 %]]")
    error = failure(horizon(1) + halved + block("asset plant: load", power="1700 kW") + LINK + spot([1]))
    assert "the table `bess.capability`: too tight by at least 200 kW" in causes(error)


def test_a_search_that_runs_out_of_time_says_so_and_keeps_the_true_causes(monkeypatch):
    proves_infeasible = FeasibilityChecker.proves_infeasible

    def only_once(checker, program):
        if infeasible := proves_infeasible(checker, program):
            checker._deadline = 0
        return infeasible

    monkeypatch.setattr(FeasibilityChecker, "proves_infeasible", only_once)
    error = failure(CYCLES)
    assert "ran out of time" in error.hint
    assert {"`dispatch.max_cycles` = 1 / day", "`link.import_limit` = 1 MW"} <= causes(error)


@given(sites(batteries=1))
def test_the_search_never_misses_what_the_precheck_finds(scenario):
    simple = obvious_infeasibility(scenario)
    found = explain(scenario, formulate(scenario).program, InfeasibleError("none"), SolveOptions())
    assert bool(getattr(found, "causes", None)) == (simple is not None)
    if simple and "between" in simple.message and "whichever" not in simple.message:
        assert simple.message.split(",")[0].split(" and ")[1] in found.message


def test_no_cause_is_made_up_for_a_model_that_has_a_schedule():
    scenario = load_text(horizon(2) + battery() + spot([1, 2])).scenario
    error = explain(scenario, formulate(scenario).program, InfeasibleError("said the solver"), SolveOptions())
    assert error.message == "infeasible: said the solver"
    assert "no clash could be singled out" in error.hint


def test_an_explanation_survives_the_trip_from_a_worker():
    error = failure(CYCLES)
    assert str(pickle.loads(pickle.dumps(error))) == str(error)


@pytest.mark.parametrize(
    "markets", ["", spot([1] * 4, "a") + spot([9] * 4, "b") + "dispatch { trading = sequential }"]
)
def test_an_unbounded_model_names_the_first_time_the_quantities_and_the_gain(markets):
    paper = block("revenue paper: xx.paper", price=values([60, 50, 30, 10]))
    error = failure(horizon(4) + paper + markets, UnboundedError)
    assert error.exit_code == 3
    assert "between 2024-01-01 02:00+00:00 and 2024-01-01 03:00+00:00" in error.message
    assert error.message.endswith("earns 0.02 EUR")
    assert causes(error) == {
        f"`paper.{name}` can rise for ever, at `paper.price`" for name in ("bought", "sold")
    }
