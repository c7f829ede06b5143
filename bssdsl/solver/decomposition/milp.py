"""Gives binaries to the pairs that overlap, and to no others.

Leaving an exclusion out can only raise the optimum, so each round's bound holds for the whole program.
"""

from dataclasses import replace

import numpy as np

from bssdsl.solver.backends.base import Backend, Outcome, Request
from bssdsl.solver.decomposition.overlap import Mask, cancelled, some_pairs
from bssdsl.solver.model import Exclusion, Program, with_binaries


def solve_enforcing(
    program: Program, pairs: Exclusion, enforced: Mask, backend: Backend, request: Request
) -> Outcome:
    """The MILP in which only the `enforced` pairs exclude each other. Others may overlap in the result."""
    chosen = some_pairs(pairs, enforced)
    milp = with_binaries(replace(program, exclusions=(chosen,) if enforced.any() else ()))
    if (start := request.start) is not None:
        request = replace(request, start=np.append(start, start[chosen.first] > start[chosen.second]))
    outcome = backend.solve(milp, request)
    if outcome.values is None:
        return outcome
    return Outcome(
        outcome.status, cancelled(program, pairs, outcome.values[: program.column_count]), outcome.bound
    )
