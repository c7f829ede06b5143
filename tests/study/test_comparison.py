import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bssdsl
from bssdsl.cli.main import main
from tests.helpers import solve_text
from tests.study.cases import site, written


def test_each_method_runs_the_battery_its_own_way(tmp_path, capsys):
    spec = written(tmp_path, site(calendar="8 years"))
    assert main(["compare", str(spec), "--cycle-cost", "30 EUR/MWh", "--json", "-"]) == 0
    found = json.loads(capsys.readouterr().out)
    # Of the frontier's ninths of two cycles, six do best: at 15 %, 7.5 years of them repay 1.011 M EUR,
    # and 8 years of five ninths 1.005 M.
    earned = {"ignore_wear": 120, "cycle_cost": 100, "frontier": 100 + 20 / 3, "direct": 105}
    assert {name: m["cash_flow"] / 2190 for name, m in found["methods"].items()} == pytest.approx(earned)
    assert (found["objective"], len(found["methods"]["frontier"]["frontier"])) == ("irr_capped", 10)


def test_with_years_each_method_runs_a_whole_life(tmp_path):
    spec = written(tmp_path, site(finance={"years": 10, "discount_rate": "0 %"}))
    found = bssdsl.compare(spec, objective="npv", cycle_cost="30 EUR/MWh")
    # Both cycles last 5 years, the better one 10, and the frontier's five ninths of both 9.
    earned = {"ignore_wear": 5 * 120, "cycle_cost": 1000, "frontier": 9 * (100 + 20 / 9), "direct": 1000}
    assert {m.name: (m.result.npv + 1e6) / 2190 for m in found.methods} == pytest.approx(earned)
    assert all(len(method.result.years) == 10 for method in found.methods)


def test_a_note_says_where_the_direct_search_adopts_another_methods_schedule(tmp_path):
    # A cycle cost gives one cycle or two. Only a cap gives the 5/3 that just last the six years.
    text = site(finance={"years": 6, "discount_rate": "0 %"}, dispatch={"frontier": 7})
    found = bssdsl.compare(written(tmp_path, text), objective="npv")
    assert found.methods[-1].result.npv == pytest.approx(6 * 2190 * (100 + 20 * 2 / 3) - 1e6)
    assert any("adopts another method's schedule" in note for note in found.notes)


def test_the_fixed_cycle_cost_is_the_specs_or_else_the_capex_per_kwh_of_life(tmp_path):
    for dispatch, price in [({"cycle_cost": "0.03 EUR/kWh"}, 0.03), ({}, 1e6 / 21_900_000)]:
        fixed = bssdsl.compare(written(tmp_path, site(dispatch=dispatch))).methods[1]
        assert fixed.result.cycle_cost == pytest.approx(price)


def test_a_rolling_horizon_is_compared_without_a_frontier(tmp_path, capsys):
    assert main(["compare", str(written(tmp_path, site(dispatch={"window": "4 h"})))]) == 0
    shown = capsys.readouterr().out
    assert "Direct optimum" in shown
    assert "Best of frontier" not in shown
    assert "There is no frontier" in shown


@given(
    st.lists(st.integers(-40, 200), min_size=3, max_size=8),
    st.sampled_from(["irr", "irr_capped", "npv", "subsidy"]),
    st.sampled_from([None, "6 years", "15 years"]),
    st.integers(0, 80),
)
def test_the_direct_optimum_is_never_worse_than_the_other_three(tmp_path, prices, objective, calendar, price):
    text = site(
        prices,
        calendar=calendar,
        round_trip_efficiency="86 %",
        dispatch={"objective": objective, "cycle_cost": f"{price} EUR/MWh"},
        finance={"discount_rate": "5 %", "target_irr": "40 %"},
    )

    def merit(result):
        value = -result.subsidy.amount if objective == "subsidy" else getattr(result, objective)
        return -1 if value is None else value

    *others, direct = (merit(method.result) for method in bssdsl.compare(written(tmp_path, text)).methods)
    assert direct >= max(others) - 1e-9 * max(1, abs(direct))
    # A plain solve has not seen the others' schedules, and may be off by its gap.
    alone = solve_text(text)
    slack = 1e-4 if objective.startswith("irr") else 1e-4 * (alone.npv + 1e6) + 1e-6
    assert merit(alone) >= max(others) - slack


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (site(cycles=None), [], "no lifetime rule"),
        (site(), ["--objective", "npv"], "needs a discount rate"),
        (site(), ["--cycle-cost", "0.08"], "needs a value in EUR/kWh"),
        (site(), ["--cycle-cost", "1 NOK/kWh"], "in EUR/kWh, but `1 NOK/kWh` is in NOK/kWh"),
        (site(), ["--cycle-cost=-1 EUR/kWh"], "must not be negative"),
        (site(), ["--cycle-cost", "1 EUR/kwh"], "kWh"),
        (site(), ["--cycle-cost", "1 +"], "--cycle-cost"),
    ],
)
def test_what_cannot_be_compared_is_a_clear_error(tmp_path, capsys, text, flags, message):
    assert main(["compare", str(written(tmp_path, text)), *flags]) == 2
    assert message in capsys.readouterr().err
