"""The length of a market's products, where it has changed over the years."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np

from bssdsl.core.fields import FieldError
from bssdsl.series.axis import Periods, TimeAxis


@dataclass(frozen=True)
class ProductLengthHistory:
    """The length of a market's products on each day of delivery."""

    zone: str
    """The market's time zone, by its IANA name."""
    first: float
    """The length in hours before the first change."""
    changes: Mapping[date, float] = field(default_factory=dict)
    """Each later length in hours, by its first day of delivery."""

    def steps_before(self, axis: TimeAxis, day: date) -> int:
        """Return the number of steps that start before midnight of `day`, on the market's clock."""
        midnight = datetime.combine(day, time(), ZoneInfo(self.zone)).timestamp()
        return int(np.searchsorted(axis.starts, midnight))

    def products(self, axis: TimeAxis) -> Periods:
        """Split the horizon into products by the market's clock, whatever the zone of `axis`."""
        axis = self._local(axis)
        parts = [
            (start, axis.window(start, stop).split(hours))
            for start, stop, hours in self._constant_spans(axis)
        ]
        return Periods(
            np.concatenate([start + part.first for start, part in parts]),
            np.concatenate([start + part.last for start, part in parts]),
            np.concatenate([part.covered for _, part in parts]),
        )

    def faults(self, axis: TimeAxis, *, may_be_short: bool = False) -> Iterator[FieldError]:
        """Yield an error for each length in force that does not fit the axis, for a block's `check`.

        With `may_be_short`, a product under one step is taken as one step.
        """
        axis = self._local(axis)
        for start, stop, hours in self._constant_spans(axis):
            if not (may_be_short and hours < axis.hours) and (why := axis.window(start, stop).misfit(hours)):
                product = f"the product of {hours:g} h in force on {axis.clock(start):%Y-%m-%d}"
                hint = "change the `step` in `time`, or give `product`"
                yield FieldError(f"{product} does not fit the time axis: {why}", hint=hint)

    def _local(self, axis: TimeAxis) -> TimeAxis:
        return axis if axis.zone == self.zone else replace(axis, zone=self.zone)

    def _constant_spans(self, axis: TimeAxis) -> list[tuple[int, int, float]]:
        """Return the first step, the end step and the product hours of each span with one length."""
        days = sorted(self.changes)
        starts = [0, *(self.steps_before(axis, day) for day in days)]
        lengths = [self.first, *(self.changes[day] for day in days)]
        spans = zip(starts, [*starts[1:], axis.steps], lengths, strict=True)
        return [(start, stop, hours) for start, stop, hours in spans if start < stop]
