"""Records the solves of a valuation, so that one with other costs, contracts or financing can replay them.

A replay must ask for the same solves in the same order. It then gives what solving again would give, as each
solve may start from the one before. If it asks for another, as a search may, it stops with `NotRecorded`.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar, cast

from bssdsl.errors import InfeasibleError
from bssdsl.valuation.costs import YearCosts
from bssdsl.valuation.history import SiteHistory

T = TypeVar("T")

# Each request with its outcome.
Recording = Sequence[tuple[Hashable, Any]]


class NotRecorded(Exception):
    """A replay needs a solve that the recorded valuation did not make."""


class Recorder:
    """A `SolveOptions.through` that keeps the outcome of each solve in `recording`."""

    def __init__(self) -> None:
        self.recording: list[tuple[Hashable, Any]] = []

    def __call__(self, request: Hashable, solve: Callable[[], T]) -> T:
        try:
            outcome = solve()
        except InfeasibleError:
            self.recording.append((request, InfeasibleError))
            raise
        self.recording.append((request, outcome))
        return outcome


class Replayer:
    """A `SolveOptions.through` that solves nothing. `costs_in` gives new fields for a year's costs."""

    def __init__(self, recording: Recording, costs_in: Callable[[int], dict[str, Any]]) -> None:
        self._left, self._costs_in = iter(recording), cache(costs_in)

    def __call__(self, request: Hashable, solve: Callable[[], T]) -> T:
        recorded, outcome = next(self._left, (None, None))
        if recorded != request:
            raise NotRecorded
        if outcome is InfeasibleError:
            raise InfeasibleError("infeasible, as it was with other costs")
        if isinstance(outcome, SiteHistory):
            years = enumerate(outcome.years, 1)
            outcome = replace(outcome, years=[replace(y, costs=self._costs(y.costs, n)) for n, y in years])
        return cast(T, outcome)

    def _costs(self, recorded: YearCosts, year: int) -> YearCosts:
        return YearCosts(**vars(recorded) | self._costs_in(year))
