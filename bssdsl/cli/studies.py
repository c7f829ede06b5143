"""The flags and helpers that `compare`, `sweep` and `sensitivity` share."""

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING

from bssdsl.cli.messages import warn
from bssdsl.cli.options import solver_options, spec_options

if TYPE_CHECKING:
    from rich.console import Console

    from bssdsl.study.tasks import RunConfig
    from bssdsl.study.workers import TaskExecutor


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    """Add `--jobs` and `--scheduler`, which `workers_of` reads."""
    parser.add_argument("-j", "--jobs", type=int, metavar="N", help="local processes; by default one a core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="solve on this Dask cluster")


def run_config_of(args: argparse.Namespace) -> "RunConfig":
    """Build a study's run configuration from the flags."""
    from bssdsl.study.tasks import RunConfig

    return RunConfig.of(args.spec, **spec_options(args), **solver_options(args))


def workers_of(args: argparse.Namespace) -> "TaskExecutor":
    """Start the executor that the flags ask for."""
    from bssdsl.study.workers import start_workers

    return start_workers(args.jobs, args.scheduler, lambda text: warn([text]))


def print_notes(screen: "Console", notes: Iterable[str]) -> None:
    """Print each distinct note under the heading "Notes"."""
    from bssdsl.report.tables import ReportTable
    from bssdsl.report.terminal import print_table

    print_table(screen, ReportTable("Notes", [""], [[note] for note in dict.fromkeys(notes)]))
