"""How batteries age under a schedule, and the state of their cells: the first ones and those added later."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.battery.pools import Pool, pool_life, pools, rated_throughput, yearly_throughput
from bssdsl.blocks.service import Service
from bssdsl.core.schedule import Schedule
from bssdsl.core.yearly import Ageing, Wear, steady_ageing
from bssdsl.dispatch.result import DispatchResult
from bssdsl.finance.roots import bisect


class AddedCells(NamedTuple):
    """One augmentation: its nameplate kWh, and its own wear."""

    energy: float
    wear: Wear


@dataclass(frozen=True)
class BatteryState:
    """The wear of a battery's first cells, whose end is the battery's, and the cells added since."""

    wear: Wear = field(default_factory=Wear)
    added: tuple[AddedCells, ...] = ()

    @property
    def added_energy(self) -> float:
        return sum((cells.energy for cells in self.added), 0.0)

    @property
    def added_capacity(self) -> float:
        """The kWh that are left of `added_energy`."""
        return sum((cells.energy * max(cells.wear.health, 0.0) for cells in self.added), 0.0)

    def applied_to(self, battery: Battery) -> Battery:
        """Return the battery with the nameplate and the health of all its cells, which share its work."""
        if not self.added:
            return battery.changed(health=self.wear.health)
        energy = battery.energy + self.added_energy
        capacity = battery.energy * self.wear.health + self.added_capacity
        return battery.changed(energy=energy, health=capacity / energy)

    def aged(self, ageing: Ageing, years: float) -> "BatteryState":
        added = tuple(AddedCells(cells.energy, ageing(cells.wear, years)) for cells in self.added)
        return BatteryState(ageing(self.wear, years), added)


def ageing_by_battery(dispatch: DispatchResult) -> dict[str, Ageing]:
    """Return how each battery ages. While it is out of service, it ages as an idle one."""
    states = [(share, dict(_ageing_under(schedule))) for share, schedule in dispatch.schedules]
    if not dispatch.outages:
        return states[0][1]
    found = {}
    for battery in dispatch.schedule.scenario.all(Battery):
        rule = battery.lifetime(dispatch.schedule.scenario)
        idle = rule.ageing(_with_idle(battery, dispatch.schedule)) if rule else steady_ageing(None)
        found[battery.name] = _in_turn([(share, each.get(battery.name, idle)) for share, each in states])
    return found


def mean_throughput(batteries: Sequence[Battery], dispatch: DispatchResult) -> float:
    """Return the batteries' kWh of throughput a year, allowing for outages."""
    return sum(dispatch.mean_of(b, lambda own, each: yearly_throughput([own], each)) for b in batteries)


def cycle_life(pool: Pool, dispatch: DispatchResult) -> float | None:
    """Return the years until a pool is worn out if this run repeats, or None for never."""
    in_service = pool_life(pool, dispatch.schedule)
    if not dispatch.outages:
        return in_service
    if (rated := rated_throughput(pool, dispatch.schedule.scenario)) is not None:
        used = mean_throughput(pool, dispatch)
        return rated / used if used > 0 else None
    if in_service is None:
        return None
    aged, longest = ageing_by_battery(dispatch)[pool[0].name], in_service / dispatch.schedules[0][0]
    return years_until_worn(aged, Wear(), longest * (1 + 1e-9))


def years_until_worn(aged: Ageing, wear: Wear, within: float) -> float | None:
    """Return the years until all life is used, or None if that is not `within` so many."""
    if aged(wear, within).used < 1:
        return None
    # By sign alone: a model that caps `used` at 1 is zero all the way from the end of life on.
    return bisect(lambda span: 1 if aged(wear, span).used < 1 else -1, 0.0, within)


def _ageing_under(schedule: Schedule) -> Iterator[tuple[str, Ageing]]:
    """Yield how each battery ages. Those in one pool age together, however the solver split their work."""
    scenario = schedule.scenario
    for in_project in (True, False):
        batteries = [battery for battery in scenario.all(Battery) if battery.in_project == in_project]
        for pool in pools(batteries, scenario):
            if (rule := pool[0].lifetime(scenario)) and len(pool) == 1:
                aged = rule.ageing(schedule)
            else:
                aged = steady_ageing(pool_life(pool, schedule))
            yield from ((battery.name, aged) for battery in pool)


def _in_turn(parts: Sequence[tuple[float, Ageing]]) -> Ageing:
    """Combine ways of ageing, each for its share of the time."""

    def aged(wear: Wear, years: float) -> Wear:
        for share, ageing in parts:
            wear = ageing(wear, share * years)
        return wear

    return aged


def _with_idle(battery: Battery, schedule: Schedule) -> Schedule:
    """Return the schedule with the battery at rest at its mean level, and with no bids."""
    level = float(schedule.of(battery, "stored").mean())
    levels = {f"{battery.name}.stored", f"{battery.name}.opening"}
    owners = {battery.name, *(service.name for service in schedule.scenario.attached(Service, battery))}
    columns, extras = (
        {
            key: np.full_like(values, level * (key in levels)) if key.partition(".")[0] in owners else values
            for key, values in each.items()
        }
        for each in (schedule.columns, schedule.extras)
    )
    return replace(schedule, columns=columns, extras=extras)
