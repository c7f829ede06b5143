"""Marks for a block's fields, which say what a spec may write there."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic.fields import FieldInfo
from pydantic_core import core_schema

from bssdsl.language.dimensions import Dimension, dimension
from bssdsl.language.units import UNITS, Quantity

# One value a step. A spec may give a constant, which is then repeated.
Series: TypeAlias = NDArray[np.float64]

Mark = TypeVar("Mark")


class FieldError(ValueError):
    """A fault in some fields of a block, or with none named in the block as a whole."""

    def __init__(self, message: str, *fields: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.fields = fields
        self.hint = hint


class Unit:
    """The dimensions that a field takes, such as `money/power/time`. It holds kW, kWh and hours."""

    def __init__(self, *dimensions: str) -> None:
        self.texts = dimensions
        self.dimensions: tuple[Dimension, ...] = tuple(map(dimension, dimensions))

    def __repr__(self) -> str:
        return f"Unit({', '.join(map(repr, self.texts))})"


@dataclass(frozen=True)
class Ref:
    """The name of another block, of this kind or one derived from it."""

    kind: str


@dataclass(frozen=True)
class StrategyName:
    """`optimal`, or a strategy of a plugin in use."""


@dataclass(frozen=True)
class Price:
    """A market price, which a forecast replaces when the schedule is chosen."""


@dataclass(frozen=True)
class ByCalendar:
    """A rate that may be written per month or year. If it is, the block's field `flag` is set."""

    flag: str


@dataclass(frozen=True)
class Calendar:
    """A length that splits the horizon by the local calendar."""

    # Whether a length under one step is taken as one step, rather than refused.
    may_be_short: bool = False


@dataclass(frozen=True)
class Between:
    """Limits on a number, a quantity or every value of a series."""

    low: float = -np.inf
    high: float = np.inf
    above: bool = False  # `low` itself is not allowed
    percent: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_after_validator_function(self._check, handler(source))

    def __str__(self) -> str:
        low = f"{'above' if self.above else 'at least'} {self._text(self.low)}"
        high = f"at most {self._text(self.high)}"
        return " and ".join(
            text for text, limit in ((low, self.low), (high, self.high)) if np.isfinite(limit)
        )

    def fits(self, values: Any) -> Any:
        high_enough = np.greater(values, self.low) if self.above else np.greater_equal(values, self.low)
        return high_enough & np.less_equal(values, self.high + 1e-12)

    def _check(self, given: Any, info: core_schema.ValidationInfo) -> Any:
        if given is None:
            return None
        values = np.atleast_1d(given.value if isinstance(given, Quantity) else given)
        fits = self.fits(values)
        if fits.all():
            return given
        name, step = info.field_name or "value", int(np.argmin(fits))
        found = float(values[step])
        where = f" in step {step + 1}" if np.ptp(values) else ""
        shown = f", not {self._text(found)}" if self.percent or np.isfinite(self.high) else ""
        hint = f"for a percentage, write `{found:g} %`" if self.percent and 1 < found <= 100 else None
        if where and self.low == 0 and found < 0:
            hint = (
                "to count readings below zero as zero, put `max(…, 0)` around it, with a unit if it has one"
            )
        raise FieldError(f"`{name}` must be {self}{shown}{where}", name, hint=hint)

    def _text(self, value: float) -> str:
        return f"{100 * value:.6g} %" if self.percent else f"{value:.6g}"


@dataclass(frozen=True)
class PlausibleRange:
    """Where a share, or a share `per` a unit of time, mostly lies. A hundredfold miss gets a note."""

    low: float
    high: float
    per: str | None = None

    def __contains__(self, value: float) -> bool:
        return self.low <= round(self._share(value), 12) <= self.high

    def text(self, value: float) -> str:
        return f"{100 * self._share(value):.6g} %" + (f" / {self.per}" if self.per else "")

    def _share(self, value: float) -> float:
        return value * float(UNITS[self.per].value) if self.per else value


POSITIVE = Between(0, above=True)
NOT_NEGATIVE = Between(0)

Share: TypeAlias = Annotated[float, Unit("share"), Between(0, 1, percent=True)]
Efficiency: TypeAlias = Annotated[
    float, Unit("share"), Between(0, 1, above=True, percent=True), PlausibleRange(0.3, 1)
]
Duration: TypeAlias = Annotated[float, Unit("time"), POSITIVE]
Period: TypeAlias = Annotated[float, Unit("time"), POSITIVE, Calendar()]
Power: TypeAlias = Annotated[Series, Unit("power"), NOT_NEGATIVE]
EnergyPrice: TypeAlias = Annotated[Series, Unit("money/energy"), Price()]


def mark(field: FieldInfo, wanted: type[Mark]) -> Mark | None:
    """The field's mark of this type, wherever in its annotation it stands."""
    marks = (*field.metadata, *_parts(field.annotation))
    return next((found for found in marks if isinstance(found, wanted)), None)


def _parts(annotation: Any) -> Iterator[Any]:
    for part in get_args(annotation):
        yield part
        yield from _parts(part)
