"""GAMS's solver status and model status, as one of ours."""

from typing import NamedTuple

from bssdsl.errors import SolveError
from bssdsl.solver.backends.base import Status
from bssdsl.solver.backends.gamspy.session import LicenceError

_AT_A_LIMIT = {"IterationInterrupt", "ResourceInterrupt", "UserInterrupt"}
_INFEASIBLE = {"InfeasibleGlobal", "IntegerInfeasible", "InfeasibleNoSolution"}
_UNBOUNDED = {"Unbounded", "UnboundedNoSolution"}
_NOTHING_YET = {"InfeasibleIntermed", "NonIntegerIntermed", "NoSolutionReturned"}


class GamsOutcome(NamedTuple):
    status: Status
    has_solution: bool


def verdict(solver_status: str, model_status: str, *, integer: bool) -> GamsOutcome:
    """The statuses go by their names in `gamspy.SolveStatus` and `gamspy.ModelStatus`."""
    if "LicenseError" in (solver_status, model_status):
        raise LicenceError("the GAMS licence does not cover this solver, or a model of this size")
    # What holds locally for a linear program holds globally.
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
