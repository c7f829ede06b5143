"""The lifetime loop: solves a site year by year, as its prices move and its batteries wear.

Without `finance.years` the loop has one steady period, in which nothing ages and nothing ends.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.battery.pools import pool_life, pools
from bssdsl.blocks.service import Service
from bssdsl.core.scenario import Scenario
from bssdsl.core.yearly import Ageing, Wear, steady_ageing
from bssdsl.dispatch.result import DispatchResult
from bssdsl.errors import InputError, SolveError
from bssdsl.finance.roots import bisect
from bssdsl.series.axis import HOURS_PER_YEAR

# In years. A life that ends this close to the end of a year ends with that year.
_INSTANT = 1e-7
_MOST_ENDS_A_YEAR = 12

# Solves the site as it stands in a year, counted from 1.
SolveYear = Callable[[Scenario, int], DispatchResult]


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
    wear: dict[str, Wear] = field(default_factory=dict)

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
        bought = [each for each in self.replacements if each.share <= end + _INSTANT]
        return replace(self, parts=parts, replacements=bought)

    def replacement(self, names: Sequence[str] | None = None) -> float:
        """Return the cost of replacing these batteries in the year, or of replacing any."""
        return sum((each.cost for each in self.replacements if names is None or each.battery in names), 0.0)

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


class LifetimeSimulator:
    """Runs a site for `finance.years`, or only until the assets in `lasts_while` have all stopped."""

    def __init__(self, scenario: Scenario, solve: SolveYear, lasts_while: Sequence[str] = ()) -> None:
        self._scenario, self._solve, self._lasts_while = scenario, solve, lasts_while
        self._is_steady = scenario.finance.years is None
        self._rules = {b.name: b.lifetime(scenario) for b in scenario.all(Battery)}
        self._wear = dict.fromkeys(self._rules, Wear())
        self._history = SiteHistory(solve(scenario, 1), [], {}, {})
        self._keep(scenario, self._history.first)

    def run(self) -> SiteHistory:
        for year in range(1, (self._scenario.finance.years or 1) + 1):
            if not self._over:
                self._history.years.append(self._year(year))
        return self._history

    @property
    def _over(self) -> bool:
        return bool(self._lasts_while) and self._history.stopped.keys() >= set(self._lasts_while)

    def _year(self, year: int) -> SiteYear:
        priced = self._scenario if self._is_steady else self._scenario.in_year(year)
        found, left = SiteYear(), 1.0
        while left > _INSTANT and not self._over:
            if len(found.parts) > _MOST_ENDS_A_YEAR * len(self._rules):
                raise InputError(
                    f"a battery would be replaced more than {_MOST_ENDS_A_YEAR} times in year {year}",
                    "check the numbers in its `lifetime` block",
                )
            site = self._as_worn(priced)
            run = self._run(site, year)
            ends = {name: self._end(name, aged, left) for name, aged in self._ageing.items()}
            span = min([left, *ends.values()])
            span = left if span > left - _INSTANT else span
            found.parts.append((span, run))
            for asset in site.project:
                found.opex[asset.name] = found.opex.get(asset.name, 0.0) + span * HOURS_PER_YEAR * asset.opex
            self._wear |= {name: aged(self._wear[name], span) for name, aged in self._ageing.items()}
            left -= span
            for name in (name for name, end in ends.items() if end <= span + _INSTANT):
                self._retire(name, year - left, found)
        found.wear = dict(self._wear)
        return found

    def _as_worn(self, scenario: Scenario) -> Scenario:
        batteries = scenario.all(Battery)
        worn = scenario.swapped(b.changed(health=self._wear[b.name].health) for b in batteries)
        return worn.without(b for b in batteries if b.name in self._history.stopped)

    def _run(self, site: Scenario, year: int) -> SolveSummary:
        """Solve the site, unless it has not changed since the last solve."""
        if not _has_same_schedule(site, self._last[0]):
            try:
                self._keep(site, self._solve(site, year))
            except SolveError as error:
                gone = "".join(f"with `{name}` worn out, " for name in self._history.stopped)
                error.message = f"in year {year}, {gone}{error.message}"
                raise
        return self._last[1]

    def _keep(self, site: Scenario, dispatch: DispatchResult) -> None:
        self._last = site, _summarise(dispatch, with_reports=not self._is_steady)
        self._ageing = {} if self._is_steady else dict(_ageing_by_battery(dispatch))

    def _end(self, name: str, aged: Ageing, within: float) -> float:
        """Return the years until the battery's life ends; infinite if that is not `within` so many."""
        wear, rule = self._wear[name], self._rules[name]
        by_calendar = rule.calendar / HOURS_PER_YEAR - wear.age if rule and rule.calendar else np.inf
        if aged(wear, within + _INSTANT).used < 1:
            return by_calendar
        # By sign alone: a model that caps `used` at 1 is zero all the way from the end of life on.
        worn_out = bisect(lambda span: 1 if aged(wear, span).used < 1 else -1, 0.0, within + _INSTANT)
        return min(worn_out, by_calendar)

    def _retire(self, name: str, when: float, year: SiteYear) -> None:
        rule = self._rules[name]
        if when > (self._scenario.finance.years or 1) - _INSTANT:
            return
        if rule is None or rule.replacement_cost is None:
            self._history.stopped[name] = when
            return
        year.replacements.append(Replacement(name, year.share, rule.replacement_cost))
        self._history.replaced.setdefault(name, []).append(when)
        self._wear[name] = Wear()


def _summarise(dispatch: DispatchResult, *, with_reports: bool) -> SolveSummary:
    schedule = dispatch.schedule
    scenario, time = schedule.scenario, schedule.time
    blocks, batteries = scenario.blocks if with_reports else (), scenario.all(Battery)

    def discharged(battery: Battery) -> float:
        called = sum(service.called_up(schedule) for service in scenario.attached(Service, battery))
        return float((schedule.of(battery, "discharge") + called).sum()) * time.hours / time.years

    return SolveSummary(
        streams=dispatch.yearly_streams,
        throughput={b.name: float(b.throughput(schedule).sum()) / time.years for b in batteries},
        discharged={battery.name: discharged(battery) for battery in batteries},
        details={block.name: found for block in blocks if (found := block.details(schedule))},
        notes=[note for block in blocks for note in block.notes(schedule)],
        planned=dispatch.planned,
        absolute_gap=dispatch.absolute_gap,
        gap=dispatch.gap,
        optimal=dispatch.optimal,
    )


def _ageing_by_battery(dispatch: DispatchResult) -> Iterator[tuple[str, Ageing]]:
    """Yield how each battery ages. Those in one pool age together, however the solver split their work."""
    scenario = dispatch.schedule.scenario
    for in_project in (True, False):
        batteries = [battery for battery in scenario.all(Battery) if battery.in_project == in_project]
        for pool in pools(batteries, scenario):
            if (rule := pool[0].lifetime(scenario)) and len(pool) == 1:
                aged = rule.ageing(dispatch.schedule)
            else:
                aged = steady_ageing(pool_life(pool, dispatch.schedule))
            yield from ((battery.name, aged) for battery in pool)


def _has_same_schedule(one: Scenario, other: Scenario) -> bool:
    """Whether two years of one site have the same schedule. Opex plays no part in it."""
    return len(one.blocks) == len(other.blocks) and all(
        _values_equal(value, vars(theirs)[name])
        for ours, theirs in zip(one.blocks, other.blocks, strict=True)
        for name, value in vars(ours).items()
        if name != "opex"
    )


def _values_equal(one: Any, other: Any) -> bool:
    if isinstance(one, list | tuple):
        return all(map(_values_equal, one, other))
    return one is other or bool(np.all(one == other))
