"""The `generator` kind: PV, wind, or any plant whose available output is given."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

import numpy as np

from bssdsl.core.audit import Violation, at_least, at_most
from bssdsl.core.block import Asset, Money
from bssdsl.core.caveat import Caveat
from bssdsl.core.fields import NOT_NEGATIVE, EnergyPrice, FieldError, Power, Series, Unit
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.core.yearly import grown
from bssdsl.series.axis import HOURS_PER_YEAR
from bssdsl.solver.model import Expr, Model

# Wind farms, and PV on cold days, exceed the nameplate a little. A profile in percent exceeds it by far.
_PLAUSIBLE_PROFILE = 1.2


class Generator(Asset, kind="generator"):
    """A plant that can deliver `capacity * profile`."""

    yearly_fields = (*Asset.yearly_fields, "degradation")

    capacity: Power
    """The nameplate power."""
    profile: Annotated[Series, Unit("number"), NOT_NEGATIVE]
    """The output per unit of capacity."""
    curtail: bool = True
    """Whether it may deliver less than it could."""
    cost: EnergyPrice | None = None
    """A running cost on its output, shown as a stream of its own."""
    degradation: Annotated[float, Unit("1/time"), NOT_NEGATIVE] | None = None
    """With `finance.years`: how fast its output falls, such as `0.5 % / year`."""

    @property
    def available(self) -> Series:
        """The output before curtailment, in kW for each step."""
        return self.capacity * self.profile

    @property
    def is_active(self) -> bool:
        return bool(self.available.any())

    @property
    def is_stream(self) -> bool:
        return self.cost is not None

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        if (self.degradation or 0.0) * HOURS_PER_YEAR > 1 + 1e-12:
            hint = "write it as in `0.5 % / year`"
            yield FieldError("`degradation` must be at most 100 % a year", "degradation", hint=hint)

    def in_year(self, year: int) -> Self:
        left = max(1 - (self.degradation or 0.0) * HOURS_PER_YEAR, 0.0) ** (year - 1)
        cost = None if self.cost is None else self.cost * grown(self.opex_growth, year)
        return super().in_year(year).changed(profile=self.profile * left, cost=cost)

    @classmethod
    def is_fixed(cls, field: str) -> bool:
        return field == "degradation" or super().is_fixed(field)

    @classmethod
    def growth_field(cls, field: str) -> str | None:
        return "opex_growth" if field == "cost" else super().growth_field(field)

    def build(self, model: Model, site: Site) -> None:
        most = self.available
        output = Expr.of(most)
        if self.curtail:
            output = model.variable("output", upper=most, fields=("capacity", "profile"))
        site.supply(output, 0.0 if self.curtail else most, most, idle=most)
        site.publish("output", output)
        if self.cost is not None:
            model.pay(self.cost * site.time.hours * output)

    def implied(self, schedule: Schedule) -> dict[str, Series]:
        return {"output": self.available}

    def supplied(self, schedule: Schedule) -> Series:
        return schedule.of(self, "output")

    def audit(self, schedule: Schedule) -> Iterable[Violation | None]:
        output, most = self.supplied(schedule), self.available
        yield at_most("delivers more than it can", output, most)
        yield at_least("delivers less than it must", output, 0.0 if self.curtail else most, float(most.max()))

    def settle(self, schedule: Schedule) -> Money:
        return 0.0 if self.cost is None else -self.cost * schedule.time.hours * self.supplied(schedule)

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        return {"output": "kWh", "curtailed": "kWh"}

    def details(self, schedule: Schedule) -> dict[str, Any]:
        output, hours = self.supplied(schedule), schedule.time.hours
        return {
            "output": float(output.sum()) * hours,
            "curtailed": float((self.available - output).sum()) * hours,
        }

    def notes(self, schedule: Schedule) -> Iterable[str]:
        yield from super().notes(schedule)
        if (highest := np.max(self.profile)) > _PLAUSIBLE_PROFILE:
            yield Caveat(
                "implausible_value",
                f"`{self.name}` delivers up to {highest:.4g} times its capacity: "
                "check that `profile` is output per unit of capacity.",
            )
