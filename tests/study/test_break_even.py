import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bssdsl.study.break_even import find_root


def search(residual, start):
    return find_root(residual, start, residual(start), 1e-7)


@given(st.integers(-2000, 2000), st.sampled_from([-3, 0.01]), st.sampled_from([-50.0, 10.0, 400.0]))
def test_a_straight_line_takes_few_calls(root, slope, start):
    calls = []
    found = search(lambda x: calls.append(x) or slope * (x - root), start)
    assert found.value == pytest.approx(root, abs=1e-4)
    assert len(calls) <= 7


@pytest.mark.parametrize(
    ("residual", "start", "roots"),
    [
        (lambda x: math.log(x / 3) if x > 0 else None, 400.0, [3]),
        (lambda x: x - 0.99 if x <= 1 else None, 0.95, [0.99]),  # an efficiency
        (lambda x: max(-1.0, x - 20), 10.0, [20]),  # flat around the start
        (lambda x: x - 0.3, 0.0, [0.3]),
        (lambda x: 4 - (x - 5) ** 2, 5.0, [3, 7]),
    ],
)
def test_a_root_is_found_past_failures_and_flat_stretches(residual, start, roots):
    assert search(residual, start).value in map(pytest.approx, roots)


def test_with_no_sign_change_it_says_how_far_it_looked():
    found = search(lambda x: x - 2 if 0 < x <= 1 else None, 0.5)
    assert found.value is None
    assert 0 < found.lowest < 0.01
    assert 0.99 < found.highest <= 1


def test_at_a_jump_the_side_that_reaches_zero_is_given():
    assert 7 <= search(lambda x: 1.0 if x >= 7 else -1.0, 5.0).value < 7.001
