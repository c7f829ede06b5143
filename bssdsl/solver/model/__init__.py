"""A solver-neutral sparse LP or MILP, built from whole arrays. It maximises."""

from bssdsl.solver.model.builder import Model, StepRuns
from bssdsl.solver.model.expression import Constraint, Expr, total
from bssdsl.solver.model.extend import with_binaries
from bssdsl.solver.model.program import Exclusion, Group, Program

__all__ = [
    "Constraint",
    "Exclusion",
    "Expr",
    "Group",
    "Model",
    "Program",
    "StepRuns",
    "total",
    "with_binaries",
]
