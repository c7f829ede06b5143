"""The values that a study gives to params, and how they are shown."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, pairwise, product

from bssdsl.language.diagnostics import AlreadyReported
from bssdsl.language.dimensions import NUMBER, TIME
from bssdsl.language.units import Quantity
from bssdsl.language.values import TextValue, Value, readable
from bssdsl.spec import Spec
from bssdsl.spec.resolver import Resolver
from bssdsl.spec.scope import Scope
from bssdsl.spec.sweep import SweepItem, sweep_list
from bssdsl.study.amounts import DisplayUnit, scale_of, tidy
from bssdsl.study.records import Setting, StudyPoint
from bssdsl.study.runner import PointRequest
from bssdsl.study.tasks import RunConfig


@dataclass(frozen=True)
class SweepAxis:
    """A swept param, and its values at the spec's own params."""

    name: str
    values: list[Value]
    settings: list[Setting]
    scale: DisplayUnit
    # Whether its list refers to another swept param, so that its values differ from point to point.
    follows: bool = False

    @classmethod
    def of(cls, recipe: RunConfig, spec: Spec, name: str) -> "SweepAxis":
        values, follows = spec.sweep[name], _follows(recipe, spec, name)
        numbers = [value for value in values if isinstance(value, Quantity) and not value.is_series]
        if len(numbers) == len(values) and len(set(map(_measure, numbers))) == 1:
            return cls(name, values, [*map(tidy, numbers)], scale_of(recipe, spec, name, numbers[0]), follows)
        texts = [_text(value, place) for place, value in enumerate(values, 1)]
        if len(set(texts)) < len(texts):  # the same name may mean two files, from two folders
            texts = [f"{place}: {text}" for place, text in enumerate(texts, 1)]
        return cls(name, values, list(texts), DisplayUnit(), follows)

    @property
    def numbers(self) -> list[float]:
        """Empty unless all its values are numbers, and the same at every point."""
        return [setting for setting in self.settings if isinstance(setting, float) and not self.follows]

    @property
    def meaning(self) -> str | None:
        """What a setting needs beside it to say which value it is; None where only the spec's text does."""
        first = self.values[0]
        if self.numbers and isinstance(first, Quantity):
            return _measure(first)
        spelled = [value.text if isinstance(value, TextValue) else None for value in self.values]
        return "text" if spelled == self.settings and not self.follows else None

    def setting_at(self, place: int, resolver: Resolver) -> Setting:
        """How to show this item at the point that `resolver` works out."""
        try:
            value = resolver.param(self.name)
        except AlreadyReported:  # solving the point says why
            return f"item {place + 1}"
        if isinstance(self.settings[place], float) and isinstance(value, Quantity) and not value.is_series:
            return tidy(value)
        text = _text(value, place + 1)
        return (
            self.settings[place] if text == _text(self.values[place], place + 1) else f"{place + 1}: {text}"
        )


@dataclass(frozen=True)
class SweepGrid:
    """Every combination of the axes' values, the last axis fastest."""

    axes: list[SweepAxis]
    recipe: RunConfig
    spec: Spec

    def __len__(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    def __iter__(self) -> Iterator[PointRequest]:
        return map(self.request, self._places())

    def stretches(self, count: int) -> list[Iterator[PointRequest]]:
        """The grid in this many runs of neighbouring points."""
        cuts = (len(self) * part // count for part in range(count + 1))
        return [map(self.request, islice(self._places(), first, stop)) for first, stop in pairwise(cuts)]

    def places_of(self, point: StudyPoint) -> tuple[int, ...]:
        """The place in each list of a point of the grid."""
        return next(places for places in self._places() if self.request(places).settings == point.params)

    def labels(self, settings: Mapping[str, Setting]) -> dict[str, str]:
        return {axis.name: axis.scale.label(settings[axis.name]) for axis in self.axes}

    def describe(self, point: StudyPoint) -> str:
        return ", ".join(f"{name} = {text}" for name, text in self.labels(point.params).items())

    def _places(self) -> Iterator[tuple[int, ...]]:
        return product(*(range(len(axis.values)) for axis in self.axes))

    def request(self, places: tuple[int, ...], numbers: Mapping[str, float] = {}) -> PointRequest:
        """The point at these places in the lists, but with some params at `numbers` between the grid's."""
        changes: dict[str, SweepItem | Quantity] = {}
        settings: dict[str, Setting] = {}
        for axis, place in zip(self.axes, places, strict=True):
            changes[axis.name], settings[axis.name] = SweepItem(place, len(axis.values)), axis.settings[place]
            if axis.name in numbers and isinstance(first := axis.values[0], Quantity):
                settings[axis.name] = numbers[axis.name]
                changes[axis.name] = Quantity(numbers[axis.name], first.dimension, first.per)
        if any(axis.follows for axis in self.axes):
            resolver = self.recipe.resolver(self.spec, changes)
            picked = zip(self.axes, places, strict=True)
            settings |= {
                axis.name: axis.setting_at(place, resolver) for axis, place in picked if axis.follows
            }
        return PointRequest(changes, settings)


def _follows(recipe: RunConfig, spec: Spec, name: str) -> bool:
    """Whether the param's list needs the value of another param that is swept."""
    others = spec.sweep.keys() - recipe.params.keys() - {name}
    if not others:
        return False
    resolver = recipe.resolver(spec)
    Scope(resolver).value(sweep_list(resolver, name), None)
    return not others.isdisjoint(resolver.used)


def _measure(number: Quantity) -> str:
    """`1 / day` and `7 / week` are the same rate, but not the same cap on cycles."""
    counted = number.dimension * TIME == NUMBER
    return f"{number.dimension.symbol()} {number.per if counted else ''}"


def _text(value: Value, place: int) -> str:
    if isinstance(value, Quantity) and value.is_series:
        return f"series {place}"
    return value.text if isinstance(value, TextValue) else readable(value)
