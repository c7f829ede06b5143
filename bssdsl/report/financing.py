"""The tables of tax, debt and equity, as text that the terminal and the HTML each lay out."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bssdsl.core.financing import Accounts
from bssdsl.finance.flows import Flows
from bssdsl.report.numbers import MISSING, figure, fixed, money, percent
from bssdsl.report.tables import ReportTable, in_currency
from bssdsl.result import Result

_NO_TABLE = ReportTable("", [], [])


class EquityBridge(NamedTuple):
    """The project's cash flow, and what each source adds to it. Together they are the equity's cash flow."""

    project: Flows
    incentives: Flows
    lenders: Flows
    reserve: Flows
    tax: Flows

    @staticmethod
    def of(accounts: Accounts) -> "EquityBridge":
        booked = accounts.total
        return EquityBridge(
            project=accounts.ebitda - accounts.capex + accounts.salvage,
            incentives=booked.grant + booked.credit,
            lenders=booked.borrowed - booked.fee - booked.debt_service,
            reserve=booked.reserve_interest - np.diff(booked.reserve, prepend=0.0),
            tax=-booked.tax,
        )


def accounts_of(result: Result) -> Accounts | None:
    """Return the accounts of a result whose spec asks for the equity's return."""
    accounts: Accounts | None = result.financed and result.financed.accounts
    return accounts if result.scenario.is_financed else None


def returns(result: Result) -> ReportTable:
    """Tabulate the equity's returns beside the project's after tax, and then the lender's ratios."""
    equity, taxed, debt, terms = result.equity, result.after_tax, result.debt, result.scenario.finance
    if equity is None or taxed is None:
        return _NO_TABLE
    names = {"irr": "IRR", "real_irr": "IRR after inflation", "investment": "Investment", "npv": "NPV"}
    rows = [
        [title, *(figure(f"equity.{key}", getattr(owner, key), result.currency) for owner in (equity, taxed))]
        for key, title in names.items()
    ]
    rows.append(["  discounted at", percent(terms.equity_target), percent(terms.discount_rate)])
    alone = {
        f"Further grant to lift the IRR to {percent(terms.equity_target)}": money(
            equity.subsidy, result.currency
        )
    }
    if debt:
        alone["Debt"] = money(debt.amount, result.currency)
        ratios = {"Lowest DSCR": debt.min_dscr, "Mean DSCR": debt.mean_dscr, "LLCR": debt.llcr}
        alone |= {title: fixed(ratio, 2) for title, ratio in ratios.items()}
    rows += [[title, text, ""] for title, text in alone.items()]
    rows = [row for row in rows if not {*row[1:]} <= {MISSING, ""} or row[0] == "IRR"]
    return ReportTable("Returns after tax", ["", "Equity", "Project, with no debt"], rows, bold=0)


def sources_and_uses(result: Result) -> ReportTable:
    if (accounts := accounts_of(result)) is None:
        return _NO_TABLE
    booked = accounts.total
    loans = {f"Debt: {name}": entries.borrowed[0] for name, entries in result.financed.debts.items()}
    sources = {
        **loans,
        "Grants": booked.grant[0],
        "Equity": -accounts.equity_cash_flows[0],
    }
    uses = {
        "Investment": accounts.capex[0],
        "Debt service reserve": booked.reserve[0],
        "Lender's fee": booked.fee[0],
    }
    rows = [[title, money(amount), ""] for title, amount in sources.items() if amount]
    rows += [[title, "", money(amount)] for title, amount in uses.items() if amount]
    rows.append(["Total", money(sum(sources.values())), money(sum(uses.values()))])
    return ReportTable(f"Year 0{in_currency(result)}", ["", "Sources", "Uses"], rows, bold=len(rows) - 1)


def tax_and_debt(result: Result) -> ReportTable:
    """Tabulate each year's way from EBITDA to tax, and the debt that is left."""
    if (accounts := accounts_of(result)) is None or not result.scenario.financing:
        return _NO_TABLE
    booked = accounts.total
    lines = {
        "Depreciation": booked.depreciation,
        "Interest": booked.interest,
        "Taxable income": booked.taxable_income,
        "Tax": booked.tax,
        "Principal": booked.principal,
        "Debt left": booked.balance,
    }
    headings, rows = _by_year({"EBITDA": accounts.ebitda} | _used(lines))
    if result.debt:
        headings.append("DSCR")
        rows = [
            [*row, "" if np.isnan(ratio) else fixed(ratio, 2)]
            for row, ratio in zip(rows, accounts.dscr, strict=True)
        ]
    return ReportTable(f"Tax and debt by year{in_currency(result)}", headings, rows[1:], text_columns=0)


def equity_flows(result: Result) -> ReportTable:
    """Tabulate the steps from the project's cash flow to the equity's: each row adds up."""
    if (accounts := accounts_of(result)) is None or not result.scenario.financing:
        return _NO_TABLE
    lines = {name.capitalize(): amounts for name, amounts in EquityBridge.of(accounts)._asdict().items()}
    project = lines.pop("Project")
    headings, rows = _by_year({"Project": project} | _used(lines) | {"Equity": accounts.equity_cash_flows})
    title = f"From the project's cash flow to the equity's{in_currency(result)}"
    return ReportTable(title, headings, rows, text_columns=0)


def _used(lines: Mapping[str, Flows]) -> dict[str, Flows]:
    return {title: amounts for title, amounts in lines.items() if amounts.any()}


def _by_year(lines: Mapping[str, Flows]) -> tuple[list[str], list[list[str]]]:
    amounts = np.array(list(lines.values()))
    decimals = 0 if np.abs(amounts).max() >= 1000 else 2
    rows = [[str(year), *(fixed(each, decimals) for each in row)] for year, row in enumerate(amounts.T)]
    return ["Year", *lines], rows
