"""A solver-neutral sparse LP or MILP, built from whole arrays. The objective is always maximised."""

from bssdsl.solver.model.builder import Model, StepRuns
from bssdsl.solver.model.expression import Constraint, Expr, total
from bssdsl.solver.model.program import Exclusion, Group, Program, with_binaries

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
