"""Text files: their encoding, their separator, and their rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from bssdsl.series.readers.grid import CellGrid, check_size
from bssdsl.series.readers.numbers import is_number
from bssdsl.series.readers.options import DataError
from bssdsl.series.spellings import is_clock, is_dated

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", "\0": "none", " ": "spaces"}
_INVISIBLE = ("\ufeff", "\u200b", "\u200e", "\u200f", "\x1a")
# Spaces part the cells, but not a date from its time.
_SPACES = re.compile(r" {2,}| (?!\d\d?:\d\d|[AP]M\b|[(\[])")
_LONGEST_LINE = 100_000


def decode(source: str, data: bytes) -> tuple[str, str]:
    """The text with plain line ends, and its encoding. A wrong code page can only garble headings."""
    head = data[:2000]
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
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
    """In pieces, as a buffer of the whole text would take four bytes a character."""
    first = 0
    while first < len(text):
        stop = text.find("\n", first + 2**20) + 1 or len(text)
        yield from io.StringIO(text[first:stop])
        first = stop


def _sample(text: str) -> list[str]:
    """The first lines, and some from the middle and near the end, which lie past any preamble."""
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
    """The one that leaves most of the text in cells that are numbers or times."""
    spellings = {re.sub("[3-9]", "1", line) for line in sample}

    def understood(separator: str) -> int:
        cells = (cell for line in spellings for cell in _split(line, separator)[:8])
        return sum(len(cell) for cell in cells if is_number(cell) or is_dated(cell) or is_clock(cell))

    present = [each for each in _SEPARATORS if each == "\0" or any(each in line for line in sample)]
    best = max((each for each in present if each != " "), key=understood)
    if best == "\0" and "," in present and _commas_part_columns(sample):
        return ","
    if " " in present and understood(" ") > 2 * understood(best):
        has_dates = any(is_dated(cell) for line in spellings for cell in _split(line, " ")[:8])
        return " " if has_dates or not understood(best) else best
    return best


def _commas_part_columns(sample: list[str]) -> bool:
    """Whether `1,50` is two cells: it is under a heading with a comma, or where the first one counts up."""
    numbers = [line for line in sample[:30] if is_number(line.strip())]
    if not numbers or not all("," in line for line in numbers):
        return False
    if above := sample[: sample.index(numbers[0])]:
        return "," in above[-1]
    counts = [line.partition(",")[0] for line in numbers[:3]]
    return counts in (["0", "1", "2"], ["1", "2", "3"]) or is_dated(counts[0])


def _is_wrapped(sample: list[str]) -> bool:
    inner = [line[1:-1] for line in sample if re.fullmatch(r'"[^"]([^"]|"")*"', line)]
    return (
        2 * len(inner) > len(sample)
        and not any(map(is_number, inner))
        and bool(re.search("[;,\t]", inner[-1]))
    )
