import pytest

from tests.helpers import solve_text
from tests.office import assert_formulas_give_our_figures, formulas, opened, recalculate, rows
from tests.report.cases import CASH_FLOW, replaced, site, trader


def uneven():
    return solve_text(replaced(discount_rate="5 %", target_irr="90 %"))


@pytest.fixture(scope="module")
def recalculated(tmp_path_factory):
    """Each case as we wrote it, and as LibreOffice works it out from the formulas alone."""
    results = {
        "site": solve_text(site()),
        "fraction": solve_text(trader(calendar="2.5 years", opex="9 EUR/h", discount_rate="10 %")),
        "loss": solve_text(trader("3_000_000 EUR", "3 years", discount_rate="0 %", target_irr="5 %")),
        "perpetuity": solve_text(trader(calendar=None, discount_rate="10 %")),
        "uneven": uneven(),
        "edited": solve_text(trader(discount_rate="10 %")),
    }
    books = {name: opened(result) for name, result in results.items()}
    books["edited"]["Monthly"]["B2"] = 180
    found = recalculate(books, tmp_path_factory.mktemp("workbooks"))
    return {name: (result, found[name]) for name, result in results.items()}


@pytest.mark.parametrize("name", ["site", "fraction", "loss", "perpetuity", "uneven"])
def test_every_formula_gives_our_own_figure(recalculated, name):
    assert_formulas_give_our_figures(*recalculated[name])


def test_the_returns_follow_an_edited_month(recalculated):
    summary = rows(recalculated["edited"][1]["Summary"])
    assert summary["IRR′, over the life"][:2] == pytest.approx((2 * CASH_FLOW / 328_500 - 1, 0.2))
    assert summary["NPV"][0] == pytest.approx(2 * CASH_FLOW / 1.1 - 328_500)


def test_the_present_values_of_a_partial_life_add_up_to_the_npv():
    book = opened(solve_text(trader(calendar="2.5 years", discount_rate="10 %")), data_only=True)
    yearly = rows(book["Yearly"])
    assert [yearly[year][0] for year in range(4)] == pytest.approx(
        [-328_500, *[CASH_FLOW] * 2, CASH_FLOW / 2]
    )
    assert yearly["Total"][2] == pytest.approx(CASH_FLOW * (1 - 1.1**-2.5) / 0.1 - 328_500)


def test_uneven_years_add_up_from_their_streams_and_costs():
    result = uneven()
    yearly = rows(opened(result, data_only=True)["Yearly"])
    assert yearly["Year"][:4] == ("market, gain", "Opex", "Replacement", "Cash flow")
    assert yearly[2][:5] == pytest.approx((36_500, -500, -80_000, -44_000, -28_000))
    assert yearly["Total"][:4] == pytest.approx((109_500, -1500, -80_000, 8000))
    book = opened(result)
    assert rows(book["Yearly"])[2][3] == "=SUM(B4:D4)"
    assert rows(book["Summary"])["NPV"][0] == "=NPV(discount_rate,Yearly!E2:E5)*(1+discount_rate)"


def test_with_uneven_years_only_what_the_returns_follow_is_blue():
    def is_blue(cell):
        return cell.font.color is not None and cell.font.color.rgb == "FF0000FF"

    book = opened(uneven())
    assert not any(is_blue(cell) for row in book["Monthly"] for cell in row)
    assert {cell.column_letter for row in book["Yearly"] for cell in row if is_blue(cell)} == set("BCD")
    inputs = [row[0].value for row in book["Summary"] if is_blue(row[1])]
    assert inputs == ["Investment", "Discount rate", "Target for the subsidy"]


def test_months_follow_the_local_calendar():
    time = 'time { start = 2024-01-31T23:00; end = 2024-02-01T01:00; step = 1 h; zone = "Asia/Tokyo" }\n'
    monthly = rows(opened(solve_text(time + trader().partition("\n")[2]), data_only=True)["Monthly"])
    assert [monthly[month][0] for month in ("2024-01", "2024-02", "Total")] == pytest.approx([-10, 100, 90])


@pytest.mark.parametrize("text", ["=1+1", "{=1+1}", "https://example.org", "<r>a & b</r>"])
def test_users_text_stays_text(text):
    result = solve_text(trader())
    usual = formulas(opened(result))
    result.notes, result.spec_text = [text], text
    book = opened(result)
    cells = [cell for row in book["Assumptions"] for cell in row if str(cell.value).strip() == text]
    assert [(cell.data_type, cell.hyperlink) for cell in cells] == [("s", None)] * 2
    assert formulas(book) == usual
