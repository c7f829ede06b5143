"""Branch and bound on a handful of integer columns in a long program.

A MILP solver would start the long LP afresh, and spend more on cuts than these few nodes cost.
"""

import heapq
import math
from dataclasses import replace

import numpy as np

from bssdsl.errors import InfeasibleError
from bssdsl.solver.backends.base import Outcome, Progress, Status
from bssdsl.solver.decomposition.lazy import SEARCH_SHARE, LazySearch, usable
from bssdsl.solver.decomposition.linear import LinearSolver
from bssdsl.solver.decomposition.overlap import WHOLE, with_integers_fixed
from bssdsl.solver.decomposition.stopping import Incumbent, StoppingCriteria
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats

FEW_INTEGERS = 16
# What either-or rules cost is in no node's bound. Where that is much, every choice would be tried in turn.
_MOST_TRIES = 16


class BranchAndBound:
    def __init__(
        self, program: Program, linear: LinearSolver, goal: StoppingCriteria, progress: Progress | None
    ) -> None:
        self.program, self.linear, self.goal, self.progress = program, linear, goal, progress
        self.columns = np.flatnonzero(program.integer)
        self.best = Incumbent()
        # Minus the bound, so that the heap gives the most promising node, and the newest among equals.
        self._nodes: list[tuple[float, int, Floats, Floats]] = []
        self._made = self._tries = 0
        self._closed_bound = -math.inf

    def run(self) -> Incumbent:
        lower, upper = self.program.column_lower[self.columns], self.program.column_upper[self.columns]
        self._add(math.inf, lower, upper)
        while self._open and self._tries < _MOST_TRIES:
            bound, _, lower, upper = heapq.heappop(self._nodes)
            self._visit(-bound, lower, upper)
        self.best.bound = max([self._closed_bound, *(-node[0] for node in self._nodes)])
        if self._open:
            self.best.prove(self._try(self.program))
        if self.best.bound == -math.inf:
            usable(Outcome(Status.INFEASIBLE))
        return self.best

    @property
    def _open(self) -> bool:
        return bool(self._nodes) and self.goal.time_left > 0 and not self._beaten(-self._nodes[0][0])

    def _visit(self, bound: float, lower: Floats, upper: Floats) -> None:
        node = self._within(lower, upper)
        outcome = self.linear.solve(node, self.goal)
        if outcome.status is Status.INFEASIBLE:
            return
        values, bound = usable(outcome).values, min(bound, outcome.bound)
        if values is None or self._beaten(bound):
            self._closed_bound = max(self._closed_bound, bound)
            return
        own = values[self.columns]
        off = np.abs(own - np.round(own))
        if off.max() <= WHOLE or self.best.values is None:
            self._tries += bool(off.max() <= WHOLE)
            proven = self._try(with_integers_fixed(self.program, values))
            if np.array_equal(lower, upper) or self._beaten(bound):
                self._closed_bound = max(
                    self._closed_bound, min(bound, proven) if (lower == upper).all() else bound
                )
                return
        split = np.arange(len(own)) == np.argmax(np.where(lower < upper, off, -1.0))
        below = np.minimum(np.floor(own + WHOLE), upper - 1)
        self._add(bound, lower, np.where(split, below, upper))
        self._add(bound, np.where(split, below + 1, lower), upper)

    def _try(self, program: Program) -> float:
        """Offer this program's best schedule, either-or rules and all, and return its bound."""
        try:
            found = LazySearch(program, self.linear, self.goal, self.progress).run()
        except InfeasibleError:
            return -math.inf
        if found.values is not None:
            self.best.offer(found.values, found.objective, found.row_duals)
        return found.bound

    def _within(self, lower: Floats, upper: Floats) -> Program:
        program = self.program
        column_lower, column_upper = program.column_lower.copy(), program.column_upper.copy()
        column_lower[self.columns], column_upper[self.columns] = lower, upper
        return replace(
            program,
            column_lower=column_lower,
            column_upper=column_upper,
            integer=np.zeros_like(program.integer),
        )

    def _beaten(self, bound: float) -> bool:
        return replace(self.best, bound=bound).meets(self.goal, SEARCH_SHARE)

    def _add(self, bound: float, lower: Floats, upper: Floats) -> None:
        self._made += 1
        heapq.heappush(self._nodes, (-bound, -self._made, lower, upper))
