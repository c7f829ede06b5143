"""The types of fields and arguments: read from Python annotations, and used to check and convert values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Protocol, Union, get_args, get_origin

import numpy as np
from pydantic.fields import FieldInfo

from bssdsl.core.fields import Ref, StrategyName, Unit
from bssdsl.language.dimensions import NUMBER, Dimension, dimension
from bssdsl.language.hints import dimension_hint
from bssdsl.language.suggest import did_you_mean, listed
from bssdsl.language.units import Quantity
from bssdsl.language.values import ListValue, TextValue, Value, WordValue, describe


class ConversionContext(Protocol):
    """Supplies the choices that depend on the spec: its strategies and the names of its blocks."""

    def strategies(self) -> Collection[str]: ...
    def blocks_of(self, kind: str) -> Collection[str]: ...


class TypeMismatch(Exception):
    """A value does not fit a type. `wanted` and `found` name both for the message.

    `is_near_miss` means that it is the right sort of value, such as a number in the wrong unit; a union
    reports such a mismatch first. `indices` lead to the bad item through nested lists.
    """

    def __init__(
        self, wanted: str, found: str, hint: str | None = None, *, is_near_miss: bool = True
    ) -> None:
        self.wanted, self.found, self.hint, self.is_near_miss = wanted, found, hint, is_near_miss
        self.indices: tuple[int, ...] = ()


class FieldType(ABC):
    """The type of a block's field or of a function's argument."""

    @abstractmethod
    def __str__(self) -> str:
        """Describe in words the values that it accepts."""

    @abstractmethod
    def convert(self, value: Value, context: ConversionContext, steps: int) -> Any:
        """Convert a value to its Python form, or raise `TypeMismatch`.

        A constant given for a series is repeated `steps` times.
        """

    @property
    def members(self) -> tuple[FieldType, ...]:
        """The types that a list or a union is made of."""
        return ()

    def words(self, context: ConversionContext) -> Collection[str]:
        """List the bare words that it accepts."""
        return [word for member in self.members for word in member.words(context)]

    @property
    def takes_series(self) -> bool:
        """Whether it accepts a series, so that `convert` needs the true number of steps."""
        return any(member.takes_series for member in self.members)

    def mismatch(self, value: Value, hint: str | None = None) -> TypeMismatch:
        """Make the error for a value of the wrong sort altogether."""
        return TypeMismatch(str(self), describe(value), hint, is_near_miss=False)


@dataclass(frozen=True)
class NumericType(FieldType):
    """A number or a series.

    `form` is the Python type: `int`, `float`, `np.ndarray` or `Quantity`. `units` are the accepted
    dimensions, such as `money/energy`. If it is empty, any dimension is accepted.
    """

    form: type
    units: tuple[str, ...]

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        return tuple(map(dimension, self.units))

    def __str__(self) -> str:
        if self.form is int and self.dimensions == (NUMBER,):
            return "a whole number"
        # `money/power/time` equals money per energy, which would mislead, so it keeps its declared words.
        names = [u.replace("/", " per ") if u.count("/") > 1 else dimension(u).describe() for u in self.units]
        return "a share" if self.units == ("share",) else ", or ".join(names) or "a quantity"

    @property
    def takes_series(self) -> bool:
        return self.form is np.ndarray

    def convert(self, value: Value, context: ConversionContext, steps: int) -> Any:
        if not isinstance(value, Quantity):
            hint = None
            if isinstance(value, TextValue):
                is_file = self.takes_series and value.path.suffix[1:].isalpha()
                hint = f'to read a file, write `series("{value}")`' if is_file else "write it without quotes"
            raise self.mismatch(value, hint)
        if self.dimensions and not any(value.dimension.fits(wanted) for wanted in self.dimensions):
            hint = dimension_hint(value, self.dimensions[0], self.units[0])
            raise TypeMismatch(str(self), describe(value), hint)
        if self.form is Quantity:
            return value
        if self.form is np.ndarray:
            return np.array(value.value, np.float64) if value.is_series else np.full(steps, value.value)
        if value.is_series:
            raise TypeMismatch("a single value", "a series", "for its peak, write `max(…)` around it")
        number = float(value.value)
        if self.form is int and abs(number - round(number)) > 1e-9:
            raise TypeMismatch("a whole number", f"{number:.12g}")
        return round(number) if self.form is int else number


@dataclass(frozen=True)
class PlainType(FieldType):
    """A truth value, text, a path or a date. `form` is `bool`, `str`, `Path` or `datetime`."""

    form: type

    def __str__(self) -> str:
        return {bool: "`true` or `false`", str: "text", Path: "a path", datetime: "a date"}[self.form]

    def convert(self, value: Value, context: ConversionContext, steps: int) -> Any:
        if isinstance(value, TextValue) and self.form in (str, Path):
            return value.path if self.form is Path else value.text
        if isinstance(value, self.form):
            return value
        if isinstance(value, ListValue) and self.form is Path:
            raise self.mismatch(value, "for one file in each project year, put the list in `by_year(…)`")
        hints = {bool: "write it in small letters", datetime: "write it like `2024-01-31`"}
        hint = f"{hints[self.form]}, without quotes" if self.form in hints else "put it in double quotes"
        raise self.mismatch(value, hint)


class ChoiceType(FieldType):
    """One bare word out of `words`."""

    def convert(self, value: Value, context: ConversionContext, steps: int) -> Any:
        words = self.words(context)
        if isinstance(value, WordValue) and value.text in words:
            return value.text
        if isinstance(value, TextValue) and value.text in words:
            raise TypeMismatch(str(self), "text", f"write `{value}` without quotes")
        if not isinstance(value, WordValue | TextValue):
            raise self.mismatch(value)
        choices = f"choose {listed(words)}" if words and not isinstance(self, LiteralType) else None
        hint = did_you_mean(value.text, words) or choices
        raise TypeMismatch(str(self), describe(value), hint, is_near_miss=False)


@dataclass(frozen=True)
class LiteralType(ChoiceType):
    """One of the words of a `Literal` annotation."""

    choices: tuple[str, ...]

    def __str__(self) -> str:
        return listed(self.choices)

    def words(self, context: ConversionContext) -> Collection[str]:
        return self.choices


class StrategyType(ChoiceType):
    """The name of a dispatch strategy."""

    def __str__(self) -> str:
        return "`optimal` or a plugin's strategy"

    def words(self, context: ConversionContext) -> Collection[str]:
        return context.strategies()


@dataclass(frozen=True)
class BlockReferenceType(ChoiceType):
    """The name of a block of the given kind."""

    kind: str

    def __str__(self) -> str:
        return f"the name of a {self.kind} block"

    def words(self, context: ConversionContext) -> Collection[str]:
        return context.blocks_of(self.kind)


@dataclass(frozen=True)
class ListType(FieldType):
    """A list of any length with one item type, or if `fixed` one item of each type in `items`.

    `form` is the Python type: `list` or `tuple`.
    """

    form: type
    items: tuple[FieldType, ...]
    fixed: bool = False

    def __str__(self) -> str:
        return f"[{', '.join(map(str, self.items))}]" if self.fixed else f"a list [{self.items[0]}, …]"

    @property
    def members(self) -> tuple[FieldType, ...]:
        return self.items

    def convert(self, value: Value, context: ConversionContext, steps: int) -> Any:
        if not isinstance(value, ListValue):
            raise self.mismatch(value, "a list stands in `[ ]`, even with one value")
        if self.fixed and len(value) != len(self.items):
            raise TypeMismatch(str(self), f"a list of {len(value)}")
        converted = []
        for index, item in enumerate(value):
            try:
                converted.append(self.items[index if self.fixed else 0].convert(item, context, steps))
            except TypeMismatch as mismatch:
                mismatch.indices, mismatch.is_near_miss = (index, *mismatch.indices), True
                raise
        return self.form(converted)


@dataclass(frozen=True)
class UnionOfTypes(FieldType):
    """Any of several types. A value is converted by the first that accepts it."""

    options: tuple[FieldType, ...]

    def __str__(self) -> str:
        return ", or ".join(map(str, self.options))

    @property
    def members(self) -> tuple[FieldType, ...]:
        return self.options

    def convert(self, value: Value, context: ConversionContext, steps: int) -> Any:
        mismatches = []
        for option in self.options:
            try:
                return option.convert(value, context, steps)
            except TypeMismatch as mismatch:
                mismatches.append(mismatch)
        hint = did_you_mean(value.text, self.words(context)) if isinstance(value, WordValue) else None
        raise next((each for each in mismatches if each.is_near_miss), self.mismatch(value, hint))


class AnyType(FieldType):
    """An annotation with no counterpart in the language. Validation is left to Pydantic."""

    def __str__(self) -> str:
        return "any value"

    def convert(self, value: Value, context: ConversionContext, steps: int) -> Any:
        if isinstance(value, ListValue):
            return [self.convert(item, context, steps) for item in value]
        return value.text if isinstance(value, TextValue | WordValue) else value


@cache
def type_of_field(field: FieldInfo) -> FieldType:
    """Return the type of a block's field."""
    return type_of_annotation(field.annotation, tuple(field.metadata))


def type_of_annotation(annotation: Any, metadata: tuple[Any, ...] = ()) -> FieldType:
    """Translate a Python annotation to a field type. `metadata` comes from any enclosing `Annotated`."""
    while hasattr(annotation, "__value__") and get_origin(annotation) is None:  # a `type` statement
        annotation = annotation.__value__
    origin, parts = get_origin(annotation) or annotation, get_args(annotation)
    if origin is Annotated:
        return type_of_annotation(parts[0], (*parts[1:], *metadata))
    if origin in (Union, UnionType):
        options = tuple(type_of_annotation(part, metadata) for part in parts if part is not NoneType)
        return UnionOfTypes(options) if len(options) > 1 else options[0]
    if origin is Literal and all(isinstance(part, str) for part in parts):
        return LiteralType(parts)
    if origin is Literal:
        return type_of_annotation(type(parts[0]), metadata)
    if origin in (list, tuple, Sequence):
        items = tuple(type_of_annotation(part, metadata) for part in parts if part is not ...) or (AnyType(),)
        fixed = origin is tuple and bool(parts) and ... not in parts
        return ListType(tuple if origin is tuple else list, items, fixed)
    return _scalar_type(getattr(getattr(origin, "__value__", None), "__origin__", origin), metadata)


def _scalar_type(form: Any, metadata: tuple[Any, ...]) -> FieldType:
    if form in (int, float, np.ndarray, Quantity):
        unit = next((mark for mark in metadata if isinstance(mark, Unit)), None)
        return NumericType(form, unit.texts if unit else () if form is Quantity else ("number",))
    for mark in metadata if form is str else ():
        if isinstance(mark, Ref | StrategyName):
            return BlockReferenceType(mark.kind) if isinstance(mark, Ref) else StrategyType()
    return PlainType(form) if form in (bool, str, Path, datetime) else AnyType()
