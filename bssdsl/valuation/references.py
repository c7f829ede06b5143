"""The sites that a project is measured against."""

from dataclasses import replace

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.grid import Grid
from bssdsl.core.block import Asset
from bssdsl.core.contract import Contract
from bssdsl.core.fingerprint import fingerprint
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.pipeline import Dispatcher
from bssdsl.dispatch.result import DispatchResult
from bssdsl.errors import InfeasibleError
from bssdsl.solver.decomposition import WarmStart
from bssdsl.valuation.history import SiteHistory
from bssdsl.valuation.lifetime import LifetimeSimulator, YearSolver

# A reference has no gain to measure its own gap from, only its whole bill, so it is solved more closely.
_GAP_FACTOR = 0.01


def baseline_of(scenario: Scenario) -> Scenario:
    """Return the same site without the project."""
    return _as_reference(scenario.without(scenario.project))


def battery_assets(scenario: Scenario) -> list[Asset]:
    """Return the project's batteries, and its connection too unless another of its assets uses that."""
    others = [asset for asset in scenario.project if not isinstance(asset, Battery | Grid)]
    kinds = Battery if any(asset.is_active for asset in others) else (Battery, Grid)
    assets: list[Asset] = [asset for asset in scenario.project if isinstance(asset, kinds)]
    return assets if any(isinstance(asset, Battery) for asset in assets) else []


def without_battery(scenario: Scenario) -> Scenario | None:
    """Return the site with the project's other assets alone, where it has both those and a battery."""
    assets = battery_assets(scenario)
    return _as_reference(scenario.without(assets)) if 0 < len(assets) < len(scenario.project) else None


def income_reference(scenario: Scenario) -> Scenario | None:
    """Return the site that contracts measure income against, where one does and it is not the baseline."""
    if not any(contract.reads_income and contract.on == "battery" for contract in scenario.all(Contract)):
        return None
    if scenario.project:
        return without_battery(scenario)
    return _as_reference(scenario.without(scenario.all(Battery)))


def reference_scenarios(scenario: Scenario) -> list[Scenario]:
    sites = baseline_of(scenario), without_battery(scenario) or income_reference(scenario)
    return [site for site in sites if site is not None]


def reference_key(site: Scenario) -> str:
    """Return a key that is equal for two sites only if all their years are."""
    years = range(2, (site.finance.years or 1) + 1) if site.evaluate_year else ()
    later = fingerprint(*(site.in_year(year).fingerprint() for year in years))
    return f"{site.fingerprint()} {site.finance.years} {later}"


def simulate_reference(
    site: Scenario, options: SolveOptions, what: str = "the baseline"
) -> SiteHistory | None:
    """Return the site's years, from `options.references` if it has them. None if any year is infeasible."""

    # A warm start of its own, so that the project's solves do not depend on whether it ran.
    if site.finance.years is not None:
        options = replace(options, warm=WarmStart())

    def solve(scenario: Scenario, year: int) -> DispatchResult:
        options.say(f"solving {what}" + (f" in year {year}" if site.finance.years else ""))
        return Dispatcher(scenario, options, quiet=True).solve()

    def simulate() -> SiteHistory | None:
        try:
            return LifetimeSimulator(site, YearSolver(solve)).run()
        except InfeasibleError:
            return None

    def shared() -> SiteHistory | None:
        if options.references is None:
            return simulate()
        if (key := reference_key(site)) not in options.references:
            options.references[key] = simulate()
        history: SiteHistory | None = options.references[key]
        return history

    return options.through(what, shared)


def _as_reference(scenario: Scenario) -> Scenario:
    """Drop the settings that cannot matter, so that equal sites have equal fingerprints."""
    scenario = scenario.without_contracts().dispatched(
        objective="cash_flow", frontier=None, gap=scenario.dispatch.gap * _GAP_FACTOR
    )
    if not scenario.all(Battery):
        scenario = scenario.dispatched(cycle_cost=0.0, max_cycles=None)
    names = {block.name for block in scenario.blocks}
    lagged = scenario.lagged and tuple(block for block in scenario.lagged if block.name in names)
    return replace(scenario, lagged=lagged)
