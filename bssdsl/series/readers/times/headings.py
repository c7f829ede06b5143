"""The vocabulary of headings in the usual publishers' languages, and the time zone that a file states."""

import re
from contextlib import suppress
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

from bssdsl.series.readers import DataError
from bssdsl.series.readers.cells import ZONE_ABBREVIATIONS
from bssdsl.series.readers.messages import quoted
from bssdsl.series.readers.table import Column, Table


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


YEAR = _words("year yr jahr ano anno annee ar jaar")
MONTH = _words("month mo monat mes mese mois maned maand")
DAY_OF_MONTH = _words("day dy tag dia giorno jour dag")
HOUR = _words("hour hours hr he stunde ora hora heure uur timme")
MINUTE = _words("minute minutes minuto minutt minuut")
QUARTER = _words("quarter qh viertelstunde quarto cuarto kvarter kwartier")
PERIOD = QUARTER | _words("period periodo periode interval intervall isp ptu sp")
TIME = _words(
    "time timestamp datetime date datum zeit zeitstempel zeitpunkt uhrzeit fecha dato tid tidspunkt tijd "
    "horodate mtu epoch unix utc"
)
START = _words(
    "start starting from begin beginning von anfang beginn desde inicio inizio debut fra van starttime "
    "startdate startzeit startdatum startzeitpunkt intervallbeginn periodenbeginn starttid begindatum"
)
END = _words(
    "end ending he to until stop bis ende hasta fin fine fim til till slut slutt tot eind einde endtime "
    "enddate endzeit enddatum endzeitpunkt intervallende periodenende sluttid einddatum eindtijd"
)
OF_TIME = TIME | HOUR | START | END
DELIVERY = _words("delivery liefertag lieferdatum lieferzeit entrega consegna livraison levering")
# Words for when a value was recorded, which is not when it applies.
RECORDED = _words(
    "created creation updated update modified published publication issued trade erstellt stand"
)
UNIT = _words("unit units uom einheit masseinheit enhet enhed maleenhed unidad unita unite eenheid")

_FIXED_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?00)?", re.IGNORECASE)
_ZONE_NAME = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[A-Za-z_]+"
_UTC = r"(?:UTC|GMT)(?: ?[-+]\d\d?(?::?\d\d)?)?"
_STATED = re.compile(
    rf"(?<![A-Za-z])({_ZONE_NAME}|{'|'.join(ZONE_ABBREVIATIONS)}|(?i:CES?T|{_UTC}))(?![A-Za-z])"
)
# EST, IST and their like each stand for several zones.
_UNCERTAIN = re.compile(
    r"[(\[][A-Z]{1,2}[SD]T[)\]]|(?i:standard time|winterzeit|normalzeit|normaltid"
    r"|^\W*(time ?zone|zeitzone)\W+(?!.*lo[ck]al)\w)"
)
# The last alternative matches a report's title: the period that it covers, and then its zone.
_SPEAKS_OF_ZONE = re.compile(
    r"time ?zone|zeitzone|(time(stamp)?s?|zeiten|zeitangaben) (are |sind )?in\b"
    r"|^[\d./: ]+ - [\d./: ]+[-(] ?(UTC|[CEW]ET)\b",
    re.IGNORECASE,
)
_SPEAKS_OF_EXPORT = re.compile(r"generat|creat|export|download|updat|erstellt", re.IGNORECASE)


def parse_zone(text: str) -> str:
    """Return the IANA name of a zone, which may also be given as a fixed offset such as `UTC+1`."""
    if (fixed := _FIXED_OFFSET.fullmatch(text.strip())) and int(fixed[2]) <= 12:
        # The IANA database inverts the sign: Etc/GMT-1 is UTC+1.
        return f"Etc/GMT{'-' if fixed[1] == '+' else '+'}{int(fixed[2])}" if int(fixed[2]) else "UTC"
    name = "UTC" if text.upper() in ("UTC", "GMT", "Z") else text
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        near = get_close_matches(text[:60].title(), sorted(available_timezones()), n=1)
        hint = f"did you mean `{near[0]}`?" if near else 'write it like "Europe/Paris", "UTC" or "UTC+1"'
        raise DataError(f"{quoted(text)} is not a time zone", hint, option="zone") from None
    return name


def zone_label(zone: str) -> str:
    """Format an IANA name for a message, with a fixed offset as in `UTC+1`. The inverse of `parse_zone`."""
    fixed = re.fullmatch(r"Etc/GMT([-+])(\d+)", zone)
    return f"UTC{'+' if fixed[1] == '-' else '-'}{fixed[2]}" if fixed else zone


def names_zone(column: Column) -> bool:
    """Whether a column's heading names a time zone."""
    return bool(_STATED.search(_heading(column)))


def _heading(column: Column) -> str:
    return re.sub(r"(?<=[a-z])(?=UTC|CET|Utc)", " ", f"{column.name} {column.unit}")


def stated_zone(table: Table, columns: list[Column]) -> str | None:
    """Find the zone in the time columns' headings, a column of zones, or a remark like `Time zone: UTC`.

    Return None if the file states none, and raise an error if it states an ambiguous one such as EST.
    """
    headings = list(map(_heading, columns))
    if any("local" in each.words for each in columns) and not any(map(_STATED.search, headings)):
        return None
    remarks = [each for each in table.remarks if _SPEAKS_OF_ZONE.search(each)]
    beside = table.find("timezone", "time zone", "time_zone", "tz", "zeitzone") or next(
        (c for c in table.columns if re.fullmatch(_ZONE_NAME, str(c.cells[0]))), None
    )
    if beside and len(set(beside.texts)) == 1:
        headings.append(f"time zone {beside.texts[0]}")
    for text in headings + [each for each in remarks if not _SPEAKS_OF_EXPORT.search(each)]:
        # In "(UTC+01:00) Europe/Paris" the name says more than the offset.
        found = sorted(_STATED.findall(text), key=lambda each: each.upper().startswith(("UTC", "GMT")))
        if found and found[0].upper() in ZONE_ABBREVIATIONS:
            return ZONE_ABBREVIATIONS[found[0].upper()][0]
        if found or _UNCERTAIN.search(text):
            with suppress(DataError):
                return parse_zone(found[0] if found else "")
            message = f"{table.source}: {quoted(text)} does not name a zone for certain"
            raise DataError(message, 'give it, as in `zone = "America/New_York"` or `zone = "UTC-5"`')
    return None
