"""When a search may stop, and the best that it has found and proven so far."""

import math
import time
from dataclasses import dataclass

from bssdsl.solver.model.expression import Floats

# In the spec's currency.
CLOSE_ENOUGH = 1e-3


@dataclass(frozen=True)
class StoppingCriteria:
    reference: float
    gap: float
    deadline: float
    # A bound that is known already, as for a program that only restricts an earlier one.
    bound: float = math.inf

    def allowance(self, objective: float) -> float:
        """How far a bound may lie above this objective."""
        return max(self.gap * abs(objective - self.reference), CLOSE_ENOUGH)

    @property
    def time_left(self) -> float:
        return self.deadline - time.monotonic()


@dataclass(eq=False)
class Incumbent:
    """The best schedule that obeys every rule, and a bound on any other."""

    values: Floats | None = None
    row_duals: Floats | None = None
    objective: float = -math.inf
    bound: float = math.inf

    def offer(self, values: Floats, objective: float, row_duals: Floats | None) -> None:
        if objective > self.objective:
            self.values, self.objective, self.row_duals = values, objective, row_duals

    def prove(self, bound: float) -> None:
        self.bound = min(self.bound, bound)

    def meets(self, goal: StoppingCriteria, share: float = 1.0) -> bool:
        """Whether the gap is within this share of what the goal allows."""
        absolute_gap = self.bound - self.objective
        return self.values is not None and absolute_gap <= share * goal.allowance(self.objective)


def relative_gap(absolute_gap: float, gain: float, solves: int = 1) -> float:
    """Zero where each of the `solves` behind `absolute_gap` may have come close enough."""
    if absolute_gap <= CLOSE_ENOUGH * solves:
        return 0.0
    return absolute_gap / abs(gain) if gain else math.inf
