"""The base class of ancillary services, and the sums of their bids."""

from collections.abc import Iterable
from typing import cast

import numpy as np

from bssdsl.core.block import Block, OnBattery, Revenue
from bssdsl.core.protocols import Flows, ModelsActivation, RelaxesHeadroom, Values
from bssdsl.core.site import Site
from bssdsl.solver.model import Expr, Ints


class Service(ModelsActivation, RelaxesHeadroom, Revenue, OnBattery):
    """A revenue stream for which a battery holds back power and energy.

    Its `build` publishes the columns `up` and `down`: the bids in kW, for each step. The battery then adds
    the headroom constraints for all its services together.
    """

    @property
    def sustain_hours(self) -> float:
        """The hours for which a whole bid must be deliverable. Every kind must define it."""
        raise NotImplementedError(f"{self.kind} must define `sustain_hours`")

    @property
    def moves_level(self) -> bool:
        """Whether the stored energy depends on the bids, and not only on charge and discharge."""
        return self.swings or any(np.any(use) for use in self.uses())

    def called_up(self, flows: Flows[Values]) -> Values:
        """Return the activated part of the up bid, in kW for each step."""
        return flows.of(self, "up") * self.uses()[0]

    def called_down(self, flows: Flows[Values]) -> Values:
        """Return the activated part of the down bid, in kW for each step."""
        return flows.of(self, "down") * self.uses()[1]


def sum_bids(
    services: Iterable[Service], flows: Flows[Values], side: str, *, as_energy: bool = False
) -> Values:
    """Sum the `up` or `down` bids of these services: kW in each step, or with `as_energy` kWh to sustain."""
    zeros = np.zeros(flows.scenario.time.steps)
    summed = cast(Values, Expr.of(zeros) if isinstance(flows, Site) else zeros)
    for service in services:
        bid = flows.of(service, side)
        summed = summed + (bid * service.sustain_hours if as_energy else bid)
    return summed


def connection_bids(flows: Flows[Values], side: str) -> Values:
    """Sum the `up` or `down` bids that must fit through the grid connection, in kW for each step."""
    return sum_bids((each for each in flows.scenario.all(Service) if each.uses_connection), flows, side)


def battery_bids(battery: Block, flows: Flows[Values], side: str, *, as_energy: bool = False) -> Values:
    """Sum the reserve bids of every `Service` on a battery, in kW for each step.

    `side` is `"up"` or `"down"`. With `as_energy`, each bid is multiplied by its `sustain_hours`, which gives
    kWh. Both are measured where the battery's `limits_at` says. With no service, the sum is zero.

    On a `Schedule` the result is an array. On a `Site` it is an `Expr`: call it from `close`, as a service
    written later in the spec has not published its bids during `build`.
    """
    try:
        return sum_bids(flows.scenario.attached(Service, battery), flows, side, as_energy=as_energy)
    except KeyError as key:
        raise ValueError(f'there are no bids {key}: ask for "up" or "down", from `close` on') from None


def steps_with(bids: Expr) -> Ints:
    """Return the indices of the steps in which the bids can be above zero."""
    variable = np.bincount(bids.rows[bids.weights != 0], minlength=len(bids)) > 0
    return np.flatnonzero(variable | (bids.constant != 0))
