"""Keeps the schedules of later project years in a temporary file, so that memory does not grow with them."""

import io
import tempfile
import weakref
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.core.fields import Series
from bssdsl.core.schedule import Schedule
from bssdsl.series.axis import TimeAxis


class ScheduleArchive:
    """An anonymous file that schedules are added to. It is deleted with the last of them."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, schedule: Schedule) -> "StoredSchedule":
        offset = self._file.seek(0, io.SEEK_END)
        np.save(self._file, np.array(list(schedule.columns.values())))
        return StoredSchedule(self, offset, tuple(schedule.columns), replace(schedule.time))

    def read(self, offset: int) -> list[Series]:
        self._file.seek(offset)
        return list(np.load(self._file))


@dataclass(frozen=True)
class StoredSchedule:
    """One year's schedule in an archive. Like a `Schedule`, it has `time` and `columns`."""

    archive: ScheduleArchive
    offset: int
    names: tuple[str, ...]
    axis: TimeAxis

    @property
    def time(self) -> TimeAxis:
        return replace(self.axis)  # a copy, so that its calendar is not kept for every year

    @property
    def columns(self) -> dict[str, Series]:
        return dict(zip(self.names, self.archive.read(self.offset), strict=True))
