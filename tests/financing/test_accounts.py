"""Tax, debt and incentives against hand calculations. The plant's EBITDA is 170,000 USD a year."""

from pathlib import Path

import pytest
from pytest import approx

import bssdsl
from bssdsl.errors import AuditError
from bssdsl.plugin import Financing, Plugin
from bssdsl.report import financing as tables
from bssdsl.report.html import result_html
from bssdsl.report.verdict import verdict
from bssdsl.study.tables import tornado_table
from tests.financing.projects import TRADE_TAX, column, credit, grant, loan, plant, tax
from tests.helpers import block, solve_text
from tests.study.cases import annuity
from tests.years.sites import YEAR, codes, refusal, saved, trader


def test_the_projects_own_returns_stay_before_tax_and_debt():
    result = solve_text(plant(tax(), loan(), credit(), grant(50_000)))
    assert result.npv == approx(170_000 * annuity(0.08, 10) - 1e6)
    assert 170_000 * annuity(result.irr, 10) == approx(1e6)
    assert (result.cash_flow, result.before_tax) == (approx(170_000), True)


def test_the_after_tax_return_has_no_debt_and_so_no_interest_to_deduct():
    result = solve_text(plant(tax(), loan()))
    assert result.after_tax.npv == approx((170_000 - 17_500) * annuity(0.08, 10) - 1e6)
    assert result.years[0].tax == approx(0.25 * (170_000 - 100_000 - 36_000))


def test_a_loss_lowers_the_tax_of_later_years():
    """Taxable income is -330,000 USD twice, and then 170,000 USD a year."""
    result = solve_text(plant(tax(depreciation="2 years")))
    assert column(result, "tax") == approx([0, 0, 0, 0, 0, 5000] + [42_500] * 4)


def test_a_time_that_is_not_whole_ends_in_a_smaller_share():
    result = solve_text(plant(tax(depreciation="2.5 years"), years=4))
    assert column(result, "depreciation") == approx([400_000, 400_000, 200_000, 0])


def test_replacements_and_added_cells_are_capex_that_the_equity_pays_and_writes_off():
    more = block("lifetime wear: throughput", cycles=1e6, calendar="3 years", replacement_cost="20_000 EUR")
    more += tax(depreciation="2 years", losses="refunded")
    result = solve_text(trader(more=more, years=5, augmentation="[[2, 0 kWh, 8000 EUR]]"))
    assert column(result, "ebitda") == approx([YEAR] * 5)
    assert column(result, "depreciation") == approx([40_000, 40_000, 4000, 14_000, 10_000])
    assert result.years[2].equity_cash_flow == approx(YEAR - 20_000 - 0.25 * (YEAR - 4000))


def test_salvage_is_taxed_but_serves_no_debt():
    last = solve_text(plant(tax(), loan(years=10, rate="0 %"), salvage="100_000 USD")).years[-1]
    assert (last.ebitda, last.dscr, last.tax) == approx((170_000, 170 / 60, 0.25 * 170_000))


def test_the_lenders_ratios():
    debt = solve_text(plant(loan(rate="10 %", years=2, share="20 %", repayment="equal_principal"))).debt
    assert (debt.min_dscr, debt.mean_dscr) == approx((170 / 120, (170 / 120 + 170 / 110) / 2))
    assert debt.llcr == approx((170 / 1.1 + 170 / 1.21) / 200)


@pytest.mark.parametrize(
    ("terms", "amount"),
    [
        ({"share": None}, 60_000 * annuity(0.06, 8)),
        ({"share": "30 %"}, 300_000),
        ({"amount": "250_000 USD"}, 250_000),
        # Year 2 pays an eighth of the loan, and interest on seven eighths.
        ({"share": None, "repayment": "equal_principal"}, 60_000 / (1 / 8 + 0.06 * 7 / 8)),
    ],
)
def test_a_dscr_sizes_a_level_loan_on_its_worst_year(terms, amount):
    result = solve_text(plant(loan(dscr=2, **terms), income=[200_000, 150_000, 200_000]))
    assert result.debt.amount == approx(amount)


def test_a_second_loan_is_sized_on_what_the_first_leaves():
    junior = loan("junior", rate="10 %", share=None, dscr=1.25, repayment="sculpted")
    result = solve_text(plant(loan(share=None, dscr=2), junior))
    assert result.debt.amount == approx(85_000 * annuity(0.06, 8) + 51_000 * annuity(0.1, 8))
    assert result.debt.min_dscr == approx(1.25)


@pytest.mark.parametrize(("fee", "paid"), [("2 %", 12_000), ("5000 USD", 5000)])
def test_the_equity_pays_the_fee(fee, paid):
    assert solve_text(plant(loan(fee=fee))).equity.investment == approx(400_000 + paid)


def test_inflation_gives_real_rates_and_indexes_only_what_names_it():
    flat = solve_text(plant(tax(), finance={"inflation": "2 %"}))
    assert flat.real_irr == approx((1 + flat.irr) / 1.02 - 1)
    assert flat.equity.real_irr == approx((1 + flat.equity.irr) / 1.02 - 1)
    assert "nothing_indexed" in codes(solve_text(trader(finance={"inflation": "2 %"})))
    indexed = solve_text(plant(finance={"inflation": "2 %"}, opex_growth="finance.inflation"))
    assert indexed.years[1].opex == approx(30_600)
    assert "nothing_indexed" not in codes(indexed)


@pytest.mark.parametrize(
    "blocks",
    [
        "",
        tax(),
        tax(depreciation="3 years") + loan(reserve="6 months") + credit(),
        tax(losses="refunded") + grant(9000, "first"),
    ],
)
def test_a_grant_of_the_subsidy_gives_exactly_the_equity_rate(blocks):
    terms = {"income": [140_000], "finance": {"equity_rate": "15 %"}}
    subsidy = solve_text(plant(blocks, **terms)).equity.subsidy
    assert subsidy > 0
    aided = solve_text(plant(blocks, grant(subsidy), **terms)).equity
    assert (aided.irr, aided.subsidy) == (approx(0.15, abs=1e-9), approx(0, abs=1e-3))


def test_the_subsidy_makes_up_for_the_depreciation_that_it_costs():
    result = solve_text(plant(tax(losses="refunded"), finance={"equity_rate": "15 %"}))
    lack = 1e6 - 152_500 * annuity(0.15, 10)
    assert result.equity.subsidy == approx(lack / (1 - 0.025 * annuity(0.15, 10)))


STOPS = block("lifetime wear: throughput", cycles=730)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (plant(loan(years=3)), "debt_not_covered"),
        (plant(loan(share=None, dscr=1.3), income=[200_000, 10_000, 200_000]), "debt_not_covered"),
        (
            plant(loan(share=None, dscr=1.3, repayment="sculpted"), income=[40_000, 200_000]),
            "negative_principal",
        ),
        (trader(more=STOPS + loan(years=3, share="20 %")), "loan_outlasts_project"),
        (plant(loan(), grant(500_000)), "no_equity"),
        (plant(tax(depreciation="[20 %, 30 %]")), "implausible_value"),
        (plant(tax(rate="0.25 %")), "implausible_value"),
        (plant(loan(rate="0.06 %")), "implausible_value"),
    ],
)
def test_a_figure_that_needs_care_comes_with_a_warning(text, code):
    assert code in codes(solve_text(text))


def test_a_sound_case_has_no_warning():
    assert not codes(solve_text(plant(tax(), loan(reserve="6 months", fee="1 %"), credit())))


def test_after_an_early_end_the_equity_still_repays_and_the_basis_is_lost():
    result = solve_text(trader(more=STOPS + loan(years=3, rate="0 %", share="30 %") + tax(rate="0 %")))
    assert column(result, "equity_cash_flow") == approx([YEAR - 8000, YEAR - 8000, -8000])
    assert column(result, "depreciation") == approx([8000, 8000, 0])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (plant(loan(years=11)), "the project only for 10"),
        (trader(more=tax(), years=None), "finance.years"),
        (trader(finance={"equity_rate": "9 %"}, years=None), "years"),
        (plant(loan(share=None)), "a `share` or a `dscr`"),
        (plant(loan(), loan("second")), "over 100 %"),
        (plant(loan(dscr=130)), "dscr"),
        (plant(loan(fee=2)), "fee"),
        (plant(loan(rate="by_year([5 %, 6 %])")), "cannot change by year"),
        (plant(tax(rate=25)), "rate"),
        (plant(tax(depreciation="[60 %, 60 %]")), "120 %"),
        (plant(tax(depreciation=10)), "depreciation"),
        (plant(tax(rate="by_year([25 %, 25])")), "in year 2"),
        (trader(more=loan(years=2), capex=None), "capex"),
    ],
)
def test_terms_that_cannot_hold_are_refused(text, said):
    assert said in refusal(text)


def test_a_plugin_extends_a_tax_and_adds_one():
    Path("xx.py").write_text(TRADE_TAX)
    trade = tax().replace("income_tax", "xx.trade_tax")
    path = saved(plant(trade, loan(), block("finance land: xx.property_tax", rate="1 %")))
    assert bssdsl.solve(path, plugins=["xx.py"]).years[0].tax == approx(0.25 * (70_000 - 27_000) + 10_000)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ({"borrowed": 900, "principal": [0, 800]}, "ends with a debt of 100"),
        ({"borrowed": [0, 0, 900], "principal": [0, 900]}, "below zero"),
        ({"reserve": [50] * 11}, "ends with a reserve of 50"),
        ({"depreciation": [0, 600_000, 600_000]}, "200,000.00 more than the basis by year 2"),
        ({"tax": [0, float("nan")]}, "not a number"),
    ],
)
def test_the_audit_catches_unsound_entries(lines, said):
    class Faulty(Financing, kind="xx.faulty"):
        step = "debt"

        def entries(self, accounts):
            return accounts.book(**lines)

    with pytest.raises(AuditError, match=said):
        solve_text(plant("finance odd: xx.faulty { }"), plugins=[Plugin("xx", kinds=[Faulty])])


def test_the_audit_catches_money_that_misses_the_equity(monkeypatch):
    monkeypatch.setattr(
        "bssdsl.core.financing.Entries.cash", property(lambda own: own.borrowed - own.principal)
    )
    with pytest.raises(AuditError, match=r"sources and uses differ by 36,000\.00 in year 1"):
        solve_text(plant(loan()))


@pytest.mark.parametrize(
    ("text", "tone", "said"),
    [
        (plant(tax(), loan()), "good", "IRR after tax and debt"),
        (plant(tax(), finance={"equity_rate": "10 %"}), "bad", "below the equity rate of 10.00 %"),
        (plant(tax(), loan(years=3)), "mixed", "cannot serve its debt"),
    ],
)
def test_the_verdict_judges_the_equity_and_says_so(text, tone, said):
    found = verdict(solve_text(text))
    assert found.tone == tone
    assert said in found.headline


def test_the_reports_show_the_statement():
    result = solve_text(plant(tax(), loan(rate="5 %", years=6, repayment="equal_principal")))
    year = ["1", "170,000", "100,000", "30,000", "40,000", "10,000", "100,000", "500,000", "1.31"]
    assert tables.tax_and_debt(result).rows[0] == year
    assert tables.equity_flows(result).rows[1] == ["1", "170,000", "-130,000", "-10,000", "30,000"]
    assert "".join(f"<td class=figure>{cell}</td>" for cell in year) in result_html(result)


def test_a_users_own_name_is_not_taken_for_a_newer_figure():
    text = trader(more="param real_irr = 1\nexpect cycles * real_irr == 365 +- 0.1\n")
    assert solve_text(text).passed


def break_even(by, target=None, **terms):
    text = plant(
        tax(losses="refunded"),
        loan(**terms),
        "param price = 200_000\n",
        income="price",
        finance={"equity_rate": "12 %"},
    )
    (found,) = bssdsl.sensitivity(saved(text), break_even="price", by=by, target=target).break_evens
    return found


@pytest.mark.parametrize(
    ("by", "target", "terms", "price"),
    [
        ("debt.min_dscr", "1.3", {}, 30_000 + 1.3 * 600_000 / annuity(0.06, 8)),
        (
            "debt.amount",
            "500_000 USD",
            {"share": None, "dscr": 1.5},
            30_000 + 1.5 * 500_000 / annuity(0.06, 8),
        ),
        ("after_tax.irr", None, {}, 30_000 + (1e6 / annuity(0.08, 10) - 25_000) / 0.75),
        (None, None, {"rate": "0 %", "years": 10}, 30_000 + (400_000 / annuity(0.12, 10) + 35_000) / 0.75),
        (
            "equity.npv",
            None,
            {"rate": "0 %", "years": 10},
            30_000 + (400_000 / annuity(0.12, 10) + 35_000) / 0.75,
        ),
    ],
)
def test_a_break_even_finds_the_price_that_a_bank_or_an_owner_needs(by, target, terms, price):
    found = break_even(by, target, **terms)
    assert (found.value, found.reason) == (approx(price, rel=2e-4), "")


@pytest.mark.parametrize("start", [100_000, 170_000, 300_000])
@pytest.mark.parametrize(("by", "target"), [("debt.min_dscr", "1.5"), ("debt.amount", "600_000 USD")])
def test_where_a_figure_stays_at_its_target_the_break_even_is_the_edge(start, by, target):
    path = saved(plant(loan(dscr=1.5), f"param price = {start}\n", income="price"))
    (found,) = bssdsl.sensitivity(path, break_even="price", by=by, target=target).break_evens
    assert found.value == approx(30_000 + 1.5 * 600_000 / annuity(0.06, 8), rel=1e-4)


def test_a_tornado_draws_no_bar_for_rounding():
    path = saved(plant(loan(share=None, dscr=1.7), "param price = 200_000\n", income="price"))
    (row,) = tornado_table(bssdsl.sensitivity(path, by="debt.min_dscr")).rows
    assert set(row[-1]) == {".", "|"}


def test_a_dscr_has_no_break_even_where_the_loan_is_sized_on_it():
    assert "debt.amount" in break_even("debt.min_dscr", "1.3", share=None, dscr=1.5).reason
