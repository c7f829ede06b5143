"""The `demand_charge` kind: a price on the peak import of each billing period."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from bssdsl.core.block import Money, Tariff
from bssdsl.core.fields import (
    NOT_NEGATIVE,
    POSITIVE,
    Between,
    Calendar,
    FieldError,
    Period,
    Series,
    Share,
    Unit,
)
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.series.axis import Periods, TimeAxis
from bssdsl.solver.model import Expr, Ints, Model


class DemandCharge(Tariff, kind="demand_charge"):
    """A price on the highest import of each period."""

    price: Annotated[Series, Unit("money/power"), NOT_NEGATIVE]
    """Paid for each period, and pro rata for one that the horizon cuts short."""
    period: Period
    """The billing period, such as `1 month`."""
    average_over: Annotated[float, Unit("time"), POSITIVE, Calendar(may_be_short=True)] | None = None
    """The clock window over which the meter averages. One step by default."""
    window: Annotated[Series, Unit("number"), Between(0, 1)] | None = None
    """Imports count only where this is above zero, as in `during(1, hours = "08:00-20:00")`."""
    allowance: Annotated[float, Unit("power"), NOT_NEGATIVE] = 0.0
    """The part of each billed peak that is free."""
    ratchet: Share = 0.0
    """The billed peak is at least this share of the highest one of the periods before."""
    ratchet_periods: Annotated[int, Between(1, 366)] = 11
    """How many periods the ratchet looks back."""
    earlier_peak: Annotated[float, Unit("power"), NOT_NEGATIVE] = 0.0
    """For the ratchet: the peak of the period before the horizon."""

    @model_validator(mode="after")
    def _ratchet_is_given(self) -> Self:
        for name in sorted({"ratchet_periods", "earlier_peak"} & self.model_fields_set):
            if "ratchet" not in self.model_fields_set:
                raise FieldError(
                    f"`{name}` needs a `ratchet`", name, hint="add one, such as `ratchet = 75 %`"
                )
        return self

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        periods, meter = scenario.time.billing_periods(self.period), scenario.time.split(self.average_over)
        if not np.isin(periods.first, meter.first).all():
            message = "`period` must be made of whole `average_over` windows"
            yield FieldError(message, "average_over", "period")

    def rate(self, periods: Periods) -> Series:
        """Return the price of one kW of peak in each period, pro rata for one that is cut short.

        It is the mean price over the steps in the `window`, or over all steps of a period that has none
        there.
        """
        price = periods.mean(self.price)
        if self.window is not None:
            inside = periods.sum(np.sign(self.window))
            price = np.where(inside, periods.sum(self.price * (self.window > 0)) / inside.clip(min=1), price)
        return price * periods.covered

    def counted(self, time: TimeAxis) -> NDArray[np.bool_]:
        """Return, for each `average_over` interval of the meter, whether any of it lies in the `window`."""
        meter = time.split(self.average_over)
        return np.ones(len(meter), np.bool_) if self.window is None else meter.max(self.window) > 0

    def build(self, model: Model, site: Site) -> None:
        periods, meter = site.time.billing_periods(self.period), site.time.split(self.average_over)
        at = np.flatnonzero(self.counted(site.time))
        readings = Periods(meter.first[at], meter.last[at], meter.covered[at])
        metered = (site.imported.sum_by(meter.of_step, len(meter)) / meter.steps)[at]
        if self.ratchet:
            peak = model.variable("peak", over=periods)
        else:
            peak = billed = _variable_per_bill(model, "peak", periods, np.full(len(periods), self.allowance))
        model.require("covers_import", peak[periods.of_step[readings.first]] >= metered, over=readings)
        if self.ratchet:
            later, earlier = self._ratchet_pairs(len(periods))
            # A bill's variable starts with the first peak that affects it, so a rolling window sees the cost.
            first = periods.first[np.maximum(np.arange(len(periods)) - self.ratchet_periods, 0)]
            least = np.maximum(self._ratchet_from_earlier_peak(len(periods)), self.allowance)
            billed = _variable_per_bill(model, "billed", replace(periods, first=first), least)
            shares = np.where(later == earlier, 1.0, self.ratchet)
            model.require("ratchet", billed[later] >= shares * peak[earlier], over=periods.first[earlier])
        model.pay(self.rate(periods) * (billed - self.allowance))

    def _ratchet_pairs(self, count: int) -> tuple[Ints, Ints]:
        """Return index pairs of each period with itself, and with each one that its ratchet looks back to."""
        later, back = np.nonzero(np.arange(count)[:, None] >= np.arange(self.ratchet_periods + 1))
        return later, later - back

    def _ratchet_from_earlier_peak(self, count: int) -> Series:
        return np.where(np.arange(count) < self.ratchet_periods, self.ratchet * self.earlier_peak, 0.0)

    def peaks(self, schedule: Schedule) -> Series:
        """Return the highest metered import of each billing period, in kW."""
        meter = schedule.time.split(self.average_over)
        readings = meter.mean(schedule.imported) * self.counted(schedule.time)
        return schedule.time.billing_periods(self.period).max(readings[meter.of_step])

    def billed(self, schedule: Schedule) -> Series:
        """Return the kW paid for in each billing period, after the ratchet and the allowance."""
        peaks = self.peaks(schedule)
        history = np.concatenate([np.zeros(self.ratchet_periods - 1), [self.earlier_peak], peaks[:-1]])
        highest = np.lib.stride_tricks.sliding_window_view(history, self.ratchet_periods).max(axis=1)
        billed: Series = np.maximum(np.maximum(peaks, self.ratchet * highest) - self.allowance, 0.0)
        if schedule.time.billing_periods(self.period).wraps:
            billed[[0, -1]] = billed[[0, -1]].max()
        return billed

    def peak_limits(self, schedule: Schedule) -> Series:
        """Return each step's period peak in kW, or infinity outside the `window`. See `PricesPeaks`."""
        periods = schedule.time.billing_periods(self.period)
        counts = True if self.window is None else self.window > 0
        return np.where(counts, periods.max(schedule.imported * counts)[periods.of_step], np.inf)

    def settle(self, schedule: Schedule) -> Money:
        periods = schedule.time.billing_periods(self.period)
        return -periods.spread(self.rate(periods) * self.billed(schedule))

    def calendar_weight(self, time: TimeAxis) -> float:
        return time.calendar_weight(self.period, time.billing_periods(self.period))

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        return {"peak": "kW", "billed": "kW"}

    def details(self, schedule: Schedule) -> dict[str, Any]:
        found: dict[str, Any] = {"peak": float(self.peaks(schedule).max())}
        if self.ratchet or self.allowance:
            found["billed"] = self.billed(schedule).tolist()
        return found

    def notes(self, schedule: Schedule) -> Iterable[str]:
        time, periods = schedule.time, schedule.time.billing_periods(self.period)
        if self.average_over is not None and self.average_over < time.hours:
            yield f"`{self.name}` meters shorter windows than a step, so the true peak may be higher."
        if self.window is None and np.any((periods.min(self.price) == 0) & (periods.max(self.price) > 0)):
            yield (
                f"The price of `{self.name}` is zero for part of a period, so its mean is paid on the "
                "whole period's peak. To count only some hours, give the full price and a `window`."
            )
        if self.window is not None and not self.window.any():
            yield f"The `window` of `{self.name}` lies outside the horizon."
        if self.ratchet and "earlier_peak" not in self.model_fields_set:
            yield f"The ratchet of `{self.name}` knows no peak before the horizon: `earlier_peak` gives one."


def _variable_per_bill(model: Model, name: str, periods: Periods, lower: Series) -> Expr:
    """Add one variable for each bill, and return it by period. A wrapped period's two parts share one."""
    if not periods.wraps:
        return model.variable(name, over=periods, lower=lower)
    bills = Periods(periods.first[:-1], np.append(periods.last[-1], periods.last[1:-1]), periods.covered[:-1])
    least = np.append(lower[[0, -1]].max(), lower[1:-1])
    return model.variable(name, over=bills, lower=least)[np.arange(len(periods)) % len(bills)]
