"""The types of value that an expression can have, and how they are shown."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path

from bssdsl.language.dimensions import ENERGY, MONEY, NUMBER, TIME
from bssdsl.language.units import UNITS, Quantity


@dataclass(frozen=True)
class TextValue:
    """A string, with the folder that it is relative to if it is used as a path."""

    text: str
    folder: Path = field(default=Path(), compare=False)

    @property
    def path(self) -> Path:
        """The text as a path. `\\` is read as `/`, so that a spec written on Windows runs anywhere."""
        return self.folder / self.text.replace("\\", "/")

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class WordValue:
    """A bare word that stands for itself: one of a field's choices, or the name of a block."""

    text: str

    def __str__(self) -> str:
        return self.text


class ListValue(tuple["Value", ...]):
    """An immutable list of values, which may be lists themselves."""

    @cached_property
    def size(self) -> int:
        """The number of items, counting those of nested lists too."""
        return sum(1 + item.size if isinstance(item, ListValue) else 1 for item in self)

    @cached_property
    def depth(self) -> int:
        """The nesting depth: 1 for a flat list."""
        return 1 + max((item.depth for item in self if isinstance(item, ListValue)), default=0)

    def __str__(self) -> str:
        return f"[{', '.join(map(show, self))}]"


Value = Quantity | TextValue | WordValue | ListValue | bool | datetime


def quantities(value: Value) -> Iterator[Quantity]:
    """Yield every quantity in a value, looking inside nested lists."""
    if isinstance(value, Quantity):
        yield value
    elif isinstance(value, ListValue):
        for item in value:
            yield from quantities(item)


def with_money_scaled(value: Value, factor: float) -> Value:
    """Multiply each quantity that holds a currency by `factor`, also inside nested lists."""
    if isinstance(value, ListValue):
        return ListValue(with_money_scaled(item, factor) for item in value)
    return value.scaled(factor) if isinstance(value, Quantity) and value.dimension.currencies else value


def show(value: Value) -> str:
    """Format a value in the syntax of a spec, in internal units. A series is summarised in words."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.isoformat().removesuffix(":00").removesuffix("T00:00")
    return f'"{value}"' if isinstance(value, TextValue) else str(value)


def readable(value: Value) -> str:
    """Format a value like `show`, but with a rate per its written period and a time in a natural unit."""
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
    """Express a duration as a whole number of the longest possible unit, or else in hours."""
    for unit in ("year", "month", "week", "day", "h", "min"):
        count = round(hours / float(UNITS[unit].value), 9)
        if count and count.is_integer():
            return count, unit
    return hours, "h"


def describe(value: Value) -> str:
    """Name the type of a value for a message, such as `a power` or `a list`."""
    if isinstance(value, Quantity):
        is_rate = value.per and value.dimension.fits(MONEY / ENERGY)
        return "money per power per time" if is_rate else value.dimension.describe()
    if isinstance(value, WordValue):
        return f"the word `{value}`"
    if isinstance(value, bool):
        return f"`{show(value)}`"
    return "a date" if isinstance(value, datetime) else "text" if isinstance(value, TextValue) else "a list"
