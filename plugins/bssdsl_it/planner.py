"""Turns a site's prices, surplus and duties into each day's cycle, and runs it on the battery."""

import numpy as np

from bssdsl.plugin import (
    Battery,
    OperatingEnvelope,
    Physics,
    Schedule,
    Series,
    Trajectory,
    connection_room,
    follow,
    follow_by_day,
    settling_market,
)
from bssdsl_it.capacity_market import CapacityMarket
from bssdsl_it.cycle import DailyCycles, Ints, MeritOrder
from bssdsl_it.days import DayMatrix
from bssdsl_it.mfrr import Mfrr

# With tables, a cycle is laid out again on the efficiencies and loads that its last layout met.
_LAYOUTS = 3
_TINY = 1e-12


class RuleBasedPlanner:
    """`resting` is the site with the battery at rest and nothing curtailed. Powers are at the grid side."""

    def __init__(self, battery: Battery, resting: Schedule) -> None:
        scenario, time = resting.scenario, resting.time
        self._battery, self._resting, self._hours = battery, resting, time.hours
        self._physics, self._room, self._days = (
            Physics(battery),
            OperatingEnvelope.of(battery, resting),
            DayMatrix.of(time),
        )
        self._imports, self._exports = connection_room(resting)
        self._price = settling_market(scenario).rate(time) / time.hours
        self._duty = np.full(time.steps, -np.inf)
        for market in scenario.all(CapacityMarket):
            self._duty[market.mandatory > 0] = market.power(scenario)
        self._offered = self._premium = np.zeros(time.steps)
        for bids in scenario.all(Mfrr):
            self._offered, self._premium = bids.offered(scenario), bids.premium(scenario) / time.hours
        self._midnights = self._midnight_levels()

    def course(self) -> Trajectory:
        """Each day runs the largest of its three cycles whose part beyond the duty earns the margin."""
        cycles = self._cycles(None)
        turn = cycles.best_turn(stride=max(round(1 / self._hours), 1))
        duty, *larger = (self._run(cycles, turn, which) for which in range(3))
        of_step, levels = self._days.periods.of_step, duty.levels
        least_profit, least_energy = self._daily(duty)
        for course in larger:
            profit, energy = self._daily(course)
            needed = self._resting.scenario.dispatch.cycle_cost * (energy - least_energy)
            pays = (profit - least_profit > needed + 1e-9 * np.abs(profit))[of_step]
            levels = np.append(levels[0], np.where(pays, course.levels[1:], levels[1:]))
        return follow(self._battery, levels, self._resting.time, self._room)

    def _midnight_levels(self) -> Series:
        """The level at each day's start, and at the last one's end: as low as spec and bids allow."""
        battery, room, days = self._battery, self._room, self._days.periods
        rest = float(room.floor.max()) if battery.soc_daily is None else battery.soc_daily * battery.capacity
        opening = rest if battery.opening is None else battery.opening
        closing = float(np.nan_to_num(battery.fixed_levels(self._resting.time)[-1], nan=rest))
        # A start or an end far from that level may be more than a day away from it.
        can_rise = days.sum(
            np.minimum(battery.max_charge_power - room.held_charge, room.most_power).clip(min=0)
        )
        can_fall = days.sum(
            np.minimum(battery.max_discharge_power - room.held_discharge, -room.least_power).clip(min=0)
        )
        from_start = opening - self._hours * np.cumsum(can_fall)[:-1]
        to_end = closing - self._hours * battery.eta_charge * np.cumsum(can_rise[::-1])[::-1][1:]
        return np.concatenate([[opening], np.maximum(rest, np.maximum(from_start, to_end)), [closing]])

    def _cycles(self, last: Trajectory | None) -> DailyCycles:
        battery, room, rows = self._battery, self._room, self._days.rows
        spare = self._spare(last)
        charge = np.minimum(battery.max_charge_power - room.held_charge, spare + self._imports)
        charge = np.minimum(charge, spare - self._duty).clip(min=0) * (self._offered == 0)
        discharge = np.minimum(battery.max_discharge_power - room.held_discharge, self._exports - spare).clip(
            min=0
        )
        surplus, short = np.clip(spare - self._exports, 0, charge), np.clip(self._duty - spare, 0, discharge)
        stored, drawn = self._efficiency(charge, last), 1 / self._efficiency(-discharge, last)
        into, out = self._hours * stored, self._hours * drawn
        cost = rows(-self._price / stored)
        sale = self._price + self._premium * np.minimum(self._offered / np.maximum(discharge, _TINY), 1.0)
        worth = rows(sale / drawn)
        return DailyCycles(
            charge=MeritOrder.of(
                rows(surplus * into), rows((charge - surplus) * into), np.zeros_like(cost), cost
            ),
            discharge=MeritOrder.of(rows(short * out), rows((discharge - short) * out), worth, worth),
            room=battery.ceiling - self._midnights[:-1],
            stock=-np.diff(self._midnights),
        )

    def _spare(self, course: Trajectory | None) -> Series:
        """What the site has left over after its loads and the battery's auxiliaries."""
        if course is None or self._battery.auxiliary is None:
            return self._resting.net_export
        rise = self._physics.auxiliary(course.power) - self._resting.of(self._battery, "auxiliary")
        return self._resting.net_export - rise

    def _efficiency(self, power: Series, last: Trajectory | None) -> Series:
        """At the power that the last layout ran in that direction, else at `power`."""
        if last is None:
            return self._physics.efficiency(power, np.full(len(power), 0.5))
        power = np.where(last.power * power > 0, last.power, power)
        return self._physics.efficiency(power, self._physics.soc_along(last.levels))

    def _run(self, cycles: DailyCycles, turn: Ints, which: int) -> Trajectory:
        course = self._follow(cycles, turn, which)
        for _ in range(_LAYOUTS - 1 if self._battery.tables and course.power.any() else 0):
            course = self._follow(self._cycles(course), turn, which)
        return course

    def _follow(self, cycles: DailyCycles, turn: Ints, which: int) -> Trajectory:
        moves = cycles.moves(turn, cycles.sizes(turn)[which])
        wanted = np.append(0.0, self._days.steps(self._midnights[:-1, None] + np.cumsum(moves, axis=1)))
        wanted[np.append(0, self._days.periods.last + 1)] = self._midnights
        return follow_by_day(self._battery, wanted, self._resting.time, self._room)

    def _daily(self, course: Trajectory) -> tuple[Series, Series]:
        """What the site earns on each day, and the energy that is stored."""
        exported = np.minimum(self._spare(course) - course.power, self._exports)
        money = self._price * exported + self._premium * np.clip(-course.power, 0, self._offered)
        stored = self._physics.inflow(course.power, self._physics.soc_along(course.levels)).clip(min=0)
        return self._days.periods.sum(money) * self._hours, self._days.periods.sum(stored) * self._hours
