"""The spare power of a site in each step, and the lower bounds that it puts on a battery's stored energy."""

from dataclasses import dataclass

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.grid import Grid, connection_limit
from bssdsl.blocks.load import Load
from bssdsl.core.block import Asset
from bssdsl.core.fields import Series
from bssdsl.core.scenario import Scenario

# The fields that this analysis allows for. Any other field, or an overridden hook, is left to the solver.
_ANALYSED_FIELDS: dict[type[Asset], set[str]] = {
    Load: {"power"},
    Generator: {"capacity", "profile", "curtail", "cost", "degradation"},
    Grid: {"import_limit", "export_limit"},
    Battery: {"energy", "health", "power", "charge_power", "discharge_power", "limits_at", "self_discharge"}
    | {"round_trip_efficiency", "charge_efficiency", "discharge_efficiency"}
    | {"soc_min", "soc_max", "soc_start", "soc_end", "soc_daily"},
}
_HOOKS = ("build", "close", "alternatives")


@dataclass(frozen=True)
class ImbalanceSide:
    """One direction of imbalance at the site: a shortfall of power, or a surplus."""

    sign: float
    connection: str
    # The battery flow that relieves this imbalance, and the opposite flow.
    helping: str
    recovering: str


SHORT = ImbalanceSide(1.0, "import", "discharge", "charge")
OVER = ImbalanceSide(-1.0, "export", "charge", "discharge")


def is_analysable(asset: Asset) -> bool:
    """Return whether the asset is a built-in one whose limits this analysis can derive from its fields."""
    kind = next((kind for kind in _ANALYSED_FIELDS if isinstance(asset, kind)), None)
    if kind is None or any(getattr(type(asset), hook) is not getattr(kind, hook) for hook in _HOOKS):
        return False
    others = asset.model_fields_set - Asset.model_fields.keys() - _ANALYSED_FIELDS[kind]
    return all(getattr(asset, field) is None for field in others)


def max_flow_power(battery: Battery, flow: str) -> Series:
    """Return the battery's limit on `charge` or `discharge` at the grid side, in kW for each step."""
    return battery.max_charge_power if flow == "charge" else battery.max_discharge_power


def spare_power(scenario: Scenario, side: ImbalanceSide) -> Series:
    """Return the kW to spare in each step, if every asset and the connection relieve the imbalance.

    It is infinite if any asset is not `is_analysable`.
    """
    if not all(map(is_analysable, scenario.all(Asset))):
        return np.full(scenario.time.steps, np.inf)
    spare = connection_limit(scenario, side.connection)
    spare -= side.sign * sum(load.power for load in scenario.all(Load))
    spare += side.sign * sum(g.available for g in scenario.all(Generator) if side is SHORT or not g.curtail)
    return spare + sum(max_flow_power(battery, side.helping) for battery in scenario.all(Battery))


def forced_levels(scenario: Scenario, battery: Battery) -> Series:
    """Return the least kWh that the battery can hold after each step, given its fixed levels.

    With no fixed level, it is minus infinity.
    """
    hours = scenario.time.hours
    fixed = np.nan_to_num(battery.fixed_edges(scenario.time), nan=-np.inf)
    falling, rising = (np.cumsum(_max_recovery_power(scenario, battery, side)) for side in (OVER, SHORT))
    fallen = np.append(0.0, falling) * hours / battery.eta_discharge
    risen = np.append(0.0, rising) * hours * battery.eta_charge
    since_one = np.maximum.accumulate(fixed + fallen) - fallen
    before_one = np.maximum.accumulate((fixed - risen)[::-1])[::-1] + risen
    forced: Series = np.where(np.isfinite(fixed), fixed, np.maximum(since_one, before_one))
    return forced[1:].clip(max=battery.ceiling)


def _max_recovery_power(scenario: Scenario, battery: Battery, side: ImbalanceSide) -> Series:
    """Return the kW that the site can take from the battery (`OVER`) or give it (`SHORT`).

    Other batteries are assumed not to help.
    """
    batteries = sum(max_flow_power(each, side.helping) for each in scenario.all(Battery))
    return np.clip(spare_power(scenario, side) - batteries, 0.0, max_flow_power(battery, side.recovering))
