"""One cash-flow statement, under either convention."""

import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from bssdsl.finance.statement import LineItem
from bssdsl.report import tables
from bssdsl.report.workbook import result_xlsx
from bssdsl.valuation.line_items import LINE_ITEMS
from tests.helpers import battery, block, horizon, solve_text, spot, values

FIGURES = "cash_flow", "life", "irr_capped", "npv", "payback", "roi", "capex_covered", "lcos", "bound"


def trader(life=2, years=None, prices=(0, 100), more="", **dispatch):
    """As it stands it cycles 1 MWh a day for 100 EUR: 36,500 EUR a year, less 500 of opex."""
    return (
        horizon(len(prices), 24 * 60 // len(prices))
        + battery(capex="30_000 EUR", opex="500 EUR/year")
        + spot(prices)
        + block("lifetime wear: throughput", cycles=100_000, calendar=f"{life} years")
        + block("finance", discount_rate="10 %", target_irr="90 %", years=years)
        + block("dispatch", **dispatch)
        + more
    )


@given(
    st.integers(1, 6),
    st.lists(st.integers(-50, 300), min_size=4, max_size=4),
    st.sampled_from([None, "20 EUR/MWh"]),
    st.booleans(),
    st.integers(0, 2),
)
def test_flat_years_equal_the_steady_case_over_a_whole_life(life, prices, cycle_cost, has_site, spare_years):
    site = (
        block("asset works: load", power="300 kW")
        + block("tariff peak: demand_charge", price="5 EUR/kW", period="1 month")
        + block(
            "asset roof: generator", capacity="100 kW", profile=values([0, 1, 1, 0], None), capex="9000 EUR"
        )
    )
    # A roof runs on after the battery, so only a battery alone may be given years beyond its life.
    steady, yearly = (
        solve_text(trader(life, years, prices, site * has_site, cycle_cost=cycle_cost))
        for years in (None, life + spare_years * (not has_site))
    )
    assert (steady.convention, yearly.convention) == ("annuity", "year_end")
    for key in FIGURES:
        # The annuity also gives a payback that lies beyond the life.
        if getattr(steady, key) is None or (key == "payback" and steady.payback > life):
            assert getattr(yearly, key) is None, key
        else:
            assert getattr(yearly, key) == approx(getattr(steady, key), rel=1e-7, abs=1e-6), key
    assert yearly.subsidy.amount == approx(steady.subsidy.amount, abs=1e-3)
    assert yearly.statement.by_year()[:life] == approx(steady.statement.by_year())
    if has_site:
        assert yearly.battery_only.irr_capped == approx(steady.battery_only.irr_capped)


@pytest.mark.parametrize("years", [None, 2])
def test_the_levelised_cost_is_discounted_cost_over_discounted_output(years):
    factor = 1 / 1.1 + 1 / 1.21
    assert solve_text(trader(years=years)).lcos == approx((30_000 + 500 * factor) / (365_000 * factor))


def test_the_conventions_differ_in_a_last_partial_year():
    assert solve_text(trader(1.5)).npv == approx(36_000 * (1 - 1.1**-1.5) / 0.1 - 30_000)
    assert solve_text(trader(1.5, years=2)).npv == approx(36_000 / 1.1 + 18_000 / 1.21 - 30_000)


@pytest.mark.parametrize(("years", "words"), [(None, "as an annuity"), (2, "at each year's end")])
def test_a_result_states_its_convention_and_that_it_is_before_tax(years, words):
    result = solve_text(trader(years=years))
    assert result.to_dict()["before_tax"] is True
    assert "before tax" in tables.returns(result).title
    assert words in tables.returns(result).title


def test_a_frontier_caps_every_year():
    points = solve_text(trader(years=2, frontier=3)).frontier
    assert [point.cash_flow for point in points] == approx([36_000, 17_750, -500])
    rate = points[1].irr
    assert 17_750 / (1 + rate) + 17_750 / (1 + rate) ** 2 == approx(30_000)


def test_the_caps_of_a_frontier_fall_from_the_busiest_year():
    # In year 1 the battery only holds reserve. In year 2 it cycles once a day, for 100 EUR.
    terms = {"direction": "symmetric", "product": "12 h", "sustain": "30 min", "years": 1}
    reserve = block("revenue held: reserve", price="20 EUR/MW/h", **terms)
    text = trader(years=2, frontier=3, more=reserve).replace("soc_start = 0 %", "soc_min = 0 %")
    result = solve_text(text)
    assert [point.throughput for point in result.frontier] == approx([365_000, 182_500, 0])
    for point, second in zip(result.frontier, (36_000, 17_750, -500), strict=True):
        assert (20 * 8760 - 500) / (1 + point.irr) + second / (1 + point.irr) ** 2 == approx(30_000)
    assert tables.frontier(result).bold == 0


def test_a_note_says_why_the_levelised_cost_is_missing_or_flattered():
    undiscounted = solve_text(trader().replace("discount_rate = 10 %; ", ""))
    assert any("A levelised cost needs" in note for note in undiscounted.notes)
    beside = trader(more=battery("old", existing="true")).replace("cycles =", "battery = bess; cycles =")
    assert any("`old` would otherwise" in note for note in solve_text(beside).notes)


@pytest.mark.parametrize("years", [None, 2])
def test_a_new_line_item_reaches_every_return_and_report(monkeypatch, years):
    def levy(inputs, above):
        return LineItem([-flow / 4 for flow in above.cash_flows], is_cost=True)

    monkeypatch.setitem(LINE_ITEMS, "levy", levy)
    result = solve_text(trader(years=years, more="expect years.2.levy == 9000 EUR +- 1 EUR" * bool(years)))
    assert result.passed
    assert result.npv == approx(27_000 / 1.1 + 27_000 / 1.21 - 30_000)
    if years:
        assert result.to_dict()["years"][1]["levy"] == approx(9000)
        assert "Levy" in tables.yearly(result).headings
    else:
        assert ["Levy", "-9,000"] in tables.cash_flow(result).rows
    book = openpyxl.load_workbook(io.BytesIO(result_xlsx(result)))
    assert any(str(cell).startswith("Levy") for sheet in book for row in sheet.values for cell in row)
