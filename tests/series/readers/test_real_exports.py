"""Downloads, untouched, against their cleaned copies as pandas reads those."""

import pandas as pd
import pytest
from bssdsl_de.readers import READERS

from tests.series.reading import axis, read, refusal


def export(shared, name):
    return (shared / "data" / "exports" / name).read_bytes()


def hourly(values, on):
    """Each row's value held until the next."""
    hours = pd.date_range(pd.Timestamp(on.start, unit="s", tz="UTC"), periods=on.steps, freq="h")
    return values.set_axis(pd.to_datetime(values.index, utc=True)).reindex(hours, method="ffill").tolist()


AFRR = ("regelleistung_afrr_2024.xlsx", 2024, 5855)
EXPORTS = [
    ("smard_prices_2024.csv", 2024, 8784, "de_day_ahead_2024", {"column": "Deutschland"}),
    ("regelleistung_fcr_2021.xlsx", 2021, 8760, "de_fcr_2021", {"column": "DE_SETTLEMENT"}),
    (*AFRR, "de_afrr_pos_2024", {"column": "GERMANY_AVERAGE", "where": "DIRECTION = POS"}),
    (*AFRR, "de_afrr_neg_2024", {"column": "GERMANY_AVERAGE", "where": "DIRECTION = NEG"}),
    (
        "energy_charts_2021.csv",
        2021,
        8760,
        "de_day_ahead_2021",
        {"column": "Day Ahead", "zone": "Europe/Berlin"},
    ),
    ("gme_2021.xlsx", 2021, 8760, "it_sard_day_ahead_2021", {"column": "SARD"}),
]


@pytest.mark.parametrize(
    ("name", "year", "hours", "cleaned", "options"), EXPORTS, ids=[each[3] for each in EXPORTS]
)
def test_an_export_reads_equal_to_its_cleaned_copy(shared, name, year, hours, cleaned, options):
    on, clean = axis(f"{year}-01-01", hours), shared / "data" / f"{cleaned}.csv"
    expected = hourly(pd.read_csv(clean, index_col=0, float_precision="round_trip").iloc[:, 0], on)
    assert read(clean.read_bytes(), on, column=2).values == expected
    # The cleaned of GME's file is rounded to four decimals.
    assert read(export(shared, name), on, readers=READERS, **options).values == pytest.approx(
        expected, abs=5.1e-5
    )


def test_the_three_wrong_offsets_are_named(shared):
    said = refusal(export(shared, "energy_charts_2021.csv"), axis("2021-01-01", 8760), column="Day")
    assert "lines 1398, 6554 and 6555" in said
    assert 'zone = "Europe/Berlin"' in said


def test_intervals_in_central_european_time_serve_a_spec_in_finland(shared):
    expected = pd.read_csv(shared / "data/exports/entsoe_finland_2024.csv").iloc[:, 3].tolist()
    on = axis("2024-01-01T01:00", 8784, zone="Europe/Helsinki")
    assert read(export(shared, "entsoe_finland_2024.csv"), on).values == expected


def test_two_hours_added_into_one_row_are_pointed_out(shared):
    content = export(shared, "esios_spot_2014_2015.csv")
    expected = pd.read_csv(shared / "data/exports/esios_spot_2014_2015.csv", sep=";").value.tolist()
    assert read(content, axis("2014-01-01", 8760)).values == expected[:8760]
    said = refusal(content, axis("2015-01-01", 8760))
    assert "2015-10-25 02:00+01:00 is missing" in said
    assert "line 15891 (76.13) may be the sum" in said
    assert "may be the sum" in read(content, axis("2015-01-01", 8760), gaps="hold").notes[1]


def test_pvgis_reads_between_its_preamble_and_its_footer(shared):
    expected = pd.read_csv(shared / "data/exports/pvgis_stuttgart_2023.csv", skiprows=10, nrows=8760).P / 1000
    found = read(
        export(shared, "pvgis_stuttgart_2023.csv"), axis("2023-01-01", 8760, zone="UTC"), column="P", unit="W"
    )
    assert found.values == pytest.approx(expected.tolist())
