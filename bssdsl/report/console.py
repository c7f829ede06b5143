"""The terminal: consoles and tables in which users' text stays text."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bssdsl.report.cells import printable

PIPE_WIDTH = 110


class _PlainTextConsole(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError  # rich would exit with 1, which here means a failed `expect`


def console(*, stderr: bool = False) -> Console:
    """A console that reads no markup, and has colour only on a terminal."""
    made = _PlainTextConsole(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = PIPE_WIDTH
    return made


def table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1, bold: int | None = None
) -> Table:
    """Text columns on the left, then figures. Row `bold` stands out. Nothing is ever cut short."""
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headings))
    for position, heading in enumerate(headings):
        made.add_column(
            Text(heading), justify="left" if position < text_columns else "right", overflow="fold"
        )
    for position, row in enumerate(rows):
        made.add_row(*(Text(printable(cell)) for cell in row), style="bold" if position == bold else None)
    return made
