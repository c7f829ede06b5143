"""Finds out why a solve was infeasible or unbounded."""

import time
from collections.abc import Iterator

from bssdsl.core.block import Tariff
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.diagnosis.iis import find_iis
from bssdsl.dispatch.diagnosis.unbounded import explain_unbounded
from bssdsl.dispatch.diagnosis.wording import describe_iis
from bssdsl.dispatch.options import SolveOptions
from bssdsl.errors import SolveError, UnboundedError
from bssdsl.solver.model import Program
from bssdsl.solver.model.program import group_mask, with_free_rows

_MAX_SECONDS = 60.0


def explain(scenario: Scenario, program: Program, error: SolveError, options: SolveOptions) -> SolveError:
    """Restate an `InfeasibleError` or `UnboundedError` with its causes, or with a hint if none is found."""
    seconds = min(_MAX_SECONDS, scenario.dispatch.seconds(scenario.time.steps))
    if isinstance(error, UnboundedError):
        options.say("looking for what earns without limit")
        hint = "look for a quantity with no upper limit"
        found = explain_unbounded(scenario, program, seconds)
        return found or UnboundedError(f"unbounded: {error.message}", hint)
    options.say("looking for the rules that clash")
    deadline = time.monotonic() + seconds
    for candidate in _candidate_programs(scenario, program):
        if iis := find_iis(candidate, deadline - time.monotonic()):
            return describe_iis(scenario, iis)
    hint = "no clash could be singled out: try a shorter horizon, and look for a size in the wrong unit"
    return type(error)(f"infeasible: {error.message}", hint)


def _candidate_programs(scenario: Scenario, program: Program) -> Iterator[Program]:
    """Yield the program without the tariffs' constraints, and then the whole program.

    A tariff's constraints may only select one of its cases, such as a band of hours of use. They are blamed
    only if the site is feasible without them.
    """
    tariffs = {tariff.name for tariff in scenario.all(Tariff)}
    tariff_rows = group_mask(program.row_groups, lambda group: group.owner in tariffs)
    if tariff_rows.any():
        yield with_free_rows(program, tariff_rows)
    yield program
