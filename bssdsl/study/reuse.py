"""What a study keeps of its solves, so that it need not make them again."""

import io
import tempfile
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from bssdsl.api import solve_spec
from bssdsl.core.fingerprint import fingerprint
from bssdsl.spec import Spec
from bssdsl.spec.later_years import YearsReview
from bssdsl.study.records import StudyPoint, failed_point, point_of
from bssdsl.study.tasks import RunConfig, unpacked
from bssdsl.valuation.recording import NotRecorded, Replayer

_MAX_CACHE_BYTES = 2**30
_MAX_UNPACKED = 16


class PackedCache:
    """Packed solves, kept in an anonymous temporary file. It is emptied when it outgrows its limit."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._offsets: dict[str, tuple[int, int]] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._offsets

    def get_all(self, keys: Iterable[str]) -> tuple[bytes, ...]:
        """Return what is under `keys`, leaving out those that failed or were evicted."""
        return tuple(filter(None, map(self._get, keys)))

    def _get(self, key: str) -> bytes:
        start, size = self._offsets.get(key, (0, 0))
        self._file.seek(start)
        return self._file.read(size)

    def put(self, key: str, packed: bytes) -> None:
        if self._file.seek(0, io.SEEK_END) > _MAX_CACHE_BYTES:
            self._offsets.clear()
            self._file.truncate(self._file.seek(0))
        self._offsets[key] = self._file.tell(), len(packed)
        self._file.write(packed)

    def close(self) -> None:
        self._file.close()


class Recordings:
    """The recorded solves of a study, by the values of the params on which a schedule can depend."""

    def __init__(self, spec: Spec) -> None:
        self._operating = spec.dependencies.operating_params
        self.packed = PackedCache()
        self.reviews: dict[str, YearsReview] = {self.key({}): spec.review}
        self._unpacked = lru_cache(_MAX_UNPACKED)(lambda key: list(map(unpacked, self.packed.get_all([key]))))

    def key(self, overrides: Mapping[str, Any]) -> str:
        """Return a key that two points share if they differ only in costs, contracts or financing."""
        return fingerprint(*((name, overrides[name]) for name in sorted(self._operating & overrides.keys())))

    def replay(self, key: str, spec: Spec, config: RunConfig) -> StudyPoint | None:
        """Value a point on the solves that are recorded under its key. None if it needs others."""
        for recording in self._unpacked(key) if key in self.packed else ():
            try:
                options = config.options(spec, through=Replayer(recording, spec.costs_in))
                return point_of(solve_spec(spec, options))
            except NotRecorded:
                pass
            except Exception as error:  # as in a worker, a plugin's bug must not end the other points
                return failed_point(error)
        return None
