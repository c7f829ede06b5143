"""Whatever is done to a file, reading it ends in finite values or in a message."""

import io
import json
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bssdsl.errors import InputError
from bssdsl.spec.functions.inspection import inspect_file
from tests.series.readers.test_layout import SAVED, zipped
from tests.series.readers.test_publishers import DE, ES, FCR, IT, LAYOUTS, ON
from tests.series.reading import axis, day, read, rows

READERS = DE + ES + IT
_SEEDS = [
    *((content, axis()) for content in SAVED.values()),
    *((content, ON) for content, _ in LAYOUTS.values()),
    (FCR, axis("2024-10-27", 9)),
    (day("2023-10-29", "01:00=30 02:00=10 02:00=90 03:00=40"), axis("2023-10-29T01:00", 4)),
    ("year,month,day,hour,minute,v\n2024,1,13,0,0,1\n2024,1,13,1,0,2\n2024,1,13,2,0,3\n", axis()),
    ("time,v\n45304,1\n45304.041667,2\n45304.083333,3\n", axis()),
    (
        "13.01.2024\nMTU,v\n,[kW]\n00:00 - 01:00,1\n01:00 - 02:00,2\n02:00 - 03:00,3\n14.01.2024\n00:00,4\n",
        axis(),
    ),
    ("a,b,v\n" + "".join(f"2024-01-13 0{n}:00,2024-01-13 0{n + 1}:00,{n}\n" for n in range(3)), axis()),
    ("date,product,v\n2024-01-13,H1,1\n2024-01-13,H2,2\n2024-01-13,H3,3\n", axis()),
    ("Unit,,kWh\ndate,time,v\n2024-01-13,0,1\n2024-01-13,100,2\n2024-01-13,200,3\n", axis()),
    ("1\n2\n3\n", axis()),
    ("2024-01,1\n2024-02,2\n", axis()),
]
SEEDS = [(content.encode() if isinstance(content, str) else content, on) for content, on in _SEEDS]
PIECES = [
    *(bytes([code]) for code in b"0129,;.:-+/\"' \t\n\r\0\xff#eTZ<"),
    *(
        text.encode()
        for text in ("24:00", "nan", "1e400", "9" * 25, "٣", "²", "€", "1900", "2199", " CEST", "+23:59")
    ),
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from([b"", *PIECES])), min_size=1, max_size=4
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "column": st.sampled_from([1, 2, 3, "p", ""]),
        "zone": st.sampled_from(["UTC", "Europe/Berlin", "", "../x"]),
        "stamps": st.just("end"),
        "dates": st.sampled_from(["day_first", "month_first", "year_first"]),
        "decimal": st.sampled_from(["point", "comma"]),
    },
)
MANY = settings(max_examples=8 * settings().max_examples)


def mutated(data, edits):
    for where, length, piece in edits:
        place = int(where * len(data))
        data = data[:place] + piece + data[place + length :]
    return data


def check(data, on, **options):
    try:
        values = read(data, on, readers=READERS, **options).quantity.value
    except InputError as error:
        assert "the reader" not in error.message
        assert error.hint
    else:
        assert values.shape == (on.steps,)
        assert np.isfinite(values).all()


@MANY
@given(
    st.sampled_from(SEEDS),
    EDITS,
    OPTIONS,
    st.sampled_from(
        [{}, {"gaps": "hold", "unit": "kWh"}, {"gaps": "interpolate", "lag": 2}, {"from_year": 2024}]
    ),
)
def test_a_mutated_file_gives_values_or_a_message(seed, edits, options, more):
    check(mutated(seed[0], edits), seed[1], **options, **more)


@MANY
@given(st.sampled_from(SEEDS), EDITS)
def test_a_mutated_file_can_be_inspected(seed, edits):
    with suppress(InputError):
        found = inspect_file("f.csv", mutated(seed[0], edits), {}, [(None, reader) for reader in READERS])
        assert json.loads(json.dumps(found.facts, allow_nan=False))["rows"] > 0


@given(EDITS)
def test_a_mutated_sheet_gives_values_or_a_message(edits):
    with zipfile.ZipFile(io.BytesIO(SAVED["workbook"])) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    parts["xl/worksheets/sheet1.xml"] = mutated(parts["xl/worksheets/sheet1.xml"], edits)
    check(zipped(parts), axis())


@given(st.permutations(range(12)), st.sets(st.integers(0, 11), max_size=4))
def test_rows_in_any_order_with_any_lost_are_never_misplaced(order, lost):
    lines = rows(range(12)).splitlines(keepends=True)
    content = "".join(lines[n] for n in order if n not in lost)
    if lost:
        with pytest.raises(InputError, match=f"{min(lost):02}:00"):
            read(content, axis(steps=12))
    held = read(content, axis(steps=12), gaps="hold").values
    assert all(held[n] == n for n in range(12) if n not in lost)
