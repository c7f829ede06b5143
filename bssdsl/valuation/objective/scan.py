"""Golden-section search for the best cycle cost, for where no solve can prove a bound."""

import math
from collections.abc import Callable
from typing import TypeVar

_GOLDEN = (3 - math.sqrt(5)) / 2
_INITIAL_MULTIPLES = (0.25, 0.5, 1.0, 2.0)
_MAX_MULTIPLE = 64.0
_GOLDEN_STEPS = 7

Score = TypeVar("Score", float, tuple[float, ...])


def scan_prices(score: Callable[[float], Score], at_zero: Score, typical: float) -> None:
    """Bracket the cycle cost with the highest `score`, starting around `typical`, and narrow the bracket.

    `at_zero` is the score without a cycle cost. Nothing is returned: `score` must record what it finds.
    """
    tried = {0.0: at_zero} | {times * typical: score(times * typical) for times in _INITIAL_MULTIPLES}

    def best() -> float:
        return max(sorted(tried), key=tried.__getitem__)

    while best() == max(tried) < _MAX_MULTIPLE * typical:
        price = 2 * max(tried)
        tried[price] = score(price)
    for _ in range(_GOLDEN_STEPS):
        centre = best()
        below = max((price for price in tried if price < centre), default=centre)
        above = min((price for price in tried if price > centre), default=centre)
        price = centre + _GOLDEN * max(below - centre, above - centre, key=abs)
        tried[price] = score(price)
