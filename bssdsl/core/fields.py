"""The fields of a block: the marks that say what a spec may write there, and the model that holds them."""

import ast
import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self, TypeAlias, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict
from pydantic.fields import FieldInfo
from pydantic_core import core_schema

from bssdsl.language.dimensions import Dimension, dimension
from bssdsl.language.units import UNITS, Quantity

Series: TypeAlias = NDArray[np.float64]
"""An array of floats with one value for each step. A spec may give a constant, which is repeated."""

Mark = TypeVar("Mark")


class FieldError(ValueError):
    """An error in the named `fields` of a block, or in the whole block if none is named.

    The message points at these fields in the spec, and `hint` says how to fix them.
    """

    def __init__(self, message: str, *fields: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        """What is wrong."""
        self.fields = fields
        """The names of the fields at fault."""
        self.hint = hint
        """How to fix it, or None."""


class Unit:
    """Marks the dimensions that a field accepts, such as `Unit("money/power/time")`.

    The value arrives in kW, kWh, hours and the spec's currency.
    """

    def __init__(self, *dimensions: str) -> None:
        self.texts = dimensions
        """The dimensions as written."""
        self.dimensions: tuple[Dimension, ...] = tuple(map(dimension, dimensions))
        """The dimensions, parsed."""

    def __repr__(self) -> str:
        return f"Unit({', '.join(map(repr, self.texts))})"


@dataclass(frozen=True)
class Ref:
    """Marks a field as the name of another block."""

    kind: str
    """The kind that the named block must have, or derive from. `"stream"` is any that earns or pays."""


@dataclass(frozen=True)
class StrategyName:
    """Marks a field as the name of a strategy: `optimal`, or one from a plugin in use."""


@dataclass(frozen=True)
class Price:
    """Marks a field as a market price, which a forecast replaces when the schedule is chosen."""


@dataclass(frozen=True)
class ByCalendar:
    """Marks a rate that may be written per month or year. If it is, the block's field `flag` is set."""

    flag: str


@dataclass(frozen=True)
class Calendar:
    """Marks a length of time that must split the horizon along the local calendar."""

    may_be_short: bool = False
    """Whether a length under one step is taken as one step, rather than refused."""


@dataclass(frozen=True)
class Between:
    """Marks the range of a number, of a quantity, or of every value of a series."""

    low: float = -np.inf
    """The lower limit, in the field's own unit."""
    high: float = np.inf
    """The upper limit, which is itself allowed."""
    above: bool = False
    """Whether values must lie strictly above `low`."""
    percent: bool = False
    """Whether messages show the values as percentages."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_after_validator_function(self._check, handler(source))

    def __str__(self) -> str:
        low = f"{'above' if self.above else 'at least'} {self._text(self.low)}"
        high = f"at most {self._text(self.high)}"
        return " and ".join(
            text for text, limit in ((low, self.low), (high, self.high)) if np.isfinite(limit)
        )

    def fits(self, values: Any) -> Any:
        """Return whether each of `values` lies in the range, as booleans of the same shape."""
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
    """Marks the usual range of a share, or of a share `per` a unit of time.

    A value that is off by a factor of 100 gets a note.
    """

    low: float
    high: float
    per: str | None = None

    def __contains__(self, value: float) -> bool:
        return self.low <= round(self._share(value), 12) <= self.high

    def text(self, value: float) -> str:
        """Format a value of the field as a percentage."""
        return f"{100 * self._share(value):.6g} %" + (f" / {self.per}" if self.per else "")

    def _share(self, value: float) -> float:
        return value * float(UNITS[self.per].value) if self.per else value


POSITIVE = Between(0, above=True)
"""Marks a field whose values must be above zero."""
NOT_NEGATIVE = Between(0)
"""Marks a field whose values must be at least zero."""

Share: TypeAlias = Annotated[float, Unit("share"), Between(0, 1, percent=True)]
"""A field that holds a fraction from 0 to 1. A spec may write it as a percentage."""
Efficiency: TypeAlias = Annotated[
    float, Unit("share"), Between(0, 1, above=True, percent=True), PlausibleRange(0.3, 1)
]
Duration: TypeAlias = Annotated[float, Unit("time"), POSITIVE]
"""A field that holds a positive length of time, in hours."""
Period: TypeAlias = Annotated[float, Unit("time"), POSITIVE, Calendar()]
"""A field that holds a length in hours, which `time.split` lays on the local calendar."""
Power: TypeAlias = Annotated[Series, Unit("power"), NOT_NEGATIVE]
"""A field that holds a power of at least zero, in kW for each step."""
EnergyPrice: TypeAlias = Annotated[Series, Unit("money/energy"), Price()]
"""A field that holds a market price, in money per kWh for each step."""


def mark(field: FieldInfo, wanted: type[Mark]) -> Mark | None:
    """Return the field's mark of the `wanted` type, wherever it stands in the annotation, or None."""
    return next((found for found in _marks(field) if isinstance(found, wanted)), None)


@cache
def _marks(field: FieldInfo) -> tuple[Any, ...]:
    return *field.metadata, *_parts(field.annotation)


def _parts(annotation: Any) -> Iterator[Any]:
    for part in get_args(annotation):
        yield part
        yield from _parts(part)


class BlockSchema(BaseModel):
    """The data of a block without its hooks: an immutable pydantic model with a kind and a name."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    category: ClassVar[str] = ""
    """The word that opens the block in a spec, such as `asset` or `tariff`. The base class sets it."""
    kind: ClassVar[str] = ""
    """The kind's name in a spec, given as `kind="xx.fee"` in the class statement."""

    name: str = ""
    """The block's name in the spec."""

    def __init_subclass__(cls, kind: str = "", **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.kind = kind

    @classmethod
    def spec_fields(cls) -> dict[str, FieldInfo]:
        """Return the fields that a spec may write, by name, with the required ones first."""
        return dict(_writable(tuple(cls.model_fields.items())))

    @classmethod
    def field_doc(cls, name: str) -> str:
        """Return a field's help text: the docstring under it in the nearest class that declares it.

        A field that no spec can write has none.
        """
        if name not in cls.spec_fields():
            return ""
        owner = next(base for base in cls.__mro__ if name in inspect.get_annotations(base))
        return cls.model_fields[name].description or _attribute_docs(owner).get(name, "")

    def changed(self, **fields: Any) -> Self:
        """Return a copy with other values in the given fields. The values are not validated."""
        return self.model_copy(update=fields)


@cache
def _writable(fields: tuple[tuple[str, FieldInfo], ...]) -> dict[str, FieldInfo]:
    kept = (pair for pair in fields if pair[0] != "name" and not pair[1].exclude)
    return dict(sorted(kept, key=lambda pair: not pair[1].is_required()))


def builtin_value(block: BlockSchema, name: str) -> Any:
    """Return a field that bssdsl declares, or None if the block lacks it or a plugin declares its own.

    Read every field that a base class gained after release 0.1 this way. A plugin's kind may have had a field
    of that name already, with another meaning.
    """
    return getattr(block, name) if _is_builtin_field(type(block), name) else None


@cache
def _is_builtin_field(kind: type, name: str) -> bool:
    owners = (base for base in kind.__mro__ if name in inspect.get_annotations(base) or name in vars(base))
    return next(owners, object).__module__.startswith("bssdsl.")


@cache
def _attribute_docs(cls: type) -> dict[str, str]:
    """Read the docstring under each field that `cls` itself declares. Without source there are none."""
    try:
        source = inspect.getsource(cls)
    except (OSError, TypeError):
        return {}
    # `textwrap.dedent` fails on an indented class that holds an unindented string, so nest the class instead.
    tree = ast.parse(f"if True:\n{source}" if source[0].isspace() else source)
    body = next(node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)).body
    docs = {}
    for pair in pairwise(body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                docs[name] = inspect.cleandoc(text)
    return docs
