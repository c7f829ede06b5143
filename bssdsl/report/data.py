"""Writes a result for other programs: its JSON, the JSON's schema, and the schedule as CSV."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from bssdsl.core.fields import Series
from bssdsl.report.escaping import csv_line
from bssdsl.result import Result, ResultFigures
from bssdsl.series.axis import TimeAxis

# A thousandth of a watt: enough to replay the schedule, and free of the solver's last digits.
_DECIMALS = 6
_NOT_IN_RELEASE_0_1 = "real_irr", "after_tax", "equity", "debt", "warnings", "convention", "before_tax"


def result_json(result: ResultFigures) -> str:
    return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"


def result_schema() -> dict[str, Any]:
    """Return the JSON Schema of `result_json`. Later releases may add keys without raising `format`."""
    schema = ResultFigures.model_json_schema()
    for record in (schema, *schema["$defs"].values()):
        record.pop("additionalProperties", None)
        record["required"] = list(record["properties"])
        for field in record["properties"].values():
            field.pop("title", None)
            field.pop("default", None)
    schema["required"] = [key for key in schema["required"] if key not in _NOT_IN_RELEASE_0_1]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema | {"title": "bssdsl result"}


def schedule_csv(result: Result, year: int = 1) -> str:
    """Write a CSV row for each step of a year: its start in ISO 8601 with the offset, then each column."""
    plan = result.plan_in(year)
    columns = plan.columns
    return csv_line(["time", *columns]) + _rows(plan.time, columns.values())


def all_schedules_csv(result: Result) -> Iterator[str]:
    """Yield the CSV of every project year, a year at a time. A block that does not run in one has zeros."""
    plans = [result.plan, *result.later_plans]
    names = list(dict.fromkeys(name for plan in plans for name in plan.columns))
    yield csv_line(["project_year", "time", *names])
    for year, plan in enumerate(plans, 1):
        time, columns = plan.time, plan.columns
        yield _rows(time, (columns.get(name, np.zeros(time.steps)) for name in names), f"{year},")


def _rows(time: TimeAxis, columns: Iterable[Series], prefix: str = "") -> str:
    cells = [map(repr, (np.round(values, _DECIMALS) + 0.0).tolist()) for values in columns]
    rows = map(",".join, zip(_timestamps(time), *cells, strict=True))
    return prefix + f"\n{prefix}".join(rows) + "\n"


def _timestamps(time: TimeAxis) -> list[str]:
    """Format each step's start. For speed, each distinct UTC offset is formatted only once."""
    _, first, which = np.unique(time.local_edges[:-1] - time.starts, return_index=True, return_inverse=True)
    offsets = np.array([time.clock(step).isoformat()[len("2000-01-01T00:00:00") :] for step in first])
    stamps: list[str] = np.strings.add(np.datetime_as_string(time.local), offsets[which]).tolist()
    return stamps
