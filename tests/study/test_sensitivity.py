import json

import pytest

import bssdsl
from bssdsl.cli.main import main
from tests.study.cases import annuity, site, written

PARAMS = """
param cell_price = 1000 EUR/kWh
param upkeep = 2500 EUR/MW/week
param efficiency = 100 %
param extra = 0 EUR
param prices = values([0, 100, 0, 20], unit = EUR/MWh)
"""
UPKEEP = 2500 * 8760 / 168
CASH_FLOW = 262_800 - UPKEEP


@pytest.fixture
def spec(tmp_path):
    text = site(
        capex="cell_price * energy + extra",
        opex="upkeep * power",
        round_trip_efficiency="efficiency",
        finance={"discount_rate": "10 %"},
    )
    return written(
        tmp_path, PARAMS + text.replace("values([0.0, 100.0, 0.0, 20.0], unit = EUR/MWh)", "prices")
    )


def test_each_param_moves_both_ways_and_the_widest_comes_first(spec):
    found = bssdsl.sensitivity(spec, by="npv")
    moves = {
        varied.name: [
            point.solved and point.figures["npv"] - found.result.npv for point in (varied.low, varied.high)
        ]
        for varied in found.swings
    }
    worth = annuity(0.1, 5)
    assert list(moves)[:2] == ["cell_price", "prices"]
    assert moves["cell_price"] == pytest.approx([100_000, -100_000])
    assert moves["prices"] == pytest.approx([-26_280 * worth, 26_280 * worth])
    assert moves["upkeep"] == pytest.approx([0.1 * UPKEEP * worth, -0.1 * UPKEEP * worth])
    assert moves["efficiency"][1] is False  # 110 % is no efficiency
    assert found.notes == ["`extra` was not moved: it is zero."]


def test_cases_lists_both_ends_of_each_range_and_then_each_break_even(spec):
    found = bssdsl.sensitivity(spec, vary={"cell_price": None}, break_even=["extra"])
    investments = [900_000, 1_100_000, CASH_FLOW * annuity(0.1, 5)]
    assert [case["investment"] for case in found.cases] == pytest.approx(investments, rel=3e-4)


def test_the_table_shows_values_in_the_specs_own_units_and_says_why_one_is_missing(spec, capsys):
    assert main(["sensitivity", str(spec), "-j", "1", "--html", str(spec.with_suffix(".html"))]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "2,250 to 2,750 EUR/MW/week" in shown
    assert "`efficiency`: At 110 %: " in shown
    assert "2,750 EUR" in spec.with_suffix(".html").read_text(encoding="utf-8")


def test_a_param_may_be_given_its_own_range(spec, capsys):
    flags = ["--param", "extra=5000 EUR..-1000 EUR", "--param", "prices=50 %..2", "--json", "-", "-j", "1"]
    assert main(["sensitivity", str(spec), *flags]) == 0
    swings = {swing["param"]: swing for swing in json.loads(capsys.readouterr().out)["swings"]}
    assert [swings["extra"][side]["investment"] for side in ("low", "high")] == [999_000, 1_005_000]
    assert [swings["prices"][side]["net"] for side in ("low", "high")] == pytest.approx([60, 240])


@pytest.mark.parametrize(
    ("name", "target", "value"),
    [
        ("cell_price", None, CASH_FLOW * annuity(0.1, 5) / 1000),
        ("cell_price", "-20 %", CASH_FLOW * annuity(-0.2, 5) / 1000),
        ("prices", "8 %", (1e6 / annuity(0.08, 5) + UPKEEP) / 262_800),
        ("extra", None, CASH_FLOW * annuity(0.1, 5) - 1e6),
    ],
)
def test_at_the_break_even_value_the_irr_is_the_target(spec, name, target, value):
    [found] = bssdsl.sensitivity(spec, break_even=[name], target=target).break_evens
    assert found.value == pytest.approx(value, rel=3e-4)
    assert found.reached == pytest.approx(found.target, abs=1e-4)


def test_a_break_even_is_found_from_a_base_case_with_no_irr(spec):
    [found] = bssdsl.sensitivity(
        spec, {"upkeep": "9000 EUR/MW/week"}, break_even="upkeep", target="1 %"
    ).break_evens
    assert found.value * 1000 * 8760 == pytest.approx(262_800 - 1e6 / annuity(0.01, 5), rel=1e-3)


def test_a_target_out_of_reach_is_said_to_be(spec, capsys):
    assert main(["sensitivity", str(spec), "--break-even", "efficiency", "-j", "1"]) == 0
    assert "stays below the target at every value tried" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--param", "cel_price"], "did you mean `cell_price`"),
        (["--param", "extra"], "it is zero"),
        (["--param", "extra=1 EUR"], "needs two values"),
        (["--param", "extra=1 MW..2 MW"], "needs a value in EUR"),
        (["--step", "10"], "at most 100 %"),
        (["--by", "nvp"], "no figure `nvp`"),
        (["--target", "8 %"], "needs --break-even"),
        (["--break-even", "extra", "--target", "8"], "between -100 % and 100 %"),
        (["--break-even", "extra", "--by", "npv"], "--by irr"),
    ],
)
def test_a_fault_in_the_flags_is_a_clear_error(spec, capsys, flags, message):
    assert main(["sensitivity", str(spec), *flags]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(("key", "bar"), [("irr_capped", "----------|+"), ("payback", "|----------")])
def test_a_param_that_takes_all_return_away_comes_first(spec, capsys, key, bar):
    page = spec.with_suffix(".html")
    moved = ["--param", "cell_price", "--param", "prices=1 %..102 %"]
    assert main(["sensitivity", str(spec), "-j", "1", "--by", key, "--html", str(page), *moved]) == 0
    shown = capsys.readouterr().out
    assert shown.index("prices") < shown.index(bar) < shown.index("cell_price")
    assert "the project loses money each year" in shown
    assert "depends most on prices" in page.read_text(encoding="utf-8")


def test_the_report_can_go_by_one_stream(spec, tmp_path, capsys):
    page, key = tmp_path / "tornado.html", "streams.market.value"
    assert main(["sensitivity", str(spec), "-j", "1", "--by", key, "--html", str(page)]) == 0
    # Two cycles of 1 MWh earn 100 and 20 EUR.
    assert "Streams market value is 120.00 EUR in the base case" in page.read_text(encoding="utf-8")
    assert "Streams market value, EUR as each param moves" in capsys.readouterr().out
