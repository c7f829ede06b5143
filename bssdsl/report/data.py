"""Writes a result for other programs: its JSON, the JSON's schema, and the schedule as CSV."""

import json
from typing import Any

import numpy as np

from bssdsl.report.escaping import csv_line
from bssdsl.result import Result, ResultFigures

# A thousandth of a watt: enough to replay the schedule, and free of the solver's last digits.
_DECIMALS = 6
_NOT_IN_RELEASE_0_1 = "warnings", "convention", "before_tax"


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


def schedule_csv(result: Result) -> str:
    """Write a CSV row for each step: its start in ISO 8601 with the local offset, then each column."""
    columns = result.plan.columns
    cells = [map(repr, (np.round(values, _DECIMALS) + 0.0).tolist()) for values in columns.values()]
    rows = map(",".join, zip(_timestamps(result), *cells, strict=True))
    return csv_line(["time", *columns]) + "\n".join(rows) + "\n"


def _timestamps(result: Result) -> list[str]:
    """Format each step's start. For speed, each distinct UTC offset is formatted only once."""
    time = result.plan.time
    _, first, which = np.unique(time.local_edges[:-1] - time.starts, return_index=True, return_inverse=True)
    offsets = np.array([time.clock(step).isoformat()[len("2000-01-01T00:00:00") :] for step in first])
    stamps: list[str] = np.strings.add(np.datetime_as_string(time.local), offsets[which]).tolist()
    return stamps
