"""A subscription to a power, with a price on the energy drawn above it."""

from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np

from bssdsl.plugin import (
    HOURS_PER_YEAR,
    NOT_NEGATIVE,
    POSITIVE,
    Calendar,
    Expr,
    FieldError,
    Model,
    Money,
    Quantity,
    Scenario,
    Schedule,
    Series,
    Site,
    Tariff,
    TimeAxis,
    Unit,
    dimension,
)


class SubscribedCapacity(Tariff, kind="no.subscribed_capacity"):
    """A yearly price for each subscribed kW, and an excess price on each kWh imported above it."""

    price: Annotated[Quantity, Unit("money/power/time", "money/power"), NOT_NEGATIVE]
    """For a year, as `689 NOK/kW/year` or `689 NOK/kW`. A shorter horizon pays pro rata."""
    excess_price: Annotated[Series, Unit("money/energy"), NOT_NEGATIVE]
    """Paid on the energy of each hour that lies above the subscription."""
    subscribed: Annotated[float, Unit("power"), NOT_NEGATIVE] | None = None
    """By default the cheapest one for the horizon; the baseline chooses its own. A `window` needs it."""
    average_over: Annotated[float, Unit("time"), POSITIVE, Calendar(may_be_short=True)] = 1.0
    """The clock window over which the meter averages."""

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        if self.subscribed is None and scenario.dispatch.window is not None:
            yield FieldError(
                f"`{self.name}` needs `subscribed` under a rolling `window`, which is too short to pick it",
                hint="solve once without `window`, and give the `subscribed` that its `details` show",
            )

    def rate(self, time: TimeAxis) -> float:
        """Return what one subscribed kW costs over the horizon."""
        hourly = self.price.dimension.fits(dimension("money/power/time"))
        return float(np.mean(self.price.value)) * (HOURS_PER_YEAR if hourly else 1.0) * time.years

    def excess_rates(self, time: TimeAxis) -> Series:
        """Return what one kW above the subscription costs in each interval of the meter."""
        return time.split(self.average_over).sum(self.excess_price) * time.hours

    def build(self, model: Model, site: Site) -> None:
        time, meter = site.time, site.time.split(self.average_over)
        level = (
            model.variable("level", over=time.whole())
            if self.subscribed is None
            else Expr.of(self.subscribed)
        )
        excess = model.variable("excess", over=meter)
        metered = site.imported.sum_by(meter.of_step, len(meter)) / meter.steps
        model.require("covers_import", level + excess >= metered, over=meter)
        model.pay(self.rate(time) * level)
        model.pay(self.excess_price * time.hours * excess[meter.of_step])

    def level(self, schedule: Schedule) -> float:
        """Return the subscription in kW: as given, or else the cheapest one for this schedule.

        One more kW pays as long as the excess charges that it saves are above its own price.
        """
        if self.subscribed is not None:
            return self.subscribed
        metered = schedule.time.split(self.average_over).mean(schedule.imported)
        order = np.argsort(-metered)
        pays = self.excess_rates(schedule.time)[order].cumsum() > self.rate(schedule.time)
        return float(metered[order][pays].max(initial=0.0))

    def excess(self, schedule: Schedule) -> Series:
        """Return the kWh above the subscription in each step."""
        meter = schedule.time.split(self.average_over)
        above = np.maximum(meter.mean(schedule.imported) - self.level(schedule), 0.0)
        return above[meter.of_step] * schedule.time.hours

    def settle(self, schedule: Schedule) -> Money:
        subscription = self.rate(schedule.time) * self.level(schedule)
        return -subscription / schedule.time.steps - self.excess_price * self.excess(schedule)

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        return {
            "subscribed": "kW",
            "subscription_cost": "money",
            "excess_energy": "kWh",
            "excess_cost": "money",
        }

    def details(self, schedule: Schedule) -> dict[str, Any]:
        return {
            "subscribed": self.level(schedule),
            "subscription_cost": self.rate(schedule.time) * self.level(schedule),
            "excess_energy": float(self.excess(schedule).sum()),
            "excess_cost": float((self.excess_price * self.excess(schedule)).sum()),
        }

    def notes(self, schedule: Schedule) -> Iterable[str]:
        if self.subscribed is None and not schedule.scenario.knows_prices:
            yield f"`{self.name}` picks its subscription in hindsight: `subscribed` fixes it beforehand."
        if self.average_over < schedule.time.hours:
            yield f"`{self.name}` meters shorter windows than a step, so the true excess may be higher."
