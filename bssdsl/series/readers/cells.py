"""Cells as text: their digit patterns, and the notations of dates, times, zones and intervals.

A cell's pattern is its text with every digit replaced by 9, such as `99.99.9999 99:99`. A column has few
patterns, so a regular expression is matched once for each pattern instead of once for each row.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import cast

import numpy as np
from numpy.typing import NDArray

from bssdsl.series.axis import Ints

# Numbers that a workbook or Parquet stores as such stay floats, so that no decimal mark has to be inferred.
Cell = str | float
_BATCH = 1 << 16
_NINES = bytes.maketrans(b"012345678", b"9" * 9)
_LOOKALIKES = {
    "\u2212": "-",
    "\u2013": "-",
    "\u2014": "-",
    "\u202f": " ",
    "\u2009": " ",
    "\xa0": " ",
    "’": "'",
}
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janner janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mars marzo maart marts marco mrz mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei maj maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre desember dezembro",
)
# The zone of each abbreviation, and whether it means summer time.
ZONE_ABBREVIATIONS = {
    **dict.fromkeys(("CET", "MEZ"), ("CET", False)),
    **dict.fromkeys(("CEST", "MESZ"), ("CET", True)),
    "EET": ("EET", False),
    "EEST": ("EET", True),
    "WET": ("WET", False),
    "WEST": ("WET", True),
    "BST": ("WET", True),
}
_MAX_TIMESTAMP_LENGTH = 100
# In the group names below, `@` is replaced by `_` for the end of an interval, and by nothing for its start.
_NAME = r"[^\W\d_]{3,10}"
_DATE = (
    r"(?:[^\W\d_]{2,10}\.?,? )??"  # a weekday
    r"(?:(?P<y1@>\d{4})(?P<s1@>[-/.])(?P<m1@>\d\d?)(?P=s1@)(?P<d1@>\d\d?)"
    r"|(?P<d2@>\d\d?)(?P<mark@>[-/.]) ?(?P<m2@>\d\d?)(?P=mark@) ?(?P<y2@>\d{4}|\d\d)(?!\d)"
    rf"|(?P<d3@>\d\d?)\.?[-/ ]?(?P<name3@>{_NAME})\.?[-/, ] ?(?P<y3@>\d{{4}}|\d\d)(?!\d)"
    rf"|(?P<name4@>{_NAME})\.? (?P<d4@>\d\d?)(?:st|nd|rd|th)?,? (?P<y4@>\d{{4}})"
    r"|(?P<y5@>\d{4})(?P<m5@>\d\d)(?P<d5@>\d\d)"
    r"|(?P<y6@>\d{4})-(?P<m6@>\d\d)$)"
)
_TIME = (
    r"(?P<hour@>\d\d|\d(?!\d))(?P<fold@>[AB](?=:))?"
    r"(?:[:.h]?(?P<minute@>\d\d)(?:[:.]?(?P<second@>\d\d)(?:\.(?P<tenth@>\d)\d*)?)?)?"
    r"(?: ?(?P<half@>[ap])\.? ?m\.?| ?Uhr| ?h)?"
)
_ZONE = (
    rf"(?: ?\(?(?:(?P<word@>{'|'.join(ZONE_ABBREVIATIONS)})|(?P<utc@>Z|UTC|GMT)?"
    r"(?: ?(?P<sign@>[-+])(?P<ahead@>\d\d?)(?::?(?P<ahead_minutes@>\d\d))?)?)\)?)??"
)
_AT = r"(?:T| {1,3}|[:_]|, ?(?=\d\d?:)|,? kl\.? |(?<=\d{8}))"
_STAMP = rf"{_DATE}(?:{_AT}{_TIME}{_ZONE})?"
_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[012])([012]\d|3[01])( ?(\d\d){1,3})?"
_UNTIL = r" ?(?:-|/|_|to|bis) ?"


def as_text(cell: Cell) -> str:
    """Return a cell as text. A number keeps 15 significant digits."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def normalised(name: str) -> str:
    """Normalise a name for comparison, by removing case, accents and extra spaces."""
    letters = unicodedata.normalize("NFKD", " ".join(name.split()).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@dataclass(frozen=True)
class CellPattern:
    """The `rows` of a column whose cells share the pattern `text`."""

    text: str
    rows: Ints
    _bytes: NDArray[np.uint8]
    _starts: Ints

    def number(self, span: tuple[int, int]) -> Ints:
        """Parse the digits at the character positions `span` of each cell as an integer."""
        total = np.zeros(len(self.rows), dtype=np.int64)
        for place in range(*span):
            total = total * 10 + (self._bytes[self._starts + place] - ord("0"))
        return total


def only_text(cells: Sequence[str | float]) -> list[str] | None:
    """Return the cells if all are text, as in any CSV file, or else None. Faster than testing each."""
    texts = cast(list[str], cells if isinstance(cells, list) else list(cells))
    try:
        "".join(texts)
    except TypeError:
        return None
    return texts


def ascii_punctuation(text: str) -> str:
    """Replace typographic dashes, spaces and apostrophes with ASCII ones, which keeps the text's length."""
    if not text.isascii():
        for typeset, simple in _LOOKALIKES.items():
            text = text.replace(typeset, simple)
    return text


def group_by_pattern(cells: Sequence[str]) -> Iterator[CellPattern]:
    """Group cells by pattern, in order of first appearance.

    A long column is processed in batches, so a pattern may be yielded more than once.
    """
    for first in range(0, len(cells), _BATCH):
        batch = cells[first : first + _BATCH]
        joined = "\0".join(batch)
        if joined.count("\0") >= len(batch):
            joined = "\0".join(cell.replace("\0", "?") for cell in batch)
        data = ascii_punctuation(joined).encode("cp1252", "replace")
        codes = np.frombuffer(data, np.uint8)
        starts = np.concatenate([[0], np.flatnonzero(codes == 0) + 1])
        nines = data.translate(_NINES) + b"\0"
        opening = nines[: nines.index(0) + 1]
        if len(opening) * len(batch) == len(nines) and opening * len(batch) == nines:
            yield CellPattern(opening[:-1].decode("cp1252"), np.arange(len(batch)) + first, codes, starts)
            continue
        patterns = nines[:-1].split(b"\0")
        kinds = {text: kind for kind, text in enumerate(dict.fromkeys(patterns))}
        kind_of = np.fromiter(map(kinds.__getitem__, patterns), np.int64, len(patterns))
        groups = np.split(np.argsort(kind_of, kind="stable"), np.cumsum(np.bincount(kind_of))[:-1])
        for text, rows in zip(kinds, groups, strict=True):
            yield CellPattern(text.decode("cp1252"), rows + first, codes, starts[rows])


@cache
def _timestamp_regexes() -> list[re.Pattern[str]]:
    """Compile the patterns of a timestamp, of three kinds of interval and of a time of day, in that order.

    The groups of an interval's end have names that end in `_`. The order decides what `06:00-07:00` is:
    a time with its offset from UTC after a date, and an interval without one.
    """
    stamp, time = (part.replace("@", "") for part in (_STAMP, _TIME + _ZONE))
    end_stamp, end_time = (part.replace("@", "_") for part in (_STAMP, _TIME + _ZONE))
    ranges = (stamp + _UNTIL + end_stamp, stamp + _UNTIL + end_time, time + _UNTIL + end_time)
    return [re.compile(regex, re.IGNORECASE) for regex in (stamp, *ranges, time)]


@lru_cache(maxsize=4096)
def timestamp_fields(pattern: str) -> dict[str, tuple[int, int]] | None:
    """Locate each field of a timestamp in a cell's pattern. Return None if it is not a timestamp.

    The keys are the group names of `_DATE`, `_TIME` and `_ZONE` without their digits, such as `y` or `hour`.
    """
    if len(pattern) > _MAX_TIMESTAMP_LENGTH or "9" not in pattern:
        return None
    for regex in _timestamp_regexes():
        if match := regex.fullmatch(pattern):
            spans = {
                re.sub(r"\d", "", name): match.span(name) for name, hit in match.groupdict().items() if hit
            }
            if all(month_of(pattern[slice(*spans[key])]) for key in ("name", "name_") if key in spans):
                return spans
    return None


def month_of(name: str) -> int | None:
    """Return the number of the month with this name or abbreviation, or None unless exactly one matches."""
    key = normalised(name)
    found = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(w.startswith(key) for w in names.split())]
    return found[0] if len(found) == 1 else None


def _fields_of(cell: Cell) -> dict[str, tuple[int, int]]:
    """Locate the timestamp fields of one cell. A plain number has none unless it reads as YYYYMMDD."""
    text = ascii_punctuation(as_text(cell)[: _MAX_TIMESTAMP_LENGTH + 1])
    if re.fullmatch(r"[-+]?[\d ']*[.,]?\d*", text) and not re.fullmatch(_COMPACT_DATE, text):
        return {}
    return timestamp_fields(re.sub(r"[0-8]", "9", text)) or {}


def is_date(cell: Cell) -> bool:
    """Whether a cell is a date, with or without a time."""
    return "y" in _fields_of(cell)


def is_time_of_day(cell: Cell) -> bool:
    """Whether a cell is a time of day, or a range of them, with no date."""
    found = _fields_of(cell)
    return "y" not in found and (
        "hour_" in found or "half" in found or ("hour" in found and ":" in str(cell))
    )
