"""The network fee of a metered site, whose prices depend on its hours of use."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bssdsl.plugin import (
    HOURS_PER_YEAR,
    NOT_NEGATIVE,
    POSITIVE,
    Block,
    Expr,
    FieldError,
    Model,
    Money,
    Periods,
    Scenario,
    Schedule,
    Series,
    Site,
    Tariff,
    TimeAxis,
    Unit,
)

EnergyFee = Annotated[float, Unit("money/energy"), NOT_NEGATIVE]
CapacityFee = Annotated[float, Unit("money/power"), NOT_NEGATIVE]

_METER_HOURS = 0.25
_MAX_YEARS = 3
# Relative margin, so that solver rounding cannot push a site at the threshold across it.
_MARGIN = 1e-6
# The two price pairs are designed to cost the same at the threshold, but are rounded to the cent.
_ROUNDED = 2e-3


class _YearlyUsage(NamedTuple):
    """The imported energy in kWh and the peak in kW, for each billing year."""

    years: Periods
    energy: Series
    peak: Series


class GridFee(Tariff, kind="de.grid_fee"):
    """A price on energy and one on the yearly peak, from one pair below 2500 hours of use and one above.

    The hours of use are a year's imports over its highest quarter hour.
    """

    prices_import = True

    energy_price_below: EnergyFee
    """The Arbeitspreis below the threshold."""
    capacity_price_below: CapacityFee
    """The yearly Leistungspreis below the threshold."""
    energy_price_above: EnergyFee
    """The Arbeitspreis from the threshold on."""
    capacity_price_above: CapacityFee
    """The yearly Leistungspreis from the threshold on."""
    threshold: Annotated[float, Unit("time"), POSITIVE] = 2500.0
    """The hours of use from which the second pair applies."""

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        time = scenario.time
        if len(_billing_years(time)) > _MAX_YEARS:
            message = f"`{self.name}` solves both sides for each year, and takes {_MAX_YEARS} at most"
            yield FieldError(message, hint="shorten the horizon")
        if time.hours < _METER_HOURS and (why := time.misfit(_METER_HOURS)):
            yield FieldError(f"the meter's quarter hour does not fit: {why}", hint="try `step = 15 min`")

    def alternatives(self, scenario: Scenario) -> Sequence[Block]:
        below = self.capacity_price_below + self.threshold * self.energy_price_below
        above = self.capacity_price_above + self.threshold * self.energy_price_above
        sides = ["above", "below"] + ["spike"] * (below < above * (1 - _ROUNDED))
        years = len(_billing_years(scenario.time))
        return [
            _UsageBandCase.model_construct(**dict(self), sides=each) for each in product(sides, repeat=years)
        ]

    def build(self, model: Model, site: Site) -> None:
        raise TypeError(f"{self.kind} has no single model: build each of its `alternatives`")

    def settle(self, schedule: Schedule) -> Money:
        use = _usage(schedule)
        return self._bill(schedule, use, self._is_above(use))

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        return {"peak": "kW", "hours_of_use": "h"}

    def details(self, schedule: Schedule) -> dict[str, Any]:
        use = _usage(schedule)
        years = [
            {
                "year": schedule.time.clock(first).year,
                "peak": float(peak),
                "hours_of_use": float(energy / share / peak) if peak > 0 else None,
                "side": "above" if above else "below",
            }
            for first, share, energy, peak, above in zip(
                use.years.first, use.years.covered, use.energy, use.peak, self._is_above(use), strict=True
            )
        ]
        return years[0] if len(years) == 1 else {"years": years}

    def notes(self, schedule: Schedule) -> Iterable[str]:
        use = _usage(schedule)
        if use.years.covered.min() < 1 - 1e-9:
            yield f"`{self.name}` scales the hours of use and the capacity price to a part of a year."
        if schedule.time.hours > _METER_HOURS:
            yield f"`{self.name}` meters quarter hours, shorter than a step: the true peak may be higher."
        if np.any(
            (use.peak > 0) & np.isclose(use.energy, self._threshold_hours(use.years) * use.peak, rtol=0.01)
        ):
            yield f"The hours of use lie within 1 % of {self.threshold:g}, where `{self.name}` changes."

    def _threshold_hours(self, years: Periods) -> Series:
        """Return the hours of use at which the prices change, pro rata for each billing year."""
        return self.threshold * years.covered

    def _is_above(self, use: _YearlyUsage) -> NDArray[np.bool_]:
        return np.logical_and(
            use.peak > 0, use.energy >= self._threshold_hours(use.years) * use.peak * (1 - _MARGIN / 2)
        )

    def _rates(self, time: TimeAxis, years: Periods, above: NDArray[np.bool_]) -> tuple[Series, Series]:
        """Return the cost of one kW imported in each step, and of one kW of peak in each year."""
        energy = np.where(above, self.energy_price_above, self.energy_price_below)
        capacity = np.where(above, self.capacity_price_above, self.capacity_price_below)
        return energy[years.of_step] * time.hours, capacity * years.covered

    def _bill(self, schedule: Schedule, use: _YearlyUsage, above: NDArray[np.bool_]) -> Series:
        energy, capacity = self._rates(schedule.time, use.years, above)
        return -energy * schedule.imported - use.years.spread(capacity * use.peak)


class _UsageBandCase(GridFee, kind="de.grid_fee"):
    """One convex case of the fee, with each year fixed to one side of the threshold.

    Staying below the threshold is not a convex constraint. The side `below` therefore only pays for a peak
    that would put the site there, which gives an upper bound on the income of that side. Where the prices
    make it worthwhile, the side `spike` really draws such a peak.
    """

    sides: tuple[str, ...] = ()

    @property
    def _above(self) -> NDArray[np.bool_]:
        return np.array([side == "above" for side in self.sides])

    def _min_peak_per_kwh(self, years: Periods) -> Series:
        """Return the kW of peak for each kWh that keep a year below the threshold; 0 for a year above."""
        return np.where(self._above, 0.0, (1 + _MARGIN) / self._threshold_hours(years))

    def build(self, model: Model, site: Site) -> None:
        time = site.time
        years, meter = _billing_years(time), time.split(_METER_HOURS)
        metered = site.imported.sum_by(meter.of_step, len(meter)) / meter.steps
        most = meter.mean(site.most_imported)
        peak = model.variable("peak", over=years, upper=years.max(most[meter.of_step]))
        model.require("covers_import", peak[years.of_step[meter.first]] >= metered, over=meter)
        energy = site.imported.sum_by(years.of_step, len(years)) * time.hours
        needed = energy * self._min_peak_per_kwh(years)
        slack = (energy / self._threshold_hours(years) - peak) * self._above + (peak - needed) * ~self._above
        model.require("hours_of_use", slack >= 0, over=years, fields=("threshold",))
        for year in np.flatnonzero(np.array(self.sides) == "spike"):
            highest = int(np.where(years.of_step[meter.first] == year, most, -1).argmax())
            surplus: Expr = metered[highest] - needed[int(year)]
            model.require(f"spike_{year}", surplus >= 0, over=years.last[[year]], fields=("threshold",))
        per_kw, per_peak = self._rates(time, years, self._above)
        model.pay(per_kw * site.imported)
        model.pay(per_peak * peak)

    def settle(self, schedule: Schedule) -> Money:
        use = _usage(schedule)
        peak = np.maximum(use.peak, use.energy * self._min_peak_per_kwh(use.years))
        return self._bill(schedule, use._replace(peak=peak), self._above)


def _billing_years(time: TimeAxis) -> Periods:
    """Return the billing years from the horizon's start. Part of a year is a share of 8760 hours.

    That holds in a leap year too.
    """
    years = time.billing_periods(HOURS_PER_YEAR)
    return replace(years, covered=years.covered * time.calendar_weight(HOURS_PER_YEAR, years))


def _usage(schedule: Schedule) -> _YearlyUsage:
    time, imported = schedule.time, schedule.imported
    years, meter = _billing_years(time), time.split(_METER_HOURS)
    return _YearlyUsage(
        years, years.sum(imported) * time.hours, years.max(meter.mean(imported)[meter.of_step])
    )
