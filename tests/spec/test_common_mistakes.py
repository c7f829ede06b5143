"""Mistakes that would give a plausible but wrong figure, or a hint that leads to one."""

import numpy as np
import pytest

from tests.helpers import battery, load_text
from tests.spec.helpers import TIME, fault, param


@pytest.mark.parametrize(
    ("text", "read", "meant"),
    [
        ("finance { discount_rate = 0.06 % }", "0.06 %", "6 %"),
        ("param goal = 0.08 %\nfinance { target_irr = goal }", "0.08 %", "8 %"),
        ("finance { discount_rate = 1 }", "100 %", "1 %"),
        (battery(round_trip_efficiency="0.86 %"), "0.86 %", "86 %"),
        (battery(soc_min="0.1 %", soc_start=None), "0.1 %", "10 %"),
        (battery(soc_end="0.5 %"), "0.5 %", "50 %"),
        (battery(self_discharge="2 / month"), "200 % / month", "2 % / month"),
    ],
)
def test_a_share_that_is_a_hundred_times_off_gets_a_note(text, read, meant):
    [note] = load_text(TIME + text).notes
    assert note.startswith("test.bss:")
    assert note.endswith(f"comes to {read}, which is unusual. Did you mean `{meant}`?")


@pytest.mark.parametrize(
    "text",
    [
        "finance { discount_rate = 0 %; target_irr = 40 % }",
        "finance { discount_rate = 0.5 %; target_irr = -2 % }",
        battery(round_trip_efficiency="0.86", soc_max="100 %", soc_end="free", self_discharge="1 % / day"),
    ],
)
def test_other_shares_get_none(text):
    assert load_text(TIME + text).notes == []


@pytest.mark.parametrize(("given", "doubted"), [("19", True), (19, True), ("19 %", False), (0.19, False)])
def test_a_bare_number_for_a_percentage_gets_a_note(given, doubted):
    notes = load_text(TIME + "param vat = 7 %", {"vat": given}).notes
    assert notes == ["`vat` is set to 19, which is 1900 %. Did you mean `19 %`?"] * doubted


@pytest.mark.parametrize(
    ("months", "listed"), [("11-2", "11, 12, 1, 2"), ("10 - 01", "10, 11, 12, 1"), ("3, 6-8", "6, 7, 8")]
)
def test_a_span_of_months_is_not_taken_for_a_subtraction(months, listed):
    assert f"write `{listed}`" in fault(f"{TIME}param winter = during(1, months = [{months}])")


def test_other_subtractions_stand_in_a_list():
    assert [each.value for each in param("[20 - 2, 5 kW - 2 kW, 3 - 0.5]")] == [18, 3, 2.5]


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("param a = 2 TWh", "`2000 GWh`"),
        ("param a = 15 m", "did you mean `min`?"),
        ("param a = 50 EUR per MWh", "write `/`"),
        ("param a = 1 MW x 2 h", "write `*`"),
        ("expect irr > 5 % and roi > 0 %", "one `expect` for each"),
        ("param a = series(no.csv)", "double quotes"),
        ("asset pv: generator { capacity = 1 MW; profile = values([0, -0.001, 1, 1]) }", "`max(…, 0)`"),
    ],
)
def test_a_hint_leads_to_what_was_meant(text, hint):
    assert hint in fault(TIME + text)


@pytest.mark.parametrize(
    ("zone", "hint"), [("UTC+1", '"Etc/GMT-1"'), ("-05:00", '"Etc/GMT+5"'), ("UTC+5:30", '"Area/City"')]
)
def test_an_offset_is_not_mistaken_for_utc(zone, hint):
    message = fault(f'time {{ year = 2024; step = 1 h; zone = "{zone}" }}')
    assert hint in message
    assert '"UTC"' not in message


def test_a_daily_level_needs_a_step_that_ends_at_each_midnight():
    year = 'time { year = 2024; step = 2 h; zone = "Europe/Berlin" }\n'
    assert "a midnight falls within a step" in fault(year + battery(soc_daily="0 %"))


def test_the_values_behind_a_mask_are_not_used():
    prices = np.ma.masked_greater([10, 20, 9999, 40], 1000)
    assert "masked" in fault(TIME + "param prices = 1", {"prices": prices})
