"""A battery's variables and rules."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bssdsl.blocks.battery.physics import Physics
from bssdsl.blocks.service import Service, steps_with
from bssdsl.core.site import Site
from bssdsl.solver.model import Expr, Model, total
from bssdsl.solver.model.expression import Ints, Numbers

if TYPE_CHECKING:
    from bssdsl.blocks.battery.kind import Battery

_LEVEL_FIELDS = ("energy", "soc_min", "soc_max", "soc_end", "soc_daily")


def add_variables(battery: Battery, model: Model, site: Site) -> None:
    low, high = _bounds(battery, site)
    charge, discharge = (
        model.variable(
            flow, lower=low[flow], upper=high[flow], fields=_given(battery, "power", f"{flow}_power")
        )
        for flow in ("charge", "discharge")
    )
    model.exclusive("one_way", charge, discharge)
    stored = model.variable(
        "stored", lower=low["stored"], upper=high["stored"], fields=_given(battery, *_LEVEL_FIELDS)
    )
    opening = model.variable(
        "opening",
        over=np.array([0]),
        lower=low["opening"],
        upper=high["opening"],
        fields=_given(battery, "energy", "soc_start", "soc_daily"),
    )
    site.supply(discharge - charge, low["discharge"] - high["charge"], high["discharge"] - low["charge"])
    site.publish("charge", charge)
    site.publish("discharge", discharge)
    site.publish("stored", stored)
    site.record("opening", opening)
    if battery.auxiliary is not None:
        _add_auxiliary(battery, site, charge, discharge)


def _bounds(battery: Battery, site: Site) -> tuple[dict[str, Numbers], dict[str, Numbers]]:
    """The least and the most of each variable."""
    if battery.course is not None:
        levels, power = battery.course
        given: dict[str, Numbers] = {"charge": power.clip(min=0), "discharge": (-power).clip(min=0)}
        given |= {"stored": levels[1:], "opening": levels[0]}
        return given, given
    fixed, rule = battery.fixed_levels(site.time), battery.lifetime(site.scenario)
    floor_share = rule.floor_share(site.time) if rule else 1.0

    def levels_or(limit: float, share: Numbers = 1.0) -> dict[str, Numbers]:
        opening = limit if battery.opening is None else battery.opening
        return {"stored": np.where(np.isnan(fixed), limit * share, fixed), "opening": opening}

    return (
        {"charge": 0.0, "discharge": 0.0, **levels_or(battery.floor, floor_share)},
        {
            "charge": battery.max_charge_power,
            "discharge": battery.max_discharge_power,
            **levels_or(battery.ceiling),
        },
    )


def _add_auxiliary(battery: Battery, site: Site, charge: Expr, discharge: Expr) -> None:
    physics = Physics(battery)
    if battery.course is not None:
        idle = least = most = physics.auxiliary(battery.course.power)
        load = Expr.of(idle)
    else:
        idle, per_charge, per_discharge = physics.auxiliary_line()
        load = charge * per_charge + discharge * per_discharge + idle
        rises = np.array(
            [0 * idle, per_charge * battery.max_charge_power, per_discharge * battery.max_discharge_power]
        )
        least, most = idle + rises.min(axis=0), idle + rises.max(axis=0)
    site.supply(-load, -most, -least, idle=-idle)
    site.publish("auxiliary", load)


def add_rules(battery: Battery, model: Model, site: Site) -> None:
    steps, hours = site.time.steps, site.time.hours
    services = site.scenario.attached(Service, battery)
    stored, opening = site.of(battery, "stored"), site.of(battery, "opening")
    before = Expr.join(opening, stored[:-1])
    gained = site.of(battery, "charge") * battery.eta_charge
    lost = site.of(battery, "discharge") / battery.eta_discharge
    planned = before * math.exp(-battery.self_discharge * hours) + (gained - lost) * hours
    called = total(
        (
            service.called_down(site) * battery.stored_per_rated
            - service.called_up(site) * battery.drawn_per_rated
            for service in services
        ),
        steps,
    )
    if battery.course is None:
        model.require("level", stored == planned + called * hours, fields=_given(battery, "self_discharge"))
        _keep_capability(battery, model, site, services, before)
    if battery.is_cyclic:
        model.require(
            "ends_as_it_began", stored[-1] == opening, over=np.array([steps - 1]), fields=("soc_end",)
        )
    if cap := battery.cycle_cap(site.scenario):
        periods, most = cap
        used = battery.throughput(site).sum_by(periods.of_step, len(periods))
        model.require("max_cycles", used <= most, over=periods, fields=("dispatch.max_cycles",))
    if services:
        _keep_power(battery, model, site, services, gained, lost)
        _keep_energy(battery, model, site, services, before, planned)


def _keep_capability(
    battery: Battery, model: Model, site: Site, services: list[Service], before: Expr
) -> None:
    if battery.capability is None:
        return
    soc = (before + site.of(battery, "stored")) / (2 * battery.capacity)
    for flow, side, most in (
        ("charge", "down", battery.max_charge_power),
        ("discharge", "up", battery.max_discharge_power),
    ):
        needed = site.of(battery, flow) + total((site.of(s, side) for s in services), site.time.steps)
        for count, (base, slope) in enumerate(Physics(battery).share_lines(flow)):
            rule = needed <= (soc * slope + base) * most
            model.require(f"capable_of_{flow}_{count}", rule, fields=("capability",))


def _keep_power(
    battery: Battery, model: Model, site: Site, services: list[Service], gained: Expr, lost: Expr
) -> None:
    charging, discharging = gained / battery.stored_per_rated, lost / battery.drawn_per_rated
    down_limit, up_limit = battery.ratings(battery.course)
    sides = (
        ("up", discharging, charging, up_limit),
        ("down", charging, discharging, down_limit),
    )
    for side, flow, opposite, limit in sides:
        firm = total((site.of(s, side) for s in services if not s.swings), site.time.steps)
        swinging = total((site.of(s, side) for s in services if s.swings), site.time.steps)
        if len(at := steps_with(firm)):
            model.require(f"power_{side}", (flow + firm)[at] <= limit[at], over=at, fields=("power",))
        if len(at := steps_with(swinging)):
            needed = flow - opposite + firm + swinging
            model.require(f"swing_{side}", needed[at] <= limit[at], over=at, fields=("power",))


def _keep_energy(
    battery: Battery, model: Model, site: Site, services: list[Service], before: Expr, planned: Expr
) -> None:
    stored, rule = site.of(battery, "stored"), battery.lifetime(site.scenario)
    lost_room = Expr.of(rule.lost_room(site) if rule else np.zeros(site.time.steps))
    sunk_floor = Expr.of(battery.sunk_floor(site.scenario))
    # Each side as "sign * (level + how far the limit has sunk) + energy held <= limit".
    sides = (
        ("up", -1.0, battery.drawn_per_rated, -battery.floor, sunk_floor, ("energy", "soc_min")),
        ("down", 1.0, battery.stored_per_rated, battery.ceiling, lost_room, ("energy", "soc_max")),
    )
    for side, sign, per_rated, limit, sunk, fields in sides:
        held = [(s.swings, site.of(s, side) * (s.sustain_hours * per_rated)) for s in services]
        firm = total((energy for swings, energy in held if not swings), site.time.steps)
        swinging = total((energy for swings, energy in held if swings), site.time.steps)
        at_start = before + Expr.join(0.0, sunk[:-1])
        rules = (
            (f"room_{side}", sign * (stored + sunk) + firm, steps_with(firm)),
            # While the bid stays the same, the end of the last step has already seen to the start of this.
            (f"room_{side}_at_start", sign * at_start + firm, _steps_changing(firm)),
            (f"planned_room_{side}", sign * (planned + sunk) + firm + swinging, steps_with(swinging)),
        )
        for name, needed, at in rules:
            if len(at):
                model.require(name, needed[at] <= limit, over=at, fields=_given(battery, *fields))


def _steps_changing(bids: Expr) -> Ints:
    change = bids - Expr.join(0.0, bids[:-1])
    width = int(change.columns.max(initial=0)) + 1
    places, where = np.unique(change.rows * width + change.columns, return_inverse=True)
    differs = change.constant != 0
    differs[places[np.bincount(where, change.weights, len(places)) != 0] // width] = True
    active = steps_with(bids)
    return np.compress(differs[active], active)


def _given(battery: Battery, *fields: str) -> list[str]:
    return [name for name in fields if name in battery.model_fields_set]
