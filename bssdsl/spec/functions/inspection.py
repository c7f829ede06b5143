"""Analysis of a data file without a spec, for `bssdsl inspect`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bssdsl.series.axis import Floats
from bssdsl.series.readers import DataError, TimeOptions
from bssdsl.series.readers.align import find_gaps
from bssdsl.series.readers.datafile import DataFile
from bssdsl.series.readers.formats import read_table
from bssdsl.series.readers.messages import format_duration, format_instant
from bssdsl.series.readers.outliers import outlier_warnings, running_total_warnings
from bssdsl.series.readers.publishers import apply_readers
from bssdsl.series.readers.table import Column, Reader, Table
from bssdsl.series.readers.times.headings import zone_label
from bssdsl.series.readers.times.intervals import IntervalSeries, to_intervals
from bssdsl.series.zones import Seconds, utc_offsets
from bssdsl.spec.functions.stated_units import stated_units

Options = dict[str, Any]

# With no spec to give a zone, these are tried in turn: one for each usual pattern of daylight saving time.
_CANDIDATE_ZONES = ("CET", "UTC", "EET", "WET", "America/New_York", "Australia/Sydney")
_MAX_FIXES = 5
_UNQUOTED = ("stamps", "dates", "decimal", "unit")


@dataclass(frozen=True)
class FileInspection:
    """The findings about a file. `facts` is the JSON output, and `values` is the column to plot."""

    facts: dict[str, Any]
    values: Floats


def inspect_file(
    source: str, data: bytes, options: Options, readers: Sequence[tuple[str | None, Reader]]
) -> FileInspection:
    """Describe how a file is read with these `options` of `series`.

    `readers` pairs each reader with the plugin that a spec must `use` for it, if any. An error that has one
    plain remedy (`DataError.fix`) does not stop the analysis: the remedy is applied and reported in a note.
    """
    options, problems = dict(options), list[str]()
    table: Table | None = None
    while True:
        try:
            if table is None:
                raw = read_table(source, data, options.get("sheet"))
                table = apply_readers(raw, [reader for _, reader in readers])
            found = _in_best_zone(table, options)
        except DataError as error:
            if error.fix is None or len(problems) >= _MAX_FIXES:
                raise
            name, value = error.fix
            if name in options and name != "where":
                raise
            options[name] = "; ".join(filter(None, [options.get(name), value]))
            problems.append(f"{error.message}: {error.hint}.")
            continue
        plugin = next((name for name, each in readers if each.name == table.layout.get("reader")), None)
        notes = problems + found.facts["notes"]
        facts = {"file": source, **found.facts, "use": plugin, "notes": notes}
        return replace(found, facts=facts | {"series": _series_call(source, options, found)})


def _in_best_zone(table: Table, options: Options) -> FileInspection:
    """Describe the table in the candidate zone that leaves the fewest gaps."""
    given = {name: options.get(name) for name in ("zone", "stamps", "dates", "time_column")}
    readings, errors = [], []
    for spec_zone in _CANDIDATE_ZONES:
        try:
            file = DataFile.of(table, TimeOptions(spec_zone, **given), options.get("where"))
            column = file.column(options.get("column") or _first_column(file))
            values = file.numbers(column, options.get("decimal")).values
            series = to_intervals(file.table, file.clocks, values, 3600) if file.clocks else None
        except DataError as error:
            errors.append(error)
            if error.fix:
                break
            continue
        missing = int(find_gaps(series, series.starts[0], series.ends[-1]).counts.sum()) if series else 0
        readings.append((missing, file, column, series))
        if not missing or _zone_from(file) != "spec":
            break
    if not readings:
        raise errors[0]
    _, file, column, series = min(readings, key=lambda reading: reading[0])
    return _describe(file, column, series, options)


def _first_column(file: DataFile) -> int | None:
    return file.table.columns.index(file.value_columns[0]) + 1 if file.value_columns else None


def _zone_from(file: DataFile) -> str | None:
    """Say where the zone comes from: "offsets", "option", "file" or "spec". None if there are no times."""
    if (times := file.clocks) is None:
        return None
    by_offsets = times.has_offsets and times.stamps.all_have_offsets and times.zone_from != "option"
    return "offsets" if by_offsets else times.zone_from


def _describe(
    file: DataFile, column: Column, series: IntervalSeries | None, options: Options
) -> FileInspection:
    """Collect the facts about the file, its times and the chosen column."""
    table = file.table
    shown = list(dict.fromkeys([*file.value_columns, column]))
    columns = [_column_facts(file, each, options, series) for each in shown]
    own = columns[shown.index(column)]
    facts: dict[str, Any] = {
        name: table.layout.get(name) for name in ("format", "encoding", "separator", "sheet", "reader")
    }
    facts |= {"rows": len(table), "columns": columns, "column": column.name, "unit": own["unit"]}
    facts |= {"mean": own["mean"], "zone_from": _zone_from(file), "notes": list(table.notes)}
    facts |= {"time_columns": [each.name for each in file.time_columns]}
    if series is None or file.clocks is None:
        facts |= dict.fromkeys(("zone", "stamps", "start", "end", "step", "step_seconds", "first_gap"))
        facts["gaps"] = own["empty"]
        return FileInspection(facts, file.numbers(column, options.get("decimal")).values)
    zone = file.clocks.zone
    if facts["zone_from"] == "offsets":
        zone = _zone_of_offsets(file.clocks.stamps.offset, series)
    elif facts["zone_from"] == "spec" and zone != _CANDIDATE_ZONES[0]:
        keeps = "keep no summer time" if zone == "UTC" else f"change as they do in {zone}"
        facts["notes"].append(f"The file's clocks {keeps}. Unless the spec's do too, give their `zone`.")
    missing = find_gaps(series, series.starts[0], series.ends[-1])
    steps = list(dict.fromkeys(series.steps.tolist()))
    facts["notes"] += [*series.notes, *outlier_warnings(series, np.arange(len(series.values)))]
    if own["unit"] in ("Wh", "kWh", "MWh", "GWh"):
        facts["notes"] += running_total_warnings(series, table.source)
    facts |= {"zone": zone_label(zone), "stamps": "end" if file.clocks.at_end else "start"}
    facts["start"] = format_instant(series.starts[0], zone, "T")
    facts["end"] = format_instant(series.ends[-1], zone, "T")
    facts |= {"step": ", ".join(map(format_duration, steps[:5])), "step_seconds": min(steps)}
    facts["gaps"] = int(missing.counts.sum())
    facts["first_gap"] = format_instant(missing.starts[0], zone, "T") if missing.starts.size else None
    return FileInspection(facts, series.values)


def _zone_of_offsets(row_offsets: Seconds, series: IntervalSeries) -> str:
    """Find a zone with the file's offsets, so that times are shown as the file writes them."""
    offsets = row_offsets[series.rows[[0, -1]]]
    outer, zones = series.starts[[0, -1]], ("UTC", *_CANDIDATE_ZONES)
    return next((zone for zone in zones if (utc_offsets(outer, zone) == offsets).all()), "UTC")


def _column_facts(
    file: DataFile, column: Column, options: Options, series: IntervalSeries | None
) -> dict[str, Any]:
    """Return a column's unit and statistics, or the problem that stops it from being parsed."""
    facts: dict[str, Any] = {"name": column.name, "number": file.table.columns.index(column) + 1}
    facts |= dict.fromkeys(("unit", "decimal", "min", "mean", "max", "empty", "problem"))
    try:
        numbers = file.numbers(column, options.get("decimal"))
        units = [each for each in stated_units(file.unit_texts(column, numbers))[1] if not each.is_partial]
    except DataError as error:
        return facts | {"problem": error.message}
    values = numbers.values[series.rows] if series else numbers.values
    weights = series.ends - series.starts if series else np.ones(len(values))
    known = ~np.isnan(values)
    facts["unit"] = units[0].spelled() if units else None
    facts |= {"decimal": numbers.decimal, "empty": int((~known).sum())}
    if known.any():
        mean = values[known] @ (weights[known] / weights[known].sum())
        facts |= {"min": float(values[known].min()), "mean": float(mean), "max": float(values[known].max())}
    return facts


def _series_call(source: str, options: Options, found: FileInspection) -> str:
    """Write the `series(...)` call that reads the file.

    Strings in a spec have no escapes, so a column whose heading has quotes or repeats is given by number.
    """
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
