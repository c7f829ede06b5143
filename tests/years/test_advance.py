"""`horizon = advance`: each project year reads its own dates."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bssdsl
from bssdsl.cli.main import main
from tests.helpers import block, load_text, solve_text
from tests.years.sites import WHOLE_YEAR, YEAR, advancing, codes, curve, flows, refusal, saved, spread, trader

SPREADS = {2027: 300, 2028: 100, 2029: 20}
EXPECTED = [365 * 300, 366 * 100, 365 * 20]
LONG = 'series("curve.csv", unit = EUR/MWh)'
REPEATED = 'series("curve.csv", unit = EUR/MWh, after_end = repeat)'
BERLIN = 'time { year = 2027; step = 1 h; zone = "Europe/Berlin" }\n'


@pytest.fixture(autouse=True)
def files(folder):
    curve(SPREADS).to_csv("curve.csv")
    for year, size in SPREADS.items():
        curve({year: size}).to_csv(f"{year}.csv")


def price_in(year, text):
    """The market's prices in a project year, in EUR/MWh by local time."""
    scenario = load_text(text).scenario.in_year(year)
    market = next(each for each in scenario.blocks if each.name == "market")
    return pd.Series(1000 * market.price, pd.DatetimeIndex(scenario.time.local))


def test_one_long_file_gives_each_year_its_prices_and_its_days():
    result = solve_text(advancing(LONG))
    assert flows(result) == approx(EXPECTED)
    assert [year.calendar_year for year in result.years] == [2027, 2028, 2029]
    assert not codes(result) & {"later_years_ignored", "years_averaged"}


@pytest.mark.parametrize(
    "price",
    [
        'series(by_year(["2027.csv", "2028.csv", "2029.csv"]), unit = EUR/MWh)',
        'by_year([series("2027.csv"), series("2028.csv"), series("2029.csv")]) * EUR/MWh',
    ],
)
def test_one_file_a_year_gives_the_same(price):
    assert flows(solve_text(advancing(price))) == approx(EXPECTED)


def test_a_bare_list_of_files_is_pointed_to_by_year():
    assert "by_year" in refusal(advancing('series(["2027.csv", "2028.csv"], unit = EUR/MWh)'))


def test_a_file_that_ends_early_names_the_year_and_the_way_out():
    message = refusal(advancing(LONG, years=5))
    assert all(part in message for part in ("in year 4", "2030", "curve.csv", "after_end = repeat"))


def test_past_its_end_a_file_repeats_its_last_year_also_in_a_leap_year():
    later = [365 * 20, 365 * 20, 366 * 20]
    assert flows(solve_text(advancing(REPEATED, years=6))) == approx(EXPECTED + later)


def test_prices_that_end_before_the_project_starts_warn():
    late = WHOLE_YEAR.replace("2027", "2030")
    assert "suspect_data" in codes(solve_text(advancing(REPEATED, time=late)))
    assert "suspect_data" not in codes(solve_text(advancing(REPEATED, years=6)))


def test_a_repeated_year_keeps_its_weekends():
    prices = curve({2027: 100})
    prices[prices.index.dayofweek > 4] = 0
    prices.to_csv("curve.csv")
    later = price_in(3, advancing(REPEATED))
    assert later.index[0] == pd.Timestamp("2029-01-01")
    np.testing.assert_allclose(later, 100 * ((later.index.hour == 12) & (later.index.dayofweek < 5)))


def test_from_year_replays_weather_years():
    price = 'series("curve.csv", unit = EUR/MWh, from_year = by_year([2029, 2027]))'
    assert flows(solve_text(trader(price, years=2))) == approx([365 * 20, 365 * 300])


def test_a_file_is_read_and_parsed_once(monkeypatch):
    from bssdsl.series.readers.formats import text

    read, parsed, read_bytes, read_table = Counter(), Counter(), Path.read_bytes, text.text_table
    monkeypatch.setattr(Path, "read_bytes", lambda path: read.update([path.name]) or read_bytes(path))
    monkeypatch.setattr(text, "text_table", lambda *args: parsed.update(args[:1]) or read_table(*args))
    searching = "lifetime wear: throughput { cycles = 2000 }\ndispatch { objective = npv }"
    solve_text(advancing(REPEATED, years=6, more=searching))
    assert (read["curve.csv"], sum(parsed.values())) == (1, 1)


def test_the_clocks_change_on_each_years_own_sundays():
    text = advancing('during(100 EUR/MWh, hours = "08:00-09:00")', time=BERLIN)
    for year, spring, autumn in [(2, "2028-03-26", "2028-10-29"), (3, "2029-03-25", "2029-10-28")]:
        prices = price_in(year, text)
        hours = prices.groupby(prices.index.date).size()
        assert {str(day): count for day, count in hours[hours != 24].items()} == {spring: 23, autumn: 25}
        assert set(prices.index[prices > 0].hour) == {8}


def test_holidays_fall_on_each_years_own_dates():
    holidays = 'during(1, days = "sun", holidays = "DE") - during(1, days = "sun")'
    text = advancing(f"({holidays}) * 100 EUR/MWh", time=BERLIN)
    for year, good_friday_and_easter_monday in [(1, ["03-26", "03-29"]), (2, ["04-14", "04-17"])]:
        prices = price_in(year, text)
        days = prices.index[(prices > 0) & prices.index.month.isin([3, 4])].strftime("%m-%d")
        assert sorted(set(days)) == good_friday_and_easter_monday


def test_a_product_rule_follows_each_years_date():
    """German FCR was sold by the day until July 2020, and in blocks of four hours since."""
    text = (
        'use de\ntime { start = 2020-02-03; end = 2020-02-04; step = 4 h; zone = "Europe/Berlin" }\n'
        + block(
            "asset bess: battery",
            energy="4 MWh",
            power='during(2 MW, hours = "00:00-12:00")',
            round_trip_efficiency="100 %",
            capex="1e6 EUR",
        )
        + block("revenue fcr: de.fcr", price="10 EUR/MW/h")
        + block("finance", years=2, horizon="advance")
    )
    # With power for half of the day, only the short products can be offered.
    assert flows(solve_text(text)) == approx([0, 365 * 2 * 12 * 10])


def test_values_with_no_dates_repeat():
    two_days = 'time { start = 2027-03-01; end = 2027-03-02; step = 12 h; zone = "UTC" }\n'
    assert flows(solve_text(advancing(spread(), time=two_days))) == approx([YEAR] * 3)


def test_the_baseline_advances_too():
    """A load of 1 MW pays the curve with or without the battery, so the gain is the battery's alone."""
    result = solve_text(advancing(LONG, more=block("asset site: load", power="1 MW")))
    assert flows(result) == approx(EXPECTED)
    assert [year.streams["market"]["baseline"] for year in result.years] == approx(
        [-12 * e for e in EXPECTED]
    )


def test_a_file_with_later_years_warns_under_repeat():
    result = solve_text(trader(LONG, time=WHOLE_YEAR))
    (warning,) = (each for each in result.warnings if each.code == "later_years_ignored")
    assert "curve.csv" in warning.message
    assert "horizon = advance" in warning.message
    one_year = solve_text(trader(LONG.replace("curve", "2027"), time=WHOLE_YEAR))
    assert "later_years_ignored" not in codes(one_year)


THREE_YEARS = 'time { start = 2027-01-01; end = 2030-01-01; step = 12 h; zone = "UTC" }\n'


def test_a_horizon_of_several_years_warns_under_repeat_and_is_refused_under_advance():
    assert "years_averaged" in codes(solve_text(trader(LONG, time=THREE_YEARS)))
    assert "year" in refusal(advancing(LONG, time=THREE_YEARS))


def test_advance_needs_the_years_of_a_project():
    assert "years" in refusal(advancing(LONG, years=None))


def written(*flags):
    assert main(["solve", "--quiet", saved(advancing(LONG)), "--schedule", "out.csv", *flags]) == 0
    return pd.read_csv("out.csv")


def test_the_schedule_of_any_year_has_its_dates():
    second = written("--year", "2")
    assert (len(second), second["time"][0]) == (2 * 366, "2028-01-01T00:00:00+00:00")
    assert second["bess.discharge"].sum() * 12 == approx(366_000)


def test_the_schedules_of_all_years_replay_to_each_years_income():
    rows = written("--year", "all")
    sold = (rows["bess.discharge"] - rows["bess.charge"]) * 12 / 1000
    earned = (sold * curve(SPREADS)["price"].to_numpy()).groupby(rows["project_year"]).sum()
    assert earned.to_dict() == approx(dict(enumerate(EXPECTED, 1)))


@pytest.mark.parametrize(
    "flags", ["--schedule out.csv --year 4", "--schedule out.csv --year 2028", "--year 2"]
)
def test_a_year_that_cannot_be_written_is_refused(flags, capsys):
    assert main(["solve", saved(advancing(LONG)), *flags.split()]) == 2
    assert "--year" in capsys.readouterr().err
    assert not Path("out.csv").exists()


def test_python_keeps_later_schedules_when_asked():
    path = saved(advancing(LONG))
    assert bssdsl.solve(path, all_schedules=True).schedule_in(3).index[0] == pd.Timestamp("2029", tz="UTC")
    with pytest.raises(bssdsl.InputError, match="all_schedules"):
        bssdsl.solve(path).schedule_in(3)
