"""Solves one rolling window under depth-of-discharge degradation, by local search over the curve's segments.

A year has hundreds of windows, so none can afford the exact MILP unless it is tiny.
"""

from collections.abc import Collection
from dataclasses import replace
from time import monotonic

import numpy as np

from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.engines.depth.search import branch_and_bound
from bssdsl.dispatch.formulation import DispatchObjective
from bssdsl.dispatch.options import SolveOptions
from bssdsl.errors import SolveError
from bssdsl.solver.decomposition import ProgramSolution
from bssdsl.solver.decomposition.stopping import CLOSE_ENOUGH, Incumbent, StoppingCriteria
from bssdsl.solver.model import Floats, Ints, Program
from bssdsl.solver.model.program import with_bounds

_MAX_ITERATIONS = 12
# Branch and bound ends in a moment with this few. A `time_limit` lifts it.
_MAX_BINARIES = 30
# As a share of a segment's width: a level this near to a breakpoint lies on it.
_BREAKPOINT_TOLERANCE = 1e-6


def solve_window(
    scenario: Scenario, program: Program, objective: DispatchObjective, options: SolveOptions
) -> ProgramSolution:
    """Round the LP relaxation to a feasible schedule, and improve it by local search.

    The relaxation gives the bound and the first levels. Each later solve fixes every level to one segment of
    the wear curve. A level that ends on a breakpoint tries the adjacent segment next, so no solve is worse
    than the last.
    """
    rules = [rule.name for rule in scenario.all(DepthOfDischarge)]
    goal = StoppingCriteria(0.0, objective.gap, monotonic() + objective.time_limit)
    # With a `time_limit` in the spec, branch and bound may use it up on a window of any size.
    patient = scenario.dispatch.time_limit is not None

    def solve(case: Program) -> ProgramSolution:
        exact, seconds = options.exact(case), max(goal.time_left, 0.0)
        return exact.solve(case.cost, 0.0, tie_break=objective.tie_break, gap=goal.gap, time_limit=seconds)

    def solve_fixed(assignment: Floats) -> Floats | None:
        """Find and record the best schedule within these segments. None if there is none, or no time."""
        try:
            found = solve(with_bounds(binaries.relaxed, binaries.columns, assignment, assignment))
        except SolveError:
            return None
        best.offer(found.values, found.objective, None)
        return found.values

    binaries, best = _SegmentBinaries(program, rules), Incumbent()
    relaxed = solve(binaries.relaxed)
    best.prove(relaxed.bound)
    assignment = binaries.rounded(relaxed.values)
    for _ in range(_MAX_ITERATIONS):
        before, values = best.objective, solve_fixed(assignment)
        if values is None or best.meets(goal) or best.objective - before <= CLOSE_ENOUGH:
            break
        assignment = binaries.flipped_at_breakpoints(values, assignment)
    if best.values is None:
        return solve(program)
    if not best.meets(goal) and (patient or len(assignment) <= _MAX_BINARIES) and goal.time_left > 0:
        values = branch_and_bound(program, best, goal, 0.8 * goal.time_left, options)
        if values is not None:
            solve_fixed(values[binaries.columns].round())
    return ProgramSolution.of(best, goal)


class _SegmentBinaries:
    """The binaries that say which segments of each wear curve a level fills.

    An assignment is an array with a value for each of `columns`.
    """

    def __init__(self, program: Program, owners: Collection[str]) -> None:
        self._program = program
        # For each block, its `fill` columns: one row per segment.
        self._fills = [self._columns_of(owner, "fill_") for owner in owners]
        self.columns = np.concatenate([self._columns_of(owner, "full_").ravel() for owner in owners])
        integer = program.integer.copy()
        integer[self.columns] = False
        self.relaxed = replace(program, integer=integer)

    def _columns_of(self, owner: str, prefix: str) -> Ints:
        groups = (g for g in self._program.column_groups if g.owner == owner and g.label.startswith(prefix))
        return np.array([np.arange(g.span.start, g.span.stop) for g in groups], np.int64)

    def _above_breakpoints(self, values: Floats) -> Floats:
        """For each binary, measure how far its level is above its breakpoint, in widths of the segment."""
        found = []
        for fills in self._fills:
            widths = self._program.column_upper[fills]
            found.append(((values[fills].sum(axis=0) - widths.cumsum(axis=0)) / widths)[:-1].ravel())
        return np.concatenate(found)

    def rounded(self, values: Floats) -> Floats:
        """Return the assignment that keeps each level in the segment where it lies."""
        return (self._above_breakpoints(values) > _BREAKPOINT_TOLERANCE).astype(np.float64)

    def flipped_at_breakpoints(self, values: Floats, assignment: Floats) -> Floats:
        """Move each level that lies on a breakpoint to the segment on its other side."""
        on_breakpoint = np.abs(self._above_breakpoints(values)) <= _BREAKPOINT_TOLERANCE
        return np.where(on_breakpoint, 1 - assignment, assignment)
