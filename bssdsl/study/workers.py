"""Executors for a study's tasks: in this process, on local processes, or on a Dask cluster.

The last two survive the death of a worker.
"""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
import warnings
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import Connection, wait
from typing import Any, TypeAlias, cast

from bssdsl.errors import InputError, SolveError, install_hint

Task: TypeAlias = Callable[[], Any]
"""A call that can be pickled, and that returns its failures rather than raising them."""

_MAX_ATTEMPTS = 2
_READY = "ready"
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class LostTask:
    """The outcome of a task whose worker died on every attempt."""

    reason: str = "its worker died each time it was tried, perhaps for lack of memory"


class TaskExecutor(AbstractContextManager["TaskExecutor"]):
    """Runs tasks, and returns their results in the order that they finish.

    Leaving its `with` block stops the workers, and abandons any unfinished tasks.
    """

    shares_cores = True
    """Whether other solves run beside each one, so that it should keep to one thread."""
    affinity_groups = 1
    """How many groups to split tasks into. A group stays on one worker where it can, for warm starts."""

    @abstractmethod
    def capacity(self) -> int:
        """Return how many tasks the caller should keep in flight."""

    @abstractmethod
    def submit(self, tag: Hashable, task: Task, group: int = 0) -> None:
        """Queue a task in an affinity group. `next` returns `tag` with its result."""

    @abstractmethod
    def next(self) -> tuple[Any, Any]:
        """Wait for any task to end, and return its tag and its result or `LostTask`."""


def start_workers(jobs: int | None, scheduler: str | None, warn: Callable[[str], None]) -> TaskExecutor:
    """Connect to the Dask cluster at `scheduler`, or else use `jobs` processes, by default one per core."""
    if scheduler is not None:
        if jobs is not None:
            raise InputError("--jobs and --scheduler do not go together", "the cluster has its own size")
        return DaskExecutor(scheduler, warn)
    if jobs is None:
        jobs = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}")
    return InProcessExecutor() if jobs == 1 else ProcessExecutor(jobs)


class InProcessExecutor(TaskExecutor):
    """Runs each task in this process, when its result is asked for."""

    shares_cores = False

    def __init__(self) -> None:
        self._queue: deque[tuple[Hashable, Task]] = deque()

    def capacity(self) -> int:
        return 1

    def submit(self, tag: Hashable, task: Task, group: int = 0) -> None:
        self._queue.append((tag, task))

    def next(self) -> tuple[Any, Any]:
        tag, task = self._queue.popleft()
        return tag, task()

    def __exit__(self, *_: object) -> None:
        self._queue.clear()


@dataclass(eq=False)
class _QueuedTask:
    tag: Hashable
    task: Task
    group: int
    attempts: int = 0


class ProcessExecutor(TaskExecutor):
    """A process pool that gives each process one task at a time, and retries a task whose process dies.

    The standard library's pools cannot say which task a dead process ran, and abandon all the others.
    """

    def __init__(self, size: int) -> None:
        self._size = self.affinity_groups = size
        self._group_of: dict[Connection, int] = {}
        self._queue: deque[_QueuedTask] = deque()
        self._processes: dict[Connection, multiprocessing.process.BaseProcess] = {}
        self._starting: set[Connection] = set()
        self._running: dict[Connection, _QueuedTask] = {}
        self._failed_starts = 0

    def capacity(self) -> int:
        return 2 * self._size  # one queued for each process, so that none idles while a task is prepared

    def submit(self, tag: Hashable, task: Task, group: int = 0) -> None:
        self._queue.append(_QueuedTask(tag, task, group))
        self._send_queued()

    def next(self) -> tuple[Any, Any]:
        while True:
            self._send_queued()
            pipe = cast(Connection, wait([*self._running, *self._starting])[0])
            try:
                message = pipe.recv()
            except (EOFError, OSError):
                if job := self._handle_death(pipe):
                    return job.tag, LostTask()
                continue
            if pipe in self._starting:
                self._starting.remove(pipe)
                self._failed_starts = 0
                continue
            job = self._running.pop(pipe)
            self._send_queued()
            return job.tag, message

    def __exit__(self, *_: object) -> None:
        for pipe in list(self._processes):
            self._stop(pipe)

    def _send_queued(self) -> None:
        """Give each idle process a task, if possible of its own group, and start processes for the rest."""
        for pipe in [pipe for pipe in self._processes if pipe not in {*self._running, *self._starting}]:
            if not self._queue:
                break
            job = next((job for job in self._queue if job.group == self._group_of[pipe]), self._queue[0])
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
        self._group_of[ours] = min(set(range(self.affinity_groups)) - set(self._group_of.values()))
        self._starting.add(ours)

    def _handle_death(self, pipe: Connection) -> _QueuedTask | None:
        """Remove a dead process and queue its task again. Return the task if it has no attempt left."""
        job = self._running.get(pipe)
        self._stop(pipe)
        if job is None:
            self._failed_starts += 1
            if self._failed_starts > self._size:
                raise SolveError(
                    "the worker processes do not start",
                    'use one job; in a script, start the study under `if __name__ == "__main__":`',
                )
            return None
        job.attempts += 1
        if job.attempts == _MAX_ATTEMPTS:
            return job
        self._queue.appendleft(job)
        return None

    def _stop(self, pipe: Connection) -> None:
        self._starting.discard(pipe)
        self._running.pop(pipe, None)
        del self._group_of[pipe]
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        process.close()
        pipe.close()


def _serve(pipe: Connection) -> None:
    """Run the tasks that arrive on the pipe, and send back their results: a worker's main loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        pipe.send(_READY)
        while True:
            pipe.send(pipe.recv()())
    except (EOFError, ConnectionError):
        return


def _exit_with_parent() -> None:
    """Exit when the parent does, even in the middle of a solve and however the parent was killed."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


class DaskExecutor(TaskExecutor):
    """Runs tasks on a Dask cluster. Each carries all that it reads, so workers need no shared disk.

    When a worker dies, Dask moves its tasks to another but counts the death against all of them, and in the
    end gives up on each. So a task that Dask gives up on is retried in isolation, with no other running. It
    is lost only if it fails then too.
    """

    def __init__(self, address: str, warn: Callable[[str], None]) -> None:
        try:
            self._dask = import_module("distributed")  # optional, and slow to import
        except ImportError:
            raise InputError("--scheduler needs Dask", install_hint("dask")) from None
        if not address.strip():
            raise InputError("--scheduler needs an address", "write it like tcp://127.0.0.1:8786")
        self._address = address
        self._running: dict[Any, tuple[Hashable, Task]] = {}
        self._to_retry: deque[tuple[Hashable, Task]] = deque()
        self._queue: deque[tuple[Hashable, Task]] = deque()
        self._isolated = False
        try:
            self._client = self._dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address}: {error}",
                "give the address that `dask scheduler` prints, like tcp://127.0.0.1:8786",
            ) from None
        self._finished = self._dask.as_completed(loop=self._client.loop)
        if not self._thread_count():
            warn(f"the cluster at {address} has no workers yet; waiting for one")

    def capacity(self) -> int:
        return 2 * max(1, self._thread_count())

    def submit(self, tag: Hashable, task: Task, group: int = 0) -> None:
        self._queue.append((tag, task))
        self._send_queued()

    def _send_queued(self) -> None:
        """Start a retry once nothing else runs. Other tasks wait until all retries are done."""
        if self._to_retry and not self._running:
            self._isolated = True
            self._send(*self._to_retry.popleft())
        while self._queue and not (self._to_retry or self._isolated):
            self._send(*self._queue.popleft())

    def _send(self, tag: Hashable, task: Task) -> None:
        try:
            with warnings.catch_warnings():
                # Dask would have us scatter the data first, but scattered data dies with its worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(_run_pickled, pickle.dumps(task), pure=False)
        except Exception as error:  # Dask raises a bare Exception once its scheduler is gone
            raise self._scheduler_lost() from error
        self._running[future] = tag, task
        self._finished.add(future)

    def next(self) -> tuple[Any, Any]:
        while True:
            self._send_queued()
            future = next(self._finished)
            tag, task = self._running.pop(future)
            was_isolated, self._isolated = self._isolated, False
            outcome = self._outcome(future)
            if was_isolated or not isinstance(outcome, LostTask):
                return tag, outcome
            self._to_retry.append((tag, task))

    def _outcome(self, future: Any) -> Any:
        try:
            return future.result()
        except self._dask.KilledWorker:
            return LostTask()
        except (CancelledError, OSError) as error:
            raise self._scheduler_lost() from error
        except Exception as error:
            raise SolveError(
                f"the cluster cannot run the solves: {error}",
                "install the same release of bssdsl, and of its plugins, on the scheduler and every worker",
            ) from error
        finally:
            future.release()

    def __exit__(self, *_: object) -> None:
        # A client that is still calling a dead scheduler logs a traceback as it gives up.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled = was_disabled

    def _thread_count(self) -> int:
        try:
            return int(sum(self._client.nthreads().values()))
        except (OSError, RuntimeError, AttributeError, CancelledError) as error:
            raise self._scheduler_lost() from error

    def _scheduler_lost(self) -> SolveError:
        return SolveError(
            f"lost the Dask scheduler at {self._address}", "run the same command again when it is back"
        )


def _run_pickled(pickled: bytes) -> Any:
    """Unpickle a task and run it. It travels as bytes so that Dask does not search it for its own keys."""
    return pickle.loads(pickled)()
