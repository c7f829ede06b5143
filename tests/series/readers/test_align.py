from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bssdsl.series.resample import time_average
from tests.series.reading import axis, day, local_times, read, refusal, rows

GAP = day("2024-01-13", "00:00=50 01:00=60 03:00=100")


def test_coarser_values_are_held_to_the_last_bit():
    assert read(rows([0.1, 0.7]), axis(steps=6, minutes=20)).values == [0.1] * 3 + [0.7] * 3


def test_finer_values_are_averaged():
    assert read(rows([10, 10, 100, 100, 1, 2, 3, 6], minutes=15), axis(steps=2)).values == [55, 3]


@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(-99, 99)), min_size=7, max_size=20), st.integers(1, 7)
)
def test_the_time_average_equals_the_mean_of_each_second(intervals, step):
    lengths, values = np.array(intervals).T
    seconds = np.repeat(values, lengths)
    steps = len(seconds) // step
    found = time_average(np.cumsum(lengths) - lengths, values.astype(float), np.arange(steps + 1) * step)
    assert found == pytest.approx(seconds[: steps * step].reshape(steps, step).mean(axis=1), abs=1e-9)


@pytest.mark.parametrize("hours", [1, 2, 48])
def test_a_file_that_turns_from_hours_to_quarter_hours_reads_whole(hours):
    start = (datetime(2025, 10, 1) - timedelta(hours=hours)).isoformat()
    found = read(
        rows(range(hours), start) + rows([5, 6, 7, 8], "2025-10-01", 15), axis(start, 4 * hours + 4, 15)
    )
    assert found.values == [*np.repeat(range(hours), 4), 5, 6, 7, 8]
    assert "from 1 h to 15 min at 2025-10-01 00:00+02:00" in found.notes[0]


def test_energy_is_spread_over_each_rows_own_length():
    content = rows([4, 8], "2025-09-30T22:00") + rows([1, 2, 3, 4], "2025-10-01", 15)
    assert read(content, axis("2025-09-30T22:00"), unit="kWh").values == [4, 8, 10]


def test_three_missing_quarter_hours_are_no_change_of_step():
    content = rows([1] * 5, minutes=15) + rows([1] * 4, "2024-01-13T02:00", 15)
    assert "2024-01-13 01:15+01:00 is missing between them; 3 values" in refusal(content)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "UTC"])
@pytest.mark.parametrize(("date", "hours"), [("2024-03-31", 3), ("2024-10-27", 5)])
def test_a_four_hour_block_has_three_or_five_hours_at_a_clock_change(date, hours, zone):
    berlin = axis(date, hours + 12)
    starts = [berlin.start + 3600 * n for n in (0, hours, hours + 4, hours + 8)]
    content = "".join(f"{np.datetime64(start, 's')}Z,{n}\n" for n, start in enumerate(starts))
    on = type(berlin)(berlin.start, 3600, berlin.steps, zone)
    assert read(content, on).values == [0] * hours + [1] * 4 + [2] * 4 + [3] * 4


def test_days_and_months_follow_the_calendar():
    assert (
        read("2024-03-30,24\n2024-03-31,46\n", axis("2024-03-30", 47), unit="kWh").values
        == [1] * 24 + [2] * 23
    )
    monthly = read("month,price\n2024-01,1\n2024-02,2\n2024-03,3\n", axis("2024-01-01", 91, 1440, "UTC"))
    assert monthly.values == [1] * 31 + [2] * 29 + [3] * 31


def test_a_missing_row_is_named():
    assert "lines 3 and 4: the row for 2024-01-13 02:00+01:00 is missing" in refusal(GAP, axis(steps=4))


@pytest.mark.parametrize(("gaps", "inside"), [("hold", 60), ("interpolate", 80)])
def test_gaps_are_filled_at_the_edges_too_and_counted(gaps, inside):
    found = read(GAP, axis("2024-01-12T22:00", 7), gaps=gaps)
    assert found.values == [50, 50, 50, 60, inside, 100, 100]
    assert "filled 4 missing values" in found.notes[0]


def test_interpolation_is_at_the_files_own_step():
    found = read(rows([0, "", "", 30]), axis(steps=8, minutes=30), gaps="interpolate")
    assert found.values == pytest.approx([0, 0, 10, 10, 20, 20, 30, 30])


def test_a_gap_outside_the_horizon_does_no_harm():
    assert read(GAP, axis(steps=2)).notes == []


def test_a_file_that_stops_short_says_what_it_covers():
    said = refusal(rows([1, 2]))
    assert "no value for 2024-01-13 02:00+01:00" in said
    assert "to 2024-01-13 02:00+01:00 (line 2)" in said


def test_a_file_of_another_year_is_not_filled_but_offered_a_move():
    assert "`from_year = 2021`" in refusal(rows([1, 2, 3], "2021-01-13"), gaps="hold")


@pytest.mark.parametrize(("source", "target"), [(2017, 2024), (2024, 2021), (2023, 2023)])
def test_from_year_keeps_weekdays_local_hours_and_seasons(source, target):
    hours = {year: 8784 if year % 4 == 0 else 8760 for year in (source, target)}
    old, new = (local_times(axis(f"{year}-01-01", hours[year]))[:-1] for year in (source, target))
    content = "".join(f"{time.isoformat()},{n}\n" for n, time in enumerate(old))
    taken = [old[int(n)] for n in read(content, axis(f"{target}-01-01", len(new)), from_year=source).values]
    pairs = list(zip(taken, new, strict=True))
    assert all(a.weekday() == b.weekday() for a, b in pairs)
    # Only the hour that the source year's clocks skipped has to take its neighbour.
    assert sum(a.hour != b.hour for a, b in pairs) <= 1
    assert max(abs(a.timetuple().tm_yday - b.timetuple().tm_yday) for a, b in pairs) <= (
        7 if source != target else 0
    )
    assert source != target or [time.fold for time in taken] == [time.fold for time in new]


def test_a_lag_reaches_back_into_the_file():
    found = read(rows([1, 2, 3, 4, 5], "2024-01-12T22:00"), lag=2)
    assert (found.values, found.notes) == ([1, 2, 3], [])
    assert read(rows(range(9), "2024-01-12T18:00"), lag=5).values == [1, 2, 3]


def test_a_step_with_no_past_in_the_file_is_its_own_forecast():
    found = read(rows([2, 3, 4, 5], "2024-01-12T23:00"), lag=2, gaps="hold")
    assert found.values == [3, 2, 3]
    assert "before 1 step at the start" in found.notes[0]


def test_an_hour_of_overlap_does_not_fill_a_year():
    content = rows(range(48), "2023-12-30", spelling="%Y-%m-%dT%H:%MZ")
    assert "`from_year = 2023`" in refusal(content, axis("2024-01-01", 8784), gaps="hold")
