"""`bssdsl sensitivity`: lowers and raises each param, or finds a param's break-even value."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bssdsl.cli.messages import progress, refuse_warnings, warn
from bssdsl.cli.options import add_solve_flags, add_worker_flags, run_config_of
from bssdsl.cli.outputs import STDOUT, check_outputs, write_json, write_output
from bssdsl.errors import InputError
from bssdsl.report.escaping import printable

if TYPE_CHECKING:
    from bssdsl.study.sensitivity import Ranges, SensitivityResult


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("spec", type=Path, metavar="SPEC", help="a .bss file")
    add("--param", action="append", default=[], metavar="NAME[=LOW..HIGH]", help="move only these params")
    add("--step", default="10 %", metavar="SHARE", help="how far to move each way; by default 10 %%")
    add("--by", metavar="KEY", help="the figure to show; by default the objective's, or irr_capped")
    add("--break-even", action="append", default=[], metavar="NAME", help="find where this param just pays")
    add(
        "--target",
        metavar="VALUE",
        help="the IRR, DSCR or amount to break even at; by default the spec's rate",
    )
    add("--json", type=Path, metavar="FILE", help="every figure, for programs; - for stdout")
    add("--html", type=Path, metavar="FILE", help="a report with the tornado chart")
    add_worker_flags(parser)
    add_solve_flags(parser)


def run(args: argparse.Namespace) -> int:
    from bssdsl.study.sensitivity import SensitivityStudy
    from bssdsl.study.workers import start_workers

    study = SensitivityStudy(
        run_config_of(args),
        vary=_parse_ranges(args.param),
        step=args.step,
        by=args.by,
        break_even=args.break_even,
        target=args.target,
    )
    check_outputs({"--json": args.json, "--html": args.html}, map(Path, study.spec.inputs))
    workers = start_workers(args.jobs, args.scheduler, warn)
    with workers, progress(f"Varying {printable(args.spec)}") as say:
        found = study.run(workers, say)
    if args.json:
        write_json(args.json, found.to_dict())
    if args.html:
        from bssdsl.study.html import sensitivity_html

        write_output(args.html, sensitivity_html(found))
    _show(found, quiet=STDOUT in (args.json, args.html))
    return 1 if refuse_warnings(args, args.spec, found.warnings) else 0


def _parse_ranges(flags: list[str]) -> "Ranges":
    """Parse each `--param NAME` or `--param NAME=LOW..HIGH`."""
    ranges: dict[str, tuple[str, str] | None] = {}
    for flag in flags:
        name, equals, span = (part.strip() for part in flag.partition("="))
        low, _, high = (part.strip() for part in span.partition(".."))
        if equals and not (low and high):
            raise InputError(
                f"`--param {flag}` needs two values", 'write it like --param "size=1 MWh..3 MWh"'
            )
        if name in ranges:
            raise InputError(f"--param names `{name}` twice", "keep one; `bssdsl sweep` tries more values")
        ranges[name] = (low, high) if equals else None
    return ranges


def _show(found: "SensitivityResult", *, quiet: bool) -> None:
    """Print the findings, or with `quiet` only the warnings and notes, on stderr."""
    from bssdsl.report import console, terminal
    from bssdsl.report.numbers import figure, label
    from bssdsl.study.tables import break_even_line, missing_figure, notes_table, tornado_table
    from bssdsl.valuation.warnings import other_notes

    key, result = found.key, found.result
    gaps = [f"`{varied.name}`: {why}" for varied in found.swings if (why := missing_figure(varied, key))]
    notes = [*gaps, *found.notes, *other_notes(result)]
    if quiet:
        warn(*found.warnings, *notes)
        return
    screen = console.console()
    centre = figure(key, found.base.figures[key], result.currency)
    for line in (f"{label(key)} is {centre} in the base case.", *map(break_even_line, found.break_evens)):
        screen.print(printable(line), style="bold")
    terminal.print_caveats(screen, found.warnings)
    terminal.print_table(screen, tornado_table(found))
    terminal.print_table(screen, notes_table(notes))
