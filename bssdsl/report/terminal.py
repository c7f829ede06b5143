"""The summary in a terminal: the verdict, each stream, the returns, then the assumptions."""

from collections.abc import Iterable, Sequence

from rich.console import Console, RenderableType
from rich.table import Table as Grid
from rich.text import Text

from bssdsl.core.caveat import Caveat
from bssdsl.report import financing, tables
from bssdsl.report.assumptions import assumptions
from bssdsl.report.console import PIPE_WIDTH, table
from bssdsl.report.details import details
from bssdsl.report.escaping import printable
from bssdsl.report.verdict import Verdict, verdict
from bssdsl.result import Result
from bssdsl.valuation.warnings import caveats, other_notes

_COLOURS = {"good": "green", "mixed": "yellow", "bad": "red", "neutral": "default"}
_TABLES = (
    financing.returns,
    financing.sources_and_uses,
    tables.streams,
    tables.cash_flow,
    tables.returns,
    tables.frontier,
    tables.gain_by_year,
    tables.yearly,
    financing.tax_and_debt,
    financing.equity_flows,
    tables.project,
    details,
    assumptions,
)


def print_summary(console: Console, result: Result) -> None:
    print_verdict(console, verdict(result))
    print_caveats(console, caveats(result))
    for make in _TABLES:
        print_table(console, make(result))
    print_notes(console, other_notes(result))
    print_table(console, tables.expectations(result))


def print_verdict(console: Console, found: Verdict) -> None:
    _print(console, Text(printable(found.headline), style=f"bold {_COLOURS[found.tone]}"), indent=0)
    if found.detail:
        _print(console, Text(printable(found.detail)), indent=0)


def print_notes(console: Console, notes: Sequence[str]) -> None:
    if notes:
        _print_title(console, "Notes")
        _print_list(console, "-", (Text(printable(note)) for note in notes))


def print_caveats(console: Console, found: Iterable[Caveat]) -> None:
    lines = [
        Text.assemble((printable(f"{each.title}. "), "bold yellow"), printable(each.text)) for each in found
    ]
    if lines:
        console.print()
        _print_list(console, "!", lines)


def print_table(console: Console, shown: tables.ReportTable) -> None:
    """Print a table under its title, unless it has no rows."""
    if shown.rows:
        _print_title(console, shown.title)
        made = table(shown.headings, shown.rows, text_columns=shown.text_columns, bold=shown.bold)
        _print(console, made)


def _print_title(console: Console, title: str) -> None:
    console.print()
    console.print(Text(printable(title), style="bold cyan"))


def _print_list(console: Console, bullet: str, items: Iterable[Text]) -> None:
    grid = Grid.grid(padding=(0, 1))
    grid.add_column()
    grid.add_column(overflow="fold")
    for item in items:
        grid.add_row(bullet, item)
    _print(console, grid)


def _print(console: Console, content: RenderableType, indent: int = 2) -> None:
    """Print at a readable width, without the spaces that rich pads lines with."""
    options = console.options.update_width(max(1, min(console.width, PIPE_WIDTH) - indent))
    for segments in console.render_lines(content, options, pad=False):
        line = Text.assemble(" " * indent, *((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        console.print(line, soft_wrap=True)
