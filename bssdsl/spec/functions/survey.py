"""All that can be understood of a data file without a spec, for `bssdsl inspect`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bssdsl.series.axis import Floats
from bssdsl.series.readers.align import holes
from bssdsl.series.readers.datafile import DataFile, tidied
from bssdsl.series.readers.formats import read_table
from bssdsl.series.readers.headings import zone_label
from bssdsl.series.readers.options import DataError, TimeOptions
from bssdsl.series.readers.outliers import odd_values, running_total
from bssdsl.series.readers.reader_plugin import Reader
from bssdsl.series.readers.stamps import UNSET
from bssdsl.series.readers.table import Column, Table
from bssdsl.series.readers.timeline import IntervalSeries, timeline
from bssdsl.series.wording import length, moment
from bssdsl.series.zones import utc_offsets
from bssdsl.spec.functions.stated_units import stated_units

Options = dict[str, Any]

# With no spec to say where the clocks are, these are tried: one for each usual way of changing them.
_HOMES = ("CET", "UTC", "EET", "WET", "America/New_York", "Australia/Sydney")
_MOST_REMEDIES = 5
_UNQUOTED = ("stamps", "dates", "decimal", "unit")


@dataclass(frozen=True)
class FileSurvey:
    """`facts` is the JSON; `values` are those of the column shown, for a plot."""

    facts: dict[str, Any]
    values: Floats


def survey(
    source: str, data: bytes, options: Options, readers: Sequence[tuple[str | None, Reader]]
) -> FileSurvey:
    """`options` are those of `series`. Where a fault has one plain remedy, it is applied and reported."""
    options, problems = dict(options), list[str]()
    table: Table | None = None
    while True:
        try:
            if table is None:
                table = tidied(read_table(source, data, options.get("sheet")), [each for _, each in readers])
            found = _in_best_zone(table, options)
        except DataError as error:
            if (
                error.fix is None
                or (error.fix[0] in options and error.fix[0] != "where")
                or len(problems) >= _MOST_REMEDIES
            ):
                raise
            name, value = error.fix
            options[name] = "; ".join(filter(None, [options.get(name), value]))
            problems.append(f"{error.message}: {error.hint}.")
            continue
        plugin = next((name for name, each in readers if each.name == table.layout.get("reader")), None)
        notes = problems + found.facts["notes"]
        facts = {"file": source, **found.facts, "use": plugin, "notes": notes}
        return replace(found, facts=facts | {"series": _call(source, options, found)})


def _in_best_zone(table: Table, options: Options) -> FileSurvey:
    given = {name: options.get(name) for name in ("zone", "stamps", "dates", "time_column")}
    readings, faults = [], []
    for home in _HOMES:
        try:
            file = DataFile.of(table, TimeOptions(home, **given), options.get("where"))
            column = file.column(options.get("column") or _first_column(file))
            line = _timeline(file, column, options, home)
        except DataError as error:
            faults.append(error)
            if error.fix:
                break
            continue
        missing = int(holes(line, line.spans.starts[0], line.spans.ends[-1]).counts.sum()) if line else 0
        readings.append((missing, file, column, line, home))
        if not missing or _zone_from(file) != "spec":
            break
    if not readings:
        raise faults[0]
    _, file, column, line, home = min(readings, key=lambda reading: reading[0])
    return _described(file, column, line, options, home)


def _first_column(file: DataFile) -> int | None:
    return file.table.columns.index(file.value_columns[0]) + 1 if file.value_columns else None


def _timeline(file: DataFile, column: Column, options: Options, home: str) -> IntervalSeries | None:
    values = file.numbers(column, options.get("decimal")).values
    return timeline(file.table, file.clocks, values, home, 3600) if file.clocks else None


def _zone_from(file: DataFile) -> str | None:
    if file.clocks is None:
        return None
    if (
        file.clocks.has_offsets
        and file.clocks.zone_from != "option"
        and (file.clocks.stamps.offset != UNSET).all()
    ):
        return "offsets"
    return file.clocks.zone_from


def _described(
    file: DataFile, column: Column, line: IntervalSeries | None, options: Options, home: str
) -> FileSurvey:
    table = file.table
    columns = [
        _column_facts(file, each, options, line) for each in dict.fromkeys([*file.value_columns, column])
    ]
    own = next(each for each in columns if each["number"] == table.columns.index(column) + 1)
    facts: dict[str, Any] = {
        name: table.layout.get(name) for name in ("format", "encoding", "separator", "sheet", "reader")
    }
    facts |= {"rows": len(table), "columns": columns, "column": column.name, "unit": own["unit"]}
    facts |= {"mean": own["mean"], "zone_from": _zone_from(file), "notes": list(table.notes)}
    facts |= {"time_columns": [each.name for each in file.clocks.columns] if file.clocks else []}
    if line is None or file.clocks is None:
        facts |= dict.fromkeys(("zone", "stamps", "start", "end", "step", "step_seconds", "first_gap"))
        return FileSurvey(facts | {"gaps": own["empty"]}, file.numbers(column, options.get("decimal")).values)
    zone = file.clocks.zone
    if facts["zone_from"] == "offsets":
        zone = _zone_of_offsets(file, line)
    elif facts["zone_from"] == "spec" and home != _HOMES[0]:
        keeps = "keep no summer time" if home == "UTC" else f"change as they do in {home}"
        facts["notes"].append(f"The file's clocks {keeps}. Unless the spec's do too, give their `zone`.")
    spans, missing = line.spans, holes(line, line.spans.starts[0], line.spans.ends[-1])
    steps = list(dict.fromkeys(spans.steps.tolist()))
    facts["notes"] += [*line.notes, *odd_values(line, np.arange(len(line.values)))]
    if own["unit"] in ("Wh", "kWh", "MWh", "GWh"):
        facts["notes"] += running_total(line, table.source)
    facts |= {"zone": zone_label(zone), "stamps": "end" if file.clocks.at_end else "start"}
    facts |= {"start": moment(spans.starts[0], zone, "T"), "end": moment(spans.ends[-1], zone, "T")}
    facts |= {
        "step": ", ".join(map(length, steps[:5])),
        "step_seconds": min(steps),
        "gaps": int(missing.counts.sum()),
    }
    return FileSurvey(
        facts | {"first_gap": moment(missing.starts[0], zone, "T") if missing.starts.size else None},
        line.values,
    )


def _zone_of_offsets(file: DataFile, line: IntervalSeries) -> str:
    """A zone in which to show times as the file writes them."""
    offsets = file.clocks.stamps.offset[line.rows[[0, -1]]] if file.clocks else np.zeros(2)
    fitting = (
        zone for zone in ("UTC", *_HOMES) if (utc_offsets(line.spans.starts[[0, -1]], zone) == offsets).all()
    )
    return next(fitting, "UTC")


def _column_facts(
    file: DataFile, column: Column, options: Options, line: IntervalSeries | None
) -> dict[str, Any]:
    facts: dict[str, Any] = {"name": column.name, "number": file.table.columns.index(column) + 1}
    facts |= dict.fromkeys(("unit", "decimal", "min", "mean", "max", "empty", "problem"))
    try:
        numbers = file.numbers(column, options.get("decimal"))
        units = [each for each in stated_units(file.unit_texts(column, numbers))[1] if not each.is_partial]
    except DataError as error:
        return facts | {"problem": error.message}
    values = numbers.values[line.rows] if line else numbers.values
    weights = line.spans.ends - line.spans.starts if line else np.ones(len(values))
    known = ~np.isnan(values)
    facts |= {
        "unit": units[0].spelled() if units else None,
        "decimal": numbers.decimal,
        "empty": int((~known).sum()),
    }
    if known.any():
        mean = values[known] @ (weights[known] / weights[known].sum())
        facts |= {"min": float(values[known].min()), "mean": float(mean), "max": float(values[known].max())}
    return facts


def _call(source: str, options: Options, found: FileSurvey) -> str:
    """The line to paste. Strings in a spec have no escapes, so an awkward heading goes by its number."""
    facts, arguments = found.facts, dict(options)
    names = [each["name"] for each in facts["columns"]]
    if len(names) > 1 or "column" in options:
        plain = names.count(facts["column"]) == 1 and not set('"“”„') & set(facts["column"])
        arguments["column"] = (
            facts["column"] if plain else options.get("column") or facts["columns"][0]["number"]
        )
    arguments = {"column": None, "unit": facts["unit"]} | arguments
    written = [
        f"{name} = {value}" if name in _UNQUOTED or isinstance(value, int) else f'{name} = "{value}"'
        for name, value in arguments.items()
        if value is not None
    ]
    path = f'"{source}"'
    return f"series({', '.join([path, *written])})"
