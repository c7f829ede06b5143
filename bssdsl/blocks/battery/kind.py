"""The `battery` kind: its model, its throughput, and what it reports."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bssdsl.blocks.battery.audit import audit_battery
from bssdsl.blocks.battery.constraints import (
    require_capability,
    require_energy_headroom,
    require_power_headroom,
    written_fields,
)
from bssdsl.blocks.battery.parameters import BatteryParameters, availability_of
from bssdsl.blocks.battery.physics import Physics, Trajectory
from bssdsl.blocks.service import Service
from bssdsl.core.audit import Violation
from bssdsl.core.block import OnBattery, Tariff
from bssdsl.core.caveat import Caveat
from bssdsl.core.fields import Series
from bssdsl.core.protocols import Flows, Values
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.series.axis import HOURS_PER_YEAR
from bssdsl.solver.model import Expr, Ints, Model, Numbers, total

# An effect on the yearly figures above this share is a warning, and not just a note.
_MATERIAL = 0.05


class Battery(BatteryParameters, kind="battery"):
    """A store of energy that never charges and discharges in the same step."""

    @property
    def course(self) -> Trajectory | None:
        """The trajectory to which the battery is fixed in the model, or None for every battery of a spec.

        After a plan has been simulated on the tables, bids and trades are solved again around a copy that has
        one.
        """
        return None

    def course_in(self, schedule: Schedule) -> Trajectory:
        """Return the battery's trajectory in a finished schedule."""
        levels = np.append(schedule.of(self, "opening"), schedule.of(self, "stored"))
        return Trajectory(levels, schedule.of(self, "charge") - schedule.of(self, "discharge"))

    def ratings(self, course: Trajectory | None) -> tuple[Series, Series]:
        """Return the limits on charging and on discharging, in kW for each step.

        They are `rated_charge` and `rated_discharge`, derated by `capability` if the trajectory `course` is
        given.
        """
        if course is None or self.capability is None:
            return self.rated_charge, self.rated_discharge
        physics = Physics(self)
        return physics.limits(physics.soc_along(course.levels))

    def efficiencies(self, flows: Flows[Values]) -> tuple[Series | float, Series | float]:
        """Return the charging and the discharging efficiency, as fractions.

        With an `efficiency_table` and known flows, each has one value for each step. Otherwise they are the
        constants `eta_charge` and `eta_discharge`.
        """
        known = (
            self.course_in(flows) if self.efficiency_table and isinstance(flows, Schedule) else self.course
        )
        if known is None or self.efficiency_table is None:
            return self.eta_charge, self.eta_discharge
        physics = Physics(self)
        one_way = physics.efficiency(known.power, physics.soc_along(known.levels))
        return one_way, one_way

    def throughput(self, flows: Flows[Values]) -> Values:
        """Return the energy that wears the battery, in kWh for each step.

        It includes the activation and the wear of its services. `Lifetime.counts` says where it is measured.
        """
        lifetime, services = self.lifetime(flows.scenario), flows.scenario.attached(Service, self)
        counts = lifetime.counts if lifetime else "stored"
        if counts == "discharge":
            power = flows.of(self, "discharge")
            for service in services:
                power = power + service.called_up(flows) * (self.drawn_per_rated * self.eta_discharge)
        else:
            eta = self.efficiencies(flows)[0]
            power = flows.of(self, "charge") * eta
            for service in services:
                power = power + service.called_down(flows) * self.stored_per_rated
            power = power / eta if counts == "charge" else power
        for service in services:
            power = power + service.wear(flows)
        return power * flows.scenario.time.hours

    def build(self, model: Model, site: Site) -> None:
        """Add the variables, and publish `charge` and `discharge` (kW, grid side) and `stored` (kWh).

        `stored` is the level after each step, and the level at the start is recorded as `opening`. A battery
        with an auxiliary load also publishes `auxiliary` (kW).
        """
        bounds = self._variable_bounds(site)

        def variable(label: str, *fields: str, over: Ints | None = None) -> Expr:
            lower, upper = bounds[label]
            return model.variable(
                label, over=over, lower=lower, upper=upper, fields=written_fields(self, *fields)
            )

        charge = variable("charge", "power", "charge_power")
        discharge = variable("discharge", "power", "discharge_power")
        model.exclusive("one_way", charge, discharge)
        stored = variable("stored", "energy", "soc_min", "soc_max", "soc_end", "soc_daily")
        opening = variable("opening", "energy", "soc_start", "soc_daily", over=np.array([0]))
        (min_charge, max_charge), (min_discharge, max_discharge) = bounds["charge"], bounds["discharge"]
        site.supply(discharge - charge, min_discharge - max_charge, max_discharge - min_charge)
        site.publish("charge", charge)
        site.publish("discharge", discharge)
        site.publish("stored", stored)
        site.record("opening", opening)
        if self.auxiliary is not None:
            load, least, most, idle = self._auxiliary_load(charge, discharge)
            site.supply(-load, -most, -least, idle=-idle)
            site.publish("auxiliary", load)

    def close(self, model: Model, site: Site) -> None:
        steps, hours = site.time.steps, site.time.hours
        stored, opening = site.of(self, "stored"), site.of(self, "opening")
        before = Expr.join(opening, stored[:-1])
        gained = site.of(self, "charge") * self.eta_charge
        lost = site.of(self, "discharge") / self.eta_discharge
        planned = before * math.exp(-self.self_discharge * hours) + (gained - lost) * hours
        self._require_dynamics(model, site, before, planned)
        if self.is_cyclic:
            model.require(
                "ends_as_it_began", stored[-1] == opening, over=np.array([steps - 1]), fields=("soc_end",)
            )
        if cap := self.cycle_cap(site.scenario):
            periods, most = cap
            used = self.throughput(site).sum_by(periods.of_step, len(periods))
            model.require("max_cycles", used <= most, over=periods, fields=("dispatch.max_cycles",))
        if site.scenario.attached(Service, self):
            require_power_headroom(self, model, site, gained, lost, self.ratings(self.course))
            require_energy_headroom(self, model, site, before, planned)

    # The next three are template methods: the parts of the model that an engine's surrogate may replace.

    def _variable_bounds(self, site: Site) -> dict[str, tuple[Numbers, Numbers]]:
        """Return the lower and the upper bound of each variable, by its label."""
        fixed, lifetime = self.fixed_levels(site.time), self.lifetime(site.scenario)
        floor = self.floor * (lifetime.floor_share(site.time) if lifetime else 1.0)
        is_free = np.isnan(fixed)
        return {
            "charge": (0.0, self.max_charge_power),
            "discharge": (0.0, self.max_discharge_power),
            "stored": (np.where(is_free, floor, fixed), np.where(is_free, self.ceiling, fixed)),
            "opening": (self.floor, self.ceiling) if self.opening is None else (self.opening, self.opening),
        }

    def _auxiliary_load(self, charge: Expr, discharge: Expr) -> tuple[Expr, Series, Series, Series]:
        """Return the auxiliary load in kW, its lowest and highest values, and its value at rest."""
        idle, per_charge, per_discharge = Physics(self).auxiliary_line()
        load = charge * per_charge + discharge * per_discharge + idle
        rises = np.array(
            [0 * idle, per_charge * self.max_charge_power, per_discharge * self.max_discharge_power]
        )
        return load, idle + rises.min(axis=0), idle + rises.max(axis=0), idle

    def _require_dynamics(self, model: Model, site: Site, before: Expr, planned: Expr) -> None:
        """Tie the stored energy to the flows: the energy balance, and the `capability` limits."""
        activations = (
            service.called_down(site) * self.stored_per_rated - service.called_up(site) * self.drawn_per_rated
            for service in site.scenario.attached(Service, self)
        )
        balance = site.of(self, "stored") == planned + total(activations, site.time.steps) * site.time.hours
        model.require("level", balance, fields=written_fields(self, "self_discharge"))
        require_capability(self, model, site, before)

    def supplied(self, schedule: Schedule) -> Series:
        own = 0.0 if self.auxiliary is None else schedule.of(self, "auxiliary")
        return schedule.of(self, "discharge") - schedule.of(self, "charge") - own

    def implied(self, schedule: Schedule) -> dict[str, Series]:
        if self.auxiliary is None:
            return {}
        return {"auxiliary": Physics(self).auxiliary(self.course_in(schedule).power)}

    def audit(self, schedule: Schedule) -> Iterable[Violation | None]:
        ratings = self.ratings(self.course_in(schedule))
        return audit_battery(self, schedule, ratings, self.efficiencies(schedule), self.throughput(schedule))

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        return {"charged": "kWh", "discharged": "kWh", "opening": "kWh", "cycles": "a year"}

    def details(self, schedule: Schedule) -> dict[str, Any]:
        time = schedule.time
        throughput = float(self.throughput(schedule).sum()) / time.years
        own = {}
        if self.auxiliary is not None:
            own["auxiliary_kwh"] = float(schedule.of(self, "auxiliary").sum()) * time.hours
        return {
            "charged": float(schedule.of(self, "charge").sum()) * time.hours,
            "discharged": float(schedule.of(self, "discharge").sum()) * time.hours,
            "opening": float(schedule.of(self, "opening")[0]),
            "cycles": throughput / self.energy,
        } | own

    def notes(self, schedule: Schedule) -> Iterable[str]:
        time, sold = schedule.time, schedule.of(self, "opening")[0] - schedule.of(self, "stored")[-1]
        if sold > 1e-3 * self.energy:
            text = (
                f"`{self.name}` ends with {sold:,.6g} kWh less than it started with: part of the income "
                "is opening stock sold, which no later period can repeat."
            )
            is_material = sold > _MATERIAL * schedule.of(self, "discharge").sum() * time.hours > 0
            yield Caveat("opening_stock_sold", text) if is_material else text
        if self.limits_at == "cells" and schedule.scenario.attached(Service, self):
            yield (
                f"With `limits_at = cells`, the reserve bids of `{self.name}` are powers at the cells: "
                "slightly less reaches the grid."
            )
        yield from self._cap_notes(schedule)
        yield from self._outage_notes(schedule.scenario)

    def _outage_notes(self, scenario: Scenario) -> Iterable[str]:
        if (share := availability_of(self)) == 1:
            return
        when = " in year 1" * ((self.name, "availability") in scenario.changing)
        yield (
            f"`{self.name}` is in service {100 * share:.6g} % of the time{when}. Money, cycles and life "
            "allow for that; the schedule and `details` are those in service."
        )
        for tariff in scenario.all(Tariff):
            if tariff.prices_power():
                yield Caveat(
                    "outages_and_peaks",
                    f"`availability` takes only {100 * (1 - share):.6g} % off what `{self.name}` saves on "
                    f"`{tariff.name}`. That is optimistic: one outage at a peak can cost a whole period's "
                    "saving. To test one, set `power` to zero at that time.",
                )

    def _cap_notes(self, schedule: Schedule) -> Iterable[str]:
        """Report where `max_cycles` allows more cycles than it seems to, or is used up early."""
        dispatch, cap = schedule.scenario.dispatch, self.cycle_cap(schedule.scenario)
        if cap is None or dispatch.max_cycles is None or dispatch.max_cycles.per is None:
            return
        (periods, most), hours, used = cap, dispatch.max_cycles.per, self.throughput(schedule)
        if hours < HOURS_PER_YEAR and periods.covered.min() < 1 - 1e-9:
            yield "The horizon cuts a period of `max_cycles` short, but it keeps its whole allowance."
        cycles = float(used.sum()) / self.energy / schedule.time.years
        allowed = float(dispatch.max_cycles.value) * HOURS_PER_YEAR
        if cycles > (1 + _MATERIAL) * allowed + 1e-3:
            yield Caveat(
                "cycle_cap_exceeded",
                f"Scaled to a year, `{self.name}` runs {cycles:,.0f} cycles, where `max_cycles` comes to "
                f"{allowed:,.0f}: each period in the horizon has a whole allowance, however short it is. "
                "Write the cap per year, which holds pro rata, or per day.",
            )
        if dispatch.window and hours > max(dispatch.window + dispatch.lookahead, 24.0):
            so_far = used.cumsum()
            so_far -= (so_far - used)[periods.first][periods.of_step]
            is_spent = so_far > (1 - 1e-3) * np.broadcast_to(most, len(periods))[periods.of_step]
            if is_spent.mean() > 2 * _MATERIAL and used.any():
                when = schedule.time.label(int(is_spent.argmax()))
                yield Caveat(
                    "cycle_cap_spent_early",
                    f"`{self.name}` has used up `max_cycles` by {when}, and has none left for "
                    f"{100 * is_spent.mean():.0f} % of the horizon, as no `window` saves cycles for later. "
                    "Write the cap per day, or add a `cycle_cost`.",
                )


def battery_of(block: OnBattery, scenario: Scenario) -> Battery:
    """Return the battery to which a block, such as a reserve or a degradation model, belongs."""
    return next(battery for battery in scenario.all(Battery) if battery.name in block.needs(scenario))
