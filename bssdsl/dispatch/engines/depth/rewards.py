"""The dynamic programme's stage reward: the site's income in each step as a function of the battery's move.

The reward is read off the LP by fixing the battery's power and solving for the rest of the site, so it
holds for any block whose constraints stay within one step. Each solve gives a tangent in every step. The
reward is concave, so the lower envelope of the tangents is an outer approximation, which the sandwich
algorithm refines.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.errors import InfeasibleError
from bssdsl.solver.backends.base import Backend, Request
from bssdsl.solver.model import Exclusion, Floats, Ints, Program
from bssdsl.solver.model.program import group_mask, group_steps, lp_relaxation, with_free_rows

_LEVEL_ROWS = ("level", "ends_as_it_began")
_LEVEL_COLUMNS = ("stored", "opening")
_MAX_TANGENTS = 6
_ROUNDING = 1e-9
# In kW: a flow above this is more than a solver's tolerance.
_NONZERO_POWER = 1e-6


@dataclass(frozen=True, eq=False)
class RewardSegment:
    """One linear segment of the reward: a move from `low` to `high` kWh earns `intercept + slope * move`.

    The arrays have one entry per step. `low` is infinite in a step that lacks this segment.
    """

    charging: bool
    low: Floats
    high: Floats
    intercept: Floats
    slope: Floats


def stage_rewards(
    program: Program, battery: Battery, excluded: set[str], hours: float, backend: Backend
) -> list[RewardSegment] | None:
    """Compute the reward, without `program.offset` and the `excluded` blocks.

    Returns None if the steps do not separate, as where another block links two of them, or if a step is
    infeasible.
    """
    uncoupled = _UncoupledProgram(program, battery.name, excluded, backend)
    if battery.self_discharge or not uncoupled.is_separable():
        return None
    try:
        segments = _segments(uncoupled, battery, hours)
        if (pairs := uncoupled.violated_exclusion) is None:
            return segments
        # Such as importing while exporting, at a price below zero: each side is then a case of its own.
        sides = (uncoupled.without(columns, pairs.step) for columns in (pairs.first, pairs.second))
        return [segment for side in sides for segment in _segments(side, battery, hours)]
    except InfeasibleError:
        return None


def _segments(uncoupled: _UncoupledProgram, battery: Battery, hours: float) -> list[RewardSegment]:
    """Linearise the income for charging and for discharging, and convert kW into kWh of level."""
    least, most = uncoupled.extreme_power(-1.0), uncoupled.extreme_power(1.0)
    segments = []
    for charging, per_kw, low, high in (
        (True, hours * battery.eta_charge, np.maximum(least, 0.0), most),
        (False, hours / battery.eta_discharge, least, np.minimum(most, 0.0)),
    ):
        feasible = (low <= high) & uncoupled.feasible
        low, high = np.where(feasible, low, least), np.where(feasible, high, least)
        for start, stop, intercept, slope in zip(*_envelope(uncoupled, charging, low, high), strict=True):
            start = np.where(feasible, start, np.inf)
            segments.append(RewardSegment(charging, start * per_kw, stop * per_kw, intercept, slope / per_kw))
    return segments


class _UncoupledProgram:
    """The LP without the excluded blocks and the rows that carry the battery's level from step to step."""

    def __init__(self, program: Program, battery: str, excluded: set[str], backend: Backend) -> None:
        self.backend = backend
        self.columns = {group.label: group.span for group in program.column_groups if group.owner == battery}
        dropped = group_mask(program.row_groups, lambda group: group.owner in excluded)
        dropped |= group_mask(program.row_groups, lambda g: g.owner == battery and g.label in _LEVEL_ROWS)
        self.kept_rows = (np.isfinite(program.row_lower) | np.isfinite(program.row_upper)) & ~dropped
        cost = program.cost * group_mask(program.column_groups, lambda group: group.owner not in excluded)
        self.program = replace(lp_relaxation(with_free_rows(program, dropped)), cost=cost)
        self.column_step, _ = group_steps(program.column_groups)
        self.feasible = np.ones(program.steps, np.bool_)
        # The first either-or constraint that the solution behind some tangent has violated.
        self.violated_exclusion: Exclusion | None = None

    def without(self, columns: Ints, steps: Ints) -> _UncoupledProgram:
        """Copy the program with these columns fixed at zero. A step that needs one is marked infeasible."""
        cost = np.zeros(self.program.column_count)
        cost[columns] = -1.0
        needed = self._solve(replace(self.program, cost=cost))[0][columns] > _NONZERO_POWER
        other, upper = copy(self), self.program.column_upper.copy()
        upper[columns[~needed]] = 0.0
        other.program = replace(self.program, column_upper=upper)
        other.feasible = ~np.isin(np.arange(self.program.steps), steps[needed])
        return other

    def is_separable(self) -> bool:
        """Whether no remaining row links two steps, and no row or cost involves the battery's level."""
        program = self.program
        is_level = np.zeros(program.column_count, np.bool_)
        for label in _LEVEL_COLUMNS:
            is_level[self.columns[label]] = True
        kept = self.kept_rows[program.entry_row]
        rows, columns = program.entry_row[kept], program.entry_column[kept]
        links_steps = (np.diff(rows) == 0) & (np.diff(self.column_step[columns]) != 0)
        return not (links_steps.any() or is_level[columns].any() or program.cost[is_level].any())

    def extreme_power(self, sign: float) -> Floats:
        """Find the highest, or with a negative sign the lowest, net charging power in each step."""
        cost = np.zeros(self.program.column_count)
        cost[self.columns["charge"]], cost[self.columns["discharge"]] = sign, -sign
        values, _ = self._solve(replace(self.program, cost=cost))
        return values[self.columns["charge"]] - values[self.columns["discharge"]]

    def tangent(self, charging: bool, power: Floats) -> tuple[Floats, Floats]:
        """Compute each step's income at this net charging power, and its slope from the reduced costs."""
        lower, upper = self.program.column_lower.copy(), self.program.column_upper.copy()
        for label, sign in (("charge", 1.0), ("discharge", -1.0)):
            lower[self.columns[label]] = upper[self.columns[label]] = np.maximum(sign * power, 0.0)
        values, duals = self._solve(replace(self.program, column_lower=lower, column_upper=upper))
        for pairs in self.program.exclusions:
            if np.minimum(values[pairs.first], values[pairs.second]).max() > _NONZERO_POWER:
                self.violated_exclusion = self.violated_exclusion or pairs
        reduced_cost = self.program.cost - self.program.column_prices(duals)
        slope = reduced_cost[self.columns["charge"]] if charging else -reduced_cost[self.columns["discharge"]]
        return np.bincount(self.column_step, self.program.cost * values, len(power)).astype(np.float64), slope

    def _solve(self, program: Program) -> tuple[Floats, Floats]:
        outcome = self.backend.solve(program, Request())
        if outcome.values is None or outcome.row_duals is None:
            raise InfeasibleError("no schedule meets every rule")
        return outcome.values, outcome.row_duals


def _envelope(uncoupled: _UncoupledProgram, charging: bool, low: Floats, high: Floats) -> tuple[Floats, ...]:
    """Compute the lower envelope of the income's tangents, for powers from `low` to `high`.

    Returns the segments' starts, stops, intercepts and slopes: one row per segment, one column per step.
    """
    # Just inside the ends, where the slope is not ambiguous.
    at = np.array([low + 1e-3 * (high - low), high - 1e-3 * (high - low)])
    income, slope = np.array([uncoupled.tangent(charging, power) for power in at]).transpose(1, 0, 2)
    while len(at) < _MAX_TANGENTS and (power := _point_of_largest_error(at, income, slope)) is not None:
        found = zip((at, income, slope), (power, *uncoupled.tangent(charging, power)), strict=True)
        at, income, slope = (np.vstack(pair) for pair in found)
    intercept = income - slope * at
    steeper = slope[None] - slope[:, None]
    parallel = np.abs(steeper) <= _ROUNDING * np.abs(slope).max()
    crossing = (intercept[:, None] - intercept[None]) / np.where(parallel, 1.0, steeper)
    start = np.maximum(low, np.where(~parallel & (steeper > 0), crossing, -np.inf).max(axis=1))
    stop = np.minimum(high, np.where(~parallel & (steeper < 0), crossing, np.inf).min(axis=1))
    repeated = (parallel & np.tri(len(at), k=-1, dtype=np.bool_)[:, :, None]).any(axis=1)
    width = np.where(repeated, -np.inf, stop - start)
    order = np.argsort(-width, axis=0)
    start, stop, intercept, slope, width = (
        np.take_along_axis(a, order, 0) for a in (start, stop, intercept, slope, width)
    )
    used = width > _ROUNDING * (high - low).max()
    used[0] = True
    start[0] = np.minimum(start[0], stop[0])
    return tuple(part[used.any(axis=1)] for part in (np.where(used, start, np.inf), stop, intercept, slope))


def _point_of_largest_error(at: Floats, income: Floats, slope: Floats) -> Floats | None:
    """Find where in each step the tangents lie furthest above the chords; None if they meet everywhere."""
    order = np.argsort(at, axis=0)
    at, income, slope = (np.take_along_axis(values, order, 0) for values in (at, income, slope))
    width, bend = np.diff(at, axis=0), -np.diff(slope, axis=0)
    above = slope[:-1] * width - np.diff(income, axis=0)
    share = np.clip(1 - above / np.maximum(bend * width, 1e-300), 0, 1)
    error = share * np.minimum(above, bend * width)
    if error.max() <= _ROUNDING * np.abs(income).max():
        return None
    return np.take_along_axis(at[:-1] + share * width, error.argmax(axis=0)[None], 0).ravel()
