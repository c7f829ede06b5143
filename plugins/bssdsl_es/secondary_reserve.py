"""Spanish secondary reserve (aFRR): the capacity band, and the energy that is activated from it."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from bssdsl.plugin import (
    Between,
    Bidding,
    EnergyPrice,
    FieldError,
    Model,
    Money,
    Period,
    Periods,
    Schedule,
    Series,
    Site,
    TimeAxis,
    Unit,
    Violation,
)

Use = Annotated[Series, Unit("share"), Between(0, 1, percent=True)]


class SecondaryReserve(Bidding, kind="es.secondary_reserve"):
    """Separate up and down bids, each paid the band `price`. Called energy is settled at its own prices."""

    swings = True
    uses_connection = False

    product: Period | None = None
    """How long a bid holds. An hour by default."""
    up_use: Use | None = None
    """The share of the up bid that is called. None by default."""
    down_use: Use | None = None
    """The share of the down bid that is called. None by default."""
    up_price: EnergyPrice | None = None
    """Earned on called up energy."""
    down_price: EnergyPrice | None = None
    """Paid on called down energy."""

    @model_validator(mode="after")
    def _called_energy_has_a_price(self) -> Self:
        for pair in (("up_use", "up_price"), ("down_use", "down_price")):
            given = [name for name in pair if getattr(self, name) is not None]
            if len(given) == 1:
                raise FieldError(
                    f"`{pair[0]}` and `{pair[1]}` go together", *given, hint="give both or neither"
                )
        return self

    def products(self, time: TimeAxis) -> Periods:
        return time.split(self.product or 1.0)

    def uses(self) -> tuple[Series | float, Series | float]:
        return _or_zero(self.up_use), _or_zero(self.down_use)

    def build(self, model: Model, site: Site) -> None:
        up, down = self.bid(model, site, "up"), self.bid(model, site, "down")
        site.publish("up", up)
        site.publish("down", down)
        model.earn(self.rate(site.time) * (up + down))
        model.earn(self.called_up(site) * (site.time.hours * _or_zero(self.up_price)))
        model.pay(self.called_down(site) * (site.time.hours * _or_zero(self.down_price)))

    def audit(self, schedule: Schedule) -> Iterable[Violation | None]:
        yield from self.audit_bid(schedule, schedule.of(self, "up"), "up")
        yield from self.audit_bid(schedule, schedule.of(self, "down"), "down")

    def parts(self, schedule: Schedule) -> dict[str, Series]:
        """Return, for each step, the money from the band and from energy, and the kWh called each way."""
        hours = schedule.time.hours
        sold, bought = self.called_up(schedule) * hours, self.called_down(schedule) * hours
        return {
            "band": self.rate(schedule.time) * (schedule.of(self, "up") + schedule.of(self, "down")),
            "energy": sold * _or_zero(self.up_price) - bought * _or_zero(self.down_price),
            "called_up": sold,
            "called_down": bought,
        }

    def settle(self, schedule: Schedule) -> Money:
        parts = self.parts(schedule)
        return parts["band"] + parts["energy"]

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        return {"band": "money", "energy": "money", "called_up": "kWh", "called_down": "kWh"}

    def details(self, schedule: Schedule) -> dict[str, Any]:
        return {name: float(np.sum(values)) for name, values in self.parts(schedule).items()}


def _or_zero(series: Series | None) -> Series | float:
    return 0.0 if series is None else series
