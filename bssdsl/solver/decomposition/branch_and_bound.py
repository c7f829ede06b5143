"""Best-first branch and bound on a few integer columns of a long program, with warm-started LPs.

A MILP solver would solve the long LP from scratch, and spend more time on cuts than these few nodes take.
"""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from bssdsl.solver.backends.base import Outcome, Status
from bssdsl.solver.decomposition.lazy_binaries import MilpSearch, check_status
from bssdsl.solver.decomposition.stopping import Incumbent
from bssdsl.solver.model import Floats
from bssdsl.solver.model.program import INTEGER_TOL, lp_relaxation, with_bounds, with_integers_fixed

# A program with more integer columns than this goes straight to `LazyBinarySearch`.
FEW_INTEGERS = 16
# Node bounds ignore the exclusions. If those cost much, nothing is pruned, so after this many integral nodes
# the search hands over to `LazyBinarySearch`.
_MAX_LEAVES = 16


@dataclass(eq=False)
class BranchAndBound(MilpSearch):
    """Branches on the most fractional column, and leaves the exclusions to `LazyBinarySearch`."""

    def __post_init__(self) -> None:
        self.columns = np.flatnonzero(self.program.integer)
        # A heap of (-bound, -number, lower, upper): the best bound comes first, and the newest among equals.
        self._nodes: list[tuple[float, int, Floats, Floats]] = []
        self._node_count = self._leaves = 0
        self._closed_bound = -math.inf

    def run(self) -> Incumbent:
        """Search until the gap is closed or time runs out. Raises if the program has no optimum."""
        lower, upper = self.program.column_lower[self.columns], self.program.column_upper[self.columns]
        self._push_node(math.inf, lower, upper)
        while self._should_continue and self._leaves < _MAX_LEAVES:
            bound, _, lower, upper = heapq.heappop(self._nodes)
            self._process_node(-bound, lower, upper)
        self.best.bound = max([self._closed_bound, *(-node[0] for node in self._nodes)])
        if self._should_continue:
            self.best.prove(self._solve_restriction(self.program))
        if self.best.bound == -math.inf:
            check_status(Outcome(Status.INFEASIBLE))
        return self.best

    @property
    def _should_continue(self) -> bool:
        return bool(self._nodes) and self.criteria.time_left > 0 and not self._can_prune(-self._nodes[0][0])

    def _process_node(self, bound: float, lower: Floats, upper: Floats) -> None:
        """Solve a node's LP, try its rounded solution if it is integral or the first, and prune or branch."""
        node = lp_relaxation(with_bounds(self.program, self.columns, lower, upper))
        outcome = self.linear.solve(node, self.criteria)
        if outcome.status is Status.INFEASIBLE:
            return
        values, bound = check_status(outcome).values, min(bound, outcome.bound)
        if values is None or self._can_prune(bound):
            self._closed_bound = max(self._closed_bound, bound)
            return
        own = values[self.columns]
        fraction = np.abs(own - np.round(own))
        if fraction.max() <= INTEGER_TOL or self.best.values is None:
            self._leaves += bool(fraction.max() <= INTEGER_TOL)
            proven = self._solve_restriction(with_integers_fixed(self.program, values))
            if np.array_equal(lower, upper) or self._can_prune(bound):
                bound = min(bound, proven) if (lower == upper).all() else bound
                self._closed_bound = max(self._closed_bound, bound)
                return
        split = np.arange(len(own)) == np.argmax(np.where(lower < upper, fraction, -1.0))
        below = np.minimum(np.floor(own + INTEGER_TOL), upper - 1)
        self._push_node(bound, lower, np.where(split, below, upper))
        self._push_node(bound, np.where(split, below + 1, lower), upper)

    def _push_node(self, bound: float, lower: Floats, upper: Floats) -> None:
        self._node_count += 1
        heapq.heappush(self._nodes, (-bound, -self._node_count, lower, upper))
