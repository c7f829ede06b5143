"""Warns where a contract is settled on another income than a reader would expect."""

from collections.abc import Iterator, Sequence

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.contracts import Payment, RevenueShare, Toll
from bssdsl.blocks.generator import Generator
from bssdsl.core.block import Revenue, run_together, term_of
from bssdsl.core.caveat import Caveat
from bssdsl.core.contract import Contract, covered_blocks, earlier_contracts, is_hedge
from bssdsl.core.scenario import Scenario
from bssdsl.language.suggest import listed
from bssdsl.valuation.appraisal import Appraisal
from bssdsl.valuation.references import without_battery

# Of the income that a contract covers.
_MATERIAL = 0.05


def contract_notes(appraisal: Appraisal) -> Iterator[str]:
    scenario = appraisal.project.scenario
    contracts = scenario.all(Contract)
    if on_income := [contract for contract in contracts if contract.reads_income]:
        yield f"There is no `bound`: the schedule is chosen without regard to {_names(on_income)}."
    yield from _hedges_and_objectives(scenario)
    yield from _whose_income([contract for contract in on_income if contract.on == "battery"], scenario)
    for contract in contracts:
        if contract.reads_income and contract.of is None:
            yield from _earlier_payments(contract, contracts)
            yield from _uncovered_savings(contract, appraisal)
        elif isinstance(contract, Payment) and contract.asset is None and without_battery(scenario):
            text = (
                f"`{contract.name}` counts for the battery alone. Say which asset it is for, in its `asset`."
            )
            yield Caveat("contract_scope", text)
        yield from _cut_short(contract, appraisal)


def _hedges_and_objectives(scenario: Scenario) -> Iterator[str]:
    dispatch, hedges = scenario.dispatch, [each for each in scenario.all(Contract) if is_hedge(each)]
    if hedges and dispatch.objective != "cash_flow":
        yield (
            f"The objective `{dispatch.objective}` is sought without {_names(hedges)}, so that the "
            "battery runs as a merchant one. `status` and `gap` are those of that search."
        )
    if hedges and (dispatch.frontier or dispatch.objective != "cash_flow"):
        yield (
            f"A schedule that cycles less may show a higher return, but only as it lives off "
            f"{_names(hedges)}. The other party would not agree to it."
        )


def _whose_income(contracts: Sequence[Contract], scenario: Scenario) -> Iterator[str]:
    """Say what the contracts that are `on` the battery leave out, or take in."""
    batteries = scenario.all(Battery)
    new = [battery.name for battery in batteries if battery.in_project]
    if not contracts or not scenario.project:
        return
    if not new:
        text = f"The project has no battery, so {_names(contracts)} is settled on its gain over the baseline."
        unseen = f"{text} What `{batteries[0].name}` earns already is no part of that." if batteries else ""
        yield Caveat("contract_scope", unseen) if unseen else text
    elif unsaid := [contract for contract in contracts if "on" not in contract.model_fields_set]:
        plants = {plant.name for plant in scenario.all(Generator)}
        of_plants = {block.name for block in scenario.blocks if not plants.isdisjoint(block.needs(scenario))}
        text = f"{_names(unsaid)} is settled only on what the battery adds. For all, write `on = project`."
        if any(not of_plants.isdisjoint(contract.of or ()) for contract in unsaid):
            yield Caveat("contract_scope", text)
        elif without_battery(scenario):
            yield text
        if len(new) > 1:
            yield Caveat(
                "contract_scope",
                f"{_names(unsaid)} is settled on what {listed(new, 'and')} earn together, until the last one "
                "stops. If that is meant, write `on = battery`; for a part of it, give a `share`.",
            )


def _earlier_payments(contract: Contract, contracts: Sequence[Contract]) -> Iterator[Caveat]:
    """Warn where a toll or a fee takes its share of a set payment too, as it comes later in the spec."""
    earlier = earlier_contracts(contract, contracts).values()
    fixed = [each for each in earlier if isinstance(each, Toll | Payment) and run_together(each, contract)]
    if fixed and isinstance(contract, Toll | RevenueShare):
        yield Caveat(
            "contract_scope",
            f"`{contract.name}` takes its share of the income after {_names(fixed)}, and so of that payment "
            "too. If it is for market income alone, name those blocks in its `of`.",
        )


def _uncovered_savings(contract: Contract, appraisal: Appraisal) -> Iterator[Caveat]:
    """Warn where a stream that the default `of` leaves out, such as a tariff, is a real part of the gain."""
    blocks = appraisal.project.scenario.blocks
    others = [block.name for block in blocks if block.is_stream and not isinstance(block, Revenue | Contract)]
    years = range(len(appraisal.site.years) if others else 0)
    gains = [appraisal.settlement.gains(contract.on, index) for index in years]

    def summed(names: Sequence[str]) -> float:
        return sum(year.get(name, 0.0) for year in gains for name in names)

    least = max(_MATERIAL * abs(summed(covered_blocks(contract, blocks))), 1e-3)
    if left_out := [name for name in others if abs(summed([name])) > least]:
        yield Caveat(
            "contract_scope",
            f"`{contract.name}` is settled on `revenue` blocks, so what the {contract.on} saves or costs on "
            f"{listed(left_out, 'and')} stays with the owner. Write its `of` to say which blocks count.",
        )


def _cut_short(contract: Contract, appraisal: Appraisal) -> Iterator[Caveat]:
    """Warn of a contract whose written term outlasts the battery or the project."""
    years, life = appraisal.project.scenario.finance.years or 0, appraisal.statement.life or 0.0
    assets, term = appraisal.settlement.assets_of(contract), term_of(contract)
    end = max((appraisal.site.stopped.get(name, life) for name in assets), default=life)
    if contract.years and term.start <= years and term[-1] > end + 1e-6:
        yield Caveat(
            "contract_scope",
            f"`{contract.name}` runs to year {term[-1]}, but the {'battery' if end < life else 'project'} "
            f"ends after {end:.4g} years. The contract ends there too, and no penalty for that is counted.",
        )


def _names(contracts: Sequence[Contract]) -> str:
    return listed([contract.name for contract in contracts], "and")
