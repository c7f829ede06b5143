"""Stopping criteria for a search, and its incumbent solution and dual bound."""

import math
import time
from dataclasses import dataclass

from bssdsl.solver.model import Floats

# An absolute gap that always counts as closed, in the spec's currency.
CLOSE_ENOUGH = 1e-3


@dataclass(frozen=True)
class StoppingCriteria:
    """Stop at a relative `gap`, or at `deadline` on the clock of `time.monotonic`.

    The gap is relative to the objective's distance from `reference`, such as the bill without a battery.
    """

    reference: float
    gap: float
    deadline: float
    # An upper bound that is known in advance, as for a restriction of a program that was solved earlier.
    bound: float = math.inf

    def allowance(self, objective: float) -> float:
        """Return the absolute gap that is allowed at this objective."""
        return max(self.gap * abs(objective - self.reference), CLOSE_ENOUGH)

    @property
    def time_left(self) -> float:
        return self.deadline - time.monotonic()


@dataclass(eq=False)
class Incumbent:
    """The best feasible solution found so far, and the least upper bound proven so far."""

    values: Floats | None = None
    row_duals: Floats | None = None
    objective: float = -math.inf
    bound: float = math.inf

    def offer(self, values: Floats, objective: float, row_duals: Floats | None) -> None:
        """Keep this feasible solution if it improves on the incumbent."""
        if objective > self.objective:
            self.values, self.objective, self.row_duals = values, objective, row_duals

    def prove(self, bound: float) -> None:
        """Keep this upper bound if it is tighter than the current one."""
        self.bound = min(self.bound, bound)

    def meets(self, goal: StoppingCriteria, share: float = 1.0) -> bool:
        """Tell whether there is a solution whose gap is within `share` of the allowed gap."""
        absolute_gap = self.bound - self.objective
        return self.values is not None and absolute_gap <= share * goal.allowance(self.objective)


def relative_gap(absolute_gap: float, gain: float, solves: int = 1) -> float:
    """Return `absolute_gap` as a share of `gain`.

    The result is zero up to an absolute gap of `CLOSE_ENOUGH` for each of the `solves` that added to it.
    """
    if absolute_gap <= CLOSE_ENOUGH * solves:
        return 0.0
    return absolute_gap / abs(gain) if gain else math.inf
