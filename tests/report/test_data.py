import csv
import io
import json
from pathlib import Path

import jsonschema
import pytest

from bssdsl.report.data import result_json, result_schema, schedule_csv
from bssdsl.report.escaping import csv_line
from tests.helpers import battery, solve_text, spot
from tests.report.cases import trader, with_pv


def test_the_schedule_has_the_designed_columns_and_the_trade():
    assert schedule_csv(solve_text(trader())).splitlines() == [
        "time,grid.import,grid.export,bess.charge,bess.discharge,bess.stored,market.position",
        "2024-01-01T00:00:00+00:00,1000.0,0.0,1000.0,0.0,1000.0,-1000.0",
        "2024-01-01T01:00:00+00:00,0.0,1000.0,0.0,1000.0,0.0,1000.0",
    ]


def test_the_repeated_hour_is_told_apart_by_its_offset():
    time = 'time { start = 2024-11-03; end = 2024-11-03T03:00; step = 1 h; zone = "America/St_Johns" }\n'
    rows = csv.DictReader(io.StringIO(schedule_csv(solve_text(time + battery() + spot([1, 2, 3, 4])))))
    stamps = ["00:00:00-02:30", "01:00:00-02:30", "01:00:00-03:30", "02:00:00-03:30"]
    assert [row["time"] for row in rows] == [f"2024-11-03T{stamp}" for stamp in stamps]


@pytest.mark.parametrize(
    "spec",
    [trader(capex=None, calendar=None), with_pv("1 EUR") + "dispatch { frontier = 3 }\nexpect irr < 1 %"],
    ids=["sparse", "full"],
)
def test_results_fit_the_schema_and_wrong_ones_do_not(spec):
    data = json.loads(result_json(solve_text(spec)))
    jsonschema.validate(data, result_schema())
    for wrong in (data | {"net": "90"}, data | {"status": "fine"}, {"format": 1}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(wrong, result_schema())


def test_the_published_schema_is_current():
    published = Path(__file__).parents[2] / "docs/result.schema.json"
    assert json.loads(published.read_bytes()) == result_schema(), f"run `bssdsl schema > {published}`"


def test_the_manual_explains_every_key():
    page = (Path(__file__).parents[2] / "docs/results.md").read_text(encoding="utf-8")
    assert [key for key in result_schema()["properties"] if f"`{key}`" not in page] == []


def test_text_in_csv_cannot_become_a_formula_and_numbers_stay_numbers():
    line = csv_line(["=1+1", " @x", "-a", "a,b", -1.5, -2, None, -0.0])
    assert line == "'=1+1,' @x,'-a,\"a,b\",-1.5,-2,,0.0\n"
