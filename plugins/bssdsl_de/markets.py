"""The day-ahead auction and the intraday market."""

from collections.abc import Iterable
from datetime import date
from typing import Annotated, ClassVar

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


class _GermanSpotMarket(Spot):
    """A spot market whose product length follows the rules in force on each day of delivery."""

    product_lengths: ClassVar[ProductLengthHistory]

    product: Annotated[float, Unit("time"), POSITIVE, Calendar(may_be_short=True)] | None = None
    """How long a position holds. By default as on each day of delivery."""

    def products(self, time: TimeAxis) -> Periods:
        return self.product_lengths.products(time) if self.product is None else time.split(self.product)

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        yield from super().check(scenario)
        if self.product is None:
            yield from self.product_lengths.faults(scenario.time, may_be_short=True)


class GermanDayAhead(_GermanSpotMarket, kind="de.day_ahead"):
    """The day-ahead auction: hours, and quarter hours from 2025-10-01."""

    product_lengths = ProductLengthHistory("Europe/Berlin", 1.0, {date(2025, 10, 1): 0.25})


class GermanIntraday(_GermanSpotMarket, kind="de.intraday"):
    """The intraday auction, or an index of continuous trading, in quarter hours."""

    product_lengths = ProductLengthHistory("Europe/Berlin", 0.25)
