"""The fields of a detailed battery, and what they do not go with."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Self, TypeAlias

import numpy as np
from pydantic import Field, SkipValidation, model_validator

from bssdsl.blocks.battery.physics import Trajectory
from bssdsl.blocks.battery.tables import check_auxiliary, check_capability, check_efficiency
from bssdsl.blocks.service import Service
from bssdsl.blocks.spot import clears_in_turn
from bssdsl.core.block import Asset
from bssdsl.core.fields import NOT_NEGATIVE, Between, Efficiency, FieldError, Power, Series, Share, Unit
from bssdsl.core.scenario import Scenario
from bssdsl.core.strategy import OPTIMAL

if TYPE_CHECKING:
    from bssdsl.blocks.battery.kind import Battery

TABLES = ("efficiency_table", "auxiliary", "capability")

_AMBIENT = Between(-90, 80)
_Celsius: TypeAlias = Annotated[float, Unit("temperature"), _AMBIENT]
_Load: TypeAlias = Annotated[float, Unit("power"), NOT_NEGATIVE]


class BatteryTableFields(Asset):
    """What a battery may say beyond one efficiency and one power."""

    efficiency_table: list[tuple[Share, Share, Efficiency]] | None = None
    """In place of the efficiencies: rows of [share of the power, state of charge, one-way efficiency]."""
    auxiliary: Power | list[tuple[Share, _Celsius, _Load]] | None = None
    """What cooling and controls draw: a power, or rows of [share of the power, temperature, load]."""
    temperature: Annotated[Series, Unit("temperature"), _AMBIENT] | None = None
    """The outside temperature, at which `auxiliary` is read."""
    capability: list[tuple[Share, Share, Share]] | None = None
    """Rows of [state of charge, share of the charge power, share of the discharge power] that it can run."""

    # No spec writes these. The optimiser plans with `linear`, and settles the site around a `course`.
    linear: bool = Field(default=False, exclude=True)
    course: SkipValidation[Trajectory | None] = Field(default=None, exclude=True)

    @model_validator(mode="after")
    def _tables_are_whole(self) -> Self:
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
        """The fields that make it a detailed battery."""
        return [name for name in TABLES if getattr(self, name) is not None]


def detail_faults(battery: Battery, scenario: Scenario) -> Iterator[FieldError]:
    if not battery.tables:
        return
    if isinstance(battery.auxiliary, list):
        ratings = np.concatenate([battery.max_charge_power, battery.max_discharge_power])
        try:
            check_auxiliary(battery.auxiliary, float(ratings[ratings > 0].min(initial=np.inf)))
        except FieldError as fault:
            yield fault
    for clash, way_out in _clashes(battery, scenario):
        yield FieldError(f"`{battery.tables[0]}` does not go with {clash}", *battery.tables, hint=way_out)


def _clashes(battery: Battery, scenario: Scenario) -> Iterator[tuple[str, str]]:
    dispatch, rule = scenario.dispatch, battery.lifetime(scenario)
    plain = "use a battery without tables there"
    if battery.limits_at == "cells":
        yield "`limits_at = cells`", "the tables are by the power at the grid side: remove `limits_at`"
    for service in scenario.attached(Service, battery):
        if service.moves_level:
            yield f"`{service.name}`, whose called energy moves the level", plain
    if dispatch.strategy == OPTIMAL and clears_in_turn(scenario):
        yield "`trading = sequential`", plain
    if battery.efficiency_table and dispatch.max_cycles is not None and rule and rule.counts != "stored":
        yield f"`max_cycles` on throughput counted as `{rule.counts}`", "count it as `stored`"
