"""How much power a site has to spare in each step, and the stored levels that this forces on a battery."""

from dataclasses import dataclass

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.grid import Grid
from bssdsl.blocks.load import Load
from bssdsl.core.block import Asset
from bssdsl.core.fields import Series
from bssdsl.core.scenario import Scenario

# An asset with any other field, or with its own way of building, is left to the solver.
_UNDERSTOOD: dict[type[Asset], set[str]] = {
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
    """Running short of power and energy, or its mirror: having too much."""

    sign: float
    connection: str
    # What a battery does to help the site, and to move its own level back to safety.
    helping: str
    recovering: str


SHORT = ImbalanceSide(1.0, "import", "discharge", "charge")
OVER = ImbalanceSide(-1.0, "export", "charge", "discharge")


def understood(asset: Asset) -> bool:
    kind = next((kind for kind in _UNDERSTOOD if isinstance(asset, kind)), None)
    if kind is None or any(getattr(type(asset), hook) is not getattr(kind, hook) for hook in _HOOKS):
        return False
    others = asset.model_fields_set - Asset.model_fields.keys() - _UNDERSTOOD[kind]
    return all(getattr(asset, field) is None for field in others)


def most_power(battery: Battery, flow: str) -> Series:
    return battery.max_charge_power if flow == "charge" else battery.max_discharge_power


def spare_power(scenario: Scenario, side: ImbalanceSide) -> Series:
    """What is left in each step, with every asset and the connection doing all they can."""
    if not all(map(understood, scenario.all(Asset))):
        return np.full(scenario.time.steps, np.inf)
    limits = [getattr(grid, f"{side.connection}_limit") for grid in scenario.all(Grid)]
    limit = next((each for each in limits if each is not None), np.inf)
    allowed = scenario.may_import if side is SHORT else scenario.may_export
    spare: Series = np.zeros(scenario.time.steps) + (limit if allowed else 0.0)
    spare -= side.sign * sum(load.power for load in scenario.all(Load))
    spare += side.sign * sum(g.available for g in scenario.all(Generator) if side is SHORT or not g.curtail)
    return spare + sum(most_power(battery, side.helping) for battery in scenario.all(Battery))


def forced_levels(scenario: Scenario, battery: Battery) -> Series:
    """The least that it can hold after each step, given its fixed levels; minus infinity without any."""
    hours = scenario.time.hours
    fixed = np.nan_to_num(battery.fixed_edges(scenario.time), nan=-np.inf)
    fallen = np.append(0.0, np.cumsum(_most_flow(scenario, battery, OVER))) * hours / battery.eta_discharge
    risen = np.append(0.0, np.cumsum(_most_flow(scenario, battery, SHORT))) * hours * battery.eta_charge
    since_one = np.maximum.accumulate(fixed + fallen) - fallen
    before_one = np.maximum.accumulate((fixed - risen)[::-1])[::-1] + risen
    forced: Series = np.where(np.isfinite(fixed), fixed, np.maximum(since_one, before_one))
    return forced[1:].clip(max=battery.ceiling)


def _most_flow(scenario: Scenario, battery: Battery, side: ImbalanceSide) -> Series:
    """What the site can take from the battery (`OVER`) or give it (`SHORT`), with no help from another."""
    batteries = sum(most_power(each, side.helping) for each in scenario.all(Battery))
    return np.clip(spare_power(scenario, side) - batteries, 0.0, most_power(battery, side.recovering))
