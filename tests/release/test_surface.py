"""All that a release offered is still there. Additions pass; a removal or a rename fails."""

import contextlib
import csv
import json
import re
import shutil
import sqlite3
import subprocess
import sys

import jsonschema
import pytest

import bssdsl
from tests.release import python_api
from tests.release.pinned import HERE, RELEASES, read

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    """The surface of the working tree, recorded as that of a release is."""
    folder = tmp_path_factory.mktemp("surface")
    done = python(HERE / "record.py", HERE.parents[1], folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture
def specs(tmp_path, monkeypatch):
    """Work in a copy of the specs."""
    shutil.copytree(HERE / "specs", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, encoding="utf-8", check=False)


def missing(released, current, path=()):
    """List the keys and list items of `released` that `current` lacks, at any depth."""
    gone = [" > ".join([*path, key]) for key in released if key not in current]
    if isinstance(released, dict):
        for key in (key for key in released if key in current):
            gone += missing(released[key], current[key], (*path, key))
    return gone


def field_names(folder):
    """The fields of each kind, required or not: a required one may become optional."""
    return {name: [each.rstrip("!") for each in fields] for name, fields in read(folder, "kinds").items()}


def broken(released, current):
    return [
        f"{name}: {fault}"
        for name, members in released.items()
        for fault in (python_api.breaks(members, current[name]) if name in current else ["it is gone"])
    ]


@each_release
def test_public_names_keep_their_members_and_parameters(release):
    assert broken(python_api.with_inherited(read(release, "python")), python_api.describe()) == []


@each_release
def test_returned_objects_keep_their_members(release, today):
    assert broken(read(release, "returned"), read(today, "returned")) == []


@each_release
@pytest.mark.parametrize("surface", ["flags", "json_keys", "csv_columns", "exported_names"])
def test_nothing_is_removed_or_renamed(release, today, surface):
    assert missing(read(release, surface), read(today, surface)) == []


@each_release
def test_kinds_and_functions_keep_their_fields(release, today):
    assert missing(field_names(release), field_names(today)) == []


@each_release
def test_no_kind_or_function_requires_a_new_field(release, today):
    current = read(today, "kinds")
    for name, fields in read(release, "kinds").items():
        assert {field for field in current[name] if field.endswith("!")} <= set(fields), name


@each_release
def test_spec_functions_keep_the_order_of_their_parameters(release, today):
    current = field_names(today)
    for name, released in field_names(release).items():
        if name.startswith("function "):
            old, new = ([each for each in side if "=" not in each] for side in (released, current[name]))
            assert new[: len(old)] == old, name


@each_release
def test_csv_columns_keep_their_order(release, today):
    current = read(today, "csv_columns")
    for command, columns in read(release, "csv_columns").items():
        assert [column for column in current[command] if column in columns] == columns, command


@each_release
def test_exit_codes_keep_their_meaning(release, today):
    released, current = read(release, "exit_codes"), read(today, "exit_codes")
    assert set(released.values()) == {0, 1, 2, 3}
    assert {command: current[command] for command in released} == released


@each_release
def test_a_stored_result_fits_the_schema(release):
    jsonschema.validate(read(release, "result"), json.loads(python("-m", "bssdsl", "schema").stdout))


@each_release
def test_diff_compares_a_stored_result_with_a_new_one(release, today, tmp_path):
    same = python("-m", "bssdsl", "diff", release / "result.json", today / "result.json")
    assert same.returncode == 0, same.stdout + same.stderr

    (tmp_path / "moved.json").write_text(json.dumps(read(today, "result") | {"npv": 1.0}))
    moved = python("-m", "bssdsl", "diff", release / "result.json", tmp_path / "moved.json")
    assert moved.returncode == 1
    assert re.search(r"\bnpv\b", moved.stdout)


@each_release
def test_a_sweep_opens_a_stored_state(release, specs):
    with contextlib.closing(sqlite3.connect("sweep.csv.state")) as state:
        state.executescript((release / "sweep_state.sql").read_text(encoding="utf-8"))
        stored = [json.loads(point) for (point,) in state.execute("SELECT point FROM points")]

    bssdsl.sweep("steady.bss", out="sweep.csv")

    rows = csv.DictReader((specs / "sweep.csv").read_text(encoding="utf-8").splitlines())
    expected = sorted(point["figures"]["npv"] for point in stored)
    assert sorted(float(row["npv"]) for row in rows) == pytest.approx(expected)
    # Had the sweep kept its state under another name, it would not have opened this one.
    assert [path.name for path in specs.glob("sweep.csv?*")] == ["sweep.csv.state"]


@pytest.mark.parametrize(
    ("old", "new", "breaks"),
    [
        ("(a, b=...)", "(a, b=..., c=..., *, d=...)", False),
        ("(a, *, b, c)", "(a=..., *, c, b)", False),
        ("(a, *, b)", "(a, b)", False),
        ("(a, b)", "(a)", True),
        ("(a, b)", "(a, c)", True),
        ("(a, b)", "(b, a)", True),
        ("(a, b)", "(a, *, b)", True),
        ("(a)", "(a, /)", True),
        ("(a, b=...)", "(a, b)", True),
        ("(a, b=...)", "(a, c=..., b=...)", True),
        ("(a)", "(a, *, b)", True),
        ("(a, **rest)", "(a)", True),
        ("(a, *rest)", "(a, b=..., *rest)", True),
        ("classmethod()", "method()", True),
        ("attribute", "method()", True),
        ("= 'optimal'", "= 'best'", True),
    ],
)
def test_only_a_change_that_breaks_a_caller_counts(old, new, breaks):
    assert bool(python_api.breaks({"f": old}, {"f": new})) == breaks
