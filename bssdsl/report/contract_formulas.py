"""What contracts pay, as formulas on the workbook's sheet Yearly, so that a toll follows an edited income."""

from collections.abc import Mapping
from typing import NamedTuple

from bssdsl.blocks.contracts import Floor, RevenueShare, Toll
from bssdsl.core.contract import Contract, covered_blocks
from bssdsl.language.suggest import listed
from bssdsl.result import Result
from bssdsl.series.axis import HOURS_PER_YEAR


class _Rule(NamedTuple):
    amount: str
    formula: str


_RULES: dict[type[Contract], _Rule] = {
    Toll: _Rule("price", "{amount}-{share}*({income})"),
    Floor: _Rule("level", "MAX(0,{amount}-({income}))"),
    RevenueShare: _Rule("above", "-{share}*MAX(0,{income}-{amount})"),
}


class Term(NamedTuple):
    """An input column with one of a contract's fields, which is None in a year outside its term."""

    values: list[float | None]
    style: str


def live_contracts(result: Result) -> list[Contract]:
    """List the contracts whose income is the sum of the sheet's columns, and whose rule is a built-in one."""
    if not result.years or result.settlement is None:
        return []
    contracts = result.scenario.all(Contract)
    return [each for each in contracts if type(each) in _RULES and result.settlement.is_on_the_gain(each)]


def contracts_remark(result: Result) -> str:
    """Say which contracts do not follow an edited income, if any."""
    live = {contract.name for contract in live_contracts(result)}
    fixed = [
        each.name for each in result.scenario.all(Contract) if each.reads_income and each.name not in live
    ]
    text = "is a plain number here, and does not follow a changed income. Solve the spec again for that."
    return f"The payment under {listed(fixed, 'and')} {text}" if fixed else ""


def term_columns(result: Result) -> dict[str, Term]:
    """Return each live contract's amount, for the part of each year that it runs, and its share."""
    columns = {}
    for contract in live_contracts(result):
        field, terms = _RULES[type(contract)].amount, result.settlement.terms_of(contract.name)
        amounts = [t and t[1] * HOURS_PER_YEAR * (getattr(t[0], field) or 0.0) for t in terms]
        columns[f"{contract.name}, {field}"] = Term(amounts, "money")
        if hasattr(contract, "share"):
            columns[f"{contract.name}, share"] = Term([t and t[0].share for t in terms], "share")
    return columns


def payment_formula(contract: Contract, result: Result, cells: Mapping[str, str]) -> str:
    """Return what a live contract pays in a year whose `cells` are given by their columns' headings."""
    rule, covered = _RULES[type(contract)], covered_blocks(contract, result.scenario.blocks)
    return rule.formula.format(
        amount=cells[f"{contract.name}, {rule.amount}"],
        share=cells.get(f"{contract.name}, share"),
        income="+".join(cells.get(f"{name}, gain", "0") for name in covered),
    )
