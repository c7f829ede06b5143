"""`yearly`: a table with a row for each year."""

from pathlib import Path

import openpyxl
import pytest
from pytest import approx

from tests.helpers import block, solve_text
from tests.years.sites import DAY, YEAR, codes, flows, refusal, trader

EXPECTED = [365 * 300, 365 * 100.5, 365 * 20]


def priced(arguments="", name="levels.csv", years=3):
    """The horizon starts in 2023."""
    return trader(f'values([0, 1]) * by_year(yearly("{name}", unit = EUR/MWh{arguments}))', years=years)


@pytest.mark.parametrize(
    ("table", "arguments"),
    [
        ("year,spread\n2023,300\n2024,100.5\n2025,20\n", ""),
        ("year,spread\n1,300\n2,100.5\n3,20\n", ""),
        ("year,spread\n2025,20\n2024,100.5\n2023,300\n2022,7\n", ""),
        ("\ufeffJahr;Preis\r\n2023;300,0\r\n2024;100,5\r\n2025;20,0\r\n\r\n", ""),
        ("Delivery,Spread\n2023,300\n2024,100.5\n2025,20\n", ""),
        ("Year,Low,High\n2023,1,300\n2024,1,100.5\n2025,1,20\n", ', column = "High"'),
        ("n,spread\n1,300\n2,100.5\n3,20\n", ', year_column = "n"'),
        ("Year,Case,Spread\n1,A,300\n1,B,1\n2,A,100.5\n2,B,1\n3,A,20\n3,B,1\n", ', where = "Case = A"'),
    ],
)
def test_each_year_gets_its_row(table, arguments):
    Path("levels.csv").write_bytes(table.encode())
    assert flows(solve_text(priced(arguments))) == approx(EXPECTED)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("year,spread\n2023,300\n2025,20\n", "no row for year 2024"),
        ("year,spread\n2024,300\n2025,20\n", "no row for year 2023"),
        ("year,spread\n2023,300\n2024,\n2025,20\n", "year 2024 is empty"),
        ("year,spread\n2023,300\n2023,100\n", "2023 is there twice"),
        ("year,spread\n2023,300\n2024,100\n", "no value for year 2025"),
        ("year,spread\n2023,300\nsoon,100\n2025,20\n", "soon"),
        ("n,spread\n1,300\n2,100\n3,20\n", "no column of years"),
        ("year,low,high\n2023,1,2\n2024,1,2\n2025,1,2\n", "column"),
        ("year,spread (kEUR/MWh)\n2023,1\n2024,1\n2025,1\n", "1000 EUR/MWh"),
        ("year,toll (EUR/kW/yr)\n2023,1\n2024,1\n2025,1\n", "EUR/kW/year"),
        ("year,spread [EUR/kWh]\n2023,1\n2024,1\n2025,1\n", "EUR/kWh"),
    ],
)
def test_a_table_that_leaves_doubt_is_refused(table, said):
    Path("levels.csv").write_text(table)
    message = refusal(priced())
    assert said in message
    assert "levels.csv" in message


def test_the_last_row_holds_when_asked():
    Path("levels.csv").write_text("year,spread\n2023,300\n2024,100\n")
    assert flows(solve_text(priced(", after_end = repeat"))) == approx([3 * YEAR, YEAR, YEAR])


def test_as_a_growth_each_row_is_the_rise_into_its_year():
    Path("cpi.csv").write_text("Year,CPI\n2023,2\n2024,10\n2025,5\n")
    result = solve_text(trader(market={"growth": 'yearly("cpi.csv", unit = %)'}))
    assert flows(result) == approx([YEAR, 1.1 * YEAR, 1.155 * YEAR])


def test_a_table_in_the_place_of_a_price_is_pointed_to_by_year():
    Path("levels.csv").write_text("year,spread\n2023,300\n2024,100\n")
    assert "by_year(yearly" in refusal(trader('yearly("levels.csv", unit = EUR/MWh)'))


def workbook(rows, number_format="General"):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active["B"]:
        cell.number_format = number_format
    book.save("levels.xlsx")


def test_a_workbook_with_a_title_reads_the_same():
    workbook([["Central case"], [], ["Year", "Spread"], [2023, 300], [2024, 100.5], [2025, 20]])
    assert flows(solve_text(priced(name="levels.xlsx"))) == approx(EXPECTED)


def warranted(health):
    return trader(more=block("lifetime warranty: health_table", health=health))


def test_a_warranty_is_read_from_a_table():
    Path("warranty.csv").write_text("Year,SoH\n0,100\n1,90\n2,80\n3,75\n")
    result = solve_text(warranted('yearly("warranty.csv", unit = %)'))
    assert flows(result) == approx([YEAR, 0.9 * YEAR, 0.8 * YEAR])


def test_cells_that_show_percent_are_never_read_a_hundred_times_off():
    workbook([["Year", "SoH"], [1, 0.9], [2, 0.8], [3, 0.75]], "0%")
    assert flows(solve_text(warranted('yearly("levels.xlsx")'))) == approx([YEAR, 0.9 * YEAR, 0.8 * YEAR])
    assert "shows 90 % holds 0.9" in refusal(warranted('yearly("levels.xlsx", unit = %)'))


@pytest.mark.parametrize(("value", "warns"), [(0.6, True), (60, False)])
def test_a_series_of_cells_that_may_show_percent_warns(value, warns):
    workbook([["time", "sun"], ["2023-01-02 00:00", 0], ["2023-01-02 12:00", value]])
    pv = block("asset pv: generator", capacity="1 MW", profile='series("levels.xlsx", unit = %)')
    assert (
        "suspect_data" in codes(solve_text(DAY + pv + "revenue market: spot { price = 50 EUR/MWh }"))
    ) == warns
