"""How a battery turns power into stored energy, on its tables where it has them."""

from typing import NamedTuple

import numpy as np

from bssdsl.blocks.battery.parameters import BatteryParameters
from bssdsl.blocks.battery.tables import LookupTable, grid_side_power, upper_hull
from bssdsl.core.fields import Series
from bssdsl.solver.model import Ints

Steps = Ints | slice
_ALL = slice(None)
_TINY = 1e-12


class Trajectory(NamedTuple):
    """A battery's stored energy and power over the horizon."""

    levels: Series
    """The stored energy in kWh, at the start and after each step: `steps + 1` values."""
    power: Series
    """The power at the grid side in kW, for each step. Charging is positive."""


class Physics:
    """A battery's efficiency, power capability and auxiliary load, from its tables where it has them.

    Power is in kW at the grid side, and charging is positive. A state of charge (`soc`) is a fraction, and
    tables are read at a step's mean state of charge. Arrays have one value for each step, or for each of the
    steps that `at` selects.
    """

    def __init__(self, battery: BatteryParameters) -> None:
        self.battery = battery
        """The battery that is described."""
        self._max_power = battery.max_charge_power, battery.max_discharge_power
        self._eta = battery.eta_charge, battery.eta_discharge
        table, capability = battery.efficiency_table, battery.capability
        self._efficiency = LookupTable.of(table) if table and not battery.linear else None
        self._capability = np.array(sorted(capability)).T if capability else None

    def soc(self, before: Series, after: Series) -> Series:
        """Return the mean state of charge of steps, from the kWh stored before and after them."""
        return (before + after) / (2 * self.battery.capacity)

    def soc_along(self, levels: Series) -> Series:
        """Return the mean state of charge of each step, from the `steps + 1` levels of a `Trajectory`."""
        return self.soc(levels[:-1], levels[1:])

    def efficiency(self, power: Series, soc: Series, at: Steps = _ALL) -> Series:
        """Return the one-way efficiency in the direction of `power`, as a fraction."""
        if self._efficiency is None:
            return np.where(power > 0, *self._eta)
        return self._efficiency.at(np.abs(power) / self._rating(power, at), soc)

    def inflow(self, power: Series, soc: Series, at: Steps = _ALL) -> Series:
        """Return the power that reaches the cells, in kW. It is negative while discharging."""
        efficiency = self.efficiency(power, soc, at)
        return np.where(power > 0, power * efficiency, power / efficiency)

    def power(self, inflow: Series, soc: Series) -> Series:
        """Return the grid-side power that gives the cells `inflow`: the inverse of that method."""
        if self._efficiency is None:
            return np.where(inflow > 0, inflow / self._eta[0], inflow * self._eta[1])
        rating = self._rating(inflow, _ALL)
        return rating * grid_side_power(self._efficiency, inflow / rating, soc)

    def shares(self, soc: Series) -> tuple[Series | float, Series | float]:
        """Return the fractions of the charge power and of the discharge power that `capability` allows."""
        if self._capability is None or self.battery.linear:
            return 1.0, 1.0
        points, charge, discharge = self._capability
        return np.interp(soc, points, charge), np.interp(soc, points, discharge)

    def limits(self, soc: Series, at: Steps = _ALL) -> tuple[Series, Series]:
        """Return the highest charge power and the highest discharge power, both as positive kW."""
        charge, discharge = self.shares(soc)
        return self._max_power[0][at] * charge, self._max_power[1][at] * discharge

    def share_lines(self, flow: str) -> list[tuple[float, float]]:
        """Return the concave envelope of `shares` over the state of charge, for the optimiser.

        `flow` is `"charge"` or `"discharge"`. Each line of the envelope is an intercept and a slope.
        """
        if self._capability is None:
            return []
        points, share = self._capability[0], self._capability[1 if flow == "charge" else 2]
        low, high = self.battery.soc_min, max(self.battery.soc_max, self.battery.soc_min + 1e-6)
        soc = np.union1d(points[(points > low) & (points < high)], [low, high])
        return [line for line in upper_hull(soc, np.interp(soc, points, share)) if line != (1.0, 0.0)]

    def auxiliary(self, power: Series) -> Series:
        """Return the load that the battery's own equipment draws from the site, in kW."""
        table = self.battery.auxiliary
        if not isinstance(table, list) or self.battery.linear:
            idle, per_charge, per_discharge = self.auxiliary_line()
            return idle + np.where(power > 0, per_charge, -per_discharge) * power
        return LookupTable.of(table).at(np.abs(power) / self._rating(power, _ALL), self._temperature)

    def auxiliary_line(self) -> tuple[Series, Series, Series]:
        """Return the linear approximation of `auxiliary`, for the optimiser.

        Its parts are the load at rest in kW, its rise for each kW of charge, and its rise for each kW of
        discharge.
        """
        table, zeros = self.battery.auxiliary, np.zeros_like(self._max_power[0])
        if not isinstance(table, list):
            return zeros if table is None else table, zeros, zeros
        idle, full = (zeros + LookupTable.of(table).at(share, self._temperature) for share in (0.0, 1.0))
        charge, discharge = (
            np.divide(full - idle, most, zeros.copy(), where=most > 0) for most in self._max_power
        )
        return idle, charge, discharge

    def power_drawing(self, draw: Series) -> Series:
        """Return the power at which the battery and its auxiliary load together draw `draw` kW."""
        power = draw - self.auxiliary_line()[0]
        # The load rises by at most half of the power, so each round halves the error or better.
        for _ in range(50 if isinstance(self.battery.auxiliary, list) else 0):
            power, last = draw - self.auxiliary(power), power
            if np.allclose(power, last, rtol=0, atol=1e-9):
                break
        return power

    @property
    def _temperature(self) -> Series | float:
        return 0.0 if self.battery.temperature is None else self.battery.temperature

    def _rating(self, direction: Series, at: Steps) -> Series:
        return np.maximum(np.where(direction > 0, self._max_power[0][at], self._max_power[1][at]), _TINY)
