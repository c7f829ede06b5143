"""The GAMS back end, through GAMSPy. GAMSPy itself is imported only on first use."""

from bssdsl.solver.backends.gamspy.backend import GamspyBackend, to_gamspy

__all__ = ["GamspyBackend", "to_gamspy"]
