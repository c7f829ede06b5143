"""A study solves at each point what `solve --set` would, and drops no point in silence."""

import threading

import pandas as pd
import pytest
from pytest import approx

import bssdsl
from bssdsl.cli.main import main
from bssdsl.plugin import FixedCharge, Plugin
from bssdsl.spec.functions.lists import EvenSteps
from bssdsl.spec.scope import Scope
from tests.helpers import battery, block, horizon, solve_text, spot
from tests.study.cases import written

# Each MWh earns 36,500 EUR a year, if the power lets it through in 12 hours.
SITE = (
    "param size = 1 MWh\nparam rating = 1 MW\n"
    + horizon(2, 12 * 60)
    + battery(energy="size", power="rating", capex="100 EUR/kWh * energy * (1 + energy / 10 MWh)")
    + spot([0, 100])
    + "lifetime wear: throughput { cycles = 3650 }\nfinance { discount_rate = 5 % }\n"
)


def swept(folder, lists, more="", **options):
    return bssdsl.sweep(written(folder, f"{SITE}{more}sweep {{ {lists} }}"), **options)


@pytest.mark.parametrize(
    "ratings", ["[size / 48 h, size / 24 h]", "range(size / 48 h, size / 24 h, size / 48 h)", "slow"]
)
def test_a_list_that_refers_to_another_swept_param_follows_it(tmp_path, ratings):
    more = "param slow = [bess.energy / 48 h, bess.energy / 24 h]\n"
    table = swept(tmp_path, f"rating = {ratings}; size = [1200 kWh, 2400 kWh]", more).table
    assert list(table.index) == [(25, 1200), (50, 2400), (50, 1200), (100, 2400)]
    assert table["cash_flow"].tolist() == approx([438 * rating for rating, _ in table.index])


def test_a_list_may_refer_to_the_value_that_its_own_param_has_otherwise(tmp_path):
    table = swept(tmp_path, "size = [0.5 * size, 2 * bess.energy]").table
    assert table["cash_flow"].tolist() == approx([18_250, 73_000])


def test_refining_moves_a_param_and_its_follower(tmp_path):
    found = swept(tmp_path, "size = [1 MWh, 7 MWh, 13 MWh]; rating = [size / 12 h]", by="npv", refine=True)
    # NPV = 36,500 a(5 %, 10) x - 100,000 x (1 + x / 10) is highest at x = 9.09 MWh.
    assert found.refined.params == approx({"size": 9092, "rating": 9092 / 12}, rel=0.01)


def test_a_list_whose_length_changes_is_reported(tmp_path):
    found = swept(tmp_path, "size = [500 kWh, 1500 kWh]; rating = range(500 kW, size / h, 500 kW)")
    assert [point.status for point in found.points] == ["optimal", "invalid", "optimal", "optimal"]
    assert "has 1 values here, but 2" in found.points[1].reason
    assert "sweep_list_cut" in [warning.code for warning in found.warnings]


@pytest.mark.parametrize("values", ["range(1 kWh, 40 kWh, 1 kWh)", "sizes", f"[{'1 kWh, ' * 40}]"])
def test_a_point_works_out_only_its_own_item(tmp_path, monkeypatch, values):
    calls = []
    for owner, name in ((EvenSteps, "__getitem__"), (Scope, "number")):
        usual = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, usual=usual: calls.append(1) or usual(*given))
    swept(tmp_path, f"size = {values}", "param sizes = range(1 kWh, 40 kWh, 1 kWh)\n")
    # Each of the 40 points is loaded twice, and the rest of the spec has 16 numbers.
    assert len(calls) < 40 * 2 * (16 + 10)


def test_a_series_that_starts_early_gives_a_lag_its_past():
    stamps = pd.date_range("2023-12-31T22:00", periods=4, freq="h", tz="UTC")
    text = (
        "param p = values([0, 0], unit = EUR/MWh)\n"
        + horizon(2)
        + battery()
        + "revenue m: spot { price = p }\n"
    )
    result = solve_text(text + "dispatch { forecast = 2 h }", {"p": pd.Series([10, 90, 50, 30], stamps)})
    assert result.net == approx(-20)


def test_a_sweep_by_irr_shows_the_best_npv_too(tmp_path, capsys):
    found = swept(tmp_path, "size = [1 MWh, 9 MWh]")
    assert (found.best.params, found.best_npv.params) == ({"size": 1000}, {"size": 9000})
    assert swept(tmp_path, "size = [1 MWh, 9 MWh]", by="npv").best_npv is None
    page = tmp_path / "page.html"
    assert (
        main(["sweep", str(tmp_path / "site.bss"), "-j1", "-o", str(tmp_path / "s.csv"), "--html", str(page)])
        == 0
    )
    for report in (capsys.readouterr().out, page.read_text(encoding="utf-8")):
        assert "Best NPV 826,590 EUR at size = 9 MWh, against 171,843 EUR" in report


def test_a_point_without_the_figure_is_named(tmp_path):
    # Flows of -15,870, 36,500 and -20,950 have the rates 10 % and 20 %.
    text = (
        "param new = 0 EUR\n"
        + horizon(2, 12 * 60)
        + battery(capex="15_870 EUR")
        + spot([0, 100])
        + block("lifetime wear: throughput", cycles=700, replacement_cost="new")
        + "finance { years = 2; discount_rate = 15 % }\nsweep { new = [40_000 EUR, 57_450 EUR, 90_000 EUR] }"
    )
    found = bssdsl.sweep(written(tmp_path, text))
    (unranked,) = (warning for warning in found.warnings if warning.code == "unranked")
    assert "new = 57,450 EUR." in unranked
    assert any("Ranked last" in note and "new = 90,000 EUR" in note for note in found.notes)


class Locked(FixedCharge, kind="xx.locked"):
    """A charge whose details no other process can take."""

    def details(self, schedule):
        return {"lock": threading.Lock()}


def test_a_baseline_that_cannot_be_shared_is_solved_at_each_point_with_a_note(tmp_path):
    more = "asset works: load { power = 1 kW }\ntariff fee: xx.locked { price = 1 EUR/day }\n"
    text = SITE.replace("5 %", "5 %; years = 2") + more + "sweep { size = [1 MWh] }"
    path, plugins = written(tmp_path, text), [Plugin("xx", kinds=[Locked])]
    for study in (bssdsl.sweep(path, plugins=plugins), bssdsl.sensitivity(path, plugins=plugins)):
        assert any("could not be shared" in note and "lock" in note for note in study.notes)


def test_a_break_even_is_found_where_the_flows_have_two_rates(tmp_path):
    # At a cost of 15,870 the flows 36,500 and -20,950 have the rates 10 % and 20 %.
    text = "param cost = 10_000 EUR\n" + horizon(2, 12 * 60) + battery(capex="cost") + spot([0, 100])
    text += (
        block("lifetime wear: throughput", cycles=700, replacement_cost="57_450 EUR")
        + "finance { years = 2 }"
    )
    (even,) = bssdsl.sensitivity(written(tmp_path, text), break_even="cost", target="20 %").break_evens
    assert even.value == approx(36_500 / 1.2 - 20_950 / 1.44, rel=2e-4)
    assert "more than one rate" in even.reason
