"""Complementarity constraints (`Exclusion`): pairs of columns of which at most one may be positive.

These functions find the pairs that a solution violates, and remove violations in three ways: by netting the
two sides, by fixing one side at zero, or by big-M constraints on binaries.
"""

from dataclasses import replace

import numpy as np

from bssdsl.solver.backends.base import Backend, Outcome, Request
from bssdsl.solver.model import Exclusion, Floats, Mask, Program, concatenated, with_binaries

# The solvers' primal feasibility tolerance: a smaller value counts as zero.
PRIMAL_TOL = 1e-7


def all_pairs(program: Program) -> Exclusion:
    """Merge all exclusions of the program into one."""
    first, second, step = (
        concatenated((getattr(part, field) for part in program.exclusions), np.int64)
        for field in ("first", "second", "step")
    )
    return Exclusion("exclusion", first, second, step)


def select_pairs(pairs: Exclusion, chosen: Mask) -> Exclusion:
    return Exclusion(pairs.name, pairs.first[chosen], pairs.second[chosen], pairs.step[chosen])


def violated_pairs(pairs: Exclusion, values: Floats) -> Mask:
    """Mark the pairs in which both columns are positive."""
    return np.minimum(values[pairs.first], values[pairs.second]) > PRIMAL_TOL


def netted(program: Program, pairs: Exclusion, values: Floats) -> Floats:
    """Subtract the smaller value from both sides of each violated pair, where that is feasible and free."""
    free = violated_pairs(pairs, values) & (program.cost[pairs.first] + program.cost[pairs.second] <= 0)
    while free.any():
        first, second = pairs.first[free], pairs.second[free]
        change = np.zeros_like(values)
        change[first] = change[second] = -np.minimum(values[first], values[second])
        before, after = program.activity(values), program.activity(values + change)
        broken = after > np.maximum(program.row_upper, before) + PRIMAL_TOL
        broken |= after < np.minimum(program.row_lower, before) - PRIMAL_TOL
        stuck = values + change < np.minimum(program.column_lower, values) - PRIMAL_TOL
        stuck[program.entry_column[np.repeat(broken, np.diff(program.row_start))]] = True
        if not (stuck[first] | stuck[second]).any():
            return values + change
        free &= ~(stuck[pairs.first] | stuck[pairs.second])
    return values


def with_smaller_sides_fixed(program: Program, pairs: Exclusion, values: Floats) -> Program:
    """Fix at zero the column of each pair that has the smaller value."""
    upper = program.column_upper.copy()
    upper[np.where(values[pairs.first] < values[pairs.second], pairs.first, pairs.second)] = 0.0
    return replace(program, column_upper=upper)


def solve_with_binaries(
    program: Program, pairs: Exclusion, enforced: Mask, backend: Backend, request: Request
) -> Outcome:
    """Solve the MILP that has a binary for each `enforced` pair. The result may violate other pairs.

    Leaving a pair out is a relaxation, so the bound holds for the whole program.
    """
    chosen = select_pairs(pairs, enforced)
    milp = with_binaries(replace(program, exclusions=(chosen,) if enforced.any() else ()))
    if (start := request.start) is not None:
        request = replace(request, start=np.append(start, start[chosen.first] > start[chosen.second]))
    outcome = backend.solve(milp, request)
    if outcome.values is None:
        return outcome
    values = netted(program, pairs, outcome.values[: program.column_count])
    return Outcome(outcome.status, values, outcome.bound)
