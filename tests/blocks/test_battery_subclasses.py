"""A plugin's subclass of `Battery`: its power limits under either name, and its surrogates."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from bssdsl.dispatch.engines.battery_models import linearised, with_fixed_trajectory, without_surrogate
from bssdsl.plugin import Battery, Physics, Plugin, Trajectory
from tests.helpers import battery, horizon, load_text, solve_text, spot


class OldCharge(Battery, kind="xx.old_charge"):
    @property
    def most_charge(self):
        return super().most_charge / 2


class OldDischarge(Battery, kind="xx.old_discharge"):
    @property
    def most_discharge(self):
        return self.rated_discharge / 2


class NewCharge(Battery, kind="xx.new_charge"):
    @property
    def max_charge_power(self):
        return super().max_charge_power / 2


class NewDischarge(Battery, kind="xx.new_discharge"):
    @property
    def max_discharge_power(self):
        return super().max_discharge_power / 2


class Halving:
    @property
    def most_charge(self):
        return super().most_charge / 2


class OldByMixin(Halving, Battery, kind="xx.old_by_mixin"):
    pass


class OldTwice(Halving, OldCharge, kind="xx.old_twice"):
    pass


PLUGIN = Plugin("xx", kinds=[OldCharge, OldDischarge, NewCharge, NewDischarge, OldByMixin, OldTwice])
# 80 % up to half power, and 90 % at full power, which the linear model assumes.
TABLE = {"round_trip_efficiency": None, "efficiency_table": "[[50 %, 0 %, 80 %], [100 %, 0 %, 90 %]]"}
TRAJECTORY = Trajectory(np.array([0.0, 80, 0]), np.array([100.0, -64]))


def spec(kind, **fields):
    return horizon(2) + battery(**fields).replace(": battery", f": {kind}") + spot([10, 100])


def loaded(kind):
    return load_text(spec(kind, **TABLE), plugins=[PLUGIN]).scenario.find("bess", Battery)


@pytest.mark.parametrize(
    ("kind", "charge", "discharge"),
    [
        ("battery", 1000, 1000),
        ("xx.old_charge", 500, 1000),
        ("xx.old_discharge", 1000, 500),
        ("xx.new_charge", 500, 1000),
        ("xx.new_discharge", 1000, 500),
        ("xx.old_by_mixin", 500, 1000),
        ("xx.old_twice", 250, 1000),
    ],
)
def test_a_power_limit_may_be_overridden_under_either_name(kind, charge, discharge):
    result = solve_text(spec(kind), plugins=[PLUGIN])
    assert result.net == approx(0.09 * min(charge, discharge))
    found = result.scenario.find("bess", Battery)
    assert [*found.max_charge_power, *found.most_charge] == [charge] * 4
    assert [*found.max_discharge_power, *found.most_discharge] == [discharge] * 4


def test_a_battery_holds_no_solver_state():
    original = loaded("battery")
    assert (original.linear, original.course) == (False, None)
    assert not {"linear", "course", "fixed_trajectory"} & {*Battery.model_fields, *vars(original)}


@pytest.mark.parametrize("kind", ["battery", "xx.old_charge"])
def test_only_the_linearised_copy_ignores_the_table(kind):
    original = loaded(kind)
    linear = linearised(original)
    copies = original, linear, with_fixed_trajectory(linear, TRAJECTORY), without_surrogate(linear)
    efficiencies = [Physics(each).efficiency(np.full(2, 100.0), np.zeros(2))[0] for each in copies]
    assert efficiencies == approx([0.8, 0.9, 0.8, 0.8])
    assert [each.kind for each in copies] == [kind] * 4


@pytest.mark.parametrize("kind", ["battery", "xx.old_charge"])
def test_the_way_back_keeps_changed_fields_and_drops_the_trajectory(kind):
    original = loaded(kind)
    fixed = with_fixed_trajectory(original, TRAJECTORY).changed(soc_max=0.5)
    back = without_surrogate(fixed)
    assert (type(back), back.course, back.soc_max) == (type(original), None, 0.5)
    assert vars(back).keys() == vars(original).keys()
    assert back.model_fields_set == original.model_fields_set | {"soc_max"}
    assert fixed.course is TRAJECTORY


def test_a_subclass_keeps_its_overrides_while_it_is_planned_and_simulated():
    # The plan buys 500 kWh, stores 450 and sells 405. On the table, the 450 kWh leave at 80 %.
    result = solve_text(spec("xx.old_charge", **TABLE), plugins=[PLUGIN])
    assert (result.planned_net, result.net) == approx((40.5 - 5, 36 - 5))
    assert type(result.plan.scenario.find("bess", Battery)) is OldCharge


def test_surrogates_can_be_sent_to_a_process_that_has_made_none():
    original = loaded("xx.old_charge")
    sent = pickle.dumps([linearised(original), with_fixed_trajectory(original, TRAJECTORY)])
    script = (
        "import pickle, sys\n"
        "for each in pickle.load(sys.stdin.buffer):\n"
        "    print(each.kind, each.max_charge_power[0], each.linear, each.course and each.course.power[1])"
    )
    received = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True, check=True)
    lines = received.stdout.decode().splitlines()
    assert lines == ["xx.old_charge 500.0 True None", "xx.old_charge 500.0 False -64.0"]
