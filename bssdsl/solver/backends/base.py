"""The interface of a solver back end. Back ends are stateless: a warm start is passed as a basis."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bssdsl.errors import InputError
from bssdsl.solver.model import Floats, Program

Progress: TypeAlias = Callable[[str], None]

# The status of a column or a row in a simplex basis.
AT_LOWER, BASIC, AT_UPPER = 0, 1, 2


class Basis(NamedTuple):
    """A simplex basis: `AT_LOWER`, `BASIC` or `AT_UPPER` for each column and each row."""

    columns: NDArray[np.int8]
    rows: NDArray[np.int8]

    @staticmethod
    def slack(column_count: int, row_count: int) -> "Basis":
        """Return the all-slack basis: every row is basic, and every column is at its lower bound."""
        return Basis(np.full(column_count, AT_LOWER, np.int8), np.full(row_count, BASIC, np.int8))


class Status(Enum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    """The solution is within the gap that was asked for."""
    STOPPED = "stopped"
    """The time limit was reached, with or without a solution."""
    INFEASIBLE = "infeasible"
    """No solution meets every constraint."""
    UNBOUNDED = "unbounded"
    """The objective can grow without limit."""


@dataclass(frozen=True, eq=False)
class Request:
    """The limits of one solve, and hints. A back end may ignore all but `time_limit` and `absolute_gap`."""

    time_limit: float = math.inf
    """In seconds."""
    absolute_gap: float = 1e-4
    """A MILP is solved when its bound exceeds its objective by at most this, in the objective's units."""
    basis: Basis | None = None
    """A simplex basis from which to start an LP."""
    start: Floats | None = None
    """A solution from which to start a MILP: one value for each column."""
    quick: bool = False
    """The program is one of many small ones, so presolve and heuristics cost more time than they save."""
    progress: Progress | None = None
    """A function to call with a line of text as the solve goes on."""
    precise: bool = False
    """Cost differences far below the usual dual tolerance decide this LP's optimum."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of a solve."""

    status: Status
    """How the solve ended."""
    values: Floats | None = None
    """One value for each column, or None if no feasible solution was found."""
    bound: float = math.inf
    """The proven upper bound on the objective, including its offset."""
    row_duals: Floats | None = None
    """For an LP: the gain in the objective as each row's binding limit rises by one."""
    basis: Basis | None = None
    """For an LP: the optimal basis, if the solver gives one."""


class Backend(ABC):
    """A solver back end. A plugin lists the class in its `backends`, and `--backend NAME` selects it."""

    name: ClassVar[str]
    """The word that `--backend` takes."""
    incremental: ClassVar[bool] = False
    """True promises duals and a basis for each LP, thread safety, and very little overhead for each call.

    The fast paths, which solve hundreds of small programs without named groups, run only then.
    """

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
    """Return the mean magnitude of the numbers that are not zero, or 1 if there are none."""
    count = np.count_nonzero(numbers != 0)
    return float(np.abs(numbers).sum() / count) if count else 1.0


def cost_scale(cost: Floats) -> float:
    """Return a power of two that scales a typical cost to about 100, so that tolerances suit any currency."""
    if not cost.any():
        return 1.0
    return float(2.0 ** round(math.log2(min(100 / typical_size(cost), 1e7 / np.abs(cost).max()))))
