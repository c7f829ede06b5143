"""Programs with rows or columns added at the end, so that the old ones keep their numbers."""

from dataclasses import replace

import numpy as np

from bssdsl.solver.model.expression import Floats, Ints
from bssdsl.solver.model.program import Exclusion, Group, Program


def with_rows(
    program: Program, name: str, step: Ints, columns: Ints, weights: Floats, upper: Floats
) -> Program:
    """Add `sum(weights[i] * x[columns[i]]) <= upper[i]` for each i. Zero weights are left out."""
    owner, _, label = name.rpartition(".")
    used = weights != 0
    return replace(
        program,
        row_lower=np.concatenate([program.row_lower, np.full(len(upper), -np.inf)]),
        row_upper=np.concatenate([program.row_upper, upper]),
        row_start=np.concatenate([program.row_start, program.row_start[-1] + np.cumsum(used.sum(axis=1))]),
        entry_column=np.concatenate([program.entry_column, columns[used]]),
        entry_value=np.concatenate([program.entry_value, weights[used]]),
        row_groups=(*program.row_groups, Group(owner, label, program.row_count, step, step)),
    )


def with_binaries(program: Program) -> Program:
    """Spell every exclusion out: a binary for each pair, which is 1 where the first may be positive."""
    for exclusion in program.exclusions:
        program = _with_switches(program, exclusion)
    return replace(program, exclusions=())


def _with_switches(program: Program, exclusion: Exclusion) -> Program:
    name, step = exclusion.name, exclusion.step
    owner, _, label = name.rpartition(".")
    zeros, ones = np.zeros(len(step)), np.ones(len(step))
    switch = program.column_count + np.arange(len(step))
    group = Group(owner, f"{label}_switch", program.column_count, step, step)
    program = replace(
        program,
        cost=np.concatenate([program.cost, zeros]),
        column_lower=np.concatenate([program.column_lower, zeros]),
        column_upper=np.concatenate([program.column_upper, ones]),
        integer=np.concatenate([program.integer, ones > 0]),
        column_groups=(*program.column_groups, group),
    )
    first, second = program.column_upper[exclusion.first], program.column_upper[exclusion.second]
    for side, column, weight, upper in (
        ("first", exclusion.first, -first, zeros),
        ("second", exclusion.second, second, second),
    ):
        columns, weights = np.column_stack([column, switch]), np.column_stack([ones, weight])
        program = with_rows(program, f"{name}_{side}", step, columns, weights, upper)
    return program
