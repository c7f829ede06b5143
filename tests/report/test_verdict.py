import io
import json

import openpyxl
import pytest

from bssdsl.report.console import console
from bssdsl.report.data import result_json
from bssdsl.report.github import summarise
from bssdsl.report.html import result_html
from bssdsl.report.junit import junit_xml
from bssdsl.report.runs import SpecRun
from bssdsl.report.terminal import print_summary
from bssdsl.report.verdict import verdict
from bssdsl.report.workbook import result_xlsx
from bssdsl.valuation.warnings import add_caveats, caveats, spec_caveats
from tests.helpers import battery, block, horizon, load_text, solve_text, spot
from tests.report.cases import trader, with_pv


@pytest.mark.parametrize(
    ("spec", "tone", "words"),
    [
        (
            trader(discount_rate="10 %"),
            "good",
            "pays: its return (IRR′) of 20.00 % reaches the discount rate",
        ),
        (trader(target_irr="20 %"), "good", "reaches the target of 20.00 %"),
        (trader(discount_rate="21 %"), "bad", "does not pay: its return (IRR′) of 20.00 % is below"),
        (trader(discount_rate="10 %", target_irr="25 %"), "mixed", "misses the target of 25.00 %"),
        (trader(discount_rate="25 %", target_irr="10 %"), "mixed", "has a negative NPV"),
        (trader(target_irr="20.001 %"), "bad", "of 20.000 % is below the target of 20.001 %"),
        (trader(), "neutral", "returns 20.00 % a year"),
        (trader("788_400 EUR"), "bad", "does not pay: its return (IRR′) is -50.00 %"),
        (trader(opex="400_000 EUR/year"), "bad", "never earns back"),
        (trader(capex=None), "neutral", "earns 394,200 EUR a year; with no capex"),
        (with_pv("394_200 EUR", discount_rate="10 %"), "mixed", "but the battery on its own does not pay"),
        (with_pv("328_500 EUR", discount_rate="10 %"), "good", "of 52.00 % reaches"),
    ],
    ids=lambda value: value if len(value) < 80 else "",
)
def test_the_verdict_holds_the_return_against_the_hurdle(spec, tone, words):
    found = verdict(solve_text(spec))
    assert words in found.headline
    assert found.tone == tone


@pytest.mark.parametrize(
    ("finance", "tone"),
    [
        ({"discount_rate": "15 %"}, "good"),
        ({"discount_rate": "25 %"}, "bad"),
        ({"discount_rate": "15 %", "target_irr": "25 %"}, "mixed"),
        ({"target_irr": "15 %"}, "good"),
        ({"target_irr": "25 %"}, "bad"),
        ({}, "neutral"),
    ],
)
def test_with_two_irrs_the_verdict_goes_by_the_npv_at_each_rate(finance, tone):
    # -100,000, 230,000 and -132,000 are worth something only between 10 % and 20 %.
    own = battery(capex="100_000 EUR", opex="164_200 EUR/year")
    own += block("lifetime wear: throughput", cycles=6570, replacement_cost="362_000 EUR")
    result = solve_text(horizon(2) + own + spot([10, 100]) + block("finance", years=2, **finance))
    assert [year.cash_flow for year in result.years] == pytest.approx([230_000, -132_000])
    assert verdict(result).tone == tone


def test_the_verdict_names_the_subsidy_that_reaches_the_target():
    # 394,200 / 1.25 = 315,360, and 394,200 / 1.1 = 358,364.
    assert verdict(solve_text(trader(discount_rate="10 %", target_irr="25 %"))).detail == (
        "It costs 328,500 EUR and earns 394,200 EUR a year, over a life of 1.0 years. "
        "Its NPV at 10.00 % is 29,864 EUR. A subsidy of 13,140 EUR would lift it to the target. "
        "The yearly figures are scaled up from only 2 hours."
    )


@pytest.mark.parametrize(
    ("calendar", "objective", "hinted"),
    [(11, "cash_flow", True), (9, "cash_flow", False), (11, "npv", False)],
)
def test_a_project_that_fails_while_wear_ends_its_life_is_told_to_weigh_wear(calendar, objective, hinted):
    spec = trader("4_000_000 EUR", f"{calendar} years", discount_rate="5 %")  # its cycles last 10 years
    found = verdict(solve_text(spec + f"dispatch {{ objective = {objective} }}"))
    assert ("objective = irr_capped" in found.detail) == hinted


@pytest.mark.parametrize(
    ("capex", "titles"),
    [
        ("394_200 EUR", ["The other assets carry the battery"]),
        ("328_500 EUR", ["The battery earns less than the other assets"]),
        ("100_000 EUR", ["Implausible return"]),
    ],
)
def test_a_battery_is_called_carried_only_where_it_misses_the_hurdle(capex, titles):
    found = caveats(solve_text(with_pv(capex, discount_rate="10 %")))
    assert [caveat.title for caveat in found] == [*titles, "Perfect foresight"]


def test_a_proven_result_on_measured_prices_and_a_forecast_has_no_caveat():
    assert caveats(solve_text(trader() + "dispatch { forecast = 1 h }")) == []


def test_every_report_shows_each_caveat_once(tmp_path, monkeypatch, capsys):
    fee = 'tariff fee: energy_charge { price = 0 * sample("day_ahead") }'
    result = solve_text(with_pv("394_200 EUR", discount_rate="10 %") + fee)
    result.status, result.gap = "feasible", 0.0123
    add_caveats(result)
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(tmp_path / "summary.md"))
    summarise([SpecRun(tmp_path, result)])
    print_summary(console(), result)
    book = openpyxl.load_workbook(io.BytesIO(result_xlsx(result)))
    reports = {
        "terminal": " ".join(capsys.readouterr().out.split()),
        "json notes": " ".join(json.loads(result_json(result))["notes"]),
        "json warnings": " ".join(each["message"] for each in json.loads(result_json(result))["warnings"]),
        "html": result_html(result),
        "junit": junit_xml([SpecRun(tmp_path, result)]),
        "github": (tmp_path / "summary.md").read_text(encoding="utf-8"),
        "xlsx": " ".join(str(cell) for sheet in book for row in sheet.values for cell in row),
    }
    for name, report in reports.items():
        for words in ("Synthetic data.", "carry the battery.", "up to 1.23 %", "Perfect foresight."):
            assert report.count(words) == 1, (name, words)


def test_a_study_counts_its_unproven_points_and_gives_the_widest_gap():
    points = [
        {"status": "optimal", "gap": 0.0},
        *({"status": "feasible", "gap": gap} for gap in (0.02, 0.01)),
    ]
    best = {"irr_capped": 0.12, "battery_only.investment": 5.0, "battery_only.cash_flow": -1.0}
    carried, unproven, _ = spec_caveats(load_text(trader()), points, best)
    assert carried.title == "The other assets carry the battery"
    assert "At 2 of the points" in unproven.text
    assert "up to 2 %" in unproven.text
    assert unproven in caveats(solve_text(trader()), points)


def test_a_sweep_whose_best_point_drops_the_forecast_admits_perfect_foresight():
    spec = load_text(trader() + "dispatch { forecast = 1 h }")
    assert spec_caveats(spec, best={"cash_flow": 1.0, "foresight.perfect_gain": 2.0}) == []
    assert spec_caveats(spec, best={"cash_flow": 1.0})[0].title == "Perfect foresight"
