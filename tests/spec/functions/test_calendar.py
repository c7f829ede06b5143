import numpy as np
import pytest

from tests.helpers import load_text
from tests.spec.helpers import TIME, fault


def over(expression, start, end, step="1 h", zone="Europe/Berlin"):
    text = f'time {{ start = {start}; end = {end}; step = {step}; zone = "{zone}" }}\nparam a = {expression}'
    return load_text(text).params["a"].value


def steps_in(*args, **options):
    return np.flatnonzero(over(*args, **options)).tolist()


@pytest.mark.parametrize(
    ("hours", "expected"),
    [
        ("08:00-11:00", [8, 9, 10]),
        ("22:00-02:00", [0, 1, 22, 23]),
        ("22:00-24:00", [22, 23]),
        ("22:00-00:00", [22, 23]),
        ("7-8, 17:00 – 19:00", [7, 17, 18]),
    ],
)
def test_hours_are_local_and_leave_out_their_end(hours, expected):
    assert steps_in(f'during(1, hours = "{hours}")', "2024-07-01", "2024-07-02") == expected


def test_the_repeated_hour_counts_twice_and_the_skipped_one_not_at_all():
    night = 'during(1, hours = "02:00-03:00")'
    assert steps_in(night, "2023-10-29", "2023-10-30") == [2, 3]
    assert steps_in(night, "2023-03-26", "2023-03-27") == []


def test_a_step_that_a_window_covers_in_part_takes_that_share():
    assert list(over('during(6, hours = "00:40-02:30")', "2024-07-01", "2024-07-01T04:00")) == pytest.approx(
        [2, 6, 3, 0]
    )


def test_conditions_hold_together_and_the_value_may_be_a_series():
    text = 'during(values([1, 2, 3, 4, 5]), days = "fri-mon", months = [6])'
    assert list(over(text, "2024-06-27", "2024-07-02", "1 day")) == [0, 2, 3, 4, 0]  # Thursday to Monday


@pytest.mark.parametrize(
    ("days", "holidays", "dates"),
    [
        # 2025-01-01 is a Wednesday and a holiday everywhere; Monday the 6th is one in Bavaria.
        ("mon-fri", '"DE"', [2, 3, 6, 7]),
        ("mon-fri", '"de-by"', [2, 3, 7]),
        ("sat, sun", '"DE-BY"', [1, 4, 5, 6]),
        ("holidays", '"DE-BY"', [1, 6]),
        ("Monday-Friday", '["DE", 2025-01-02]', [3, 6, 7]),
    ],
)
def test_public_holidays_count_as_sundays(days, holidays, dates):
    found = steps_in(
        f'during(1, days = "{days}", holidays = {holidays})', "2025-01-01", "2025-01-08", "1 day"
    )
    assert [index + 1 for index in found] == dates


def test_holidays_beyond_the_known_years_are_refused_rather_than_left_out():
    text = (
        'time { year = 2150; step = 1 day; zone = "UTC" }\nparam a = during(1, days = "mon", holidays = "DE")'
    )
    assert "are known from" in fault(text)


def test_months_turn_at_local_midnight():
    text = f"monthly({list(range(1, 13))}, unit = MW)"
    assert list(over(text, "2024-12-31T22:00", "2025-01-01T02:00")) == [12_000, 12_000, 1000, 1000]


@pytest.mark.parametrize(
    ("call", "said"),
    [
        ("monthly([1, 2])", "needs 12 values, not 2"),
        ('during(1, hours = "8am-8pm")', "not a window of the day"),
        ('during(1, hours = "08:00-25:00")', "not a window of the day"),
        ('during(1, hours = "08:00-08:00")', "is empty"),
        ('during(1, days = "mon-fry")', "`fry` is not a day"),
        ("during(1, months = [0, 1])", "from 1 to 12"),
        ('during(1, holidays = "DE")', "changes nothing without `days`"),
        ('during(1, days = "holidays")', "which holidays?"),
        ('during(1, days = "mon", holidays = "Germany")', "ISO 3166"),
        ('during(1, days = "mon", holidays = "DE-XX")', "`BY`"),
    ],
)
def test_a_faulty_calendar_says_what_to_write(call, said):
    assert said in fault(f"{TIME}param a = {call}")
