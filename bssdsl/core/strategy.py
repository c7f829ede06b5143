"""Dispatch strategies: heuristics that find a schedule in place of the optimiser."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule

OPTIMAL = "optimal"

# Called once with the spec as written. It yields notes for the result, or raises an `InputError`.
Review = Callable[[Scenario], Iterable[str]]


@dataclass(frozen=True)
class Strategy:
    """A heuristic that `dispatch { strategy = NAME }` selects."""

    name: str
    run: Callable[[Scenario], Schedule]
    # The default where `dispatch` writes no `cycle_cost`.
    cycle_cost: float = 0.0
    review: Review | None = None

    @property
    def doc(self) -> str:
        """The docstring of `run`, which is the strategy's help text."""
        return inspect.getdoc(self.run) or ""


def strategy(
    name: str, cycle_cost: float = 0.0, review: Review | None = None
) -> Callable[[Callable[[Scenario], Schedule]], Strategy]:
    """Declare a dispatch strategy: a function that returns `Schedule.complete(scenario, columns)`.

    The function sees forecast prices, and its schedule is audited like any other. `cycle_cost`, in money per
    kWh, applies where the spec's `dispatch` gives none. `review` is called once with the scenario as written,
    and yields notes for the result or raises an `InputError`.
    """
    return lambda run: Strategy(name, run, cycle_cost, review)
