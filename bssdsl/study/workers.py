"""Where a study's solves run: in this process, or on local processes that may die."""

import multiprocessing
import os
import signal
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, Self, TypeAlias, cast

from bssdsl.errors import InputError, SolveError

Task: TypeAlias = Callable[[], Any]
"""Must pickle, and must return its failures rather than raise them."""

_ATTEMPTS = 2
_READY = "ready"


@dataclass(frozen=True)
class LostTask:
    """Stands in for the result of a task that kept taking its worker down."""

    reason: str = "its worker died each time it was tried, perhaps for lack of memory"


class TaskExecutor(ABC):
    shares_cores = True
    """Whether other solves run beside each one, so that it should keep to one thread."""
    lanes = 1
    """Tasks of one lane go to one worker where they can, so that each starts from the solve before it."""

    @abstractmethod
    def capacity(self) -> int:
        """How many tasks to keep under way."""

    @abstractmethod
    def submit(self, tag: Hashable, task: Task, lane: int = 0) -> None: ...

    @abstractmethod
    def next(self) -> tuple[Any, Any]:
        """Wait for any task to end, and return its tag and its result or `LostTask`."""

    @abstractmethod
    def close(self) -> None:
        """Give up whatever is still under way."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def start_workers(jobs: int | None, scheduler: str | None, warn: Callable[[str], None]) -> TaskExecutor:
    """A Dask cluster if `scheduler` is given, else `jobs` local processes, by default one a core."""
    if scheduler is not None:
        if jobs is not None:
            raise InputError("--jobs and --scheduler do not go together", "the cluster has its own size")
        from bssdsl.study.cluster import DaskExecutor

        return DaskExecutor(scheduler, warn)
    if jobs is None:
        jobs = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}")
    return InProcessExecutor() if jobs == 1 else ProcessExecutor(jobs)


class InProcessExecutor(TaskExecutor):
    shares_cores = False

    def __init__(self) -> None:
        self._queue: deque[tuple[Hashable, Task]] = deque()

    def capacity(self) -> int:
        return 1

    def submit(self, tag: Hashable, task: Task, lane: int = 0) -> None:
        self._queue.append((tag, task))

    def next(self) -> tuple[Any, Any]:
        tag, task = self._queue.popleft()
        return tag, task()

    def close(self) -> None:
        self._queue.clear()


@dataclass(eq=False)
class _QueuedTask:
    tag: Hashable
    task: Task
    lane: int
    attempts: int = 0


class ProcessExecutor(TaskExecutor):
    """One task at a time to each process, so that a death is charged to the one task that it ran.

    The standard library's pools cannot say which task that was, and give up all the others.
    """

    def __init__(self, size: int) -> None:
        self._size = self.lanes = size
        self._lane_of: dict[Connection, int] = {}
        self._queue: deque[_QueuedTask] = deque()
        self._processes: dict[Connection, multiprocessing.process.BaseProcess] = {}
        self._starting: set[Connection] = set()
        self._running: dict[Connection, _QueuedTask] = {}
        self._false_starts = 0

    def capacity(self) -> int:
        return 2 * self._size  # one waits in each lane, so that no process idles while the next is prepared

    def submit(self, tag: Hashable, task: Task, lane: int = 0) -> None:
        self._queue.append(_QueuedTask(tag, task, lane))
        self._hand_out()

    def next(self) -> tuple[Any, Any]:
        while True:
            self._hand_out()
            pipe = cast(Connection, wait([*self._running, *self._starting])[0])
            try:
                message = pipe.recv()
            except (EOFError, OSError):
                if job := self._bury(pipe):
                    return job.tag, LostTask()
                continue
            if pipe in self._starting:
                self._starting.remove(pipe)
                self._false_starts = 0
                continue
            job = self._running.pop(pipe)
            self._hand_out()
            return job.tag, message

    def close(self) -> None:
        for pipe in list(self._processes):
            self._stop(pipe)

    def _hand_out(self) -> None:
        for pipe in [pipe for pipe in self._processes if pipe not in {*self._running, *self._starting}]:
            if not self._queue:
                break
            job = next((job for job in self._queue if job.lane == self._lane_of[pipe]), self._queue[0])
            try:
                pipe.send(job.task)
            except OSError:
                self._stop(pipe)  # it died while idle, through no fault of the task
            else:
                self._queue.remove(job)
                self._running[pipe] = job
        while len(self._starting) < len(self._queue) and len(self._processes) < self._size:
            self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the solver's threads' locks
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
        theirs.close()
        self._processes[ours] = process
        self._lane_of[ours] = min(set(range(self.lanes)) - set(self._lane_of.values()))
        self._starting.add(ours)

    def _bury(self, pipe: Connection) -> _QueuedTask | None:
        """Clear a dead process away. Returns its job if that has had all its attempts."""
        job = self._running.get(pipe)
        self._stop(pipe)
        if job is None:
            self._false_starts += 1
            if self._false_starts > self._size:
                raise SolveError(
                    "the worker processes do not start",
                    'use one job; in a script, start the study under `if __name__ == "__main__":`',
                )
            return None
        job.attempts += 1
        if job.attempts == _ATTEMPTS:
            return job
        self._queue.appendleft(job)
        return None

    def _stop(self, pipe: Connection) -> None:
        self._starting.discard(pipe)
        self._running.pop(pipe, None)
        del self._lane_of[pipe]
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        process.close()
        pipe.close()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_follow_parent, daemon=True).start()
    try:
        pipe.send(_READY)
        while True:
            pipe.send(pipe.recv()())
    except (EOFError, ConnectionError):
        return


def _follow_parent() -> None:
    """End with the parent, even in the middle of a solve and however it was killed."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
