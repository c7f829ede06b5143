"""Settles contracts on a year's income, and warns where that income is not what a reader would expect."""

from collections.abc import Iterator, Mapping, Sequence

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.contracts import Payment, RevenueShare, Toll
from bssdsl.core.block import Revenue, run_together
from bssdsl.core.caveat import Caveat
from bssdsl.core.contract import Contract, covered_blocks
from bssdsl.core.scenario import Scenario
from bssdsl.language.suggest import listed
from bssdsl.valuation.history import SiteYear

# Of the income that a contract covers.
_MATERIAL = 0.05


def is_hedge(contract: Contract) -> bool:
    return contract.is_hedge and contract.reads_income


def yearly_gains(ours: SiteYear, theirs: SiteYear, share: float) -> dict[str, float]:
    """Return what each stream earns over the reference in the first `share` of a year, scaled to a year."""
    ours, theirs = ours.until(share), theirs.until(share)
    names = {name for year in (ours, theirs) for _, run in year.parts for name in run.streams}
    return {name: (ours.income([name]) - theirs.income([name])) / share for name in names} if share else {}


def settle(contracts: Sequence[Contract], scenario: Scenario, gains: Mapping[str, float]) -> dict[str, float]:
    """Return what each contract pays in a whole year with these gains, applying them in order."""
    paid: dict[str, float] = {}
    for contract in contracts:
        names = covered_blocks(contract, scenario.blocks)
        income = sum((gains.get(name, 0.0) + paid.get(name, 0.0) for name in names), 0.0)
        paid[contract.name] = float(contract.pays(income)) + 0.0
    return paid


def contract_notes(scenario: Scenario, gains: Sequence[Mapping[str, float]]) -> Iterator[str]:
    """Yield what a reader must know of the contracts. `gains` holds those of each year."""
    contracts = scenario.all(Contract)
    on_income = [contract for contract in contracts if contract.reads_income]
    if not on_income:
        return
    yield f"There is no `bound`: the schedule is chosen without regard to {_names(on_income)}."
    if scenario.dispatch.objective != "cash_flow" and (hedges := [c for c in contracts if is_hedge(c)]):
        yield (
            f"The objective `{scenario.dispatch.objective}` is sought without {_names(hedges)}, so that the "
            "battery runs as a merchant one. `status` and `gap` are those of that search."
        )
    batteries = scenario.all(Battery)
    if scenario.project and not any(battery.in_project for battery in batteries):
        text = f"The project has no battery, so {_names(on_income)} is settled on its gain over the baseline."
        unseen = f"{text} What `{batteries[0].name}` earns already is no part of that." if batteries else ""
        yield Caveat("contract_scope", unseen) if unseen else text
    for contract in on_income:
        if contract.of is None:
            yield from _earlier_payments(contract, contracts)
            yield from _uncovered_savings(contract, scenario, gains)


def _earlier_payments(contract: Contract, contracts: Sequence[Contract]) -> Iterator[Caveat]:
    """Warn where a toll or a fee takes its share of a set payment too, as it comes later in the spec."""
    earlier = contracts[: [each.name for each in contracts].index(contract.name)]
    fixed = [each for each in earlier if isinstance(each, Toll | Payment) and run_together(each, contract)]
    if fixed and isinstance(contract, Toll | RevenueShare):
        yield Caveat(
            "contract_scope",
            f"`{contract.name}` takes its share of the income after {_names(fixed)}, and so of that payment "
            "too. If it is for market income alone, name those blocks in its `of`.",
        )


def _uncovered_savings(
    contract: Contract, scenario: Scenario, gains: Sequence[Mapping[str, float]]
) -> Iterator[Caveat]:
    """Warn where a stream that the default `of` leaves out, such as a tariff, is a real part of the gain."""

    def summed(names: Sequence[str]) -> float:
        return sum(year.get(name, 0.0) for year in gains for name in names)

    least = max(_MATERIAL * abs(summed(covered_blocks(contract, scenario.blocks))), 1e-3)
    others = (block.name for block in scenario.blocks if not isinstance(block, Revenue | Contract))
    if left_out := [name for name in others if abs(summed([name])) > least]:
        yield Caveat(
            "contract_scope",
            f"`{contract.name}` is settled on `revenue` blocks, so what the battery saves or costs on "
            f"{listed(left_out, 'and')} stays with the owner. Write its `of` to say which blocks count.",
        )


def _names(contracts: Sequence[Contract]) -> str:
    return listed([contract.name for contract in contracts], "and")
