"""GAMS and its solvers, through GAMSPy, which is imported only when it is asked for."""

from bssdsl.solver.backends.gamspy.backend import GamspyBackend, to_gamspy

__all__ = ["GamspyBackend", "to_gamspy"]
