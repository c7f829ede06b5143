import pytest

from bssdsl.language.dimensions import POWER
from tests.helpers import horizon, load_text
from tests.spec.helpers import TIME, fault, param


def test_values_take_their_unit_from_the_argument_or_from_the_list():
    assert param("values([1, 2, 3, 4], unit = MW)") == param("values([1 MW, 2000 kW, 3 MW, 4 MW])")
    assert list(param("values([-1, 0, 1, 2], unit = degC)").value) == [-1, 0, 1, 2]


def test_energy_per_step_is_a_power():
    value = load_text(horizon(2, 15) + "param a = values([1, 2], unit = kWh)").params["a"]
    assert (list(value.value), value.dimension) == ([4, 8], POWER)


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("range(1 MWh, 3 MWh, 1000 kWh)", [1000, 2000, 3000]),
        ("range(0.1 / h, 0.7 / h, 0.2 / h)", [0.1, 0.3, 0.5, 0.7]),
        ("range(1, 6, 2)", [1, 3, 5]),
        ("range(0.2, -0.1, -0.1)", [0.2, 0.1, 0, -0.1]),
        ("range(5, 5, 1)", [5]),
    ],
)
def test_a_range_includes_its_last_value_and_gives_the_numbers_one_would_type(call, expected):
    assert [item.value for item in param(call)] == expected


def test_min_and_max_work_step_by_step_and_on_one_series_give_its_extreme():
    more = "param s = values([1, 5, 2, 4], unit = kW)"
    assert list(param("min(s, 3 kW)", more).value) == [1, 3, 2, 3]
    assert list(param("max(s, 3 kW, 6 kW - s)", more).value) == [5, 5, 4, 4]
    assert [item.value for item in param("[max(s), min(s), max([1, 7, 3])]", more)] == [5, 1, 7]


@pytest.mark.parametrize(
    ("call", "said"),
    [
        ("values([1, 2])", "has 2 values, but the horizon has 4 steps"),
        ("values([1 kW, 2, 3, 4])", "cannot list a power and a plain number"),
        ("values([1 kW, 2 kW, 3 kW, 4 kW], unit = kW)", "have a unit already"),
        ("range(1, 2, 0)", "cannot be zero"),
        ("range(2, 1, 1)", "never lead from 2 to 1"),
        ("range(1 MWh, 2 MWh, 1)", "give the plain number a unit"),
        ("min()", "no values"),
        ("max(1 kW, 0)", "`0 kW`"),
    ],
)
def test_a_faulty_list_says_why(call, said):
    assert said in fault(f"{TIME}param a = {call}")
