"""How a run is carried out: the back end, threads and caches, none of which the spec states."""

from collections.abc import Callable, Hashable, Mapping, MutableMapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

from bssdsl.core.financing import Entries
from bssdsl.core.strategy import Strategy
from bssdsl.solver.backends.base import Backend, Progress
from bssdsl.solver.backends.highs import HighsBackend
from bssdsl.solver.decomposition import ExactSolver, WarmStart
from bssdsl.solver.model import Program

T = TypeVar("T")


class SolveGateway(Protocol):
    """What every solve of a valuation passes through. `request` tells it from the valuation's others."""

    def __call__(self, request: Hashable, solve: Callable[[], T]) -> T: ...


def _solve_at_once(request: Hashable, solve: Callable[[], T]) -> T:
    return solve()


@dataclass(frozen=True)
class SolveOptions:
    backend: Backend = field(default_factory=HighsBackend)
    strategies: Mapping[str, Strategy] = field(default_factory=dict)
    # False turns off every fast path.
    fast: bool = True
    # Whether equally good schedules must be told apart, so that every path finds the same.
    unique: bool = False
    # Whether that choice varies from day to day, in place of taking the earliest step.
    scattered_ties: bool = False
    progress: Progress | None = None
    threads: int | None = None
    # What a study shares among its solves: a warm start, and solved baselines by `reference_key`.
    warm: WarmStart | None = None
    references: MutableMapping[str, Any] | None = None
    # Whether the result keeps the schedule of every project year, and not only the first.
    all_schedules: bool = False
    # A study records a valuation's solves here, or replays them.
    through: SolveGateway = field(default_factory=lambda: _solve_at_once)
    # The debts that were sized on another case, by name.
    agreed_debt: Mapping[str, Entries] = field(default_factory=dict)

    def exact(self, program: Program) -> ExactSolver:
        return ExactSolver(
            program,
            self.backend,
            fast=self.fast,
            unique=self.unique,
            progress=self.progress,
            warm=self.warm,
            threads=self.threads,
        )

    def for_heuristic(self) -> "SolveOptions":
        """Return options for a search that stops short of the optimum, and so must always take one path."""
        return replace(self, fast=True, unique=False) if self.unique else self

    def say(self, text: str) -> None:
        if self.progress:
            self.progress(text)
