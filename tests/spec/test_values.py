from datetime import datetime

import pytest

from bssdsl.language.dimensions import dimension
from bssdsl.language.values import readable
from tests.helpers import battery, load_text
from tests.spec.helpers import TIME, fault, param


@pytest.mark.parametrize(
    ("expression", "number", "measures"),
    [
        ("1_000 + 3.5e-1 + .5", 1000.85, "number"),
        ("2 + 3 * 4 - 6 / 3 / 2", 13, "number"),
        ("10 - 3 - 2", 5, "number"),
        ("-2^2", -4, "number"),
        ("2^3^2", 512, "number"),
        ("2^-1 * 4", 2, "number"),
        ("0.98^2 * 96 %", 0.921984, "number"),
        ("2 h^2", 4, "time*time"),
        ("1/2 h", 0.5, "1/time"),
        ("2MWh * 0.5 / h", 1000, "power"),
        ("1 GW * 90 s", 25_000, "energy"),
        ("500 W + 1 kW", 1.5, "power"),
        ("1 year + 1 months + 1 week + 2 days + 30 min", 8760 + 730 + 168 + 48 + 0.5, "time"),
        ("min(15 min, 1 h)", 0.25, "time"),
        ("1680 EUR/MW/week", 0.01, "money/power/time"),
        ("100 EUR/MWh * 9.33 NOK/EUR", 0.933, "money/energy"),
        ("-5 degC", -5, "temperature"),
        ("(4 h / h)^0.5", 2, "number"),
    ],
)
def test_arithmetic_follows_the_precedence_and_the_units(expression, number, measures):
    value = param(expression)
    assert value.value == pytest.approx(number, rel=1e-12)
    assert value.dimension.fits(dimension(measures))


def test_a_point_that_may_group_thousands_gets_a_note():
    text = TIME + battery(energy="3.000 kWh", power="1.125 kW")
    assert load_text(text).notes == ["test.bss:2: `3.000` is read as 3. For thousands, write `3_000`."]


def test_strings_have_no_escapes():
    assert param(r'"C:\new\table.csv"').text == r"C:\new\table.csv"


def test_dates_and_truth_values():
    assert param("[2017-01-01, 2017-01-01T06:30, true, false]") == (
        datetime(2017, 1, 1),
        datetime(2017, 1, 1, 6, 30),
        True,
        False,
    )


@pytest.mark.parametrize(
    ("expression", "said"),
    [
        ("1 kW + 1 kWh", "cannot add a power and an energy"),
        ("1 EUR + 1 NOK", "currencies never mix without a rate"),
        ("1 h + 1/2 h", "write `0.5 h`"),
        ("3 kwh", "did you mean `kWh`?"),
        ("3 EUR/mwh", "did you mean `MWh`?"),
        ("3 hours", "did you mean `h`?"),
        ("3 kEUR", "`2e3 EUR`"),
        ("3 period_costs", "write `3 * period_costs`"),
        ("2 * degC", "cannot stand alone"),
        ("2 * 20 degC", "a temperature cannot be multiplied"),
        ("1 / 0", "division by zero"),
        ("(-8)^0.5", "no finite value"),
        ("0^-1", "no finite value"),
        ("1e308 * 10", "no finite value"),
        ("1e999", "too large"),
        ("2^101", "between -100 and 100"),
        ("(kWh^100)^100", "between -100 and 100"),
        ("(3 h)^0.5", "divide by a unit first"),
        ("2^(1 h)", "an exponent must be a plain number"),
        ('"a" * 2', "needs a number here, not text"),
        ("[1, 2] * 2", "not a list"),
        ("2023-02-29", "there is no date 2023-02-29"),
        ("values([1, 0, 1, 1]) / values([1, 0, 1, 1])", "no finite value at 2024-01-01 01:00"),
    ],
)
def test_a_value_that_makes_no_sense_says_why(expression, said):
    assert said in fault(f"{TIME}param a = {expression}")


def test_a_series_may_pass_through_infinity_but_not_reach_a_field():
    assert list(param("min(1, 1 / values([0, 2, 4, 1]))").value) == [1, 0.5, 0.25, 1]
    text = "asset a: load { power = 1 kW / values([1, 1, 0, 1]) }"
    assert "`power` is infinite at 2024-01-01 02:00" in fault(TIME + text)


@pytest.mark.parametrize("text", ["20 years", "15 min", "36 h", "1 day", "69000 EUR/year", "2 / day", "5 kW"])
def test_a_value_reads_as_it_would_be_written(text):
    assert readable(param(text)) == text
