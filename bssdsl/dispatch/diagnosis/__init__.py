"""Says why a scenario has no usable solution. HiGHS does this work, whichever back end failed."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bssdsl.core.block import Tariff
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.diagnosis.conflict import find_conflict
from bssdsl.dispatch.diagnosis.unbounded import runaway
from bssdsl.dispatch.diagnosis.wording import worded
from bssdsl.dispatch.options import SolveOptions
from bssdsl.errors import SolveError, UnboundedError
from bssdsl.solver.model import Program

MOST_SECONDS = 60.0


def explain(scenario: Scenario, program: Program, error: SolveError, options: SolveOptions) -> SolveError:
    """An `InfeasibleError` or `UnboundedError` in the spec's words, or as it is if no cause is found."""
    seconds = min(MOST_SECONDS, scenario.dispatch.seconds(scenario.time.steps))
    if isinstance(error, UnboundedError):
        options.say("looking for what earns without limit")
        found = runaway(scenario, program, seconds)
        return found or UnboundedError(
            f"unbounded: {error.message}", "look for a quantity with no upper limit"
        )
    options.say("looking for the rules that clash")
    deadline = time.monotonic() + seconds
    for suspect in _suspects(scenario, program):
        if conflict := find_conflict(suspect, deadline - time.monotonic()):
            return worded(scenario, conflict)
    hint = "no clash could be singled out: try a shorter horizon, and look for a size in the wrong unit"
    return type(error)(f"infeasible: {error.message}", hint)


def _suspects(scenario: Scenario, program: Program) -> Iterator[Program]:
    """First without the tariffs' rules: those of one case, such as a band of hours of use, bind no site."""
    tariffs = {tariff.name for tariff in scenario.all(Tariff)}
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    if groups := [group for group in program.row_groups if group.owner in tariffs]:
        for group in groups:
            lower[group.span], upper[group.span] = -np.inf, np.inf
        yield replace(program, row_lower=lower, row_upper=upper)
    yield program
