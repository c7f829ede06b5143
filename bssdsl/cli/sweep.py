"""`bssdsl sweep`: every point of a spec's sweep, and the best of them."""

import argparse
import heapq
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from bssdsl.cli.messages import refuse_warnings, warn
from bssdsl.cli.options import add_solve_flags
from bssdsl.cli.outputs import STDOUT, check_outputs, write_output
from bssdsl.cli.studies import add_worker_flags, print_notes, recipe_of, workers_of
from bssdsl.errors import InputError, SolveError
from bssdsl.report.cells import printable

if TYPE_CHECKING:
    from bssdsl.study.records import StudyPoint
    from bssdsl.study.store import SweepStore
    from bssdsl.study.sweeps import SweepRun

_MOST_ROWS, _LEADERS = 25, 10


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
    from bssdsl.study.sweeps import SweepRun, state_path

    sweep = SweepRun(recipe_of(args), by=args.by, refining=args.refine)
    out: Path = args.out or Path(f"{args.spec.stem}.sweep.csv")
    if out.suffix.lower() in (".xlsx", ".xls", ".parquet", ".json", ".html"):
        raise InputError(f"--out writes CSV, not {out.suffix}", "end the file's name in .csv")
    check_outputs({"--out": out, "--html": args.html}, sweep.files())
    # A pipe takes the rows once, at the end, and has no folder to keep the state in.
    kept = out if out != STDOUT and (out.is_file() or not out.exists()) else None
    state = kept and state_path(kept)
    check_outputs({"the sweep's state": state, "--html": args.html}, sweep.files())
    with workers_of(args) as workers, SweepStore(state) as store:
        with _progress(sweep) as watch:
            sweep.run(store, workers, kept, fresh=args.fresh, watch=watch)
        if kept is None:
            write_output(out, "".join(sweep.sheet.lines(sweep.points(store), sweep.refined)))
        if args.html:
            write_output(args.html, _html(sweep, store))
        _show(sweep, store, kept, quiet=STDOUT in (out, args.html))
    statuses = sweep.tally.statuses
    if sweep.tally.failed == sweep.tally.total:
        raise (InputError if set(statuses) == {"invalid"} else SolveError)("no point of the sweep was solved")
    return 1 if refuse_warnings(args, args.spec, sweep.warnings) else 0


@contextmanager
def _progress(sweep: "SweepRun") -> Iterator[Callable[[], None]]:
    """A bar with the best point so far. Silent unless on a terminal."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich import progress

    from bssdsl.report.console import console
    from bssdsl.study.tables import point_line

    columns = progress.BarColumn(20), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    text = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(*columns, text, console=console(stderr=True), transient=True) as display:
        task = display.add_task("", total=sweep.tally.total)

        def watch() -> None:
            tally = sweep.tally
            best = f"best: {point_line(sweep, tally.best)}" if tally.best else ""
            doing = f"refining, solve {tally.refinements}" if tally.refinements else best
            done = tally.statuses.total() + tally.refinements
            total = done + 1 if tally.refinements else tally.total
            display.update(task, completed=done, total=total, description=printable(doing))

        yield watch


def _html(sweep: "SweepRun", store: "SweepStore") -> str:
    from bssdsl.report.studies import SweepChartPoint, sweep_html
    from bssdsl.study.tables import best_npv_lines

    def shown(point: "StudyPoint") -> SweepChartPoint:
        return SweepChartPoint(sweep.grid.labels(point.params), point.flat())

    best, refined = sweep.tally.best, sweep.refined
    return sweep_html(
        sweep.described,
        [*map(shown, sweep.points(store))],
        metric=sweep.tally.key,
        best=shown(best) if best else None,
        refined=shown(refined) if refined else None,
        currency=sweep.spec.scenario.currency,
        notes=[*sweep.notes, *(best.notes if best else [])],
        remarks=best_npv_lines(sweep),
        warnings=sweep.warnings,
    )


def _show(sweep: "SweepRun", store: "SweepStore", out: Path | None, *, quiet: bool) -> None:
    from bssdsl.report import console, terminal
    from bssdsl.study import tables

    tally, chosen = sweep.tally, sweep.refined or sweep.tally.best
    notes = [*sweep.notes, *(chosen.notes if chosen else [])]
    if tally.failed:
        warn([f"{tally.failed:,} of {tally.total:,} points failed; the CSV has each one's reason"])
    if quiet:
        warn([*sweep.warnings, *tables.best_npv_lines(sweep), *notes])
        return
    screen = console.console()
    for title, point in (("Best", tally.best), ("Refined", sweep.refined)):
        if point:
            screen.print(printable(f"{title}: {tables.point_line(sweep, point)}."), style="bold")
    for line in tables.best_npv_lines(sweep):
        screen.print(printable(line), style="bold")
    if out:
        reused = f" An earlier run had solved {tally.reused:,} of them." if tally.reused else ""
        screen.print(printable(f"All {tally.total:,} points are in {out}.{reused}"))
    terminal.print_caveats(screen, sweep.warnings)
    solved = (point for point in sweep.points(store) if point.solved)
    if tally.total <= _MOST_ROWS:
        terminal.print_table(screen, tables.points_table(sweep, "Points", list(solved)))
    else:
        leaders = heapq.nlargest(_LEADERS, solved, key=lambda point: point.rank(tally.key))
        terminal.print_table(screen, tables.points_table(sweep, "The best points", leaders))
    terminal.print_table(screen, tables.failures_table(sweep, sweep.points(store)))
    print_notes(screen, notes)
