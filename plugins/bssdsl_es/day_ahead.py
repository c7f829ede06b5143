"""The Iberian day-ahead auction."""

from collections.abc import Iterable
from datetime import date
from typing import Annotated

from bssdsl.plugin import (
    POSITIVE,
    Calendar,
    FieldError,
    Periods,
    ProductLengthHistory,
    Scenario,
    Spot,
    TimeAxis,
    Unit,
)

_PRODUCT_LENGTHS = ProductLengthHistory("Europe/Madrid", 1.0, {date(2025, 10, 1): 0.25})


class IberianDayAhead(Spot, kind="es.day_ahead"):
    """The day-ahead auction of the Iberian market: hours, and quarter hours from 2025-10-01."""

    product: Annotated[float, Unit("time"), POSITIVE, Calendar(may_be_short=True)] | None = None
    """How long a position holds. By default as on each day of delivery."""

    def products(self, time: TimeAxis) -> Periods:
        return _PRODUCT_LENGTHS.products(time) if self.product is None else time.split(self.product)

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        yield from super().check(scenario)
        if self.product is None:
            yield from _PRODUCT_LENGTHS.faults(scenario.time, may_be_short=True)
