"""Finds the quantities that can grow for ever, and what they earn by it."""

from dataclasses import replace

import numpy as np

from bssdsl.blocks.spot import Spot
from bssdsl.core.block import Block
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.diagnosis.causes import Cause, UnboundednessReport, cause
from bssdsl.dispatch.diagnosis.probe import FeasibilityChecker, Mask
from bssdsl.dispatch.diagnosis.wording import fields_of
from bssdsl.language.suggest import listed
from bssdsl.solver.model import Group, Program
from bssdsl.solver.model.expression import Floats

# Of the largest price: a charge on moving at all, so that a column which earns nothing stays put.
_FRICTION = 1e-6
_MOVED = 1e-7


def runaway(scenario: Scenario, program: Program, seconds: float) -> UnboundednessReport | None:
    prober = FeasibilityChecker(seconds)
    # Markets that clear in turn are never open together, so they cannot trade against each other.
    markets = {market.name for market in scenario.all(Spot)}
    groups = program.column_groups
    free = np.concatenate([np.full(g.size, g.owner not in markets or g.label != "position") for g in groups])
    moves = _ray(program, free, prober)
    if not moves.any():
        return None
    starts = np.concatenate([group.first_step for group in program.column_groups])
    ends = np.concatenate([group.last_step for group in program.column_groups])
    first = int(starts[moves != 0].min())
    last = int(ends[(moves != 0) & (starts == first)].max())
    # Later steps mostly repeat the earliest, unless they are what makes it pay.
    earliest = _ray(program, free & (starts >= first) & (ends <= last), prober)
    moves = earliest if earliest.any() else moves
    span = slice(first, int(ends[moves != 0].max()) + 1)
    causes = [
        each
        for group in program.column_groups
        if moves[group.span].any()
        for each in _causes(scenario, group, program.cost[group.span], moves[group.span], span)
    ]
    gain = f"{float((program.cost * moves).sum()):,.6g} {scenario.currency or ''}".rstrip()
    when = f"between {scenario.time.label(span.start)} and {scenario.time.label(span.stop)}"
    blocks = listed(dict.fromkeys(each.block for each in causes if each.block), "and")
    message = f"unbounded: {when}, nothing limits {blocks}, and each further kW or kWh earns {gain}"
    return UnboundednessReport(
        message, "give one of these a limit, or check the signs of their prices", causes
    )


def _causes(scenario: Scenario, group: Group, cost: Floats, moves: Floats, span: slice) -> list[Cause]:
    block = scenario.find(group.owner, Block)
    way = "rise" if moves[moves != 0][0] > 0 else "fall"
    fields = list(fields_of(scenario, group))
    if block is not None and cost[moves != 0].any() and "price" in block.spec_fields():
        line = Cause(f"`{group.name}` can {way} for ever, at `{block.name}.price`", block.name, "price")
    else:
        line = Cause(f"`{group.name}` can {way} for ever", block.name if block else None)
    return [line, *(cause(*pair, span) for pair in fields)]


def _ray(program: Program, allowed: Mask, prober: FeasibilityChecker) -> Floats:
    """The best move of at most 1 in each column that no limit ever stops, as a rise less a fall."""
    width, rows = program.column_count, np.tile(program.entry_row, 2)
    order = np.argsort(rows, kind="stable")
    open_ended = np.isinf(np.concatenate([program.column_upper, program.column_lower])) & np.tile(allowed, 2)
    directions = replace(
        program,
        cost=np.concatenate([program.cost, -program.cost])
        - _FRICTION * np.abs(program.cost).max(initial=0.0),
        column_lower=np.zeros(2 * width),
        column_upper=open_ended.astype(np.float64),
        integer=np.zeros(2 * width, bool),
        row_lower=np.where(np.isfinite(program.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(program.row_upper), 0.0, np.inf),
        row_start=2 * program.row_start,
        entry_column=np.concatenate([program.entry_column, width + program.entry_column])[order],
        entry_value=np.concatenate([program.entry_value, -program.entry_value])[order],
    )
    if (values := prober.solve(directions).values) is None:
        return np.zeros(width)
    moves = values[:width] - values[width:]
    return np.where(np.abs(moves) > _MOVED, moves, 0.0)
