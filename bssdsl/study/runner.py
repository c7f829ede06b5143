"""Solves one spec at many values of its params. Each file is read once, and each baseline solved once."""

import io
import tempfile
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from bssdsl.api import solve_spec
from bssdsl.core.filecache import FileCache
from bssdsl.errors import InputError
from bssdsl.result import Result
from bssdsl.spec import Spec
from bssdsl.study.records import Setting, StudyPoint, failure
from bssdsl.study.tasks import (
    BaselineNotShared,
    RunConfig,
    SolveTask,
    baseline_sites,
    packed_baseline,
    with_baselines,
)
from bssdsl.study.workers import LostTask, TaskExecutor

_SHELF_BYTES = 2**30


class PointRequest(NamedTuple):
    changes: Mapping[str, Any]
    settings: dict[str, Setting]
    """The changes as the point should show them."""
    earlier: StudyPoint | None = None
    """An answer for the same spec, which stands if the other files that it read are the same."""


class PointResponse(NamedTuple):
    request: PointRequest
    point: StudyPoint
    reused: bool = False


@dataclass(eq=False)
class _PendingTask:
    request: PointRequest
    errand: SolveTask
    inputs: dict[str, str]
    baselines: list[str]
    lane: int


class StudyRunner:
    """Keeps only a few requests in hand, so memory does not grow with their number."""

    def __init__(self, recipe: RunConfig, files: FileCache, workers: TaskExecutor) -> None:
        self._recipe, self._files, self._workers = recipe, files, workers
        self._study = uuid.uuid4().hex
        self._shelf = _BaselineCache()
        self._solving: set[str] = set()
        self._waiting: list[_PendingTask] = []
        self._under_way = 0
        self._in_lane: Counter[int] = Counter()
        self.notes: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._shelf.close()

    def solve_here(self, spec: Spec) -> Result:
        """The whole result, with its schedule. Later requests share its baselines."""
        options, sites = self._recipe.options(spec), baseline_sites(spec)
        for key, site in sites.items():
            try:
                self._keep_baseline(key, packed_baseline(site, options))
            except BaselineNotShared as error:
                self._keep_baseline(key, failure(error))
        return solve_spec(spec, with_baselines(options, self._shelf.get_all(sites)))

    def answer(self, *lanes: Iterable[PointRequest]) -> Iterator[PointResponse]:
        """In the order that they finish. A failure is a point with a reason.

        Requests in one of the `lanes` should be alike, as each starts from the solve before it.
        """
        left = dict(enumerate(map(iter, lanes)))
        while left:
            lane = min(left, key=self._in_lane.__getitem__)
            if (request := next(left[lane], None)) is None:
                del left[lane]
                continue
            if at_once := self._accept(request, lane):
                yield at_once
                continue
            capacity = self._workers.capacity()
            while max(self._under_way, len(self._waiting)) >= capacity:
                yield from self._collect()
        while self._under_way:
            yield from self._collect()

    def _accept(self, request: PointRequest, lane: int) -> PointResponse | None:
        try:
            spec = self._recipe.load(self._files, request.changes)
        except InputError as error:
            return PointResponse(request, replace(failure(error), params=request.settings))
        inputs, earlier = spec.inputs, request.earlier
        # Other failures may lie with the machine: its memory, its licence, what is installed.
        lasting = earlier and (earlier.solved or earlier.status == "infeasible")
        if earlier and lasting and _beside_the_spec(earlier.inputs) == _beside_the_spec(inputs):
            return PointResponse(request, replace(earlier, inputs=inputs), reused=True)
        contents = {path: self._files.read(Path(path)) for path in inputs}
        threads = 1 if self._workers.shares_cores else None
        errand = SolveTask(self._recipe, request.changes, self._study, contents, threads)
        baselines = list(baseline_sites(spec))
        for key in baselines:
            if key not in self._shelf and key not in self._solving:
                self._solving.add(key)
                self._submit(key, replace(errand, reference=key), lane)
        self._waiting.append(_PendingTask(request, errand, inputs, baselines, lane))
        self._in_lane[lane] += 1
        self._release()
        return None

    def _release(self) -> None:
        """Send off the points whose baselines are in. One that lacks a baseline solves it itself."""
        for ticket in [ticket for ticket in self._waiting if self._solving.isdisjoint(ticket.baselines)]:
            self._waiting.remove(ticket)
            baselines = self._shelf.get_all(ticket.baselines)
            self._submit(ticket, replace(ticket.errand, baselines=baselines), ticket.lane)

    def _submit(self, tag: _PendingTask | str, errand: SolveTask, lane: int) -> None:
        self._workers.submit(tag, errand, lane)
        self._under_way += 1

    def _collect(self) -> Iterator[PointResponse]:
        tag, outcome = self._workers.next()
        self._under_way -= 1
        if isinstance(tag, _PendingTask):
            self._in_lane[tag.lane] -= 1
            point = (
                StudyPoint({}, "failed", reason=outcome.reason) if isinstance(outcome, LostTask) else outcome
            )
            yield PointResponse(tag.request, replace(point, params=tag.request.settings, inputs=tag.inputs))
        else:
            self._solving.remove(tag)
            self._keep_baseline(tag, outcome)
            self._release()

    def _keep_baseline(self, key: str, outcome: bytes | StudyPoint | LostTask) -> None:
        self._shelf.put(key, outcome if isinstance(outcome, bytes) else b"")
        if not isinstance(outcome, bytes) and not self.notes:
            self.notes.append(
                f"A baseline could not be shared, so each point solved its own: {outcome.reason}."
            )


def _beside_the_spec(inputs: Mapping[str, str]) -> list[str]:
    """The hashes of all files but the spec, which is read first."""
    return [*inputs.values()][1:]


class _BaselineCache:
    """Solved baselines, in a nameless file that goes with the process. When full it starts afresh."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._places: dict[str, tuple[int, int]] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._places

    def get_all(self, keys: Iterable[str]) -> tuple[bytes, ...]:
        """Less those that failed or were dropped."""
        return tuple(filter(None, map(self._get, keys)))

    def _get(self, key: str) -> bytes:
        start, size = self._places.get(key, (0, 0))
        self._file.seek(start)
        return self._file.read(size)

    def put(self, key: str, packed: bytes) -> None:
        if self._file.seek(0, io.SEEK_END) > _SHELF_BYTES:
            self._places.clear()
            self._file.truncate(self._file.seek(0))
        self._places[key] = self._file.tell(), len(packed)
        self._file.write(packed)

    def close(self) -> None:
        self._file.close()
