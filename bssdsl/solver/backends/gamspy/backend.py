"""Solves a program in GAMS, in a new container each time, and translates its statuses and failures."""

from __future__ import annotations

import math
import re
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bssdsl.errors import InputError, SolveError, install_hint
from bssdsl.solver.backends.base import Backend, Outcome, Request, Status, cost_scale
from bssdsl.solver.backends.standard import standard_form
from bssdsl.solver.model import Floats, Program, concatenated, with_binaries
from bssdsl.solver.model.program import box_maximum

if TYPE_CHECKING:
    from gamspy import Container, Model

    from bssdsl.solver.backends.indexed import IndexedEquation, IndexedVariable

# Both GAMS's exit code and its solver status for a refused licence.
_LICENCE_CODE = 7
_TOLERANCE = 1e-7
# GAMSPy returns a model's NA and INF in their GDX encoding: as numbers from 1e300 up.
_SPECIAL = 1e20
# These support every model type, but only convert, forward or examine a model.
_NOT_SOLVERS = {"convert", "kestrel", "examiner", "examiner2"}
_AT_A_LIMIT = {"IterationInterrupt", "ResourceInterrupt", "UserInterrupt"}
_INFEASIBLE = {"InfeasibleGlobal", "IntegerInfeasible", "InfeasibleNoSolution"}
_UNBOUNDED = {"Unbounded", "UnboundedNoSolution"}
_NOTHING_YET = {"InfeasibleIntermed", "NonIntegerIntermed", "NoSolutionReturned"}


class LicenceError(SolveError):
    """GAMS or its solver will not run under the licence that it found."""

    def __init__(self, message: str) -> None:
        super().__init__(
            message,
            "use `--backend highs`, which needs no licence, or add one: `gamspy install license CODE`",
        )


class GamspyBackend(Backend):
    """GAMS, with any of its solvers for linear and mixed-integer programs. It needs a licence."""

    name = "gamspy"

    def __init__(self, solver: str | None = None) -> None:
        _require_gamspy()
        self.solver = solver and solver.lower()
        if self.solver is not None and self.solver not in (installed := _installed_solvers()):
            raise InputError(
                f"GAMSPy has no solver `{solver}` for linear and mixed-integer models",
                f"it has {', '.join(installed) or 'none'}; `gamspy install solver NAME` adds one",
            )

    def solve(self, program: Program, request: Request) -> Outcome:
        deadline = time.monotonic() + request.time_limit
        outcome = self._attempt(program, request)
        could_be_unbounded = math.isinf(box_maximum(program, program.cost))
        if outcome.status in (Status.INFEASIBLE, Status.UNBOUNDED) and could_be_unbounded:
            # GAMS has no status for a presolver's "infeasible or unbounded".
            rest = replace(request, time_limit=deadline - time.monotonic())
            feasible = self._attempt(replace(program, cost=np.zeros_like(program.cost)), rest).status
            if feasible is not Status.STOPPED:
                return Outcome(Status.UNBOUNDED if feasible is Status.OPTIMAL else Status.INFEASIBLE)
        return outcome

    def _attempt(self, program: Program, request: Request) -> Outcome:
        from bssdsl.solver.backends.gamspy.symbols import declare
        from bssdsl.solver.backends.indexed import indexed

        scale = cost_scale(program.cost)
        standard = standard_form(replace(program, cost=program.cost * scale, offset=0.0))
        if _fails_to_generate(standard.program):
            return Outcome(Status.INFEASIBLE)
        if request.time_limit <= 0:
            return Outcome(Status.STOPPED)
        indexed_model, integer = indexed(standard), bool(program.integer.any())
        with _session() as container:
            model = declare(container, indexed_model)
            _run(model, self.solver, request.time_limit, request.absolute_gap * scale)
            status, has_solution = translate_status(
                model.solve_status.name, model.status.name, integer=integer
            )
            proven = status is Status.OPTIMAL
            bound = _search_bound(model, request.absolute_gap * scale, proven) if integer else math.inf
            if not has_solution:
                return Outcome(status)
            levels = _read_records(model, indexed_model.variables, "level")
            marginals = (
                _read_records(model, indexed_model.equations, "marginal") if proven and not integer else None
            )
        # GAMS leaves a column that no row uses at zero, whatever its bounds.
        levels = np.clip(levels, standard.program.column_lower, standard.program.column_upper)
        values = levels[np.argsort(standard.columns)]
        if marginals is None:
            return Outcome(status, values, program.offset + bound / scale)
        duals = np.bincount(standard.rows, marginals / scale, program.row_count).astype(np.float64)
        return Outcome(status, values, program.objective(values), duals if np.isfinite(duals).all() else None)


def to_gamspy(program: Program) -> Model:
    """Return the exact model, unsolved, in a new GAMSPy container."""
    _require_gamspy()
    from bssdsl.solver.backends.gamspy.symbols import declare
    from bssdsl.solver.backends.indexed import indexed

    with _session(keep=True) as container:
        return declare(container, indexed(standard_form(with_binaries(program))))


def _installed_solvers() -> list[str]:
    import gamspy as gp

    able = gp.utils.getSolverCapabilities(gp.get_option("GAMS_SYSDIR"))
    names = gp.utils.getInstalledSolvers(gp.get_option("GAMS_SYSDIR"))
    return sorted({name.lower() for name in names if {"LP", "MIP"} <= set(able.get(name, ()))} - _NOT_SOLVERS)


def _fails_to_generate(program: Program) -> bool:
    """Detect crossed bounds and violated empty rows, which GAMS reports as errors, not as infeasibility."""
    empty = np.bincount(program.entry_row, program.entry_value != 0, program.row_count) == 0
    false = (program.row_lower[empty] > _TOLERANCE) | (program.row_upper[empty] < -_TOLERANCE)
    return bool(false.any() or np.any(program.column_lower > program.column_upper))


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
    """Return a MILP's dual bound. If the solver reports none, a `proven` optimum is within the gap."""
    estimate = model.objective_estimation
    if estimate is not None and abs(estimate) < _SPECIAL:
        return max(estimate, model.objective_value)
    return model.objective_value + absolute_gap if proven else math.inf


def _read_records(
    model: Model, symbols: Sequence[IndexedVariable | IndexedEquation], attribute: str
) -> Floats:
    """Read the levels or marginals of these symbols into one array."""
    container: Any = model.container
    return concatenated(container[symbol.name].toDense(attribute)[symbol.elements] for symbol in symbols)


class GamsOutcome(NamedTuple):
    status: Status
    has_solution: bool


def translate_status(solver_status: str, model_status: str, *, integer: bool) -> GamsOutcome:
    """Translate GAMS's solver status and model status into a `Status`, or raise `SolveError`.

    The arguments are names of members of `gamspy.SolveStatus` and `gamspy.ModelStatus`.
    """
    if "LicenseError" in (solver_status, model_status):
        raise LicenceError("the GAMS licence does not cover this solver, or a model of this size")
    # For a linear program, a local result is also global.
    optimal = {"OptimalGlobal", "Integer" if integer else "OptimalLocal"}
    feasible = optimal | (set() if integer else {"Feasible"})
    if solver_status == "NormalCompletion":
        if model_status in optimal:
            return GamsOutcome(Status.OPTIMAL, True)
        if model_status in _INFEASIBLE or (model_status == "InfeasibleLocal" and not integer):
            return GamsOutcome(Status.INFEASIBLE, False)
        if model_status in _UNBOUNDED:
            return GamsOutcome(Status.UNBOUNDED, False)
    if solver_status in {*_AT_A_LIMIT, "NormalCompletion", "TerminatedBySolver"} and model_status in feasible:
        return GamsOutcome(Status.STOPPED, True)
    if solver_status in _AT_A_LIMIT and model_status in _NOTHING_YET | {"Feasible"}:
        return GamsOutcome(Status.STOPPED, False)
    raise SolveError(
        f"GAMS gave no usable solution: solver status {solver_status}, model status {model_status}",
        "try another `--solver`, or `--backend highs`",
    )


def _require_gamspy() -> None:
    """Raise `InputError`, with the command that installs it, if GAMSPy cannot be imported."""
    try:
        import_module("gamspy")
    except ImportError as error:
        raise InputError(
            f"the back end `gamspy` needs GAMSPy, which cannot be imported: {error}",
            install_hint("gams"),
        ) from error


@contextmanager
def _session(*, keep: bool = False) -> Iterator[Container]:
    """Open a container. Its GAMS process ends with the block, unless `keep` is set and nothing failed."""
    from gamspy.exceptions import GamspyBaseException

    on_interrupt = signal.getsignal(signal.SIGINT)
    container = _start_container()
    # GAMSPy has just installed its own handler for Ctrl-C, and never restores the old one.
    if on_interrupt is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, on_interrupt)
    finished = False
    try:
        yield container
        finished = True
    except GamspyBaseException as error:
        raise _translate_error(error, Path(container.working_directory)) from error
    finally:
        if not (keep and finished):
            with suppress(OSError):
                container.close()


def _start_container() -> Container:
    from gamspy import Container
    from gamspy.exceptions import GamspyBaseException

    try:
        return Container(debugging_level="delete")
    except (IndexError, UnicodeDecodeError) as error:  # GAMSPy indexes into the licence's lines
        raise LicenceError("the GAMS licence file is damaged; `gamspy show license` names it") from error
    except (GamspyBaseException, OSError) as error:
        if re.search("licen[cs]e|gamslice", str(error), re.IGNORECASE):
            raise LicenceError(f"GAMS found no usable licence: {_first_line(error)}") from error
        raise _failure(error) from error


def _translate_error(error: Exception, folder: Path) -> SolveError:
    """Find the cause of a failure in the listing, as GAMSPy's message omits why GAMS refused to start."""
    listing = "".join(path.read_text("utf-8", "replace") for path in folder.glob("*.lst"))
    found = re.search(r"License file: *(\S.*)", listing)
    licence = f"the GAMS licence {found[1].strip()}" if found else "the GAMS licence"
    if (
        re.search(r"exceeds? .*limits|limits exceeded", listing, re.IGNORECASE)
        and "licens" in listing.lower()
    ):
        return LicenceError(f"{licence} is too small for this model")
    if getattr(error, "return_code", None) == _LICENCE_CODE:
        return LicenceError(f"{licence} does not cover this solver, or a model of this size")
    if "licensing error" in listing:
        return LicenceError(f"{licence} has expired, or is not valid here")
    return _failure(error)


def _failure(error: Exception) -> SolveError:
    return SolveError(f"GAMS failed: {_first_line(error)}", "try another `--solver`, or `--backend highs`")


def _first_line(error: Exception) -> str:
    """Return only the first line of an error, as later ones can quote the listing and the licence key."""
    return re.sub(r" Check \S+ for more information\.", "", str(error).strip().partition("\n")[0])
