"""The capacity auctions for balancing reserve."""

from collections.abc import Iterable
from datetime import date
from typing import Annotated, ClassVar, Literal

import numpy as np

from bssdsl.plugin import (
    NOT_NEGATIVE,
    FieldError,
    Period,
    Periods,
    ProductLengthHistory,
    Reserve,
    Scenario,
    Schedule,
    TimeAxis,
    Unit,
)

_FCR_15_MINUTES = date(2019, 5, 9)
_AFRR_DAILY = date(2018, 7, 12)
# Real prices change with nearly every product. One price for more products than this suggests that it was
# quoted for a day (six products of 4 hours) or for a week (seven days).
_PRODUCTS_TO_A_PRICE = 5


class _ReserveAuction(Reserve):
    """A reserve whose product length follows the rules in force on each day of delivery."""

    product_lengths: ClassVar[ProductLengthHistory]

    product: Period | None = None  # type: ignore[assignment]
    """How long a bid holds. By default as on each day of delivery."""

    def products(self, time: TimeAxis) -> Periods:
        return self.product_lengths.products(time) if self.product is None else time.split(self.product)

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        yield from super().check(scenario)
        if self.product is None:
            yield from self.product_lengths.faults(scenario.time)

    def notes(self, schedule: Schedule) -> Iterable[str]:
        yield from super().notes(schedule)
        if self.product is not None or not self.paid_per_product:
            return
        time, products = schedule.time, self.products(schedule.time)
        price = np.broadcast_to(self.price.value, time.steps)
        changes = int(np.count_nonzero(np.diff(price)))
        if len(products) > _PRODUCTS_TO_A_PRICE * (changes + 1):
            yield (
                f"`{self.name}` pays its price for each of {len(products):,} products, though it seldom or "
                "never changes. If it was quoted for a longer time, write it per time, as in `EUR/MW/week`."
            )


class Fcr(_ReserveAuction, kind="de.fcr"):
    """Frequency containment reserve: weeks until 2019-06-30, days until 2020-06-30, then 4 hours."""

    product_lengths = ProductLengthHistory(
        "Europe/Berlin", 168.0, {date(2019, 7, 1): 24.0, date(2020, 7, 1): 4.0}
    )

    direction: Literal["symmetric"] = "symmetric"
    """A bid holds both directions and is paid once."""
    sustain: Annotated[float, Unit("time"), NOT_NEGATIVE] = 0.25
    """How long the battery must be able to deliver the whole bid, each way."""

    def notes(self, schedule: Schedule) -> Iterable[str]:
        yield from super().notes(schedule)
        if "sustain" not in self.model_fields_set and self.product_lengths.steps_before(
            schedule.time, _FCR_15_MINUTES
        ):
            yield (
                f"`{self.name}` holds 15 minutes of energy, but until May 2019 the system operators asked "
                "batteries for 30: set `sustain = 30 min` to follow them."
            )


class Afrr(_ReserveAuction, kind="de.afrr"):
    """Automatic frequency restoration reserve, in products of 4 hours. Only capacity is paid for."""

    product_lengths = ProductLengthHistory("Europe/Berlin", 168.0, {_AFRR_DAILY: 4.0})

    direction: Literal["up", "down"]
    """The two are auctioned apart: write one block for each."""
    sustain: Annotated[float, Unit("time"), NOT_NEGATIVE] = 1.0
    """How long the battery must be able to deliver the whole bid."""

    def notes(self, schedule: Schedule) -> Iterable[str]:
        yield from super().notes(schedule)
        yield f"`{self.name}` counts capacity only: called energy neither earns nor moves the stored level."
        if self.product is None and self.product_lengths.steps_before(schedule.time, _AFRR_DAILY):
            yield (
                f"Before {_AFRR_DAILY}, aFRR was sold as a peak and an off-peak product for each week: "
                f"`{self.name}` bids the same in both."
            )
