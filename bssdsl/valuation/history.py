"""What is kept of a site's years: each solve's yearly figures, the purchases, and the batteries' state."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from bssdsl.core.contract import Contract
from bssdsl.dispatch.result import DispatchResult
from bssdsl.valuation.ageing import BatteryState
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
    cost: float


@dataclass
class SiteYear:
    """One year of a site. `parts` are its solves with their shares of it: a life's end splits a year."""

    parts: list[tuple[float, SolveSummary]] = field(default_factory=list)
    replacements: list[Replacement] = field(default_factory=list)
    # By asset.
    opex: dict[str, float] = field(default_factory=dict)
    augmentation: dict[str, float] = field(default_factory=dict)
    # What each asset would fetch if the project ended with this year.
    salvage: dict[str, float] = field(default_factory=dict)
    # The batteries as the year starts, after any augmentation, and as it ends.
    opening: Mapping[str, BatteryState] = field(default_factory=dict)
    closing: Mapping[str, BatteryState] = field(default_factory=dict)
    # The contracts in force, and once they are settled, what each pays.
    contracts: Sequence[Contract] = ()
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
        parts, left = [], end
        for share, run in self.parts:
            parts.append((min(share, left), run))
            left = max(left - share, 0.0)
        bought = [each for each in self.replacements if each.share <= end + INSTANT]
        return replace(self, parts=parts, replacements=bought)

    def replacement(self, names: Sequence[str] | None = None) -> float:
        """Return the cost of replacing these batteries in the year, or of replacing any."""
        return sum((each.cost for each in self.replacements if names is None or each.battery in names), 0.0)

    def income(self, names: Sequence[str] | None = None) -> float:
        """Add up the year's money of these streams and contracts, or of all."""
        paid = sum(amount for name, amount in self.payments.items() if names is None or name in names)
        return self.total(lambda run: run.streams, names) + paid

    def total(
        self, of: Callable[[SolveSummary], dict[str, float]], names: Sequence[str] | None = None
    ) -> float:
        """Add up a figure of the solves over the year, for these blocks or all."""
        figures = ((share, name, amount) for share, run in self.parts for name, amount in of(run).items())
        return sum((share * amount for share, name, amount in figures if names is None or name in names), 0.0)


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
