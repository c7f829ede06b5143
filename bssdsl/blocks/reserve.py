"""The `reserve` kind, and the bidding rules that every reserve market shares."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

import numpy as np

from bssdsl.blocks.battery import Battery, battery_of
from bssdsl.blocks.service import Service
from bssdsl.core.audit import Violation, at_least, at_most, equal
from bssdsl.core.block import Money
from bssdsl.core.caveat import Caveat
from bssdsl.core.fields import NOT_NEGATIVE, POSITIVE, Period, Price, Series, Share, Unit
from bssdsl.core.protocols import Flows, Values
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.language.dimensions import dimension
from bssdsl.language.units import Quantity
from bssdsl.series.axis import Periods, TimeAxis
from bssdsl.solver.model import Expr, Model

Direction = Literal["up", "down", "symmetric"]
"""The direction of a reserve bid: `up` delivers power, `down` absorbs it, and `symmetric` does both."""


class Bidding(Service):
    """A service sold in bids that are constant over each product: the base of every reserve."""

    price: Annotated[Quantity, Unit("money/power/time", "money/power"), Price()]
    """Per power and time it is paid for the hours held; per power, for each product."""
    sustain: Annotated[float, Unit("time"), NOT_NEGATIVE]
    """How long the battery must be able to deliver the whole bid."""
    max_share: Share = 1.0
    """The largest bid, as a share of the battery's power."""
    min_bid: Annotated[float, Unit("power"), NOT_NEGATIVE] = 0.0
    """A bid is zero, or at least this."""
    bid_step: Annotated[float, Unit("power"), POSITIVE] | None = None
    """A bid is a whole multiple of this."""

    @property
    def sustain_hours(self) -> float:
        return self.sustain

    @property
    def paid_per_product(self) -> bool:
        """Whether `price` is paid once for each product, rather than for each hour held."""
        return not self.price.dimension.fits(dimension("money/power/time"))

    def products(self, time: TimeAxis) -> Periods:
        """Return the periods over which a bid is constant. By default each step is one."""
        return time.split(None)

    def rate(self, time: TimeAxis) -> Series:
        """Return the money that a bid of one kW earns in each step."""
        price: Series = np.broadcast_to(self.price.value, time.steps)
        if not self.paid_per_product:
            return price * time.hours
        products = self.products(time)
        return price * products.spread(products.covered)

    def largest(self, battery: Battery, direction: Direction) -> Series:
        """Return the largest bid allowed, in kW for each step."""
        up, down = battery.rated_discharge, battery.rated_charge
        power = {"up": up, "down": down, "symmetric": np.minimum(up, down)}[direction]
        # A bid that may stop the opposite flow spans full charge to full discharge, unless a share caps it.
        return up + down if self.swings and self.max_share == 1 else self.max_share * power

    def bid(self, model: Model, site: Site, direction: Direction) -> Expr:
        """Add one bid variable for each product, and return the bid in kW for each step.

        It keeps `max_share`, `min_bid` and `bid_step`. The caller must publish it as `up` or `down`, and earn
        on it.
        """
        products = self.products(site.time)
        most = products.min(self.largest(battery_of(self, site.scenario), direction))
        bid = model.variable(f"{direction}_bid", over=products, upper=most, fields=("max_share",))
        if self.bid_step is not None:
            most_lots = np.floor(most / self.bid_step + 1e-9)
            lots = model.variable(f"{direction}_lots", over=products, upper=most_lots, integer=True)
            model.require(
                f"{direction}_whole", bid == self.bid_step * lots, over=products, fields=("bid_step",)
            )
        if self.min_bid > (self.bid_step or 0.0):
            bidding = model.variable(f"{direction}_bidding", over=products, upper=1, integer=True)
            model.require(
                f"{direction}_least", bid >= self.min_bid * bidding, over=products, fields=("min_bid",)
            )
            model.require(f"{direction}_or_none", bid <= most * bidding, over=products, fields=("min_bid",))
        return bid[products.of_step]

    def audit_bid(self, schedule: Schedule, bid: Series, direction: Direction) -> Iterable[Violation | None]:
        """Check a finished `bid`, in kW for each step, against the limits that the method `bid` sets."""
        products = self.products(schedule.time)
        most = self.largest(battery_of(self, schedule.scenario), direction)
        size = float(most.max())
        yield at_least("bids below zero", bid, 0.0, size)
        yield at_most("bids above `max_share`", bid, most)
        yield equal("changes its bid within a product", bid, bid[products.first][products.of_step], size)
        yield at_most("bids below `min_bid`", np.minimum(bid, self.min_bid - bid), 0.0, size)
        if self.bid_step is not None:
            yield equal("bids between steps", bid, self.bid_step * np.round(bid / self.bid_step), size)

    def implied(self, schedule: Schedule) -> dict[str, Series]:
        return {side: np.zeros(schedule.time.steps) for side in ("up", "down")}

    def notes(self, schedule: Schedule) -> Iterable[str]:
        battery = battery_of(self, schedule.scenario)
        most = max(self.largest(battery, "up").max(), self.largest(battery, "down").max())
        step = self.bid_step
        smallest = self.min_bid if step is None else step * max(1.0, np.ceil(self.min_bid / step - 1e-9))
        if smallest > most * (1 + 1e-9):
            text = f"`{self.name}` earns nothing: its smallest bid is more than `{battery.name}` can offer."
            yield Caveat("earns_nothing", text)
        time = schedule.time
        products, price = self.products(time), np.broadcast_to(self.price.value, time.steps)
        if self.paid_per_product and not np.allclose(products.min(price), products.max(price), atol=0):
            yield (
                f"The price of `{self.name}` changes within its products, yet each product is paid once, at "
                "the mean. If the prices were quoted for shorter products, give their length as `product`."
            )


class Reserve(Bidding, kind="reserve"):
    """Power that a battery holds ready, with the energy to sustain it."""

    direction: Direction
    """`up` delivers power, `down` absorbs it, and `symmetric` holds both and is paid once."""
    product: Period
    """How long a bid holds."""
    throughput: Annotated[float, Unit("energy/power/time"), NOT_NEGATIVE] = 0.0
    """The wear that holding a bid causes, such as `5 kWh/kW/week`."""

    def products(self, time: TimeAxis) -> Periods:
        """Return the periods over which a bid is constant: those of `product`."""
        return time.split(self.product)

    def held(self, flows: Flows[Values]) -> Values:
        """Return the bid in the reserve's own `direction`, in kW for each step."""
        return flows.of(self, "down" if self.direction == "down" else "up")

    def wear(self, flows: Flows[Values]) -> Values:
        return self.held(flows) * self.throughput

    def build(self, model: Model, site: Site) -> None:
        bid = self.bid(model, site, self.direction)
        site.publish("up", 0.0 if self.direction == "down" else bid)
        site.publish("down", 0.0 if self.direction == "up" else bid)
        model.earn(self.rate(site.time) * bid)

    def audit(self, schedule: Schedule) -> Iterable[Violation | None]:
        bid = self.held(schedule)
        other = schedule.of(self, "up" if self.direction == "down" else "down")
        yield equal("bids against its `direction`", other, bid if self.direction == "symmetric" else 0.0)
        yield from self.audit_bid(schedule, bid, self.direction)

    def settle(self, schedule: Schedule) -> Money:
        return self.rate(schedule.time) * self.held(schedule)

    def calendar_weight(self, time: TimeAxis) -> float:
        if not (self.paid_per_product and self.product):
            return 1.0
        return time.calendar_weight(self.product, self.products(time))

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        return {"mean_bid": "kW"}

    def details(self, schedule: Schedule) -> dict[str, Any]:
        return {"mean_bid": float(self.held(schedule).mean())}
