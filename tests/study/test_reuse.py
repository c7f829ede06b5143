"""A study solves again only for what can move a schedule, and each point still equals `solve --set`."""

from pathlib import Path

import pytest
from pytest import approx

import bssdsl
from bssdsl.dispatch.pipeline import Dispatcher
from bssdsl.study.records import point_of
from tests.financing.projects import loan, tax
from tests.helpers import block
from tests.years.sites import saved, spread, trader


@pytest.fixture(autouse=True)
def solves(tmp_path, monkeypatch):
    """Each solve of a site with a battery."""
    monkeypatch.chdir(tmp_path)
    made, solve = [], Dispatcher.solve

    def counted(self, *arguments):
        made.extend(self._scenario.battery_names)
        return solve(self, *arguments)

    monkeypatch.setattr(Dispatcher, "solve", counted)
    return made


def wear(**fields):
    return block("lifetime wear: throughput", **{"cycles": 700} | fields)


BEST = wear() + "dispatch { objective = npv }\n"
X = "param x = 1\n"
MONEY = {
    "capex": trader(capex="x * 80_000 EUR"),
    "steady capex": trader(capex="x * 80_000 EUR", opex="capex * 2 % / year", years=None),
    "opex by year": trader(opex="by_year([1, x]) * 900 EUR/year", opex_growth="x * % / year"),
    "salvage": trader(salvage="x * 9000 EUR"),
    "augmentation": trader(augmentation="[[2, 100 kWh, x * 9000 EUR]]"),
    "replacement": trader(more=wear(replacement_cost="x * 25_000 EUR", replacement="if_it_pays")),
    "discount rate": trader(finance={"discount_rate": "x * 5 %"}),
    "floor": trader(more=block("contract least: floor", level="x * by_year([10, 30]) * 1000 EUR/year")),
    "term": trader(more=block("contract deal: toll", price="9000 EUR/year", years="x")),
    "tax": trader(more=tax(rate="x * by_year([10 %, 20 %])") + loan(years=2, rate="x * 4 %")),
    "forecast": trader(capex="x * 80_000 EUR", market={"forecast": spread(90)}),
    "tax under an objective": trader(more=BEST + tax(rate="x * 20 %")),
    "toll under an objective": trader(more=BEST + block("contract deal: toll", price="x * 9000 EUR/year")),
}
STEERING = {
    "price": trader(spread("x * 50")),
    "a later price": trader(spread("by_year([100, 100, x * 50])")),
    "a cycle cost from capex": trader(
        capex="x * 80_000 EUR", more="dispatch { cycle_cost = bess.capex / GWh }"
    ),
    "objective": trader(capex="x * 80_000 EUR", more=BEST),
    "added energy": trader(augmentation="[[2, x * 100 kWh, 9000 EUR]]"),
    "indexed price": trader(market={"growth": "finance.inflation"}, finance={"inflation": "x * 2 %"}),
    "wear by depth": trader(
        capex="x * 80_000 EUR", more="lifetime wear: depth_of_discharge { curve = [[100 %, 1200]] }"
    ),
    "a running cost": trader(
        more=block(
            "asset pv: generator",
            capacity="1 MW",
            profile=1,
            capex="1e6 EUR",
            cost="9 EUR/MWh",
            opex_growth="x * 2 % / year",
        )
    ),
}


def swept(text, solves, **options):
    """Return how many solves a sweep of two points takes, over those of one."""
    path = saved(f"{text}\n{X}sweep {{ x = [1, 2] }}")
    points = bssdsl.sweep(path, **options).points
    made = len(solves)
    for point in points:
        solves.clear()
        alone = point_of(bssdsl.solve(path, point.params, **options))
        assert point.figures == approx(alone.figures)
        assert (point.yearly, point.warnings) == (alone.yearly, alone.warnings)
    assert (points[0].figures, points[0].yearly) != (points[1].figures, points[1].yearly)
    return made / len(solves)


@pytest.mark.parametrize("name", MONEY)
def test_money_alone_is_not_solved_again(name, solves):
    assert swept(MONEY[name], solves) == 1


@pytest.mark.parametrize("name", STEERING)
def test_what_can_move_the_schedule_is(name, solves):
    assert swept(STEERING[name], solves) > 1


LEVY = '''
from bssdsl.plugin import Plugin, Tariff


class Levy(Tariff, kind="xx.levy"):
    """A fee on exports that rises with the battery's price."""

    def rate(self, flows):
        return flows.scenario.project[0].capex / 1e7 * flows.time.hours

    def build(self, model, site):
        model.pay(self.rate(site) * site.exported)

    def settle(self, schedule):
        return -self.rate(schedule) * schedule.exported


plugin = Plugin("xx", kinds=[Levy])
'''


def test_a_plugin_may_read_a_cost_unless_it_says_otherwise(solves):
    Path("xx.py").write_text(LEVY)
    assert (
        swept(trader(capex="x * 80_000 EUR", more="tariff fee: xx.levy { }"), solves, plugins=["xx.py"]) > 1
    )


def test_a_sensitivity_and_a_break_even_on_money_reuse_the_base_case(solves):
    bssdsl.sensitivity(saved(MONEY["capex"] + X), vary={"x": None}, break_even="x")
    assert len(solves) == 1


def test_many_draws_over_three_curves_take_three_solves(solves):
    risk = "param level = 100\nrisk { level = one_of([50, 100, 200]); x = uniform(1, 2) }"
    bssdsl.risk(
        saved(trader(spread("level"), X + tax() + loan(years=2) + risk, capex="x * 80_000 EUR")), draws=60
    )
    assert len(solves) == 3


def test_a_draws_fault_in_a_later_years_money_is_still_found():
    text = trader(opex="by_year([900, 900 * (2 - x)]) * EUR/year", more=X + "sweep { x = [1, 3] }")
    sound, faulty = bssdsl.sweep(saved(text)).points
    assert (sound.status, faulty.status) == ("optimal", "invalid")
    assert "in year 2" in faulty.reason
