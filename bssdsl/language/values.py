"""What an expression can come to."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path

from bssdsl.language.dimensions import ENERGY, MONEY, NUMBER, TIME
from bssdsl.language.units import UNITS, Quantity


@dataclass(frozen=True)
class TextValue:
    """A string, and the folder that it starts from if it is used as a path."""

    text: str
    folder: Path = field(default=Path(), compare=False)

    @property
    def path(self) -> Path:
        """With `\\` read as `/`, so that a spec written on Windows runs anywhere."""
        return self.folder / self.text.replace("\\", "/")

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class WordValue:
    """A name that stands for itself: one of a field's choices, or a block."""

    text: str

    def __str__(self) -> str:
        return self.text


class ListValue(tuple["Value", ...]):
    """A list."""

    @cached_property
    def size(self) -> int:
        """How many values it holds, with those of the lists inside it."""
        return sum(1 + item.size if isinstance(item, ListValue) else 1 for item in self)

    @cached_property
    def depth(self) -> int:
        return 1 + max((item.depth for item in self if isinstance(item, ListValue)), default=0)

    def __str__(self) -> str:
        return f"[{', '.join(map(show, self))}]"


Value = Quantity | TextValue | WordValue | ListValue | bool | datetime


def quantities(value: Value) -> Iterator[Quantity]:
    """The value if it is a quantity, or those in it if it is a list."""
    if isinstance(value, Quantity):
        yield value
    elif isinstance(value, ListValue):
        for item in value:
            yield from quantities(item)


def show(value: Value) -> str:
    """As a spec would spell it; a series is summed up in words."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.isoformat().removesuffix(":00").removesuffix("T00:00")
    return f'"{value}"' if isinstance(value, TextValue) else str(value)


def readable(value: Value) -> str:
    """Like `show`, with rates in the period that they were written for and times in the longest unit."""
    if isinstance(value, ListValue):
        return f"[{', '.join(map(readable, value))}]"
    if not isinstance(value, Quantity) or value.is_series:
        return show(value)
    number = float(value.value)
    if value.dimension == TIME:
        count, unit = _time_unit(number)
        return f"{count:.10g} {unit}{'s' * (count != 1 and len(unit) > 2 and unit != 'min')}"
    if value.per and _time_unit(value.per)[0] == 1:
        over_time = Quantity(number * value.per, value.dimension * TIME)
        return f"{over_time}{' / ' if over_time.dimension == NUMBER else '/'}{_time_unit(value.per)[1]}"
    return str(value)


def _time_unit(hours: float) -> tuple[float, str]:
    for unit in ("year", "month", "week", "day", "h", "min"):
        count = round(hours / float(UNITS[unit].value), 9)
        if count and count.is_integer():
            return count, unit
    return hours, "h"


def describe(value: Value) -> str:
    """What sort of value this is, for a message."""
    if isinstance(value, Quantity):
        is_rate = value.per and value.dimension.fits(MONEY / ENERGY)
        return "money per power per time" if is_rate else value.dimension.describe()
    if isinstance(value, WordValue):
        return f"the word `{value}`"
    if isinstance(value, bool):
        return f"`{show(value)}`"
    return "a date" if isinstance(value, datetime) else "text" if isinstance(value, TextValue) else "a list"
