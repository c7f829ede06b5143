"""Lagrangian relaxation of one linking constraint: a cap on a sum over the whole horizon.

Such a row makes every simplex pivot touch every step, and prevents cutting the horizon. With a multiplier in
its place, each trial is quick and gives a bound. The multiplier is found by regula falsi, and a convex
combination of the two trials that bracket the cap meets it exactly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import TypeAlias

import numpy as np

from bssdsl.solver.backends.base import Outcome, Status, typical_size
from bssdsl.solver.decomposition.stopping import StoppingCriteria
from bssdsl.solver.decomposition.subproblem import PrimalDualSolution
from bssdsl.solver.model import Floats, Program
from bssdsl.solver.model.program import with_row_upper

SolveLp: TypeAlias = Callable[
    [Program, StoppingCriteria, PrimalDualSolution | None], tuple[Outcome, PrimalDualSolution]
]

_TRIALS = 12
# The share of the allowed gap that may remain between the convex combination and the bound.
_GAP_SHARE = 0.3
_BY_MULTIPLIER = attrgetter("multiplier")


@dataclass(frozen=True, eq=False)
class _MultiplierTrial:
    """The optimum of the relaxation at one multiplier."""

    multiplier: float
    values: Floats
    outcome: Outcome
    point: PrimalDualSolution
    # The objective without the multiplier's term, and the amount by which the sum exceeds the cap.
    objective: float
    excess: float


class LagrangianCapSolver:
    """Solves LPs by dualising the upper limit of one `row`."""

    def __init__(self, program: Program, row: int) -> None:
        self.row = row
        entries = slice(program.row_start[row], program.row_start[row + 1])
        self.weights = np.zeros(program.column_count)
        self.weights[program.entry_column[entries]] = program.entry_value[entries]
        # The bracket of the last solve, each end with its net income on a unit of the sum.
        self._last_bracket: list[tuple[float, PrimalDualSolution]] = []

    def solve(
        self, program: Program, criteria: StoppingCriteria, point: PrimalDualSolution | None, solve: SolveLp
    ) -> tuple[Outcome | None, PrimalDualSolution]:
        """Search for the multiplier, calling `solve` for each trial.

        Returns the outcome, or None if the trials do not close the gap, and the point nearest to an optimum.
        """
        level = float((program.cost * self.weights).sum() / (self.weights**2).sum())
        cap = float(program.row_upper[self.row])
        if math.isinf(cap):
            outcome, point = solve(program, criteria, point)
            self._last_bracket = [(level, point)]
            return outcome, point
        # The last bracket costs almost nothing to solve again, and is likely to hold the cap still.
        waiting: list[tuple[float, PrimalDualSolution | None]]
        waiting = [(max(level - earlier, 0.0), start) for earlier, start in self._last_bracket] or [
            (0.0, point)
        ]
        trials: list[_MultiplierTrial] = []
        for _ in range(_TRIALS):
            multiplier, start = waiting.pop() if waiting else self._next_multiplier(program, trials)
            trials.append(self._trial(program, criteria, multiplier, start, solve))
            best = min(trials, key=lambda trial: trial.outcome.bound)
            self._last_bracket = [
                (level - trial.multiplier, trial.point) for trial in _bracket(trials) if trial
            ]
            values = _convex_combination(trials)
            if values is not None:
                objective = program.objective(values)
                if best.outcome.bound - objective <= _GAP_SHARE * criteria.allowance(objective):
                    return replace(best.outcome, values=values), best.point.copy()
        best.point.row_duals[self.row] = best.multiplier
        self._last_bracket = []
        return None, best.point

    def _trial(
        self,
        program: Program,
        criteria: StoppingCriteria,
        multiplier: float,
        start: PrimalDualSolution | None,
        solve: SolveLp,
    ) -> _MultiplierTrial:
        cap = float(program.row_upper[self.row])
        cost, offset = program.cost - multiplier * self.weights, program.offset + multiplier * cap
        relaxed = replace(with_row_upper(program, {self.row: math.inf}), cost=cost, offset=offset)
        outcome, point = solve(
            relaxed, replace(criteria, gap=criteria.gap / 2, bound=math.inf), start.copy() if start else None
        )
        assert (
            outcome.status is Status.OPTIMAL and outcome.values is not None and outcome.row_duals is not None
        )
        outcome.row_duals[self.row] = multiplier
        excess = float((self.weights * outcome.values).sum()) - cap
        # Rounding error must not make a sum that is exactly at its cap exceed it.
        excess = 0.0 if abs(excess) < 1e-8 else excess
        return _MultiplierTrial(
            multiplier, outcome.values, outcome, point, program.objective(outcome.values), excess
        )

    def _next_multiplier(
        self, program: Program, trials: list[_MultiplierTrial]
    ) -> tuple[float, PrimalDualSolution]:
        """Choose the next multiplier, and the point of the nearest trial as its warm start."""
        over, under = _bracket(trials)
        if over and under:
            if len(trials) > 4 and len(trials) % 2:
                # A cutting-plane step: slower than interpolation, but sure to reach a breakpoint.
                multiplier = (over.objective - under.objective) / (over.excess - under.excess)
            else:
                multiplier = over.multiplier + (under.multiplier - over.multiplier) * over.excess / (
                    over.excess - under.excess
                )
        else:
            multiplier = self._extrapolate(program, sorted(trials, key=_BY_MULTIPLIER, reverse=over is None))
        multiplier = max(multiplier, 0.0)
        return multiplier, min(trials, key=lambda trial: abs(trial.multiplier - multiplier)).point

    def _extrapolate(self, program: Program, trials: list[_MultiplierTrial]) -> float:
        """Aim a little past the cap. All `trials` lie on one side of it, and the nearest is last."""
        near, far = trials[-1], trials[-2 if len(trials) > 1 else -1]
        most = 2 * near.multiplier or typical_size(program.cost) / typical_size(self.weights) / 8
        if abs(far.excess) <= abs(near.excess) or far.multiplier == near.multiplier:
            return near.multiplier + most if near.excess > 0 else 0.0
        step = 1.2 * (near.multiplier - far.multiplier) * near.excess / (far.excess - near.excess)
        return near.multiplier + min(step, most)


def _bracket(trials: list[_MultiplierTrial]) -> tuple[_MultiplierTrial | None, _MultiplierTrial | None]:
    """Return the trial with the highest multiplier above the cap, and that with the lowest within it."""
    over = [trial for trial in trials if trial.excess > 0]
    under = [trial for trial in trials if trial.excess <= 0]
    return max(over, key=_BY_MULTIPLIER, default=None), min(under, key=_BY_MULTIPLIER, default=None)


def _convex_combination(trials: list[_MultiplierTrial]) -> Floats | None:
    """Return the best combination of the bracket's ends that meets the cap, or None if no trial does."""
    over, under = _bracket(trials)
    if under is None:
        return None
    if over is None or over.objective <= under.objective:
        return under.values
    return under.values + (over.values - under.values) * (under.excess / (under.excess - over.excess))
