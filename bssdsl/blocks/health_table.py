"""The `health_table` kind: a supplier's state of health for each year of a battery's age."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import model_validator

from bssdsl.blocks.battery import battery_of
from bssdsl.blocks.fade import yearly_rule_faults
from bssdsl.core.block import Lifetime
from bssdsl.core.caveat import Caveat
from bssdsl.core.fields import FieldError, Share
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.yearly import Ageing, Wear
from bssdsl.series.axis import HOURS_PER_YEAR


class HealthTable(Lifetime, kind="health_table"):
    """Capacity follows a table by age, however the battery runs. It needs `finance.years`."""

    health: list[Share]
    """The state of health at the end of year 1, year 2 and so on."""
    end_of_life: Share | None = None
    """The state of health at which the battery ends. By default it runs on."""

    @model_validator(mode="after")
    def _health_falls(self) -> Self:
        if not self.health:
            raise FieldError("`health` is empty", "health", hint="write it like `[97 %, 95 %, 93 %]`")
        for year, (before, after) in enumerate(pairwise(self.health), 2):
            if after > before:
                message = f"`health` rises in year {year}, from {100 * before:g} % to {100 * after:g} %"
                hint = "list the first cells alone, and give added ones as the battery's `augmentation`"
                raise FieldError(message, "health", hint=hint)
        return self

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        return yearly_rule_faults(self, self.end_of_life, scenario)

    def health_at(self, age: float) -> float:
        """Interpolate the table at an age in years. After its end, the last year's loss goes on."""
        table = [1.0, *self.health]
        beyond = max(age - len(self.health), 0.0) * (table[-2] - table[-1])
        return float(np.interp(age, range(len(table)), table)) - beyond

    def ageing(self, schedule: Schedule) -> Ageing:
        allowed = 1 - (self.end_of_life or 0.0)

        def aged(wear: Wear, years: float) -> Wear:
            health = self.health_at(wear.age + years)
            return Wear(wear.age + years, (1 - health) / allowed, health)

        return aged

    def cycle_life(self, schedule: Schedule) -> None:
        return None

    def notes(self, schedule: Schedule) -> Iterable[str]:
        scenario, listed = schedule.scenario, len(self.health)
        oldest = min((scenario.finance.years or 1) - 1, (self.calendar or np.inf) / HOURS_PER_YEAR)
        if oldest > listed and self.health[-1] > (self.end_of_life or 0.0):
            yield Caveat(
                "beyond_table",
                f"`{self.name}` lists {listed} years, but the battery runs longer. Each later year loses as "
                f"much as the last of them. Extend `health`, or end it with `calendar = {listed} years`.",
            )
        if self.health[0] == 1 and self.health[-1] < 1:
            text = f"`{self.name}.health` starts at 100 %, but its first value is for the end of year 1."
            yield Caveat("implausible_value", f"{text} If that is the new battery's, remove it.")
        if scenario.dispatch.max_cycles is None:
            yield (
                f"`{self.name}` holds however hard `{battery_of(self, scenario).name}` runs. A supplier's "
                "table assumes a number of cycles: give that as `dispatch { max_cycles = … }`."
            )
