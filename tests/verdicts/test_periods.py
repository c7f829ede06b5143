"""A horizon that stands for a year has one yearly bill and twelve monthly ones, wherever it lies."""

import io

import openpyxl
import pytest
from pytest import approx

from bssdsl.report.workbook import result_xlsx
from tests.helpers import battery, block, solve_text, values

AFTERNOON = 'hours = "12:00-24:00"'
HORIZONS = [
    ("2023-02-01", "2023-03-01"),
    ("2024-02-01", "2024-03-01"),
    ("2023-01-09", "2023-01-16"),
    ("2023-12-29", "2024-01-05"),
    ("2023-01-15", "2023-02-15"),
    ("2023-02-01", "2023-05-01"),
    ("2023-07-15", "2024-07-15"),
    ("2024-01-01", "2025-01-01"),
    ("2022-10-01", "2024-10-01"),
]


def time(start, end):
    return f'time {{ start = {start}; end = {end}; step = 12 h; zone = "UTC" }}\n'


def factory(peak=f"during(100 kW, {AFTERNOON})", **charge):
    """The battery takes 50 kW off each peak."""
    return (
        block("asset works: load", power=f"100 kW + {peak}")
        + battery(energy="600 kWh", power="50 kW", soc_start=None, capex="25_000 EUR")
        + "tariff supply: energy_charge { price = 0 EUR/kWh }\n"
        + block("tariff peak: demand_charge", **{"price": "10 EUR/kW"} | charge)
    )


@pytest.mark.parametrize(("start", "end"), HORIZONS)
@pytest.mark.parametrize(("period", "bills"), [("1 month", 12), ("3 months", 4), ("1 year", 1)])
def test_a_year_has_its_number_of_bills(start, end, period, bills):
    assert solve_text(time(start, end) + factory(period=period)).cash_flow == approx(bills * 500)


@pytest.mark.parametrize("more", ["", "dispatch { window = 1 day }", "finance { years = 2 }"])
def test_february_keeps_its_own_bill_while_energy_is_scaled_by_the_hour(more):
    supply = f"tariff tou: energy_charge {{ price = during(10 EUR/MWh, {AFTERNOON}) }}\n"
    text = time("2023-02-01", "2023-03-01") + factory(period="1 month").replace(
        "capex", "soc_start = 0; capex"
    )
    result = solve_text(text + supply + more)
    assert result.streams["peak"].value == approx(-1500)
    assert result.cash_flow == approx(12 * 500 + 365 * 6)


def test_the_two_ends_of_a_year_from_mid_july_are_one_bill():
    # The only peak is on 20 July. Billed apart, it would count for 17 days of 31.
    once = ["0"] * 730
    once[11] = "100"
    text = time("2022-07-15", "2023-07-15") + factory(
        f"values([{', '.join(once)}], unit = kW)", period="1 month"
    )
    result = solve_text(text.replace("power = 50 kW", "power = 0 kW"))
    assert result.net == approx(-10 * (12 * 100 + 100))


def test_the_schedule_is_the_best_for_the_year_and_not_for_the_horizon():
    # Charging by day for the night earns 12 kWh * 0.029 EUR a day, for each kW that it adds to the peak.
    # February's 28 days do not pay for its bill of 10 EUR, but the year's 365 pay for its twelve.
    dearer_nights = 'tariff tou: energy_charge { price = during(29 EUR/MWh, hours = "00:00-12:00") }'
    result = solve_text(time("2023-02-01", "2023-03-01") + factory(period="1 month") + dearer_nights)
    assert result.cash_flow == approx(50 * (365 * 12 * 0.029 - 120))


def test_the_workbook_counts_twelve_bills():
    result = solve_text(time("2023-02-01", "2023-03-01") + factory(period="1 month"))
    sheet = openpyxl.load_workbook(io.BytesIO(result_xlsx(result)))["Summary"]
    rows = {row[0].value: row for row in sheet.iter_rows()}
    factor, gain = rows["Factor on peak, for whole bills a year"][1], rows["peak"][3]
    assert factor.value == approx(672 / 730)
    wanted = f"=gain/horizon+({factor.coordinate}-1)*{gain.coordinate}/horizon-opex"
    assert rows["Cash flow a year"][1].value == wanted


def test_a_monthly_reserve_product_is_paid_twelve_times():
    offer = block("revenue r: reserve", price="5 EUR/kW", direction="up", product="1 month", sustain="0 h")
    assert solve_text(time("2023-02-01", "2023-03-01") + battery() + offer).cash_flow == approx(12 * 5000)


@pytest.mark.parametrize(
    ("price", "paid"), [("1200 EUR/year", 1200), ("100 EUR/month", 1200), ("1 EUR/day", 366)]
)
def test_a_fixed_charge_in_a_leap_year(price, paid):
    text = time("2024-01-01", "2025-01-01") + battery() + block("tariff fee: fixed_charge", price=price)
    assert solve_text(text).cash_flow == approx(-paid)


TRADER = battery(soc_start=None) + f"revenue market: spot {{ price = during(100 EUR/MWh, {AFTERNOON}) }}\n"


@pytest.mark.parametrize(("start", "end"), [*HORIZONS, ("2023-01-01", "2024-07-01")])
@pytest.mark.parametrize("cap", ["200 / year", "3000 / (15 years)", "400 / (730 days)"])
def test_a_cycle_cap_over_a_year_or_longer_holds_pro_rata(start, end, cap):
    assert solve_text(time(start, end) + TRADER + block("dispatch", max_cycles=cap)).cycles == approx(200)


def test_a_shorter_cap_that_the_scaling_overruns_gets_a_warning():
    result = solve_text(time("2023-01-09", "2023-01-16") + TRADER + "dispatch { max_cycles = 10 / month }")
    assert result.cycles == approx(365)
    (warning,) = (each for each in result.warnings if each.code == "cycle_cap_exceeded")
    assert "365 cycles, where `max_cycles` comes to 120" in warning.message


def test_the_fast_paths_keep_one_peak_for_both_ends_of_the_year():
    text = time("2023-07-15", "2024-07-15").replace("12 h", "2 h")
    text += factory('500 kW * sample("industrial_load")', period="1 month").replace(
        "0 EUR/kWh", "0.1 EUR/kWh"
    )
    assert solve_text(text).cash_flow == approx(solve_text(text, fast=False).cash_flow, rel=1e-4)


@pytest.mark.parametrize(("day", "kilowatts"), [(360, 500 + 11 * 100), (5, 500 + 11 * 400)])
def test_a_ratchet_looks_only_back_though_the_years_ends_are_one_bill(day, kilowatts):
    spike = values([400 * (step == 2 * day) for step in range(730)], "kW")
    text = time("2022-07-15", "2023-07-15") + factory(spike, period="1 month", ratchet="80 %")
    assert solve_text(text).baseline_net == approx(-10 * kilowatts)


@pytest.mark.parametrize(
    ("cap", "warns"), [("100 / year", True), ("0.5 / day", False), ("400 / year", False)]
)
def test_windows_that_spend_a_long_cap_early_get_a_warning(cap, warns):
    trader = TRADER.replace("energy =", "soc_start = 0; energy =")
    result = solve_text(
        time("2023-01-01", "2023-02-01") + trader + block("dispatch", max_cycles=cap, window="1 day")
    )
    # January's share is 8.5 cycles, so the ninth day ends them.
    assert any("by 2023-01-09" in each.message for each in result.warnings) == warns
