"""`bssdsl compare`: four ways of deciding how hard to run the battery, side by side."""

import argparse
from pathlib import Path

from bssdsl.cli.messages import progress, refuse_warnings, warn
from bssdsl.cli.options import add_solve_flags, run_config_of
from bssdsl.cli.outputs import STDOUT, check_outputs, write_json
from bssdsl.report.escaping import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC", help="a .bss file")
    parser.add_argument(
        "--objective",
        choices=["irr_capped", "irr", "npv", "subsidy"],
        help="what to compare by; by default the spec's objective, or irr_capped",
    )
    parser.add_argument(
        "--cycle-cost",
        metavar="EXPR",
        help="the fixed price of wear; by default the spec's, or capex over lifetime throughput",
    )
    parser.add_argument("--json", type=Path, metavar="FILE", help="each method's result; - for stdout")
    add_solve_flags(parser)


def run(args: argparse.Namespace) -> int:
    from bssdsl.report import console, tables, terminal
    from bssdsl.study.comparison import compare_methods
    from bssdsl.study.tables import comparison_table, notes_table
    from bssdsl.valuation.warnings import caveats, other_notes

    check_outputs({"--json": args.json}, [args.spec, *args.plugin])
    with progress(f"Comparing on {printable(args.spec)}") as say:
        found = compare_methods(run_config_of(args), args.objective, args.cycle_cost, say)
    direct = found.methods[-1].result
    warnings = list(dict.fromkeys(c for method in found.methods for c in caveats(method.result)))
    notes = [*found.notes, *other_notes(direct)]
    if args.json:
        check_outputs({"--json": args.json}, [Path(read.path) for read in direct.inputs])
        write_json(args.json, found.to_dict())
    if args.json == STDOUT:
        warn(*warnings, *notes)
    else:
        screen = console.console()
        terminal.print_table(screen, comparison_table(found))
        terminal.print_caveats(screen, warnings)
        for method in found.methods:
            terminal.print_table(screen, tables.frontier(method.result))
        terminal.print_table(screen, notes_table(notes))
    return 1 if refuse_warnings(args, args.spec, warnings) else 0
