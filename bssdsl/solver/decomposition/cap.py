"""Meets a cap on a sum over the whole horizon by putting a price on that sum.

Such a row makes every simplex pivot touch every step, and keeps the horizon from being cut. With a price
in its place each trial is quick and gives a bound, and a blend of two trials meets the cap exactly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from bssdsl.solver.backends.base import Outcome, Status, typical_size
from bssdsl.solver.decomposition.stopping import StoppingCriteria
from bssdsl.solver.decomposition.subproblem import PrimalDualSolution
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats

Solve: TypeAlias = Callable[
    [Program, StoppingCriteria, PrimalDualSolution | None], tuple[Outcome, PrimalDualSolution]
]

_TRIALS = 12
# Of the allowed gap, this much may be left between the blend and the bound.
_GAP_SHARE = 0.3


@dataclass(frozen=True, eq=False)
class _MultiplierTrial:
    price: float
    values: Floats
    outcome: Outcome
    point: PrimalDualSolution
    # Without the price: the objective, and how far the sum is above the cap.
    objective: float
    excess: float


class LagrangianCapSolver:
    def __init__(self, program: Program, row: int) -> None:
        self.row = row
        entries = slice(program.row_start[row], program.row_start[row + 1])
        self.weights = np.zeros(program.column_count)
        self.weights[program.entry_column[entries]] = program.entry_value[entries]
        # The last solve's closest trials, each with its net income on a unit of the sum.
        self._known: list[tuple[float, PrimalDualSolution]] = []

    def solve(
        self, program: Program, goal: StoppingCriteria, point: PrimalDualSolution | None, solve: Solve
    ) -> tuple[Outcome | None, PrimalDualSolution]:
        """The outcome is None if the trials do not close the gap. The point is the nearest to an optimum."""
        level = float((program.cost * self.weights).sum() / (self.weights**2).sum())
        cap = float(program.row_upper[self.row])
        if math.isinf(cap):
            outcome, point = solve(program, goal, point)
            self._known = [(level, point)]
            return outcome, point
        # The last trials are next to free to repeat, and are likely to lie either side of the cap.
        waiting: list[tuple[float, PrimalDualSolution | None]]
        waiting = [(max(level - earlier, 0.0), start) for earlier, start in self._known] or [(0.0, point)]
        trials: list[_MultiplierTrial] = []
        for _ in range(_TRIALS):
            price, start = waiting.pop() if waiting else self._next(program, trials)
            trials.append(self._trial(program, goal, price, start, solve))
            best = min(trials, key=lambda trial: trial.outcome.bound)
            self._known = [(level - trial.price, trial.point) for trial in _closest(trials) if trial]
            values = _blend(trials)
            if values is not None:
                objective = program.objective(values)
                if best.outcome.bound - objective <= _GAP_SHARE * goal.allowance(objective):
                    return replace(best.outcome, values=values), best.point.copy()
        best.point.row_duals[self.row] = best.price
        self._known = []
        return None, best.point

    def _trial(
        self,
        program: Program,
        goal: StoppingCriteria,
        price: float,
        start: PrimalDualSolution | None,
        solve: Solve,
    ) -> _MultiplierTrial:
        cap, limits = float(program.row_upper[self.row]), program.row_upper.copy()
        limits[self.row] = math.inf
        cost, offset = program.cost - price * self.weights, program.offset + price * cap
        priced = replace(program, cost=cost, offset=offset, row_upper=limits)
        outcome, point = solve(
            priced, replace(goal, gap=goal.gap / 2, bound=math.inf), start.copy() if start else None
        )
        assert (
            outcome.status is Status.OPTIMAL and outcome.values is not None and outcome.row_duals is not None
        )
        outcome.row_duals[self.row] = price
        excess = float((self.weights * outcome.values).sum()) - cap
        # Rounding must not put a sum that is exactly at its cap above it.
        excess = 0.0 if abs(excess) < 1e-8 else excess
        return _MultiplierTrial(
            price, outcome.values, outcome, point, program.objective(outcome.values), excess
        )

    def _next(self, program: Program, trials: list[_MultiplierTrial]) -> tuple[float, PrimalDualSolution]:
        over, under = _closest(trials)
        if over and under:
            if len(trials) > 4 and len(trials) % 2:
                # The chord's slope is slower than interpolation, but sure to reach a corner.
                price = (over.objective - under.objective) / (over.excess - under.excess)
            else:
                price = over.price + (under.price - over.price) * over.excess / (over.excess - under.excess)
        else:
            price = self._beyond(program, sorted(trials, key=lambda trial: trial.price, reverse=over is None))
        price = max(price, 0.0)
        return price, min(trials, key=lambda trial: abs(trial.price - price)).point

    def _beyond(self, program: Program, trials: list[_MultiplierTrial]) -> float:
        """All trials are on one side, the nearest last: aim a little past the cap."""
        near, far = trials[-1], trials[-2 if len(trials) > 1 else -1]
        most = 2 * near.price or typical_size(program.cost) / typical_size(self.weights) / 8
        if abs(far.excess) <= abs(near.excess) or far.price == near.price:
            return near.price + most if near.excess > 0 else 0.0
        step = 1.2 * (near.price - far.price) * near.excess / (far.excess - near.excess)
        return near.price + min(step, most)


def _closest(trials: list[_MultiplierTrial]) -> tuple[_MultiplierTrial | None, _MultiplierTrial | None]:
    """The dearest trial above the cap, and the cheapest within it."""
    over = max((trial for trial in trials if trial.excess > 0), key=lambda trial: trial.price, default=None)
    under = min((trial for trial in trials if trial.excess <= 0), key=lambda trial: trial.price, default=None)
    return over, under


def _blend(trials: list[_MultiplierTrial]) -> Floats | None:
    over, under = _closest(trials)
    if under is None:
        return None
    if over is None or over.objective <= under.objective:
        return under.values
    return under.values + (over.values - under.values) * (under.excess / (under.excess - over.excess))
