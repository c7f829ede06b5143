"""`bssdsl solve`: values each spec, prints its summary and writes its files."""

import argparse
import sys
import time
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from bssdsl.cli.messages import on_github, progress, refuse_warnings, show_error, show_failed, warn
from bssdsl.cli.options import add_solve_flags, solver_options, spec_options
from bssdsl.cli.outputs import STDOUT, check_outputs, write_output
from bssdsl.errors import BssError, InputError
from bssdsl.report.escaping import printable
from bssdsl.report.runs import SpecRun
from bssdsl.result import Result

PLACEHOLDER = "{spec}"


class _OutputFormat(NamedTuple):
    """A file format for a result: its flag's help, and the name of the function that renders it.

    The function is imported late, so that a run loads only the formats that it writes.
    """

    help: str
    renderer: str


_FORMATS = {
    "json": _OutputFormat("every figure, for programs", "bssdsl.report.data:result_json"),
    "schedule": _OutputFormat("the schedule, as CSV", "bssdsl.report.data:schedule_csv"),
    "html": _OutputFormat("a report that opens offline", "bssdsl.report.html:result_html"),
    "xlsx": _OutputFormat("a workbook with live formulas", "bssdsl.report.workbook:result_xlsx"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("specs", nargs="+", type=Path, metavar="SPEC", help="a .bss file")
    add_solve_flags(parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and failures")
    about = (
        f"FILE may be - for stdout. {PLACEHOLDER} in it stands for the spec's name; several specs need it."
    )
    files = parser.add_argument_group("files to write", about)
    for name, format_ in _FORMATS.items():
        files.add_argument(f"--{name}", type=Path, metavar="FILE", help=format_.help)
    files.add_argument("--year", metavar="N|all", help="the project year for --schedule; default: 1")
    files.add_argument("--junit", type=Path, metavar="FILE", help="a test case for each expect of every spec")


def run(args: argparse.Namespace) -> int:
    spec_options(args)  # a fault in the flags is one error, not one for each spec
    _check_outputs(args, [])
    _check_year(args)
    quiet = args.quiet or STDOUT in (getattr(args, name) for name in (*_FORMATS, "junit"))
    runs = [_run_spec(spec, args, quiet) for spec in args.specs]
    if len(runs) > 1 and not quiet:
        from bssdsl.report import console, tables, terminal

        terminal.print_table(console.console(), tables.overview(runs))
    if args.junit:
        from bssdsl.report.junit import junit_xml

        write_output(args.junit, junit_xml(runs))
    if on_github():
        from bssdsl.report.github import summarise

        summarise(runs)
    return max(run.exit_code for run in runs)


def _run_spec(spec: Path, args: argparse.Namespace, quiet: bool) -> SpecRun:
    """Solve one spec and report it. Files are written before any printing, so a closed pipe loses none."""
    run, started = SpecRun(spec), time.perf_counter()
    try:
        result = run.result = _solve(spec, args)
        for name, path in _outputs(args, spec).items():
            write_output(path, _rendered(name, result, args.year))
    except BssError as error:
        run.error = error
    run.seconds = time.perf_counter() - started
    if len(args.specs) > 1:
        print(f"\n== {printable(spec)} ==", file=sys.stderr if quiet else sys.stdout, flush=True)
    if run.result:
        from bssdsl.valuation.warnings import caveats

        _show(spec, run.result, quiet)
        run.refused = refuse_warnings(args, spec, caveats(run.result))
        if len(args.specs) > 1:  # free the schedules; the overview needs only the figures
            run.result = run.result.model_copy(
                update={"plan": None, "baseline_plan": None, "later_plans": [], "settlement": None}
            )
    if run.error:
        show_error(run.error)
    return run


def _solve(path: Path, args: argparse.Namespace) -> Result:
    from bssdsl.api import options_for, solve_spec
    from bssdsl.spec import load

    with progress(f"Solving {printable(path)}") as say:
        spec = load(path, **spec_options(args))
        _check_outputs(args, [*map(Path, spec.inputs)])
        _check_year(args, spec.scenario.finance.years or 1)
        keeps = args.year not in (None, "1")
        return solve_spec(spec, options_for(spec, **solver_options(args), progress=say, all_schedules=keeps))


def _rendered(name: str, result: Result, year: str | None) -> Any:
    """Return the content of an output file. `year` is the value of `--year`."""
    if name != "schedule" or year is None:
        return resolve_name(_FORMATS[name].renderer)(result)
    from bssdsl.report.data import all_schedules_csv, schedule_csv

    return all_schedules_csv(result) if year == "all" else schedule_csv(result, int(year))


def _check_year(args: argparse.Namespace, years: int = 100) -> None:
    """Refuse a `--year` that has no `--schedule`, or that is not one of a project with so many `years`."""
    if args.year is not None and not args.schedule:
        raise InputError("--year needs --schedule", "it chooses the project year of the schedule file")
    if args.year not in (None, "all", *map(str, range(1, years + 1))):
        hint = "project years count from 1 to `finance.years`; `all` writes every one"
        raise InputError(f"--year {printable(args.year)} is not a year of the project", hint)


def _show(spec: Path, result: Result, quiet: bool) -> None:
    """Print the summary, or with `quiet` only its warnings and notes, and then each failed `expect`."""
    if quiet:
        from bssdsl.valuation.warnings import caveats, other_notes

        warn(*caveats(result), *other_notes(result))
    else:
        from bssdsl.report import console, terminal

        terminal.print_summary(console.console(), result)
    show_failed(spec, result.expectations)
    if on_github():
        from bssdsl.report.github import annotate_result

        annotate_result(spec, result)


def _outputs(args: argparse.Namespace, spec: Path) -> dict[str, Path]:
    """Return the path of each format that was asked for, with the spec's name in place of `{spec}`."""
    asked = {name: path for name in _FORMATS if (path := getattr(args, name))}
    return {name: Path(str(path).replace(PLACEHOLDER, spec.stem)) for name, path in asked.items()}


def _check_outputs(args: argparse.Namespace, read: list[Path]) -> None:
    """Check the output paths of all specs against each other, and against the files that are `read`."""
    several = len(args.specs) > 1
    outputs = {"--junit": args.junit}
    for spec in args.specs:
        for name, path in _outputs(args, spec).items():
            if several and PLACEHOLDER not in str(getattr(args, name)):
                example = f"{PLACEHOLDER}{path.suffix or '.' + name}"
                raise InputError(
                    f"--{name} names one file for {len(args.specs)} specs",
                    f'put {PLACEHOLDER} where each spec\'s name should go: --{name} "{example}"',
                )
            outputs[f"--{name} for {spec}" if several else f"--{name}"] = path
    if args.schedule and args.schedule.suffix.lower() in (".xlsx", ".xls", ".parquet", ".json"):
        raise InputError(f"--schedule writes CSV, not {args.schedule.suffix}", "end the file's name in .csv")
    check_outputs(outputs, [*args.specs, *args.plugin, *read])
    if args.junit and args.junit.is_file() and not _may_be_junit(args.junit):
        raise InputError(f"--junit would replace {args.junit}, which is not JUnit XML", "choose another file")


def _may_be_junit(path: Path) -> bool:
    """Whether an existing file is empty or looks like JUnit XML, and so may be replaced.

    The usual check against the inputs is not enough: this file is written even for a spec that is too broken
    to say which data it reads.
    """
    try:
        with path.open("rb") as file:
            start = file.read(1024)
    except OSError:
        return False
    return not start or b"<testsuite" in start
