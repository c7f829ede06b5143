"""Files through a whole spec: a lossless battery of 1 MW, empty at the start and the end."""

import subprocess
import sys

import pytest

import bssdsl
from bssdsl.errors import InputError
from tests.helpers import battery, horizon
from tests.series.reading import day, rows

AUTUMN = 'time { start = 2023-10-29T01:00; end = 2023-10-29T04:00; step = 1 h; zone = "Europe/Berlin" }\n'
GAP = day("2024-01-01", "00:00=50 01:00=60 03:00=100")
QUARTERS = "time,price\n" + rows([10, 10, 100, 100], "2024-01-01", 15)


@pytest.fixture
def spec(tmp_path):
    def write(content, time, options="", energy="1 MWh"):
        (tmp_path / "prices.csv").write_text(content)
        market = f'revenue m: spot {{ price = series("prices.csv", unit = EUR/MWh{options}) }}\n'
        (tmp_path / "site.bss").write_text(time + battery(energy=energy) + market)
        return tmp_path / "site.bss"

    return write


def test_the_repeated_hour_is_two_steps(spec):
    result = bssdsl.solve(spec(day("2023-10-29", "01:00=30 02:00=10 02:00=90 03:00=40"), AUTUMN))
    assert (result.steps, result.net) == (4, pytest.approx(80))


def test_a_missing_hour_stops_the_run_until_it_is_filled(spec):
    with pytest.raises(InputError, match="02:00"):
        bssdsl.solve(spec(GAP, horizon(4)))
    result = bssdsl.solve(spec(GAP, horizon(4), ", gaps = hold"))
    assert result.net == pytest.approx(50)
    assert any("filled 1 missing value" in note for note in result.notes)


def test_a_quarter_hour_moves_a_quarter_of_the_power(spec):
    assert bssdsl.solve(spec(QUARTERS, horizon(4, 15), energy="4 MWh")).net == pytest.approx(45)
    with pytest.raises(InputError, match="lines 2 and 6"):
        bssdsl.solve(spec(QUARTERS + rows([40], "2024-01-01"), horizon(4, 15)))


def test_every_option_can_be_written_in_a_spec(spec):
    content = "at;area;a;b\n" + rows(
        ["X;0;1,000", "X;0;3,000"], "2024-01-01T02:00", 60, "%m/%d/%Y %H:%M", ";"
    )
    options = (
        ', column = 4, zone = "UTC+1", stamps = end, gaps = interpolate, from_year = 2024, '
        'where = "area = X", dates = month_first, decimal = comma, time_column = "at"'
    )
    assert bssdsl.solve(spec(content, horizon(2), options)).net == pytest.approx(2)


def test_a_fault_in_an_option_is_shown_at_that_option(spec):
    with pytest.raises(InputError) as caught:
        bssdsl.solve(spec(GAP, horizon(2), ', column = "prize"'))
    code, marks = [line for line in str(caught.value).splitlines() if "│" in line]
    assert marks.index("^") >= code.index("column")


def test_a_csv_file_is_read_without_pandas(spec):
    script = "import sys, bssdsl.spec; bssdsl.spec.load(sys.argv[1]); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script, spec(GAP, horizon(2))], check=False).returncode == 0
