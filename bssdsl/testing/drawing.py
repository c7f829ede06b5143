"""Values for a kind's fields, drawn from what its annotations say, and written as a spec would."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from hypothesis import strategies as st
from pydantic.fields import FieldInfo

from bssdsl.core.block import Asset, Block, Stream
from bssdsl.core.fields import Between, Calendar, Unit, mark
from bssdsl.language.dimensions import ANY_CURRENCY, NUMBER, Dimension
from bssdsl.language.units import Quantity
from bssdsl.spec.shapes import FieldType, LiteralType, NumericType, PlainType, UnionOfTypes, field_shape

HOURS = 6
# What the core does with these is the same for every kind.
_COMMON = {*Stream.model_fields, *Asset.model_fields}
# Powers of about 100 kW at about 0.1 a kWh, so that every block's money is of a size with the others'.
_USUAL = {"energy": 100.0, ANY_CURRENCY: 10.0, "time": 1.0, "temperature": 20.0}
_SYMBOLS = {"energy": "kWh", "time": "h"}

# Spec text, a strategy that gives some, or None to leave the field out.
Given: TypeAlias = str | st.SearchStrategy[Any] | None


@dataclass(frozen=True)
class SiteScaling:
    """One site, seen with steps in several parts, or with all energy or all money scaled."""

    currency: str
    parts: int = 1
    energy: float = 1.0
    money: float = 1.0

    def factor(self, dimension: Dimension) -> float:
        exponents = dict(dimension.exponents)
        return self.energy ** exponents.get("energy", 0) * self.money ** exponents.get(ANY_CURRENCY, 0)


@dataclass(frozen=True)
class DrawnNumber:
    """One value, or one for each hour."""

    values: tuple[float, ...]
    dimension: Dimension

    def written(self, lens: SiteScaling) -> str:
        numbers = [f"{value * lens.factor(self.dimension):.12g}" for value in self.values]
        if "temperature" in dict(self.dimension.exponents):
            return f"{numbers[0]} degC"
        listed = ", ".join(number for number in numbers for _ in range(lens.parts))
        text = f"values([{listed}])" if len(numbers) > 1 else numbers[0]
        for base, power in self.dimension.exponents:
            text += f" {'*' if power > 0 else '/'} 1 {_SYMBOLS.get(base, lens.currency)}" * abs(power)
        return text


@dataclass(frozen=True)
class DrawnText:
    """Spec text. Where the field has one unit, it is scaled like a number of that unit."""

    text: str
    dimension: Dimension = NUMBER

    def written(self, lens: SiteScaling) -> str:
        factor = lens.factor(self.dimension)
        return self.text if factor == 1 else f"({self.text}) * {factor:g}"


Fields: TypeAlias = Mapping[str, DrawnNumber | DrawnText]


def field_values(kind: type[Block], given: Mapping[str, Given]) -> st.SearchStrategy[Fields]:
    if unknown := sorted(set(given) - set(kind.spec_fields())):
        raise AssertionError(f"`fields` names `{unknown[0]}`, which {kind.kind} does not have")
    always: dict[str, st.SearchStrategy[DrawnNumber | DrawnText]] = {}
    sometimes: dict[str, st.SearchStrategy[DrawnNumber | DrawnText]] = {}
    for name, field in kind.spec_fields().items():
        if name in given:
            if (text := given[name]) is not None:
                always[name] = _as_given(text, field)
        elif field.is_required() or name not in _COMMON:
            values = _drawn(field_shape(field), field)
            if values is None and field.is_required():
                raise AssertionError(f"`{name}` of {kind.kind} cannot be drawn: give it in `fields`")
            if values is not None:
                (always if field.is_required() or _has_scaled_default(field) else sometimes)[name] = values
    return st.fixed_dictionaries(always, optional=sometimes)


def numbers(dimension: Dimension, limits: Between, *, hourly: bool) -> st.SearchStrategy[DrawnNumber]:
    usual = float(np.prod([_USUAL[base] ** power for base, power in dimension.exponents]))
    low, high = max(limits.low, 0.0), limits.high
    span = high - low if np.isfinite(high) else 2 * usual
    one = st.sampled_from([0.5, 0.1, 0.2, 0.35, 0.75, 0.9, 1.0]).map(lambda share: low + share * span)
    count = HOURS if hourly else 1
    return st.lists(one, min_size=count, max_size=count).map(lambda each: DrawnNumber(tuple(each), dimension))


def _as_given(
    given: str | st.SearchStrategy[Any], field: FieldInfo
) -> st.SearchStrategy[DrawnNumber | DrawnText]:
    unit = mark(field, Unit) if isinstance(field_shape(field), NumericType) else None
    dimension = unit.dimensions[0] if unit else NUMBER
    return (st.just(given) if isinstance(given, str) else given).map(
        lambda text: DrawnText(str(text), dimension)
    )


def _has_scaled_default(field: FieldInfo) -> bool:
    """A default of energy or money would stay as it is while the rest of the site is scaled."""
    unit = mark(field, Unit)
    return (
        bool(field.default) and unit is not None and SiteScaling("", 1, 2, 3).factor(unit.dimensions[0]) != 1
    )


def _drawn(shape: FieldType, field: FieldInfo) -> st.SearchStrategy[DrawnNumber | DrawnText] | None:
    limits = mark(field, Between) or Between()
    if isinstance(shape, UnionOfTypes):
        options = [values for option in shape.options if (values := _drawn(option, field)) is not None]
        return st.one_of(options) if options else None
    if isinstance(shape, LiteralType):
        return st.sampled_from(shape.choices).map(DrawnText)
    if shape == PlainType(bool):
        return st.sampled_from(["false", "true"]).map(DrawnText)
    if not isinstance(shape, NumericType) or not shape.units:
        return None
    if mark(field, Calendar):
        return st.sampled_from(["2 h", "1 h", "1 day"]).map(DrawnText)
    if shape.form is int:
        least = int(max(limits.low + limits.above, 0))
        return st.integers(least, int(min(limits.high, least + 3))).map(lambda count: DrawnText(str(count)))
    hourly = shape.form in (np.ndarray, Quantity)
    return st.one_of([numbers(dimension, limits, hourly=hourly) for dimension in shape.dimensions])
