"""Solves one `Program` to a proven gap, exclusions included, knowing nothing of what it models."""

from bssdsl.solver.decomposition.solver import ExactSolver, ProgramSolution
from bssdsl.solver.decomposition.warm import WarmStart

__all__ = ["ExactSolver", "ProgramSolution", "WarmStart"]
