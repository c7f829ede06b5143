"""The lender's workbook, as LibreOffice works it out from the formulas alone."""

import pytest
from pytest import approx

from tests.financing.projects import RISING, TRADE_TAX, credit, grant, loan, plant, tax
from tests.helpers import block, solve_text
from tests.office import assert_formulas_give_our_figures, opened, recalculate, rows
from tests.years.sites import spread, trader

REPLACED = block("lifetime wear: throughput", cycles=1095, replacement_cost="20_000 EUR")
TOLL = block("contract deal: toll", price="30_000 EUR/year", years=2)
SCULPTED = {"repayment": "sculpted", "dscr": 1.4, "share": "90 %", "reserve": "6 months", "fee": "2 %"}


def hedged(size):
    """A fee, then half a toll for two years, and a floor from year 3; the battery stops in year 4."""
    contracts = block("contract fee: revenue_share", share="10 %", above="2000 EUR/year")
    contracts += block("contract deal: toll", price="20_000 EUR/year", share="50 %", years=2)
    contracts += block("contract least: floor", level="25_000 EUR/year", start_year=3)
    life = block("lifetime wear: throughput", cycles=1e6, calendar="3.5 years")
    return trader(
        spread(size), contracts + life + tax() + loan(years=3, share=None, amount="40_000 EUR"), years=5
    )


CASES = {
    "annuity": plant(tax(losses="refunded"), loan(), income=RISING),
    "sculpted": plant(tax(depreciation="4 years"), loan(**SCULPTED), credit(), grant(9000), income=RISING),
    "two_of_each": plant(
        tax(rate="by_year([30 %, 25 %])", depreciation="[50 %, 30 %, 20 %]"),
        tax("local", rate="5 %", depreciation="12.5 years"),
        loan(share=None, dscr=2, repayment="equal_principal", reserve="3 months", reserve_rate="2 %"),
        loan("junior", rate="9 %", years=5, share=None, dscr=1.3, fee="4000 USD"),
        finance={"inflation": "2 %", "equity_rate": "20 %"},
        salvage="50_000 USD",
    ),
    "battery": trader(
        more=REPLACED + TOLL + tax(depreciation="4 years") + loan(years=4),
        years=7,
        augmentation="[[2, 200 kWh, 9000 EUR]]",
    ),
    "stops": trader(more=block("lifetime wear: throughput", cycles=900) + tax() + loan(years=4), years=5),
    "contracts": hedged(100),
    "untaxed": plant(finance={"equity_rate": "9 %"}),
    "plugin": plant(tax().replace("income_tax", "xx.trade_tax"), loan()),
}
# The case, its cell and the value to type, and then the spec that says the same.
EDITS = {
    "rate": ("sculpted", "Interest rate", 0.08, CASES["sculpted"].replace("rate = 6 %", "rate = 8 %")),
    "term": ("annuity", "Term, years, at most 10", 5, CASES["annuity"].replace("years = 8", "years = 5")),
    "tax": ("sculpted", "Tax rate", 0.4, CASES["sculpted"].replace("25 %", "40 %")),
    "life": ("annuity", "Depreciation, years", 4, CASES["annuity"].replace("10 years", "4 years")),
    "grant": ("annuity", "Further grant in year 0", 70_000, CASES["annuity"] + grant(70_000)),
}
EDITED_INCOMES = {
    "income": plant(tax(losses="refunded"), loan(), income=[100_000, *RISING[1:]]),
    "market": hedged(50),
    "ruin": plant(tax(losses="refunded"), loan(), income=[95_000]),
}


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workbooks")
    (folder / "xx.py").write_text(TRADE_TAX)
    results = {name: solve_text(text, plugins=[folder / "xx.py"]) for name, text in CASES.items()}
    written = {name: opened(result) for name, result in results.items()}
    for name, (case, title, value, _) in EDITS.items():
        written[name] = opened(results[case])
        next(row for row in written[name]["Financing"] if row[0].value == title)[1].value = value
    written["income"] = opened(results["annuity"])
    written["income"]["Yearly"]["B3"] = 100_000
    written["market"], written["ruin"] = opened(results["contracts"]), opened(results["annuity"])
    for row in range(3, 7):
        written["market"]["Yearly"][f"B{row}"].value /= 2
    for row in range(3, 13):
        written["ruin"]["Yearly"][f"B{row}"] = 95_000
    written["too_long"] = opened(results["annuity"])
    next(row for row in written["too_long"]["Financing"] if row[0].value == EDITS["term"][1])[1].value = 12
    return results, recalculate(written, folder)


@pytest.mark.parametrize("name", CASES)
def test_every_formula_gives_our_own_figure(books, name):
    assert_formulas_give_our_figures(books[0][name], books[1][name])


@pytest.mark.parametrize("name", [*EDITS, *EDITED_INCOMES])
def test_an_edited_cell_gives_what_solving_that_spec_gives(books, name):
    result, shown = (
        solve_text(EDITS[name][3] if name in EDITS else EDITED_INCOMES[name]),
        rows(books[1][name]["Financing"]),
    )
    assert shown["Equity IRR"][0] != approx(shown["Equity IRR"][1], abs=1e-3)
    assert shown["Equity IRR"][0] == approx(result.equity.irr)
    assert shown["Equity NPV"][0] == approx(result.equity.npv)
    assert shown["After-tax IRR"][0] == approx(result.after_tax.irr)
    assert (shown["Debt"][0], shown["Lowest DSCR"][0]) == approx((result.debt.amount, result.debt.min_dscr))
    assert shown["LLCR"][0] == approx(result.debt.llcr)
    assert shown["Check: debt left at the end"][0] == 0


def test_a_term_beyond_the_project_gives_no_return(books):
    assert rows(books[1]["too_long"]["Financing"])["Equity IRR"][0] == "#N/A"


def test_the_sheet_names_what_does_not_follow(books):
    assert any("`tax` are plain numbers" in str(title) for title in rows(books[1]["plugin"]["Financing"]))
    pv = block("asset pv: generator", capacity="1 MW", profile=1, capex="1e6 EUR")
    book = opened(solve_text(trader(more=pv + TOLL + tax())))
    assert any("`deal` is a plain number" in str(title) for title in rows(book["Financing"]))


def test_the_statement_has_no_typed_number_but_its_years():
    statement = opened(solve_text(CASES["sculpted"]))["Statement"]
    assert not [
        cell for row in statement.iter_rows(min_row=2) for cell in row if isinstance(cell.value, int | float)
    ]
    assert {"ppa, gain", "EBITDA", "Depreciation", "Tax", "Principal", "DSCR", "Equity cash flow"} <= rows(
        statement
    ).keys()
