"""What the rest of the site earns in each step, as a function of the battery's move in that step.

It is read off the model by fixing the battery's power and solving for the rest, so it holds for any
block whose rules stay within a step. Each solve gives a tangent; the function is concave, and so lies
below all of them.
"""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.errors import InfeasibleError
from bssdsl.solver.backends.base import Backend, Request
from bssdsl.solver.model import Exclusion, Program
from bssdsl.solver.model.expression import Floats, Ints

_LEVEL_ROWS = ("level", "ends_as_it_began")
_LEVEL_COLUMNS = ("stored", "opening")
_MOST_TANGENTS = 6
_ROUNDING = 1e-9
# In kW: more than a solver's tolerance.
_SOME = 1e-6


@dataclass(frozen=True, eq=False)
class RewardSegment:
    """In each step, a rise of the level from `low` to `high` kWh earns `base + slope * rise`."""

    rising: bool
    low: Floats
    high: Floats
    base: Floats
    slope: Floats


def site_moves(
    program: Program, battery: Battery, apart: set[str], hours: float, backend: Backend
) -> list[RewardSegment] | None:
    """The pieces, less `program.offset` and the blocks `apart`; None if another block joins two steps."""
    probe = _UncoupledProgram(program, battery.name, apart, backend)
    if battery.self_discharge or not probe.is_separable():
        return None
    try:
        pieces = _pieces(probe, battery, hours)
        if (pairs := probe.overlapped) is None:
            return pieces
        # Such as importing while exporting, at a price below zero: each side is then a case of its own.
        sides = (probe.without(columns, pairs.step) for columns in (pairs.first, pairs.second))
        return [piece for side in sides for piece in _pieces(side, battery, hours)]
    except InfeasibleError:
        return None


def _pieces(probe: "_UncoupledProgram", battery: Battery, hours: float) -> list[RewardSegment]:
    least, most = probe.extreme(-1.0), probe.extreme(1.0)
    pieces = []
    for rising, per_kw, low, high in (
        (True, hours * battery.eta_charge, np.maximum(least, 0.0), most),
        (False, hours / battery.eta_discharge, least, np.minimum(most, 0.0)),
    ):
        possible = (low <= high) & probe.possible
        low, high = np.where(possible, low, least), np.where(possible, high, least)
        for start, stop, base, slope in zip(*_envelope(probe, rising, low, high), strict=True):
            start = np.where(possible, start, np.inf)
            pieces.append(RewardSegment(rising, start * per_kw, stop * per_kw, base, slope / per_kw))
    return pieces


class _UncoupledProgram:
    """The model without the rows that carry the battery's level from step to step."""

    def __init__(self, program: Program, battery: str, apart: set[str], backend: Backend) -> None:
        self.backend = backend
        self.columns = {group.label: group.span for group in program.column_groups if group.owner == battery}
        self.kept = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        for group in program.row_groups:
            if group.owner in apart or (group.owner == battery and group.label in _LEVEL_ROWS):
                self.kept[group.span] = False
        cost = program.cost.copy()
        for group in program.column_groups:
            cost[group.span] *= group.owner not in apart
        self.program = replace(
            program,
            cost=cost,
            row_lower=np.where(self.kept, program.row_lower, -np.inf),
            row_upper=np.where(self.kept, program.row_upper, np.inf),
            integer=np.zeros_like(program.integer),
        )
        self.step: Ints = np.concatenate([group.first_step for group in program.column_groups])
        self.possible = np.ones(program.steps, np.bool_)
        # An exclusion that some tangent's solution has broken.
        self.overlapped: Exclusion | None = None

    def without(self, columns: Ints, steps: Ints) -> "_UncoupledProgram":
        """With these columns at zero. A step that does not allow that is marked as not possible."""
        cost = np.zeros(self.program.column_count)
        cost[columns] = -1.0
        needed = self._solve(replace(self.program, cost=cost))[0][columns] > _SOME
        other, upper = copy(self), self.program.column_upper.copy()
        upper[columns[~needed]] = 0.0
        other.program = replace(self.program, column_upper=upper)
        other.possible = ~np.isin(np.arange(self.program.steps), steps[needed])
        return other

    def is_separable(self) -> bool:
        program = self.program
        is_level = np.zeros(program.column_count, np.bool_)
        for label in _LEVEL_COLUMNS:
            is_level[self.columns[label]] = True
        kept = self.kept[program.entry_row]
        rows, columns = program.entry_row[kept], program.entry_column[kept]
        crosses = (np.diff(rows) == 0) & (np.diff(self.step[columns]) != 0)
        return not (crosses.any() or is_level[columns].any() or program.cost[is_level].any())

    def extreme(self, sign: float) -> Floats:
        """The most, or with a negative sign the least, that the battery can draw in each step."""
        cost = np.zeros(self.program.column_count)
        cost[self.columns["charge"]], cost[self.columns["discharge"]] = sign, -sign
        values, _ = self._solve(replace(self.program, cost=cost))
        return values[self.columns["charge"]] - values[self.columns["discharge"]]

    def tangent(self, rising: bool, drawn: Floats) -> tuple[Floats, Floats]:
        """Each step's income when the battery draws this much, and its slope."""
        lower, upper = self.program.column_lower.copy(), self.program.column_upper.copy()
        for label, sign in (("charge", 1.0), ("discharge", -1.0)):
            lower[self.columns[label]] = upper[self.columns[label]] = np.maximum(sign * drawn, 0.0)
        values, duals = self._solve(replace(self.program, column_lower=lower, column_upper=upper))
        for pairs in self.program.exclusions:
            if np.minimum(values[pairs.first], values[pairs.second]).max() > _SOME:
                self.overlapped = self.overlapped or pairs
        margin = self.program.cost - self.program.column_prices(duals)
        slope = margin[self.columns["charge"]] if rising else -margin[self.columns["discharge"]]
        return np.bincount(self.step, self.program.cost * values, len(drawn)).astype(np.float64), slope

    def _solve(self, program: Program) -> tuple[Floats, Floats]:
        outcome = self.backend.solve(program, Request())
        if outcome.values is None or outcome.row_duals is None:
            raise InfeasibleError("no schedule meets every rule")
        return outcome.values, outcome.row_duals


def _envelope(probe: _UncoupledProgram, rising: bool, low: Floats, high: Floats) -> tuple[Floats, ...]:
    """Starts, stops, bases and slopes of the pieces from `low` to `high`: one row a piece."""
    # Just inside the ends, where the slope is not ambiguous.
    at = np.array([low + 1e-3 * (high - low), high - 1e-3 * (high - low)])
    income, slope = np.array([probe.tangent(rising, drawn) for drawn in at]).transpose(1, 0, 2)
    while len(at) < _MOST_TANGENTS and (drawn := _least_known(at, income, slope)) is not None:
        found = zip((at, income, slope), (drawn, *probe.tangent(rising, drawn)), strict=True)
        at, income, slope = (np.vstack(pair) for pair in found)
    base = income - slope * at
    steeper = slope[None] - slope[:, None]
    parallel = np.abs(steeper) <= _ROUNDING * np.abs(slope).max()
    crossing = (base[:, None] - base[None]) / np.where(parallel, 1.0, steeper)
    start = np.maximum(low, np.where(~parallel & (steeper > 0), crossing, -np.inf).max(axis=1))
    stop = np.minimum(high, np.where(~parallel & (steeper < 0), crossing, np.inf).min(axis=1))
    repeated = (parallel & np.tri(len(at), k=-1, dtype=np.bool_)[:, :, None]).any(axis=1)
    width = np.where(repeated, -np.inf, stop - start)
    order = np.argsort(-width, axis=0)
    start, stop, base, slope, width = (
        np.take_along_axis(a, order, 0) for a in (start, stop, base, slope, width)
    )
    used = width > _ROUNDING * (high - low).max()
    used[0] = True
    start[0] = np.minimum(start[0], stop[0])
    return tuple(part[used.any(axis=1)] for part in (np.where(used, start, np.inf), stop, base, slope))


def _least_known(at: Floats, income: Floats, slope: Floats) -> Floats | None:
    """Where in each step the tangents lie furthest above the chords; None if they meet everywhere."""
    order = np.argsort(at, axis=0)
    at, income, slope = (np.take_along_axis(values, order, 0) for values in (at, income, slope))
    width, bend = np.diff(at, axis=0), -np.diff(slope, axis=0)
    above = slope[:-1] * width - np.diff(income, axis=0)
    share = np.clip(1 - above / np.maximum(bend * width, 1e-300), 0, 1)
    unknown = share * np.minimum(above, bend * width)
    if unknown.max() <= _ROUNDING * np.abs(income).max():
        return None
    return np.take_along_axis(at[:-1] + share * width, unknown.argmax(axis=0)[None], 0).ravel()
