"""The `feed_in` kind: a set price for exported energy."""

from collections.abc import Iterable
from typing import Literal, Self

import numpy as np

from bssdsl.blocks.generator import Generator
from bssdsl.blocks.spot import Spot
from bssdsl.core.block import Money, Revenue, run_together
from bssdsl.core.fields import EnergyPrice, FieldError
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.solver.model import Model, total


class FeedIn(Revenue, kind="feed_in"):
    """A price earned on exports."""

    buys_export = True

    price: EnergyPrice
    """What an exported kWh earns."""
    source: Literal["generators", "any"] = "generators"
    """Whether exports earn only up to the generators' output in that step."""
    premium: bool = False
    """Whether it is paid on top of a spot market or another feed-in."""

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        buyers = [*scenario.all(Spot), *(block for block in scenario.all(FeedIn) if not block.premium)]
        buyers = [buyer for buyer in buyers if run_together(self, buyer)]
        if not self.premium and buyers[0] is not self:
            yield FieldError(
                f"`{self.name}` and `{buyers[0].name}` would both pay for the same exports",
                hint="if it is paid on top, add `premium = true`; else remove one of the two",
            )

    def ended(self) -> Self:
        """Return the block at a price of zero: the payment ends, but the site may still export."""
        return self.priced(0.0)

    def build(self, model: Model, site: Site) -> None:
        rate = self.price * site.time.hours
        if self.source == "any":
            model.earn(rate * site.exported)
            return
        generators, steps = site.scenario.all(Generator), site.time.steps
        output = total((site.of(generator, "output") for generator in generators), steps)
        most = sum((generator.available for generator in generators), np.zeros(steps))
        paid = model.variable("paid", upper=np.minimum(most, site.most_exported))
        model.require("is_exported", paid <= site.exported)
        model.require("is_generated", paid <= output)
        model.earn(rate * paid)
        if len(at := np.flatnonzero(rate < 0)):
            # At a negative price the solver would keep `paid` low, so force it to min(export, output).
            spare_export = model.variable("spare_export", over=at, upper=site.most_exported[at])
            spare_output = model.variable("spare_output", over=at, upper=most[at])
            model.require("rest_of_export", spare_export == (site.exported - paid)[at], over=at)
            model.require("rest_of_output", spare_output == (output - paid)[at], over=at)
            model.exclusive("the_lesser", spare_export, spare_output)

    def notes(self, schedule: Schedule) -> Iterable[str]:
        if self.source == "generators" and not schedule.scenario.all(Generator):
            yield f"`{self.name}` earns nothing: there is no generator. `source = any` pays all exports."

    def settle(self, schedule: Schedule) -> Money:
        paid = schedule.exported
        if self.source == "generators":
            output = sum(schedule.of(generator, "output") for generator in schedule.scenario.all(Generator))
            paid = np.minimum(paid, output)
        return self.price * schedule.time.hours * paid
