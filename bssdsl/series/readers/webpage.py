"""A table in HTML, which some publishers serve under the name of an Excel file."""

import re
from html import unescape

from bssdsl.series.readers.grid import CellGrid, check_size

_ROW = re.compile(r"<tr\b", re.IGNORECASE)
_CELL = re.compile(r"<t[dh]\b", re.IGNORECASE)
_TAG = re.compile(r"<[^<>]*>")
_SPAN = re.compile(r"""colspan=["']?(\d\d?)""", re.IGNORECASE)


def html_grid(source: str, text: str, layout: dict[str, str]) -> CellGrid:
    check_size(source, cells=text.count("<") // 2)
    return CellGrid.of(source, layout, enumerate(map(_cells, _ROW.split(text)[1:]), 1))


def _cells(row: str) -> list[str]:
    cells = []
    for cell in _CELL.split(row)[1:]:
        attributes, _, content = cell.partition(">")
        span = _SPAN.search(attributes)
        cells += [unescape(_TAG.sub("", content))] + [""] * (int(span[1]) - 1 if span else 0)
    return cells
