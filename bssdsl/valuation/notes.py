"""What a reader must know of how the figures came about, in the first year and in later ones."""

import math
from collections.abc import Iterable, Iterator

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.blocks.service import Service
from bssdsl.core.block import Block
from bssdsl.core.caveat import Caveat, in_years, prefixed, without_numbers
from bssdsl.core.fields import builtin_value
from bssdsl.core.scenario import yearly_notes
from bssdsl.core.schedule import Schedule
from bssdsl.result import Result
from bssdsl.series.axis import HOURS_PER_YEAR
from bssdsl.valuation.ageing import cycle_life
from bssdsl.valuation.appraisal import Appraisal, Project
from bssdsl.valuation.history import SiteHistory

# One battery that outlives another by this factor leaves income that the returns do not count.
_UNEQUAL_LIVES = 1.1
_DOUBTFUL_HEALTH = 0.7


def first_year_notes(appraisal: Appraisal, result: Result) -> Iterator[str]:
    project = appraisal.project
    scenario, time = project.scenario, project.scenario.time
    if not time.calendar_years:
        yield f"The horizon of {time.duration:,g} h is scaled to 8760 h for every yearly figure."
    for name, weight in scenario.calendar_weights.items():
        yield f"`{name}` is billed by the calendar, so a year counts it {weight / time.years:.6g} times."
    yield from yearly_notes(scenario)
    if result.planned_net is not None:
        yield (
            "The schedule was planned on a linear battery (`planned_net`), then run on its tables (`net`). "
            "`status` and `gap` are the plan's: there is no `bound` for the tables."
        )
    if not project.assets:
        yield "There is no project: no new battery, and no other asset with a `capex`."
    if not project.batteries:
        yield "The project has no battery, so it has no throughput, cycles or cycle life."
    elif not result.throughput and result.cycle_life is None:
        yield ("" if project.is_steady else "In year 1: ") + _no_wear(project, result.plan)
    for battery in project.batteries:
        if battery.lifetime(scenario) is None:
            yield f"`{battery.name}` has no `lifetime` rule, so it is taken never to wear out."
        if battery.capex is None and project.investment > 0:
            yield Caveat("cost_not_counted", f"`{battery.name}` has no `capex`: the returns take it as free.")
    if len(project.pools) > 1 and project.is_steady:
        text = "The batteries differ, so the project's life is that of the first to wear out."
        lives = [cycle_life(pool, appraisal.dispatch) for pool in project.pools]
        rules = (pool[0].lifetime(scenario) for pool in project.pools)
        ages = [rule.calendar / HOURS_PER_YEAR if rule and rule.calendar else None for rule in rules]
        ends = [min(filter(None, pair), default=math.inf) for pair in zip(lives, ages, strict=True)]
        if max(ends) > _UNEQUAL_LIVES * min(ends):
            way_out = "What the others would still earn is left out: `finance.years` follows each."
            text = Caveat("unequal_batteries", f"{text} {way_out}")
        yield text


def levelised_cost_notes(project: Project, result: Result) -> Iterator[str]:
    existing = [battery.name for battery in project.scenario.all(Battery) if battery.existing]
    if result.lcos is None and project.batteries and project.investment:
        yield "A levelised cost needs a `discount_rate`, and a new battery with `capex` and output."
    elif result.lcos is not None and existing:
        yield (
            f"The levelised cost counts all that the new battery discharges, also where `{existing[0]}` "
            "would otherwise have done that work."
        )


def _no_wear(project: Project, schedule: Schedule) -> str:
    """Say why a battery with no throughput has no cycle life."""

    def uses(blocks: Iterable[Block], *labels: str) -> bool:
        return any(schedule.of(block, label).max() > 1e-6 for block in blocks for label in labels)

    batteries, scenario = project.batteries, schedule.scenario
    if uses(batteries, "charge", "discharge"):
        return "The battery only moves energy one way, which its wear does not count: it has no cycle life."
    if uses((s for battery in batteries for s in scenario.attached(Service, battery)), "up", "down"):
        return "The battery only holds reserve, for which no `throughput` is given, so it has no cycle life."
    return "The battery stays idle, so it has no cycle life."


def later_year_notes(appraisal: Appraisal) -> Iterator[str]:
    scenario = appraisal.project.scenario
    for battery in scenario.all(Battery):
        yield from _battery_events(battery, appraisal)
    for rule in scenario.all(DepthOfDischarge):
        if rule.wear_cost is None and not appraisal.site.replaced.keys().isdisjoint(rule.needs(scenario)):
            yield (
                f"`{rule.name}.replacement_cost` both steers the schedule and buys the new battery. "
                "To steer without buying one, write `wear_cost` in its place."
            )
    for battery in appraisal.project.batteries:
        lowest = min(year.closing[battery.name].wear.health for year in appraisal.site.years)
        if lowest < _DOUBTFUL_HEALTH and battery.name not in {
            *appraisal.site.stopped,
            *appraisal.site.replaced,
        }:
            yield (
                f"`{battery.name}` is run on down to {100 * lowest:.0f} % of its capacity. Real cells often "
                "fail before that: consider an `end_of_life`."
            )
    yield from _block_notes(appraisal.site)


def _battery_events(battery: Battery, appraisal: Appraisal) -> Iterator[str]:
    """Say when a battery is replaced or stops, and which of its additions never come about."""
    scenario, name = appraisal.project.scenario, battery.name
    years, rule, end = (
        scenario.finance.years or 1,
        battery.lifetime(scenario),
        appraisal.site.stopped.get(name),
    )
    if end is not None:
        is_priced = rule is not None and rule.replacement_cost is not None
        why = "a new one would lower the NPV" if is_priced else "it has no `replacement_cost`"
        yield f"`{name}` is worn out after {end:.2f} years, and stops: {why}."
    if times := appraisal.site.replaced.get(name):
        text = f"`{name}` is replaced after {', '.join(f'{when:.2f}' for when in times)} years."
        if end is None and builtin_value(battery, "salvage") is None:
            text += f" What is left of the last battery after year {years} is given no value."
        yield text
    states = ((year.opening[name], year.closing[name]) for year in appraisal.site.years)
    if ended := [n for n, (start, close) in enumerate(states, 1) if len(close.added) < len(start.added)]:
        yield f"Cells that were added to `{name}` end their life in {in_years(ended)}, and are not replaced."
    planned = sorted({year for year, *_ in builtin_value(battery, "augmentation") or ()})
    if end is not None and planned:
        yield Caveat(
            "augmentation_unused",
            f"`{name}` stops when its first cells end, after {end:.2f} years. Cells added before then end "
            "with it, and later ones are not bought. To run on, give its lifetime rule a later end or a "
            "`replacement_cost`.",
        )
    elif unused := [year for year in planned if year > years]:
        yield f"The augmentation of `{name}` in {in_years(unused)} is left out: the project ends before."


def _block_notes(history: SiteHistory) -> Iterator[str]:
    """Yield the blocks' notes that the first year lacks. Those that differ only in numbers are one."""
    seen: dict[str, tuple[str, list[int]]] = {}
    for number, year in enumerate(history.years, 1):
        for note in {note: None for _, run in year.parts for note in run.notes}:
            years = seen.setdefault(without_numbers(note), (note, []))[1]
            years += [number] * (number not in years)
    for note, years in seen.values():
        if years != list(range(1, len(years) + 1)):
            yield prefixed(f"In {in_years(years)}: ", note)
