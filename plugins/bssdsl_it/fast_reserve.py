"""Terna's fast frequency reserve."""

from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np

from bssdsl.plugin import (
    HOURS_PER_YEAR,
    NOT_NEGATIVE,
    POSITIVE,
    FieldError,
    Model,
    Money,
    Scenario,
    Schedule,
    Series,
    Service,
    Share,
    Site,
    Unit,
    Violation,
    battery_of,
    equal,
)
from bssdsl_it.contracts import AvailabilityContract


class FastReserve(AvailabilityContract, Service, kind="it.fast_reserve"):
    """A share of a battery's power, held both ways in the mandatory hours for a yearly payment."""

    price: Annotated[float, Unit("money/power/time")] = 64.890 / HOURS_PER_YEAR
    """The payment on the power held. By default 64,890 EUR/MW/year."""
    years: Annotated[int, POSITIVE] | None = 3
    """With `finance.years`: how many years the contract runs."""
    share: Share = 0.2
    """The share of the battery's power that is held."""
    sustain: Annotated[float, Unit("time"), NOT_NEGATIVE] = 0.25
    """How long it must be deliverable, each way."""

    @property
    def sustain_hours(self) -> float:
        return self.sustain

    def power(self, scenario: Scenario) -> float:
        """Return the contracted power in kW."""
        battery = battery_of(self, scenario)
        return self.share * float(np.minimum(battery.rated_charge, battery.rated_discharge).max())

    def held(self, scenario: Scenario) -> Series:
        """Return the power held in each direction, in kW for each step."""
        return self.power(scenario) * self.mandatory

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        yield from self.contract_faults(scenario)
        name = battery_of(self, scenario).name
        alike = [each for each in scenario.all(FastReserve) if battery_of(each, scenario).name == name]
        # Each is paid for the whole year, so hours that do not overlap would still sell the power twice.
        if self is alike[-1] and (total := sum(each.share for each in alike)) > 1 + 1e-9:
            message = f"the fast reserves together sell {100 * total:g} % of the power of `{name}`"
            yield FieldError(message, "share", hint="lower their `share` to 100 % in all")

    def build(self, model: Model, site: Site) -> None:
        for side in ("up", "down"):
            site.publish(side, self.held(site.scenario))
        model.earn(self.rate(site.time) * self.power(site.scenario))

    def implied(self, schedule: Schedule) -> dict[str, Series]:
        return dict.fromkeys(("up", "down"), self.held(schedule.scenario))

    def audit(self, schedule: Schedule) -> Iterable[Violation | None]:
        for side in ("up", "down"):
            yield equal(
                "holds other than its contract says", schedule.of(self, side), self.held(schedule.scenario)
            )

    def settle(self, schedule: Schedule) -> Money:
        return self.rate(schedule.time) * self.power(schedule.scenario)

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        return {"hours_a_year": "h"}

    def details(self, schedule: Schedule) -> dict[str, Any]:
        return {"held_kw": self.power(schedule.scenario), "hours_a_year": self.hours_a_year(schedule.time)}

    def notes(self, schedule: Schedule) -> Iterable[str]:
        return self.contract_notes(schedule.time)
