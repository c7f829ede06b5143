"""A horizon solved window by window, each seeing only as far as its lookahead.

It works on the program of the whole horizon, so no block knows of windows. What the schedule shows
(flows, levels, bids, positions) is fixed once its first step is past. Any other variable, such as a peak,
stays free until its last step is, held only by the rows of the past.
"""

import math
from dataclasses import replace
from time import monotonic

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.formulation import DispatchObjective, Formulation
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.window import RollingHorizonState
from bssdsl.errors import InfeasibleError, InputError, SolveError
from bssdsl.solver.decomposition import ProgramSolution
from bssdsl.solver.decomposition.stopping import StoppingCriteria, relative_gap
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats

# A window has no baseline of its own to measure its gap from, so it is solved this much more closely.
_CLOSER = 0.01


def midway(scenario: Scenario) -> Scenario:
    """The first window cannot pick the start that suits the last, so a battery starts midway."""
    free = (battery for battery in scenario.all(Battery) if battery.opening is None)
    return scenario.swapped(b.changed(soc_start=(b.soc_min + b.soc_max) / 2) for b in free)


def _must_end_at_a_level(scenario: Scenario) -> bool:
    return any(battery.soc_end != "free" for battery in scenario.all(Battery))


class Rolling:
    def __init__(self, formulation: Formulation, program: Program, options: SolveOptions) -> None:
        self._formulation, self._program = formulation, program
        self._options, self._time = options, formulation.scenario.time

    def solve(self, task: DispatchObjective) -> ProgramSolution:
        if task.row_upper:
            raise InputError(
                "a cap on the whole horizon's throughput cannot be kept window by window",
                "remove `window`, or steer wear with `cycle_cost` or `max_cycles`",
            )
        dispatch, time = self._formulation.scenario.dispatch, self._time
        windows, ahead = time.split(dispatch.window), math.ceil(dispatch.lookahead / time.hours - 1e-9)
        shown = np.concatenate(
            [np.empty(0, np.int64), *(e.columns for e in self._formulation.site.published)]
        )
        remainder = RollingHorizonState(self._program, shown, task.by_step, task.period_costs)
        absolute_gap, optimal = 0.0, True
        for first, end in zip(windows.first.tolist(), (windows.last + 1).tolist(), strict=True):
            self._options.say(f"window from {time.label(first)}")
            program, columns = remainder.window(first, min(end + ahead, time.steps))
            solution = self._solve_window(program, task, task.tie_break[columns], first)
            remainder.keep(columns, solution.values, end)
            absolute_gap += solution.bound - solution.objective
            optimal &= solution.optimal
        objective = float((task.cost * remainder.values).sum()) + task.offset
        gap = relative_gap(absolute_gap, objective - task.reference, len(windows))
        return ProgramSolution(remainder.values, objective, objective + absolute_gap, gap, optimal, None)

    def _solve_window(
        self, program: Program, task: DispatchObjective, tie_break: Floats, first: int
    ) -> ProgramSolution:
        scenario, options = self._formulation.scenario, replace(self._options, progress=None, warm=None)
        where = f"the window from {self._time.label(first)}"
        try:
            if rules := [rule.name for rule in scenario.all(DepthOfDischarge)]:
                from bssdsl.dispatch.engines.depth.in_window import solve_window

                goal = StoppingCriteria(0.0, task.gap * _CLOSER, monotonic() + task.time_limit)
                patient = scenario.dispatch.time_limit is not None
                return solve_window(program, rules, tie_break, goal, options, patient)
            return options.exact(program).solve(
                program.cost, 0.0, tie_break=tie_break, gap=task.gap * _CLOSER, time_limit=task.time_limit
            )
        except InfeasibleError:
            # If no schedule of the whole horizon exists either, that is the thing to explain.
            nothing = np.zeros(self._program.column_count)
            self._options.exact(self._program).solve(nothing, 0.0, time_limit=task.time_limit)
            hint = "with the whole horizon in view there is one: lengthen `lookahead`"
            if first + program.steps == self._time.steps and _must_end_at_a_level(scenario):
                hint += ", or give `soc_end = free`, as this window must reach the end level"
            if (cap := scenario.dispatch.max_cycles) is not None and (cap.per or 0.0) > 24:
                hint = f"earlier windows may have used up `max_cycles`: write it per day. Otherwise, {hint}"
            raise InfeasibleError(
                f"{where} has no schedule that meets every rule, given what earlier windows decided", hint
            ) from None
        except SolveError as error:
            raise type(error)(f"in {where}, {error.message}", error.hint) from None
