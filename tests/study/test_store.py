import sqlite3
from contextlib import closing

import pytest

from bssdsl.errors import InputError
from bssdsl.study.records import StudyPoint
from bssdsl.study.store import SweepStore

POINT = StudyPoint({"size": 2.0}, "optimal", {"irr": 0.1, "npv": None}, "EUR")

# Never change this: files like it are on users' disks.
FORMAT_1 = """
    PRAGMA application_id = 1112757060;
    PRAGMA user_version = 1;
    CREATE TABLE sweep (fingerprint TEXT NOT NULL);
    CREATE TABLE points (key TEXT PRIMARY KEY, point TEXT NOT NULL);
    INSERT INTO sweep VALUES ('abc');
    INSERT INTO points VALUES ('k', '{"params": {"size": 2.0}, "status": "optimal", "currency": "EUR",
        "figures": {"irr": 0.1, "npv": null}, "passed": null, "reason": "", "notes": [], "inputs": {},
        "synthetic": []}');
"""


def database(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)
    return path


def test_format_1_is_read(tmp_path):
    with SweepStore(database(tmp_path / "s", FORMAT_1)) as store:
        assert not store.begin("abc", fresh=False)
        assert store.get("k") == POINT


@pytest.mark.parametrize(
    ("fingerprint", "fresh", "stale", "kept"),
    [("a", False, False, POINT), ("b", False, True, None), ("a", True, False, None)],
)
def test_points_are_kept_only_for_the_same_fingerprint(tmp_path, fingerprint, fresh, stale, kept):
    with SweepStore(tmp_path / "s") as store:
        store.begin("a", fresh=False)
        store.put("k", POINT)
    with SweepStore(tmp_path / "s") as store:
        assert store.begin(fingerprint, fresh=fresh) == stale
        assert store.get("k") == kept


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (FORMAT_1 + "PRAGMA user_version = 3;", "format 3, from a later release"),
        ("CREATE TABLE mine (x);", "not the saved state of a sweep"),
        (None, "not the saved state of a sweep"),
    ],
)
def test_a_file_that_is_not_ours_to_read_is_refused_and_left_alone(tmp_path, script, message):
    path = tmp_path / "s"
    database(path, script) if script else path.write_text("some notes\n" * 20)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        SweepStore(path)
    assert path.read_bytes() == before


def test_two_sweeps_cannot_share_a_file(tmp_path):
    with SweepStore(tmp_path / "s"), pytest.raises(InputError, match="another sweep"):
        SweepStore(tmp_path / "s")
