"""A sweep's files: the CSV for the user, and the SQLite state from which an interrupted sweep resumes."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from bssdsl.errors import InputError
from bssdsl.files import atomic_path
from bssdsl.report.escaping import csv_line
from bssdsl.study.records import StudyPoint

FORMAT = 2
"""Raise it when the tables or a point's JSON change, and keep reading the older ones.

Format 1 lacks a point's `warnings` and `yearly`.
"""

_APPLICATION_ID = int.from_bytes(b"BSSD")
_TABLES = f"""
    CREATE TABLE sweep (fingerprint TEXT NOT NULL);
    CREATE TABLE points (key TEXT PRIMARY KEY, point TEXT NOT NULL);
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT};
"""


def state_path(out: Path) -> Path:
    """Return the path of the state file that belongs to the CSV `out`."""
    return out.with_name(f"{out.name}.state")


class SweepStore(AbstractContextManager["SweepStore"]):
    """The finished points of a sweep, in a SQLite file that survives a kill at any moment.

    It holds the file's lock until it is closed, so two sweeps never share one.
    """

    def __init__(self, path: Path | None) -> None:
        """Open or create the state file. With no path, use a temporary file that is deleted on closing."""
        self._path = path
        with self._as_input_errors():
            self._db = sqlite3.connect(path or "", timeout=0, isolation_level=None)
            try:
                self._open()
            except BaseException:
                self._db.close()
                raise

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def begin(self, fingerprint: str, *, fresh: bool) -> bool:
        """Start a run: delete the stored points if `fresh` is set or they have another fingerprint.

        Returns whether points were deleted for being out of date.
        """
        with self._as_input_errors():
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
        with self._as_input_errors():
            row = self._db.execute("SELECT point FROM points WHERE key = ?", (key,)).fetchone()
            return None if row is None else StudyPoint(**json.loads(row[0]))

    def put(self, key: str, point: StudyPoint) -> None:
        with self._as_input_errors():
            self._db.execute("REPLACE INTO points VALUES (?, ?)", (key, json.dumps(vars(point))))

    def _open(self) -> None:
        """Lock the file. Create its tables if it is empty, and otherwise check its owner and format."""
        self._db.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
        (application,) = self._db.execute("PRAGMA application_id").fetchone()
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if not (application or version) and not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
            self._db.executescript(f"BEGIN; {_TABLES} COMMIT;")
        elif application != _APPLICATION_ID:
            raise sqlite3.DatabaseError("it belongs to another program")
        elif version > FORMAT:
            raise InputError(
                f"{self._path} has format {version}, from a later release; this one reads up to {FORMAT}",
                "upgrade bssdsl, or choose another file with --out",
            )

    @contextmanager
    def _as_input_errors(self) -> Iterator[None]:
        """Turn the errors of SQLite, and of a damaged record, into messages for the user."""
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


class SweepCsvWriter:
    """Writes a sweep's CSV: a row as each point finishes, and at the end all rows in grid order."""

    def __init__(self, params: list[str], figures: list[str], *, refining: bool) -> None:
        self._params = params
        self._columns = ["status", *figures, "currency", "expectations_passed", "reason"]
        self._columns += ["refined"] * refining + ["warnings"]

    def lines(self, points: Iterable[StudyPoint], refined: StudyPoint | None = None) -> Iterator[str]:
        """Yield the header, a line for each point, and last the refined point if there is one."""
        names = (f"param.{name}" if name in self._columns else name for name in self._params)
        yield csv_line([*names, *self._columns])
        yield from map(self._line, points)
        if refined:
            yield self._line(refined, refined=True)

    def write(self, path: Path, points: Iterable[StudyPoint], refined: StudyPoint | None = None) -> None:
        """Replace the file atomically."""
        with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            file.writelines(self.lines(points, refined))

    def append(self, path: Path, point: StudyPoint) -> None:
        """Add one point's row to the file."""
        try:
            with path.open("a", encoding="utf-8", newline="") as file:
                file.write(self._line(point))
        except OSError as error:
            hint = "close it in other programs and run the sweep again; the solved points are kept"
            raise InputError(f"cannot write {path}: {error.strerror or error}", hint) from None

    def _line(self, point: StudyPoint, refined: bool = False) -> str:
        cells = point.flat() | {"refined": refined}
        return csv_line([*(point.params[name] for name in self._params), *map(cells.get, self._columns)])
