"""`bssdsl risk`: draws a spec's uncertain params, and reports the quantiles of its figures."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bssdsl.cli.messages import progress_bar, refuse_warnings, show_failed, warn
from bssdsl.cli.options import add_solve_flags, add_worker_flags, run_config_of
from bssdsl.cli.outputs import STDOUT, study_files, write_json, write_output

if TYPE_CHECKING:
    from bssdsl.study.risk.result import RiskResult


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("spec", type=Path, metavar="SPEC", help="a .bss file with a `risk` block")
    add("--draws", type=int, default=1000, metavar="N", help="how many cases to draw; by default 1000")
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same draws; by default 0")
    add("--by", metavar="KEY", help="the figure to lead with; by default equity.irr, or irr_capped")
    add("-o", "--out", type=Path, metavar="FILE", help="the draws as CSV; by default NAME.risk.csv")
    add("--json", type=Path, metavar="FILE", help="every figure, for programs; - for stdout")
    add("--html", type=Path, metavar="FILE", help="a report with the distribution")
    add("--xlsx", type=Path, metavar="FILE", help="a workbook with the quantiles and every draw")
    add("--fresh", action="store_true", help="solve every draw, even those that an earlier run saved")
    add("-q", "--quiet", action="store_true", help="print only warnings and failures")
    add_worker_flags(parser)
    add_solve_flags(parser)


def run(args: argparse.Namespace) -> int:
    from bssdsl.study.risk.run import RiskRun
    from bssdsl.study.store import SweepStore
    from bssdsl.study.workers import start_workers

    study = RiskRun(run_config_of(args), draws=args.draws, seed=args.seed, by=args.by)
    out: Path = args.out or Path(f"{args.spec.stem}.risk.csv")
    reports = {"--json": args.json, "--html": args.html, "--xlsx": args.xlsx}
    csv_file, state = study_files(out, reports, study.files())
    with start_workers(args.jobs, args.scheduler, warn) as workers, SweepStore(state) as store:
        with progress_bar() as show:
            show(0, len(study.draws), "solving the spec as written")
            found = study.run(
                store,
                workers,
                csv_file,
                fresh=args.fresh,
                on_progress=lambda done: show(done, len(study.draws), ""),
            )
        if csv_file is None:
            write_output(out, "".join(study.csv_lines(store)))
    _write_reports(args, found)
    _show(found, csv_file, quiet=args.quiet or STDOUT in (out, *reports.values()))
    show_failed(args.spec, found.expectations)
    return 1 if refuse_warnings(args, args.spec, found.warnings) or not found.passed else 0


def _write_reports(args: argparse.Namespace, found: "RiskResult") -> None:
    if args.json:
        write_json(args.json, found.to_dict())
    if args.html:
        from bssdsl.study.risk.html import risk_html

        write_output(args.html, risk_html(found))
    if args.xlsx:
        from bssdsl.study.risk.workbook import risk_xlsx

        write_output(args.xlsx, risk_xlsx(found))


def _show(found: "RiskResult", out: Path | None, *, quiet: bool) -> None:
    """Print the findings, or with `quiet` only the warnings and notes, on stderr."""
    from bssdsl.report import console, terminal
    from bssdsl.report.tables import expectations
    from bssdsl.study.risk import tables

    if quiet:
        warn(*found.warnings, *found.notes)
        return
    screen, verdict = console.console(), tables.risk_verdict(found)
    saved = f" The draws are in {out}." if out else ""
    reused = f" An earlier run had solved {found.reused:,} of them." if found.reused else ""
    terminal.print_verdict(screen, verdict._replace(detail=verdict.detail + saved + reused))
    terminal.print_caveats(screen, found.warnings)
    shown = tables.quantiles, tables.sampling_errors, tables.probabilities, tables.histogram, tables.drivers
    for make in (*shown, tables.by_year):
        terminal.print_table(screen, make(found))
    terminal.print_notes(screen, found.notes)
    terminal.print_table(screen, expectations(tables.with_risk_expectations(found)))
