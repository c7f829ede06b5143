"""Solves one spec at many values of its params, reading each file once and repeating no solve."""

import uuid
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from bssdsl.errors import InputError
from bssdsl.result import Result
from bssdsl.spec import Spec
from bssdsl.study.records import Setting, StudyPoint, failed_point
from bssdsl.study.reuse import PackedCache, Recordings
from bssdsl.study.tasks import (
    NotShareable,
    RecordedPoint,
    RunConfig,
    SolveTask,
    baseline_sites,
    packed_baseline,
    solve_and_record,
    with_baselines,
)
from bssdsl.study.workers import LostTask, TaskExecutor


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
    recording_key: str | None


class StudyRunner(AbstractContextManager["StudyRunner"]):
    """Turns requests into tasks for the workers, and shares solved baselines among them.

    A request that differs from a solved one only in money is valued here, on that one's recorded solves.
    Those of `solve_in_process` are always recorded, and with `records` those of every request.
    Only a few tasks are in flight at once, so memory does not grow with their number.
    """

    def __init__(
        self, config: RunConfig, spec: Spec, workers: TaskExecutor, *, records: bool = False
    ) -> None:
        self._records = records
        self.config, self._files, self._workers = config, spec.files, workers
        self._study_id = uuid.uuid4().hex
        self._baselines, self._recordings = PackedCache(), Recordings(spec)
        self._solving_baselines: set[str] = set()
        self._waiting: list[_PendingTask] = []
        # Requests, each with its group, that wait for the recording under a key; and those that no longer do.
        self._following: dict[str, list[tuple[PointRequest, int]]] = {}
        self._released: deque[tuple[PointRequest, int]] = deque()
        self._in_flight = 0
        self._group_load: Counter[int] = Counter()
        self.notes: list[str] = []

    def __exit__(self, *_: object) -> None:
        self._baselines.close()
        self._recordings.packed.close()

    def solve_in_process(self, spec: Spec) -> Result:
        """Solve the spec as it is, for a full result with its schedule. Later requests reuse its solves."""
        options, sites = self.config.options(spec), baseline_sites(spec)
        for key, site in sites.items():
            try:
                self._store_baseline(key, packed_baseline(site, options))
            except NotShareable as error:
                self._store_baseline(key, failed_point(error))
        result, recording = solve_and_record(spec, with_baselines(options, self._baselines.get_all(sites)))
        self._recordings.packed.put(self._recordings.key({}), recording)
        return result

    def solve(self, *groups: Iterable[PointRequest]) -> Iterator[PointResponse]:
        """Solve the requests, and yield the responses as they finish. A failure is a point with a reason.

        Each of `groups` is an affinity group. Its requests should be alike, because each may be warm-started
        from the one before.
        """
        remaining, capacity = dict(enumerate(map(iter, groups))), self._workers.capacity()
        while remaining or self._released or self._in_flight:
            if max(self._in_flight, len(self._waiting)) >= capacity or not (remaining or self._released):
                yield from self._collect()
                capacity = self._workers.capacity()
                continue
            if remaining:  # before the released ones, so that the workers stay busy
                group = min(remaining, key=self._group_load.__getitem__)
                if (request := next(remaining[group], None)) is None:
                    del remaining[group]
                    continue
            else:
                request, group = self._released.popleft()
            if immediate := self._accept(request, group):
                yield immediate

    def _accept(self, request: PointRequest, group: int) -> PointResponse | None:
        """Answer at once if a request is invalid, stored or recorded. Otherwise queue it."""
        recordings, key = self._recordings, self._recordings.key(request.overrides)
        if key in self._following:
            self._following[key].append((request, group))
            return None
        try:
            spec = self.config.load(self._files, request.overrides, recordings.reviews.get(key))
        except InputError as error:
            return PointResponse(request, replace(failed_point(error), params=request.settings))
        inputs, stored = spec.inputs, request.stored
        if self._records:
            recordings.reviews[key] = spec.review
        # Any other failure is tried again: it may come from the machine's memory, licence or packages.
        reproducible = stored and (stored.solved or stored.status == "infeasible")
        if stored and reproducible and data_hashes(stored.inputs) == data_hashes(inputs):
            return PointResponse(request, replace(stored, inputs=inputs), reused=True)
        if point := recordings.replay(key, spec, self.config):
            return PointResponse(request, replace(point, params=request.settings, inputs=inputs))
        records = self._records and key not in recordings.packed
        if records:
            self._following[key] = []
        self._queue(request, spec, group, key if records else None)
        return None

    def _queue(self, request: PointRequest, spec: Spec, group: int, recording_key: str | None) -> None:
        """Queue a request's task, and those of its missing baselines."""
        contents = {path: self._files.read(Path(path)) for path in spec.inputs}
        threads = 1 if self._workers.shares_cores or self.config.reproducible else None
        task = SolveTask(self.config, request.overrides, self._study_id, contents, threads, spec.review)
        baselines = list(baseline_sites(spec))
        for key in baselines:
            if key not in self._baselines and key not in self._solving_baselines:
                self._solving_baselines.add(key)
                self._submit(key, replace(task, baseline_key=key), group)
        task = replace(task, records=recording_key is not None)
        self._waiting.append(_PendingTask(request, task, spec.inputs, baselines, group, recording_key))
        self._group_load[group] += 1
        self._submit_ready()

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
            outcome, recording = outcome if isinstance(outcome, RecordedPoint) else (outcome, b"")
            if tag.recording_key is not None:  # with an empty recording, each follower is solved itself
                self._recordings.packed.put(tag.recording_key, recording)
                self._released += self._following.pop(tag.recording_key)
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


def data_hashes(inputs: Mapping[str, str]) -> list[str]:
    """Return the hashes of all input files except the spec, which comes first."""
    return [*inputs.values()][1:]
