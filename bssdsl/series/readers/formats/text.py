"""Text formats: delimited text, whose encoding and separator are detected, and HTML tables."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from bssdsl.series.readers import DataError
from bssdsl.series.readers.cells import is_date, is_time_of_day
from bssdsl.series.readers.formats.grid import CellGrid, check_size
from bssdsl.series.readers.formats.layout import grid_to_table
from bssdsl.series.readers.numbers import is_number
from bssdsl.series.readers.table import Table

_UNSUPPORTED_FORMATS = {r"<\?xml|<\w+[ >]": "XML", r'\{\s*"|\[\s*[\[{]': "JSON"}
_SAVE_AS = "download or save the data as CSV, Excel or Parquet"
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", "\0": "none", " ": "spaces"}
_INVISIBLE = ("\ufeff", "\u200b", "\u200e", "\u200f", "\x1a")
# Spaces separate cells, except for the one between a date and its time.
_SPACES = re.compile(r" {2,}| (?!\d\d?:\d\d|[AP]M\b|[(\[])")
_LONGEST_LINE = 100_000
_HTML_ROW = re.compile(r"<tr\b", re.IGNORECASE)
_HTML_CELL = re.compile(r"<t[dh]\b", re.IGNORECASE)
_HTML_TAG = re.compile(r"<[^<>]*>")
_COLSPAN = re.compile(r"""colspan=["']?(\d\d?)""", re.IGNORECASE)


def text_table(source: str, data: bytes) -> Table:
    """Read delimited text or an HTML table. Other formats, such as JSON, are named and refused."""
    if data.startswith(b"%PDF"):
        raise DataError(f"{source} is a PDF, not a table", _SAVE_AS)
    text, encoding = _decode(source, data)
    head = text[:2000].lstrip()
    if head.startswith("<") and re.search("<table", text, re.IGNORECASE) and "<Workbook" not in head:
        return grid_to_table(_html_grid(source, text, {"format": "HTML", "encoding": encoding}))
    if head.startswith("version https://git-lfs"):
        raise DataError(f"{source} is a Git LFS pointer, not the data", "fetch the data with `git lfs pull`")
    if re.match("<!doctype html|<html", head, re.IGNORECASE):
        raise DataError(f"{source} is a web page with no table", "the download may have failed: try it again")
    for pattern, kind in _UNSUPPORTED_FORMATS.items():
        if re.match(pattern, head):
            raise DataError(f"{source} is {kind}, not a table", _SAVE_AS)
    return grid_to_table(text_grid(source, text, {"format": "CSV", "encoding": encoding}))


def _decode(source: str, data: bytes) -> tuple[str, str]:
    """Detect the encoding, and return the text with Unix line ends and the encoding's name.

    A wrong guess of the code page can garble only headings, not numbers.
    """
    head = data[:2000]
    encoding = next((name for name, marks in _BYTE_ORDER_MARKS.items() if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeError:
        encoding = "windows-1252" if encoding == "utf-8" else encoding
        text = data.removeprefix(codecs.BOM_UTF8).decode(encoding, "replace")
    text = text.rstrip("\0")
    if "\0" in text:
        raise DataError(f"{source} is not text, a workbook or Parquet", "save the data as CSV or .xlsx")
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, encoding


def text_grid(source: str, text: str, layout: dict[str, str]) -> CellGrid:
    """Detect the separator, and split delimited text into rows of cells."""
    check_size(source, rows=text.count("\n"))
    sample = _sample(text)
    declared = re.match(r'"?sep=([\t;|,])', text)
    separator = declared[1] if declared else _separator(sample)
    check_size(source, cells=text.count(separator))
    if _is_wrapped(sample):
        # A spreadsheet that took each line for one cell has put quotes around it.
        lines = (line[1:-1].replace('""', '"') if line[:1] == '"' else line for line in text.split("\n"))
        return text_grid(source, "\n".join(lines), layout)
    layout = layout | {"separator": _SEPARATORS[separator]}
    if '"' not in text and separator != " ":
        return CellGrid.split(source, layout, text, separator)
    return CellGrid.of(source, layout, _rows(source, text, separator))


def _rows(source: str, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Parse text with quotes or with spaces as its separator, and yield (line number, cells)."""
    line = 1
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    if separator == " ":
        reader = csv.reader((_SPACES.sub("\t", each.strip()) for each in _lines(text)), delimiter="\t")
    try:
        for row in reader:
            if reader.line_num > line + 10:
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        message = f"{source}, line {line}: a cell runs on and on"
        raise DataError(message, 'look for a quote (") that is never closed') from None


def _lines(text: str) -> Iterable[str]:
    """Yield the lines chunk by chunk, since a buffer of the whole text takes four bytes a character."""
    first = 0
    while first < len(text):
        stop = text.find("\n", first + 2**20) + 1 or len(text)
        yield from io.StringIO(text[first:stop])
        first = stop


def _sample(text: str) -> list[str]:
    """Return the first lines, and some from the middle and near the end, which lie past any preamble."""
    head = text[:_LONGEST_LINE].split("\n", 30)[:30]
    places = (len(text) // 2, len(text) * 9 // 10)
    later = [line for at in places for line in text[at : at + _LONGEST_LINE].split("\n", 12)[1:11]]
    return [line[:300] for line in head + later if line.strip()]


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return _SPACES.split(line.strip())
    with suppress(csv.Error):
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return []


def _separator(sample: list[str]) -> str:
    """Choose the separator that leaves the most text in cells that are numbers or times. NUL means none."""
    patterns = {re.sub("[3-9]", "1", line) for line in sample}

    def parsed_length(separator: str) -> int:
        cells = (cell for line in patterns for cell in _split(line, separator)[:8])
        return sum(len(cell) for cell in cells if is_number(cell) or is_date(cell) or is_time_of_day(cell))

    present = [each for each in _SEPARATORS if each == "\0" or any(each in line for line in sample)]
    best = max((each for each in present if each != " "), key=parsed_length)
    if best == "\0" and "," in present and _comma_is_separator(sample):
        return ","
    if " " in present and parsed_length(" ") > 2 * parsed_length(best):
        has_dates = any(is_date(cell) for line in patterns for cell in _split(line, " ")[:8])
        return " " if has_dates or not parsed_length(best) else best
    return best


def _comma_is_separator(sample: list[str]) -> bool:
    """Whether `1,50` is two cells: so it is under a heading with a comma, or if the first cell counts up."""
    numbers = [line for line in sample[:30] if is_number(line.strip())]
    if not numbers or not all("," in line for line in numbers):
        return False
    if above := sample[: sample.index(numbers[0])]:
        return "," in above[-1]
    counts = [line.partition(",")[0] for line in numbers[:3]]
    return counts in (["0", "1", "2"], ["1", "2", "3"]) or is_date(counts[0])


def _is_wrapped(sample: list[str]) -> bool:
    """Whether most lines are enclosed whole in quotes, with their separators inside."""
    inner = [line[1:-1] for line in sample if re.fullmatch(r'"[^"]([^"]|"")*"', line)]
    return (
        2 * len(inner) > len(sample)
        and not any(map(is_number, inner))
        and bool(re.search("[;,\t]", inner[-1]))
    )


def _html_grid(source: str, text: str, layout: dict[str, str]) -> CellGrid:
    """Read the rows of an HTML table, which some publishers serve under the name of an Excel file."""
    check_size(source, cells=text.count("<") // 2)
    return CellGrid.of(source, layout, enumerate(map(_html_cells, _HTML_ROW.split(text)[1:]), 1))


def _html_cells(row: str) -> list[str]:
    from html import unescape

    cells = []
    for cell in _HTML_CELL.split(row)[1:]:
        attributes, _, content = cell.partition(">")
        span = _COLSPAN.search(attributes)
        cells += [unescape(_HTML_TAG.sub("", content))] + [""] * (int(span[1]) - 1 if span else 0)
    return cells
