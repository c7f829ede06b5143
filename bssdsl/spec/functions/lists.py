"""`values`, `range`, `min` and `max`: the spec functions that take or give a list."""

import math
from functools import reduce

import numpy as np

from bssdsl.core.caveat import Caveat
from bssdsl.core.functions import ArgumentError, Context, function
from bssdsl.errors import InputError
from bssdsl.language.dimensions import ENERGY, NUMBER, POWER
from bssdsl.language.units import Quantity, require_alike, shared_period
from bssdsl.language.values import ListValue

MAX_RANGE_VALUES = 100_000


@function("values")
def values(context: Context, items: list[Quantity], unit: Quantity | None = None) -> Quantity:
    """A series with one value for each step.

    With an energy as its `unit`, each value is the energy of its step, and the series is a power.
    """
    axis = context.first_time
    if len(items) != axis.steps:
        raise ArgumentError(
            "items",
            f"this list has {len(items):,} values, but the horizon has {axis.steps:,} steps",
            f"give one for each step from {axis.label(0)} up to {axis.label(axis.steps)}, which is left out",
        )
    joined = stack_constants(items, unit)
    numbers = context.delayed(context.undated(np.asarray(joined.value)))
    if unit and unit.dimension == ENERGY:
        return Quantity(numbers / axis.hours, POWER)
    return Quantity(numbers, joined.dimension, joined.per)


def stack_constants(items: list[Quantity], unit: Quantity | None) -> Quantity:
    """Stack constants into one array. `unit` applies if they have none of their own."""
    if any(item.is_series for item in items):
        raise ArgumentError("items", "this list must hold single values, not series")
    if unit and unit.is_series:
        raise ArgumentError("unit", "a unit cannot be a series")
    shared = require_alike(items, "list")
    numbers = np.array([item.value for item in items])
    if unit and shared != NUMBER:
        raise ArgumentError("unit", "these values have a unit already", "give it once: here or in the list")
    return unit.scaled(numbers) if unit else Quantity(numbers, shared, shared_period(items))


@function("range")
def evenly_spaced(context: Context, first: Quantity, last: Quantity, step: Quantity) -> ListValue:
    """A list from `first` in equal steps up to `last`, which is included if a step lands on it."""
    spaced = EvenSteps(first, last, step)
    return ListValue(spaced[index] for index in range(len(spaced)))


class EvenSteps:
    """The values of `range` as a lazy sequence."""

    def __init__(self, first: Quantity, last: Quantity, step: Quantity) -> None:
        for name, given in {"first": first, "last": last, "step": step}.items():
            if given.is_series:
                raise ArgumentError(name, "`range` takes single values, not series")
        require_alike([first, last, step], "make a range of")
        start, stride = float(first.value), float(step.value)
        if stride == 0:
            raise ArgumentError("step", "the step of a range cannot be zero")
        steps = (float(last.value) - start) / stride + 1e-9
        if steps < 0:
            raise ArgumentError(
                "step", f"steps of {step} never lead from {first} to {last}", "change its sign"
            )
        if steps >= MAX_RANGE_VALUES:
            message = f"a range may have at most {MAX_RANGE_VALUES:,} values"
            raise ArgumentError("step", message, "take longer steps")
        self._first, self._stride, self._count = first, stride, int(steps) + 1
        # Rounding makes three steps of 0.1 the 0.3 that one would have typed.
        self._digits = 14 - math.floor(math.log10(max(abs(start), abs(float(last.value)), abs(stride))))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Quantity:
        first = self._first
        number = round(float(first.value) + index * self._stride, self._digits) + 0.0
        return Quantity(number, first.dimension, first.per)


@function("min")
def minimum(context: Context, *values: Quantity | list[Quantity]) -> Quantity:
    """The least of several values, step by step. Of one series alone, its lowest value over the horizon."""
    return _extreme(context, np.minimum, values)


@function("max")
def maximum(context: Context, *values: Quantity | list[Quantity]) -> Quantity:
    """The greatest of several values, step by step. Of one series alone, its peak over the horizon."""
    return _extreme(context, np.maximum, values)


def _extreme(context: Context, choose: np.ufunc, given: tuple[Quantity | list[Quantity], ...]) -> Quantity:
    """Reduce the values element-wise with `choose`, or a single series over time."""
    flat = [each for item in given for each in (item if isinstance(item, list) else [item])]
    if not flat:
        raise InputError("there are no values to choose from", "write it like `min(1, share)`")
    shared = require_alike(flat, "compare")
    chosen = np.asarray(reduce(choose, (each.value for each in flat)))
    if chosen.ndim and isinstance(given[0], Quantity) and len(flat) == 1:
        chosen = np.asarray(choose.reduce(chosen))
        if context.lag:
            text = "A price holds the `min` or `max` of a whole series, which no lag hides."
            context.note(Caveat("hindsight", f"{text} Write that value as a number."))
    return Quantity(chosen if chosen.ndim else float(chosen), shared, shared_period(flat))
