"""Explains why a scenario is infeasible or unbounded, in terms of the spec's blocks and fields.

`precheck` finds the common infeasibilities without a solver. After a failed solve, `explain` looks for an
irreducible infeasible subsystem (`iis`) or an unbounded ray. It uses HiGHS for that, whichever back end
failed.
"""
