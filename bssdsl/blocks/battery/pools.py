"""Batteries that differ only in size can share their work, so they wear out together."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bssdsl.blocks.battery.kind import Battery
from bssdsl.core.block import Block, Lifetime
from bssdsl.core.fields import Unit, mark
from bssdsl.core.fingerprint import fingerprint
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule

Pool = list[Battery]
Make = tuple[str, tuple[float, ...], tuple[str, ...]]

# The fields that do not limit how a battery can run, and those that `_make` compares in its own way.
_COSTS = {"name", "battery", "capex", "opex", "opex_growth", "replacement_cost", "linear", "course"}
_RATINGS = {"energy", "power", "charge_power", "discharge_power"}
_EFFICIENCIES = {"round_trip_efficiency", "charge_efficiency", "discharge_efficiency"}


def pools(batteries: Iterable[Battery], scenario: Scenario) -> list[Pool]:
    """The pool with the most throughput in its life comes first, whatever the order of the spec."""
    by_make: dict[Make, Pool] = {}
    for battery in batteries:
        by_make.setdefault(_make(battery, scenario), []).append(battery)

    def endurance(pool: Pool) -> float:
        return (rated_throughput(pool, scenario) or 0.0) if pool[0].lifetime(scenario) else math.inf

    return [by_make[make] for make in sorted(by_make, key=lambda make: (-endurance(by_make[make]), make))]


def rated_throughput(pool: Pool, scenario: Scenario) -> float | None:
    """The kWh in the pool's life, where throughput alone decides it."""
    rule = pool[0].lifetime(scenario)
    if rule is None or rule.rated_cycles is None:
        return None
    return rule.rated_cycles * sum(battery.energy for battery in pool)


def yearly_throughput(batteries: Iterable[Battery], schedule: Schedule) -> float:
    return sum(float(battery.throughput(schedule).sum()) for battery in batteries) / schedule.time.years


def pool_life(pool: Pool, schedule: Schedule) -> float | None:
    """Years until running like this has worn the pool out; None for never."""
    if (rated := rated_throughput(pool, schedule.scenario)) is not None:
        yearly = yearly_throughput(pool, schedule)
        return rated / yearly if yearly > 0 else None
    rule = pool[0].lifetime(schedule.scenario)
    return rule.cycle_life(schedule) if rule else None


def _make(battery: Battery, scenario: Scenario) -> Make:
    """Equal for two batteries only if one is a scaled copy of the other, with the same life and duties.

    Every field counts unless it is listed above, so that a new one never pools batteries by oversight.
    """
    rule = battery.lifetime(scenario)
    if rule is None or rule.rated_cycles is None or type(rule).ageing is not Lifetime.ageing:
        return battery.name if rule else "", (), ()
    if len(scenario.all(Battery)) == 1:  # spares reading every price
        return "", (), ()
    c_rates = [
        (power / battery.energy).round(9) for power in (battery.max_charge_power, battery.max_discharge_power)
    ]
    numbers = (battery.eta_charge, battery.eta_discharge, battery.soc_min, battery.soc_max)
    ranks = [round(float(number), 9) for number in (*numbers, *(rate.mean() for rate in c_rates))]
    # Among equals, the battery whose calendar life ends first should use its cycles first.
    ranks.append(rule.calendar or math.inf)
    blocks = [battery, *scenario.attached(Block, battery)]
    terms = [
        _terms(block, _COSTS | _RATINGS | _EFFICIENCIES if block is battery else _COSTS) for block in blocks
    ]
    if any(_has_fixed_size(block, each) for block, each in zip(blocks, terms, strict=True)):
        ranks.append(battery.energy)
    marks = sorted(fingerprint(block.kind, *each.items()) for block, each in zip(blocks, terms, strict=True))
    return rule.counts, (rule.rated_cycles, *ranks), (fingerprint(*c_rates), *marks)


def _terms(block: Block, left_out: set[str]) -> dict[str, Any]:
    return {name: value for name, value in vars(block).items() if name not in left_out}


def _has_fixed_size(block: Block, terms: dict[str, Any]) -> bool:
    """Whether it sets a power or an energy that does not grow with the battery, such as a `min_bid`."""
    units = {name: mark(info, Unit) for name, info in block.spec_fields().items() if name in terms}
    return any(
        unit and unit.texts[0] in ("power", "energy") and np.any(terms[name]) for name, unit in units.items()
    )
