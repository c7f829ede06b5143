"""What must hold of tax and debt on any cash flows."""

from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from tests.financing.projects import credit, grant, loan, plant, tax
from tests.helpers import solve_text

INCOMES = st.lists(st.integers(60_000, 400_000), min_size=10, max_size=10)
REPAYMENTS = st.sampled_from(["annuity", "equal_principal", "sculpted"])
DEPRECIATION = st.sampled_from(["2 years", "7.5 years", "20 years", "[50 %, 30 %, 20 %]"])


@given(INCOMES, st.sampled_from(["", tax(rate="0 %"), loan(share="0 %")]))
def test_with_no_tax_and_no_debt_the_equitys_irr_is_the_projects(income, blocks):
    result = solve_text(plant(blocks, income=income))
    assert (result.equity.irr, result.equity.npv) == approx((result.irr, result.npv))


@given(INCOMES, REPAYMENTS, st.integers(1, 10), st.integers(5, 80))
def test_with_no_tax_a_loan_at_the_projects_own_irr_leaves_it_unchanged(income, repayment, years, share):
    irr = solve_text(plant(income=income)).irr
    assume(irr > 0.001)
    terms = loan(rate=repr(irr), repayment=repayment, years=years, share=f"{share} %")
    equity = solve_text(plant(terms, income=income, finance={"equity_rate": repr(irr)})).equity
    assert equity.npv == approx(0, abs=1e-3)
    assert equity.irr in (None, approx(irr))  # heavy early repayments can add other roots


@given(INCOMES, DEPRECIATION, st.integers(0, 60), st.integers(1, 40), st.sampled_from(["", loan(), credit()]))
def test_more_tax_never_raises_the_npv_when_losses_are_carried_forward(
    income, depreciation, rate, more, others
):
    less, higher = (
        solve_text(plant(tax(rate=f"{each} %", depreciation=depreciation), others, income=income))
        for each in (rate, rate + more)
    )
    assert higher.after_tax.npv <= less.after_tax.npv + 1e-6
    assert higher.equity.npv <= less.equity.npv + 1e-6


@given(INCOMES, DEPRECIATION, REPAYMENTS, st.sampled_from(["carried_forward", "refunded"]))
def test_a_grant_of_the_subsidy_brings_the_equitys_npv_to_zero(income, depreciation, repayment, losses):
    blocks = tax(depreciation=depreciation, losses=losses), loan(repayment=repayment, share="30 %")
    terms = {"income": income, "finance": {"equity_rate": "30 %"}}
    subsidy = solve_text(plant(*blocks, **terms)).equity.subsidy
    assume(subsidy > 0)
    assert solve_text(plant(*blocks, grant(subsidy), **terms)).equity.npv == approx(0, abs=1e-3)
