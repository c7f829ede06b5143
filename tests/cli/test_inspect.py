import json

import numpy as np
import pytest

from bssdsl.cli.inspect import plot
from bssdsl.cli.main import main
from bssdsl.spec import load
from tests.helpers import horizon
from tests.series.readers.test_publishers import FCR
from tests.series.reading import day, rows

METER = "Zeit;Bezug [kWh];Einspeisung [kWh]\n" + rows(
    ["1,5;0", "-;0", "4,5;1"], spelling="%d.%m.%Y %H:%M", separator=";"
)


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(content, *flags, code=0):
        (tmp_path / "f.csv").write_text(content, encoding="utf-8")
        assert main(["inspect", "f.csv", *flags]) == code
        printed = capsys.readouterr()
        return json.loads(printed.out) if "--json" in flags and not code else printed.out + printed.err

    return run


def test_the_json_holds_what_was_understood(inspect):
    facts = inspect(METER, "--json", "-")
    assert [(each["name"], each["unit"], each["empty"]) for each in facts["columns"]] == [
        ("Bezug [kWh]", "kWh", 1),
        ("Einspeisung [kWh]", "kWh", 0),
    ]
    assert (facts["separator"], facts["zone_from"], facts["step_seconds"]) == ("semicolon", "spec", 3600)
    assert (facts["mean"], facts["gaps"], facts["first_gap"]) == (3, 1, "2024-01-13T01:00+01:00")


def test_the_terminal_shows_a_line_to_paste(inspect):
    shown = inspect(METER, "--column", "eins")
    assert 'series("f.csv", column = "Einspeisung [kWh]", unit = kWh)' in shown
    assert "not stated, so the spec's zone applies" in shown


@pytest.mark.parametrize(
    ("content", "start", "values"),
    [
        (FCR, "2024-10-27T05:00", [0.02] * 3),
        (day("2024-01-13", "00:00+01:00=1 01:00+00:00=2 02:00+01:00=3"), "2024-01-13", [1, 2, 3]),
        (day("2024-01-13", "22:00=1 23:00=2 24:00=3"), "2024-01-13T21:00", [1, 2, 3]),
        ("time,area,x\n" + rows(["N,1", "N,2", "N,3"]) + rows(["S,4"] * 3), "2024-01-13", [1, 2, 3]),
        ('time,"a ""b"" [ct/kWh]",c\n' + rows(["50,0"] * 3), "2024-01-13", [0.5] * 3),
    ],
)
def test_the_pasted_line_reads_the_file(inspect, content, start, values):
    facts = inspect(content, "--json", "-")
    use = f"use {facts['use']}\n" if facts["use"] else ""
    text = f"{use}param x = {facts['series']}\n" + horizon(3, start=start, zone="Europe/Berlin")
    assert load("t.bss", text=text).params["x"].value == pytest.approx(values)


def test_a_file_that_ignores_summer_time_is_said_to(inspect):
    assert "keep no summer time" in inspect(rows(range(6), "2024-03-31"))


def test_what_is_ambiguous_names_the_flag_that_settles_it(inspect):
    content = rows([1, 2, 3], "2024-02-01", spelling="%d/%m/%Y %H:%M")
    assert "`--dates day_first`" in inspect(content, code=2)
    assert 'series("f.csv", dates = day_first)' in inspect(content, "--dates", "day_first")


def test_the_json_never_replaces_the_file_it_describes(inspect):
    assert "this run reads that file" in inspect(METER, "--json", "f.csv", code=2)


def test_the_plot_puts_each_value_at_its_height():
    lines = plot(np.array([0, 7, np.nan, 3.0]), 40)
    assert [line[11:] for line in lines] == [" *", "", "", "", "   *", "", "", "*"]
    assert (lines[0].split()[0], lines[-1].split()[0]) == ("7", "0")
