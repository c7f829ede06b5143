import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bssdsl.study.grid import pattern_search

GRID = [0.0, 1.0, 2.0, 3.0]


def scoring(function):
    return lambda positions: [function(*position) for position in positions]


@given(st.floats(0, 3), st.floats(0, 3))
def test_a_peak_between_grid_points_is_found_to_a_64th_of_their_spacing(x, y):
    found = pattern_search(
        (round(x), round(y)), [GRID, GRID], scoring(lambda a, b: -abs(a - x) - (b - y) ** 2)
    )
    assert found == pytest.approx((x, y), abs=1 / 64)


def test_a_ridge_across_the_axes_is_followed():
    ridge = scoring(lambda a, b: -10 * abs(a - b) - abs(a + b - 2.6))
    assert pattern_search((1.0, 1.0), [GRID, GRID], ridge) == pytest.approx((1.3, 1.3), abs=1 / 64)


def test_it_stays_within_the_grid_and_out_of_what_fails():
    found = pattern_search((3.0, 1.0), [GRID, GRID], scoring(lambda a, b: a + b if b <= 1.25 else -math.inf))
    assert found == (3.0, 1.25)


def test_a_gain_within_the_noise_does_not_move_it():
    assert pattern_search((1.0,), [GRID], scoring(lambda a: 1e-9 * a), noise=1e-6) == (1.0,)
