"""Turns a site's prices, surplus and obligations into each day's cycle, and simulates it on the battery."""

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
from bssdsl_it.cycle import DailyCycles, DayMatrix, Ints, MeritOrder
from bssdsl_it.mfrr import Mfrr

# With tables, each cycle is planned this often, on the efficiencies and loads of the last attempt.
_PLANNING_PASSES = 3
_TINY = 1e-12


class RuleBasedPlanner:
    """Plans the battery's trajectory for `it.rules`. Powers are at the grid side.

    `resting` is the schedule of the site with the battery at rest and nothing curtailed.
    """

    def __init__(self, battery: Battery, resting: Schedule) -> None:
        scenario, time = resting.scenario, resting.time
        self._battery, self._resting, self._hours = battery, resting, time.hours
        self._physics, self._days = Physics(battery), DayMatrix.of(time)
        self._room = OperatingEnvelope.of(battery, resting)
        self._imports, self._exports = connection_room(resting)
        self._price = settling_market(scenario).rate(time) / time.hours
        self._obligation = np.full(time.steps, -np.inf)
        for market in scenario.all(CapacityMarket):
            self._obligation[market.mandatory > 0] = market.power(scenario)
        self._offered = self._premium = np.zeros(time.steps)
        for bids in scenario.all(Mfrr):
            self._offered, self._premium = bids.offered(scenario), bids.premium(scenario) / time.hours
        self._midnights = self._midnight_levels()

    def trajectory(self) -> Trajectory:
        """Run each day's largest cycle, of three, whose part beyond the obligation earns the margin."""
        cycles = self._cycles(None)
        switch = cycles.best_switch(stride=max(round(1 / self._hours), 1))
        obligation, *larger = (self._run(cycles, switch, which) for which in range(3))
        of_step, levels = self._days.periods.of_step, obligation.levels
        least_profit, least_energy = self._daily(obligation)
        for trajectory in larger:
            profit, energy = self._daily(trajectory)
            needed = self._resting.scenario.dispatch.cycle_cost * (energy - least_energy)
            pays = (profit - least_profit > needed + 1e-9 * np.abs(profit))[of_step]
            levels = np.append(levels[0], np.where(pays, trajectory.levels[1:], levels[1:]))
        return follow(self._battery, levels, self._resting.time, self._room)

    def _midnight_levels(self) -> Series:
        """Return the lowest level that the spec and the bids allow at each day's start, and at the end."""
        battery, room, days = self._battery, self._room, self._days.periods
        rest = float(room.floor.max()) if battery.soc_daily is None else battery.soc_daily * battery.capacity
        opening = rest if battery.opening is None else battery.opening
        closing = float(np.nan_to_num(battery.fixed_levels(self._resting.time)[-1], nan=rest))
        # A fixed start or end level may be more than one day of charging or discharging from `rest`.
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
        """Build the merit orders, on the efficiencies and loads of the `last` attempt if there is one."""
        battery, room, rows = self._battery, self._room, self._days.rows
        spare = self._spare(last)
        charge = np.minimum(battery.max_charge_power - room.held_charge, spare + self._imports)
        charge = np.minimum(charge, spare - self._obligation).clip(min=0) * (self._offered == 0)
        discharge = np.minimum(battery.max_discharge_power - room.held_discharge, self._exports - spare)
        discharge = discharge.clip(min=0)
        surplus = np.clip(spare - self._exports, 0, charge)
        short = np.clip(self._obligation - spare, 0, discharge)
        stored, drawn = self._efficiency(charge, last), 1 / self._efficiency(-discharge, last)
        into, out = self._hours * stored, self._hours * drawn
        cost = rows(-self._price / stored)
        sale = self._price + self._premium * np.minimum(self._offered / np.maximum(discharge, _TINY), 1.0)
        value = rows(sale / drawn)
        return DailyCycles(
            charge=MeritOrder.of(
                rows(surplus * into), rows((charge - surplus) * into), np.zeros_like(cost), cost
            ),
            discharge=MeritOrder.of(rows(short * out), rows((discharge - short) * out), value, value),
            room=battery.ceiling - self._midnights[:-1],
            stock=-np.diff(self._midnights),
        )

    def _spare(self, trajectory: Trajectory | None) -> Series:
        """Return the site's surplus power after its loads and the battery's auxiliary load."""
        if trajectory is None or self._battery.auxiliary is None:
            return self._resting.net_export
        rise = self._physics.auxiliary(trajectory.power) - self._resting.of(self._battery, "auxiliary")
        return self._resting.net_export - rise

    def _efficiency(self, power: Series, last: Trajectory | None) -> Series:
        """Return the efficiency at the `last` attempt's power where its direction agrees, else at `power`."""
        if last is None:
            return self._physics.efficiency(power, np.full(len(power), 0.5))
        power = np.where(last.power * power > 0, last.power, power)
        return self._physics.efficiency(power, self._physics.soc_along(last.levels))

    def _run(self, cycles: DailyCycles, switch: Ints, which: int) -> Trajectory:
        trajectory = self._follow(cycles, switch, which)
        for _ in range(_PLANNING_PASSES - 1 if self._battery.tables and trajectory.power.any() else 0):
            trajectory = self._follow(self._cycles(trajectory), switch, which)
        return trajectory

    def _follow(self, cycles: DailyCycles, switch: Ints, which: int) -> Trajectory:
        moves = cycles.moves(switch, cycles.sizes(switch)[which])
        wanted = np.append(0.0, self._days.steps(self._midnights[:-1, None] + np.cumsum(moves, axis=1)))
        wanted[np.append(0, self._days.periods.last + 1)] = self._midnights
        return follow_by_day(self._battery, wanted, self._resting.time, self._room)

    def _daily(self, trajectory: Trajectory) -> tuple[Series, Series]:
        """Return what the site earns on each day, and the energy that is stored."""
        exported = np.minimum(self._spare(trajectory) - trajectory.power, self._exports)
        money = self._price * exported + self._premium * np.clip(-trajectory.power, 0, self._offered)
        soc = self._physics.soc_along(trajectory.levels)
        stored = self._physics.inflow(trajectory.power, soc).clip(min=0)
        return self._days.periods.sum(money) * self._hours, self._days.periods.sum(stored) * self._hours
