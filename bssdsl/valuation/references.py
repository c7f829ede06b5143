"""The sites that a project is measured against."""

from dataclasses import replace

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.grid import Grid
from bssdsl.core.block import Asset
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.operation import DispatchResult
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.run import dispatcher
from bssdsl.errors import InfeasibleError

# A reference has no gain to measure its own gap from, only its whole bill, so it is solved more closely.
_CLOSER = 0.01
NEEDS_THE_BATTERY = "The project's other assets cannot run without the battery: it has no own return."


def baseline_of(scenario: Scenario) -> Scenario:
    """The same site without the project."""
    return _as_reference(scenario.without(scenario.project))


def battery_assets(scenario: Scenario) -> list[Asset]:
    """The project's batteries, and its connection too unless another of its assets uses that."""
    others = [asset for asset in scenario.project if not isinstance(asset, Battery | Grid)]
    kinds = Battery if any(asset.is_active for asset in others) else (Battery, Grid)
    assets: list[Asset] = [asset for asset in scenario.project if isinstance(asset, kinds)]
    return assets if any(isinstance(asset, Battery) for asset in assets) else []


def without_battery(scenario: Scenario) -> Scenario | None:
    """The site with the project's other assets alone, where it has both those and a battery."""
    assets = battery_assets(scenario)
    return _as_reference(scenario.without(assets)) if 0 < len(assets) < len(scenario.project) else None


def reference_scenarios(scenario: Scenario) -> list[Scenario]:
    return [site for site in (baseline_of(scenario), without_battery(scenario)) if site is not None]


def solve_reference(scenario: Scenario, options: SolveOptions) -> DispatchResult | None:
    """None where the site cannot run without the project."""
    if options.references is None:
        return _solve(scenario, options)
    if (key := scenario.fingerprint()) not in options.references:
        options.references[key] = _solve(scenario, options)
    known: DispatchResult | None = options.references[key]
    return known


def _solve(scenario: Scenario, options: SolveOptions) -> DispatchResult | None:
    try:
        return dispatcher(scenario, options, quiet=True).solve()
    except InfeasibleError:
        return None


def _as_reference(scenario: Scenario) -> Scenario:
    """Drop the settings that cannot matter, so that equal sites have equal fingerprints."""
    scenario = scenario.dispatched(objective="cash_flow", frontier=None, gap=scenario.dispatch.gap * _CLOSER)
    if not scenario.all(Battery):
        scenario = scenario.dispatched(cycle_cost=0.0, max_cycles=None)
    names = {block.name for block in scenario.blocks}
    lagged = scenario.lagged and tuple(block for block in scenario.lagged if block.name in names)
    return replace(scenario, lagged=lagged)
