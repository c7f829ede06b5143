from typing import Annotated

import numpy as np
import pytest

from bssdsl.core.plugin import kind_faults
from bssdsl.errors import AuditError, InputError
from bssdsl.plugin import Battery, EnergyCharge, Plugin, Schedule, Series, Tariff, Unit, strategy
from bssdsl.spec.builtin import BUILTIN, registry
from tests.helpers import battery, horizon, solve_text, spot


class Fee(EnergyCharge, kind="xx.fee"):
    pass


class Unnamed(EnergyCharge):
    pass


class Unsettled(Tariff, kind="xx.unsettled"):
    price: Annotated[Series, Unit("money/energy")]

    def build(self, model, site):
        model.pay(self.price * site.imported)


class Unitless(EnergyCharge, kind="xx.unitless"):
    share: Series


def test_the_built_in_kinds_pass_the_checks_that_plugins_must():
    assert [fault for kind in BUILTIN.kinds for fault in kind_faults(kind)] == []


@pytest.mark.parametrize(
    ("plugin", "words"),
    [
        (Plugin("two words"), "one word"),
        (Plugin("yy", kinds=[Fee]), "must be named `yy.fee`"),
        (Plugin("xx", kinds=[Fee, Fee]), "listed twice"),
        (Plugin("xx", kinds=[Unnamed]), "Unnamed has no name"),
        (Plugin("xx", kinds=[Unsettled]), "must define `settle`"),
        (Plugin("xx", kinds=[Unitless]), "`share` of `xx.unitless` needs a unit"),
        (Plugin("xx", kinds=[int]), "must be a subclass"),
        (Plugin("xx", functions=[len]), "needs `@function"),
        (Plugin("xx", strategies=[len]), "needs `@strategy"),
    ],
)
def test_a_plugin_is_checked_when_it_is_registered(plugin, words):
    with pytest.raises(InputError, match=words):
        registry([plugin])


def test_a_plugin_file_that_crashes_is_named_with_its_line(tmp_path):
    (path := tmp_path / "mine.py").write_text("x = 1\ny = x / 0\n")
    with pytest.raises(InputError, match=r"mine.py is broken: ZeroDivisionError.*mine.py:2"):
        registry([path])


def test_an_unknown_plugin_gets_the_list_of_those_installed():
    with pytest.raises(InputError, match="`es`"):
        registry().use("atlantis")


def rules(stored):
    @strategy("xx.rules")
    def run(scenario):
        columns, extras = {}, {}
        for found in scenario.all(Battery):
            flows = {"charge": [500, 0], "discharge": [0, 500], "stored": [stored, 0]}
            columns |= {f"{found.name}.{label}": np.array(values, float) for label, values in flows.items()}
            extras[f"{found.name}.opening"] = np.zeros(1)
        return Schedule.complete(scenario, columns, extras)

    text = horizon(2) + battery() + spot([10, 100]) + "dispatch { strategy = xx.rules }"
    return solve_text(text, plugins=[Plugin("xx", strategies=[run])])


def test_a_strategy_is_settled_and_claims_no_optimum():
    result = rules(stored=500)
    assert (result.net, result.status, result.bound) == (pytest.approx(45), "feasible", None)


def test_a_strategy_must_pass_the_audit():
    with pytest.raises(AuditError):
        rules(stored=600)
