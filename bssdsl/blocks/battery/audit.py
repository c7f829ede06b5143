"""Checks a battery's limits on a finished schedule, independently of its model."""

from collections.abc import Iterator

import numpy as np

from bssdsl.blocks.battery.parameters import BatteryParameters
from bssdsl.blocks.battery.physics import Physics
from bssdsl.blocks.service import Service, sum_bids
from bssdsl.core.audit import Violation, at_least, at_most, equal
from bssdsl.core.fields import Series
from bssdsl.core.schedule import Schedule


def audit_battery(
    battery: BatteryParameters,
    schedule: Schedule,
    ratings: tuple[Series, Series],
    efficiencies: tuple[Series | float, Series | float],
    throughput: Series,
) -> Iterator[Violation | None]:
    """Check the power limits, the energy balance, the level limits, the cycle cap and the headroom.

    `ratings`, `efficiencies` and `throughput` are what the `Battery` methods of these names give for the
    schedule.
    """
    charge, discharge, stored = (schedule.of(battery, label) for label in ("charge", "discharge", "stored"))
    opening, hours, energy = schedule.of(battery, "opening"), schedule.time.hours, battery.energy
    power = float(max(battery.max_charge_power.max(), battery.max_discharge_power.max()))
    yield at_most("charges above its power", charge, battery.max_charge_power, power)
    yield at_most("discharges above its power", discharge, battery.max_discharge_power, power)
    yield equal("charges and discharges at once, or below zero", np.minimum(charge, discharge), 0.0, power)
    if battery.capability is not None:
        yield at_most("charges above its `capability`", charge - discharge, ratings[0], power)
        yield at_most("discharges above its `capability`", discharge - charge, ratings[1], power)
    if battery.auxiliary is not None:
        drawn, wanted = schedule.of(battery, "auxiliary"), Physics(battery).auxiliary(charge - discharge)
        yield equal("draws other than its `auxiliary` load", drawn, wanted, power)

    before = np.concatenate([opening, stored[:-1]])
    kept = before * np.exp(-battery.self_discharge * hours)
    eta_charge, eta_discharge = efficiencies
    planned = kept + hours * (eta_charge * charge - discharge / eta_discharge)
    services = schedule.scenario.attached(Service, battery)
    called_in = sum(service.called_down(schedule) for service in services) * battery.stored_per_rated
    called_out = sum(service.called_up(schedule) for service in services) * battery.drawn_per_rated
    # Summed, so that errors too small to see in one step cannot add up to free energy.
    drift = np.cumsum(stored - planned - hours * (called_in - called_out))
    yield equal("stores other than its flows give", drift, 0.0, 10 * energy)
    floor = battery.floor - battery.sunk_floor(schedule.scenario)
    yield at_least("falls below `soc_min`", np.minimum(before, stored), floor, energy)
    yield at_most("rises above `soc_max`", np.maximum(before, stored), battery.ceiling, energy)

    fixed = battery.fixed_levels(schedule.time)
    if battery.opening is not None:
        yield equal("starts at the wrong level", opening, battery.opening, energy)
    elif battery.soc_end is None:
        fixed[-1] = opening[0]
    yield equal("misses a level that is fixed", stored, np.where(np.isnan(fixed), stored, fixed), energy)
    if cap := battery.cycle_cap(schedule.scenario):
        periods, most = cap
        used, most = np.broadcast_arrays(periods.sum(throughput), most)
        yield at_most("passes `max_cycles`", used[periods.of_step], most[periods.of_step], energy)
    if services:
        yield from _audit_headroom(battery, schedule, ratings, before, planned)


def _audit_headroom(
    battery: BatteryParameters,
    schedule: Schedule,
    ratings: tuple[Series, Series],
    before: Series,
    planned: Series,
) -> Iterator[Violation | None]:
    """Check that the battery holds the power and the energy for its reserve bids."""
    services = schedule.scenario.attached(Service, battery)

    def bids(side: str, swinging: bool, *, as_energy: bool = False) -> Series:
        counted = [service for service in services if swinging or not service.swings]
        return sum_bids(counted, schedule, side, as_energy=as_energy)

    charge, discharge, stored = (schedule.of(battery, label) for label in ("charge", "discharge", "stored"))
    if battery.limits_at == "cells":
        charge, discharge = charge * battery.eta_charge, discharge / battery.eta_discharge
    down_limit, up_limit = ratings
    yield at_most("lacks power for its up bids", bids("up", False) + discharge, up_limit)
    yield at_most("lacks power for its down bids", bids("down", False) + charge, down_limit)
    lifetime = battery.lifetime(schedule.scenario)
    lost = lifetime.lost_room(schedule) if lifetime else np.zeros(schedule.time.steps)
    sunk = battery.sunk_floor(schedule.scenario)
    lowest = np.minimum(before + np.append(0.0, sunk[:-1]), stored + sunk)
    levels = [(False, lowest, np.maximum(before + np.append(0.0, lost[:-1]), stored + lost))]
    if any(service.swings for service in services):
        yield at_most("cannot swing to its up bids", bids("up", True) + discharge - charge, up_limit)
        yield at_most("cannot swing to its down bids", bids("down", True) + charge - discharge, down_limit)
        levels.append((True, planned + sunk, planned + lost))
    for swinging, lowest, highest in levels:
        spent = bids("up", swinging, as_energy=True) * battery.drawn_per_rated
        taken = bids("down", swinging, as_energy=True) * battery.stored_per_rated
        yield at_least("lacks energy for its up bids", lowest - spent, battery.floor, battery.energy)
        yield at_most("lacks room for its down bids", highest + taken, battery.ceiling, battery.energy)
