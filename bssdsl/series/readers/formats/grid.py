"""A file's rows of cells before the headings are identified, and the limits on a file's size."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from bssdsl.series.axis import Ints
from bssdsl.series.readers import DataError
from bssdsl.series.readers.cells import Cell, only_text

MAX_ROWS = 4_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 20_000_000
MAX_UNPACKED_BYTES = 512 * 2**20
# The limit on the rows of a preamble, and on those of a footer.
MAX_REMARK_ROWS = 500

Layout = dict[str, str]


def check_size(source: str, *, rows: int = 0, columns: int = 0, cells: int = 0, unpacked: int = 0) -> None:
    """Raise a `DataError` if a count is over its limit. `unpacked` is in bytes."""
    for count, limit, what in (
        (unpacked, MAX_UNPACKED_BYTES, "bytes when unpacked"),
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells or rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            message = f"{source} has more than the limit of {limit:,} {what}"
            raise DataError(message, "save only the rows and columns that you need")


class CellGrid:
    """The non-empty rows of a file, which may differ in width.

    `lines` and `widths` give each row's line number and count of cells, and `layout` becomes `Table.layout`.
    The cells are kept in one flat array, so that millions of rows stay cheap. `firsts` gives the index in
    `cells` of each row's first cell.
    """

    def __init__(
        self, source: str, layout: Layout, lines: Ints, widths: Ints, firsts: Ints, cells: Sequence[Cell]
    ) -> None:
        check_size(source, rows=len(lines), columns=int(widths.max(initial=0)))
        self.source, self.layout = source, layout
        self.lines, self.widths, self._firsts = lines, widths, firsts
        # Ends with one empty cell, which stands in for those that a short row lacks.
        self._cells = np.fromiter(chain(cells, [""]), object, len(cells) + 1)

    @staticmethod
    def of(source: str, layout: Layout, rows: Iterable[tuple[int, Sequence[Cell]]]) -> "CellGrid":
        """Build a grid from (line number, cells) pairs."""
        cells: list[Cell] = []
        lines, counts = [], []
        for line, row in rows:
            if any(row) or 0 in row:
                cells += row
                lines.append(line)
                counts.append(len(row))
        widths = np.array(counts, dtype=np.int64)
        return CellGrid(source, layout, np.array(lines, np.int64), widths, np.cumsum(widths) - widths, cells)

    @staticmethod
    def split(source: str, layout: Layout, text: str, separator: str) -> "CellGrid":
        """Build a grid from delimited text that has no quotes, with no Python loop over the rows."""
        codes = np.frombuffer(f"{text}\n".encode(), np.uint8)
        marks = np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))
        lasts = np.flatnonzero(codes[marks] == ord("\n"))
        widths = np.diff(lasts, prepend=-1)
        kept = np.flatnonzero(np.diff(marks[lasts], prepend=-1) > widths)
        del codes, marks
        cells = text.replace("\n", separator).split(separator)
        return CellGrid(source, layout, kept + 1, widths[kept], (lasts - widths + 1)[kept], cells)

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, index: int) -> list[Cell]:
        """Return a row's stripped cells, without the empty ones at its end."""
        first = self._firsts[index]
        cells = _trimmed(self._cells[first : first + self.widths[index]].tolist())
        while cells and cells[-1] == "":
            cells.pop()
        return cells

    def column(self, place: int, rows: Ints) -> list[Cell]:
        """Return the stripped cells at position `place` of `rows`. A row that is too short gives ""."""
        return _trimmed(
            self._cells[np.where(self.widths[rows] > place, self._firsts[rows] + place, -1)].tolist()
        )


def _trimmed(cells: list[Cell]) -> list[Cell]:
    if (texts := only_text(cells)) is not None:
        return list(map(str.strip, texts))
    return [cell.strip() if isinstance(cell, str) else cell for cell in cells]
