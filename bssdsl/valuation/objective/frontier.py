"""The frontier of cash flow against throughput, sampled by solves. All figures are a year's."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from bssdsl.errors import InfeasibleError


@dataclass(frozen=True)
class FrontierSample:
    """The schedule with the most `cash_flow - cycle_cost * throughput` among those within `cap`."""

    cycle_cost: float
    cap: float
    throughput: float
    cash_flow: float
    absolute_gap: float = 0.0
    """The most by which another schedule could do better; infinite where nothing is proven."""
    cap_price: float | None = None
    """What one more kWh under the cap would earn, where the solver says."""
    optimal: bool = True
    appraisal: Any = field(default=None, compare=False, repr=False)

    @property
    def slope(self) -> float:
        """The price per kWh of throughput that this schedule runs at."""
        return self.cycle_cost + (self.cap_price or 0.0)


Solve: TypeAlias = Callable[[float, float], FrontierSample]
"""Takes a cycle cost and a cap, which may be infinite. Raises InfeasibleError if the cap is too low."""


def trace_frontier(solve: Solve, points: int) -> Iterator[FrontierSample]:
    """Yield the uncapped schedule, then caps that fall to zero in equal steps, as far as they can be met."""
    top = solve(0.0, math.inf)
    yield top
    for step in reversed(range(points - 1)):
        try:
            yield solve(0.0, top.throughput * step / (points - 1))
        except InfeasibleError:
            return
