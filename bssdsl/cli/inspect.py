"""`bssdsl inspect FILE`: show how a data file is read, and the `series(...)` call that reads it."""

import argparse
import json
import re
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from bssdsl.cli.messages import warn
from bssdsl.cli.options import add_plugin_flag
from bssdsl.cli.outputs import STDOUT, check_outputs, write_output
from bssdsl.errors import InputError
from bssdsl.series.readers import DateOrder, DecimalMark, StampPosition

if TYPE_CHECKING:
    from bssdsl.series.axis import Floats

_OPTIONS = ("column", "sheet", "where", "zone", "stamps", "dates", "decimal", "time_column")
_PLOT_HEIGHT = 8
_ZONE_FROM = {
    "offsets": "each time has its offset from UTC",
    "file": "{zone}, as the file or its publisher says",
    "option": "{zone}, as given",
    "spec": "not stated, so the spec's zone applies; shown here in {zone}",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments, most of which mirror the options of `series`."""
    parser.add_argument("file", type=Path, metavar="FILE", help="a CSV, Excel or Parquet file")
    parser.add_argument("--json", type=Path, metavar="FILE", help="write the findings as JSON; - for stdout")
    parser.add_argument("--column", type=_name_or_number, help="the column to plot: a heading or a number")
    parser.add_argument("--sheet", type=_name_or_number, help="a workbook's sheet: a name or a number")
    parser.add_argument("--where", metavar="COLUMN=VALUE", help="keep only these rows")
    parser.add_argument("--zone", help="the zone of times that have no offset")
    parser.add_argument(
        "--stamps", choices=get_args(StampPosition), help="which end of its interval a time is"
    )
    parser.add_argument("--dates", choices=get_args(DateOrder), help="the order of a date's parts")
    parser.add_argument("--decimal", choices=get_args(DecimalMark), help="the decimal mark")
    parser.add_argument("--time-column", type=_name_or_number, metavar="COLUMN", help="the column of times")
    add_plugin_flag(parser)


def run(args: argparse.Namespace) -> int:
    """Inspect the file with every installed reader, print or write the findings, and return the exit code."""
    from bssdsl.core.filecache import FileCache
    from bssdsl.spec.builtin import registry
    from bssdsl.spec.functions.inspection import inspect_file

    check_outputs({"--json": args.json}, [args.file, *args.plugin])
    data, plugins = FileCache().read(args.file), registry(args.plugin)
    from_files = set(plugins.used)
    for failure in plugins.use_all():
        print(f"warning: {failure.message}", file=sys.stderr)
    readers = [
        (None if name in from_files else name, reader)
        for name, plugin in plugins.used.items()
        for reader in plugin.readers
    ]
    options = {name: getattr(args, name) for name in _OPTIONS if getattr(args, name) is not None}
    try:
        found = inspect_file(args.file.as_posix(), data, options, readers)
    except InputError as error:
        raise InputError(error.message, error.hint and _as_flags(error.hint)) from None
    if args.json:
        write_output(args.json, json.dumps(found.facts, indent=2) + "\n")
    if args.json != STDOUT:
        _show(found.facts, found.values)
    return 0


def _name_or_number(text: str) -> str | int:
    return int(text) if re.fullmatch("[0-9]{1,3}", text) else text


def _as_flags(hint: str) -> str:
    """Rewrite a hint's options as this command's flags: `zone = ` becomes `--zone `."""
    return re.sub(rf"`({'|'.join(_OPTIONS)}) = ", lambda match: f"`--{match[1].replace('_', '-')} ", hint)


def _show(facts: dict[str, Any], values: "Floats") -> None:
    """Print the summary, the table of columns, the plot, the call to paste and any warnings."""
    from bssdsl.report.console import console, table

    out = console()
    for label, text in _summary(facts):
        print(f"{label:<8}{text}")
    print()
    out.print(
        table(["Column", "Unit", "Min", "Mean", "Max", "Empty"], map(_row, facts["columns"]), text_columns=2)
    )
    print(f"\n{facts['column']}", *plot(values, min(shutil.get_terminal_size().columns, 100) - 12), sep="\n")
    use = f"use {facts['use']}\n" if facts["use"] else ""
    print(f"\n{use}{facts['series']}", flush=True)
    problems = [each["problem"] for each in facts["columns"] if each["problem"]]
    if len(facts["columns"]) > 1:
        problems.append("The plot and the line are for one column: `--column` picks another.")
    if not facts["unit"]:
        problems.append("The file states no unit: add `unit = …`, unless the values are plain numbers.")
    if facts["gaps"]:
        problems.append("If the horizon holds a gap, add `gaps = hold` or `gaps = interpolate`.")
    warn(*facts["notes"], *problems)


def _summary(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the (label, text) lines that describe the file and its times."""
    saved = [facts["format"], facts["encoding"]]
    saved += [f"{name} {facts[name]}" for name in ("sheet", "separator") if facts[name]]
    saved += [facts["reader"] and f"read as {facts['reader']}", f"{facts['rows']:,} rows"]
    lines = [("File", f"{facts['file']} ({', '.join(filter(None, saved))})")]
    if not facts["time_columns"]:
        return [*lines, ("Time", "none: the horizon must have one step for each row")]
    first_gap = f", the first at {facts['first_gap']}" if facts["gaps"] else ""
    return [
        *lines,
        ("Time", f"{' + '.join(facts['time_columns'])} (the {facts['stamps']} of each interval)"),
        ("Zone", _ZONE_FROM[facts["zone_from"]].format(zone=facts["zone"])),
        ("Covers", f"{facts['start']} to {facts['end']}"),
        ("Step", facts["step"]),
        ("Gaps", f"{facts['gaps'] or 'none'}{first_gap}"),
    ]


def _row(column: dict[str, Any]) -> list[str]:
    figures = [
        "?" if column[key] is None else f"{column[key]:,.6g}" for key in ("min", "mean", "max", "empty")
    ]
    return [column["name"], column["unit"] or "", *figures]


def plot(values: "Floats", width: int) -> list[str]:
    """Draw a series as lines of text. Each character column spans its values' range, with * at their mean."""
    import numpy as np

    if np.isnan(values).all():
        return []
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    span = high / 2 - low / 2  # in halves, as the whole range may overflow
    levels = (values / 2 - low / 2) / (span or 1) * (_PLOT_HEIGHT - 1)
    rows = [[" "] * min(max(width, 10), len(values)) for _ in range(_PLOT_HEIGHT if span else 1)]
    for place, stretch in enumerate(np.array_split(levels, len(rows[0]))):
        if (known := stretch[~np.isnan(stretch)]).size:
            for level in range(round(known.min()), round(known.max()) + 1):
                rows[level][place] = "*" if level == round(known.mean()) else "│"
    labels = {0: f"{low:,.6g}", len(rows) - 1: f"{high:,.6g}"}
    return [f"{labels.get(level, ''):>10} {''.join(row)}".rstrip() for level, row in enumerate(rows)][::-1]
