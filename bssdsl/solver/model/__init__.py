"""A solver-neutral sparse LP or MILP, built from whole arrays. The objective is always maximised."""

from bssdsl.solver.model.builder import Model
from bssdsl.solver.model.expression import Expr, Floats, Ints, Mask, Numbers, concatenated, ranges, total
from bssdsl.solver.model.program import Exclusion, Group, Program, with_binaries

__all__ = [
    "Exclusion",
    "Expr",
    "Floats",
    "Group",
    "Ints",
    "Mask",
    "Model",
    "Numbers",
    "Program",
    "concatenated",
    "ranges",
    "total",
    "with_binaries",
]
