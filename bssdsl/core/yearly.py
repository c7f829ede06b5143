"""What changes from one year of a project to the next: prices, and a battery's wear."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from types import UnionType
from typing import Annotated, Any, TypeAlias, Union, get_args, get_origin

import numpy as np

from bssdsl.core.fields import FieldError, Unit
from bssdsl.language.dimensions import NUMBER
from bssdsl.language.units import Quantity
from bssdsl.series.axis import HOURS_PER_YEAR

_Rise: TypeAlias = Annotated[Quantity, Unit("1/time", "share")]
# One rate, or a list whose first entry takes year 1 to year 2.
Growth: TypeAlias = _Rise | list[_Rise]


@dataclass(frozen=True)
class Wear:
    """A battery's state of degradation. Its life ends when `used` reaches 1, or `age` its calendar life."""

    age: float = 0.0
    """The battery's age in years."""
    used: float = 0.0
    """The fraction of its life that is used up."""
    health: float = 1.0
    """Its state of health: the fraction of its capacity that is left."""


Ageing: TypeAlias = Callable[[Wear, float], Wear]
"""A function from a battery's `Wear`, and a number of years of operation, to its `Wear` after them."""


def steady_ageing(cycle_life: float | None, final_health: float = 1.0) -> Ageing:
    """Return linear ageing: life is used evenly over `cycle_life` years, or never if that is None.

    The state of health falls in proportion, from 1 to `final_health`.
    """

    def aged(wear: Wear, years: float) -> Wear:
        used = wear.used + (years / cycle_life if cycle_life else 0.0)
        return Wear(wear.age + years, used, 1 - used * (1 - final_health))

    return aged


def growth_rates(growth: Quantity | Sequence[Quantity] | None) -> list[float]:
    """Return each growth rate as a fraction a year."""
    entries = [growth] if isinstance(growth, Quantity) else growth or []
    return [float(rise.value) * (1.0 if rise.dimension == NUMBER else HOURS_PER_YEAR) for rise in entries]


def grown(growth: Quantity | Sequence[Quantity] | None, year: int) -> float:
    """Return the growth factor from year 1 to `year`. After the end of a list, its last rate holds."""
    rates = growth_rates(growth) or [0.0]
    return math.prod(1 + rates[min(past, len(rates) - 1)] for past in range(year - 1))


def check_growth(field: str, growth: Quantity | Sequence[Quantity] | None) -> None:
    """Raise a `FieldError` unless `growth` holds constant rates between -100 % and 100 % a year."""
    hint = "write one rate, `2 % / year`, or a list with the rise into year 2, year 3 and so on"
    entries = [growth] if isinstance(growth, Quantity) else growth
    if entries is not None and (not entries or any(rise.is_series for rise in entries)):
        raise FieldError(f"`{field}` cannot be {'a series' if entries else 'empty'}", field, hint=hint)
    for rate in growth_rates(growth):
        if not -1 - 1e-12 <= rate <= 1 + 1e-12:
            message = f"`{field}` must lie between -100 % and 100 % a year, not {100 * rate:.6g} %"
            raise FieldError(message, field, hint=hint)


def with_money(value: Any, annotation: Any, change: Callable[[Any], Any], is_money: bool = False) -> Any:
    """Return a field's value with `change` applied to each number or array whose unit holds a currency."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if isinstance(value, Quantity):
        return replace(value, value=change(value.value)) if value.dimension.currencies else value
    if origin is Annotated:
        units = [mark for mark in parts[1:] if isinstance(mark, Unit)]
        is_money = is_money or any(unit.dimensions[0].currencies for unit in units)
        return with_money(value, parts[0], change, is_money)
    if origin in (Union, UnionType):
        listed = isinstance(value, list | tuple)
        alike = (part for part in parts if part is not type(None) and _is_list(part) == listed)
        return with_money(value, next(alike, None), change, is_money)
    if isinstance(value, list | tuple):
        fixed = origin is tuple and Ellipsis not in parts
        kinds = parts if fixed else [parts[0] if parts else None] * len(value)
        return type(value)(with_money(*pair, change, is_money) for pair in zip(value, kinds, strict=True))
    return change(value) if is_money and isinstance(value, float | np.ndarray) else value


def _is_list(annotation: Any) -> bool:
    if get_origin(annotation) is Annotated:
        annotation = get_args(annotation)[0]
    return get_origin(annotation) in (list, tuple)
