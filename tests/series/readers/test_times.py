from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.series.reading import axis, day, local_times, read, refusal, rows

AUTUMN = axis("2023-10-29T01:00", 4)
SPRING = axis("2025-03-30T01:00", 2)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.000", "%Y-%m-%dT%H:%M+01:00", "%Y-%m-%d %H:%M:%S +0100",
        "%Y-%m-%d %H:%M:%S+01", "%Y-%m-%d %H:%M CET", "%Y-%m-%d %H:%M GMT+1", "%Y/%m/%d %H:%M",
        "%Y-%m-%d %H.%M", "%Y-%m-%d %H", "%Y%m%d%H%M", "%Y%m%d%H", "%Y%m%dT%H%M%S", "%Y%m%d %H:%M",
        "%d.%m.%Y %H:%M", "%d.%m.%y %H:%M", "%d.%m.%Y, %H:%M Uhr", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p",
        "%m/%d/%y %I:%M:%S\u202f%p", "%d-%m-%Y %Hh%M", "%b %d, %Y %I:%M %p", "%d %B %Y %H:%M",
        "%d-%b-%y %H:%M", "%a, %d %b %Y %H:%M:%S +0100", "%d. Jän. %Y %H:%M", "%d janvier %Y %H:%M",
        "%Y-%m-%d kl. %H:%M", "%Y-%m-%d;%H:%M", "%d.%m.%Y;%H:%M:%S", "%Y%m%d;%I:%M %p",
        "%Y-%m-%d 00:00:00;%H:%M", "%d.%m.%Y;%H:%M;CET",
    ],
)  # fmt: skip
def test_every_usual_spelling_gives_the_same_hours(spelling):
    content = rows(range(30), spelling=spelling, separator=";")
    assert read(content, axis("2024-01-13T11:00", 15)).values == list(range(11, 26))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("time", lambda h: f"2024-01-13 {h:02}:00 - 2024-01-13 {h + 1:02}:00"),
        ("time", lambda h: f"2024-01-13T{h:02}:00+01:00/2024-01-13T{h + 1:02}:00+01:00"),
        ("time", lambda h: f"13.01.2024 {h:02}:00–{h + 1:02}:00"),
        ("time", lambda h: f"13.01.2024 {h:02}:00 - {h:02}:59"),
        ("date;hours", lambda h: f"13.01.2024;{h:02}\xa0-\xa0{h + 1:02}"),
        ("date;hours", lambda h: f"13.01.2024;{h}-{h + 1}"),
        ("date;from;to", lambda h: f"13.01.2024;{h:02}:00;{h + 1:02}:00"),
        ("end;start", lambda h: f"2024-01-13 {h + 1:02}:00;2024-01-13 {h:02}:00"),
        ("date;hour", lambda h: f"2024-01-13;{h + 1}"),
        ("date;hour", lambda h: f"2024-01-13;{h}"),
        ("date;hour", lambda h: f"{'' if h else '2024-01-13'};{h + 1}"),
        ("date;time", lambda h: f"{'' if h else '2024-01-13'};{h:02}:00"),
        ("date;time", lambda h: f"2024-01-13;{h:02}.00"),
        ("date;time", lambda h: f"2024-01-13;{h / 24:.6f}"),
        ("year;month;day;hour", lambda h: f"2024;1;13;{h}"),
        ("year;month;day;hour;minute", lambda h: f"2024;1;13;{h};0"),
        ("time", lambda h: f"{45304 + h / 24:.5f}"),
        ("timestamp", lambda h: 1705100400 + 3600 * h),
        ("unix_ms", lambda h: (1705100400 + 3600 * h) * 1000),
        ("interval end", lambda h: f"2024-01-13 {h + 1:02}:00"),
        ("time (UTC)", lambda h: f"2024-01-{12 + (h > 0)} {(h - 1) % 24:02}:00"),
        ("HourDK;HourUTC", lambda h: f"2024-01-13 {h:02}:00;2024-01-{12 + (h > 0)} {(h - 1) % 24:02}:00"),
        ("Time zone: UTC+2\ntime", lambda h: f"2024-01-13 {h + 1:02}:00"),
        ("created;time", lambda h: f"2024-02-01 09:00;2024-01-13 {h:02}:00"),
    ],
)
def test_every_usual_arrangement_gives_the_same_hours(heading, cells):
    content = f"{heading};price\n" + "".join(f"{cells(hour)};{10.5 * hour}\n" for hour in range(4))
    assert read(content, axis(steps=4)).values == [0, 10.5, 21, 31.5]


def test_day_or_month_first_is_never_guessed():
    content = rows([1, 2, 3], "2024-02-01", spelling="%d/%m/%Y %H:%M")
    said = refusal(content, axis("2024-02-01"))
    assert "line 1: `01/02/2024 00:00` is ambiguous" in said
    assert "`dates = day_first` to read it as 2024-02-01" in said
    assert read(content, axis("2024-02-01"), dates="day_first").values == [1, 2, 3]
    assert read(content, axis("2024-01-02"), dates="month_first").values == [1, 2, 3]


def test_a_short_year_may_come_first():
    content = rows([1, 2, 3], spelling="%y-%m-%d %H:%M")
    assert "`dates = year_first`" in refusal(content)
    assert read(content, dates="year_first").values == [1, 2, 3]


def test_a_date_with_dots_has_its_day_first():
    assert read(rows([1, 2, 3], "2024-02-01", spelling="%d.%m.%Y %H:%M"), axis("2024-02-01")).values == [
        1,
        2,
        3,
    ]


@pytest.mark.parametrize(
    "stamp", ["2023-02-29 00:00", "2024-01-13 25:00", "2024-01-13 01:60", "0024-01-13 01:00"]
)
def test_a_time_that_no_calendar_has_is_named(stamp):
    assert f"line 4: `{stamp}` is not a" in refusal(rows([1, 2, 3]) + f"{stamp},4\n")


def test_the_repeated_hour_follows_the_order_of_the_file():
    assert read(day("2023-10-29", "01:00=30 02:00=10 02:00=90 03:00=40"), AUTUMN).values == [30, 10, 90, 40]
    assert read(day("2023-10-29", "03:00=40 02:00=90 02:00=10 01:00=30"), AUTUMN).values == [30, 10, 90, 40]
    assert read(day("2023-10-29", "2B:00=90 01:00=30 03:00=40 2A:00=10"), AUTUMN).values == [30, 10, 90, 40]


def test_the_repeated_hour_of_a_shuffled_file_is_not_guessed():
    said = refusal(day("2023-10-29", "02:00=90 03:00=40 01:00=30 02:00=10"), AUTUMN)
    assert "lines 2 and 5: 2023-10-29 02:00 came twice" in said


def test_a_file_with_the_repeated_hour_only_once_has_a_gap():
    assert "2023-10-29 02:00+01:00 is missing" in refusal(
        day("2023-10-29", "01:00=1 02:00=2 03:00=3"), AUTUMN
    )


def test_the_skipped_hour_may_be_there_only_if_it_is_empty():
    assert "line 3: 2025-03-30 02:00 does not exist" in refusal(
        day("2025-03-30", "01:00=1 02:00=2 03:00=3"), SPRING
    )
    assert read(day("2025-03-30", "01:00=1 02:00= 03:00=3"), SPRING).values == [1, 3]
    assert read(day("2025-03-30", "01:00=1 02:00=2 03:00=3"), SPRING, zone="UTC+1").values == [1, 2]


def _clock_of_start(start, end):
    return f"{start:%Y-%m-%d %H:%M}"


def _old_clock_end(start, end):
    step = timedelta(seconds=end.timestamp() - start.timestamp())
    return f"{start.replace(tzinfo=None) + step:%Y-%m-%d %H:%M}"


WRITERS = {
    "start": (_clock_of_start, None),
    "offset": (lambda start, end: start.isoformat(), None),
    "end": (lambda start, end: f"{end:%Y-%m-%d %H:%M}", "end"),
    "end on the old clock": (_old_clock_end, "end"),
    "interval": (lambda start, end: f"{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}", None),
    "interval on the old clock": (
        lambda start, end: f"{start:%Y-%m-%d %H:%M} - {_old_clock_end(start, end)}",
        None,
    ),
    "range": (lambda start, end: f"{start:%Y-%m-%d},{start:%H:%M}-{end:%H:%M}", None),
}
CHANGES = [
    ("Europe/Berlin", "2024-03-30"), ("Europe/Berlin", "2024-10-26"), ("Europe/London", "2024-10-26"),
    ("America/New_York", "2024-03-09"), ("America/New_York", "2024-11-02"),
    ("Australia/Sydney", "2024-04-06"),
    ("America/Santiago", "2024-04-05"), ("America/Santiago", "2024-09-07"), ("Asia/Kolkata", "2024-02-28"),
]  # fmt: skip


@pytest.mark.parametrize("writer", WRITERS)
@given(st.sampled_from(CHANGES), st.sampled_from([5, 15, 30, 60]), st.booleans())
def test_a_series_written_across_a_clock_change_reads_back(writer, change, minutes, newest_first):
    on = axis(change[1], 60 * 60 // minutes, minutes, change[0])
    write, stamps = WRITERS[writer]
    times = local_times(on)
    lines = [f"{write(times[n], times[n + 1])},{n}\n" for n in range(on.steps)]
    assert read("".join(lines[:: -1 if newest_first else 1]), on, stamps=stamps).values == list(
        range(on.steps)
    )


@pytest.mark.parametrize(
    ("date", "numbers"),
    [
        ("2024-03-31", range(1, 24)),
        ("2024-03-31", [1, 2, *range(4, 25)]),
        ("2024-03-31", [0, 1, *range(3, 24)]),
        ("2024-10-27", range(1, 26)),
        ("2024-10-27", range(25)),
        ("2024-10-27", [1, 2, 3, *range(3, 25)]),
        ("2024-03-31", range(1, 93)),
        ("2024-10-27", range(1, 101)),
        ("2024-10-27", range(1, 51)),
    ],
)
def test_numbered_periods_fill_the_day_of_a_clock_change(date, numbers):
    content = "date,period,price\n" + "".join(f"{date},{n},{place}.5\n" for place, n in enumerate(numbers))
    on = axis(date, len(numbers), 60 // round(len(numbers) / 24))
    assert read(content, on).values == [place + 0.5 for place in range(len(numbers))]


def test_a_25th_hour_on_an_ordinary_day_is_refused():
    content = "date,hour,price\n" + "".join(f"2024-01-13,{n},1.5\n" for n in range(1, 26))
    assert "line 26: 2024-01-13 has 24 hours" in refusal(content)


def test_a_time_of_24_00_asks_whether_times_are_ends():
    content = day("2024-01-13", "22:00=1 23:00=2 24:00=3")
    assert "`stamps = end`" in refusal(content, axis("2024-01-13T22:00", 2))
    assert read(content, axis("2024-01-13T21:00"), stamps="end").values == [1, 2, 3]


def test_a_file_that_is_one_step_late_suggests_end_stamps():
    assert "add `stamps = end`" in refusal(rows([1, 2, 3], "2024-01-13T01:00"))


def test_a_wrong_offset_is_named_and_settled_by_a_zone():
    content = day("2024-01-13", "00:00+01:00=1 01:00+00:00=2 02:00+01:00=3")
    said = refusal(content, gaps="hold")
    assert "line 3: the offset from UTC contradicts" in said
    assert 'zone = "Europe/Berlin"' in said
    assert read(content, zone="Europe/Berlin").values == [1, 2, 3]


def test_a_zone_never_moves_times_whose_offsets_are_sound():
    found = read(rows([1, 2, 3], "2024-01-12T23:00", spelling="%Y-%m-%dT%H:%MZ"), zone="Europe/Berlin")
    assert found.values == [1, 2, 3]
    assert "`zone` was not used" in found.notes[0]


def test_an_unknown_zone_suggests_the_nearest():
    assert "did you mean `Europe/Berlin`?" in refusal(rows([1, 2, 3]), zone="europe/berln")


def test_two_values_for_one_time_name_both_lines():
    content = "time,price\n" + rows([10, 10, 100, 100], minutes=15) + rows([40])
    assert "lines 2 and 6: 2024-01-13 00:00+01:00 has two values, 10 and 40" in refusal(
        content, axis(steps=1)
    )


def test_intervals_that_overlap_are_refused():
    content = "time,price\n2024-01-13 00:00 - 2024-01-13 02:00,1\n2024-01-13 01:00 - 2024-01-13 03:00,2\n"
    assert "lines 2 and 3: two intervals both hold" in refusal(content)


def test_a_stray_time_is_refused():
    assert "lines 4 and 5: these rows are 67 min apart" in refusal(
        day("2024-01-13", "00:00=1 01:00=2 02:00=3 03:07=4")
    )


def test_a_midnight_that_closes_its_date_is_24_00():
    content = day("2024-01-13", "21:00=0 22:00=1 23:00=2 00:00=3")
    assert "`stamps = end`" in refusal(content)
    assert read(content, axis("2024-01-13T21:00"), stamps="end").values == [1, 2, 3]


def test_the_hour_that_spring_skipped_is_not_filled_as_a_gap():
    content = day("2025-03-30", "00:00=1 01:00=2 03:00=3 04:00=4").replace("time", "time (GMT+1)")
    assert 'add `zone = "Europe/Berlin"` if it keeps summer time' in refusal(content, SPRING, gaps="hold")
    assert read(content, SPRING, zone="Europe/Berlin").values == [2, 3]
    assert read(content, SPRING, zone="UTC+1", gaps="hold").values == [2, 2]


@pytest.mark.parametrize("zone", ["EST", "IST", "UTC+05:30"])
def test_a_zone_in_the_heading_that_is_not_certain_must_be_given(zone):
    content = f"time ({zone}),price\n" + rows([1, 2, 3])
    assert "does not name a zone for certain" in refusal(content)
    assert read(content, zone="UTC+1").values == [1, 2, 3]


@pytest.mark.parametrize("cell", ["Europe/Helsinki", "+02:00", "UTC+2", "EET"])
def test_a_column_may_give_the_zone(cell):
    content = "time,timezone,price\n" + rows([f"{cell},{n}" for n in range(4)])
    assert read(content).values == [1, 2, 3]


def test_words_that_only_sound_like_time_change_nothing():
    content = "Time series of plant WEST\ntime,real-time load\n" + rows([45304, 45305, 45306])
    assert read(content).values == [45304, 45305, 45306]
    assert read("date,price per hour\n2024-01-13,10.50\n2024-01-14,12.00\n").values == [10.5] * 3


def test_a_column_of_quarters_is_never_taken_for_hours():
    content = "date,quarter,price\n" + "".join(f"2024-01-13,{n + 1},{n // 4}.5\n" for n in range(24))
    assert read(content).values == [0.5, 1.5, 2.5]
