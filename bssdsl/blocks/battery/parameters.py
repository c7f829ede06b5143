"""A battery's fields, their validation, and the limits and efficiencies that follow from them."""

import math
from collections.abc import Iterable, Iterator
from typing import Annotated, ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from bssdsl.blocks.battery.tables import at_full_power, check_auxiliary, check_capability, check_efficiency
from bssdsl.blocks.service import Service
from bssdsl.blocks.spot import trades_sequentially
from bssdsl.core.block import Asset, Lifetime
from bssdsl.core.fields import (
    NOT_NEGATIVE,
    POSITIVE,
    Between,
    Efficiency,
    FieldError,
    PlausibleRange,
    Power,
    Series,
    Share,
    Unit,
    builtin_value,
)
from bssdsl.core.scenario import Scenario
from bssdsl.core.strategy import OPTIMAL
from bssdsl.series.axis import HOURS_PER_YEAR, Periods, TimeAxis
from bssdsl.series.zones import DAY
from bssdsl.solver.model import Mask

_TABLES = ("efficiency_table", "auxiliary", "capability")

Level = Annotated[Share, PlausibleRange(0.02, 1)]
_AMBIENT = Between(-90, 80)
_Celsius: TypeAlias = Annotated[float, Unit("temperature"), _AMBIENT]
_Load: TypeAlias = Annotated[float, Unit("power"), NOT_NEGATIVE]
_Addition: TypeAlias = tuple[int, Annotated[float, Unit("energy")], Annotated[float, Unit("money")]]
# Each battery that may fail doubles the number of solves.
MOST_WITH_OUTAGES = 4


class BatteryTableFields(Asset):
    """The look-up tables of a detailed battery, which go beyond one efficiency and one power limit."""

    efficiency_table: list[tuple[Share, Share, Efficiency]] | None = None
    """In place of the efficiencies: rows of [share of the power, state of charge, one-way efficiency]."""
    auxiliary: Power | list[tuple[Share, _Celsius, _Load]] | None = None
    """What cooling and controls draw: a power, or rows of [share of the power, temperature, load]."""
    temperature: Annotated[Series, Unit("temperature"), _AMBIENT] | None = None
    """The outside temperature, at which `auxiliary` is read."""
    capability: list[tuple[Share, Share, Share]] | None = None
    """Rows of [state of charge, share of the charge power, share of the discharge power] that it can run."""

    @model_validator(mode="after")
    def _tables_are_valid(self) -> Self:
        if self.efficiency_table is not None:
            check_efficiency(self.efficiency_table)
        if self.capability is not None:
            check_capability(self.capability)
        rows = self.auxiliary if isinstance(self.auxiliary, list) else []
        if len({row[1] for row in rows}) > 1 and self.temperature is None:
            hint = "add `temperature = 20 degC`, or a series"
            raise FieldError(
                "`auxiliary` changes with the temperature, but none is given", "auxiliary", hint=hint
            )
        if self.temperature is not None and not isinstance(self.auxiliary, list):
            hint = "remove it; the temperature that ages the cells belongs in `lifetime: fade`"
            raise FieldError("`temperature` is only for an `auxiliary` table", "temperature", hint=hint)
        return self

    @property
    def tables(self) -> list[str]:
        """The names of the table fields that are set. Any one of them makes it a detailed battery."""
        return [name for name in _TABLES if getattr(self, name) is not None]


class BatteryParameters(BatteryTableFields):
    """The data of a `Battery`, from which its physics, its constraints and its audit are derived."""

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
    availability: Annotated[float, Unit("share"), Between(0, 1, above=True, percent=True)] = 1.0
    """The share of the time without an unplanned outage. For the rest, the site runs without the battery."""
    augmentation: list[_Addition] | None = None
    """With `finance.years`: rows of [project year, energy, cost]. The cells are added as that year starts."""

    health: float = Field(default=1.0, exclude=True)
    """The share of `energy` that is left. No spec writes it: a run over several years sets it."""

    linear: ClassVar[bool] = False
    """Whether this is the linearised copy of a detailed battery, on which the optimiser plans.

    It is False for every battery of a spec.
    """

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

    @model_validator(mode="after")
    def _additions_are_valid(self) -> Self:
        for year, energy, cost in builtin_value(self, "augmentation") or ():
            if not 2 <= year <= 100:
                hint = "count project years from 1; what is there in year 1 belongs in `energy` and `capex`"
                raise FieldError(
                    f"cells can be added in years 2 to 100, not {year}", "augmentation", hint=hint
                )
            if energy < 0 or cost < 0:
                message = f"the energy and the cost of year {year} must not be negative"
                raise FieldError(message, "augmentation", hint="write a row like `[8, 10 MWh, 900_000 EUR]`")
        return self

    @classmethod
    def is_fixed(cls, field: str) -> bool:
        return field == "energy" or super().is_fixed(field)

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
        yield from self._table_faults(scenario)
        failing = [battery for battery in scenario.all(BatteryParameters) if availability_of(battery) < 1]
        if any(battery is self for battery in failing[MOST_WITH_OUTAGES:]):
            message = f"at most {MOST_WITH_OUTAGES} batteries can have an `availability`"
            yield FieldError(message, "availability", hint="join equal batteries into one block")
        if self.soc_daily is not None and scenario.time.misfit(24.0):
            message = "`soc_daily` fixes the level at midnight, but a midnight falls within a step"
            yield FieldError(message, "soc_daily", hint="use a `step` that divides an hour, and start on one")
        fixed_twice = self.soc_daily is not None and midnights(scenario.time)[-1]
        if fixed_twice and self.soc_end not in (None, "free", self.soc_daily):
            message = "the horizon ends at midnight, where `soc_daily` and `soc_end` differ"
            yield FieldError(message, "soc_end", "soc_daily", hint="remove `soc_end`")

    @property
    def in_project(self) -> bool:
        """Whether the battery is part of the investment: it is, even with no `capex`, unless `existing`."""
        return not self.existing

    @property
    def eta_charge(self) -> float:
        """The charging efficiency, as a fraction. With `efficiency_table`, its mean at full power."""
        return self.charge_efficiency or self._one_way_efficiency

    @property
    def eta_discharge(self) -> float:
        """The discharging efficiency, as a fraction. With `efficiency_table`, its mean at full power."""
        return self.discharge_efficiency or self._one_way_efficiency

    @property
    def _one_way_efficiency(self) -> float:
        if self.efficiency_table:
            return at_full_power(tuple(self.efficiency_table), self.soc_min, self.soc_max)
        return math.sqrt(self.round_trip_efficiency or 1.0)

    @property
    def rated_charge(self) -> Series:
        """The limit on charging as written, in kW for each step, on the side that `limits_at` names."""
        return np.asarray(self.charge_power if self.power is None else self.power)

    @property
    def rated_discharge(self) -> Series:
        """The limit on discharging as written, in kW for each step, on the side that `limits_at` names."""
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
        """The limit on charging at the grid side, in kW for each step."""
        return self.most_charge if self._overrides("most_charge") else self._grid_side_charge

    @property
    def max_discharge_power(self) -> Series:
        """The limit on discharging at the grid side, in kW for each step."""
        return self.most_discharge if self._overrides("most_discharge") else self._grid_side_discharge

    # A subclass may override a limit under either name, so each name defers to the other. If the old name is
    # overridden, its property here is reached only through `super()`, and deferring again would never end.
    @property
    def most_charge(self) -> Series:
        """Old name of `max_charge_power`."""
        return self._grid_side_charge if self._overrides("most_charge") else self.max_charge_power

    @property
    def most_discharge(self) -> Series:
        """Old name of `max_discharge_power`."""
        return self._grid_side_discharge if self._overrides("most_discharge") else self.max_discharge_power

    def _overrides(self, name: str) -> bool:
        return getattr(type(self), name) is not getattr(BatteryParameters, name)

    @property
    def _grid_side_charge(self) -> Series:
        return self.rated_charge * (self.stored_per_rated / self.eta_charge)

    @property
    def _grid_side_discharge(self) -> Series:
        return self.rated_discharge * (self.drawn_per_rated * self.eta_discharge)

    @property
    def capacity(self) -> float:
        """The kWh that the cells hold at their present `health`.

        A state of charge is a share of this, whereas a full cycle is measured against `energy`.
        """
        return self.energy * self.health

    @property
    def floor(self) -> float:
        """The lowest stored energy that `soc_min` allows, in kWh."""
        return self.soc_min * self.capacity

    @property
    def ceiling(self) -> float:
        """The highest stored energy that `soc_max` allows, in kWh."""
        return self.soc_max * self.capacity

    @property
    def opening(self) -> float | None:
        """The stored energy at the start in kWh, or None if the solver picks it."""
        share = self.soc_start if self.soc_daily is None else self.soc_daily
        return None if share is None else share * self.capacity

    @property
    def is_cyclic(self) -> bool:
        """Whether the solver picks the stored energy at the start, and must return to it at the end."""
        return self.opening is None and self.soc_end is None

    def fixed_levels(self, time: TimeAxis) -> Series:
        """Return the stored energy in kWh at which each step must end, with NaN where it is free."""
        levels = np.full(time.steps, np.nan)
        if self.soc_end is None and self.opening is not None:
            levels[-1] = self.opening
        elif isinstance(self.soc_end, float):
            levels[-1] = self.soc_end * self.capacity
        if self.soc_daily is not None:
            levels[midnights(time)] = self.soc_daily * self.capacity
        return levels

    def fixed_edges(self, time: TimeAxis) -> Series:
        """Return the fixed stored energy at the start, and then `fixed_levels`: `steps + 1` values."""
        return np.append(np.nan if self.opening is None else self.opening, self.fixed_levels(time))

    def lifetime(self, scenario: Scenario) -> Lifetime | None:
        """Return the battery's degradation model, or None if it has none."""
        return next(iter(scenario.attached(Lifetime, self)), None)

    def sunk_floor(self, scenario: Scenario) -> Series:
        """The kWh by which ageing within the horizon has lowered `floor` after each step."""
        lifetime, time = self.lifetime(scenario), scenario.time
        return self.floor * (np.ones(time.steps) - (lifetime.floor_share(time) if lifetime else 1.0))

    def cycle_cap(self, scenario: Scenario) -> tuple[Periods, Series | float] | None:
        """Return the periods of `dispatch.max_cycles` and their throughput limit, or None without a cap.

        The limit is in kWh: one value for each period, or one for all. A period of a year or longer is pro
        rata.
        """
        cap, time = scenario.dispatch.max_cycles, scenario.time
        if cap is None or cap.per is None:
            return None
        allowance = float(cap.value) * cap.per * self.energy
        if cap.per < HOURS_PER_YEAR:
            return time.split(cap.per), allowance
        periods = time.billing_periods(cap.per)
        most = allowance * periods.covered * time.calendar_weight(cap.per, periods)
        return periods, most if np.ptp(most) else float(most[0])

    def _table_faults(self, scenario: Scenario) -> Iterator[FieldError]:
        if not self.tables:
            return
        if isinstance(self.auxiliary, list):
            ratings = np.concatenate([self.max_charge_power, self.max_discharge_power])
            try:
                check_auxiliary(self.auxiliary, float(ratings[ratings > 0].min(initial=np.inf)))
            except FieldError as fault:
                yield fault
        for conflict, hint in self._table_conflicts(scenario):
            yield FieldError(f"`{self.tables[0]}` does not go with {conflict}", *self.tables, hint=hint)

    def _table_conflicts(self, scenario: Scenario) -> Iterator[tuple[str, str]]:
        """Yield each feature of the scenario that tables cannot be combined with, and a hint."""
        dispatch, lifetime = scenario.dispatch, self.lifetime(scenario)
        plain = "use a battery without tables there"
        if self.limits_at == "cells":
            yield "`limits_at = cells`", "the tables are by the power at the grid side: remove `limits_at`"
        for service in scenario.attached(Service, self):
            if service.moves_level:
                yield f"`{service.name}`, whose called energy moves the level", plain
        if dispatch.strategy == OPTIMAL and trades_sequentially(scenario):
            yield "`trading = sequential`", plain
        if (
            self.efficiency_table
            and dispatch.max_cycles is not None
            and lifetime
            and lifetime.counts != "stored"
        ):
            yield f"`max_cycles` on throughput counted as `{lifetime.counts}`", "count it as `stored`"


def availability_of(battery: BatteryParameters) -> float:
    """Return the share of the time in which the battery is in service."""
    return builtin_value(battery, "availability") or 1.0


def midnights(time: TimeAxis) -> Mask:
    """Return, for each step, whether it is the last of a local day."""
    return np.diff(time.local_edges // DAY) > 0
