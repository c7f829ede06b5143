"""`bssdsl sweep`: solves every point of a spec's sweep, and reports the best."""

import argparse
import heapq
from pathlib import Path
from typing import TYPE_CHECKING

from bssdsl.cli.messages import progress_bar, refuse_warnings, warn
from bssdsl.cli.options import add_solve_flags, add_worker_flags, run_config_of
from bssdsl.cli.outputs import STDOUT, study_files, write_output
from bssdsl.errors import InputError, SolveError
from bssdsl.report.escaping import printable

if TYPE_CHECKING:
    from bssdsl.study.store import SweepStore
    from bssdsl.study.sweeps import SweepRun

_MAX_ROWS, _TOP_ROWS = 25, 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("spec", type=Path, metavar="SPEC", help="a .bss file with a `sweep` block")
    add("-o", "--out", type=Path, metavar="FILE", help="the CSV; by default NAME.sweep.csv, or - for stdout")
    add("--html", type=Path, metavar="FILE", help="a report with heat maps")
    add("--by", metavar="KEY", help="the figure to rank by; by default the objective's, or irr_capped")
    add("--refine", action="store_true", help="go on from the best point to the best between the points")
    add("--fresh", action="store_true", help="solve every point, even those that an earlier run saved")
    add_worker_flags(parser)
    add_solve_flags(parser)


def run(args: argparse.Namespace) -> int:
    from bssdsl.study.store import SweepStore
    from bssdsl.study.sweeps import SweepRun
    from bssdsl.study.workers import start_workers

    sweep = SweepRun(run_config_of(args), by=args.by, refining=args.refine)
    out: Path = args.out or Path(f"{args.spec.stem}.sweep.csv")
    csv_file, state = study_files(out, {"--html": args.html}, sweep.files())
    with start_workers(args.jobs, args.scheduler, warn) as workers, SweepStore(state) as store:
        with progress_bar() as show:
            sweep.run(store, workers, csv_file, fresh=args.fresh, on_progress=lambda: show(*_progress(sweep)))
        if csv_file is None:
            write_output(out, "".join(sweep.csv_writer.lines(sweep.points(store), sweep.refined)))
        if args.html:
            from bssdsl.study.html import sweep_html

            write_output(args.html, sweep_html(sweep, list(sweep.points(store))))
        _show(sweep, store, csv_file, quiet=STDOUT in (out, args.html))
    statuses = sweep.progress.statuses
    if sweep.progress.failed == sweep.progress.total:
        raise (InputError if set(statuses) == {"invalid"} else SolveError)("no point of the sweep was solved")
    return 1 if refuse_warnings(args, args.spec, sweep.warnings) else 0


def _progress(sweep: "SweepRun") -> tuple[int, int, str]:
    """Return how many solves are done, of how many, and the best point so far."""
    from bssdsl.study.tables import point_line

    progress = sweep.progress
    done = progress.statuses.total() + progress.refinements
    if progress.refinements:
        return done, done + 1, f"refining, solve {progress.refinements}"
    return done, progress.total, f"best: {point_line(sweep, progress.best)}" if progress.best else ""


def _show(sweep: "SweepRun", store: "SweepStore", out: Path | None, *, quiet: bool) -> None:
    """Print the best point and the tables, or with `quiet` only the warnings and notes, on stderr."""
    from bssdsl.report import console, terminal
    from bssdsl.study import tables

    progress, chosen = sweep.progress, sweep.chosen
    notes = [*sweep.notes, *(chosen.notes if chosen else [])]
    if progress.failed:
        warn(f"{progress.failed:,} of {progress.total:,} points failed; the CSV has each one's reason")
    if quiet:
        warn(*sweep.warnings, *tables.best_npv_lines(sweep), *notes)
        return
    screen = console.console()
    for title, point in (("Best", progress.best), ("Refined", sweep.refined)):
        if point:
            screen.print(printable(f"{title}: {tables.point_line(sweep, point)}."), style="bold")
    for line in tables.best_npv_lines(sweep):
        screen.print(printable(line), style="bold")
    if out:
        reused = f" An earlier run had solved {progress.reused:,} of them." if progress.reused else ""
        screen.print(printable(f"All {progress.total:,} points are in {out}.{reused}"))
    terminal.print_caveats(screen, sweep.warnings)
    solved = (point for point in sweep.points(store) if point.solved)
    if progress.total <= _MAX_ROWS:
        terminal.print_table(screen, tables.points_table(sweep, "Points", list(solved)))
    else:
        top = heapq.nlargest(_TOP_ROWS, solved, key=lambda point: point.rank(progress.key))
        terminal.print_table(screen, tables.points_table(sweep, "The best points", top))
    terminal.print_table(screen, tables.failures_table(sweep, sweep.points(store)))
    terminal.print_table(screen, tables.notes_table(notes))
