"""Where a costly function of one value crosses zero, in few calls."""

import math
from collections.abc import Callable
from dataclasses import dataclass

Margin = Callable[[float], float | None]
"""None where the value cannot be solved."""

_FIRST_STEP = 0.1
# In first steps: a thousand times the start, or from zero, which gives no scale, any amount of money.
_FURTHEST, _FURTHEST_FROM_ZERO = 1e4, 1e13
_MOST_STEPS = 12
_MOST_NARROWINGS = 30
_OVERSHOOT = 1.05


@dataclass(frozen=True)
class RootSearchResult:
    """`value` is None if the margin never `crosses` from `lowest` to `highest`, or fails where it does."""

    value: float | None
    lowest: float
    highest: float
    crosses: bool


def find_crossing(margin: Margin, start: float, at_start: float, close_enough: float) -> RootSearchResult:
    """A crossing on the side where the margin first shrinks, else on the other side.

    Where the margin jumps past zero, `value` is the side of the jump with a margin above zero.
    """
    known = {start: at_start}

    def recorded(value: float) -> float | None:
        if value not in known and (found := margin(value)) is not None:
            known[value] = found
        return known.get(value)

    value = start if abs(at_start) <= close_enough else None
    if value is None:
        step = _FIRST_STEP * (abs(start) or 1.0)
        above = recorded(start + step)
        towards = 1 if above is not None and above / at_start < 1 else -1
        for side in (towards, -towards):
            if ends := _bracket(recorded, start, at_start, side * step, close_enough):
                value = _narrow(recorded, *ends, close_enough)
                break
    return RootSearchResult(value, min(known), max(known), min(known.values()) <= 0 <= max(known.values()))


_Known = tuple[float, float]


def _bracket(
    margin: Margin, start: float, at_start: float, step: float, close_enough: float
) -> tuple[_Known, _Known] | None:
    """Walk away from `start` in growing steps until the sign changes, and back off from any failure."""
    here, at_here = start, at_start
    wall = start + step * (_FURTHEST if start else _FURTHEST_FROM_ZERO)
    for _ in range(_MOST_STEPS):
        there = here + step
        if (there - wall) * step >= 0:
            there = (here + wall) / 2
        at_there = margin(there)
        if at_there is None:
            # Most params end at zero, so try that side of it before halving.
            wall = 0.0 if here * there < 0 else there
            continue
        if at_there * at_here <= 0 or abs(at_there) <= close_enough:
            return (here, at_here), (there, at_there)
        ahead = at_there / (at_here - at_there) if abs(at_there) < abs(at_here) else math.inf
        step = (there - here) * min(max(_OVERSHOOT * ahead, 0.5), 4.0 if math.isinf(ahead) else 20.0)
        here, at_here = there, at_there
    return None


def _narrow(margin: Margin, old: _Known, new: _Known, close_enough: float) -> float | None:
    """Regula falsi, with the Illinois rule against an end that never moves."""
    (a, at_a), (b, at_b) = old, new
    for _ in range(_MOST_NARROWINGS):
        if abs(at_b) <= close_enough:
            return b
        if math.isclose(a, b, rel_tol=1e-6):
            break
        c = b - at_b * (b - a) / (at_b - at_a)
        at_c = margin(c)
        if at_c is None:
            return None
        a, at_a = (b, at_b) if at_c * at_b < 0 else (a, at_a / 2)
        b, at_b = c, at_c
    return b if at_b > 0 else a
