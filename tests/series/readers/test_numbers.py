import pytest
from hypothesis import given
from hypothesis import strategies as st

from bssdsl.language.dimensions import POWER
from bssdsl.language.units import parse_unit
from tests.series.reading import axis, read, refusal, rows


def column(cells, heading="price", **more):
    return f"time;{heading}\n" + rows(cells, separator=";", **more)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234", "2.5", "7"], [1.234, 2.5, 7]),
        (["1.234", "2,5", "7"], [1234, 2.5, 7]),
        (["1,234", "2.5", "7"], [1234, 2.5, 7]),
        (["1.234", "0.125", "7"], [1.234, 0.125, 7]),
        (["1.234", "1.000.000", "7"], [1234, 1e6, 7]),
        (["1.234", "1234.567", "7"], [1.234, 1234.567, 7]),
        (["1 234,5", "1\xa0234", "1\u202f234"], [1234.5, 1234, 1234]),
        (["1'234.5", "1’234", "+.5"], [1234.5, 1234, 0.5]),
        (["−1.5", "(2.5)", "3.5-"], [-1.5, -2.5, -3.5]),
        (["1,5E+02", "2e-1", "3"], [150, 0.2, 3]),
        (["1,50 €", "-2,00 €", "€ -3"], [1.5, -2, -3]),
    ],
)
def test_the_column_as_a_whole_shows_the_decimal_mark(cells, values):
    assert read(column(cells)).values == values


@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=3, max_size=3),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_cents_come_back_from_any_grouping(cents, marks):
    cells = [f"{each / 100:,.2f}".translate(str.maketrans(",.", marks)) for each in cents]
    assert read(column(cells)).values == [each / 100 for each in cents]


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_a_mark_that_the_column_leaves_open_must_be_given(cell, point, comma):
    content = column(["7", cell, "7"])
    assert f"line 3: `{cell}` is ambiguous" in refusal(content)
    assert read(content, decimal="point").values[1] == point
    assert read(content, decimal="comma").values[1] == comma


def test_between_commas_a_point_is_the_decimal_mark():
    assert read("time,price\n" + rows(["1.234"] * 3)).values == [1.234] * 3


@pytest.mark.parametrize(
    ("cell", "said"),
    [
        ("2,5", "lines 2 and 3: `1.5` has a decimal point, but `2,5` a decimal comma"),
        ("inf", "line 3: the value is infinite"),
        ("-Infinity", "line 3: the value is infinite"),
        ("1e999", "line 3: the value is infinite"),
        ("1e200", "line 3: 1e+200 is too large"),
        ("twelve", "line 3: `twelve` is not a number"),
        ("1.2.3", "line 3: `1.2.3` is not a number"),
        ("1_000", "line 3: `1_000` is not a number"),
        ("中", "line 3: `中` is not a number"),
        ("5 %", "different units"),
    ],
)
def test_a_bad_cell_is_named_even_where_gaps_are_filled(cell, said):
    assert said in refusal(column(["1.5", cell, "3"]), gaps="hold")


@pytest.mark.parametrize("cell", ["", "-", "NaN", "n/e", "#N/A", "null"])
def test_a_mark_for_no_value_is_a_gap(cell):
    content = column(["1", cell, "3"])
    assert "line 3: the value for 2024-01-13 01:00+01:00 is empty" in refusal(content)
    assert read(content, gaps="hold").values == [1, 1, 3]


@pytest.mark.parametrize(
    ("heading", "right", "wrong"),
    [
        ("Price [€/MWh]", "EUR/MWh", "EUR/kWh"),
        ("Dänemark 1 [€/MWh]", "EUR/MWh", "DKK/MWh"),
        ("Price (EUR/MWh, EUR/tCO2)", "EUR/MWh", "EUR/MW"),
        ("price_eur_per_mwh", "EUR/MWh", "EUR/kWh"),
        ("price_eur_mwh", "EUR/MWh", "EUR/kWh"),
        ("price_eur_per_mw_per_block", "EUR/MW", "EUR/MW/h"),
        ("price_eur_per_mw_per_hour", "EUR/MW/h", "EUR/MW"),
        ("PRICE_[(EUR/MW)/h]", "EUR/MW/h", "EUR/MW"),
        ("NO1 Price (NOK)", "NOK/MWh", "EUR/MWh"),
        ("Price $/MWh", "AUD/MWh", "AUD/kWh"),
        ("Load in MW", "MW", "kW"),
        ("load_kwh", "kWh", "kW"),
        ("Load (MWh/h)", "MW", "MWh"),
        ("P [W]", "W", "kW"),
        ("load\n;kWh", "kWh", "kW"),
    ],
)
def test_a_unit_in_the_heading_must_agree_with_the_spec(heading, right, wrong):
    content = column([1, 2, 3], heading)
    assert read(content, unit=right).values == pytest.approx([n * parse_unit(right).value for n in (1, 2, 3)])
    assert "line 1: the file says" in refusal(content, unit=wrong)
    assert read(content).values == [1, 2, 3]


@pytest.mark.parametrize(
    "heading", ["Roof 30 kW", "load_kw_per_gwh_year", "Phase W total", "ALL sites", "G (W/m2)"]
)
def test_a_heading_with_no_unit_of_ours_contradicts_nothing(heading):
    assert read(column([1, 2, 3], heading), unit="MW").values == [1000, 2000, 3000]


def test_cents_are_a_hundredth():
    content = column([10, 20, 30], "Preis in ct/kWh")
    assert "write `unit = 0.01 EUR/kWh`" in refusal(content, unit="EUR/kWh")
    assert read(content, unit=parse_unit("EUR/kWh").scaled(0.01)).values == pytest.approx([0.1, 0.2, 0.3])


def test_a_unit_in_the_cells_or_in_a_column_of_its_own_counts_too():
    assert "`unit = %`" in refusal(column(["10%", "20%", "30%"]))
    assert read(column(["10%", "20%", "50%"]), unit="%").values == [0.1, 0.2, 0.5]
    assert "`unit = kWh`" in refusal(column(["1;KWH"] * 3, "amount;unit"), unit="kW")
    assert "mixes units" in refusal(column(["1;kWh", "1;MWh", "1;kWh"], "amount;unit"), unit="kWh")


def test_energy_per_interval_becomes_power():
    found = read(column([1, 2, 3, 6], "energy", minutes=15), axis(steps=2, minutes=30), unit="kWh")
    assert (found.values, found.quantity.dimension) == ([6, 18], POWER)


@pytest.mark.parametrize("cells", [[50, 60, 55000, 40], [1200, 1.25, 1300, 1250]])
def test_a_value_a_thousand_times_off_is_pointed_out(cells):
    odd = 4 if 55000 in cells else 3
    (note,) = read(column(cells), axis(steps=4)).notes
    assert f"line {odd}" in note
    assert "thousand times off" in note


@pytest.mark.parametrize(("cells", "unit"), [([50, 60, 70], "EUR/kWh"), ([0.05, 0.06, 0.07], "EUR/MWh")])
def test_prices_in_the_wrong_unit_are_pointed_out(cells, unit):
    assert "thousand times off" in read(column(cells), unit=unit).notes[0]


def test_a_price_spike_is_not_taken_for_a_scale_error():
    assert read(column([50, 0.01, 936, -135, 80]), axis(steps=5), unit="EUR/MWh").notes == []
