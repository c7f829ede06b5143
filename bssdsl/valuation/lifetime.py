"""The lifetime loop: solves a site year by year, as its prices move and its batteries wear.

Without `finance.years` the loop has one steady period, in which nothing ages and nothing ends.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.service import Service
from bssdsl.core.block import Asset, Block, Lifetime
from bssdsl.core.fields import builtin_value
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.yearly import Ageing, Wear
from bssdsl.dispatch.result import DispatchResult
from bssdsl.errors import InputError, SolveError
from bssdsl.series.axis import HOURS_PER_YEAR
from bssdsl.valuation.ageing import (
    AddedCells,
    BatteryState,
    ageing_by_battery,
    mean_throughput,
    years_until_worn,
)
from bssdsl.valuation.costs import YearCosts
from bssdsl.valuation.history import INSTANT, Replacement, SiteHistory, SiteYear, SolveSummary
from bssdsl.valuation.schedules import ScheduleArchive

_MOST_ENDS_A_YEAR = 12

# Solves the site as it stands in a year, counted from 1.
SolveYear = Callable[[Scenario, int], DispatchResult]


class SolvedSite(NamedTuple):
    """What a solve earns, and how it ages each battery."""

    summary: SolveSummary
    ageing: Mapping[str, Ageing]


class YearSolver:
    """Solves a site as it stands in a year, unless it has solved an equal one. Only summaries are kept."""

    def __init__(self, solve: SolveYear, archive: ScheduleArchive | None = None) -> None:
        self._solve, self._archive = solve, archive
        self._solved: dict[str, SolvedSite] = {}
        self.first: DispatchResult | None = None

    def __call__(self, site: Scenario, year: int) -> SolvedSite:
        is_steady = site.finance.years is None
        key = "" if is_steady else _schedule_key(site)
        if key not in self._solved:
            dispatch = self._solve(site, year)
            self.first = self.first or dispatch
            summary = _summarise(dispatch, with_reports=not is_steady)
            if self._archive:
                summary = replace(summary, schedule=self._archive.add(dispatch.schedule))
            self._solved[key] = SolvedSite(summary, {} if is_steady else ageing_by_battery(dispatch))
        return self._solved[key]


class LifetimeSimulator:
    """Runs a site for `finance.years`, or only until the assets in `lasts_while` have all stopped.

    A battery in `most_replacements` stops once it has been replaced that often.
    """

    def __init__(
        self,
        scenario: Scenario,
        solver: YearSolver,
        lasts_while: Sequence[str] = (),
        most_replacements: Mapping[str, int] = {},
    ) -> None:
        self._scenario, self._solver = scenario, solver
        self._lasts_while, self._most_replacements = lasts_while, most_replacements
        self._last_year = scenario.finance.years or 1
        self._states = dict.fromkeys(scenario.battery_names, BatteryState())
        self._stopped: dict[str, float] = {}
        self._replaced: dict[str, list[float]] = {}

    def run(self) -> SiteHistory:
        years = [self._year(year) for year in range(1, self._last_year + 1) if not self._over]
        assert self._solver.first is not None
        return SiteHistory(self._solver.first, years, self._stopped, self._replaced)

    @property
    def _over(self) -> bool:
        return bool(self._lasts_while) and self._stopped.keys() >= set(self._lasts_while)

    def _year(self, year: int) -> SiteYear:
        whole = self._scenario.in_year(year)
        priced, left = whole.without_contracts(), 1.0
        found = SiteYear(augmented=list(self._augment(priced, year)), costs=YearCosts.of(whole, year))
        found.opening = dict(self._states)
        while left > INSTANT and not self._over:
            if len(found.parts) > _MOST_ENDS_A_YEAR * sum(1 + len(s.added) for s in found.opening.values()):
                raise InputError(
                    f"a battery would be replaced more than {_MOST_ENDS_A_YEAR} times in year {year}",
                    "check the numbers in its `lifetime` block",
                )
            left -= self._run_until_a_life_ends(priced, year, left, found)
        found.closing = dict(self._states)
        return found

    def _augment(self, site: Scenario, year: int) -> Iterator[str]:
        """Add the cells that are due in this year to each battery that still runs, and yield its name."""
        for battery in site.all(Battery):
            due = [row for row in builtin_value(battery, "augmentation") or () if row[0] == year]
            if due and battery.name not in self._stopped:
                state = self._states[battery.name]
                new = (AddedCells(energy, Wear()) for _, energy, _ in due if energy)
                self._states[battery.name] = replace(state, added=(*state.added, *new))
                yield battery.name

    def _run_until_a_life_ends(self, priced: Scenario, year: int, left: float, found: SiteYear) -> float:
        """Add one part to the year, of at most what is `left` of it, and return that part's length."""
        batteries = priced.all(Battery)
        site = priced.swapped(self._states[b.name].applied_to(b) for b in batteries)
        site = site.without(b for b in batteries if b.name in self._stopped)
        summary, ageing = self._solved(site, year)
        rules = {battery.name: battery.lifetime(priced) for battery in batteries}
        ends = {}
        for name, aged in ageing.items():
            wears = self._states[name].wear, *(cells.wear for cells in self._states[name].added)
            ends[name] = [_end_of_life(rules[name], aged, wear, left) for wear in wears]
        span = min([left, *(end for each in ends.values() for end in each)])
        span = left if span > left - INSTANT else span
        found.parts.append((span, summary))
        for asset in site.project:
            found.running[asset.name] = found.running.get(asset.name, 0.0) + span
        when = year - (left - span)
        for name, (own, *others) in ends.items():
            state = self._states[name].aged(ageing[name], span)
            alive = (cells for cells, end in zip(state.added, others, strict=True) if end > span + INSTANT)
            self._states[name] = replace(state, added=tuple(alive))
            if own <= span + INSTANT and when <= self._last_year - INSTANT:
                self._retire(name, rules[name], when, found)
        return span

    def _solved(self, site: Scenario, year: int) -> SolvedSite:
        try:
            return self._solver(site, year)
        except SolveError as error:
            if self._solver.first is not None:
                gone = "".join(f"with `{name}` worn out, " for name in self._stopped)
                error.message = f"in year {year}, {gone}{error.message}"
            raise

    def _retire(self, name: str, rule: Lifetime | None, when: float, year: SiteYear) -> None:
        """Replace a battery's first cells, or stop it."""
        may_replace = len(self._replaced.get(name, ())) < self._most_replacements.get(name, math.inf)
        if rule is None or rule.replacement_cost is None or not may_replace:
            self._stopped[name] = when
            return
        year.replacements.append(Replacement(name, year.share))
        self._replaced.setdefault(name, []).append(when)
        self._states[name] = replace(self._states[name], wear=Wear())


def _end_of_life(rule: Lifetime | None, aged: Ageing, wear: Wear, within: float) -> float:
    """Return the years until these cells end. It may be infinite if that is not `within` so many."""
    by_calendar = rule.calendar / HOURS_PER_YEAR - wear.age if rule and rule.calendar else math.inf
    worn_out = years_until_worn(aged, wear, within + INSTANT)
    return by_calendar if worn_out is None else min(worn_out, by_calendar)


def _summarise(dispatch: DispatchResult, *, with_reports: bool) -> SolveSummary:
    schedule = dispatch.schedule
    blocks, batteries = schedule.scenario.blocks if with_reports else (), schedule.scenario.all(Battery)
    return SolveSummary(
        streams=dispatch.yearly_streams,
        throughput={battery.name: mean_throughput([battery], dispatch) for battery in batteries},
        discharged={battery.name: dispatch.mean_of(battery, _discharged) for battery in batteries},
        details={block.name: found for block in blocks if (found := block.details(schedule))},
        notes=[note for block in blocks for note in block.notes(schedule)],
        planned=dispatch.planned,
        absolute_gap=dispatch.absolute_gap,
        gap=dispatch.gap,
        optimal=dispatch.optimal,
    )


def _discharged(battery: Battery, schedule: Schedule) -> float:
    """Return the kWh that the battery delivers in a year, with its called reserve."""
    called = sum(service.called_up(schedule) for service in schedule.scenario.attached(Service, battery))
    return (
        float((schedule.of(battery, "discharge") + called).sum()) * schedule.time.hours / schedule.time.years
    )


def _schedule_key(site: Scenario) -> str:
    """Return a key that two years share if they differ only in costs that cannot move the schedule."""
    return site.swapped(map(_without_costs, site.blocks)).fingerprint()


def _without_costs(block: Block) -> Block:
    if isinstance(block, Asset):
        newer = (name for name in ("salvage", "augmentation") if builtin_value(block, name) is not None)
        return block.changed(opex=0.0, **dict.fromkeys(newer))
    # A rule with a model of its own may price wear at the cost of a new battery.
    is_passive = isinstance(block, Lifetime) and type(block).build is Block.build
    return block.changed(replacement_cost=None) if is_passive else block
