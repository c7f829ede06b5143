"""Solves a whole horizon under depth-of-discharge degradation, with a proven gap.

1. Dynamic programming, or else an LP relaxation, gives an upper bound and a first path of levels.
2. The convex–concave procedure turns that path into a feasible schedule, and improves it LP by LP.
3. If the horizon is short, branch and bound on the exact MILP closes the remaining gap.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from time import monotonic

import numpy as np

from bssdsl.blocks.battery import battery_of
from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.dispatch.engines.depth.horizon import HorizonProblem
from bssdsl.dispatch.engines.depth.surrogates import (
    CalendarOnly,
    ConvexRestriction,
    LinearRelaxation,
    SurrogateProgram,
)
from bssdsl.dispatch.formulation import DispatchObjective, Formulation, formulate
from bssdsl.dispatch.options import SolveOptions
from bssdsl.errors import InfeasibleError, SolveError
from bssdsl.solver.backends.base import Request
from bssdsl.solver.decomposition import ProgramSolution
from bssdsl.solver.decomposition.stopping import Incumbent, StoppingCriteria
from bssdsl.solver.model import Expr, Floats, Program, with_binaries
from bssdsl.solver.model.program import lp_relaxation, with_row_upper

# Up to this many steps, a restriction sums the wear in the LP. A longer one tries a wear budget first.
_SHORT_HORIZON = 1000
# The budget's margin over the guess's wear, as a share of all that the guess wears, in each of three tries.
_BUDGET_MARGINS = (0.05, 0.1, 0.3)
_MAX_RESTRICTIONS = 8
# Restrictions go on while each improves the objective by one of these shares, of the gap or of the gain.
_MIN_SHARE_OF_GAP, _MIN_SHARE_OF_GAIN = 0.05, 0.003
# Branch and bound seldom gains with more binaries, or after this long. A `time_limit` lifts both.
_MAX_BINARIES, _BRANCHING_SECONDS = 500, 10.0
_MAX_BINARIES_WITH_TIME_LIMIT = 5000


def branch_and_bound(
    program: Program, best: Incumbent, goal: StoppingCriteria, seconds: float, options: SolveOptions
) -> Floats | None:
    """Solve the exact MILP with `best` as its warm start, and tighten the bound of `best`.

    The values returned are feasible only within the MILP's tolerances, so callers repair them by an LP.
    """
    known = best.values
    assert known is not None
    binaries = (np.where(known[e.first] > known[e.second], 1.0, 0.0) for e in program.exclusions)
    start = np.concatenate([known, *binaries])
    request = Request(seconds, goal.allowance(best.objective) / 2, start=start, progress=options.progress)
    outcome = options.backend.solve(with_binaries(program), request)
    best.prove(outcome.bound)
    return outcome.values


class DepthSearch:
    """One solve of `program`, which is the formulation's own or differs from it in its bounds.

    Lists of levels have one array for each of `degradations`.
    """

    def __init__(
        self, formulation: Formulation, program: Program, objective: DispatchObjective, options: SolveOptions
    ) -> None:
        program = with_row_upper(program, objective.row_upper)
        self.program = replace(program, cost=objective.cost, offset=objective.offset)
        self.formulation, self.objective, self.options = formulation, objective, options
        self.scenario = formulation.scenario
        self.degradations = self.scenario.all(DepthOfDischarge)
        self.goal = StoppingCriteria(objective.reference, objective.gap, monotonic() + objective.time_limit)
        self.best = Incumbent()
        self.has_time_limit = self.scenario.dispatch.time_limit is not None

    def run(self) -> ProgramSolution:
        calendar_only = self._surrogate([CalendarOnly.model_construct(**dict(d)) for d in self.degradations])
        if not self._start_from_dynamic_program(calendar_only):
            self._start_from_relaxation(calendar_only)
        if not self.best.meets(self.goal):
            self._branch()
        return ProgramSolution.of(self.best, self.goal)

    def _start_from_dynamic_program(self, calendar_only: SurrogateProgram) -> bool:
        """Bound and improve the schedule by dynamic programming; False if that is impossible here.

        With a `time_limit`, it goes on to finer grids while there is time.
        """
        backend, site = self.options.backend, self.formulation.site
        if len(self.degradations) > 1 or not (self.options.fast and backend.incremental):
            return False
        if (problem := HorizonProblem.of(self.degradations[0], site, calendar_only.program, backend)) is None:
            return False
        for refinement in (1, 3, 9):
            self.options.say("wear by depth: dynamic programme")
            started = monotonic()
            bound, levels = problem.solve(refinement, started + self.goal.time_left / 2)
            if not math.isfinite(bound):
                return False
            self.best.prove(bound)
            self._improve([levels])
            has_time = self.has_time_limit and self.goal.time_left > 8 * (monotonic() - started)
            if self.best.meets(self.goal) or not (has_time and problem.fits_memory(3 * refinement)):
                break
        return True

    def _start_from_relaxation(self, calendar_only: SurrogateProgram) -> None:
        """Bound the objective by the two relaxations, and improve on the levels of the tighter one."""
        self.options.say("wear by depth: linear relaxation")
        self.best.prove(self._solve(calendar_only).bound)
        surrogate = self._surrogate([LinearRelaxation.model_construct(**dict(d)) for d in self.degradations])
        relaxed = lp_relaxation(surrogate.program)
        outcome = self.options.backend.solve(relaxed, Request(max(0.6 * self.goal.time_left, 0.0)))
        self.best.prove(outcome.bound)
        if outcome.values is not None:
            self._improve(self._levels(surrogate.to_exact(outcome.values)))
        else:  # Out of time. With nothing to go by, a full battery is the best guess: it wears least there.
            self._improve(self._levels(self.program.column_upper))

    def _improve(self, guesses: list[Floats]) -> None:
        """Run the convex–concave procedure from these levels, until it stops paying."""
        best = self.best
        for _ in range(_MAX_RESTRICTIONS):
            if best.meets(self.goal):
                return
            self.options.say("wear by depth: refining the schedule")
            before = best.objective
            try:
                values = self._solve_restriction(guesses)
            except SolveError:
                if best.values is None:
                    raise
                return
            best.offer(values, self.program.objective(values), None)
            absolute_gap, gain = best.bound - best.objective, abs(best.objective - self.goal.reference)
            if best.objective - before <= min(_MIN_SHARE_OF_GAP * absolute_gap, _MIN_SHARE_OF_GAIN * gain):
                return
            guesses = self._levels(values)

    def _solve_restriction(self, guesses: list[Floats]) -> Floats:
        """Find a schedule near these levels that is feasible under the exact degradation model.

        A long horizon first takes its state of health from a wear budget, which is much faster. That result
        stands only if it keeps within the budget.
        """

        def solve(budgets: Sequence[Floats | None]) -> Floats:
            parts = zip(self.degradations, guesses, budgets, strict=True)
            restriction = self._surrogate(
                [ConvexRestriction.model_construct(**dict(d), guess=g, wear_budget=b) for d, g, b in parts]
            )
            return self._with_wear_variables(restriction.to_exact(self._solve(restriction).values))

        spent = self._cumulative_excess(guesses)
        for margin in _BUDGET_MARGINS if self.scenario.time.steps > _SHORT_HORIZON else ():
            budgets = [own + margin * own[-1] for own in spent]
            try:
                values = solve(budgets)
            except InfeasibleError:
                break
            spent = self._cumulative_excess(self._levels(values))
            if all(np.all(own <= budget + 1e-6) for own, budget in zip(spent, budgets, strict=True)):
                return values
        return solve([None] * len(self.degradations))

    def _cumulative_excess(self, levels: list[Floats]) -> list[Floats]:
        pairs = zip(self.degradations, levels, strict=True)
        return [
            degradation.variable_values(self.scenario, own)["excess_so_far"] for degradation, own in pairs
        ]

    def _branch(self) -> None:
        """Try the exact MILP, if it is small enough and there is time."""
        seconds = min(0.8 * self.goal.time_left, math.inf if self.has_time_limit else _BRANCHING_SECONDS)
        max_binaries = _MAX_BINARIES_WITH_TIME_LIMIT if self.has_time_limit else _MAX_BINARIES
        if seconds <= 0 or self.program.integer.sum() > max_binaries:
            return
        if (found := branch_and_bound(self.program, self.best, self.goal, seconds, self.options)) is not None:
            self._improve(self._levels(found))

    def _surrogate(self, blocks: Sequence[DepthOfDischarge]) -> SurrogateProgram:
        built = formulate(self.scenario.swapped(blocks), capped=self.formulation.cap_row is not None)
        return SurrogateProgram(self.program, built.program, {block.name for block in blocks})

    def _solve(self, surrogate: SurrogateProgram) -> ProgramSolution:
        return self.options.exact(surrogate.program).solve(
            surrogate.program.cost,
            surrogate.program.offset,
            tie_break=surrogate.from_exact(self.objective.tie_break),
            reference=self.objective.reference,
            gap=self.objective.gap / 4,
            time_limit=max(self.goal.time_left, 0.0),
        )

    def _levels(self, values: Floats) -> list[Floats]:
        """Read each battery's level at the start and after each step from the exact program's values."""
        site, batteries = self.formulation.site, (battery_of(d, self.scenario) for d in self.degradations)
        return [Expr.join(site.of(b, "opening"), site.of(b, "stored")).value(values) for b in batteries]

    def _with_wear_variables(self, values: Floats) -> Floats:
        """Fill in the variables of the exact degradation model, which follow from the levels."""
        for degradation, levels in zip(self.degradations, self._levels(values), strict=True):
            own = degradation.variable_values(self.scenario, levels)
            for group in self.program.column_groups:
                if group.owner == degradation.name:
                    values[group.span] = own[group.label]
        return values
