"""The `fade` kind: a degradation model with cycle ageing and Arrhenius calendar ageing."""

import math
from collections.abc import Iterable, Iterator
from typing import Annotated, Any

import numpy as np

from bssdsl.blocks.battery import battery_of
from bssdsl.core.block import Lifetime
from bssdsl.core.fields import NOT_NEGATIVE, Between, FieldError, Series, Share, Unit
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.yearly import Ageing, Wear

_GAS_CONSTANT = 8.314462618  # J/(mol K)
_KELVIN_AT_ZERO = 273.15
_USUAL_TEMPERATURE = 25.0

Number = Annotated[float, Unit("number"), NOT_NEGATIVE]


class Fade(Lifetime, kind="fade"):
    """Capacity is lost with each charge, and with the square root of age. It needs `finance.years`."""

    temperature: Annotated[Series, Unit("temperature"), Between(-50, 80)] | None = None
    """The temperature of the cells; 25 degC by default."""
    end_of_life: Share | None = None
    """The state of health at which the battery ends. By default it runs on."""
    cycle_fade: Share = 3.57e-5
    """The share of the capacity that one full, slow charge costs."""
    rate_factor: Annotated[float, Unit("number"), Between(0, 10)] = 0.465
    """A charge at C-rate c costs `e^(rate_factor * c)` times as much."""
    calendar_fade: Number = 99.43e3
    """Age costs `calendar_fade * e^(-activation_energy / (R * T))` times the root of the age in months."""
    activation_energy: Number = 42_577.0
    """In J/mol, as a plain number."""

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        return yearly_rule_faults(self, self.end_of_life, scenario)

    def by_cycling(self, schedule: Schedule) -> float:
        """Return the fraction of the nameplate capacity that a year of cycling like `schedule` costs."""
        battery = battery_of(self, schedule.scenario)
        cycles = battery.throughput(schedule) / battery.energy
        stress = np.exp(np.minimum(self.rate_factor * cycles / schedule.time.hours, 100.0))
        return self.cycle_fade * float((cycles * stress).sum()) / schedule.time.years

    @property
    def by_age(self) -> float:
        """The fraction of the nameplate capacity that the first year of calendar ageing costs."""
        celsius = _USUAL_TEMPERATURE if self.temperature is None else self.temperature
        pace = np.exp(-self.activation_energy / (_GAS_CONSTANT * (celsius + _KELVIN_AT_ZERO)))
        return self.calendar_fade * float(np.mean(pace)) * math.sqrt(12)

    def ageing(self, schedule: Schedule) -> Ageing:
        cycling, by_age, allowed = self.by_cycling(schedule), self.by_age, 1 - (self.end_of_life or 0.0)

        def aged(wear: Wear, years: float) -> Wear:
            age = wear.age + years
            health = wear.health - cycling * years - by_age * (math.sqrt(age) - math.sqrt(wear.age))
            return Wear(age, (1 - health) / allowed, health)

        return aged

    def cycle_life(self, schedule: Schedule) -> float | None:
        cycling, by_age = self.by_cycling(schedule), self.by_age
        if self.end_of_life is None or cycling == by_age == 0:
            return None
        allowed = 1 - self.end_of_life
        # The loss is a quadratic in the root of the age.
        return (2 * allowed / (by_age + math.sqrt(by_age**2 + 4 * cycling * allowed))) ** 2

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        return {"cycle_loss": "%", "calendar_loss": "%"}

    def details(self, schedule: Schedule) -> dict[str, Any]:
        return {"cycle_loss": self.by_cycling(schedule), "calendar_loss": self.by_age}


def yearly_rule_faults(rule: Lifetime, end_of_life: float | None, scenario: Scenario) -> Iterator[FieldError]:
    """Yield the errors of a rule under which capacity falls by year, and which need not end the battery."""
    if scenario.finance.years is None:
        yield FieldError(
            f"`{rule.name}` fades the battery from year to year, but only one year is run",
            hint="add `finance { years = 20 }`, or use `lifetime: throughput`",
        )
    if rule.replacement_cost is not None and end_of_life is None and rule.calendar is None:
        message = f"`replacement_cost` needs an end of life, and {rule.kind} has none by default"
        yield FieldError(message, "replacement_cost", hint="add `end_of_life = 80 %`, or a `calendar`")
    if end_of_life == 1:
        yield FieldError("`end_of_life` must be below 100 %", "end_of_life", hint="80 % is common")
