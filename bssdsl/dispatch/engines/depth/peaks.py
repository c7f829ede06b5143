"""A demand charge as the dynamic programme sees it: a cap on each step's move for each choice of peak."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.demand_charge import DemandCharge
from bssdsl.core.site import Site
from bssdsl.dispatch.engines.depth.dynamic_program import DynamicProgram
from bssdsl.series.axis import Periods
from bssdsl.solver.model.expression import Floats, Ints

_HALVINGS = 40


@dataclass(frozen=True, eq=False)
class PeakLimits:
    periods: Periods
    # For each period: the price of a kW, and the range of peaks worth paying for.
    rate: Floats
    least: Floats
    most: Floats
    # The site's lowest net import without the battery; minus infinity in a step that does not count.
    drawn: Floats
    # The kWh by which a kW of charging raises the level in a step, and a kW of discharging lowers it.
    gain: float
    loss: float

    @staticmethod
    def of(site: Site, battery: Battery) -> PeakLimits | None:
        """None unless the site has at most one demand charge, with each step's import capped on its own."""
        time, charges = site.time, site.scenario.all(DemandCharge)
        gain, loss = time.hours * battery.eta_charge, time.hours / battery.eta_discharge
        if not charges:
            nothing = np.zeros(1)
            return PeakLimits(
                time.whole(), nothing, nothing, nothing, np.full(time.steps, -np.inf), gain, loss
            )
        charge = charges[0]
        plain = type(charge).build is DemandCharge.build and not charge.ratchet
        if len(charges) > 1 or not plain or len(counted := charge.counted(time)) < time.steps:
            return None
        # The two parts of a period that wraps get a peak each. That can only raise the bound.
        periods = time.billing_periods(charge.period)
        least = np.full(len(periods), charge.allowance)
        most = np.maximum(periods.max(site.most_imported * counted), least)
        drawn = np.where(counted, battery.max_discharge_power - site.most, -np.inf)
        return PeakLimits(
            periods, charge.rate(periods) * charge.calendar_weight(time), least, most, drawn, gain, loss
        )

    def caps(self, steps: Ints, peak: Floats) -> Floats:
        """The most that the level may rise in these steps."""
        room = peak - self.drawn[steps]
        return room * np.where(room > 0, self.gain, self.loss)

    def lowest(self, programme: DynamicProgram) -> Floats:
        """For each period, a peak that no schedule can stay under."""
        low, high = self.least, self.most
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            holds = self._holds(programme, middle)
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        return low

    def _holds(self, programme: DynamicProgram, peak: Floats) -> NDArray[np.bool_]:
        """Whether a battery that starts each period full, and charges whenever it may, keeps this peak."""
        first, last = self.periods.first[:, None], self.periods.last[:, None]
        steps = first + np.arange(self.periods.steps.max())
        inside, steps = steps <= last, np.minimum(steps, last)
        least, most = programme.move_range
        rise = np.minimum(most[steps], self.caps(steps, peak[:, None]))
        risen = rise.cumsum(axis=1)
        opening = np.minimum.accumulate(programme.upper[steps + 1] - risen, axis=1)
        level = risen + np.minimum(opening, programme.upper[first])
        holds = (level >= programme.lower[steps + 1] - 1e-9) & (rise >= least[steps] - 1e-9)
        return np.asarray(np.all(holds | ~inside, axis=1))
