"""The ways in which a date, a time of day, a zone and an interval are written."""

import re
from functools import cache, lru_cache

from bssdsl.series.readers.shapes import plain
from bssdsl.series.readers.table import Cell, as_text, folded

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
# Each abbreviation's zone, and whether it is summer time.
ZONE_WORDS = {
    **dict.fromkeys(("CET", "MEZ"), ("CET", False)),
    **dict.fromkeys(("CEST", "MESZ"), ("CET", True)),
    "EET": ("EET", False),
    "EEST": ("EET", True),
    "WET": ("WET", False),
    "WEST": ("WET", True),
    "BST": ("WET", True),
}
_LONGEST = 100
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
    rf"(?: ?\(?(?:(?P<word@>{'|'.join(ZONE_WORDS)})|(?P<utc@>Z|UTC|GMT)?"
    r"(?: ?(?P<sign@>[-+])(?P<ahead@>\d\d?)(?::?(?P<ahead_minutes@>\d\d))?)?)\)?)??"
)
_AT = r"(?:T| {1,3}|[:_]|, ?(?=\d\d?:)|,? kl\.? |(?<=\d{8}))"
_STAMP = rf"{_DATE}(?:{_AT}{_TIME}{_ZONE})?"
_UNTIL = r" ?(?:-|/|_|to|bis) ?"


@cache
def _patterns() -> list[re.Pattern[str]]:
    """Groups of a second stamp end in `_`. An offset after a date wins over a range; without one it loses."""
    stamp, time = (part.replace("@", "") for part in (_STAMP, _TIME + _ZONE))
    end_stamp, end_time = (part.replace("@", "_") for part in (_STAMP, _TIME + _ZONE))
    ranges = (stamp + _UNTIL + end_stamp, stamp + _UNTIL + end_time, time + _UNTIL + end_time)
    return [re.compile(pattern, re.IGNORECASE) for pattern in (stamp, *ranges, time)]


@lru_cache(maxsize=4096)
def parts(shape: str) -> dict[str, tuple[int, int]] | None:
    """Where each part of a stamp lies in a text whose digits are all 9, or None if it is no stamp."""
    if len(shape) > _LONGEST or "9" not in shape:
        return None
    for pattern in _patterns():
        if match := pattern.fullmatch(shape):
            spans = {
                re.sub(r"\d", "", name): match.span(name) for name, hit in match.groupdict().items() if hit
            }
            if all(month_of(shape[slice(*spans[key])]) for key in ("name", "name_") if key in spans):
                return spans
    return None


def month_of(name: str) -> int | None:
    """The month that a name or its first letters stand for."""
    key = folded(name)
    found = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(w.startswith(key) for w in names.split())]
    return found[0] if len(found) == 1 else None


def _parts_of(cell: Cell) -> dict[str, tuple[int, int]]:
    text = plain(as_text(cell)[: _LONGEST + 1])
    if re.fullmatch(r"[-+]?[\d ']*[.,]?\d*", text):
        compact = re.fullmatch(r"(19|20)\d\d(0[1-9]|1[012])([012]\d|3[01])( ?(\d\d){1,3})?", text)
        if not compact:
            return {}
    return parts(re.sub(r"[0-8]", "9", text)) or {}


def is_dated(cell: Cell) -> bool:
    """Whether a cell is a date, with or without a time."""
    return "y" in _parts_of(cell)


def is_clock(cell: Cell) -> bool:
    """Whether a cell is a time of day, or a range of them, with no date."""
    found = _parts_of(cell)
    return "y" not in found and (
        "hour_" in found or "half" in found or ("hour" in found and ":" in str(cell))
    )
