"""Warnings: when each appears, when it must not, and what `--strict` makes of it."""

import json
import re
from pathlib import Path

import pytest

import bssdsl
from bssdsl.cli.main import main
from bssdsl.core.caveat import CODES
from bssdsl.plugin import Caveat, FixedCharge, Plugin
from bssdsl.spec import load
from tests.helpers import battery, block, horizon, load_text, solve_text, spot, values
from tests.study.cases import written

ROOT = Path(__file__).parents[2]
DAY = horizon(2, 12 * 60)
TRADER = DAY + battery(capex="200_000 EUR") + spot([0, 100])
YEARS = "finance { years = 2 }\n"


def found(text, **options):
    return {each.code: each.message for each in solve_text(text, **options).warnings}


def doubted(text):
    return [note for note in load_text(text).notes if isinstance(note, Caveat)]


def reserve(price):
    return block("revenue r: reserve", price=price, direction="up", product="12 h", sustain="1 h")


def peak(price, period="1 year"):
    return block("tariff peak: demand_charge", price=price, period=period)


def roof(**fields):
    return block("asset roof: generator", capacity="1 MW", profile=0.1, **fields)


@pytest.mark.parametrize(
    ("make", "field", "sound", "slips"),
    [
        (
            lambda p: DAY + block("revenue m: spot", price=p),
            "m.price",
            "80 EUR/MWh",
            ["80 EUR/kWh", "0.08 EUR/MWh"],
        ),
        (
            lambda p: DAY + block("revenue m: spot", price=p),
            "m.price",
            "15 JPY/kWh",
            ["15 JPY/MWh", "15_000 JPY/kWh"],
        ),
        (
            lambda p: DAY + block("tariff t: energy_charge", price=p),
            "t.price",
            "1.2 NOK/kWh",
            ["120 NOK/kWh", "1.2 NOK/MWh"],
        ),
        (lambda p: DAY + spot([0, 90], forecast=p), "market.forecast", "50 EUR/MWh", ["50 EUR/kWh"]),
        (
            lambda p: TRADER + block("tariff t: energy_charge", price=p),
            "t.price",
            "0.05 EUR/MWh",
            ["30 EUR/kWh", "2.05 EUR/kWh"],
        ),
        (lambda p: TRADER + reserve(p), "r.price", "12 EUR/MW/h", ["12 EUR/kW/h", "60 EUR/MW/year"]),
        (lambda p: TRADER + reserve(p), "r.price", "100 EUR/MW", ["100 EUR/kW", "0.1 EUR/MW"]),
        (lambda p: TRADER + peak(p), "peak.price", "120 EUR/kW", ["120 EUR/MW", "120_000 EUR/kW"]),
        (lambda p: TRADER + peak("100 EUR/kW", p), "peak.price", "1 month", ["1 day"]),
        (
            lambda p: TRADER + block("dispatch", cycle_cost=p),
            "dispatch.cycle_cost",
            "20 EUR/MWh",
            ["20 EUR/kWh"],
        ),
        (
            lambda p: TRADER + block("tariff t: fixed_charge", price=p),
            "t.price",
            "20_000 EUR/year",
            ["20_000 EUR/day"],
        ),
        (
            lambda p: DAY + battery(capex=p),
            "bess.capex",
            "300_000 KRW/kWh * energy",
            ["300_000 KRW/MWh * energy"],
        ),
        (
            lambda p: DAY + battery(capex=f"200 EUR/kWh * energy + {p} * power"),
            "bess.capex",
            "100 EUR/kW",
            ["100 EUR/MW", "100_000 EUR/kW"],
        ),
        (
            lambda p: DAY + roof(capex=f"{p} * capacity"),
            "roof.capex",
            "700 EUR/kW",
            ["700 EUR/MW", "700 EUR/W"],
        ),
        (
            lambda p: DAY + battery(capex="200_000 EUR", opex=p),
            "bess.opex",
            "2 % * capex / year",
            ["2 * capex / year", "2 % * capex / month", "8 EUR/MW/year * power"],
        ),
        (
            lambda p: TRADER + YEARS + block("lifetime w: throughput", cycles=5000, replacement_cost=p),
            "w.replacement_cost",
            "90_000 EUR",
            ["90 EUR"],
        ),
        (
            lambda p: DAY + YEARS + spot([0, 90], growth=p),
            "market.growth",
            "-8 % / year",
            ["0.5", "0.02 %", "3 % / month"],
        ),
        (lambda p: DAY + YEARS + spot([0, 90], growth=p), "market.growth", "[-40 %]", ["[1]", "[0.02 %]"]),
        (lambda p: DAY + YEARS + roof(degradation=p), "roof.degradation", "0.5 % / year", ["0.5 / year"]),
        (lambda p: DAY + block("finance", discount_rate=p), "discount_rate", "8 %", ["0.08 %", "1", "80 %"]),
        (lambda p: DAY + battery(auxiliary=p), "bess.auxiliary", "5 kW", ["5 MW"]),
        (
            lambda p: TRADER + reserve("9 EUR/MW/h").replace(" }", f"; throughput = {p} }}"),
            "r.throughput",
            "5 kWh/kW/week",
            ["5 MWh/kW/week"],
        ),
        (lambda p: DAY + battery(energy=p), "bess.energy", "100 MWh", ["2 kWh", "2 GWh"]),
        (
            lambda p: TRADER + block("lifetime w: throughput", cycles=5000, calendar=p),
            "w.calendar",
            "15 years",
            ["15 days"],
        ),
        (lambda p: TRADER + block("lifetime w: throughput", cycles=p), "w.cycles", "6000", ["6.000"]),
    ],
)
def test_a_value_far_from_plausible_is_named(make, field, sound, slips):
    assert doubted(make(sound)) == []
    for slip in slips:
        assert [(each.code, f"{field}`" in each) for each in doubted(make(slip))] == [
            ("implausible_value", True)
        ], slip


def test_money_in_a_currency_of_unknown_size_is_not_judged():
    assert doubted(DAY + block("revenue m: spot", price="90 ARS/kWh")) == []


@pytest.mark.parametrize(
    ("fields", "warns"),
    [
        ({"export_limit": "8 MWh / day"}, True),
        ({"import_limit": "3 GWh/year"}, True),
        ({"export_limit": "bess.energy / 2 h"}, False),
    ],
)
def test_an_energy_per_day_is_a_flat_power_and_no_budget(fields, warns):
    assert ("flat_power_limit" in found(TRADER + block("asset wire: grid", **fields))) == warns


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ('param p = series("q.csv") * EUR/MWh\nrevenue m: spot { price = p + 1 EUR/MWh }', True),
        ('revenue m: spot { price = series("q.csv", unit = EUR/MWh); product = 1 h }', False),
        ('asset l: load { power = series("q.csv", unit = kW) }\n' + spot([1]) + peak("90 EUR/kW"), True),
        ('asset l: load { power = series("q.csv", unit = kW) }\n' + spot([1]), False),
    ],
)
def test_a_step_that_averages_away_a_spread_or_a_billed_peak(tmp_path, text, warns):
    rows = "".join(f"2024-01-01T00:{15 * k:02}Z,{value}\n" for k, value in enumerate([10, 10, 90, 90]))
    written(tmp_path, f"time,value\n{rows}", "q.csv")
    codes = [each.code for each in bssdsl.solve(written(tmp_path, horizon(1) + text)).warnings]
    assert ("step_too_long" in codes) == warns


SHUT = "asset wire: grid { import_limit = 0 kW }\n"
PPA = "revenue ppa: feed_in { price = 60 EUR/MWh }\n"


@pytest.mark.parametrize(
    ("text", "code", "warns"),
    [
        (TRADER + SHUT, "cannot_recharge", True),
        (TRADER + SHUT + roof(), "cannot_recharge", False),
        (DAY + battery(soc_start=None) + reserve("9 EUR/MW/h"), "cannot_recharge", False),
        (DAY + battery() + roof() + PPA, "stored_energy_unsold", True),
        (DAY + battery() + roof() + PPA.replace(" }", "; source = any }"), "stored_energy_unsold", False),
        (
            DAY + battery() + roof() + PPA + "asset home: load { power = 30 kW }",
            "stored_energy_unsold",
            False,
        ),
        (DAY + battery() + "tariff t: energy_charge { price = 0.1 EUR/kWh }", "stored_energy_unsold", True),
        (DAY + battery(soc_start="100 %", soc_end="free") + spot([10, 10]), "opening_stock_sold", True),
        (TRADER + roof(opex="9000 EUR/year"), "cost_not_counted", True),
        (DAY + battery() + spot([0, 100]) + roof(capex="700_000 EUR"), "cost_not_counted", True),
        (
            TRADER + "tariff t: energy_charge { price = max(market.price) }\ndispatch { forecast = 12 h }",
            "hindsight",
            True,
        ),
        (TRADER.replace("200_000", "30_000"), "implausible_return", True),
        (TRADER.replace("200_000", "40_000"), "implausible_return", False),
    ],
)
def test_a_site_that_cannot_do_what_was_meant(text, code, warns):
    assert (code in found(text)) == warns


def test_an_objective_that_the_other_assets_do_not_move_raises_no_alarm():
    wear = (
        "lifetime w: throughput { cycles = 3650; calendar = 10 years }\ndispatch { objective = irr_capped }"
    )
    assert "life_of_other_assets" not in found(TRADER + roof(capex="700_000 EUR") + wear)


FOUR = horizon(4, 12 * 60) + battery()
PRICES, GUESS = [10, 90, 20, 70], values([10, 80, 30, 60])
BY_DAY = 'during(20 EUR/MWh, hours = "12:00-24:00")'


@pytest.mark.parametrize(
    ("text", "known"),
    [
        (spot(PRICES, forecast=GUESS), None),
        (spot(PRICES, forecast=GUESS) + block("tariff t: energy_charge", price=BY_DAY), None),
        (spot(PRICES, forecast=GUESS) + reserve("9 EUR/MW/h"), None),
        (spot(PRICES) + "dispatch { forecast = 12 h }", None),
        (spot(PRICES) + "dispatch { window = 1 day }", None),
        (spot(PRICES) + "dispatch { window = 1 week }", "every price"),
        (spot(PRICES) + "dispatch { forecast = 1 week }", "every price"),
        (spot(PRICES, forecast="price"), "every price"),
        (
            spot(PRICES) + block("tariff t: energy_charge", price="1 EUR/MWh", forecast="2 EUR/MWh"),
            "every price",
        ),
        (spot(PRICES) + block("tariff t: energy_charge", price=BY_DAY, forecast="2 EUR/MWh"), "`market`"),
        (spot(PRICES, forecast=GUESS) + reserve(values([1, 9, 2, 5], "EUR/MW/h")), "`r`"),
        (spot(PRICES, forecast=GUESS) + "tariff vat: energy_charge { price = 19 % * market.price }", "`vat`"),
        (
            block("tariff t: energy_charge", price=BY_DAY, forecast="2 EUR/MWh")
            + block("asset works: load", power=values([1, 9, 2, 5], "kW"))
            + peak("90 EUR/kW"),
            "the peaks of `works`",
        ),
    ],
)
def test_the_foresight_warning_stays_while_a_price_that_matters_is_known(text, known):
    message = found(FOUR + text).get("perfect_foresight")
    assert known in message if known else message is None


class Odd(FixedCharge, kind="xx.odd"):
    """A charge with a warning."""

    def notes(self, schedule):
        yield Caveat("xx.odd_charge", "It is odd.")


def test_a_plugin_gives_a_warning_as_a_note():
    result = solve_text(
        TRADER + "tariff t: xx.odd { price = 1 EUR/day }", plugins=[Plugin("xx", kinds=[Odd])]
    )
    assert {"code": "xx.odd_charge", "message": "Odd charge. It is odd."} in result.to_dict()["warnings"]
    assert result.notes.count("It is odd.") == 1


SWEEP = (
    "param cost = 200_000 EUR\n"
    + TRADER.replace("200_000 EUR", "cost")
    + ("lifetime w: throughput { cycles = 3650 }\nsweep { cost = [200_000 EUR, 300_000 EUR] }\n")
)


@pytest.mark.parametrize(
    "command", [["solve"], ["sweep", "-j1"], ["sensitivity", "-j1"], ["compare"]], ids=lambda c: c[0]
)
def test_strict_fails_on_every_warning_that_is_not_allowed(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    command = [*command, str(written(tmp_path, SWEEP))]
    assert main(command) == 0
    assert main([*command, "--strict", "--allow", "perfect_foresight"]) == 0
    assert "failed" not in capsys.readouterr().err
    assert main([*command, "--strict", "--allow", "perfect_forsight"]) == 1
    said = capsys.readouterr().err
    assert "did you mean `perfect_foresight`" in said
    assert "add `--allow perfect_foresight`" in said


def test_strict_sees_the_warning_of_any_point_of_a_sweep(tmp_path, capsys):
    text = SWEEP.replace("300_000 EUR", "300_000_000 EUR")
    assert (
        main(["sweep", str(written(tmp_path, text)), "-j1", "-o-", "--strict", "--allow=perfect_foresight"])
        == 1
    )
    said = capsys.readouterr()
    assert "At cost = 300,000,000 EUR:" in said.err
    assert said.out.splitlines()[2].endswith(",implausible_value perfect_foresight")


def test_strict_writes_its_files_and_fails_the_junit_report_and_check(tmp_path):
    spec = str(written(tmp_path, TRADER.replace("200_000", "200")))
    files = ["--json", str(tmp_path / "r.json"), "--junit", str(tmp_path / "r.xml")]
    assert main(["solve", spec, "--strict", "--allow", "perfect_foresight,implausible_return", *files]) == 1
    assert len(json.loads((tmp_path / "r.json").read_bytes())["warnings"]) == 3
    assert re.findall(r'name="warning (\w+)"', (tmp_path / "r.xml").read_text("utf-8")) == [
        "implausible_value"
    ]
    assert (main(["check", spec]), main(["check", spec, "--strict"])) == (0, 1)


def test_the_manual_lists_every_code_that_the_source_gives():
    sources = [*(ROOT / "bssdsl").rglob("*.py"), *(ROOT / "plugins").rglob("*.py")]
    given = {code for path in sources for code in re.findall(r'Caveat\(\s*"(\w+)"', path.read_text("utf-8"))}
    assert given - {"expect"} <= set(CODES)
    page = (ROOT / "docs/warnings.md").read_text("utf-8").partition("## Plausible values")[0]
    listed = re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)
    assert sorted(listed) == sorted(CODES)


@pytest.mark.parametrize("example", sorted((ROOT / "specs").glob("*.bss")), ids=lambda path: path.stem)
def test_no_example_has_a_value_that_is_doubted(example):
    assert [note for note in load(example).notes if isinstance(note, Caveat)] == []
