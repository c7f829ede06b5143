"""The lender's sheets of a workbook: the terms, and a statement by year that follows them in formulas.

A block whose kind has rules of its own, as a plugin's may, has its entries as inputs.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bssdsl.blocks.financing.incentives import Grant, TaxCredit
from bssdsl.blocks.financing.income_tax import IncomeTax
from bssdsl.blocks.financing.loan import Loan
from bssdsl.core.financing import LINES, Accounts, Entries, Financing, in_booking_order
from bssdsl.finance import debt
from bssdsl.finance.flows import Flows
from bssdsl.finance.tax import losses_carried
from bssdsl.language.suggest import listed
from bssdsl.report.contract_formulas import contracts_remark
from bssdsl.report.financing import EquityBridge
from bssdsl.report.sheet import Formula, SheetWriter, irr_formula
from bssdsl.report.tables import in_currency
from bssdsl.report.year_grid import GridRow, YearGrid
from bssdsl.result import Result
from bssdsl.series.axis import HOURS_PER_MONTH, HOURS_PER_YEAR

_RULES = ("entries", "cash_for_debt", "shares", "taxable_income", "taxed_income")
_WORKINGS = "Workings"
_LEGEND = (
    "Change a blue figure here or on the sheet Yearly, and the Statement and these returns follow. Each "
    "loan is sized again. The schedule is not solved again."
)


class ProjectLine(NamedTuple):
    """A column of the sheet Yearly: its letter, and its amounts from year 1, income positive."""

    title: str
    letter: str
    amounts: Sequence[float]
    account: str

    def cell(self, year: int) -> str:
        return f"Yearly!{self.letter}{year + 2}"


class LenderSheets:
    """Writes the sheets Financing and Statement. A block's keys and names start with `step1_` and so on."""

    def __init__(self, book: Any, result: Result, project: Sequence[ProjectLine]) -> None:
        self._result, self._project = result, project
        self._accounts: Accounts = result.financed.accounts
        self._bridge = EquityBridge.of(self._accounts)
        self._years = len(self._accounts.ebitda) - 1
        self._terms = SheetWriter(book, "Financing", [52, 18, 18])
        statement = SheetWriter(book, "Statement", [46, *[13] * (self._years + 1)])
        self._grid = YearGrid(statement, self._years, f"Year{in_currency(result)}")
        blocks = in_booking_order(result.scenario.financing)
        self._blocks: dict[str, Financing] = {f"step{n}_": block for n, block in enumerate(blocks, 1)}
        # Formulas for the terms' sheet, which can be resolved only once the grid has all its rows.
        self._sizes: list[tuple[str, str, str, float]] = []
        self._unlevered_rows: list[GridRow] = []
        self._workings: list[GridRow] = []

    def write(self) -> None:
        terms, finance = self._terms, self._result.scenario.finance
        terms.paragraph(_LEGEND, "aside")
        if fixed := [block.name for block in self._blocks.values() if not _has_builtin_rules(block)]:
            text = f"The entries of {listed(fixed, 'and')} are plain numbers, and follow no change here."
            terms.paragraph(f"{text} Solve the spec again for those.", "caveat")
        if remark := contracts_remark(self._result):
            terms.paragraph(remark, "caveat")
        terms.heading(f"Terms{in_currency(self._result)}", "")
        terms.named("equity_rate", "Equity rate", finance.equity_target, "share")
        terms.named("inflation", "Inflation", finance.inflation, "share")
        terms.named("further_grant", "Further grant in year 0", 0.0)
        terms.named("last_year", "Last year of depreciation", self._accounts.life, "year")
        self._add_project()
        earlier = self._result.financed.opening
        for key, block in self._blocks.items():
            self._add_block(key, block, earlier)
            earlier = earlier.with_entries(block.name, self._accounts.booked[block.name])
        self._add_equity()
        self._grid.add(_WORKINGS, *self._workings, *self._unlevered_rows)
        self._grid.write()
        self._write_figures()

    def _sum(self, line: str, at: str = "") -> str:
        """Return a formula for the sum of one line over the blocks so far."""
        rows = {row.key for row in (*self._workings, *self._unlevered_rows)}
        keys = (key + line for key in self._blocks)
        cells = [f"[{key}{at}]" for key in keys if key in self._grid or key in rows] or ["0"]
        return f"({'+'.join(cells)})" if len(cells) > 1 else cells[0]

    def _from_year_1(self, amounts: ArrayLike) -> Flows:
        """Return a row of the statement that has these amounts from year 1, and zero in other years."""
        given = np.asarray(amounts, float)[: self._years]
        return np.pad(given, (1, self._years - len(given)))

    def _add_project(self) -> None:
        accounts, by_account = self._accounts, dict[str, list[str]]()
        for number, line in enumerate(self._project):
            by_account.setdefault(line.account, []).append(f"[line{number}]")

        def rows(*wanted: str) -> Iterator[GridRow]:
            for number, line in enumerate(self._project):
                if line.account in wanted:
                    yield GridRow(f"line{number}", line.title, np.array([0.0, *line.amounts]), line.cell)

        ebitda, capex, salvage = (
            "+".join(by_account.get(name, ["0"])) for name in ("ebitda", "capex", "salvage")
        )
        self._grid.add(
            "Project, before tax and debt",
            *rows("ebitda"),
            GridRow("ebitda", "EBITDA", accounts.ebitda, ebitda, bold=True),
            GridRow("investment", "Investment", -accounts.capex, first="-investment"),
            *rows("capex", "salvage"),
            GridRow(
                "project",
                "Project cash flow",
                self._bridge.project,
                f"[ebitda]+{capex}+{salvage}",
                "[investment]",
                bold=True,
            ),
        )
        self._salvage, self._later_capex = salvage, f"-({capex})"

    def _add_block(self, key: str, block: Financing, earlier: Accounts) -> None:
        own, section = self._accounts.booked[block.name], f"{block.name}: {block.kind}"
        if not _has_builtin_rules(block):
            self._grid.add(f"{section}, as worked out by bssdsl", *_as_inputs(key, own))
            if block.step == "tax":
                alone = self._result.financed.unlevered.booked[block.name]
                self._unlevered_rows.append(
                    GridRow(f"{key}unlevered_tax", f"{block.name}: tax with no debt", alone.tax)
                )
            return
        self._terms.heading(section, "")
        if isinstance(block, Grant):
            self._terms.named(f"{key}amount", "Amount", block.amount)
            self._grid.add(section, GridRow(f"{key}grant", "Grant", own.grant, first=f"{key}amount"))
            self._workings.append(self._basis_reduction(key, block, own, f"{key}amount"))
        elif isinstance(block, TaxCredit):
            self._terms.named(f"{key}share", "Share of the investment", block.share, "share")
            self._terms.named(f"{key}reduction", "Basis reduction", block.basis_reduction, "share")
            self._grid.add(
                section,
                GridRow(f"{key}credit", "Credit", own.credit, f"IF([year]=1,{key}share*investment,0)"),
            )
            self._workings.append(self._basis_reduction(key, block, own, f"{key}reduction*[{key}credit@1]"))
        elif isinstance(block, Loan):
            self._add_loan_size(key, block, earlier)
            self._grid.add(section, *_loan_rows(key, own))
        elif isinstance(block, IncomeTax):
            self._add_tax(key, block, section)

    @staticmethod
    def _basis_reduction(key: str, block: Financing, own: Entries, formula: str) -> GridRow:
        return GridRow(
            f"{key}basis_reduction", f"{block.name}: taken off the basis", own.basis_reduction, first=formula
        )

    def _add_loan_size(self, key: str, loan: Loan, earlier: Accounts) -> None:
        terms = self._terms
        terms.named(f"{key}rate", "Interest rate", loan.rate, "share")
        terms.named(f"{key}years", f"Term, years, at most {self._years}", loan.years, "year")
        terms.limit_last(1, self._years)
        terms.write("Repayment", loan.repayment.replace("_", " "))
        terms.named(f"{key}most", "Amount", loan.amount)
        terms.named(f"{key}share", "Share of the investment and the reserve", loan.share, "share")
        terms.named(f"{key}dscr", "DSCR to size it on", loan.dscr, "years")
        terms.named(
            f"{key}months", "Reserve, months of debt service", loan.reserve / HOURS_PER_MONTH, "years"
        )
        terms.named(f"{key}reserve_rate", "Interest on the reserve", loan.reserve_rate, "share")
        terms.named(f"{key}fee_share", "Fee, as a share of the loan", loan.fee_share, "share")
        terms.named(f"{key}fee_amount", "Fee, as an amount", loan.fee_amount)
        cash = loan.cash_for_debt(earlier)
        principal = debt.unit_principal(loan.repayment, loan.rate, cash)
        unit = self._from_year_1(principal + debt.interest_on(principal, loan.rate))
        cash = self._from_year_1(cash)
        service = {
            "annuity": f"-PMT({key}rate,{key}years,1)",
            "equal_principal": f"(1+{key}rate*({key}years-[year]+1))/{key}years",
            "sculpted": f"IF([{key}cash]>0,[{key}cash]/NPV({key}rate,[{key}cash:1]),0)",
        }[loan.repayment]
        free = f"[ebitda]/{f'{key}dscr' if loan.dscr else 1}-{self._sum('interest')}-{self._sum('principal')}"
        self._workings += [
            GridRow(
                f"{key}cash",
                f"{loan.name}: cash for debt service",
                cash,
                f"IF([year]<={key}years,MAX({free},0),0)",
            ),
            GridRow(
                f"{key}unit",
                f"{loan.name}: debt service on a loan of 1",
                unit,
                f"IF([year]<={key}years,{service},0)",
                style="ratio",
            ),
        ]
        sizes = [f"{key}share*investment/(1-{key}share*{key}months/12*[{key}unit@1])"] * (
            loan.share is not None
        )
        sizes += [f"{key}most"] * (loan.amount is not None)
        if loan.dscr:
            limits = np.divide(cash, unit, out=np.full(len(cash), np.nan), where=unit > 1e-12)
            limit = f'IF([{key}unit]>1E-12,[{key}cash]/[{key}unit],"")'
            self._workings.append(
                GridRow(f"{key}limit", f"{loan.name}: loan that the year allows", limits, limit)
            )
            sizes.append(f"MIN([{key}limit:1])")
        # A term that is too long, or not whole, would leave debt unpaid and so raise the equity's return.
        is_sound = f"AND({key}years=INT({key}years),{key}years>=1,{key}years<={self._years})"
        size = f"IF({is_sound},IF(SUM([{key}unit:1])>0,MIN({','.join(sizes)}),0),NA())"
        amount = self._accounts.booked[loan.name].borrowed[0]
        self._sizes.append((f"{key}amount", loan.name, size, amount))

    def _add_tax(self, key: str, tax: IncomeTax, section: str) -> None:
        accounts, terms = self._accounts, self._terms
        rates, shares = accounts.by_year(tax, "rate"), self._from_year_1(tax.shares)
        rates[0], rate, share = 0.0, None, None
        if not np.ptp(rates[1:]):
            terms.named(rate := f"{key}rate", "Tax rate", tax.rate, "share")
        if not isinstance(tax.depreciation, list):
            terms.named(f"{key}life", "Depreciation, years", tax.depreciation / HOURS_PER_YEAR, "years")
            share = f"MAX(0,MIN(1,{key}life-[year]+1))/{key}life"
        terms.write("Losses", tax.losses.replace("_", " "))
        first = f"MAX(0,investment-further_grant-{self._sum('basis_reduction')})"
        later = f"{self._later_capex}-MIN({self._sum('basis_reduction')},MAX({self._later_capex},0))"
        written_off = f"SUMPRODUCT([{key}basis:0],SUMIF([year:0],[year]-[year:0],[{key}shares:0]))"
        own = accounts.booked[tax.name]
        before_debt = f"[ebitda]+{self._salvage}-[{key}depreciation]"
        self._grid.add(
            section,
            GridRow(f"{key}basis", "Added to the basis", accounts.basis, later, first),
            GridRow(f"{key}shares", "Share written off at that age", shares, share, style="share"),
            GridRow(
                f"{key}depreciation",
                "Depreciation",
                own.depreciation,
                f"IF([year]<=last_year,{written_off},0)",
            ),
            GridRow(f"{key}rates", "Tax rate", rates, rate, style="share"),
            *_tax_rows(
                key, key, tax, own, f"{before_debt}+{self._sum('reserve_interest')}-{self._sum('interest')}"
            ),
        )
        alone = self._result.financed.unlevered.booked[tax.name]
        rows = _tax_rows(f"{key}unlevered_", key, tax, alone, before_debt)
        self._unlevered_rows += [
            row._replace(title=f"{tax.name}, with no debt: {row.title.lower()}", bold=False) for row in rows
        ]

    def _add_equity(self) -> None:
        accounts, bridge, total = self._accounts, self._bridge, self._sum
        incentives = f"{total('grant')}+{total('credit')}"
        service = f"{total('interest')}+{total('principal')}"
        lenders = f"{total('borrowed')}-{total('fee')}-({service})"
        flow = "[project]+[incentives]+[lenders]+[reserve]+[tax]"
        self._grid.add(
            "Equity",
            GridRow(
                "incentives",
                "Grants and credits",
                bridge.incentives,
                incentives,
                f"further_grant+{incentives}",
            ),
            GridRow("lenders", "Loans, less fees and debt service", bridge.lenders, lenders, lenders),
            GridRow(
                "reserve",
                "From the reserve",
                bridge.reserve,
                f"{total('reserve', '-1')}-{total('reserve')}+{total('reserve_interest')}",
                f"-{total('reserve')}",
            ),
            GridRow("tax", "Tax", bridge.tax, f"-{total('tax')}", f"-{total('tax')}"),
            GridRow("equity", "Equity cash flow", accounts.equity_cash_flows, flow, flow, bold=True),
        )
        if self._result.debt:
            ratio = f'IF({service}>1E-9*{total("borrowed", "@0")},[ebitda]/({service}),"")'
            self._grid.add("Cover", GridRow("dscr", "DSCR", accounts.dscr, ratio, style="years"))
        flow = f"[project]+[incentives]-{total('unlevered_tax')}"
        unlevered = self._result.financed.unlevered.equity_cash_flows
        self._unlevered_rows.append(
            GridRow("after_tax", "Cash flow after tax, with no debt", unlevered, flow, flow)
        )

    def _write_figures(self) -> None:
        terms, resolved = self._terms, self._grid.elsewhere
        if self._sizes:
            terms.heading("The size of each loan", "")
        for name, title, formula, amount in self._sizes:
            terms.named(name, title, Formula(resolved(formula), amount))
        terms.heading(f"Returns{in_currency(self._result)}", "Formula", "bssdsl")
        for title, formula, value, style in (*self._returns(), *self._ratios()):
            if value is not None:
                terms.write(title, Formula(resolved(formula), value), value, style=style, given=False)
        if self._result.equity and (subsidy := self._result.equity.subsidy) is not None:
            terms.write("Further grant that lifts it to the equity rate", None, subsidy, given=False)

    def _returns(self) -> Iterator[tuple[str, str, float | None, str]]:
        for row, title, rate in (
            ("equity", "Equity", "equity_rate"),
            ("after_tax", "After-tax", "discount_rate"),
        ):
            owner = getattr(self._result, row)
            irr = irr_formula(f"[{row}:0]", owner.irr)
            yield f"{title} IRR", irr, owner.irr, "share"
            yield f"{title} IRR after inflation", f"(1+{irr})/(1+inflation)-1", owner.real_irr, "share"
            yield f"{title} NPV", f"[{row}@0]+NPV({rate},[{row}:1])", owner.npv, "money"
            yield f"{title} investment", f"-[{row}@0]", owner.investment, "money"

    def _ratios(self) -> Iterator[tuple[str, str, float | None, str]]:
        if (found := self._result.debt) is None:
            return
        amount = self._sum("borrowed", "@0")
        yield "Debt", amount, found.amount, "money"
        yield "Lowest DSCR", "MIN([dscr:1])", found.min_dscr, "years"
        yield "Mean DSCR", "AVERAGE([dscr:1])", found.mean_dscr, "years"
        terms = [
            f"{key}years" if _has_builtin_rules(b) else str(self._result.financed.term)
            for key, b in self._blocks.items()
            if b.step == "debt"
        ]
        rate = f"{self._sum('interest', '@1')}/{amount}"
        worth = f"SUMPRODUCT(([year:1]<=MAX({','.join(terms)}))*[ebitda:1]/(1+{rate})^[year:1])"
        yield "LLCR", f"{worth}/{amount}", found.llcr, "years"
        owed = f"{amount}-SUM({self._sum('principal', ':1').strip('()').replace('+', ',')})"
        yield "Check: debt left at the end", f"ROUND({owed},2)", 0.0, "money"


def _has_builtin_rules(block: Financing) -> bool:
    base = next((kind for kind in (Grant, TaxCredit, Loan, IncomeTax) if isinstance(block, kind)), None)
    return base is not None and all(
        getattr(type(block), name, None) is getattr(base, name, None) for name in _RULES
    )


def _as_inputs(key: str, own: Entries) -> Iterator[GridRow]:
    for line in LINES:
        if (amounts := getattr(own, line)).any():
            yield GridRow(key + line, line.replace("_", " ").capitalize(), amounts)


def _loan_rows(key: str, own: Entries) -> list[GridRow]:
    reserve = f"{key}months/12*{key}amount*[{key}unit+1]"
    return [
        GridRow(f"{key}borrowed", "Drawn", own.borrowed, first=f"{key}amount"),
        GridRow(
            f"{key}fee",
            "Fee",
            own.fee,
            first=f"{key}fee_share*{key}amount+IF({key}amount>0,{key}fee_amount,0)",
        ),
        GridRow(f"{key}interest", "Interest", own.interest, f"{key}rate*[{key}balance-1]"),
        GridRow(f"{key}principal", "Principal", own.principal, f"{key}amount*[{key}unit]-[{key}interest]"),
        GridRow(
            f"{key}balance",
            "Debt at the year's end",
            own.balance,
            f"[{key}balance-1]-[{key}principal]",
            f"[{key}borrowed]",
            bold=True,
        ),
        GridRow(f"{key}reserve", "Reserve at the year's end", own.reserve, reserve, reserve),
        GridRow(
            f"{key}reserve_interest",
            "Interest on the reserve",
            own.reserve_interest,
            f"{key}reserve_rate*[{key}reserve-1]",
        ),
    ]


def _tax_rows(key: str, terms: str, tax: IncomeTax, own: Entries, income: str) -> Iterator[GridRow]:
    """Yield the rows from taxable income to tax. `terms` starts the keys of the rows that hold its rates."""
    yield GridRow(f"{key}taxable_income", "Taxable income", own.taxable_income, income)
    taxed = f"[{key}taxable_income]"
    if tax.losses == "carried_forward":
        carried = losses_carried(own.taxable_income)
        yield GridRow(f"{key}losses", "Losses carried forward", carried, f"MAX(0,[{key}losses-1]-{taxed})")
        taxed = f"({taxed}+[{key}losses]-[{key}losses-1])"
    yield GridRow(f"{key}tax", "Tax", own.tax, f"[{terms}rates]*{taxed}", bold=True)
