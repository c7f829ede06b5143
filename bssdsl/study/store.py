"""The points that a sweep has finished, in a SQLite file that outlives a kill at any moment."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Self

from bssdsl.errors import InputError
from bssdsl.study.records import StudyPoint

FORMAT = 2
"""Raise it when the tables or a point's JSON change, and keep reading the older ones.

Format 1 lacks a point's `warnings` and `cash_flows`.
"""

_APPLICATION = int.from_bytes(b"BSSD")
_TABLES = f"""
    CREATE TABLE sweep (fingerprint TEXT NOT NULL);
    CREATE TABLE points (key TEXT PRIMARY KEY, point TEXT NOT NULL);
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT};
"""


class SweepStore:
    """Holds the file's lock until it is closed, so two sweeps never share one."""

    def __init__(self, path: Path | None) -> None:
        """With no path, the points go to a file that vanishes with the store."""
        self._path = path
        with self._faults():
            self._db = sqlite3.connect(path or "", timeout=0, isolation_level=None)
            try:
                self._open()
            except BaseException:
                self._db.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def begin(self, fingerprint: str, *, fresh: bool) -> bool:
        """Drop the points unless they belong to `fingerprint`. Returns whether some were out of date."""
        with self._faults():
            same = self._db.execute("SELECT fingerprint FROM sweep").fetchone() == (fingerprint,)
            if same and not fresh:
                return False
            self._db.execute("BEGIN")
            dropped = self._db.execute("DELETE FROM points").rowcount
            self._db.execute("DELETE FROM sweep")
            self._db.execute("INSERT INTO sweep VALUES (?)", (fingerprint,))
            self._db.execute(f"PRAGMA user_version = {FORMAT}")
            self._db.execute("COMMIT")
        return dropped > 0 and not fresh

    def get(self, key: str) -> StudyPoint | None:
        with self._faults():
            row = self._db.execute("SELECT point FROM points WHERE key = ?", (key,)).fetchone()
            return None if row is None else StudyPoint(**json.loads(row[0]))

    def put(self, key: str, point: StudyPoint) -> None:
        with self._faults():
            self._db.execute("REPLACE INTO points VALUES (?, ?)", (key, json.dumps(asdict(point))))

    def _open(self) -> None:
        self._db.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
        (application,) = self._db.execute("PRAGMA application_id").fetchone()
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if not (application or version) and not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
            self._db.executescript(f"BEGIN; {_TABLES} COMMIT;")
        elif application != _APPLICATION:
            raise sqlite3.DatabaseError("it belongs to another program")
        elif version > FORMAT:
            raise InputError(
                f"{self._path} has format {version}, from a later release; this one reads up to {FORMAT}",
                "upgrade bssdsl, or choose another file with --out",
            )

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f"another sweep is using {self._path}", "let it finish, or choose another file with --out"
                ) from None
            raise InputError(
                f"cannot keep the sweep's state in {self._path}: {error}", "choose another file with --out"
            ) from None
        except (sqlite3.DatabaseError, ValueError, TypeError) as error:
            raise InputError(
                f"{self._path} is not the saved state of a sweep: {error}",
                "delete it to start again, or choose another file with --out",
            ) from None
