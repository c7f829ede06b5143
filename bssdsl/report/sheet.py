"""A worksheet written row by row, in which only a `Formula` is ever a formula."""

import io
from collections.abc import Callable, Sequence
from datetime import datetime
from textwrap import wrap
from typing import Any, NamedTuple

import xlsxwriter

from bssdsl.report.escaping import printable

_STYLES: dict[str, dict[str, Any]] = {
    "money": {"num_format": "#,##0"},
    "share": {"num_format": "0.00%"},
    "year": {"num_format": "0"},
    "years": {"num_format": "0.00"},
    "ratio": {"num_format": "0.0000"},
    "text": {"text_wrap": True},
    "title": {"text_wrap": True, "bold": True, "font_size": 14},
    "caveat": {"text_wrap": True, "bg_color": "#FFF3D6"},
    "aside": {"text_wrap": True, "italic": True, "font_color": "#566270"},
    "heading": {"text_wrap": True, "bold": True, "font_color": "#FFFFFF", "bg_color": "#1C2733"},
}
_FONT_SIZE = 11
_LONGEST_TEXT = 32_767


class Formula(NamedTuple):
    text: str
    value: float | str
    style: str | None = None


class StyledNumber(NamedTuple):
    """A number in a style of its own. No formula follows it, unless it `is_input`."""

    value: float | None
    style: str
    is_input: bool = False


Cell = Formula | StyledNumber | float | str | None


def irr_formula(flows: str, found: float | None) -> str:
    """Return the IRR of a range. A spreadsheet may miss the root from a guess far off, so it tries three."""
    return f"IFERROR(IRR({flows},{found or 0.1:.4f}),IFERROR(IRR({flows},-0.05),IRR({flows},-0.3)))"


def workbook_bytes(write: Callable[[Any], None]) -> bytes:
    """Return the file of a workbook to which `write` adds its sheets."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # the same inputs give the same bytes
        write(book)
    return file.getvalue()


class SheetWriter:
    def __init__(self, book: Any, name: str, widths: list[int]) -> None:
        self.name = name
        self.row = 1  # the next to be written, as formulas count
        self._book, self._widths, self._sheet = book, widths, book.add_worksheet(name)
        self._formats: dict[str, Any] = {}
        self._sheet.hide_gridlines(2)
        self._sheet.fit_to_pages(1, 0)
        for column, width in enumerate(widths):
            self._sheet.set_column(column, column, width)

    def write(self, *cells: Cell, style: str = "money", bold: bool = False, given: bool = True) -> None:
        """Write a row. `given` numbers are blue, as inputs are in a financial model."""
        emphasis = {"bold": True, "top": 1} if bold else {}
        for column, cell in enumerate(cells):
            place = self.row - 1, column
            value, own = (
                (cell.value, cell.style) if isinstance(cell, Formula | StyledNumber) else (cell, None)
            )
            if isinstance(cell, Formula):
                self._sheet.write_formula(*place, cell.text, self._format(own or style, **emphasis), value)
            elif isinstance(value, str):
                self._text(column, value, self._format("text", **emphasis))
            elif value is not None:
                colour = (
                    {"font_color": "#0000FF"}
                    if (cell.is_input if isinstance(cell, StyledNumber) else given)
                    else {}
                )
                self._sheet.write_number(*place, value, self._format(own or style, **emphasis, **colour))
        self._next_row(cells, self._widths)

    def named(self, name: str, title: str, cell: Cell, style: str = "money") -> None:
        """Write a row whose figure formulas can call by `name`, unless the figure does not exist."""
        if cell is not None:
            self.define(name, f"$B${self.row}")
            self.write(title, cell, style=style)

    def limit_last(self, least: int, most: int) -> None:
        """Let the figure of the last row take only a whole number in this range."""
        rule = {"validate": "integer", "criteria": "between", "minimum": least, "maximum": most}
        message = {"error_message": f"This must be a whole number from {least} to {most}."}
        self._sheet.data_validation(self.row - 2, 1, self.row - 2, 1, rule | message)

    def define(self, name: str, cell: str) -> None:
        self._book.define_name(name, f"={self.name}!{cell}")

    def heading(self, *titles: str, freeze: bool = False) -> None:
        if self.row > 1:
            self.row += 1  # an empty row above it
        for column, title in enumerate(titles):
            self._text(column, title, self._format("heading", align="right" if column else "left"))
        if freeze:
            self.freeze(self.row)
        self._next_row(titles, self._widths)

    def freeze(self, rows: int = 1) -> None:
        """Keep the first rows and the first column in view, and print the sheet across the page."""
        self._sheet.freeze_panes(rows, 1)
        self._sheet.set_landscape()

    def paragraph(self, text: str, style: str = "text") -> None:
        """Write text across all columns."""
        self._sheet.merge_range(self.row - 1, 0, self.row - 1, len(self._widths) - 1, "", self._format(style))
        self._text(0, text, self._format(style))
        self._next_row([text], [sum(self._widths)], _STYLES[style].get("font_size", _FONT_SIZE))

    def _next_row(self, cells: Sequence[Cell], widths: list[int], size: int = _FONT_SIZE) -> None:
        """Fit the row's height to its wrapped text, which not every spreadsheet does itself."""
        texts = ((cell, width) for cell, width in zip(cells, widths, strict=False) if isinstance(cell, str))
        lines = max((len(wrap(text, width * _FONT_SIZE // size)) for text, width in texts), default=1)
        self._sheet.set_row(self.row - 1, max(1, lines) * size * 1.35 + 2)
        self.row += 1

    def _text(self, column: int, text: str, format_: Any) -> None:
        text = printable(text)[: _LONGEST_TEXT - 1]
        # XlsxWriter takes a string in these tags for rich text, and writes it unescaped.
        self._sheet.write_string(self.row - 1, column, text + " " * text.endswith("</r>"), format_)

    def _format(self, style: str, **extra: Any) -> Any:
        key = repr((style, extra))
        if key not in self._formats:
            self._formats[key] = self._book.add_format({"valign": "top"} | _STYLES[style] | extra)
        return self._formats[key]
