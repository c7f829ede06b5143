"""Simulates a battery that tracks target levels as closely as its tables, its bids and the connection allow.

A step that cannot reach its target leaves the rest to the next one. If a limit on the level would then be
missed, the move starts earlier. All steps are repaired at once, and then again only those next to a step that
changed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bssdsl.blocks.battery.kind import Battery
from bssdsl.blocks.battery.parameters import midnights
from bssdsl.blocks.battery.physics import Physics, Trajectory
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.grid import Grid
from bssdsl.blocks.service import battery_bids, connection_bids
from bssdsl.core.block import Asset
from bssdsl.core.fields import Series
from bssdsl.core.schedule import Schedule
from bssdsl.errors import SolveError
from bssdsl.series.axis import TimeAxis
from bssdsl.solver.model import Ints, Mask

# As shares of the capacity: the tolerance of the root search, and the error that counts as solver rounding.
_EXACT, _ROUNDING = 1e-11, 1e-8
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class OperatingEnvelope:
    """The power and the stored energy that the rest of a schedule leaves to one battery.

    Powers are in kW at the grid side, with one value for each step. Charging is positive.
    """

    least_power: Series
    """The lowest power that the connection allows, with every generator curtailed that may be."""
    most_power: Series
    """The highest power that the connection allows, with no generator curtailed."""
    held_charge: Series
    """The charge power that is held back for down bids."""
    held_discharge: Series
    """The discharge power that is held back for up bids, as a positive number."""
    floor: Series
    """The lowest stored energy in kWh, at the start and after each step: `steps + 1` values."""
    ceiling: Series
    """The highest stored energy in kWh, at the start and after each step: `steps + 1` values."""

    @staticmethod
    def of(battery: Battery, others: Schedule, most_import: Series | float = np.inf) -> "OperatingEnvelope":
        """Return the envelope that the other assets and the bids in the schedule `others` leave.

        `most_import` is a further limit on the site's import, in kW: one value for each step, or one for all.
        """
        scenario, zeros = others.scenario, np.zeros(others.time.steps)
        least = most = zeros
        for asset in scenario.all(Asset):
            if isinstance(asset, Generator):
                least, most = least + asset.available * (not asset.curtail), most + asset.available
            elif asset.name != battery.name:
                least, most = least + asset.supplied(others), most + asset.supplied(others)
        imports, exports = connection_room(others)
        physics = Physics(battery)
        up, down = (battery_bids(battery, others, side) for side in ("up", "down"))
        spent, taken = (
            _max_at_edges(battery_bids(battery, others, side, as_energy=True)) for side in ("up", "down")
        )
        beyond = 2 * float(max(battery.max_charge_power.max(), battery.max_discharge_power.max()))
        beyond += float(physics.auxiliary_line()[0].max())
        # Where the battery shrinks within the horizon, it is taken to wear as it does in `others`.
        lifetime = battery.lifetime(scenario)
        sunk, lost = battery.sunk_floor(scenario), lifetime.lost_room(others) if lifetime else zeros
        return OperatingEnvelope(
            least_power=physics.power_drawing(np.maximum(least - exports, -beyond)),
            most_power=physics.power_drawing(np.minimum(most + np.minimum(imports, most_import), beyond)),
            held_charge=down * (battery.stored_per_rated / battery.eta_charge),
            held_discharge=up * (battery.drawn_per_rated * battery.eta_discharge),
            floor=battery.floor - np.append(0.0, sunk) + spent * battery.drawn_per_rated,
            ceiling=battery.ceiling - np.append(0.0, lost) - taken * battery.stored_per_rated,
        )


def connection_room(schedule: Schedule) -> tuple[Series, Series]:
    """Return the highest import and export that fit beside the reserve bids, in kW for each step."""
    scenario = schedule.scenario
    grid = next(iter(scenario.all(Grid)), Grid())

    def room(limit: Series | None, side: str, allowed: bool) -> Series:
        bids = connection_bids(schedule, side)
        return np.minimum((np.inf if limit is None else limit) - bids, np.inf if allowed else 0.0)

    imports = room(grid.import_limit, "down", scenario.may_import)
    return imports, room(grid.export_limit, "up", scenario.may_export)


def follow(battery: Battery, wanted: Series, time: TimeAxis, room: OperatingEnvelope) -> Trajectory:
    """Return the feasible trajectory that tracks the `wanted` levels most closely.

    `wanted` is the stored energy in kWh at the start and after each step: `steps + 1` values. Raises
    `SolveError` if no trajectory within `room` reaches the levels that the spec fixes.
    """
    fixed = battery.fixed_edges(time)
    wanted = np.where(np.isnan(fixed), wanted, fixed)
    repair, levels = _LevelRepair(battery, room, time, fixed), wanted
    for _ in range(_ROUNDS):
        levels = repair.repaired(wanted)
        if not battery.is_cyclic or abs(levels[0] - levels[-1]) <= _ROUNDING * battery.energy:
            break
        # The end must equal the start, so retry with both at the level that had to move further.
        wanted[0] = wanted[-1] = max(levels[[0, -1]], key=lambda level: abs(level - wanted[0]))
    errors = repair.violations(levels)
    errors[-1] += battery.is_cyclic * abs(levels[0] - levels[-1])
    if errors.max() > 100 * _ROUNDING * battery.energy:
        raise SolveError(
            f"`{battery.name}` cannot reach the level that it must, at {time.label(int(errors.argmax()))}",
            "its power, its tables or the connection do not allow it: loosen `soc_start`, `soc_end`, "
            "`soc_daily`, the `grid` limits or a reserve that it must hold",
        )
    return Trajectory(levels, repair.power(levels))


def follow_by_day(battery: Battery, wanted: Series, time: TimeAxis, room: OperatingEnvelope) -> Trajectory:
    """Track `wanted` like `follow`, but with each local day on its own, to compare plans by day.

    The levels at midnight stay as wanted, even where the battery could not reach them.
    """
    ends = np.concatenate([[True], midnights(time)[:-1], [True]])
    repair = _LevelRepair(battery, room, time, np.where(ends, wanted, np.nan))
    levels = repair.repaired(wanted)
    return Trajectory(levels, repair.power(levels))


def columns_of(battery: Battery, course: Trajectory) -> tuple[dict[str, Series], dict[str, Series]]:
    """Return the `columns` and the `extras` of a `Schedule` for a battery that runs along `course`."""
    found = {"charge": course.power.clip(min=0) + 0.0, "discharge": (-course.power).clip(min=0) + 0.0}
    found["stored"] = course.levels[1:]
    if battery.auxiliary is not None:
        found["auxiliary"] = Physics(battery).auxiliary(course.power)
    columns = {f"{battery.name}.{label}": values for label, values in found.items()}
    return columns, {f"{battery.name}.opening": course.levels[:1]}


class _LevelRepair:
    """Moves target levels to the nearest ones that each step can reach, by two sweeps."""

    def __init__(self, battery: Battery, room: OperatingEnvelope, time: TimeAxis, fixed: Series) -> None:
        self._physics, self._room, self._hours = Physics(battery), room, time.hours
        self._floor, self._ceiling = np.fmax(fixed, room.floor), np.fmin(fixed, room.ceiling)
        self._kept = float(np.exp(-battery.self_discharge * time.hours))
        self._size = battery.energy

    def repaired(self, wanted: Series) -> Series:
        wanted = np.clip(wanted, self._floor, self._ceiling)
        return self._sweep(self._sweep(wanted, forward=True), forward=False)

    def violations(self, levels: Series) -> Series:
        """Return the kWh by which each step breaks a limit."""
        crossed = np.maximum(self._floor - self._ceiling, 0.0)
        excess = self._excess(levels[:-1], levels[1:], np.arange(len(levels) - 1))
        worst: Series = np.maximum(np.abs(excess), np.maximum(crossed[:-1], crossed[1:]))
        return worst

    def _excess(self, before: Series, after: Series, at: Ints) -> Series:
        """Return the kWh by which `after` is too high to reach from `before`; negative if too low."""
        least, most = self._above_reachable(before, after, at)
        return np.where(most > 0, most, np.minimum(least, 0.0))

    def power(self, levels: Series) -> Series:
        soc, moved = self._physics.soc_along(levels), levels[1:] - self._kept * levels[:-1]
        moved[np.abs(moved) < 0.01 * _EXACT * self._size] = 0.0
        return np.clip(
            self._physics.power(moved / self._hours, soc), *self._power_range(soc, np.arange(len(soc)))
        )

    def _sweep(self, wanted: Series, *, forward: bool) -> Series:
        """Repair the level after each step if going `forward`, and otherwise the level before it."""
        levels, steps, ahead = wanted.copy(), np.arange(len(wanted) - 1), int(forward)
        while len(steps):
            found = self._nearest(wanted[steps + ahead], levels[steps + 1 - ahead], steps, forward)
            changed = np.abs(found - levels[steps + ahead]) > _EXACT * self._size
            levels[steps[changed] + ahead] = found[changed]
            steps = steps[changed] + (1 if forward else -1)
            steps = steps[(steps >= 0) & (steps < len(wanted) - 1)]
        return levels

    def _nearest(self, wanted: Series, known: Series, at: Ints, forward: bool) -> Series:
        """Return the level nearest to `wanted` that makes a feasible step with the `known` one."""
        excess = self._excess(*((known, wanted) if forward else (wanted, known)), at)
        bad = np.flatnonzero(np.abs(excess) > 10 * _EXACT * self._size)
        if not len(bad):
            return wanted
        known, at, too_high = known[bad], at[bad], excess[bad] > 0

        def residual(level: Series) -> Series:
            least, most = self._above_reachable(*((known, level) if forward else (level, known)), at)
            return np.where(too_high, most, -least)

        farthest = np.where(too_high == forward, self._floor[at + forward], self._ceiling[at + forward])
        found = wanted.copy()
        found[bad] = _regula_falsi(residual, wanted[bad], farthest, _EXACT * self._size)
        return found

    def _above_reachable(self, before: Series, after: Series, at: Ints) -> tuple[Series, Series]:
        """Return how far `after` lies above the lowest, and above the highest, reachable level."""
        soc, moved = self._physics.soc(before, after), after - self._kept * before
        least, most = (self._physics.inflow(power, soc, at) for power in self._power_range(soc, at))
        return moved - self._hours * least, moved - self._hours * most

    def _power_range(self, soc: Series, at: Ints) -> tuple[Series, Series]:
        room, (charge, discharge) = self._room, self._physics.limits(soc, at)
        least = np.maximum(np.minimum(room.held_discharge[at] - discharge, 0.0), room.least_power[at])
        return least, np.minimum(np.maximum(charge - room.held_charge[at], 0.0), room.most_power[at])


def _regula_falsi(
    residual: Callable[[Series], Series], start: Series, end: Series, tolerance: float
) -> Series:
    """Find a root between `start` and `end` by the Illinois variant of regula falsi.

    `residual` must be positive at `start`. Where it does not reach zero, the result is `end`.
    """
    at_start, at_end = residual(start), residual(end)
    done: Mask = at_end >= -tolerance
    for _ in range(100):
        if done.all():
            break
        guess = np.where(done, end, end - at_end * (end - start) / np.where(done, 1.0, at_end - at_start))
        at_guess = residual(guess)
        crossed = (at_guess > 0) != (at_end > 0)
        start, at_start = np.where(crossed, end, start), np.where(crossed, at_end, at_start / 2)
        end, at_end = guess, at_guess
        done = done | (np.abs(at_end) <= tolerance)
    return end


def _max_at_edges(by_step: Series) -> Series:
    """Return, for each edge, the larger value of the two steps that meet there."""
    larger: Series = np.maximum(np.append(by_step, 0.0), np.append(0.0, by_step))
    return larger
