"""Makes a battery follow wanted levels as closely as its tables, its bids and the connection allow.

A step that cannot make its move leaves the rest to the next; if a limit on the level would then be missed,
the move starts earlier. All steps are mended at once, and again only those beside one that changed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bssdsl.blocks.battery.kind import Battery, midnights
from bssdsl.blocks.battery.physics import Physics, Trajectory
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.grid import Grid
from bssdsl.blocks.service import Service
from bssdsl.core.block import Asset
from bssdsl.core.fields import Series
from bssdsl.core.schedule import Schedule
from bssdsl.errors import SolveError
from bssdsl.series.axis import TimeAxis
from bssdsl.solver.model.expression import Ints

# Shares of the capacity: how closely a move is solved for, and the miss that is still the solver's rounding.
_EXACT, _ROUNDING = 1e-11, 1e-8
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class OperatingEnvelope:
    """What the rest of a schedule leaves to one battery. Powers are at the grid side, charge positive."""

    # From the connection, with every generator curtailed, and with none.
    least_power: Series
    most_power: Series
    # Held back for bids.
    held_charge: Series
    held_discharge: Series
    # At the start and after each step.
    floor: Series
    ceiling: Series

    @staticmethod
    def of(battery: Battery, others: Schedule, most_import: Series | float = np.inf) -> "OperatingEnvelope":
        scenario, zeros = others.scenario, np.zeros(others.time.steps)
        least = most = zeros
        for asset in scenario.all(Asset):
            if isinstance(asset, Generator):
                least, most = least + asset.available * (not asset.curtail), most + asset.available
            elif asset.name != battery.name:
                least, most = least + asset.supplied(others), most + asset.supplied(others)
        imports, exports = connection_room(others)
        services, physics = scenario.attached(Service, battery), Physics(battery)
        up, down = (sum((others.of(s, side) for s in services), zeros) for side in ("up", "down"))
        spent, taken = (
            _at_edges(sum((others.of(s, side) * s.sustain_hours for s in services), zeros))
            for side in ("up", "down")
        )
        beyond = 2 * float(max(battery.max_charge_power.max(), battery.max_discharge_power.max()))
        beyond += float(physics.auxiliary_line()[0].max())
        # Where the battery shrinks within the horizon, it is taken to wear as it does in `others`.
        rule = battery.lifetime(scenario)
        sunk, lost = battery.sunk_floor(scenario), rule.lost_room(others) if rule else zeros
        return OperatingEnvelope(
            least_power=physics.power_drawing(np.maximum(least - exports, -beyond)),
            most_power=physics.power_drawing(np.minimum(most + np.minimum(imports, most_import), beyond)),
            held_charge=down * (battery.stored_per_rated / battery.eta_charge),
            held_discharge=up * (battery.drawn_per_rated * battery.eta_discharge),
            floor=battery.floor - np.append(0.0, sunk) + spent * battery.drawn_per_rated,
            ceiling=battery.ceiling - np.append(0.0, lost) - taken * battery.stored_per_rated,
        )


def connection_room(schedule: Schedule) -> tuple[Series, Series]:
    """The most that the site may import, and export, beside the schedule's reserve bids."""
    scenario, zeros = schedule.scenario, np.zeros(schedule.time.steps)
    grid = next(iter(scenario.all(Grid)), Grid())

    def room(limit: Series | None, side: str, allowed: bool) -> Series:
        bids = sum((schedule.of(s, side) for s in scenario.all(Service) if s.uses_connection), zeros)
        return np.minimum((np.inf if limit is None else limit) - bids, np.inf if allowed else 0.0)

    return room(grid.import_limit, "down", scenario.may_import), room(
        grid.export_limit, "up", scenario.may_export
    )


def follow(battery: Battery, wanted: Series, time: TimeAxis, room: OperatingEnvelope) -> Trajectory:
    """The course nearest to `wanted`, the level at the start and after each step, that keeps every limit."""
    fixed = battery.fixed_edges(time)
    wanted = np.where(np.isnan(fixed), wanted, fixed)
    moves, levels = _FeasibleMoves(battery, room, time, fixed), wanted
    for _ in range(_ROUNDS):
        levels = moves.mended(wanted)
        if not battery.is_cyclic or abs(levels[0] - levels[-1]) <= _ROUNDING * battery.energy:
            break
        # The end must meet the start: try both at whichever of them had to move further.
        wanted[0] = wanted[-1] = max(levels[[0, -1]], key=lambda level: abs(level - wanted[0]))
    missed = moves.missed(levels)
    missed[-1] += battery.is_cyclic * abs(levels[0] - levels[-1])
    if missed.max() > 100 * _ROUNDING * battery.energy:
        raise SolveError(
            f"`{battery.name}` cannot reach the level that it must, at {time.label(int(missed.argmax()))}",
            "its power, its tables or the connection do not allow it: loosen `soc_start`, `soc_end`, "
            "`soc_daily`, the `grid` limits or a reserve that it must hold",
        )
    return Trajectory(levels, moves.power(levels))


def follow_by_day(battery: Battery, wanted: Series, time: TimeAxis, room: OperatingEnvelope) -> Trajectory:
    """To compare plans day by day: each day keeps the levels wanted at its ends, even where it cannot."""
    ends = np.concatenate([[True], midnights(time)[:-1], [True]])
    moves = _FeasibleMoves(battery, room, time, np.where(ends, wanted, np.nan))
    levels = moves.mended(wanted)
    return Trajectory(levels, moves.power(levels))


def columns_of(battery: Battery, course: Trajectory) -> tuple[dict[str, Series], dict[str, Series]]:
    """The battery's columns and extras in a schedule."""
    found = {"charge": course.power.clip(min=0) + 0.0, "discharge": (-course.power).clip(min=0) + 0.0}
    found["stored"] = course.levels[1:]
    if battery.auxiliary is not None:
        found["auxiliary"] = Physics(battery).auxiliary(course.power)
    columns = {f"{battery.name}.{label}": values for label, values in found.items()}
    return columns, {f"{battery.name}.opening": course.levels[:1]}


class _FeasibleMoves:
    def __init__(self, battery: Battery, room: OperatingEnvelope, time: TimeAxis, fixed: Series) -> None:
        self._physics, self._room, self._hours = Physics(battery), room, time.hours
        self._floor, self._ceiling = np.fmax(fixed, room.floor), np.fmin(fixed, room.ceiling)
        self._kept = float(np.exp(-battery.self_discharge * time.hours))
        self._size = battery.energy

    def mended(self, wanted: Series) -> Series:
        wanted = np.clip(wanted, self._floor, self._ceiling)
        return self._mend(self._mend(wanted, forward=True), forward=False)

    def missed(self, levels: Series) -> Series:
        """The kWh by which each step breaks a limit."""
        crossed = np.maximum(self._floor - self._ceiling, 0.0)
        excess = self._excess(levels[:-1], levels[1:], np.arange(len(levels) - 1))
        worst: Series = np.maximum(np.abs(excess), np.maximum(crossed[:-1], crossed[1:]))
        return worst

    def _excess(self, before: Series, after: Series, at: Ints) -> Series:
        """The kWh by which `after` is too high for a step from `before`; negative where it is too low."""
        least, most = self._reach(before, after, at)
        return np.where(most > 0, most, np.minimum(least, 0.0))

    def power(self, levels: Series) -> Series:
        soc, moved = self._physics.soc_along(levels), levels[1:] - self._kept * levels[:-1]
        moved[np.abs(moved) < 0.01 * _EXACT * self._size] = 0.0
        return np.clip(self._physics.power(moved / self._hours, soc), *self._range(soc, np.arange(len(soc))))

    def _mend(self, wanted: Series, *, forward: bool) -> Series:
        """Going forward each step sets the level after it; going back, the one before."""
        levels, steps, ahead = wanted.copy(), np.arange(len(wanted) - 1), int(forward)
        while len(steps):
            found = self._nearest(wanted[steps + ahead], levels[steps + 1 - ahead], steps, forward)
            changed = np.abs(found - levels[steps + ahead]) > _EXACT * self._size
            levels[steps[changed] + ahead] = found[changed]
            steps = steps[changed] + (1 if forward else -1)
            steps = steps[(steps >= 0) & (steps < len(wanted) - 1)]
        return levels

    def _nearest(self, wanted: Series, known: Series, at: Ints, forward: bool) -> Series:
        """The level nearest to `wanted` that makes a possible step with the `known` one."""
        excess = self._excess(*((known, wanted) if forward else (wanted, known)), at)
        bad = np.flatnonzero(np.abs(excess) > 10 * _EXACT * self._size)
        if not len(bad):
            return wanted
        known, at, too_high = known[bad], at[bad], excess[bad] > 0

        def miss(level: Series) -> Series:
            least, most = self._reach(*((known, level) if forward else (level, known)), at)
            return np.where(too_high, most, -least)

        farthest = np.where(too_high == forward, self._floor[at + forward], self._ceiling[at + forward])
        found = wanted.copy()
        found[bad] = _first_zero(miss, wanted[bad], farthest, _EXACT * self._size)
        return found

    def _reach(self, before: Series, after: Series, at: Ints) -> tuple[Series, Series]:
        """How far `after` lies above the lowest, and above the highest, level that the step can end at."""
        soc, moved = self._physics.soc(before, after), after - self._kept * before
        least, most = (self._physics.inflow(power, soc, at) for power in self._range(soc, at))
        return moved - self._hours * least, moved - self._hours * most

    def _range(self, soc: Series, at: Ints) -> tuple[Series, Series]:
        room, (charge, discharge) = self._room, self._physics.limits(soc, at)
        least = np.maximum(np.minimum(room.held_discharge[at] - discharge, 0.0), room.least_power[at])
        return least, np.minimum(np.maximum(charge - room.held_charge[at], 0.0), room.most_power[at])


def _first_zero(miss: Callable[[Series], Series], start: Series, end: Series, tolerance: float) -> Series:
    """Where `miss`, positive at `start`, reaches zero on the way to `end`; `end` if it never does."""
    at_start, at_end = miss(start), miss(end)
    done: NDArray[np.bool_] = at_end >= -tolerance
    for _ in range(100):  # regula falsi, in the Illinois form
        if done.all():
            break
        guess = np.where(done, end, end - at_end * (end - start) / np.where(done, 1.0, at_end - at_start))
        at_guess = miss(guess)
        crossed = (at_guess > 0) != (at_end > 0)
        start, at_start = np.where(crossed, end, start), np.where(crossed, at_end, at_start / 2)
        end, at_end = guess, at_guess
        done = done | (np.abs(at_end) <= tolerance)
    return end


def _at_edges(by_step: Series) -> Series:
    """The larger value of the two steps that meet at each edge."""
    larger: Series = np.maximum(np.append(by_step, 0.0), np.append(0.0, by_step))
    return larger
