"""Pairs of columns that exclude each other: finding overlaps, and the cheap ways to remove them."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bssdsl.solver.model import Exclusion, Program
from bssdsl.solver.model.expression import Floats

Mask: TypeAlias = NDArray[np.bool_]

# A solver's zero is no more exact than this.
ZERO = 1e-7
WHOLE = 1e-9


def all_pairs(program: Program) -> Exclusion:
    """Every exclusion of the program as one."""
    first, second, step = (
        np.concatenate([np.empty(0, np.int64), *(getattr(part, field) for part in program.exclusions)])
        for field in ("first", "second", "step")
    )
    return Exclusion("exclusion", first, second, step)


def some_pairs(pairs: Exclusion, chosen: Mask) -> Exclusion:
    return Exclusion(pairs.name, pairs.first[chosen], pairs.second[chosen], pairs.step[chosen])


def overlapping(pairs: Exclusion, values: Floats) -> Mask:
    return np.minimum(values[pairs.first], values[pairs.second]) > ZERO


def fractional(program: Program, values: Floats) -> Mask:
    return program.integer & (np.abs(values - np.round(values)) > WHOLE)


def cancelled(program: Program, pairs: Exclusion, values: Floats) -> Floats:
    """Take the overlap off both sides wherever that moves no row and costs nothing."""
    free = overlapping(pairs, values) & (program.cost[pairs.first] + program.cost[pairs.second] <= 0)
    while free.any():
        first, second = pairs.first[free], pairs.second[free]
        change = np.zeros_like(values)
        change[first] = change[second] = -np.minimum(values[first], values[second])
        before, after = program.activity(values), program.activity(values + change)
        broken = (after > np.maximum(program.row_upper, before) + ZERO) | (
            after < np.minimum(program.row_lower, before) - ZERO
        )
        stuck = values + change < np.minimum(program.column_lower, values) - ZERO
        stuck[program.entry_column[np.repeat(broken, np.diff(program.row_start))]] = True
        if not (stuck[first] | stuck[second]).any():
            return values + change
        free &= ~(stuck[pairs.first] | stuck[pairs.second])
    return values


def with_sides(program: Program, pairs: Exclusion, values: Floats) -> Program:
    """Shut the smaller side of each of these pairs."""
    upper = program.column_upper.copy()
    upper[np.where(values[pairs.first] < values[pairs.second], pairs.first, pairs.second)] = 0.0
    return replace(program, column_upper=upper)


def with_whole_bounds(program: Program) -> Program:
    """Round the integer columns' bounds inwards, so that rounding a value cannot pass them."""
    if not program.integer.any():
        return program
    lower, upper = program.column_lower, program.column_upper
    return replace(
        program,
        column_lower=np.where(program.integer, np.ceil(lower - WHOLE), lower),
        column_upper=np.where(program.integer, np.floor(upper + WHOLE), upper),
    )


def with_integers_fixed(program: Program, values: Floats) -> Program:
    """The LP that is left when each integer column keeps its value."""
    whole = np.round(values)
    return replace(
        program,
        column_lower=np.where(program.integer, np.maximum(whole, program.column_lower), program.column_lower),
        column_upper=np.where(program.integer, np.minimum(whole, program.column_upper), program.column_upper),
        integer=np.zeros_like(program.integer),
    )
