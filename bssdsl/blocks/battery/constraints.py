"""A battery's constraints beyond its energy balance: power capability, and headroom for reserve bids."""

import numpy as np

from bssdsl.blocks.battery.parameters import BatteryParameters
from bssdsl.blocks.battery.physics import Physics
from bssdsl.blocks.service import Service, battery_bids, steps_with, sum_bids
from bssdsl.core.fields import Series
from bssdsl.core.site import Site
from bssdsl.solver.model import Expr, Ints, Model, total


def require_capability(battery: BatteryParameters, model: Model, site: Site, before: Expr) -> None:
    """Keep each flow and its bids under the concave envelope of the `capability` table.

    `before` is the stored energy at the start of each step.
    """
    if battery.capability is None:
        return
    soc = (before + site.of(battery, "stored")) / (2 * battery.capacity)
    for flow, side, most in (
        ("charge", "down", battery.max_charge_power),
        ("discharge", "up", battery.max_discharge_power),
    ):
        needed = site.of(battery, flow) + battery_bids(battery, site, side)
        for count, (base, slope) in enumerate(Physics(battery).share_lines(flow)):
            constraint = needed <= (soc * slope + base) * most
            model.require(f"capable_of_{flow}_{count}", constraint, fields=("capability",))


def require_power_headroom(
    battery: BatteryParameters,
    model: Model,
    site: Site,
    gained: Expr,
    lost: Expr,
    ratings: tuple[Series, Series],
) -> None:
    """Leave room for the bids within `ratings`, the limits on charging and discharging.

    `gained` and `lost` are the powers that enter and leave the cells.
    """
    charging, discharging = gained / battery.stored_per_rated, lost / battery.drawn_per_rated
    services, (down_limit, up_limit) = site.scenario.attached(Service, battery), ratings
    sides = (
        ("up", discharging, charging, up_limit),
        ("down", charging, discharging, down_limit),
    )
    for side, flow, opposite, limit in sides:
        firm = sum_bids((s for s in services if not s.swings), site, side)
        swinging = sum_bids((s for s in services if s.swings), site, side)
        if len(at := steps_with(firm)):
            model.require(f"power_{side}", (flow + firm)[at] <= limit[at], over=at, fields=("power",))
        if len(at := steps_with(swinging)):
            needed = flow - opposite + firm + swinging
            model.require(f"swing_{side}", needed[at] <= limit[at], over=at, fields=("power",))


def require_energy_headroom(
    battery: BatteryParameters, model: Model, site: Site, before: Expr, planned: Expr
) -> None:
    """Keep enough stored energy, and enough free capacity, to sustain the bids.

    `before` is the stored energy at the start of each step, and `planned` that at its end without activation.
    """
    services = site.scenario.attached(Service, battery)
    stored, lifetime = site.of(battery, "stored"), battery.lifetime(site.scenario)
    lost_room = Expr.of(lifetime.lost_room(site) if lifetime else np.zeros(site.time.steps))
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
        constraints = (
            (f"room_{side}", sign * (stored + sunk) + firm, steps_with(firm)),
            # While a bid stays the same, the row for the end of one step also covers the start of the next.
            (f"room_{side}_at_start", sign * at_start + firm, _steps_changing(firm)),
            (f"planned_room_{side}", sign * (planned + sunk) + firm + swinging, steps_with(swinging)),
        )
        for name, needed, at in constraints:
            if len(at):
                model.require(name, needed[at] <= limit, over=at, fields=written_fields(battery, *fields))


def _steps_changing(bids: Expr) -> Ints:
    """Return the steps whose bids can be above zero, and can differ from those of the step before."""
    change = bids - Expr.join(0.0, bids[:-1])
    width = int(change.columns.max(initial=0)) + 1
    places, where = np.unique(change.rows * width + change.columns, return_inverse=True)
    differs = change.constant != 0
    differs[places[np.bincount(where, change.weights, len(places)) != 0] // width] = True
    active = steps_with(bids)
    return np.compress(differs[active], active)


def written_fields(battery: BatteryParameters, *fields: str) -> list[str]:
    """Return those of `fields` that the spec sets, to be quoted in an infeasibility report."""
    return [name for name in fields if name in battery.model_fields_set]
