"""The availability contract and the checks that the Italian markets share."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from bssdsl.plugin import (
    HOURS_PER_YEAR,
    POSITIVE,
    Block,
    FieldError,
    Revenue,
    Scenario,
    Series,
    TimeAxis,
    Unit,
    run_together,
)

_MANDATORY_HOURS = 1000


class AvailabilityContract(Revenue):
    """A yearly payment for power that must be available in given hours."""

    price: Annotated[float, Unit("money/power/time")]
    """The payment, such as `50_000 EUR/MW/year`."""
    mandatory: Annotated[Series, Unit("number")]
    """1 in the hours of the duty and 0 in the others, as from `during(1, hours = "17:00-22:00")`."""
    years: Annotated[int, POSITIVE] | None = None

    def rate(self, time: TimeAxis) -> float:
        """Return what one kW earns over the horizon. A leap year pays the same as any other."""
        return self.price * HOURS_PER_YEAR * time.years

    def hours_a_year(self, time: TimeAxis) -> float:
        """Return the mandatory hours, scaled to a year."""
        return float(self.mandatory.sum()) * time.hours / time.years

    def contract_faults(self, scenario: Scenario) -> Iterator[FieldError]:
        """Yield an error for a default price in another currency, or a `mandatory` other than 0 or 1."""
        yield from euro_faults(self, scenario, "price")
        odd = np.flatnonzero((self.mandatory != 0) & (self.mandatory != 1))
        if len(odd):
            found = f"{self.mandatory[odd[0]]:g} at {scenario.time.label(int(odd[0]))}"
            hint = "the hours must fill whole steps, and must not be added twice"
            yield FieldError(f"`mandatory` must be 0 or 1, but is {found}", "mandatory", hint=hint)

    def contract_notes(self, time: TimeAxis) -> Iterator[str]:
        """Yield a note if there are clearly fewer mandatory hours than in the real contract."""
        if (hours := self.hours_a_year(time)) < 0.9 * _MANDATORY_HOURS:
            yield (
                f"`{self.name}` is paid in full for {hours:,.0f} mandatory hours a year; "
                f"the real contract has {_MANDATORY_HOURS}."
            )


def euro_faults(block: Block, scenario: Scenario, *fields: str) -> Iterator[FieldError]:
    """Yield an error for each of `fields` that keeps its default in EUR, in a spec in another currency."""
    for name in fields:
        if name not in block.model_fields_set and scenario.currency not in (None, "EUR"):
            message = (
                f"the default `{name}` of {block.kind} is in EUR, but the spec is in {scenario.currency}"
            )
            yield FieldError(message, hint=f"write `{name}`")


def duplicate_faults(block: Revenue, scenario: Scenario) -> Iterator[FieldError]:
    """Yield an error if an earlier block of the same kind already sells the same power."""
    if (first := next(b for b in scenario.all(type(block)) if run_together(b, block))) is not block:
        message = f"`{first.name}` already sells the same power"
        yield FieldError(message, hint=f"keep one {block.kind} block")
