"""One rolling window under wear by depth. A year has hundreds, so none can afford the whole MILP."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bssdsl.dispatch.engines.depth.branching import branch
from bssdsl.dispatch.options import SolveOptions
from bssdsl.errors import SolveError
from bssdsl.solver.decomposition import ProgramSolution, WarmStart
from bssdsl.solver.decomposition.stopping import CLOSE_ENOUGH, Incumbent, StoppingCriteria
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats, Ints

_MOST_MOVES = 12
# Branch and bound ends in a moment with this few. A `time_limit` lifts it.
_FEW_BINARIES = 30
# Of a piece's width: a level this near to a kink lies on it.
_ON_A_KINK = 1e-6


def solve_window(
    program: Program,
    rules: Collection[str],
    tie_break: Floats,
    goal: StoppingCriteria,
    options: SolveOptions,
    patient: bool,
) -> ProgramSolution:
    """The relaxation gives a bound and first levels; then each level is held to its piece of the curve.

    A level that comes to rest on a kink tries the piece beyond it next, so each solve improves on the last.
    """
    options = replace(options.for_heuristic(), warm=WarmStart())

    def solved(case: Program) -> ProgramSolution:
        seconds = max(goal.time_left, 0.0)
        return options.exact(case).solve(
            case.cost, 0.0, tie_break=tie_break, gap=goal.gap, time_limit=seconds
        )

    def tried(full: Floats) -> Floats | None:
        """The best schedule within these pieces. None if there is none, or no time to find it."""
        try:
            found = solved(pieces.held(full))
        except SolveError:
            return None
        best.offer(found.values, found.objective, None)
        return found.values

    pieces, best = _SegmentBinaries(program, rules), Incumbent()
    relaxed = solved(pieces.relaxed)
    best.prove(relaxed.bound)
    full = pieces.holding(relaxed.values)
    for _ in range(_MOST_MOVES):
        before, values = best.objective, tried(full)
        if values is None or best.meets(goal) or best.objective - before <= CLOSE_ENOUGH:
            break
        full = pieces.crossed(values, full)
    if best.values is None:
        return solved(program)
    if not best.meets(goal) and (patient or len(full) <= _FEW_BINARIES) and goal.time_left > 0:
        values = branch(program, best, goal, 0.8 * goal.time_left, options)
        if values is not None:
            tried(values[pieces.switches].round())
    bound = max(best.bound, best.objective)
    gap = (bound - best.objective) / abs(best.objective) if best.objective else math.inf
    return ProgramSolution(best.values, best.objective, bound, gap, best.meets(goal), None)


class _SegmentBinaries:
    """The binaries that say which pieces of each rule's curve a level fills."""

    def __init__(self, program: Program, rules: Collection[str]) -> None:
        self._program = program
        # For each rule, its `fill` columns: one row a piece.
        self._fills = [self._columns(rule, "fill_") for rule in rules]
        self.switches = np.concatenate([self._columns(rule, "full_").ravel() for rule in rules])
        integer = program.integer.copy()
        integer[self.switches] = False
        self.relaxed = replace(program, integer=integer)

    def _columns(self, rule: str, prefix: str) -> Ints:
        groups = (g for g in self._program.column_groups if g.owner == rule and g.label.startswith(prefix))
        return np.array([np.arange(g.span.start, g.span.stop) for g in groups], np.int64)

    def _past_kinks(self, values: Floats) -> Floats:
        """For each binary, how far its level lies above its kink, in widths of the piece below."""
        found = []
        for fills in self._fills:
            widths = self._program.column_upper[fills]
            found.append(((values[fills].sum(axis=0) - widths.cumsum(axis=0)) / widths)[:-1].ravel())
        return np.concatenate(found)

    def holding(self, values: Floats) -> Floats:
        return (self._past_kinks(values) > _ON_A_KINK).astype(np.float64)

    def crossed(self, values: Floats, full: Floats) -> Floats:
        return np.where(np.abs(self._past_kinks(values)) <= _ON_A_KINK, 1 - full, full)

    def held(self, full: Floats) -> Program:
        lower, upper = self._program.column_lower.copy(), self._program.column_upper.copy()
        lower[self.switches] = upper[self.switches] = full
        return replace(self.relaxed, column_lower=lower, column_upper=upper)
