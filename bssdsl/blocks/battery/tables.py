"""The look-up tables of a detailed battery: interpolated linearly between points, and flat beyond them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from bssdsl.core.fields import FieldError, Series
from bssdsl.solver.model import Ints

Points = Sequence[tuple[float, float, float]]

# In kW of load for each kW of power. A steeper auxiliary load must have been written in the wrong unit.
_STEEPEST_AUXILIARY = 0.5


@dataclass(frozen=True, eq=False)
class LookupTable:
    """A grid of values, with a row for each share of the rated power and a column for each second key."""

    powers: Series
    keys: Series
    values: Series

    @staticmethod
    def of(points: Points) -> LookupTable:
        """Build a table from a full grid of (power, key, value) rows, extended to 0 and 100 % power."""
        rows = np.array(sorted(points))
        powers, keys = np.unique(rows[:, 0]), np.unique(rows[:, 1])
        wide = np.union1d(powers, [0.0, 1.0])
        columns = rows[:, 2].reshape(len(powers), len(keys)).T
        return LookupTable(wide, keys, np.array([np.interp(wide, powers, column) for column in columns]).T)

    def at(self, power: Series | float, key: Series | float) -> Series:
        """Interpolate bilinearly."""
        (below, above, up), (left, right, across) = _cell(self.powers, power), _cell(self.keys, key)
        low = self.values[below, left] * (1 - across) + self.values[below, right] * across
        high = self.values[above, left] * (1 - across) + self.values[above, right] * across
        return low * (1 - up) + high * up

    def curves(self, key: Series) -> Series:
        """Return, for each key, a row with the value at each of `powers`."""
        left, right, across = _cell(self.keys, key)
        return (self.values[:, left] * (1 - across) + self.values[:, right] * across).T


@lru_cache(maxsize=64)
def at_full_power(points: tuple[tuple[float, float, float], ...], low: float, high: float) -> float:
    """Return the mean efficiency at the rated power, over the states of charge from `low` to `high`."""
    table = LookupTable.of(points)
    soc = np.union1d(table.keys.clip(low, high), [low, high])
    values = table.at(1.0, soc)
    return float(np.trapezoid(values, soc) / (high - low) if high > low else values[0])


def grid_side_power(efficiency: LookupTable, inflow: Series, soc: Series) -> Series:
    """Solve for the grid-side power that gives the cells `inflow`.

    Both are shares of the rating, and charging is positive. Between two points the efficiency is `base +
    slope * power`, so the equation is quadratic for charging and linear for discharging.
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
    """Return the upper concave envelope of the points, as lines given by intercept and slope."""
    hull: list[tuple[float, float]] = []
    for x, y in zip(soc.tolist(), share.tolist(), strict=True):
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-1], (x, y)):
            hull.pop()
        hull.append((x, y))
    slopes = map(_slope, hull, hull[1:])
    return [(y - slope * x, slope) for (x, y), slope in zip(hull, slopes, strict=False)]


def check_efficiency(points: Points) -> None:
    """Raise a `FieldError` unless the table is a full grid on which more power moves more energy."""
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
    """Raise a `FieldError` unless the table is a full grid whose slope is plausible for `rating` kW."""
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
    """Raise a `FieldError` if the table is empty or repeats a state of charge."""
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
    """Return the indices of the edges around each value, and its fractional position between them."""
    place = np.asarray(np.interp(value, edges, np.arange(len(edges))))
    below = place.astype(np.int64)
    return below, np.minimum(below + 1, len(edges) - 1), place - below


def _slope(first: tuple[float, float], second: tuple[float, float]) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])
