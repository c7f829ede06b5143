"""Finds out why a solve was infeasible or unbounded.

An infeasible model is explained by an irreducible infeasible subsystem. An unbounded one is explained by an
improving ray: the variables that can grow for ever, and their gain.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bssdsl.blocks.spot import Spot
from bssdsl.core.block import Block, Tariff
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.diagnosis.causes import Cause, UnboundednessReport, field_cause
from bssdsl.dispatch.diagnosis.feasibility import FeasibilityChecker
from bssdsl.dispatch.diagnosis.iis import find_iis
from bssdsl.dispatch.diagnosis.wording import describe_iis, fields_of
from bssdsl.dispatch.options import SolveOptions
from bssdsl.errors import SolveError, UnboundedError
from bssdsl.language.suggest import listed
from bssdsl.solver.model import Floats, Group, Mask, Program
from bssdsl.solver.model.program import group_mask, group_steps, with_free_rows

_MAX_SECONDS = 60.0
# An L1 penalty, as a share of the largest price, which keeps a column that earns nothing out of the ray.
_PENALTY = 1e-6
_NONZERO = 1e-7


def explain(scenario: Scenario, program: Program, error: SolveError, options: SolveOptions) -> SolveError:
    """Restate an `InfeasibleError` or `UnboundedError` with its causes, or with a hint if none is found."""
    seconds = min(_MAX_SECONDS, scenario.dispatch.seconds(scenario.time.steps))
    if isinstance(error, UnboundedError):
        options.say("looking for what earns without limit")
        hint = "look for a quantity with no upper limit"
        found = _explain_unbounded(scenario, program, seconds)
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


def _explain_unbounded(scenario: Scenario, program: Program, seconds: float) -> UnboundednessReport | None:
    """Report the earliest improving ray; None if none is found within `seconds`."""
    checker = FeasibilityChecker(seconds)
    # Markets that clear in turn are never open together, so they cannot trade against each other.
    markets = {market.name for market in scenario.all(Spot)}
    free = ~group_mask(program.column_groups, lambda g: g.owner in markets and g.label == "position")
    ray = _improving_ray(program, free, checker)
    if not ray.any():
        return None
    starts, ends = group_steps(program.column_groups)
    first = int(starts[ray != 0].min())
    last = int(ends[(ray != 0) & (starts == first)].max())
    # Later steps mostly repeat the earliest, unless they are what makes it pay.
    earliest = _improving_ray(program, free & (starts >= first) & (ends <= last), checker)
    ray = earliest if earliest.any() else ray
    span = slice(first, int(ends[ray != 0].max()) + 1)
    causes = [
        each
        for group in program.column_groups
        if ray[group.span].any()
        for each in _group_causes(scenario, group, program.cost[group.span], ray[group.span], span)
    ]
    gain = f"{float((program.cost * ray).sum()):,.6g} {scenario.currency or ''}".rstrip()
    when = f"between {scenario.time.label(span.start)} and {scenario.time.label(span.stop)}"
    blocks = listed(dict.fromkeys(each.block for each in causes if each.block), "and")
    message = f"unbounded: {when}, nothing limits {blocks}, and each further kW or kWh earns {gain}"
    hint = "give one of these a limit, or check the signs of their prices"
    return UnboundednessReport(message, hint, causes)


def _group_causes(scenario: Scenario, group: Group, cost: Floats, ray: Floats, span: slice) -> list[Cause]:
    block = scenario.find(group.owner, Block)
    way = "rise" if ray[ray != 0][0] > 0 else "fall"
    if block is not None and cost[ray != 0].any() and "price" in block.spec_fields():
        line = Cause(f"`{group.name}` can {way} for ever, at `{block.name}.price`", block.name, "price")
    else:
        line = Cause(f"`{group.name}` can {way} for ever", block.name if block else None)
    return [line, *(field_cause(*pair, span) for pair in fields_of(scenario, group))]


def _improving_ray(program: Program, allowed: Mask, checker: FeasibilityChecker) -> Floats:
    """Find the most profitable direction in the recession cone, with entries from −1 to 1.

    Only the `allowed` columns may move. Each is split into a rise and a fall, to take the L1 penalty.
    """
    width, rows = program.column_count, np.tile(program.entry_row, 2)
    order = np.argsort(rows, kind="stable")
    open_ended = np.isinf(np.concatenate([program.column_upper, program.column_lower])) & np.tile(allowed, 2)
    penalty = _PENALTY * np.abs(program.cost).max(initial=0.0)
    directions = replace(
        program,
        cost=np.concatenate([program.cost, -program.cost]) - penalty,
        column_lower=np.zeros(2 * width),
        column_upper=open_ended.astype(np.float64),
        integer=np.zeros(2 * width, bool),
        row_lower=np.where(np.isfinite(program.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(program.row_upper), 0.0, np.inf),
        row_start=2 * program.row_start,
        entry_column=np.concatenate([program.entry_column, width + program.entry_column])[order],
        entry_value=np.concatenate([program.entry_value, -program.entry_value])[order],
    )
    if (values := checker.solve(directions).values) is None:
        return np.zeros(width)
    ray = values[:width] - values[width:]
    return np.where(np.abs(ray) > _NONZERO, ray, 0.0)
