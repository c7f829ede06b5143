"""Hands the exact MILP what is known so far."""

import numpy as np

from bssdsl.dispatch.options import SolveOptions
from bssdsl.solver.backends.base import Request
from bssdsl.solver.decomposition.stopping import Incumbent, StoppingCriteria
from bssdsl.solver.model import Program, with_binaries
from bssdsl.solver.model.expression import Floats


def branch(
    program: Program, best: Incumbent, goal: StoppingCriteria, seconds: float, options: SolveOptions
) -> Floats | None:
    """Start from `best` and tighten its bound. The values found are within the MILP's tolerances only."""
    known = best.values
    assert known is not None
    switches = (np.where(known[e.first] > known[e.second], 1.0, 0.0) for e in program.exclusions)
    start = np.concatenate([known, *switches])
    request = Request(seconds, goal.allowance(best.objective) / 2, start=start, progress=options.progress)
    outcome = options.backend.solve(with_binaries(program), request)
    best.prove(outcome.bound)
    return outcome.values
