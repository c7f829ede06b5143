"""Infeasibilities that are found before solving."""

import pytest
from hypothesis import given, settings

from bssdsl.dispatch.diagnosis.precheck import obvious_infeasibility
from bssdsl.dispatch.formulation import formulate
from bssdsl.errors import InfeasibleError, InputError
from bssdsl.plugin import Asset, Plugin
from bssdsl.solver.backends.base import Request, Status
from bssdsl.solver.backends.highs import HighsBackend
from bssdsl.solver.model import with_binaries
from tests.blocks.tight_sites import grid, load, must_run, sites
from tests.helpers import battery, horizon, load_text, solve_text, spot


def error_text(text):
    assert obvious_infeasibility(load_text(text).scenario)
    with pytest.raises(InfeasibleError) as caught:
        solve_text(text)
    assert caught.value.exit_code == 3
    return str(caught.value)


def test_a_start_below_the_minimum_is_a_fault_in_the_spec():
    with pytest.raises(InputError, match=r"`soc_start` = 14 % is below `soc_min` = 15 %"):
        solve_text(horizon(2) + battery(soc_start="14 %", soc_min="15 %") + spot([1, 2]))


def test_an_end_level_out_of_reach_says_how_far_the_battery_gets():
    assert error_text(horizon(2) + battery(energy="4 MWh", soc_end="75 %") + spot([10, 20])).splitlines() == [
        "infeasible: between 2024-01-01 00:00+00:00 and 2024-01-01 02:00+00:00, `bess` must reach 3 MWh, "
        "but at most 2 MWh can be reached: 1 MWh short",
        "  - test.bss:2: `bess.soc_end` = 75 %",
        "  - test.bss:2: `bess.soc_start` = 0 %",
        "  - test.bss:2: `bess.power` = 1 MW",
        "  = change one of these",
    ]


def test_a_load_above_the_connection_and_the_battery_names_the_first_time_and_the_shortfall():
    text = horizon(4) + battery() + load([0, 2250, 0, 2600]) + grid(import_limit="1 MW") + spot([1] * 4)
    assert error_text(text).splitlines()[:-1] == [
        "infeasible: at 2024-01-01 01:00+00:00 the site needs 250 kW more than it can get "
        "(the first of 2 such steps; the worst is 600 kW)",
        "  - test.bss:3: `plant.power` = 2.25 MW",
        "  - test.bss:4: `link.import_limit` = 1 MW",
        "  - test.bss:2: `bess.power` = 1 MW",
    ]


def test_a_load_exactly_at_the_limit_is_served():
    text = horizon(2) + battery() + load([0, 2000]) + grid(import_limit="1 MW") + spot([10, 20])
    assert solve_text(text).net == pytest.approx(-30)


def test_a_battery_that_runs_empty_names_the_span_since_it_was_last_full():
    # Full by 02:00; then 400 + 700 kWh are needed from cells that deliver 80 % of their 1000.
    bess = battery(round_trip_efficiency=None, charge_efficiency="100 %", discharge_efficiency="80 %")
    text = error_text(
        horizon(5) + bess + load([0, 0, 1400, 1700, 0]) + grid(import_limit="1 MW") + spot([1] * 5)
    )
    assert (
        "between 2024-01-01 02:00+00:00 and 2024-01-01 04:00+00:00, `bess` runs empty: 375 kWh short" in text
    )
    assert "`bess.energy` = 1 MWh" in text
    assert "`plant.power` = 1.4 MW to 1.7 MW" in text
    assert "soc_start" not in text
    assert "bess.power" not in text


def test_output_that_must_be_delivered_names_curtail():
    text = error_text(horizon(2) + must_run([0, 900]) + grid(export_limit="600 kW") + spot([1, 1]))
    assert "at 2024-01-01 01:00+00:00 the site has 300 kW more than it can use" in text
    assert "`pv` has `curtail = false` and delivers 900 kW" in text


def test_a_battery_that_runs_full_says_by_how_much():
    text = horizon(3) + battery(soc_end="free", soc_max="90 %") + must_run([600, 600, 0])
    assert "`bess` runs full: 300 kWh over" in error_text(text)
    assert "`bess.soc_max` = 90 %" in error_text(text)
    assert "no `spot` or `feed_in` block buys" in error_text(text)


def test_the_unwritten_end_level_is_named():
    text = error_text(horizon(1) + battery(soc_start="50 %") + load([200]))
    assert "must reach 500 kWh, but at most 300 kWh can be reached" in text
    assert "as it has no `soc_end`" in text
    assert "no `spot` or `energy_charge` block prices" in text


@pytest.mark.parametrize(
    ("counted", "excess"), [("stored", "500 kWh"), ("charge", "2 MWh"), ("discharge", "200 kWh")]
)
def test_a_cap_on_cycles_is_held_against_the_peaks_that_need_them(counted, excess):
    # Two peaks need 1200 kWh delivered, so 1500 stored and 3000 charged. The cap is 1000.
    bess = battery(round_trip_efficiency=None, charge_efficiency="50 %", discharge_efficiency="80 %")
    text = horizon(6) + bess + load([0, 0, 1600, 0, 0, 1600]) + grid(import_limit="1 MW") + spot([1] * 6)
    text += f"lifetime wear: throughput {{ cycles = 1; counted = {counted} }}\n"
    text = error_text(text + "dispatch { max_cycles = 1 / day }")
    assert f"`bess` must cycle at least {excess} more" in text
    assert "test.bss:7: `dispatch.max_cycles` = 1 / day" in text


def test_a_battery_cannot_live_off_a_start_that_it_must_return_to():
    text = error_text(horizon(3) + battery(soc_start=None) + load([100, 100, 100]))
    assert "cannot get back to the level it started from, whichever that is: 300 kWh short" in text


def test_peaks_at_both_ends_of_a_cycle_draw_on_one_charge():
    text = horizon(4) + battery(soc_start=None) + load([1700, 0, 0, 1600]) + grid(import_limit="1 MW")
    assert "whichever that is: 300 kWh short" in error_text(text + spot([1] * 4))


def test_an_asset_of_a_plugin_may_supply_anything():
    class Diesel(Asset, kind="xx.diesel"):
        """Delivers 5 MW."""

        def build(self, model, site):
            site.supply(5000.0, 5000.0, 5000.0)

        def supplied(self, schedule):
            return 5000.0

    text = horizon(1) + load([5000]) + "asset set: xx.diesel {}\n"
    assert obvious_infeasibility(load_text(text, plugins=[Plugin("xx", kinds=[Diesel])]).scenario) is None


def is_infeasible(scenario):
    return (
        HighsBackend().solve(with_binaries(formulate(scenario).program), Request()).status
        is Status.INFEASIBLE
    )


@settings(max_examples=3 * settings().max_examples)
@given(sites(batteries=1))
def test_for_one_battery_the_check_agrees_with_the_solver(scenario):
    assert (obvious_infeasibility(scenario) is not None) == is_infeasible(scenario)


@given(sites(batteries=1, cap=True) | sites(batteries=2, cap=True))
def test_a_spec_that_has_a_schedule_is_never_refused(scenario):
    assert obvious_infeasibility(scenario) is None or is_infeasible(scenario)
