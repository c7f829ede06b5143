"""What is kept of a site's years: each solve's yearly figures, the purchases, and the batteries' state."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from bssdsl.dispatch.result import DispatchResult
from bssdsl.valuation.ageing import BatteryState
from bssdsl.valuation.costs import YearCosts
from bssdsl.valuation.schedules import StoredSchedule

# In years. A life that ends this close to the end of a year ends with that year.
INSTANT = 1e-7


@dataclass(frozen=True, eq=False)
class SolveSummary:
    """What is kept of one solve. Money and energy are for a whole year of running like this.

    A study pickles its baseline's summaries, so they hold plain data only. A steady period keeps no
    `details` or `notes`, as the result reads those from its schedule.
    """

    streams: dict[str, float]
    throughput: dict[str, float]
    discharged: dict[str, float]
    details: dict[str, dict[str, Any]]
    notes: list[str]
    # Over the horizon, as in `DispatchResult`.
    planned: float
    absolute_gap: float | None
    gap: float | None
    optimal: bool
    # Only where `SolveOptions.all_schedules` asks for it.
    schedule: StoredSchedule | None = None


class Replacement(NamedTuple):
    """A new battery, bought when this `share` of the year has passed."""

    battery: str
    share: float


@dataclass
class SiteYear:
    """One year of a site. `parts` are its solves with their shares of it: a life's end splits a year."""

    parts: list[tuple[float, SolveSummary]] = field(default_factory=list)
    replacements: list[Replacement] = field(default_factory=list)
    # The share of the year in which each asset of the project runs, and the batteries that get new cells.
    running: dict[str, float] = field(default_factory=dict)
    augmented: Sequence[str] = ()
    costs: YearCosts = field(default_factory=YearCosts)
    # The batteries as the year starts, after any augmentation, and as it ends.
    opening: Mapping[str, BatteryState] = field(default_factory=dict)
    closing: Mapping[str, BatteryState] = field(default_factory=dict)
    # What each contract pays, once they are settled.
    payments: Mapping[str, float] = field(default_factory=dict)

    @property
    def share(self) -> float:
        """Of a whole year. It is less than 1 in the year in which the project ends."""
        return sum((share for share, _ in self.parts), 0.0)

    @property
    def first(self) -> SolveSummary:
        """The solve with which the year begins."""
        return self.parts[0][1]

    def until(self, end: float) -> SiteYear:
        """Return the year cut off after this share of it."""
        if end >= self.share:
            return self
        parts, left = [], end
        for share, run in self.parts:
            parts.append((min(share, left), run))
            left = max(left - share, 0.0)
        bought = [each for each in self.replacements if each.share <= end + INSTANT]
        return replace(self, parts=parts, replacements=bought)

    def replacement(self, names: Sequence[str] | None = None) -> float:
        """Return the cost of replacing these batteries in the year, or of replacing any."""
        return _of(names, ((new.battery, self.costs.replacement[new.battery]) for new in self.replacements))

    def augmentation(self, names: Sequence[str] | None = None) -> float:
        """Return the cost of the cells that are added to these batteries in the year, or to any."""
        return _of(names, ((name, self.costs.augmentation[name]) for name in self.augmented))

    def opex(self, names: Sequence[str]) -> float:
        """Return the running costs of these assets of the project."""
        return _of(names, ((name, share * self.costs.opex[name]) for name, share in self.running.items()))

    def salvage(self, names: Sequence[str]) -> float:
        """Return what these assets would fetch if the project ended with this year."""
        return _of(names, self.costs.salvage.items())

    def income(self, names: Sequence[str] | None = None) -> float:
        """Add up the year's money of these streams and contracts, or of all."""
        return self.total(lambda run: run.streams, names) + _of(names, self.payments.items())

    def total(
        self, of: Callable[[SolveSummary], dict[str, float]], names: Sequence[str] | None = None
    ) -> float:
        """Add up a figure of the solves over the year, for these blocks or all."""
        figures = ((name, share * amount) for share, run in self.parts for name, amount in of(run).items())
        return _of(names, figures)


def _of(names: Sequence[str] | None, amounts: Iterable[tuple[str, float]]) -> float:
    """Add up the amounts that have one of these names, or with None all."""
    return sum((amount for name, amount in amounts if names is None or name in names), 0.0)


@dataclass
class SiteHistory:
    """A site's first schedule and all its years. `stopped` and `replaced` give times in years, by battery."""

    first: DispatchResult
    years: list[SiteYear]
    stopped: dict[str, float]
    replaced: dict[str, list[float]]

    @property
    def solves(self) -> list[SolveSummary]:
        """Those of every part of every year, in order of time."""
        return [run for year in self.years for _, run in year.parts]

    @property
    def optimal(self) -> bool:
        return all(run.optimal for run in self.solves)
