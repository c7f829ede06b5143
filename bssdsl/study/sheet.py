"""A sweep's CSV: a row as each point finishes, and in the end all of them in grid order."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from bssdsl.errors import InputError
from bssdsl.files import atomic_path
from bssdsl.report.cells import csv_line
from bssdsl.study.records import StudyPoint


class SweepCsvWriter:
    def __init__(self, params: list[str], figures: list[str], *, refining: bool) -> None:
        self._params = params
        self._columns = ["status", *figures, "currency", "expectations_passed", "reason"]
        self._columns += ["refined"] * refining + ["warnings"]

    def lines(self, points: Iterable[StudyPoint], refined: StudyPoint | None = None) -> Iterator[str]:
        names = (f"param.{name}" if name in self._columns else name for name in self._params)
        last = [self._line(refined, refined=True)] if refined else []
        return chain([csv_line([*names, *self._columns])], map(self._line, points), last)

    def write(self, path: Path, points: Iterable[StudyPoint], refined: StudyPoint | None = None) -> None:
        with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            file.writelines(self.lines(points, refined))

    def append(self, path: Path, point: StudyPoint) -> None:
        try:
            with path.open("a", encoding="utf-8", newline="") as file:
                file.write(self._line(point))
        except OSError as error:
            hint = "close it in other programs and run the sweep again; the solved points are kept"
            raise InputError(f"cannot write {path}: {error.strerror or error}", hint) from None

    def _line(self, point: StudyPoint, refined: bool = False) -> str:
        cells = point.flat() | {"refined": refined}
        return csv_line([*(point.params[name] for name in self._params), *map(cells.get, self._columns)])
