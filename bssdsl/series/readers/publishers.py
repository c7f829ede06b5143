"""The built-in readers, for publishers that serve several countries, and the choice of a table's reader.

Each reader adds what its publisher documents but the files do not say.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bssdsl.errors import BssError
from bssdsl.series.readers import DataError
from bssdsl.series.readers.cells import is_date, is_time_of_day
from bssdsl.series.readers.table import Column, Reader, Table

# Any year of 365 days would do for a typical year, whose months come from different ones.
TYPICAL_YEAR = 1990
_NUMBERED = re.compile(r"(?:h|he|hour|hora|ora|stunde)? ?(\d{1,3})[ab]?", re.IGNORECASE)


def apply_readers(table: Table, readers: Iterable[Reader]) -> Table:
    """Apply the first reader that recognises the table, trying `readers` before the built-in ones."""
    for reader in (*readers, *READERS):
        try:
            if reader.recognises(table):
                done = reader.tidy(table)
                if not len(done) or any(len(column.cells) != len(done) for column in done.columns):
                    raise ValueError("it gave no rows, or columns of unequal length")
                return replace(done, layout={**done.layout, "reader": reader.name})
        except (BssError, MemoryError):
            raise
        except Exception as error:
            message = f"the reader `{reader.name}` failed on {table.source}: {type(error).__name__}: {error}"
            raise DataError(message, "the file may differ from its publisher's layout") from error
    return table


def _is_pvgis(table: Table) -> bool:
    first = table.columns[0]
    return first.name in ("time", "time(UTC)") and bool(re.fullmatch(r"\d{8}:\d{4}", first.texts[0]))


def _pvgis(table: Table) -> Table:
    """Read PVGIS times as whole hours of UTC, and take the units from the legend.

    A time gives the minute of the satellite's image, but its value stands for the whole hour.
    """
    time = table.columns[0]
    hours = [re.sub(r"(?<=:\d\d)\d\d$", "00", text) for text in time.texts]
    notes: tuple[str, ...] = ()
    if time.name == "time(UTC)" and len({text[4:] for text in hours}) == len(hours):
        hours = [f"{TYPICAL_YEAR}{text[4:]}" for text in hours]
        notes = (f"{table.source} is a typical year, which is read as {TYPICAL_YEAR}.",)
    legend = dict(remark.split(": ", 1) for remark in table.remarks if ": " in remark)
    units = {name: found[1] for name, text in legend.items() if (found := re.search(r"\(([^()]*)\)$", text))}
    columns = (replace(each, unit=units.get(each.name, "")) for each in table.columns[1:])
    return replace(table, columns=(Column(time.name, hours), *columns), zone="UTC", notes=notes)


def _ninja(table: Table) -> Table:
    """Read `time` as UTC, and take the units from a remark like `Units: time in UTC, electricity in kW`."""
    units = dict(re.findall(r"(\w+) in ([^\s,]+)", " ".join(r for r in table.remarks if "Units:" in r)))
    kept = (each for each in table.columns if each.name != "local_time")
    return replace(table, columns=tuple(replace(c, unit=units.get(c.name, "")) for c in kept), zone="UTC")


def _elspot(table: Table) -> Table:
    """Take the unit from the title, and read every area in Central European clock time."""
    unit = table.remarks[0].partition(" in ")[2]
    columns = tuple(replace(each, unit=unit) if n > 1 else each for n, each in enumerate(table.columns))
    return replace(table, columns=columns, zone="CET", day_first=True)


def _hour_columns(table: Table) -> list[Column]:
    found = [each for each in table.columns if is_time_of_day(each.name) or _NUMBERED.fullmatch(each.name)]
    return found if len(found) >= 23 else []


def _is_wide(table: Table) -> bool:
    """Whether the table is in wide format: a row for each day, and a column for each hour or period."""
    dates = table.columns[0]
    whole_days = dates.sample and all(
        is_date(c) and not re.search(r":(?!00)|[1-9]0?:", str(c)) for c in dates.sample
    )
    return bool(_hour_columns(table) and whole_days)


def _unpivot(table: Table) -> Table:
    """Unpivot a table with a column for each hour or quarter-hour of the day into a row for each."""
    hours = _hour_columns(table)
    labels = [found[1] if (found := _NUMBERED.fullmatch(each.name)) else each.name for each in hours]
    if re.fullmatch(r"0?0:00(:00)?", labels[-1]):
        labels[-1] = "24:00"
    places = [(row, n) for row in range(len(table)) for n, each in enumerate(hours) if each.cells[row] != ""]
    if not places:
        return table
    rest = replace(
        table, columns=tuple(c for c in table.columns if c is table.columns[0] or not _is_dropped(c, hours))
    )
    long = rest.take(np.array([row for row, _ in places]))
    when = Column("period" if len(hours) > 25 else "hour", [labels[n] for _, n in places])
    values = Column("value", [hours[n].cells[row] for row, n in places], hours[0].unit)
    return replace(long, columns=(*long.columns, when, values))


def _is_dropped(column: Column, hours: list[Column]) -> bool:
    """Whether unpivoting drops a column: one of the hours, or a number such as the day's total or mean.

    Text is kept, since it may tell one kind of row from another.
    """
    return column in hours or not any(char.isalpha() for cell in column.sample for char in str(cell))


READERS = (
    Reader("PVGIS", _is_pvgis, _pvgis),
    Reader("renewables.ninja", lambda table: any("Renewables.ninja" in r for r in table.remarks), _ninja),
    Reader("ENTSO-E", lambda table: table.names[0].startswith("MTU"), lambda t: replace(t, day_first=True)),
    Reader("Nord Pool", lambda table: " ".join(table.remarks[:1]).startswith("Elspot Prices in "), _elspot),
    Reader("a row a day", _is_wide, _unpivot),
)
