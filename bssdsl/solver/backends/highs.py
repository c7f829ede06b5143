"""The HiGHS back end, through highspy."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bssdsl.errors import SolveError
from bssdsl.solver.backends.base import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    Backend,
    Basis,
    Outcome,
    Progress,
    Request,
    Status,
    cost_scale,
)
from bssdsl.solver.model import Floats, Program

if TYPE_CHECKING:
    from highspy import Highs

# An LP with fewer entries than this ends too soon to need a thread of its own for Ctrl-C.
_SMALL_LP_ENTRIES = 20_000
_DEVEX = 1
# The proximal penalty at the boundaries of windows is far below the default dual tolerance.
_QUICK_LP = {"dual_feasibility_tolerance": 1e-9}
_PRECISE_LP = {"dual_feasibility_tolerance": 1e-10}
# The dual simplex method can stall on a tiny cost, such as that of self-discharge. The fallbacks are
# the primal simplex method, and then the interior-point method at the usual tolerance.
_RETRIES: tuple[dict[str, Any], ...] = (
    {},
    {"simplex_strategy": 4},
    {"solver": "ipm", "dual_feasibility_tolerance": 1e-7},
)
_QUICK_MILP = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
}
_STATUS = {
    "kOptimal": Status.OPTIMAL,
    "kTimeLimit": Status.STOPPED,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
}


class HighsBackend(Backend):
    """The open-source solver HiGHS, which needs no licence."""

    name = "highs"
    incremental = True

    def solve(self, program: Program, request: Request) -> Outcome:
        if program.column_count == 0:
            return _without_columns(program)
        deadline = time.monotonic() + request.time_limit
        scale = cost_scale(program.cost)
        milp = bool(program.integer.any())
        highs = _attempt(program, request, scale, presolve=milp or not request.quick)
        status = _STATUS.get(highs.getModelStatus().name)
        # Presolve has called feasible MILPs infeasible, and a poor basis can stall the simplex method.
        is_in_doubt = status is None or (status is Status.INFEASIBLE and (milp or not request.quick))
        for method in _RETRIES if is_in_doubt else ():
            request = replace(request, basis=None, time_limit=deadline - time.monotonic())
            highs = _attempt(program, request, scale, presolve=False, method=method)
            if (status := _STATUS.get(highs.getModelStatus().name)) or milp:
                break
        status = status or self._diagnose(highs, program, request)
        if status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return Outcome(status)
        return (_milp_outcome if milp else _lp_outcome)(highs, program, status, scale)

    def _diagnose(self, highs: Highs, program: Program, request: Request) -> Status:
        """Tell infeasible from unbounded by solving with no objective. Raise for any other unknown status."""
        model_status = highs.getModelStatus()
        if model_status.name != "kUnboundedOrInfeasible" or not program.cost.any():
            raise _failure(f"stopped with `{highs.modelStatusToString(model_status)}`")
        feasible = self.solve(replace(program, cost=np.zeros_like(program.cost)), request).status
        if feasible is Status.STOPPED:
            raise _failure("found the model infeasible or unbounded, and had no time to tell which")
        return Status.UNBOUNDED if feasible is Status.OPTIMAL else Status.INFEASIBLE


def _failure(what: str) -> SolveError:
    return SolveError(f"HiGHS {what}", "look for a price or size that is off by many orders of magnitude")


def _without_columns(program: Program) -> Outcome:
    """Solve a program that has no columns, which HiGHS is not needed for."""
    if np.any(program.row_lower > 1e-7) or np.any(program.row_upper < -1e-7):
        return Outcome(Status.INFEASIBLE)
    basis = Basis.slack(0, program.row_count)
    return Outcome(Status.OPTIMAL, np.empty(0), program.offset, np.zeros(program.row_count), basis)


def _attempt(
    program: Program, request: Request, scale: float, *, presolve: bool, method: Mapping[str, Any] = {}
) -> Highs:
    """Run a new HiGHS instance once, with the costs multiplied by `scale` and the options in `method`."""
    import highspy

    highs = highspy.Highs()
    milp = bool(program.integer.any())
    options: dict[str, Any] = {
        "output_flag": False,
        "threads": 1,
        "time_limit": max(request.time_limit, 0.0),
        "presolve": "choose" if presolve else "off",
    }
    if milp:
        options |= {"mip_rel_gap": 0.0, "mip_abs_gap": request.absolute_gap * scale}
        options |= _QUICK_MILP if request.quick else {}
    else:
        options["simplex_dual_edge_weight_strategy"] = _DEVEX
        options |= _PRECISE_LP if request.precise else _QUICK_LP if request.quick and request.basis else {}
    set_options(highs, {**options, **method})
    _load(highs, program, scale)
    if milp and request.start is not None:
        columns = np.arange(program.column_count, dtype=np.int32)
        if _failed(highs.setSolution(len(columns), columns, request.start)):
            _check(highs.clearSolver(), "could not drop a start that it had refused")
    if not milp and request.basis is not None:
        _set_basis(highs, request.basis)
    if milp and request.progress:
        _report_search(highs, request.progress, scale)
    if milp or len(program.entry_value) > _SMALL_LP_ENTRIES:
        _run_interruptibly(highs)
    else:
        _run(highs)
    return highs


def set_options(highs: Highs, options: Mapping[str, Any]) -> None:
    """Set HiGHS options, and raise `SolveError` if it refuses one."""
    for option, value in options.items():
        _check(highs.setOptionValue(option, value), f"refused the option `{option} = {value}`")


def _failed(status: Any) -> bool:
    return bool(status.name == "kError")


def _check(status: Any, what: str) -> None:
    """Raise if a call failed that can fail only with an unsupported release of HiGHS."""
    if _failed(status):
        raise SolveError(f"HiGHS {what}", "install the highspy that bssdsl asks for, as in `pip install .`")


def _run(highs: Highs) -> None:
    """Run with a new task scheduler. If the run fails, the model status says so and no solution is read.

    Each thread has one scheduler, which refuses any number of threads but the one that it first ran with. So
    the caller's is reset before the run, and ours after it, which on Windows also averts a deadlock.
    """
    highs.resetGlobalScheduler(False)
    try:
        if _failed(highs.run()) and highs.getModelStatus().name in _STATUS:
            highs.clearSolver()  # a status that comes with an error cannot be trusted
    finally:
        highs.resetGlobalScheduler(False)


def _load(highs: Highs, program: Program, scale: float) -> None:
    import highspy

    status = highs.passModel(
        program.column_count,
        program.row_count,
        len(program.entry_value),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        -scale * program.cost,
        program.column_lower,
        program.column_upper,
        program.row_lower,
        program.row_upper,
        program.row_start.astype(np.int32),
        program.entry_column.astype(np.int32),
        program.entry_value,
        program.integer.astype(np.int32),
    )
    if _failed(status):
        raise _failure("cannot take the numbers of this model")


def _set_basis(highs: Highs, basis: Basis) -> None:
    import highspy

    statuses = np.array([highspy.HighsBasisStatus(code) for code in (AT_LOWER, BASIC, AT_UPPER)], object)
    given = highspy.HighsBasis()
    given.col_status, given.row_status = statuses[basis.columns].tolist(), statuses[basis.rows].tolist()
    # HiGHS completes or trims an "alien" basis, at the price of one more factorisation.
    given.alien = bool(np.count_nonzero(basis.columns == BASIC) != np.count_nonzero(basis.rows != BASIC))
    if _failed(highs.setBasis(given)):
        _check(highs.clearSolver(), "could not drop a basis that it had refused")


def _report_search(highs: Highs, progress: Progress, scale: float) -> None:
    """Report the absolute gap of a MILP to `progress`, at most once a second."""
    last = time.monotonic()

    def report(event: Any) -> None:
        nonlocal last
        absolute_gap = (event.data_out.mip_primal_bound - event.data_out.mip_dual_bound) / scale
        if time.monotonic() > last + 1 and math.isfinite(absolute_gap):
            last = time.monotonic()
            progress(f"branch and bound: at most {absolute_gap:,.2f} from the best")

    highs.cbMipInterrupt.subscribe(report)


def _run_interruptibly(highs: Highs) -> None:
    """Run HiGHS in another thread, since Python handles Ctrl-C only between its own instructions."""
    if threading.current_thread() is not threading.main_thread():
        _run(highs)
        return
    done = threading.Event()

    def run() -> None:
        try:
            _run(highs)
        finally:
            done.set()

    threading.Thread(target=run, daemon=True).start()
    try:
        while not done.wait(0.1):
            pass
    except BaseException:
        highs.setOptionValue("time_limit", 0.0)
        done.wait(0.5)
        raise


def _milp_outcome(highs: Highs, program: Program, status: Status, scale: float) -> Outcome:
    import highspy

    info = highs.getInfo()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if found else None
    # A search that was stopped before it began leaves the bound at its initial zero.
    bound = program.offset - info.mip_dual_bound / scale if info.mip_node_count >= 0 else math.inf
    return Outcome(status, values, bound)


def _lp_outcome(highs: Highs, program: Program, status: Status, scale: float) -> Outcome:
    if status is Status.STOPPED:
        return Outcome(status)
    solution = highs.getSolution()
    values = np.fromiter(solution.col_value, np.float64, program.column_count)
    duals = np.fromiter(solution.row_dual, np.float64, program.row_count) / -scale
    basis = Basis(
        _nearer_bound(values, program.column_lower, program.column_upper),
        _nearer_bound(program.activity(values), program.row_lower, program.row_upper),
    )
    if len(program.entry_value):
        # Far quicker than `getBasis`, which makes a Python object for each row and column.
        read, basic = highs.getBasicVariables()  # type: ignore[attr-defined]
        _check(read, "has no basis for its optimum")
        basis.columns[basic[basic >= 0]] = BASIC
        basis.rows[-1 - basic[basic < 0]] = BASIC
    else:
        basis.rows[:] = BASIC
    return Outcome(status, values, program.objective(values), duals, basis)


def _nearer_bound(values: Floats, lower: Floats, upper: Floats) -> NDArray[np.int8]:
    """Return the basis status of the bound that each value is nearer to."""
    return np.where(upper - values < values - lower, np.int8(AT_UPPER), np.int8(AT_LOWER))
