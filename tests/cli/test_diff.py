import json
from pathlib import Path

import pytest

from bssdsl.cli.main import main
from bssdsl.result import ResultFigures

OLD = ResultFigures(
    currency="EUR",
    streams={"market": {"value": 1000.0, "baseline": 0.0}},
    net=1000.0,
    irr=0.1,
    expectations=[{"text": "net > 0 EUR", "passed": True, "line": 3}],
    inputs=[{"path": "prices.csv", "sha256": "a" * 64}],
).to_dict()


@pytest.fixture(autouse=True)
def old_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("old.json").write_text(json.dumps(OLD))


def diff(new, flags="", encoding="utf-8"):
    Path("new.json").write_text(new if isinstance(new, str) else json.dumps(OLD | new), encoding=encoding)
    return main(["diff", "old.json", "new.json", *flags.split()])


@pytest.mark.parametrize(
    ("new", "flags", "code"),
    [
        ({}, "--tolerance 0", 0),
        ({"format": 1.0, "steps": 0.0}, "--tolerance 0", 0),
        ({"net": 1001.0}, "", 0),
        ({"net": 1001.1}, "", 1),
        ({"net": 998.9}, "", 1),
        ({"net": 1019.0}, "--tolerance 2%", 0),
        ({"net": 2000.0}, "--only irr", 0),
        ({"irr": None}, "--tolerance 1000%", 1),
        ({"npv": 0.0}, "", 1),
        ({"currency": "NOK"}, "--only net", 1),
        ({"status": "feasible"}, "", 1),
        ({"streams": {"market": {"value": 1000.0, "baseline": 1e-9}}}, "", 0),
        ({"streams": {"market": {"value": 1000.0, "baseline": 1.0}}}, "--only streams", 1),
        ({"expectations": [{"text": "net > 0 EUR", "passed": True, "line": 9}]}, "", 0),
        ({"expectations": [{"text": "net > 0 EUR", "passed": False}]}, "", 1),
        ({"inputs": [], "notes": ["new"], "gap": 1e-5}, "", 0),
    ],
)
def test_only_a_move_past_the_tolerance_fails(new, flags, code):
    assert diff(new, flags) == code


def test_the_table_shows_each_move_in_its_unit_and_what_may_have_caused_it(capsys):
    diff({"net": 1500.0, "irr": 0.09, "inputs": [{"path": "prices.csv", "sha256": "b" * 64}]})
    printed = " ".join(capsys.readouterr().out.split())
    assert "! net 1,000 1,500 +500.00 +50.000 %" in printed
    assert "! irr 10.00 % 9.00 % -1.000 points -10.000 %" in printed
    assert "inputs.prices.csv aaaaaaaaaaaa bbbbbbbbbbbb" in printed


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_result_that_a_windows_shell_saved_reads_the_same(encoding):
    assert diff({}, "--tolerance 0", encoding) == 0


@pytest.mark.parametrize(
    ("new", "flags", "words"),
    [
        ("", "", "new.json is not JSON"),
        ("[]", "", "new.json is not a bssdsl result"),
        ({"net": float("nan")}, "", "it holds NaN"),
        ({"net": "1000"}, "", "`net`"),
        ({"format": 2}, "", "`format`"),
        ({}, "--tolerance 0.5", "is not a percentage"),
        ({}, "--only nett", "did you mean `net`?"),
    ],
)
def test_what_cannot_be_compared_is_an_error_and_not_a_pass(new, flags, words, capsys):
    assert diff(new, flags) == 2
    assert words in capsys.readouterr().err


def test_keys_that_release_0_1_did_not_fill_are_not_changes(capsys):
    old = {key: value for key, value in OLD.items() if key not in ("convention", "before_tax")}
    Path("old.json").write_text(json.dumps(old | {"lcos": None}))
    assert diff({"lcos": 0.1, "convention": "annuity", "before_tax": True}) == 0
    assert "Nothing moved" in capsys.readouterr().out
    assert diff({"convention": "year_end"}) == 1


def test_a_new_warning_is_shown_and_fails_nothing_nor_does_a_result_from_before_warnings(capsys):
    warned = {"warnings": [{"code": "step_too_long", "message": "Step too long."}]}
    assert diff(warned) == 0
    assert "warnings.step_too_long" in capsys.readouterr().out
    Path("old.json").write_text(json.dumps({key: value for key, value in OLD.items() if key != "warnings"}))
    assert diff(warned) == 0
    assert "Nothing moved" in capsys.readouterr().out
