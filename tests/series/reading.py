"""Reading a file's content onto a short axis, with no spec and no disk."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from bssdsl.core.filecache import FileCache
from bssdsl.core.functions import Context
from bssdsl.errors import InputError
from bssdsl.language.units import Quantity, parse_unit
from bssdsl.series.axis import TimeAxis
from bssdsl.spec.functions.series import series

BERLIN = "Europe/Berlin"


def axis(start="2024-01-13", steps=3, minutes=60, zone=BERLIN):
    first = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone))
    return TimeAxis(int(first.timestamp()), minutes * 60, steps, zone)


@dataclass
class Read:
    quantity: Quantity
    notes: list[str]

    @property
    def values(self):
        return self.quantity.value.tolist()


def read(content, on=None, *, readers=(), lag=0, unit=None, **options):
    data = content.encode() if isinstance(content, str) else content
    context = Context(lambda: on or axis(), FileCache({"f.csv": data}), tuple(readers), lag)
    unit = parse_unit(unit) if isinstance(unit, str) else unit
    return Read(series.call(context, Path("f.csv"), unit=unit, **options), context.notes)


def refusal(content, on=None, **options):
    with pytest.raises(InputError) as caught:
        read(content, on, **options)
    return str(caught.value)


def rows(values, start="2024-01-13", minutes=60, spelling="%Y-%m-%d %H:%M", separator=","):
    """Lines of a time and a value, on a clock that never changes."""
    first = datetime.fromisoformat(start)
    times = (first + timedelta(minutes=minutes * n) for n in range(len(values)))
    return "".join(f"{t:{spelling}}{separator}{value}\n" for t, value in zip(times, values, strict=True))


def local_times(on):
    """The aware time of each edge of an axis, by the standard library alone."""
    return [datetime.fromtimestamp(on.start + n * on.step, ZoneInfo(on.zone)) for n in range(on.steps + 1)]


def day(date, cells):
    """`time,price` rows of one date, from words such as 01:00=30."""
    return "time,price\n" + "".join(f"{date} {cell.replace('=', ',')}\n" for cell in cells.split())
