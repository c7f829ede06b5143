"""What a battery must know of anything that it holds power and energy back for."""

from typing import ClassVar, Protocol, TypeVar

import numpy as np

from bssdsl.core.block import Block, OnBattery, Revenue
from bssdsl.core.fields import Series
from bssdsl.core.scenario import Scenario
from bssdsl.solver.model import Expr

Values = TypeVar("Values", Expr, Series)
_Out = TypeVar("_Out", covariant=True)


class Flows(Protocol[_Out]):
    """A `Site`, whose flows are variables, or a `Schedule`, whose flows are numbers."""

    @property
    def scenario(self) -> Scenario: ...

    def of(self, block: Block, label: str) -> _Out: ...


class Service(Revenue, OnBattery):
    """A stream that publishes `up` and `down`, in kW. Its battery keeps the power and energy for them."""

    # Whether a bid may count on stopping the opposite flow, and is then backed by the planned level alone.
    swings: ClassVar[bool] = False
    # Whether a bid must fit through the `grid` block's limits.
    uses_connection: ClassVar[bool] = True

    @property
    def sustain_hours(self) -> float:
        """How long a bid must be deliverable."""
        raise NotImplementedError(f"{self.kind} must define `sustain_hours`")

    def uses(self) -> tuple[Series | float, Series | float]:
        """The shares of the up and the down bid that are called, and so move the stored level."""
        return 0.0, 0.0

    @property
    def moves_level(self) -> bool:
        """Whether the battery's level is more than its own charge and discharge give."""
        return self.swings or any(np.any(use) for use in self.uses())

    def wear(self, flows: Flows[Values]) -> Values | float:
        """The throughput in kWh an hour that holding the bid causes, beyond called energy."""
        return 0.0

    def called_up(self, flows: Flows[Values]) -> Values:
        return flows.of(self, "up") * self.uses()[0]

    def called_down(self, flows: Flows[Values]) -> Values:
        return flows.of(self, "down") * self.uses()[1]
