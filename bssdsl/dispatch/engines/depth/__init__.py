"""Dispatch under depth-of-discharge degradation, whose exact MILP is too hard for a long horizon.

`search` solves a whole horizon and `in_window` one rolling window. The search takes its first schedule and
its bound from dynamic programming over a discretised state of charge (`horizon`), or from an LP relaxation
where that does not apply, and improves the schedule by convex restrictions (`surrogates`).

Throughout, a level is the stored energy in kWh, and a move is the change of level in one step.
"""

from bssdsl.dispatch.engines.depth.search import DepthSearch

__all__ = ["DepthSearch"]
