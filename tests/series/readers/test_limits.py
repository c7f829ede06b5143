"""A file past a limit is refused at once, in a process with little memory and time."""

import gzip
import io
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from bssdsl.core.filecache import MAX_FILE_BYTES
from bssdsl.series.readers.formats.grid import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_REMARK_ROWS,
    MAX_ROWS,
    MAX_UNPACKED_BYTES,
)
from bssdsl.series.readers.times.timestamps import YEARS
from tests.series.readers.test_layout import open_document
from tests.series.reading import axis, read, refusal, rows

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (700 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from bssdsl.cli.main import main
for name in sys.argv[1:]:
    print(main(["inspect", name]))
"""


def far_corner(path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ1048576"] = 1, 2
    book.save(path)


def swollen_zip(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.csv", "w") as part,
    ):
        for _ in range(MAX_UNPACKED_BYTES // 2**20 + 1):
            part.write(bytes(2**20))


def long_parquet(path):
    buffer = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table({"a": pyarrow.nulls(MAX_ROWS + 1, pyarrow.int8())}), buffer)
    path.write_bytes(buffer.getvalue())


def huge(path):
    with path.open("wb") as file:
        file.truncate(2**30)


def holding(data):
    return lambda path: path.write_bytes(data())


CASES = [
    (huge, "the limit is 512 MiB"),
    (holding(lambda: b"1\n" * (MAX_ROWS + 2)), f"{MAX_ROWS:,} rows"),
    (holding(lambda: b"1," * (MAX_COLUMNS + 1)), f"{MAX_COLUMNS:,} columns"),
    (holding(lambda: (b"1," * 1000 + b"\n") * (MAX_CELLS // 1000 + 1)), f"{MAX_CELLS:,} cells"),
    (holding(lambda: gzip.compress(bytes(2**24), 1) * 40), "bytes when unpacked"),
    (holding(lambda: b'"' + b"1" * 10**7), "a cell runs on and on"),
    (holding(lambda: b"1" * 10**7), "no rows of numbers"),
    (holding(lambda: b"1;2\n" * 10**5 + b"1;" * 1000), f"{MAX_CELLS:,} cells"),
    (swollen_zip, "bytes when unpacked"),
    (far_corner, f"{MAX_CELLS:,} cells"),
    (holding(lambda: open_document('office:value-type="float" office:value="1"')), f"{MAX_CELLS:,} cells"),
    (long_parquet, f"{MAX_ROWS:,} rows"),
]


def test_each_limit_is_a_quick_refusal(tmp_path):
    pytest.importorskip("resource")
    paths = [tmp_path / f"{number}.dat" for number in range(len(CASES))]
    for path, (make, _) in zip(paths, CASES, strict=True):
        make(path)
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, check=False)
    assert done.stdout.split() == ["2"] * len(CASES), done.stderr
    errors = [line for line in done.stderr.splitlines() if line.startswith("error")]
    for error, (_, said) in zip(errors, CASES, strict=True):
        assert said in error


def test_the_limits_leave_room_for_thirty_years_of_five_minutes():
    rows = 30 * 366 * 288
    assert rows < MAX_ROWS
    assert 6 * rows < MAX_CELLS


@pytest.mark.parametrize("side", ["above", "below"])
def test_five_hundred_rows_may_stand_around_the_data(side):
    def text(count):
        remarks, data = "a remark\n" * count, rows(range(100))
        return remarks + data if side == "above" else data + remarks

    assert read(text(500), column=2).values == [0, 1, 2]
    assert f"over 500 rows {side}" in refusal(text(501))


@pytest.mark.parametrize(("inside", "outside"), [(1900, 1899), (2199, 2200)])
def test_the_first_and_last_year(inside, outside):
    on = axis(f"{inside}-06-01", zone="UTC")
    assert read(rows([1, 2, 3], f"{inside}-06-01"), on).values == [1, 2, 3]
    assert "years run from 1900 to 2199" in refusal(rows([1, 2, 3], f"{outside}-06-01"), on)


def test_the_manual_states_these_limits():
    page = (Path(__file__).parents[3] / "docs/limits.md").read_text(encoding="utf-8")
    stated = re.findall(
        r"\| ([^|]+) \|$", page.partition("## Data files")[2].partition("\n#")[0], re.MULTILINE
    )
    sizes = [f"{size // 2**20} MiB" for size in (MAX_FILE_BYTES, MAX_UNPACKED_BYTES)]
    counts = [f"{count:,}" for count in (MAX_ROWS, MAX_COLUMNS, MAX_CELLS, MAX_REMARK_ROWS)]
    assert stated[1:] == [*sizes, *counts, f"{YEARS[0]} to {YEARS[-1]}"]
