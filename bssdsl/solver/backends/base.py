"""What a solver must offer. A back end keeps no state: a warm start travels as a basis."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bssdsl.errors import InputError
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats

Progress: TypeAlias = Callable[[str], None]

# Where a column, or the value of a row, stands in a simplex basis.
AT_LOWER, BASIC, AT_UPPER = 0, 1, 2


class Basis(NamedTuple):
    columns: NDArray[np.int8]
    rows: NDArray[np.int8]


class Status(Enum):
    OPTIMAL = "optimal"  # within the gap that was asked for
    STOPPED = "stopped"  # by the time limit, with or without a solution
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


@dataclass(frozen=True, eq=False)
class Request:
    """How far to go. A back end may ignore the hints: all but the first two fields."""

    time_limit: float = math.inf
    # A MILP is done when its bound is at most this much money above its objective.
    absolute_gap: float = 1e-4
    basis: Basis | None = None
    start: Floats | None = None
    # The program is one of many small ones, so that set-up costs more than it saves.
    quick: bool = False
    progress: Progress | None = None
    # Differences in cost far below the usual tolerance decide this LP's optimum.
    precise: bool = False


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a solve found. `values` is a feasible solution or None; `bound` includes the offset."""

    status: Status
    values: Floats | None = None
    bound: float = math.inf
    # For an LP: what the objective gains as each row's binding limit rises by one.
    row_duals: Floats | None = None
    basis: Basis | None = None


class Backend(ABC):
    """A solver. A plugin lists the class in its `backends`, and `--backend NAME` picks it."""

    name: ClassVar[str]
    # True promises duals and a basis for each LP, calls from several threads, and next to no cost a call.
    # The fast paths, which solve hundreds of small programs without named groups, run only then.
    incremental: ClassVar[bool] = False

    def __init__(self, solver: str | None = None) -> None:
        if solver is not None and solver.lower() != self.name:
            raise InputError(
                f"the back end `{self.name}` has no solver `{solver}`",
                "leave `--solver` out, or pick a back end that offers it with `--backend`",
            )

    @abstractmethod
    def solve(self, program: Program, request: Request) -> Outcome:
        """Maximise, honouring `program.integer` and ignoring `program.exclusions`.

        Raise `SolveError` if the solver itself fails.
        """


def typical_size(numbers: Floats) -> float:
    """The mean size of those that are not zero, or 1."""
    count = np.count_nonzero(numbers != 0)
    return float(np.abs(numbers).sum() / count) if count else 1.0


def cost_scale(cost: Floats) -> float:
    """A power of two that lifts a typical cost to about 100, so that tolerances suit any currency."""
    if not cost.any():
        return 1.0
    return float(2.0 ** round(math.log2(min(100 / typical_size(cost), 1e7 / np.abs(cost).max()))))
