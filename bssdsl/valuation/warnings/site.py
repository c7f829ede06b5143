"""Warns of sites on which a battery cannot do what its author most likely meant it to."""

from collections.abc import Iterator

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.feed_in import FeedIn
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.grid import Grid
from bssdsl.blocks.load import Load
from bssdsl.blocks.service import Service
from bssdsl.core.block import Asset, Stream
from bssdsl.core.caveat import Caveat
from bssdsl.core.scenario import Scenario
from bssdsl.result import Result

# A load below this share of the output cannot take what a battery of any useful size shifts.
_SMALL_LOAD = 0.05


def site_caveats(result: Result) -> Iterator[Caveat]:
    scenario: Scenario = result.scenario
    # What a plugin's asset gives or takes is not known, so it may be the missing source or buyer.
    if all(isinstance(asset, Battery | Generator | Grid | Load) for asset in scenario.all(Asset)):
        for battery in (asset for asset in scenario.project if isinstance(asset, Battery)):
            if caveat := _cannot_recharge(scenario, battery) or _unsold(result, battery):
                yield caveat
    staying = [asset for asset in scenario.all(Asset) if not asset.in_project]
    if scenario.project and result.baseline_net and not any(asset.is_active for asset in staying):
        name = next((asset.name for asset in staying if asset.existing), "")
        yield Caveat(
            "cost_not_counted",
            f"`{name}` is `existing`, so the baseline pays the site's fixed charges too, and they do not "
            "lower the return. If the project causes them, remove `existing`.",
        )


def _cannot_recharge(scenario: Scenario, battery: Battery) -> Caveat | None:
    services = scenario.attached(Service, battery)
    has_source = (
        _is_open(scenario, "import_limit", scenario.may_import)
        or any(plant.is_active for plant in scenario.all(Generator))
        or any((load.power < 0).any() for load in scenario.all(Load))
        or any(np.any(service.uses()[1]) for service in services)
    )
    # A battery that only holds reserve, and loses nothing, needs no energy.
    if has_source or (services and not battery.self_discharge):
        return None
    why = "no block prices imports" if not scenario.may_import else "its `import_limit` is zero"
    need = "make up its `self_discharge`" if battery.self_discharge else "charge"
    return Caveat(
        "cannot_recharge",
        f"`{battery.name}` cannot {need}, and so earns little or nothing: the site has no generator, and "
        f"{why}. Let it import, at a `spot` price or an `energy_charge`.",
    )


def _unsold(result: Result, battery: Battery) -> Caveat | None:
    scenario: Scenario = result.scenario
    buyers = [stream for stream in scenario.all(Stream) if stream.buys_export]
    of_output = [each for each in buyers if isinstance(each, FeedIn) and each.source == "generators"]
    plants = scenario.all(Generator)
    output = sum(float(plant.available.sum()) for plant in plants)
    load = sum(float(load.power.clip(min=0).sum()) for load in scenario.all(Load))
    can_export = _is_open(scenario, "export_limit", scenario.may_export)
    if (can_export and len(of_output) < len(buyers)) or load > _SMALL_LOAD * output:
        return None
    curtailed = sum(result.details.get(plant.name, {}).get("curtailed", 0.0) for plant in plants)
    if scenario.attached(Service, battery) and curtailed <= 0.01 * output * scenario.time.hours:
        return None
    if of_output and can_export:
        why = (
            f"`{of_output[0].name}` pays only for exports up to the generators' output in the same step. "
            "If it pays for stored energy too, give it `source = any`."
        )
    else:
        why = "the site has next to no load, and cannot export. Let it sell, to a `spot` or `feed_in` block."
    return Caveat("stored_energy_unsold", f"Nothing buys the energy that `{battery.name}` could shift: {why}")


def _is_open(scenario: Scenario, field: str, is_priced: bool) -> bool:
    limits = (getattr(grid, field) for grid in scenario.all(Grid))
    return is_priced and all(limit is None or limit.any() for limit in limits)
