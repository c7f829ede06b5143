"""A sweep's grid of param values, and the pattern search that refines between the grid's points."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, islice, pairwise, product

from bssdsl.language.diagnostics import AlreadyReported
from bssdsl.language.dimensions import NUMBER, TIME
from bssdsl.language.units import Quantity
from bssdsl.language.values import TextValue, Value, readable
from bssdsl.spec import Spec
from bssdsl.spec.resolver import Resolver
from bssdsl.spec.scope import Scope
from bssdsl.spec.sweep import SweepItem, sweep_list
from bssdsl.study.amounts import DisplayUnit, rounded, written_unit
from bssdsl.study.records import Setting, StudyPoint
from bssdsl.study.runner import PointRequest
from bssdsl.study.tasks import RunConfig


@dataclass(frozen=True, eq=False)  # compared by identity, as its values may be arrays
class SweepAxis:
    """A swept param with its list of values, as evaluated at the spec's own params.

    `settings` are the same values as points record them: numbers in internal units, or else text.
    """

    name: str
    values: list[Value]
    settings: list[Setting]
    scale: DisplayUnit
    # Whether its list refers to another swept param, so that its values differ from point to point.
    dependent: bool = False

    @classmethod
    def of(cls, config: RunConfig, spec: Spec, name: str) -> "SweepAxis":
        """Build the axis of the param `name` from the spec's `sweep` block."""
        values, dependent = spec.sweep[name], _depends_on_swept_param(config, spec, name)
        if spec.sweep_changes_by_year(name):  # year 1 does not tell its items apart
            return cls(name, values, [f"item {n + 1}" for n in range(len(values))], DisplayUnit(), False)
        numbers = [value for value in values if isinstance(value, Quantity) and not value.is_series]
        if len(numbers) == len(values) and len(set(map(_unit_key, numbers))) == 1:
            unit = written_unit(config, spec, name, numbers[0])
            return cls(name, values, [*map(rounded, numbers)], unit, dependent)
        texts = [_text(value, index) for index, value in enumerate(values, 1)]
        if len(set(texts)) < len(texts):  # the same name may mean two files, from two folders
            texts = [f"{index}: {text}" for index, text in enumerate(texts, 1)]
        return cls(name, values, list(texts), DisplayUnit(), dependent)

    @property
    def numbers(self) -> list[float]:
        """The axis's values as numbers. Empty if any is not a number, or if the axis is dependent."""
        return [setting for setting in self.settings if isinstance(setting, float) and not self.dependent]

    @property
    def unit_key(self) -> str | None:
        """The unit (or "text") that, with a setting, identifies a value from one run to the next.

        None if settings are too vague for that, as for a series, so that only the spec's text identifies the
        values.
        """
        first = self.values[0]
        if self.numbers and isinstance(first, Quantity):
            return _unit_key(first)
        spelled = [value.text if isinstance(value, TextValue) else None for value in self.values]
        return "text" if spelled == self.settings and not self.dependent else None

    def label(self, point: StudyPoint) -> str:
        """Format the param's value at `point`, with its unit."""
        return self.scale.label(point.params[self.name])

    def setting_at(self, index: int, resolver: Resolver) -> Setting:
        """Return the setting of item `index` of a dependent axis, at the point that `resolver` evaluates."""
        try:
            value = resolver.param(self.name)
        except AlreadyReported:  # the error is reported when the point is solved
            return f"item {index + 1}"
        if isinstance(self.settings[index], float) and isinstance(value, Quantity) and not value.is_series:
            return rounded(value)
        text = _text(value, index + 1)
        return (
            self.settings[index] if text == _text(self.values[index], index + 1) else f"{index + 1}: {text}"
        )


@dataclass(frozen=True)
class SweepGrid:
    """The Cartesian product of the axes' values, with the last axis changing fastest."""

    axes: list[SweepAxis]
    config: RunConfig
    spec: Spec

    def __len__(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    def __iter__(self) -> Iterator[PointRequest]:
        return map(self.request, self._all_indices())

    def chunks(self, count: int) -> list[Iterator[PointRequest]]:
        """Split the grid into `count` runs of consecutive points."""
        cuts = (len(self) * part // count for part in range(count + 1))
        return [map(self.request, islice(self._all_indices(), first, stop)) for first, stop in pairwise(cuts)]

    def indices_of(self, point: StudyPoint) -> tuple[int, ...]:
        """Return a grid point's index on each axis."""
        return next(each for each in self._all_indices() if self.request(each).settings == point.params)

    def labels(self, point: StudyPoint) -> list[str]:
        """Format each swept param's value with its unit."""
        return [axis.label(point) for axis in self.axes]

    def describe(self, point: StudyPoint) -> str:
        """Name a point in words, such as `size = 2 MWh, duration = 4 h`."""
        return ", ".join(f"{axis.name} = {axis.label(point)}" for axis in self.axes)

    def _all_indices(self) -> Iterator[tuple[int, ...]]:
        return product(*(range(len(axis.values)) for axis in self.axes))

    def request(self, indices: tuple[int, ...], numbers: Mapping[str, float] = {}) -> PointRequest:
        """Build the request for the point at `indices`. `numbers` moves some params off the grid."""
        overrides: dict[str, SweepItem | Quantity] = {}
        settings: dict[str, Setting] = {}
        for axis, index in zip(self.axes, indices, strict=True):
            overrides[axis.name] = SweepItem(index, len(axis.values))
            settings[axis.name] = axis.settings[index]
            if axis.name in numbers and isinstance(first := axis.values[0], Quantity):
                settings[axis.name] = numbers[axis.name]
                overrides[axis.name] = Quantity(numbers[axis.name], first.dimension, first.per)
        if any(axis.dependent for axis in self.axes):
            resolver = self.config.resolver(self.spec, overrides)
            picked = zip(self.axes, indices, strict=True)
            settings |= {
                axis.name: axis.setting_at(index, resolver) for axis, index in picked if axis.dependent
            }
        return PointRequest(overrides, settings)


def _depends_on_swept_param(config: RunConfig, spec: Spec, name: str) -> bool:
    """Whether the param's list of values refers to another swept param."""
    others = spec.sweep.keys() - config.params.keys() - {name}
    if not others:
        return False
    resolver = config.resolver(spec)
    Scope(resolver).value(sweep_list(resolver, name), None)
    return not others.isdisjoint(resolver.used)


def _unit_key(number: Quantity) -> str:
    """Return a text that is equal only for quantities that can be compared as plain numbers.

    It includes the period of a count: `1 / day` and `7 / week` are the same rate, but not the same cap on
    cycles.
    """
    counted = number.dimension * TIME == NUMBER
    return f"{number.dimension.symbol()} {number.per if counted else ''}"


def _text(value: Value, index: int) -> str:
    if isinstance(value, Quantity) and value.is_series:
        return f"series {index}"
    return value.text if isinstance(value, TextValue) else readable(value)


Position = tuple[float, ...]
BatchScorer = Callable[[list[Position]], list[float]]
"""Scores several positions at once; higher is better, and a failure is minus infinity."""

_HALVINGS = 6
_MAX_ITERATIONS = 60


def pattern_search(
    start: Position, grids: Sequence[Sequence[float]], scores: BatchScorer, noise: float = 0.0
) -> Position:
    """Find a local maximum within the grid's range by pattern search, to 1/64 of the grid's spacing.

    Gains up to `noise` are ignored. The method needs no gradient, which a function of LP optima lacks at its
    many kinks.
    """
    known = {start: scores([start])[0]}
    steps = [_grid_spacing(value, grid) / 2 for value, grid in zip(start, grids, strict=True)]
    best, halvings = start, 0
    for _ in range(_MAX_ITERATIONS):
        for moved_at_once in (1, 2):  # a ridge that runs across the axes needs diagonal moves
            polled = _poll_points(best, steps, grids, moved_at_once)
            new = [position for position in polled if position not in known]
            known.update(zip(new, scores(new), strict=True))
            top = max(polled, key=known.__getitem__, default=best)
            if known[top] > known[best] + noise:
                best = top
                break
        else:
            steps, halvings = [step / 2 for step in steps], halvings + 1
            if halvings == _HALVINGS:
                break
    return best


def _grid_spacing(value: float, grid: Sequence[float]) -> float:
    """Return the distance from a grid value to the further of its two neighbours."""
    below = max((other for other in grid if other < value), default=value)
    above = min((other for other in grid if other > value), default=value)
    return max(value - below, above - value)


def _poll_points(
    centre: Position, steps: list[float], grids: Sequence[Sequence[float]], count: int
) -> list[Position]:
    """List the positions one step from `centre` along `count` axes at once, clipped to the grid's range."""
    found: dict[Position, None] = {}
    for axes, signs in product(combinations(range(len(centre)), count), product((-1, 1), repeat=count)):
        position = list(centre)
        for axis, sign in zip(axes, signs, strict=True):
            # Rounded, so that a position reached by two routes is solved once.
            moved = float(f"{centre[axis] + sign * steps[axis]:.12g}")
            position[axis] = min(max(moved, min(grids[axis])), max(grids[axis]))
        found[tuple(position)] = None
    return list(found)
