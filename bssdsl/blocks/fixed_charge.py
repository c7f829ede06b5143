"""The `fixed_charge` kind: a standing charge."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import Field

from bssdsl.core.block import Money, Tariff
from bssdsl.core.fields import ByCalendar, Series, Unit
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.series.axis import HOURS_PER_YEAR, TimeAxis
from bssdsl.solver.model import Model


class FixedCharge(Tariff, kind="fixed_charge"):
    """A cost that no schedule changes."""

    price: Annotated[Series, Unit("money/time"), ByCalendar("by_calendar")]
    """Money per time, such as `120 EUR/month`."""

    by_calendar: bool = Field(default=False, exclude=True)
    """Whether `price` was written per month or year, and so costs the same in a leap year.

    No spec writes it: it follows from the unit of `price`.
    """

    def cost(self, time: TimeAxis) -> Series:
        """Return the charge for each step, in the spec's currency."""
        hours = time.years * HOURS_PER_YEAR / time.steps if self.by_calendar else time.hours
        return self.price * hours

    def build(self, model: Model, site: Site) -> None:
        model.pay(self.cost(site.time))

    def settle(self, schedule: Schedule) -> Money:
        return -self.cost(schedule.time)

    def notes(self, schedule: Schedule) -> Iterable[str]:
        scenario = schedule.scenario
        if scenario.project and self.price.any() and scenario.without(scenario.project).blocks:
            yield (
                f"The site pays `{self.name}` without the project too, so it does not change the return. "
                "A charge that the project causes belongs in an asset's `opex`."
            )
