"""Solves a program in GAMS. Each solve has a container of its own."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bssdsl.errors import InputError
from bssdsl.solver.backends.base import Backend, Outcome, Request, Status, cost_scale
from bssdsl.solver.backends.gamspy.session import require_gamspy, session
from bssdsl.solver.backends.gamspy.status import verdict
from bssdsl.solver.backends.indexed import IndexedEquation, IndexedVariable, indexed
from bssdsl.solver.backends.standard import standard_form
from bssdsl.solver.model import Program, with_binaries
from bssdsl.solver.model.expression import Floats

if TYPE_CHECKING:
    from collections.abc import Sequence

    from gamspy import Model

_TOLERANCE = 1e-7
# GAMSPy hands over a model's NA and INF as GDX codes them: numbers from 1e300.
_SPECIAL = 1e20
# These claim every model type, but only pass a model on.
_NOT_SOLVERS = {"convert", "kestrel", "examiner", "examiner2"}


class GamspyBackend(Backend):
    """GAMS, with any of its solvers for linear and mixed-integer programs. It needs a licence."""

    name = "gamspy"

    def __init__(self, solver: str | None = None) -> None:
        require_gamspy()
        self.solver = solver and solver.lower()
        if self.solver is not None and self.solver not in (installed := _installed_solvers()):
            raise InputError(
                f"GAMSPy has no solver `{solver}` for linear and mixed-integer models",
                f"it has {', '.join(installed) or 'none'}; `gamspy install solver NAME` adds one",
            )

    def solve(self, program: Program, request: Request) -> Outcome:
        deadline = time.monotonic() + request.time_limit
        outcome = self._attempt(program, request)
        if outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED) and _could_be_unbounded(program):
            # GAMS has no status for a presolver's "infeasible or unbounded".
            rest = replace(request, time_limit=deadline - time.monotonic())
            feasible = self._attempt(replace(program, cost=np.zeros_like(program.cost)), rest).status
            if feasible is not Status.STOPPED:
                return Outcome(Status.UNBOUNDED if feasible is Status.OPTIMAL else Status.INFEASIBLE)
        return outcome

    def _attempt(self, program: Program, request: Request) -> Outcome:
        from bssdsl.solver.backends.gamspy.symbols import declare

        scale = cost_scale(program.cost)
        standard = standard_form(replace(program, cost=program.cost * scale, offset=0.0))
        if _fails_to_generate(standard.program):
            return Outcome(Status.INFEASIBLE)
        if request.time_limit <= 0:
            return Outcome(Status.STOPPED)
        stated, integer = indexed(standard), bool(program.integer.any())
        with session() as container:
            model = declare(container, stated)
            _run(model, self.solver, request.time_limit, request.absolute_gap * scale)
            status, has_solution = verdict(model.solve_status.name, model.status.name, integer=integer)
            proven = status is Status.OPTIMAL
            bound = _search_bound(model, request.absolute_gap * scale, proven) if integer else math.inf
            if not has_solution:
                return Outcome(status)
            levels = _gathered(model, stated.variables, "level")
            marginals = _gathered(model, stated.equations, "marginal") if proven and not integer else None
        # GAMS leaves a column that no row uses at zero, whatever its bounds.
        levels = np.clip(levels, standard.program.column_lower, standard.program.column_upper)
        values = levels[np.argsort(standard.columns)]
        if marginals is None:
            return Outcome(status, values, program.offset + bound / scale)
        duals = np.bincount(standard.rows, marginals / scale, program.row_count).astype(np.float64)
        return Outcome(status, values, program.objective(values), duals if np.isfinite(duals).all() else None)


def to_gamspy(program: Program) -> Model:
    """The exact model, unsolved, in a container of its own."""
    require_gamspy()
    from bssdsl.solver.backends.gamspy.symbols import declare

    with session(keep=True) as container:
        return declare(container, indexed(standard_form(with_binaries(program))))


def _installed_solvers() -> list[str]:
    import gamspy as gp

    able = gp.utils.getSolverCapabilities(gp.get_option("GAMS_SYSDIR"))
    names = gp.utils.getInstalledSolvers(gp.get_option("GAMS_SYSDIR"))
    return sorted({name.lower() for name in names if {"LP", "MIP"} <= set(able.get(name, ()))} - _NOT_SOLVERS)


def _fails_to_generate(program: Program) -> bool:
    """Crossed bounds and a false row without variables are errors to GAMS, not an infeasible model."""
    empty = np.bincount(program.entry_row, program.entry_value != 0, program.row_count) == 0
    false = (program.row_lower[empty] > _TOLERANCE) | (program.row_upper[empty] < -_TOLERANCE)
    return bool(false.any() or np.any(program.column_lower > program.column_upper))


def _could_be_unbounded(program: Program) -> bool:
    best = np.where(program.cost > 0, program.column_upper, program.column_lower)
    return bool(np.isinf(best[program.cost != 0]).any())


def _run(model: Model, solver: str | None, time_limit: float, absolute_gap: float) -> None:
    import gamspy as gp

    options = gp.Options(
        relative_optimality_gap=0.0,
        absolute_optimality_gap=absolute_gap,
        time_limit=time_limit if math.isfinite(time_limit) else None,
    )
    try:
        model.solve(solver=solver, options=options)
    except KeyboardInterrupt:
        model.interrupt()
        raise


def _search_bound(model: Model, absolute_gap: float, proven: bool) -> float:
    """Not every solver reports its bound."""
    estimate = model.objective_estimation
    if estimate is not None and abs(estimate) < _SPECIAL:
        return max(estimate, model.objective_value)
    return model.objective_value + absolute_gap if proven else math.inf


def _gathered(model: Model, symbols: Sequence[IndexedVariable | IndexedEquation], attribute: str) -> Floats:
    container: Any = model.container
    parts = (container[symbol.name].toDense(attribute)[symbol.elements] for symbol in symbols)
    return np.concatenate([np.empty(0), *parts])
