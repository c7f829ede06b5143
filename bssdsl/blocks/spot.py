"""The `spot` kind: wholesale markets for energy."""

from collections.abc import Iterable
from typing import Annotated, Self

import numpy as np

from bssdsl.core.audit import Violation, equal
from bssdsl.core.block import Money, Revenue
from bssdsl.core.fields import POSITIVE, Calendar, EnergyPrice, Series, Unit
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.series.axis import Periods, TimeAxis
from bssdsl.solver.model import Expr, Model, total


class Spot(Revenue, kind="spot"):
    """A market that buys and sells at one price. The one with the shortest product settles each step."""

    prices_import = True
    buys_export = True

    price: EnergyPrice
    """The price of energy. Within a product it counts at its time average."""
    product: Annotated[float, Unit("time"), POSITIVE, Calendar(may_be_short=True)] | None = None
    """How long a position holds. One step by default."""

    def products(self, time: TimeAxis) -> Periods:
        """Return the periods over which a position is constant."""
        return time.split(self.product)

    def rate(self, time: TimeAxis) -> Series:
        """Return the money that selling one kW earns in each step, at its product's mean price."""
        products = self.products(time)
        if len(products) == time.steps:
            return self.price * time.hours
        return products.mean(self.price)[products.of_step] * time.hours

    def with_known_prices(self, scenario: Scenario) -> Self:
        """Return a copy with each product priced at the mean of its lagged prices that are already known.

        They must be known when the product comes into view. The mean over a whole week's product would
        include prices from after the window that trades it.
        """
        products = self.products(scenario.time)
        is_past = np.arange(scenario.time.steps) < scenario.known_until(products)[products.of_step]
        if is_past.all():
            return self
        means = products.sum(self.price * is_past) / products.sum(is_past.astype(np.float64))
        return self.changed(price=means[products.of_step])

    def build(self, model: Model, site: Site) -> None:
        if settling_market(site.scenario) is self:
            return
        products = self.products(site.time)
        if site.scenario.dispatch.trades_back:
            self._trade(
                model, site, model.variable("position", over=products, lower=-np.inf)[products.of_step]
            )
            return
        sold = model.variable("sold", over=products, upper=products.min(site.most_exported))
        bought = model.variable("bought", over=products, upper=products.min(site.most_imported))
        site.record("sold", sold[products.of_step])
        site.record("bought", bought[products.of_step])
        self._trade(model, site, (sold - bought)[products.of_step])

    def close(self, model: Model, site: Site) -> None:
        if settling_market(site.scenario) is not self:
            return
        others = [market for market in site.scenario.all(Spot) if market is not self]

        def elsewhere(label: str) -> Expr:
            return total((site.of(market, label) for market in others), site.time.steps)

        rest = site.net_export - elsewhere("position")
        if others and site.scenario.dispatch.trades_back:
            position = model.variable("position", lower=-np.inf)
            model.require("takes_the_rest", position == rest)
            rest = position
        elif others:
            model.require("sales_are_backed", elsewhere("sold") <= site.exported)
            model.require("purchases_are_backed", elsewhere("bought") <= site.imported)
        self._trade(model, site, rest)

    def _trade(self, model: Model, site: Site, position: Expr) -> None:
        site.publish("position", position)
        model.earn(self.rate(site.time) * position)

    def implied(self, schedule: Schedule) -> dict[str, Series]:
        if settling_market(schedule.scenario) is not self:
            return {"position": np.zeros(schedule.time.steps)}
        others = (f"{market.name}.position" for market in schedule.scenario.all(Spot) if market is not self)
        return {"position": schedule.net_export - sum(schedule.columns.get(key, 0.0) for key in others)}

    def audit(self, schedule: Schedule) -> Iterable[Violation | None]:
        positions = np.array([schedule.of(market, "position") for market in schedule.scenario.all(Spot)])
        size = float(np.abs(positions).max())
        if settling_market(schedule.scenario) is not self:
            position, products = schedule.of(self, "position"), self.products(schedule.time)
            yield equal(
                "changes within a product", position, position[products.first][products.of_step], size
            )
            return
        yield equal("leaves energy unsettled", positions.sum(axis=0), schedule.net_export, size)
        if not schedule.scenario.dispatch.trades_back:
            yield equal(
                "sells what is not exported", positions.clip(min=0).sum(axis=0), schedule.exported, size
            )

    def settle(self, schedule: Schedule) -> Money:
        return self.rate(schedule.time) * schedule.of(self, "position")

    def notes(self, schedule: Schedule) -> Iterable[str]:
        time = schedule.time
        if settling_market(schedule.scenario) is self and len(self.products(time)) < time.steps:
            yield (
                f"The products of `{self.name}` are longer than a step, but no market has shorter ones: "
                "it is settled step by step, at each product's mean price."
            )


def settling_market(scenario: Scenario) -> Spot:
    """Return the spot market that settles each step: the one with the shortest products.

    Among equals it is the last one written. The scenario must have a spot market.
    """
    markets = scenario.all(Spot)
    if len(markets) == 1:
        return markets[0]
    # Count a product that the horizon cuts short in part only. Otherwise a long one could look short.
    return max(reversed(markets), key=lambda market: round(market.products(scenario.time).covered.sum(), 9))


def trades_sequentially(scenario: Scenario) -> bool:
    """Return whether several spot markets are traded one after another."""
    return scenario.dispatch.trading == "sequential" and len(scenario.all(Spot)) > 1
