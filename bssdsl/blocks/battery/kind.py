"""The battery: its fields, and the numbers that follow from them."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from bssdsl.blocks.battery import audit as battery_audit
from bssdsl.blocks.battery import model as battery_model
from bssdsl.blocks.battery.detail import BatteryTableFields, detail_faults
from bssdsl.blocks.battery.physics import Physics, Trajectory
from bssdsl.blocks.battery.tables import at_full_power
from bssdsl.blocks.service import Service
from bssdsl.core.audit import Violation
from bssdsl.core.block import Lifetime, OnBattery
from bssdsl.core.caveat import Caveat
from bssdsl.core.fields import (
    NOT_NEGATIVE,
    POSITIVE,
    Efficiency,
    FieldError,
    PlausibleRange,
    Power,
    Series,
    Share,
    Unit,
)
from bssdsl.core.protocols import Flows, Values
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.series.axis import HOURS_PER_YEAR, Periods, TimeAxis
from bssdsl.series.zones import DAY
from bssdsl.solver.model import Model

# An effect on the yearly figures above this share is a warning, and not just a note.
_MATERIAL = 0.05

Level = Annotated[Share, PlausibleRange(0.02, 1)]


class Battery(BatteryTableFields, kind="battery"):
    """A store of energy that never charges and discharges in the same step."""

    energy: Annotated[float, Unit("energy"), POSITIVE]
    """The capacity of the cells."""
    power: Power | None = None
    """The limit in both directions. Give this, or `charge_power` and `discharge_power`."""
    charge_power: Power | None = None
    """The limit on charging."""
    discharge_power: Power | None = None
    """The limit on discharging."""
    round_trip_efficiency: Efficiency | None = None
    """Split evenly between the directions. Give this, or the next two."""
    charge_efficiency: Efficiency | None = None
    """The share of the energy drawn that is stored."""
    discharge_efficiency: Efficiency | None = None
    """The share of the energy taken from the cells that is delivered."""
    limits_at: Literal["grid", "cells"] = "grid"
    """Where the power limits and reserve bids are measured."""
    soc_min: Level = 0.0
    """The lowest state of charge."""
    soc_max: Level = 1.0
    """The highest state of charge."""
    soc_start: Level | None = None
    """The state of charge at the start. By default the solver picks it."""
    soc_end: Level | Literal["free"] | None = None
    """The state of charge at the end. By default where it started."""
    soc_daily: Level | None = None
    """The state of charge at the start and at every local midnight."""
    self_discharge: Annotated[float, Unit("1/time"), NOT_NEGATIVE, PlausibleRange(0, 0.9, "month")] = 0.0
    """The share of the stored energy that leaks away, such as `2 % / month`."""

    # No spec writes this: a run over several years sets the share of `energy` that is left.
    health: float = Field(default=1.0, exclude=True)

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        self._one_or_both("power", "charge_power", "discharge_power", "power = 1 MW")
        pair = ("charge_efficiency", "discharge_efficiency")
        if self.efficiency_table is None:
            self._one_or_both("round_trip_efficiency", *pair, "round_trip_efficiency = 88 %")
        elif given := [name for name in ("round_trip_efficiency", *pair) if getattr(self, name) is not None]:
            message = f"give `efficiency_table` or `{given[0]}`, but not both"
            raise FieldError(message, given[0], "efficiency_table", hint=f"remove `{given[0]}`")
        if self.soc_min > self.soc_max:
            raise FieldError("`soc_min` is above `soc_max`", "soc_min", "soc_max", hint="swap them")
        for name in ("soc_start", "soc_end", "soc_daily"):
            share = getattr(self, name)
            if isinstance(share, float) and not self.soc_min - 1e-12 <= share <= self.soc_max + 1e-12:
                side, limit = ("below", "soc_min") if share < self.soc_min else ("above", "soc_max")
                message = (
                    f"`{name}` = {100 * share:g} % is {side} `{limit}` = {100 * getattr(self, limit):g} %"
                )
                raise FieldError(message, name, limit, hint="change one of the two")
        if self.soc_daily is not None and self.soc_start not in (None, self.soc_daily):
            message = "`soc_daily` also fixes the start, and `soc_start` differs from it"
            raise FieldError(message, "soc_start", "soc_daily", hint="remove `soc_start`")
        return self

    def _one_or_both(self, both: str, charge: str, discharge: str, example: str) -> None:
        given = [name for name in (both, charge, discharge) if getattr(self, name) is not None]
        choice = f"`{both}`, or `{charge}` and `{discharge}`"
        if both in given and len(given) > 1:
            raise FieldError(f"give {choice}, but not both", *given, hint=f"remove `{both}`")
        if given not in ([both], [charge, discharge]):
            raise FieldError(
                f"battery needs {choice}", *given, hint=f"none is assumed; for example `{example}`"
            )

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        yield from detail_faults(self, scenario)
        if self.soc_daily is not None and scenario.time.misfit(24.0):
            message = "`soc_daily` fixes the level at midnight, but a midnight falls within a step"
            yield FieldError(message, "soc_daily", hint="use a `step` that divides an hour, and start on one")
        fixed_twice = self.soc_daily is not None and midnights(scenario.time)[-1]
        if fixed_twice and self.soc_end not in (None, "free", self.soc_daily):
            message = "the horizon ends at midnight, where `soc_daily` and `soc_end` differ"
            yield FieldError(message, "soc_end", "soc_daily", hint="remove `soc_end`")

    @property
    def in_project(self) -> bool:
        return not self.existing

    @property
    def eta_charge(self) -> float:
        return self.charge_efficiency or self._eta_either_way

    @property
    def eta_discharge(self) -> float:
        return self.discharge_efficiency or self._eta_either_way

    @property
    def _eta_either_way(self) -> float:
        if self.efficiency_table:
            return at_full_power(tuple(self.efficiency_table), self.soc_min, self.soc_max)
        return math.sqrt(self.round_trip_efficiency or 1.0)

    @property
    def rated_charge(self) -> Series:
        """The power limit as written, on the side that `limits_at` names."""
        return np.asarray(self.charge_power if self.power is None else self.power)

    @property
    def rated_discharge(self) -> Series:
        return np.asarray(self.discharge_power if self.power is None else self.power)

    @property
    def stored_per_rated(self) -> float:
        """The kWh that reach the cells for each kWh of charging on the rated side."""
        return 1.0 if self.limits_at == "cells" else self.eta_charge

    @property
    def drawn_per_rated(self) -> float:
        """The kWh that leave the cells for each kWh of discharging on the rated side."""
        return 1.0 if self.limits_at == "cells" else 1 / self.eta_discharge

    @property
    def max_charge_power(self) -> Series:
        """The power limit at the grid side."""
        return self.rated_charge * (self.stored_per_rated / self.eta_charge)

    @property
    def max_discharge_power(self) -> Series:
        return self.rated_discharge * (self.drawn_per_rated * self.eta_discharge)

    # The released names of the two properties above.
    most_charge: ClassVar[property] = vars()["max_charge_power"]
    most_discharge: ClassVar[property] = vars()["max_discharge_power"]

    @property
    def capacity(self) -> float:
        """What the cells hold today. A state of charge is a share of this, a cycle one of `energy`."""
        return self.energy * self.health

    @property
    def floor(self) -> float:
        return self.soc_min * self.capacity

    @property
    def ceiling(self) -> float:
        return self.soc_max * self.capacity

    @property
    def opening(self) -> float | None:
        """The level at the start, where the spec fixes it."""
        share = self.soc_start if self.soc_daily is None else self.soc_daily
        return None if share is None else share * self.capacity

    @property
    def is_cyclic(self) -> bool:
        """Whether the solver picks the level at the start, and must come back to it."""
        return self.opening is None and self.soc_end is None

    def fixed_levels(self, time: TimeAxis) -> Series:
        """The level that each step must end at; NaN where it is free."""
        levels = np.full(time.steps, np.nan)
        if self.soc_end is None and self.opening is not None:
            levels[-1] = self.opening
        elif isinstance(self.soc_end, float):
            levels[-1] = self.soc_end * self.capacity
        if self.soc_daily is not None:
            levels[midnights(time)] = self.soc_daily * self.capacity
        return levels

    def fixed_edges(self, time: TimeAxis) -> Series:
        """The level at the start, and then `fixed_levels`."""
        return np.append(np.nan if self.opening is None else self.opening, self.fixed_levels(time))

    def lifetime(self, scenario: Scenario) -> Lifetime | None:
        return next(iter(scenario.attached(Lifetime, self)), None)

    def sunk_floor(self, scenario: Scenario) -> Series:
        """The kWh by which ageing within the horizon has lowered `floor` after each step."""
        rule, time = self.lifetime(scenario), scenario.time
        return self.floor * (np.ones(time.steps) - (rule.floor_share(time) if rule else 1.0))

    def course_in(self, schedule: Schedule) -> Trajectory:
        levels = np.append(schedule.of(self, "opening"), schedule.of(self, "stored"))
        return Trajectory(levels, schedule.of(self, "charge") - schedule.of(self, "discharge"))

    def ratings(self, course: Trajectory | None) -> tuple[Series, Series]:
        """`rated_charge` and `rated_discharge`, cut to its `capability` where its course is known."""
        if course is None or self.capability is None:
            return self.rated_charge, self.rated_discharge
        physics = Physics(self)
        return physics.limits(physics.soc_along(course.levels))

    def efficiencies(self, flows: Flows[Values]) -> tuple[Series | float, Series | float]:
        """Of charging and of discharging: from the table where the flows are known, else the constants."""
        course = (
            self.course_in(flows) if self.efficiency_table and isinstance(flows, Schedule) else self.course
        )
        if course is None or self.efficiency_table is None:
            return self.eta_charge, self.eta_discharge
        physics = Physics(self)
        either = physics.efficiency(course.power, physics.soc_along(course.levels))
        return either, either

    def throughput(self, flows: Flows[Values]) -> Values:
        """The kWh of each step that wear the battery, from a `Site` or a `Schedule`."""
        rule, services = self.lifetime(flows.scenario), flows.scenario.attached(Service, self)
        counts = rule.counts if rule else "stored"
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

    def cycle_cap(self, scenario: Scenario) -> tuple[Periods, Series | float] | None:
        """The periods of `max_cycles`, and the most throughput in each: pro rata for a year or longer."""
        cap, time = scenario.dispatch.max_cycles, scenario.time
        if cap is None or cap.per is None:
            return None
        allowance = float(cap.value) * cap.per * self.energy
        if cap.per < HOURS_PER_YEAR:
            return time.split(cap.per), allowance
        periods = time.billing_periods(cap.per)
        most = allowance * periods.covered * time.calendar_weight(cap.per, periods)
        return periods, most if np.ptp(most) else float(most[0])

    def build(self, model: Model, site: Site) -> None:
        battery_model.add_variables(self, model, site)

    def close(self, model: Model, site: Site) -> None:
        battery_model.add_rules(self, model, site)

    def supplied(self, schedule: Schedule) -> Series:
        own = 0.0 if self.auxiliary is None else schedule.of(self, "auxiliary")
        return schedule.of(self, "discharge") - schedule.of(self, "charge") - own

    def implied(self, schedule: Schedule) -> dict[str, Series]:
        if self.auxiliary is None:
            return {}
        return {"auxiliary": Physics(self).auxiliary(self.course_in(schedule).power)}

    def audit(self, schedule: Schedule) -> Iterable[Violation | None]:
        return battery_audit.checks(self, schedule)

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

    def _cap_notes(self, schedule: Schedule) -> Iterable[str]:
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
    """The battery that a reserve or a lifetime rule belongs to."""
    return next(battery for battery in scenario.all(Battery) if battery.name in block.needs(scenario))


def midnights(time: TimeAxis) -> NDArray[np.bool_]:
    """Whether each step is the last of a local day."""
    return np.diff(time.local_edges // DAY) > 0
