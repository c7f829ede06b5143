"""Solves one `Program` to a proven gap, exclusions included, by decomposing it in time.

It sees only rows, columns and their time steps. Each group of modules below builds on the next.

    solver            The entry point: tie-breaking by cost perturbation, and warm starts
    presolve          Removal of fixed columns, singleton rows and redundant rows

    branch_and_bound  Best-first branch and bound, for a few integer columns
    indicators        Enumeration with Lagrangian bounds, for a few indicator constraints
    lazy_binaries     Lazy constraint generation, for complementarity constraints
    lagrangian_milp   Lagrangian decomposition into regional MILPs

    linear            The choice of method for each LP
    lagrangian_cap    Lagrangian relaxation of one linking constraint
    windows           Overlapping temporal decomposition (Schwarz method)
    linking           A safeguarded secant search for linking variables
    region_lp         One window's LP, with a proximal term and a crash basis

They share `timeline` (the structure in time, and the terms for it), `subproblem`, `kkt`, `complementarity`,
`stopping` and `parallel`.
"""

from bssdsl.solver.decomposition.solver import ExactSolver, ProgramSolution, WarmStart

__all__ = ["ExactSolver", "ProgramSolution", "WarmStart"]
