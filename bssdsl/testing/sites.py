"""Hypothesis strategies for a small site around the block under test, which is written out as spec text.

The block's fields are drawn from what their annotations allow.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, TypeAlias

import numpy as np
from hypothesis import strategies as st
from pydantic.fields import FieldInfo

from bssdsl.blocks.feed_in import FeedIn
from bssdsl.core.block import Asset, Block, Stream
from bssdsl.core.fields import Between, Calendar, Unit, mark
from bssdsl.language.dimensions import ANY_CURRENCY, ENERGY, MONEY, NUMBER, POWER, Dimension
from bssdsl.language.units import Quantity
from bssdsl.spec.field_types import (
    FieldType,
    LiteralType,
    NumericType,
    PlainType,
    UnionOfTypes,
    type_of_field,
)

HOURS = 6
# For a tax, a loan or an incentive.
PROJECT_YEARS = 12
# The name of the block under test, and the heading of the site's battery.
TESTED = "tested"
BATTERY = "asset the_battery: battery"
# The core handles these fields alike for every kind, so they are drawn only where they are required.
_COMMON_FIELDS = {*Stream.model_fields, *Asset.model_fields, "replacement"}
# About 100 kW at about 0.1 a kWh, so that the money of all blocks is of similar size.
_TYPICAL_SIZE = {"energy": 100.0, ANY_CURRENCY: 10.0, "time": 1.0, "temperature": 20.0}
_SYMBOLS = {"energy": "kWh", "time": "h"}

# Spec text, a Hypothesis strategy for spec text, or None to leave the field out.
FieldOverride: TypeAlias = str | st.SearchStrategy[Any] | None


@dataclass(frozen=True)
class SiteScaling:
    """How to rescale a site: split each step into `parts`, and multiply all `energy` and all `money`."""

    currency: str
    parts: int = 1
    energy: float = 1.0
    money: float = 1.0

    def factor(self, dimension: Dimension) -> float:
        """Return the factor by which a quantity of this dimension is scaled."""
        exponents = dict(dimension.exponents)
        return self.energy ** exponents.get("energy", 0) * self.money ** exponents.get(ANY_CURRENCY, 0)


@dataclass(frozen=True)
class DrawnNumber:
    """A drawn quantity: a constant, or a value for each hour."""

    values: tuple[float, ...]
    dimension: Dimension

    def spec_text(self, scaling: SiteScaling) -> str:
        numbers = [f"{value * scaling.factor(self.dimension):.12g}" for value in self.values]
        if "temperature" in dict(self.dimension.exponents):
            return f"{numbers[0]} degC"
        listed = ", ".join(number for number in numbers for _ in range(scaling.parts))
        text = f"values([{listed}])" if len(numbers) > 1 else numbers[0]
        for base, power in self.dimension.exponents:
            text += f" {'*' if power > 0 else '/'} 1 {_SYMBOLS.get(base, scaling.currency)}" * abs(power)
        return text


@dataclass(frozen=True)
class DrawnText:
    """A field's value as spec text. If the field has one unit, it is scaled like a number of that unit."""

    text: str
    dimension: Dimension = NUMBER

    def spec_text(self, scaling: SiteScaling) -> str:
        factor = scaling.factor(self.dimension)
        return self.text if factor == 1 else f"({self.text}) * {factor:g}"


Fields: TypeAlias = Mapping[str, DrawnNumber | DrawnText]
_FieldStrategy: TypeAlias = st.SearchStrategy[DrawnNumber | DrawnText]


def field_values(kind: type[Block], overrides: Mapping[str, FieldOverride]) -> st.SearchStrategy[Fields]:
    """Return a strategy for the fields of one block. Those in `overrides` are taken from there."""
    if unknown := sorted(set(overrides) - set(kind.spec_fields())):
        raise AssertionError(f"`fields` names `{unknown[0]}`, which {kind.kind} does not have")
    required: dict[str, _FieldStrategy] = {}
    optional: dict[str, _FieldStrategy] = {}
    for name, field in kind.spec_fields().items():
        if name in overrides:
            if (text := overrides[name]) is not None:
                required[name] = _from_override(text, field)
        elif field.is_required() or name not in _COMMON_FIELDS:
            values = _values_for(type_of_field(field), field)
            if values is None and field.is_required():
                raise AssertionError(f"`{name}` of {kind.kind} cannot be drawn: give it in `fields`")
            if values is not None:
                (required if field.is_required() or _has_scaled_default(field) else optional)[name] = values
    return st.fixed_dictionaries(required, optional=optional)


def numbers(dimension: Dimension, limits: Between, *, hourly: bool) -> st.SearchStrategy[DrawnNumber]:
    """Return a strategy for a quantity of typical size within `limits`, constant or `hourly`."""
    typical = float(np.prod([_TYPICAL_SIZE[base] ** power for base, power in dimension.exponents]))
    low, high = max(limits.low, 0.0), limits.high
    span = high - low if np.isfinite(high) else 2 * typical
    one = st.sampled_from([0.5, 0.1, 0.2, 0.35, 0.75, 0.9, 1.0]).map(lambda share: low + share * span)
    count = HOURS if hourly else 1
    return st.lists(one, min_size=count, max_size=count).map(lambda each: DrawnNumber(tuple(each), dimension))


def _from_override(override: str | st.SearchStrategy[Any], field: FieldInfo) -> _FieldStrategy:
    unit = mark(field, Unit) if isinstance(type_of_field(field), NumericType) else None
    dimension = unit.dimensions[0] if unit else NUMBER
    texts = st.just(override) if isinstance(override, str) else override
    return texts.map(lambda text: DrawnText(str(text), dimension))


def _has_scaled_default(field: FieldInfo) -> bool:
    """Whether the default is in energy or money. Left out, such a field would not scale with the site."""
    unit = mark(field, Unit)
    scaling = SiteScaling("", energy=2, money=3)
    return bool(field.default) and unit is not None and scaling.factor(unit.dimensions[0]) != 1


def _values_for(shape: FieldType, field: FieldInfo) -> _FieldStrategy | None:
    """Return a strategy for a field of this type, or None if its values cannot be drawn."""
    limits = mark(field, Between) or Between()
    if isinstance(shape, UnionOfTypes):
        options = [values for option in shape.options if (values := _values_for(option, field)) is not None]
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


_BATTERY_FIELDS: Fields = {
    "energy": DrawnNumber((150.0,), ENERGY),
    "power": DrawnNumber((100.0,), POWER),
    "round_trip_efficiency": DrawnText("90 %"),
    "soc_min": DrawnText("10 %"),
    "capex": DrawnNumber((20_000.0,), MONEY),
}


@dataclass(frozen=True)
class ConformanceSite:
    """A drawn site. `blocks` maps each block's heading to its fields."""

    blocks: Mapping[str, Fields]
    start: str
    zone: str

    def without_battery(self) -> "ConformanceSite":
        return replace(self, blocks={name: own for name, own in self.blocks.items() if name != BATTERY})

    def spec_text(self, scaling: SiteScaling, dispatch: str = "") -> str:
        """Write the site as a spec. `dispatch` is more text for its `dispatch` block."""
        end = datetime.fromisoformat(self.start) + timedelta(hours=HOURS)
        axis = f'start = {self.start}; end = {end:%Y-%m-%dT%H:%M}; zone = "{self.zone}"'
        minutes = 60 // scaling.parts
        lines = [f"time {{ {axis}; step = {minutes} min }}", f"dispatch {{ gap = 0 %{dispatch} }}"]
        if any(heading.startswith("finance ") for heading in self.blocks):
            lines.append(f"finance {{ years = {PROJECT_YEARS}; discount_rate = 5 % }}")
        for heading, fields in self.blocks.items():
            body = (f"  {name} = {value.spec_text(scaling)}" for name, value in fields.items())
            lines += [f"{heading} {{", *body, "}"]
        return "\n".join(lines) + "\n"


def sites(
    kind: type[Block], overrides: Mapping[str, FieldOverride], start: str, zone: str
) -> st.SearchStrategy[ConformanceSite]:
    """Return a strategy for sites with a load, a generator, a battery, a supplier and one block of `kind`."""

    def hourly(dimension: Dimension = NUMBER) -> st.SearchStrategy[DrawnNumber]:
        return numbers(dimension, Between(0, 1) if dimension == NUMBER else Between(), hourly=True)

    supplier = "tariff the_supply: energy_charge" if issubclass(kind, FeedIn) else "revenue the_market: spot"
    plant = {"capacity": st.just(DrawnNumber((120.0,), POWER)), "curtail": st.just(DrawnText("false"))}
    blocks: dict[str, st.SearchStrategy[Any]] = {
        "asset the_load: load": st.fixed_dictionaries({"power": hourly(POWER)}),
        "asset the_plant: generator": st.fixed_dictionaries({**plant, "profile": hourly()}),
        BATTERY: st.just(_BATTERY_FIELDS),
        supplier: st.fixed_dictionaries({"price": hourly(MONEY / ENERGY)}),
        f"{kind.category} {TESTED}: {kind.kind}": field_values(kind, overrides),
    }
    return st.fixed_dictionaries(blocks).map(lambda drawn: ConformanceSite(drawn, start, zone))
