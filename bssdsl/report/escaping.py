"""Escapes users' text so that a terminal, an XML parser or a spreadsheet cannot take it for a command."""

import csv
import io
import math
import re
from collections.abc import Iterable

_FORMULA_STARTS = ("=", "+", "-", "@")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """Replace control characters, and those that XML or UTF-8 cannot hold, with U+FFFD."""
    return _CONTROL.sub("\ufffd", str(text).replace("\r\n", "\n"))


def csv_cell(value: object) -> str:
    """Format a CSV cell: a number in full precision, a missing one as empty, and text never as a formula."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value) + 0.0) if math.isfinite(value) else ""
    text = str(value)
    if not isinstance(value, int) and text.lstrip().startswith(_FORMULA_STARTS):
        return f"'{text}"
    return text


def csv_line(values: Iterable[object]) -> str:
    """Format one CSV row, quoted where needed, with its line end."""
    line = io.StringIO()
    csv.writer(line).writerow(map(csv_cell, values))
    return line.getvalue().removesuffix("\r\n") + "\n"
