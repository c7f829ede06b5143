"""The best cycle cost by trial, for where no solve can prove a bound."""

import math
from collections.abc import Callable
from typing import TypeVar

_GOLDEN = (3 - math.sqrt(5)) / 2
_FIRST_TRIES = (0.25, 0.5, 1.0, 2.0)
_HIGHEST = 64.0
_NARROWINGS = 7

Score = TypeVar("Score", float, tuple[float, ...])


def scan_prices(score: Callable[[float], Score], at_zero: Score, typical: float) -> None:
    """Call `score` at cycle costs around `typical`, then ever closer to the one that scored highest."""
    tried = {0.0: at_zero} | {share * typical: score(share * typical) for share in _FIRST_TRIES}

    def best() -> float:
        return max(sorted(tried), key=tried.__getitem__)

    while best() == max(tried) < _HIGHEST * typical:
        price = 2 * max(tried)
        tried[price] = score(price)
    for _ in range(_NARROWINGS):
        centre = best()
        below = max((price for price in tried if price < centre), default=centre)
        above = min((price for price in tried if price > centre), default=centre)
        price = centre + _GOLDEN * max(below - centre, above - centre, key=abs)
        tried[price] = score(price)
