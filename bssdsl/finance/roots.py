"""Root finding by bisection, and the error and the argument checks that the IRR functions share."""

import math
from collections.abc import Callable, Sequence

_MAX_SECANT_STEPS = 60


class NoUniqueIRR(ValueError):
    """The cash flows have several rates of return, or none. `roots` lists them, lowest first."""

    def __init__(self, roots: Sequence[float] = ()) -> None:
        self.roots = list(roots)
        super().__init__(self.roots)

    def __str__(self) -> str:
        if not self.roots:
            return "the cash flows have no internal rate of return"
        rates = ", ".join(f"{100 * root:.4g} %" for root in self.roots)
        return f"the cash flows have {len(self.roots)} internal rates of return: {rates}"


def check_rate(rate: float) -> None:
    """Raise `ValueError` unless the rate is finite and above −100 %."""
    if not -1 < rate < math.inf:
        raise ValueError(f"a rate must be a finite number above -100 %, not {rate}")


def check_money(*amounts: float) -> None:
    """Raise `ValueError` unless every amount is finite."""
    if not all(math.isfinite(amount) for amount in amounts):
        raise ValueError("amounts of money must be finite numbers")


def bisect(function: Callable[[float], float], low: float, high: float) -> float:
    """Find by bisection where `function` changes sign between `low` and `high`, to float precision."""
    positive_at_low = function(low) > 0
    while high - low > 2e-16 * max(1.0, abs(low), abs(high)):
        middle = (low + high) / 2
        value = function(middle)
        if value == 0 or middle in (low, high):
            return middle
        if (value > 0) == positive_at_low:
            low = middle
        else:
            high = middle
    return (low + high) / 2


def secant(function: Callable[[float], float], first: float, second: float, tolerance: float) -> float | None:
    """Find where a nearly straight `function` is within `tolerance` of zero, or return None."""
    at_first = function(first)
    for _ in range(_MAX_SECANT_STEPS):
        at_second = function(second)
        if abs(at_second) <= tolerance:
            return second
        if at_second == at_first:
            break
        first, at_first, second = (
            second,
            at_second,
            second - at_second * (second - first) / (at_second - at_first),
        )
    return None
