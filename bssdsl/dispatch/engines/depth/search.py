"""Finds good levels, makes a schedule of them by linear programming, and proves what it can."""

import math
from collections.abc import Sequence
from dataclasses import replace
from time import monotonic

import numpy as np

from bssdsl.blocks.battery import battery_of
from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.dispatch.engines.depth.branching import branch
from bssdsl.dispatch.engines.depth.levels import LevelProblem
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
from bssdsl.solver.decomposition import ProgramSolution, WarmStart
from bssdsl.solver.decomposition.stopping import Incumbent, StoppingCriteria, relative_gap
from bssdsl.solver.model import Expr, Program
from bssdsl.solver.model.expression import Floats

_SHORT_STEPS = 1000
# What a schedule may wear beyond its guess, as a share of all that guess wears, in each of three tries.
_SPARE_WEAR = (0.05, 0.1, 0.3)
_MOST_POLISHES = 8
# Polishing goes on while it brings one of these shares.
_OF_THE_GAP, _OF_THE_GAIN = 0.05, 0.003
# Branch and bound seldom gains with more binaries, or after this long. A `time_limit` lifts both.
_FEW_BINARIES, _BRIEF_SECONDS = 500, 10.0
_MANY_BINARIES = 5000


class DepthSearch:
    """Solves `program`, which is the formulation's own or differs from it in its bounds."""

    def __init__(self, formulation: Formulation, program: Program, options: SolveOptions) -> None:
        self._formulation, self._program = formulation, program
        self._options = replace(options.for_heuristic(), warm=options.warm or WarmStart())

    def solve(self, task: DispatchObjective) -> ProgramSolution:
        row_upper = self._program.row_upper.copy()
        row_upper[list(task.row_upper)] = list(task.row_upper.values())
        program = replace(self._program, cost=task.cost, offset=task.offset, row_upper=row_upper)
        return _DepthSearchRun(self._formulation, program, task, self._options).run()


class _DepthSearchRun:
    def __init__(
        self, formulation: Formulation, program: Program, task: DispatchObjective, options: SolveOptions
    ) -> None:
        self.formulation, self.program, self.task, self.options = formulation, program, task, options
        self.scenario = formulation.scenario
        self.rules = self.scenario.all(DepthOfDischarge)
        self.goal = StoppingCriteria(task.reference, task.gap, monotonic() + task.time_limit)
        self.best = Incumbent()
        self.patient = self.scenario.dispatch.time_limit is not None

    def run(self) -> ProgramSolution:
        blind = self._twin([CalendarOnly.model_construct(**dict(rule)) for rule in self.rules])
        problem = self._level_problem(blind)
        if problem is None or not self._by_programme(problem):
            self._by_relaxation(blind)
        if not self.best.meets(self.goal):
            self._branch()
        best = self.best
        bound = max(best.bound, best.objective)
        gap = relative_gap(bound - best.objective, best.objective - self.goal.reference)
        return ProgramSolution(self._known, best.objective, bound, gap, best.meets(self.goal), None)

    def _level_problem(self, blind: SurrogateProgram) -> LevelProblem | None:
        backend = self.options.backend
        if len(self.rules) > 1 or not (self.options.fast and backend.incremental):
            return None
        return LevelProblem.of(self.rules[0], self.formulation.site, blind.program, backend)

    def _by_programme(self, problem: LevelProblem) -> bool:
        """Whether it found a path. With a `time_limit` it goes on to finer levels while there is time."""
        for fineness in (1, 3, 9):
            self.options.say("wear by depth: dynamic programme")
            started = monotonic()
            bound, levels = problem.solve(fineness, started + self.goal.time_left / 2)
            if not math.isfinite(bound):
                return False
            self.best.prove(bound)
            self._polish([levels])
            has_time = self.patient and self.goal.time_left > 8 * (monotonic() - started)
            if self.best.meets(self.goal) or not (has_time and problem.allows(3 * fineness)):
                break
        return True

    def _by_relaxation(self, blind: SurrogateProgram) -> None:
        self.options.say("wear by depth: linear relaxation")
        self.best.prove(self._solve(blind).bound)
        twin = self._twin([LinearRelaxation.model_construct(**dict(rule)) for rule in self.rules])
        relaxed = replace(twin.program, integer=np.zeros_like(twin.program.integer))
        outcome = self.options.backend.solve(relaxed, Request(max(0.6 * self.goal.time_left, 0.0)))
        self.best.prove(outcome.bound)
        if outcome.values is not None:
            self._polish(self._levels(twin.to_exact(outcome.values)))
        else:  # Out of time. A full battery is the best blind guess, as it wears least there.
            self._polish(self._levels(self.program.column_upper))

    @property
    def _known(self) -> Floats:
        assert self.best.values is not None
        return self.best.values

    def _polish(self, guesses: list[Floats]) -> None:
        for _ in range(_MOST_POLISHES):
            if self.best.meets(self.goal):
                return
            self.options.say("wear by depth: refining the schedule")
            before = self.best.objective
            try:
                values = self._near(guesses)
            except SolveError:
                if self.best.values is None:
                    raise
                return
            self.best.offer(values, self.program.objective(values), None)
            gained = self.best.objective - before
            absolute_gap, gain = (
                self.best.bound - self.best.objective,
                self.best.objective - self.goal.reference,
            )
            if gained <= min(_OF_THE_GAP * absolute_gap, _OF_THE_GAIN * abs(gain)):
                return
            guesses = self._levels(values)

    def _near(self, guesses: list[Floats]) -> Floats:
        """A schedule under the exact rules. A long horizon takes its health as given, if that then holds."""

        def solved(budgets: Sequence[Floats | None]) -> Floats:
            parts = zip(self.rules, guesses, budgets, strict=True)
            near = self._twin(
                [ConvexRestriction.model_construct(**dict(r), guess=g, budget=b) for r, g, b in parts]
            )
            return self._completed(near.to_exact(self._solve(near).values))

        spent = self._spent(guesses)
        for spare in _SPARE_WEAR if self.scenario.time.steps > _SHORT_STEPS else ():
            budgets = [own + spare * own[-1] for own in spent]
            try:
                values = solved(budgets)
            except InfeasibleError:
                break
            spent = self._spent(self._levels(values))
            if all(np.all(own <= budget + 1e-6) for own, budget in zip(spent, budgets, strict=True)):
                return values
        return solved([None] * len(self.rules))

    def _spent(self, levels: list[Floats]) -> list[Floats]:
        pairs = zip(self.rules, levels, strict=True)
        return [rule.variables(self.scenario, own)["excess_so_far"] for rule, own in pairs]

    def _branch(self) -> None:
        """Where the horizon is short, hand the exact MILP what is known so far."""
        seconds = min(0.8 * self.goal.time_left, math.inf if self.patient else _BRIEF_SECONDS)
        if seconds <= 0 or self.program.integer.sum() > (_MANY_BINARIES if self.patient else _FEW_BINARIES):
            return
        found = branch(self.program, self.best, self.goal, seconds, self.options)
        if found is not None:
            self._polish(self._levels(found))

    def _twin(self, stand_ins: Sequence[DepthOfDischarge]) -> SurrogateProgram:
        built = formulate(self.scenario.swapped(stand_ins), capped=self.formulation.cap_row is not None)
        return SurrogateProgram(self.program, built.program, {rule.name for rule in self.rules})

    def _solve(self, twin: SurrogateProgram) -> ProgramSolution:
        return self.options.exact(twin.program).solve(
            twin.program.cost,
            twin.program.offset,
            tie_break=twin.from_exact(self.task.tie_break),
            reference=self.task.reference,
            gap=self.task.gap / 4,
            time_limit=max(self.goal.time_left, 0.0),
        )

    def _levels(self, values: Floats) -> list[Floats]:
        site, batteries = self.formulation.site, (battery_of(rule, self.scenario) for rule in self.rules)
        return [Expr.join(site.of(b, "opening"), site.of(b, "stored")).value(values) for b in batteries]

    def _completed(self, values: Floats) -> Floats:
        """With the exact rules' own variables, which follow from the levels."""
        for rule, levels in zip(self.rules, self._levels(values), strict=True):
            own = rule.variables(self.scenario, levels)
            for group in self.program.column_groups:
                if group.owner == rule.name:
                    values[group.span] = own[group.label]
        return values
