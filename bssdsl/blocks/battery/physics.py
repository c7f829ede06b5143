"""How a battery turns power into stored energy, on its tables where it has them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bssdsl.blocks.battery.tables import LookupTable, power_behind, upper_hull
from bssdsl.core.fields import Series
from bssdsl.solver.model.expression import Ints

if TYPE_CHECKING:
    from bssdsl.blocks.battery.kind import Battery

Steps = Ints | slice
_ALL = slice(None)
_TINY = 1e-12


class Trajectory(NamedTuple):
    """The level at the start and after each step, and each step's power at the grid side, charge positive."""

    levels: Series
    power: Series


class Physics:
    """Power is at the grid side, charge positive. A table is read at the step's mean state of charge."""

    def __init__(self, battery: Battery) -> None:
        self.battery = battery
        self._most = battery.max_charge_power, battery.max_discharge_power
        self._eta = battery.eta_charge, battery.eta_discharge
        table, capability = battery.efficiency_table, battery.capability
        self._efficiency = LookupTable.of(table) if table and not battery.linear else None
        self._capability = np.array(sorted(capability)).T if capability else None

    def soc(self, before: Series, after: Series) -> Series:
        return (before + after) / (2 * self.battery.capacity)

    def soc_along(self, levels: Series) -> Series:
        return self.soc(levels[:-1], levels[1:])

    def efficiency(self, power: Series, soc: Series, at: Steps = _ALL) -> Series:
        """One way, in the direction of `power`."""
        if self._efficiency is None:
            return np.where(power > 0, *self._eta)
        return self._efficiency.at(np.abs(power) / self._rating(power, at), soc)

    def inflow(self, power: Series, soc: Series, at: Steps = _ALL) -> Series:
        """The power that reaches the cells."""
        efficiency = self.efficiency(power, soc, at)
        return np.where(power > 0, power * efficiency, power / efficiency)

    def power(self, inflow: Series, soc: Series) -> Series:
        """The inverse of `inflow`."""
        if self._efficiency is None:
            return np.where(inflow > 0, inflow / self._eta[0], inflow * self._eta[1])
        rating = self._rating(inflow, _ALL)
        return rating * power_behind(self._efficiency, inflow / rating, soc)

    def shares(self, soc: Series) -> tuple[Series | float, Series | float]:
        """Of the charge and the discharge power: what the battery is capable of."""
        if self._capability is None or self.battery.linear:
            return 1.0, 1.0
        points, charge, discharge = self._capability
        return np.interp(soc, points, charge), np.interp(soc, points, discharge)

    def limits(self, soc: Series, at: Steps = _ALL) -> tuple[Series, Series]:
        """The most that it can charge, and discharge."""
        charge, discharge = self.shares(soc)
        return self._most[0][at] * charge, self._most[1][at] * discharge

    def share_lines(self, flow: str) -> list[tuple[float, float]]:
        """For the optimiser: lines in the state of charge, as base and slope, that `shares` stays under."""
        if self._capability is None:
            return []
        points, share = self._capability[0], self._capability[1 if flow == "charge" else 2]
        low, high = self.battery.soc_min, max(self.battery.soc_max, self.battery.soc_min + 1e-6)
        soc = np.union1d(points[(points > low) & (points < high)], [low, high])
        return [line for line in upper_hull(soc, np.interp(soc, points, share)) if line != (1.0, 0.0)]

    def auxiliary(self, power: Series) -> Series:
        """What its own equipment draws from the site."""
        table = self.battery.auxiliary
        if not isinstance(table, list) or self.battery.linear:
            idle, per_charge, per_discharge = self.auxiliary_line()
            return idle + np.where(power > 0, per_charge, -per_discharge) * power
        return LookupTable.of(table).at(np.abs(power) / self._rating(power, _ALL), self._temperature)

    def auxiliary_line(self) -> tuple[Series, Series, Series]:
        """For the optimiser: the load at rest, and its rise for each kW of charge and of discharge."""
        table, zeros = self.battery.auxiliary, np.zeros_like(self._most[0])
        if not isinstance(table, list):
            return zeros if table is None else table, zeros, zeros
        idle, full = (zeros + LookupTable.of(table).at(share, self._temperature) for share in (0.0, 1.0))
        charge, discharge = (
            np.divide(full - idle, most, zeros.copy(), where=most > 0) for most in self._most
        )
        return idle, charge, discharge

    def power_drawing(self, draw: Series) -> Series:
        """The power at which it takes `draw` from the site, its auxiliaries included."""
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
        return np.maximum(np.where(direction > 0, self._most[0][at], self._most[1][at]), _TINY)
