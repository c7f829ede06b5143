"""Look-up tables of a detailed battery: read linearly between their points, and flat beyond them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from bssdsl.core.fields import FieldError, Series
from bssdsl.solver.model.expression import Ints

Points = Sequence[tuple[float, float, float]]

# Beyond this, the rise of the auxiliary load with power is no auxiliary's: its unit is wrong.
_STEEPEST_AUXILIARY = 0.5


@dataclass(frozen=True, eq=False)
class LookupTable:
    """A value for each share of the rated power (`powers`, rows) and each second key (`keys`, columns)."""

    powers: Series
    keys: Series
    values: Series

    @staticmethod
    def of(points: Points) -> LookupTable:
        """From rows of power, key and value that make a whole grid. It spans 0 to 100 % of the power."""
        rows = np.array(sorted(points))
        powers, keys = np.unique(rows[:, 0]), np.unique(rows[:, 1])
        wide = np.union1d(powers, [0.0, 1.0])
        columns = rows[:, 2].reshape(len(powers), len(keys)).T
        return LookupTable(wide, keys, np.array([np.interp(wide, powers, column) for column in columns]).T)

    def at(self, power: Series | float, key: Series | float) -> Series:
        (below, above, up), (left, right, across) = _cell(self.powers, power), _cell(self.keys, key)
        low = self.values[below, left] * (1 - across) + self.values[below, right] * across
        high = self.values[above, left] * (1 - across) + self.values[above, right] * across
        return low * (1 - up) + high * up

    def curves(self, key: Series) -> Series:
        """For each key, a row with the value at each of `powers`."""
        left, right, across = _cell(self.keys, key)
        return (self.values[:, left] * (1 - across) + self.values[:, right] * across).T


@lru_cache(maxsize=64)
def at_full_power(points: tuple[tuple[float, float, float], ...], low: float, high: float) -> float:
    """The mean efficiency at the rated power, over the states of charge from `low` to `high`."""
    table = LookupTable.of(points)
    soc = np.union1d(table.keys.clip(low, high), [low, high])
    values = table.at(1.0, soc)
    return float(np.trapezoid(values, soc) / (high - low) if high > low else values[0])


def power_behind(efficiency: LookupTable, inflow: Series, soc: Series) -> Series:
    """The grid-side power that gives the cells `inflow`; both are shares of the rating, charge positive.

    Between two points the efficiency is `base + slope * power`, so this is a quadratic or a linear equation.
    """
    powers, curves, size = efficiency.powers, efficiency.curves(soc), np.abs(inflow)
    charging = inflow > 0
    moved = np.where(charging[:, None], powers * curves, powers / curves)
    segment = (moved[:, 1:-1] < size[:, None]).sum(axis=1)
    each = np.arange(len(size))
    size = np.minimum(size, moved[:, -1])
    slope = (curves[each, segment + 1] - curves[each, segment]) / np.diff(powers)[segment]
    base = curves[each, segment] - slope * powers[segment]
    root = np.sqrt(np.maximum(base**2 + 4 * slope * size, 0.0))
    divisor: Series = np.where(charging, base + root, 1 - slope * size)
    return np.where(charging, 2 * size, -base * size) / divisor


def upper_hull(soc: Series, share: Series) -> list[tuple[float, float]]:
    """The lines, each as value at zero and slope, of the lowest concave curve on or above the points."""
    hull: list[tuple[float, float]] = []
    for x, y in zip(soc.tolist(), share.tolist(), strict=True):
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-1], (x, y)):
            hull.pop()
        hull.append((x, y))
    slopes = map(_slope, hull, hull[1:])
    return [(y - slope * x, slope) for (x, y), slope in zip(hull, slopes, strict=False)]


def check_efficiency(points: Points) -> None:
    _check_grid("efficiency_table", points, "a state of charge of {:g} %", 100)
    table = LookupTable.of(points)
    power, values = table.powers[:, None], table.values
    slope = np.diff(values, axis=0) / np.diff(power, axis=0)
    rising = (values[1:] + power[1:] * slope > 0) & (np.diff(power / values, axis=0) > 0)
    if not rising.all():
        low, high = 100 * table.powers[np.argmin(rising.all(axis=1)) + np.arange(2)]
        raise FieldError(
            f"`efficiency_table` is so steep from {low:g} % to {high:g} % of the power "
            "that more power would move less energy",
            "efficiency_table",
            hint="each row is [power, state of charge, one-way efficiency]: check those rows",
        )


def check_auxiliary(points: Points, rating: float) -> None:
    _check_grid("auxiliary", points, "{:g} degC", 1)
    table = LookupTable.of(points)
    steepest = np.abs(np.diff(table.values, axis=0) / np.diff(table.powers)[:, None]).max()
    if steepest > _STEEPEST_AUXILIARY * rating:
        raise FieldError(
            "`auxiliary` changes by more than half a kW for each kW that the battery moves",
            "auxiliary",
            hint="each row is [share of the power, temperature, load]: check the unit of the load",
        )


def check_capability(points: Points) -> None:
    hint = "each row is [state of charge, share of the charge power, share of the discharge power]"
    if not points:
        raise FieldError("`capability` is empty", "capability", hint=hint)
    soc, count = Counter(row[0] for row in points).most_common(1)[0]
    if count > 1:
        raise FieldError(f"`capability` has {count} rows for {100 * soc:g} %", "capability", hint=hint)


def _check_grid(field: str, points: Points, key_words: str, scale: float) -> None:
    if not points:
        raise FieldError(f"`{field}` is empty", field, hint="give it a row, or remove it")
    counts = Counter(row[:2] for row in points)
    for power, key in product(*(sorted({row[side] for row in points}) for side in (0, 1))):
        if (count := counts[power, key]) != 1:
            place = f"{100 * power:g} % of the power and {key_words.format(scale * key)}"
            raise FieldError(
                f"`{field}` has {f'{count} rows' if count else 'no row'} for {place}",
                field,
                hint="give one row for each pair of the values in its first two columns",
            )


def _cell(edges: Series, value: Series | float) -> tuple[Ints, Ints, Series]:
    """The edges on either side of each value, and how far it lies between them."""
    place = np.asarray(np.interp(value, edges, np.arange(len(edges))))
    below = place.astype(np.int64)
    return below, np.minimum(below + 1, len(edges) - 1), place - below


def _slope(first: tuple[float, float], second: tuple[float, float]) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])
