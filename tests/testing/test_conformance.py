"""The suite passes a sound kind, and catches each mistake that it is meant to."""

from typing import Annotated

import pytest
from bssdsl_no.subscribed_capacity import SubscribedCapacity

from bssdsl.errors import AuditError
from bssdsl.plugin import FieldError, OnBattery, Plugin, Series, Tariff, Unit, battery_of
from bssdsl.testing import Conformance

AGREE = "test_model_and_settlement_agree_and_the_audit_holds"
UNITS = "test_money_follows_the_units_of_the_fields"
STEP = "test_halving_the_step_changes_nothing"
ROLL = "test_a_rolling_window_passes_the_audit_or_is_refused"
DOCS = "test_the_kind_and_its_fields_are_declared_and_documented"


class Levy(Tariff, kind="xx.levy"):
    """A price on imports."""

    price: Annotated[Series, Unit("money/energy")]
    """The price."""

    def rate(self, time):
        return self.price * time.hours

    def build(self, model, site):
        model.pay(self.rate(site.time) * site.imported)

    def settle(self, schedule):
        return -self.rate(schedule.time) * schedule.imported


class WrongSign(Levy, kind="xx.levy"):
    def settle(self, schedule):
        return -super().settle(schedule)


class NoHours(Levy, kind="xx.levy"):
    def rate(self, time):
        return self.price


class WrongUnit(Levy, kind="xx.levy"):
    price: Annotated[Series, Unit("money/time")]


class Unaudited(Levy, kind="xx.levy"):
    def build(self, model, site):
        super().build(model, site)
        site.publish("spare", model.variable("spare", upper=1))


class NotFinite(Levy, kind="xx.levy"):
    def details(self, schedule):
        return {"share": float("nan")}


class NeverValid(Levy, kind="xx.levy"):
    def check(self, scenario):
        yield FieldError("never on a Sunday")


class NeedsText(Levy, kind="xx.levy"):
    region: str


class OnDischarge(Levy, OnBattery, kind="xx.levy"):
    """Below zero it is a bonus, which a battery earns more of by turning within the hour."""

    def build(self, model, site):
        model.pay(self.rate(site.time) * site.of(battery_of(self, site.scenario), "discharge"))

    def settle(self, schedule):
        return -self.rate(schedule.time) * schedule.of(battery_of(self, schedule.scenario), "discharge")


class OnDischargeNoHours(OnDischarge, kind="xx.levy"):
    def rate(self, time):
        return self.price


class InHindsight(SubscribedCapacity, kind="xx.subscription"):
    def check(self, scenario):
        return ()


def run(kind, test, **more):
    usual = {"kind": kind, "plugins": [Plugin("xx", kinds=[kind])], "examples": 5}
    getattr(type("Suite", (Conformance,), usual | more)(), test)()


@pytest.mark.parametrize("test", [AGREE, UNITS, STEP, ROLL, DOCS])
def test_a_sound_kind_passes(test):
    run(Levy, test)


@pytest.mark.parametrize(
    ("kind", "test", "error", "words"),
    [
        (WrongSign, AGREE, AuditError, "`tested`, a plugin's `xx.levy`, comes to"),
        (NoHours, STEP, AssertionError, "time.hours"),
        (WrongUnit, UNITS, AssertionError, "scaling changes the income"),
        (WrongUnit, DOCS, AssertionError, "`price` has no docstring"),
        (Unaudited, AGREE, AssertionError, "any value of `tested.spare`"),
        (NotFinite, AGREE, ValueError, "JSON"),
        (NeverValid, AGREE, AssertionError, "never on a Sunday"),
        (NeedsText, AGREE, AssertionError, "`region` of xx.levy cannot be drawn"),
    ],
)
def test_a_mistake_is_caught_and_explained(kind, test, error, words):
    with pytest.raises(error, match=words):
        run(kind, test)


def test_a_misspelt_field_is_not_ignored():
    with pytest.raises(AssertionError, match="`prise`"):
        run(Levy, AGREE, fields={"prise": "1 EUR/kWh"})


def test_a_battery_that_gains_from_finer_steps_is_told_from_a_power_used_as_an_energy():
    bonus = {"price": "-1 EUR/kWh"}
    run(OnDischarge, STEP, fields=bonus)
    with pytest.raises(AssertionError, match=r"time\.hours"):
        run(OnDischargeNoHours, STEP, fields=bonus)


def test_a_choice_that_drifts_between_windows_is_caught():
    """A kW pays if four hours pass it, which no window of three can see."""
    fields = {"price": "5110 EUR/kW", "excess_price": "1 EUR/kWh", "subscribed": None, "average_over": None}
    with pytest.raises(AuditError, match=r"`tested`, a plugin's `xx\.subscription`, comes to"):
        run(InHindsight, ROLL, fields=fields, beside="asset more: load { power = 500 kW }")
