"""Pools of batteries that differ only in size. They can share their work, so they wear out together."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bssdsl.blocks.battery.kind import Battery
from bssdsl.core.block import ASSET_COSTS, Block, Lifetime
from bssdsl.core.fields import Unit, mark
from bssdsl.core.fingerprint import fingerprint
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule

Pool = list[Battery]
PoolKey = tuple[str, tuple[float, ...], tuple[str, ...]]

# Fields that do not set batteries apart, and those that `_pool_key` compares after scaling.
_COSTS = {*ASSET_COSTS, "replacement_cost", "replacement"}
_IGNORED = {"name", "battery", "fixed_trajectory", *_COSTS}
_RATINGS = {"energy", "power", "charge_power", "discharge_power"}
_EFFICIENCIES = {"round_trip_efficiency", "charge_efficiency", "discharge_efficiency"}


def pools(batteries: Iterable[Battery], scenario: Scenario) -> list[Pool]:
    """Group the batteries into pools, sorted by falling lifetime throughput whatever the spec's order."""
    by_key: dict[PoolKey, Pool] = {}
    for battery in batteries:
        by_key.setdefault(_pool_key(battery, scenario), []).append(battery)

    def life_throughput(pool: Pool) -> float:
        return (rated_throughput(pool, scenario) or 0.0) if pool[0].lifetime(scenario) else math.inf

    return [by_key[key] for key in sorted(by_key, key=lambda key: (-life_throughput(by_key[key]), key))]


def rated_throughput(pool: Pool, scenario: Scenario) -> float | None:
    """Return the kWh of throughput in the pool's life, or None unless throughput alone decides it."""
    lifetime = pool[0].lifetime(scenario)
    if lifetime is None or lifetime.rated_cycles is None:
        return None
    return lifetime.rated_cycles * sum(battery.energy for battery in pool)


def yearly_throughput(batteries: Iterable[Battery], schedule: Schedule) -> float:
    """Return the batteries' total throughput, in kWh a year."""
    return sum(float(battery.throughput(schedule).sum()) for battery in batteries) / schedule.time.years


def pool_life(pool: Pool, schedule: Schedule) -> float | None:
    """Return the years until the pool is worn out if `schedule` repeats, or None for never."""
    if (rated := rated_throughput(pool, schedule.scenario)) is not None:
        yearly = yearly_throughput(pool, schedule)
        return rated / yearly if yearly > 0 else None
    lifetime = pool[0].lifetime(schedule.scenario)
    return lifetime.cycle_life(schedule) if lifetime else None


def _pool_key(battery: Battery, scenario: Scenario) -> PoolKey:
    """Return a key that two batteries share only if they are scaled copies, with the same life and services.

    Every field counts unless it is listed above, so that a new field never pools batteries by oversight.
    """
    lifetime = battery.lifetime(scenario)
    if lifetime is None or lifetime.rated_cycles is None or type(lifetime).ageing is not Lifetime.ageing:
        return battery.name if lifetime else "", (), ()
    if len(scenario.all(Battery)) == 1:  # avoids hashing every price series
        return "", (), ()
    c_rates = [
        (power / battery.energy).round(9) for power in (battery.max_charge_power, battery.max_discharge_power)
    ]
    numbers = (battery.eta_charge, battery.eta_discharge, battery.soc_min, battery.soc_max)
    ranks = [round(float(number), 9) for number in (*numbers, *(rate.mean() for rate in c_rates))]
    # Among equals, the battery whose calendar life ends first should use its cycles first.
    ranks.append(lifetime.calendar or math.inf)
    blocks = [battery, *scenario.attached(Block, battery)]
    terms = [
        _compared_fields(block, _IGNORED | _RATINGS | _EFFICIENCIES if block is battery else _IGNORED)
        for block in blocks
    ]
    if any(_has_fixed_size(block, each) for block, each in zip(blocks, terms, strict=True)):
        ranks.append(battery.energy)
    hashes = sorted(fingerprint(block.kind, *each.items()) for block, each in zip(blocks, terms, strict=True))
    return lifetime.counts, (lifetime.rated_cycles, *ranks), (fingerprint(*c_rates), *hashes)


def _compared_fields(block: Block, left_out: set[str]) -> dict[str, Any]:
    return {name: value for name, value in vars(block).items() if name not in left_out}


def _has_fixed_size(block: Block, terms: dict[str, Any]) -> bool:
    """Return whether the block sets a power or an energy that does not scale, such as a `min_bid`."""
    units = {name: mark(info, Unit) for name, info in block.spec_fields().items() if name in terms}
    return any(
        unit and unit.texts[0] in ("power", "energy") and np.any(terms[name]) for name, unit in units.items()
    )
