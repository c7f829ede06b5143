"""Files that a plain reading would shift in time or scale: each reads right, is refused, or is warned of."""

from datetime import date, datetime, time, timedelta

import pytest

from bssdsl.spec.functions.stated_units import not_active_power, stated_units
from tests.series.readers.test_layout import workbook
from tests.series.reading import axis, local_times, read, refusal, rows

HOUR = timedelta(hours=1)
# Three days from 13 January, each hour's value its number. The horizon is the first hours of the second.
HOURS = [datetime(2024, 1, 13) + n * HOUR for n in range(72)]
INSIDE, RIGHT = axis("2024-01-14"), [24, 25, 26]


def table(heading, cells):
    return heading + "\n" + "".join(f"{cells(t)},{n}\n" for n, t in enumerate(HOURS))


def iso(moment, hours=0):
    return f"{moment + hours * HOUR:%Y-%m-%d %H:%M}"


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Time (converted to UTC),p", lambda t: iso(t, -1)),
        ("Intervallende,p", lambda t: iso(t, 1)),
        ("Intervallende,Intervallbeginn,p", lambda t: f"{iso(t, 1)},{iso(t)}"),
        ("koniec,poczatek,p", lambda t: f"{iso(t, 1)},{iso(t)}"),
        ("created,time,p", lambda t: f"{iso(t, -24)},{iso(t)}"),
        ("Trade date,Delivery date,Hour,p", lambda t: f"{iso(t, -24)[:10]},{iso(t)[:10]},{t.hour + 1}"),
        ("Local,Timestamp GMT,p", lambda t: f"{iso(t, 1)},{iso(t, -1)}"),
        (
            "Date,Hours,CET/CEST time,p",
            lambda t: f"{iso(t)[:10]},{t - HOUR:%H} - {t:%H},{t:%H} - {t + HOUR:%H}",
        ),
        ("Time,Zone,p", lambda t: f"{iso(t, -1)},Europe/London"),
        ("offset,Time,p", lambda t: f"+00:00,{iso(t, -1)}"),
        ("time_utc,offset,p", lambda t: f"{iso(t, -1)},+01:00"),
        ("13/01/2024 00:00 - 16/01/2024 00:00 (UTC)\nMTU,p", lambda t: iso(t, -1)),
        ("Time zone: local\nTime,p", iso),
        ("Date,Hour ending,p", lambda t: f"{iso(t, 1)[:10]},{(t + HOUR).hour}"),
        ("Date,Hour ending,p", lambda t: f"{iso(t)[:10]},{(t + HOUR).hour}"),
        ("Date,Time,p", lambda t: f"{iso(t)[:10]},{t.hour * 100}"),
        ("Date,Product,p", lambda t: f"{iso(t)[:10]},H{t.hour + 1:02}"),
    ],
)
def test_each_value_lands_on_its_own_hour(heading, cells):
    assert read(table(heading, cells), INSIDE).values == RIGHT


def test_quarters_named_as_products():
    text = "Fecha;Periodo;p\n" + "".join(f"13/01/2024;H{n // 4 + 1}Q{n % 4 + 1};{n}\n" for n in range(96))
    assert read(text, axis("2024-01-13T06:45", minutes=15)).values == [27, 28, 29]


def test_columns_of_times_that_disagree_need_a_choice():
    text = table("a,b,p", lambda t: f"{iso(t, -24)},{iso(t)}")
    assert 'time_column = "b"' in refusal(text, INSIDE)
    assert read(text, INSIDE, time_column="b").values == RIGHT


@pytest.mark.parametrize("heading", ["Time zone: Eastern\nTime,p", "Zeit (Winterzeit),p"])
def test_a_zone_that_is_named_but_not_understood_is_not_passed_over(heading):
    text = table(heading, lambda t: iso(t, -6))
    assert "does not name a zone for certain" in refusal(text, INSIDE)
    assert read(text, INSIDE, zone="UTC-5").values == RIGHT


def test_whole_days_of_ends_are_not_taken_for_starts():
    text = table("Zeit,p", lambda t: iso(t, 1))
    assert "lines 2 and 73" in refusal(text, INSIDE)
    assert read(text, INSIDE, stamps="end").values == RIGHT
    assert read(text, INSIDE, stamps="start").values == [23, 24, 25]
    in_utc = rows(range(192), "2024-01-12T23:15", 15, "%Y-%m-%dT%H:%MZ")
    assert "stamps = end" in refusal(in_utc, INSIDE)


@pytest.mark.parametrize("offset", ["+01:00", "+02:00"])
def test_days_of_a_zone_to_the_west_are_starts(offset):
    text = table("time,p", lambda t: iso(t, 1) + offset)
    assert read(text, INSIDE).values == (RIGHT if offset == "+02:00" else [23, 24, 25])


def test_a_year_whose_days_and_months_a_spreadsheet_swapped():
    days = [date(2023, 1, 1) + timedelta(days=n) for n in range(365)]
    text = "date,p\n" + "".join(
        f"{day:%Y-%d-%m},{n}\n" if day.day <= 12 else f"{day:%d/%m/%Y},{n}\n" for n, day in enumerate(days)
    )
    noon = axis("2023-01-02T12:00", steps=1)
    assert "line 3: `2023-02-01` stands where 2023-01-02 belongs" in refusal(text, noon)
    mended = read(text, noon, dates="day_first")
    assert mended.values == [1]
    assert any("changed back" in note for note in mended.notes)


def test_the_first_of_each_month_is_not_a_swap():
    text = "".join(f"2024-{month:02}-01,{month}\n" for month in range(1, 13))
    assert read(text, axis("2024-03-05", steps=1)).values == [3]


def test_a_spreadsheets_24_00():
    lines = [
        [t.date(), time(t.hour + 1) if t.hour < 23 else date(1900, 1, 1), n] for n, t in enumerate(HOURS)
    ]
    assert read(workbook(Sheet=[["Datum", "Bis", "p"], *lines]), axis("2024-01-13T23:00")).values == [
        23,
        24,
        25,
    ]


def test_a_loggers_late_seconds():
    text = table("time,p", lambda t: f"{iso(t)}:0{t.hour % 8}")
    assert read(text, INSIDE).values == RIGHT


def test_daily_subtotals_are_left_out():
    lines = (f"{iso(t)},{n}\n" + f"Total,{9 * n}\n" * (t.hour == 23) for n, t in enumerate(HOURS))
    assert read("time,p\n" + "".join(lines), INSIDE).values == RIGHT


def day_blocks(zone, starts, *, repeated, unit=lambda start: "[EUR / MWh]"):
    lines = [["Day-ahead Prices"], [f"26.10.2024 00:00 - 29.10.2024 00:00 - {zone}"]]
    for n, start in enumerate(starts):
        if n == 0 or start.hour == 0:
            heads = [["MTU", "BZN|FI"], [None, "Day-ahead Price"], [None, unit(start)]]
            day = [[], [f"{start:%d.%m.%Y}"]]
            lines += day + heads if repeated else heads * (n == 0) + day
        lines.append([f"{start:%H:%M} - {(start.hour + 1) % 24:02}:00", f"{n}.00"])
    return workbook(Sheet=lines)


@pytest.mark.parametrize("repeated", [True, False])
@pytest.mark.parametrize(("label", "zone"), [("CET/CEST", "Europe/Berlin"), ("UTC", "UTC")])
def test_dates_on_rows_of_their_own_through_a_clock_change(label, zone, repeated):
    data = day_blocks(label, local_times(axis("2024-10-26", 72, zone=zone)), repeated=repeated)
    helsinki = axis("2024-10-26T03:00", 60, zone="Europe/Helsinki")
    first = 0 if zone == "UTC" else 2
    per_kwh = [n / 1000 for n in range(first, first + 60)]
    assert read(data, helsinki, unit="EUR/MWh").values == pytest.approx(per_kwh)
    assert "contradicts `unit`" in refusal(data, helsinki, unit="EUR/kWh")


def test_a_day_under_other_headings_is_refused():
    data = day_blocks("CET", HOURS, repeated=True, unit=lambda t: "[EUR]" if t.day < 15 else "[PLN]")
    assert "`[PLN]` is no date, time or heading" in refusal(data)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("LoadMW", "MW"),
        ("ImportkWh", "kWh"),
        ("SpotPriceDKK", "DKK"),
        ("PriceEurPerMWh", "EUR/MWh"),
        ("Wirkarbeit/kWh", "kWh"),
        ("Bezug [kWh/15min]", "kWh"),
        ("1-1:1.29.0 kWh", "kWh"),
        ("Use (kW h)", "kWh"),
        ("Price [$/MWh]", "USD/MWh"),
        ("Cena [zł/MWh]", "PLN/MWh"),
        ("Pris (øre/kWh)", "0.01 NOK/kWh"),
        ("Rate (p/kWh)", "0.01 GBP/kWh"),
        ("outside_degC", "degC"),
        ("bezug_k_wh", "kWh"),
        ("price_eur_m_wh", "EUR/MWh"),
        ("price_mwh", None),
        ("PricePerMWh", None),
    ],
)
def test_the_unit_in_a_heading(heading, unit):
    assert [each.spelled() for each in stated_units([heading])[1]] == ([unit] if unit else [])


@pytest.mark.parametrize("heading", ["Blindleistung [kvar]", "S (MVA)", "reactive_kvarh"])
def test_reactive_and_apparent_power_are_no_load(heading):
    assert "reactive or apparent" in refusal(table(f"time,{heading}", iso), INSIDE, unit="kW")


def test_a_rating_or_a_price_in_kva_is_no_such_unit():
    assert not_active_power(["Trafo 630 kVA", "630kVA", "EUR/kVA", "kvartal"]) is None


def test_a_dollar_is_no_euro():
    text = table("time,price [$/MWh]", iso)
    assert "unit = USD/MWh" in refusal(text, INSIDE, unit="EUR/MWh")
    assert read(text, INSIDE, unit="AUD/MWh").values == pytest.approx([0.024, 0.025, 0.026])


@pytest.mark.parametrize(
    "text",
    [
        "Einheit;kWh\nDatum;Zeit;Wert\n" + rows([1, 2, 3], spelling="%d.%m.%Y;%H:%M", separator=";"),
        "Unit,kWh,kvarh\nChannel,a,b\nTime,Wert,Blind\n" + rows(["1,7", "2,7", "3,7"]),
        "Time,Meter,Wert,Måleenhed\n" + rows(["4711,1,KWH", "4711,2,KWH", "4711,3,KWH"]),
    ],
)
def test_a_unit_outside_the_heading_is_held_against_the_spec(text):
    assert "write `unit = kWh`" in refusal(text, column="Wert", unit="kW")
    assert read(text, column="Wert", unit="kWh").values == [1, 2, 3]


def test_a_code_for_no_value_is_warned_of():
    assert "line 2: -9999 looks like a code" in read(rows([50, -9999, 60])).notes[0]
    assert read(rows([9000, 9999, 8000])).notes == []


def test_a_running_total_is_warned_of():
    assert "running total" in read(rows(range(5000, 5048)), unit="kWh").notes[0]
    assert read(rows([*range(5000, 5047), 5000]), unit="kWh").notes == []
