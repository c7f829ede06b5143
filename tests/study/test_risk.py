"""`bssdsl risk`, on a battery whose cash flow is 365 times the spread, and on a plant with a loan."""

import csv
import json
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from statistics import NormalDist

import numpy as np
import openpyxl
import pytest
from pytest import approx

import bssdsl
from bssdsl.cli.main import main
from bssdsl.study.risk.draws import Draws
from bssdsl.study.risk.html import risk_html
from bssdsl.study.risk.statistics import Outcomes
from bssdsl.study.tasks import RunConfig
from tests.financing.projects import loan, plant, tax
from tests.helpers import block
from tests.study.cases import annuity, local_cluster
from tests.years.sites import YEAR, codes, refusal, saved, spread, trader

THREE = "one_of([20, 100, 300], weights = [20 %, 50 %, 30 %])"
PRICES = "uniform(60_000 EUR, 100_000 EUR)"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def uncertain(more="", fields=None, **risk):
    params = "param level = 100\nparam cost = 80_000 EUR\n"
    return trader(
        spread("level"), params + block("risk", **risk) + more, **{"capex": "cost"} | (fields or {})
    )


def risk(text, **options):
    return bssdsl.risk(saved(text), **options)


def test_choices_are_weighed_exactly():
    found = risk(uncertain(level=THREE))
    assert (found.exact, found.draws) == (True, 3)
    assert [each.cash_flow for each in (found.p90, found.p50, found.p10)] == approx([7300, YEAR, 109_500])
    assert (found.mean.cash_flow, found.probability_of_loss) == approx((52_560, 0.2))
    assert found.p90.years[2].cash_flow == approx(7300)
    assert found.sampling_error.p90.cash_flow == 0


def test_a_value_that_is_met_with_exactly_90_percent_is_p90():
    found = risk(uncertain(level="one_of([20, 100, 300], weights = [10 %, 80 %, 10 %])"))
    assert (found.p90.cash_flow, found.p10.cash_flow) == approx((YEAR, 109_500))


def test_the_p90_of_a_cost_is_a_high_one():
    found = risk(uncertain(cost="one_of([70_000 EUR, 90_000 EUR])"))
    assert (found.p90.investment, found.p10.investment) == (90_000, 70_000)
    assert found.p90.payback == approx(90_000 / YEAR)


def test_a_draw_that_never_pays_back_ranks_worst_and_is_not_dropped():
    found = risk(uncertain(level="one_of([0, 100, 300], weights = [20 %, 35 %, 45 %])"))
    assert (found.p90.irr_capped, found.p90.payback, found.mean.irr_capped) == (None, None, None)
    assert YEAR * annuity(found.p50.irr_capped, 3) == approx(80_000)
    assert any("never pay back" in note for note in found.notes)


def test_too_many_combinations_are_sampled_in_proportion():
    found = risk(uncertain(level=THREE, cost="one_of(range(60_000 EUR, 100_000 EUR, 1000 EUR))"), draws=50)
    assert not found.exact
    assert found.table["cash_flow"].round().value_counts().to_dict() == {7300: 10, YEAR: 25, 109_500: 15}


@pytest.mark.parametrize(
    ("distribution", "p90", "mean"),
    [
        (PRICES, 96_000, 80_000),
        (
            "triangular(60_000 EUR, 70_000 EUR, 100_000 EUR)",
            100_000 - (0.1 * 40_000 * 30_000) ** 0.5,
            230_000 / 3,
        ),
        ("normal(80_000 EUR, 5000 EUR)", 80_000 + 1.2816 * 5000, 80_000),
        ("normal(cost, 5000 EUR, low = cost)", 80_000 + 1.6449 * 5000, 80_000 + 5000 * (2 / np.pi) ** 0.5),
    ],
)
def test_each_distribution_has_its_quantiles(distribution, p90, mean):
    found = risk(uncertain(cost=distribution), draws=100)
    assert (found.p90.investment, found.mean.investment) == approx((p90, mean), rel=7e-3)
    assert found.p90.npv == approx(YEAR * annuity(0.1, 3) - found.p90.investment)


def test_the_sampling_error_is_not_below_the_true_one_and_not_far_above():
    """The sum of two standard normals, whose P90 is known, from 200 seeds."""
    text = uncertain("param a = 0\nparam b = 0\n", a="normal(0, 1)", b="normal(0, 1)")
    config = RunConfig.of(saved(text))
    spec, misses, stated = config.load(), [], []
    for seed in range(200):
        draws = Draws(config, spec, spec.risk, 400, seed)
        sums = sum(np.array([*map(p.distribution.quantile, p.positions)]) for p in draws.params)
        outcomes = Outcomes(sums, draws.weights)
        misses.append(outcomes.met_with(0.9) - NormalDist(0, 2**0.5).inv_cdf(0.1))
        stated.append(outcomes.error_of(0.9))
    assert 1 < np.mean(stated) / np.sqrt(np.mean(np.square(misses))) < 2


def test_one_draw_may_depend_on_another():
    found = risk(
        uncertain(level="one_of([100, 200])", cost="uniform(800 EUR * level, 801 EUR * level)"), draws=20
    )
    table = found.table.reset_index()
    assert (table["investment"] / table["level"]).between(800, 801).all()
    assert table["cost"].tolist() == approx(table["investment"].tolist())


def test_the_drivers_are_in_the_order_of_their_effect():
    text = uncertain(
        "param idle = 1\n", idle="uniform(1, 2)", cost="uniform(79_000 EUR, 81_000 EUR)", level=THREE
    )
    found = risk(text, draws=100, by="npv")
    assert [driver.param for driver in found.drivers] == ["level", "cost", "idle"]
    assert (found.drivers[0].at_worst, found.drivers[0].at_best) == ("20", "300")
    assert found.drivers[2].share < 0.1 < 0.8 < found.drivers[0].share
    assert "unused_param" in codes(found)


def financed(terms, **risk):
    params = "param price = 200_000\nparam interest = 6 %\nparam cost = 1e6 USD\n"
    return plant(
        tax(), loan(rate="interest", **terms), params, block("risk", **risk), income="price", capex="cost"
    )


@pytest.mark.parametrize("repayment", ["annuity", "sculpted"])
def test_the_loan_is_sized_once_and_every_draw_serves_it(repayment):
    terms = {"share": None, "dscr": 1.7, "repayment": repayment}
    found = risk(financed(terms, price="one_of([110_000, 200_000, 300_000], weights = [15 %, 70 %, 15 %])"))
    assert found.table["debt.amount"].tolist() == approx([100_000 * annuity(0.06, 8)] * 3)
    assert (found.p90.debt.min_dscr, found.p10.debt.min_dscr) == approx((0.8, 2.7))
    assert (found.key, found.probability_of_shortfall) == ("equity.irr", approx(0.15))
    assert "debt_not_covered" in codes(found)


def test_the_equity_bears_an_overrun_and_a_drawn_rate_is_paid_on_the_same_loan():
    found = risk(financed({}, cost="one_of([1e6 USD, 1.2e6 USD])", interest="one_of([6 %, 9 %])"))
    assert found.p90.equity.investment == approx(600_000)
    assert found.p90.debt.min_dscr == approx(170_000 * annuity(0.09, 8) / 600_000)


def test_a_warning_quotes_the_worst_draw():
    found = risk(financed({}, price="one_of([120_000, 80_000, 200_000])"))
    (warning,) = (each for each in found.warnings if each.code == "debt_not_covered")
    assert f"falls to {50_000 * annuity(0.06, 8) / 600_000:.2f}" in warning.message


def test_a_draw_that_needs_no_equity_ranks_best():
    found = risk(financed({}, cost="one_of([500_000 USD, 1e6 USD], weights = [20 %, 80 %])"))
    assert (found.p90.equity.irr, found.p10.equity.irr) == (approx(found.result.equity.irr), None)
    assert json.dumps(found.to_dict(), allow_nan=False)
    assert "no limit" in risk_html(found)


def test_drawing_the_size_of_a_loan_warns():
    text = financed({"share": "gearing"}, gearing="one_of([40 %, 80 %])") + "param gearing = 60 %"
    assert "unused_param" in codes(risk(text))


MIXED = uncertain(tax() + loan(years=3), level=THREE, cost=PRICES)


def test_a_seed_gives_one_result_on_any_workers(tmp_path):
    alone = risk(MIXED, draws=30, seed=4).to_dict()
    assert risk(MIXED, draws=30, seed=4, jobs=2).to_dict() == alone
    assert risk(MIXED, draws=30, seed=5).to_dict()["p90"] != alone["p90"]
    with local_cluster(tmp_path, workers=1) as cluster:
        assert risk(MIXED, draws=30, seed=4, scheduler=cluster.scheduler_address).to_dict() == alone


def test_after_a_kill_the_saved_draws_are_reused():
    state, command = Path("o.csv.state"), ["risk", saved(MIXED), "-j", "1", "-o", "o.csv", "--draws", "200"]
    with subprocess.Popen([sys.executable, "-m", "bssdsl", *command], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (state.exists() and state.stat().st_size > 80_000):
            time.sleep(0.002)
        process.kill()
    resumed = bssdsl.risk("site.bss", draws=200, out="o.csv")
    assert 0 < resumed.reused < 200
    assert resumed.to_dict() == bssdsl.risk("site.bss", draws=200).to_dict()


def test_a_changed_file_is_solved_again():
    for name, size in (("a", 100), ("b", 50)):
        Path(f"{name}.csv").write_text(f"price\n0\n{size}\n")
    text = trader(
        "series(file, unit = EUR/MWh)", 'param file = "a.csv"\nrisk { file = one_of(["a.csv", "b.csv"]) }'
    )
    assert risk(text, out="o.csv").p90.cash_flow == approx(YEAR / 2)
    Path("b.csv").write_text("price\n0\n20\n")
    again = risk(text, out="o.csv")
    assert (again.p90.cash_flow, again.reused) == (approx(7300), 1)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (uncertain(cost="normal(80_000 EUR, 80_000 EUR)"), 2),
        (uncertain(fields={"soc_end": "100 %", "power": "level * kW"}, level="one_of([100, 1])"), 3),
    ],
)
def test_a_draw_that_fails_fails_the_run_and_is_named(text, code, capsys):
    assert main(["risk", saved(text), "-j", "1", "--draws", "20", "--json", "out.json"]) == code
    assert "the draw with" in capsys.readouterr().err
    assert not Path("out.json").exists()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (uncertain(level="[1, 2]"), "needs a distribution"),
        (uncertain(levl="uniform(1, 2)"), "did you mean `level`"),
        (uncertain(level="one_of([1, 2], weights = [50 %, 40 %])"), "90 %"),
        (uncertain(level="one_of([1, 2], weights = [100 %])"), "1 weights for 2 items"),
        (uncertain(level="one_of(1)"), "needs a list"),
        (uncertain(level="triangular(1, 3, 2)"), "not in order"),
        (uncertain(level="normal(100, -1)"), "negative"),
        (uncertain(cost="normal(80_000 EUR, 10 %)"), "unit"),
        (uncertain(cost="uniform(1, 2)"), "unit"),
        (uncertain("param all = values([1, 2])", all="uniform(1, 2)"), "draw a factor"),
        (uncertain("param each = by_year([1, 2])", each="uniform(1, 2)"), "changes by year"),
        (trader(spread("uniform(1, 2)")), "`risk`"),
        (trader(more="expect p90.npv > 0 EUR"), "needs a `risk` block"),
        (uncertain("expect p90.npv > 5 %", level=THREE), "money"),
        (uncertain("expect p95.npv > 0 EUR", level=THREE), "p95"),
    ],
)
def test_a_fault_in_the_block_is_found_by_check(text, said):
    assert said in refusal(text)


@pytest.mark.parametrize(("command", "judged"), [("solve", "cash_flow"), ("risk", "p90.cash_flow")])
def test_each_command_judges_its_own_expectations(command, judged):
    path = saved(uncertain("expect cash_flow > 9000 EUR\nexpect p90.cash_flow > 9000 EUR", level=THREE))
    assert main([command, path, "--json", "out.json", *["-j", "1"] * (command == "risk")]) == (
        command == "risk"
    )
    (expectation,) = json.loads(Path("out.json").read_text())["expectations"]
    assert expectation["text"] == f"{judged} > 9000 EUR"


def test_the_command_writes_every_report(capsys):
    flags = "-j 1 --json r.json --html r.html --xlsx r.xlsx --by cash_flow"
    assert main(["risk", saved(uncertain(level=THREE)), *flags.split()]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "P50 36,500 EUR, P90 7,300 EUR" in printed
    assert f"36,500 {'#' * 40} 50.0 %" in printed
    assert "P50 36,500 EUR, P90 7,300 EUR" in Path("r.html").read_text(encoding="utf-8")
    assert json.loads(Path("r.json").read_text())["p90"]["streams"]["market"]["value"] == approx(20)
    with Path("site.risk.csv").open() as file:
        assert next((row["level"], row["weight"]) for row in csv.DictReader(file)) == ("20.0", "0.2")
    with closing(openpyxl.load_workbook("r.xlsx")) as book:
        assert [row[:4] for row in book["Draws"].values][1] == approx((1, 0.2, 20, 7300))


def test_a_param_that_is_set_is_not_drawn():
    found = risk(uncertain(level=THREE, cost=PRICES), params={"cost": "50_000 EUR"})
    assert (found.exact, found.p90.investment) == (True, 50_000)
