"""Readers for OMIE's market results, whose periods count from midnight in Madrid, for Portugal too."""

import re
from dataclasses import replace

import numpy as np

from bssdsl.plugin import Column, InputError, Reader, Table

ZONE = "Europe/Madrid"
_MARGINAL = re.compile("MARGINALPDBC(PT)?", re.IGNORECASE)
_MARGINAL_COLUMNS = ("year", "month", "day", "period", "Portugal", "Spain")


def _is_marginal(table: Table) -> bool:
    return bool(table.remarks and _MARGINAL.fullmatch(table.remarks[0])) and len(table.columns) == 6


def _marginal(table: Table) -> Table:
    """Name the columns of a `marginalpdbc` file, which has no headings. Several may be joined end to end."""
    columns = (Column(name, each.cells) for name, each in zip(_MARGINAL_COLUMNS, table.columns, strict=True))
    return replace(table, columns=tuple(columns), zone=ZONE)


def _report(table: Table) -> Table:
    """Transpose a daily report, which has a row for each series, and its date in the title."""
    if table.find("Fecha"):
        return replace(table, zone=ZONE, day_first=True)
    series, *periods = table.columns
    dates = re.findall(r"\d\d/\d\d/\d{4}", table.remarks[0])
    if (
        len(dates) < 2
        or len(periods) < 23
        or not any(series.texts)
        or any(name.startswith("OMIE") for name in series.texts)
    ):
        raise InputError(
            f"{table.source} is not the report of one day, with its date in the title",
            "for a longer time, join the daily `marginalpdbc` files end to end",
        )
    rows = [row for row, name in enumerate(series.texts) if name]
    periods = [each for each in periods if any(each.cells[row] != "" for row in rows)]
    columns = [
        Column("date", [dates[-1]] * len(periods)),
        Column("period", [str(number) for number in range(1, len(periods) + 1)]),
        *(Column(series.texts[row], [each.cells[row] for each in periods]) for row in rows),
    ]
    places = np.arange(2, len(periods) + 2)
    layout = {**table.layout, "rows are": "column"}
    return replace(table, columns=tuple(columns), lines=places, zone=ZONE, day_first=True, layout=layout)


READERS = [
    Reader("OMIE prices", _is_marginal, _marginal),
    Reader("an OMIE report", lambda table: " ".join(table.remarks[:1]).startswith("OMIE - "), _report),
]
