"""Builds `rich` consoles and tables that never read users' text as markup."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bssdsl.report.escaping import printable

PIPE_WIDTH = 110


class _PlainTextConsole(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit with 1, which here means a failed `expect`


def console(*, stderr: bool = False) -> Console:
    """Return a console that reads no markup, and uses colour only on a terminal."""
    made = _PlainTextConsole(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = PIPE_WIDTH
    return made


def table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1, bold: int | None = None
) -> Table:
    """Build a table of `text_columns` left-aligned columns, followed by right-aligned figures.

    The row with index `bold` is set in bold. Long cells wrap, and are never cut short.
    """
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headings))
    for position, heading in enumerate(headings):
        made.add_column(
            Text(heading), justify="left" if position < text_columns else "right", overflow="fold"
        )
    for position, row in enumerate(rows):
        made.add_row(*(Text(printable(cell)) for cell in row), style="bold" if position == bold else None)
    return made
