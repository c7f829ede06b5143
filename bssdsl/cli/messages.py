"""Prints a command's errors, notes and progress on stderr."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from bssdsl.core.caveat import CODES, Caveat
from bssdsl.errors import BssError
from bssdsl.report.escaping import printable

if TYPE_CHECKING:
    from bssdsl.result import Expectation


def show_error(error: BssError) -> None:
    """Print an error on stderr, and annotate it on GitHub Actions."""
    text = str(error)  # one that shows source lines already starts with `error`
    print(text if text.startswith("error") else f"error: {text}", file=sys.stderr)
    if on_github():
        from bssdsl.report.github import annotate_error

        annotate_error(error)


def on_github() -> bool:
    """Whether this is a run of GitHub Actions."""
    return os.environ.get("GITHUB_ACTIONS") == "true"


def warn(*notes: str) -> None:
    """Print notes on stderr. Those that are warnings show their code."""
    for note in notes:
        if isinstance(note, Caveat):
            print(printable(f"warning: {note.message} [{note.code}]"), file=sys.stderr)
        else:
            print(f"note: {printable(note)}", file=sys.stderr)


def refuse_warnings(args: argparse.Namespace, spec: Path, found: Iterable[Caveat]) -> list[Caveat]:
    """Under `--strict`, print and return the warnings that `--allow` does not name."""
    if not args.strict:
        return []
    from bssdsl.language.suggest import did_you_mean

    allowed = [code.strip() for given in args.allow for code in given.split(",")]
    for code in allowed:
        if code not in CODES and "." not in code:
            warn(f"--allow names no warning `{code}`; {did_you_mean(code, CODES) or 'the manual lists them'}")
    refused = [caveat for caveat in found if caveat.code not in allowed]
    sys.stdout.flush()
    for caveat in refused:
        text = f"{spec}: failed: --strict: {caveat.message}\n  = to accept it, add `--allow {caveat.code}`"
        print(printable(text), file=sys.stderr)
    return refused


@contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner with the elapsed time, and yield a function that sets its text.

    Nothing is shown unless stderr is a terminal.
    """
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    from bssdsl.report.console import console

    columns = SpinnerColumn("line"), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console(stderr=True), transient=True, redirect_stdout=False) as display:
        task = display.add_task(title)
        yield lambda text: display.update(task, description=f"{title}: {text}")


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int, str], None]]:
    """Yield a function that shows how much is done of how much, and a text. It needs a terminal on stderr."""
    if not sys.stderr.isatty():
        yield lambda done, total, text: None
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    from bssdsl.report.console import console

    columns = BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn()
    words = TextColumn("{task.description}", markup=False)
    with Progress(*columns, words, console=console(stderr=True), transient=True) as display:
        task = display.add_task("", total=None)
        yield lambda done, total, text: display.update(
            task, completed=done, total=total, description=printable(text)
        )


def show_failed(spec: Path, expectations: Iterable["Expectation"]) -> None:
    """Print each `expect` that failed, after all that is on stdout."""
    sys.stdout.flush()
    for failed in (expectation for expectation in expectations if not expectation.passed):
        place = f"{failed.file}:{failed.line}" if failed.file else spec
        print(printable(f"{place}: failed: expect {failed.text}\n  = {failed.message}"), file=sys.stderr)
