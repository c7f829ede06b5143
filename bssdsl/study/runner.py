"""Solves one spec at many values of its params, reading each file once and solving each baseline once."""

import io
import tempfile
import uuid
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from bssdsl.api import solve_spec
from bssdsl.core.filecache import FileCache
from bssdsl.errors import InputError
from bssdsl.result import Result
from bssdsl.spec import Spec
from bssdsl.study.records import Setting, StudyPoint, failed_point
from bssdsl.study.tasks import (
    BaselineNotShared,
    RunConfig,
    SolveTask,
    baseline_sites,
    packed_baseline,
    with_baselines,
)
from bssdsl.study.workers import LostTask, TaskExecutor

_MAX_CACHE_BYTES = 2**30


class PointRequest(NamedTuple):
    """A point to solve: the spec with these `overrides` of its params."""

    overrides: Mapping[str, Any]
    settings: dict[str, Setting]
    """The overrides as the point records them in its `params`."""
    stored: StudyPoint | None = None
    """The point from an earlier run of the same spec. It is reused if its input files are unchanged."""


class PointResponse(NamedTuple):
    """The point that answers a request. It is `reused` if the request's stored point was still valid."""

    request: PointRequest
    point: StudyPoint
    reused: bool = False


@dataclass(eq=False)
class _PendingTask:
    """A request's task until it finishes, with its files' hashes and the keys of the baselines it needs."""

    request: PointRequest
    task: SolveTask
    inputs: dict[str, str]
    baselines: list[str]
    group: int


class StudyRunner(AbstractContextManager["StudyRunner"]):
    """Turns requests into tasks for the workers, and shares solved baselines among them.

    Only a few requests are in flight at once, so memory does not grow with their number.
    """

    def __init__(self, config: RunConfig, files: FileCache, workers: TaskExecutor) -> None:
        self._config, self._files, self._workers = config, files, workers
        self._study_id = uuid.uuid4().hex
        self._baselines = _BaselineCache()
        self._solving_baselines: set[str] = set()
        self._waiting: list[_PendingTask] = []
        self._in_flight = 0
        self._group_load: Counter[int] = Counter()
        self.notes: list[str] = []

    def __exit__(self, *_: object) -> None:
        self._baselines.close()

    def solve_in_process(self, spec: Spec) -> Result:
        """Solve in this process, for a full result with its schedule. Later requests reuse its baselines."""
        options, sites = self._config.options(spec), baseline_sites(spec)
        for key, site in sites.items():
            try:
                self._store_baseline(key, packed_baseline(site, options))
            except BaselineNotShared as error:
                self._store_baseline(key, failed_point(error))
        return solve_spec(spec, with_baselines(options, self._baselines.get_all(sites)))

    def solve(self, *groups: Iterable[PointRequest]) -> Iterator[PointResponse]:
        """Solve the requests, and yield the responses as they finish. A failure is a point with a reason.

        Each of `groups` is an affinity group. Its requests should be alike, because each may be warm-started
        from the one before.
        """
        remaining = dict(enumerate(map(iter, groups)))
        while remaining:
            group = min(remaining, key=self._group_load.__getitem__)
            if (request := next(remaining[group], None)) is None:
                del remaining[group]
                continue
            if immediate := self._accept(request, group):
                yield immediate
                continue
            capacity = self._workers.capacity()
            while max(self._in_flight, len(self._waiting)) >= capacity:
                yield from self._collect()
        while self._in_flight:
            yield from self._collect()

    def _accept(self, request: PointRequest, group: int) -> PointResponse | None:
        """Queue the request and its missing baselines, or answer at once if it is invalid or stored."""
        try:
            spec = self._config.load(self._files, request.overrides)
        except InputError as error:
            return PointResponse(request, replace(failed_point(error), params=request.settings))
        inputs, stored = spec.inputs, request.stored
        # Any other failure is tried again: it may come from the machine's memory, licence or packages.
        reproducible = stored and (stored.solved or stored.status == "infeasible")
        if stored and reproducible and _data_hashes(stored.inputs) == _data_hashes(inputs):
            return PointResponse(request, replace(stored, inputs=inputs), reused=True)
        contents = {path: self._files.read(Path(path)) for path in inputs}
        threads = 1 if self._workers.shares_cores else None
        task = SolveTask(self._config, request.overrides, self._study_id, contents, threads)
        baselines = list(baseline_sites(spec))
        for key in baselines:
            if key not in self._baselines and key not in self._solving_baselines:
                self._solving_baselines.add(key)
                self._submit(key, replace(task, baseline_key=key), group)
        self._waiting.append(_PendingTask(request, task, inputs, baselines, group))
        self._group_load[group] += 1
        self._submit_ready()
        return None

    def _submit_ready(self) -> None:
        """Submit the tasks that no longer wait for a baseline. If one failed, the task solves it itself."""
        ready = [each for each in self._waiting if self._solving_baselines.isdisjoint(each.baselines)]
        for pending in ready:
            self._waiting.remove(pending)
            baselines = self._baselines.get_all(pending.baselines)
            self._submit(pending, replace(pending.task, baselines=baselines), pending.group)

    def _submit(self, tag: _PendingTask | str, task: SolveTask, group: int) -> None:
        self._workers.submit(tag, task, group)
        self._in_flight += 1

    def _collect(self) -> Iterator[PointResponse]:
        """Wait for one task. Yield its response if it is a point, and store it if it is a baseline."""
        tag, outcome = self._workers.next()
        self._in_flight -= 1
        if isinstance(tag, _PendingTask):
            self._group_load[tag.group] -= 1
            if isinstance(outcome, LostTask):
                outcome = StudyPoint({}, "failed", reason=outcome.reason)
            yield PointResponse(tag.request, replace(outcome, params=tag.request.settings, inputs=tag.inputs))
        else:
            self._solving_baselines.remove(tag)
            self._store_baseline(tag, outcome)
            self._submit_ready()

    def _store_baseline(self, key: str, outcome: bytes | StudyPoint | LostTask) -> None:
        self._baselines.put(key, outcome if isinstance(outcome, bytes) else b"")
        if not isinstance(outcome, bytes) and not self.notes:
            self.notes.append(
                f"A baseline could not be shared, so each point solved its own: {outcome.reason}."
            )


def _data_hashes(inputs: Mapping[str, str]) -> list[str]:
    """Return the hashes of all input files except the spec, which comes first."""
    return [*inputs.values()][1:]


class _BaselineCache:
    """Packed baselines, kept in an anonymous temporary file. It is emptied when it outgrows its limit."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._offsets: dict[str, tuple[int, int]] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._offsets

    def get_all(self, keys: Iterable[str]) -> tuple[bytes, ...]:
        """Return the baselines under `keys`, leaving out those that failed or were evicted."""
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
