"""Workers on a Dask cluster. Each task carries all that it reads, so they need no shared disk."""

import logging
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError
from typing import Any

from bssdsl.errors import InputError, SolveError, install_hint
from bssdsl.study.workers import LostTask, Task, TaskExecutor

try:
    import distributed
except ImportError:
    raise InputError("--scheduler needs Dask", install_hint("dask")) from None

_CONNECT_SECONDS = 10


class DaskExecutor(TaskExecutor):
    """Dask moves a dead worker's tasks to another, but blames them all, and in the end gives up on each.

    So a task that it gives up on is run again with no other under way. Only if it fails then is it lost.
    """

    def __init__(self, address: str, warn: Callable[[str], None]) -> None:
        if not address.strip():
            raise InputError("--scheduler needs an address", "write it like tcp://127.0.0.1:8786")
        self._address = address
        self._running: dict[Any, tuple[Hashable, Task]] = {}
        self._suspects: deque[tuple[Hashable, Task]] = deque()
        self._held_back: deque[tuple[Hashable, Task]] = deque()
        self._on_trial = False
        dask: Any = distributed
        try:
            self._client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address}: {error}",
                "give the address that `dask scheduler` prints, like tcp://127.0.0.1:8786",
            ) from None
        self._finished = dask.as_completed(loop=self._client.loop)
        if not self._threads():
            warn(f"the cluster at {address} has no workers yet; waiting for one")

    def capacity(self) -> int:
        return 2 * max(1, self._threads())

    def submit(self, tag: Hashable, task: Task, lane: int = 0) -> None:
        self._held_back.append((tag, task))
        self._hand_out()

    def _hand_out(self) -> None:
        if self._suspects and not self._running:
            self._on_trial = True
            self._send(*self._suspects.popleft())
        while self._held_back and not (self._suspects or self._on_trial):
            self._send(*self._held_back.popleft())

    def _send(self, tag: Hashable, task: Task) -> None:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # data on a worker dies with it
                future = self._client.submit(_run, pickle.dumps(task), pure=False)
        except Exception as error:  # Dask raises a bare Exception once its scheduler is gone
            raise self._gone() from error
        self._running[future] = tag, task
        self._finished.add(future)

    def next(self) -> tuple[Any, Any]:
        while True:
            self._hand_out()
            future = next(self._finished)
            tag, task = self._running.pop(future)
            was_alone, self._on_trial = self._on_trial, False
            outcome = self._outcome(future)
            if was_alone or not isinstance(outcome, LostTask):
                return tag, outcome
            self._suspects.append((tag, task))

    def _outcome(self, future: Any) -> Any:
        try:
            return future.result()
        except distributed.KilledWorker:
            return LostTask()
        except (CancelledError, OSError) as error:
            raise self._gone() from error
        except Exception as error:
            raise SolveError(
                f"the cluster cannot run the solves: {error}",
                "install the same release of bssdsl, and of its plugins, on the scheduler and every worker",
            ) from error
        finally:
            future.release()

    def close(self) -> None:
        # A client that is still calling a dead scheduler logs a traceback as it gives up.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled = was_disabled

    def _threads(self) -> int:
        try:
            return int(sum(self._client.nthreads().values()))
        except (OSError, RuntimeError, AttributeError, CancelledError) as error:
            raise self._gone() from error

    def _gone(self) -> SolveError:
        return SolveError(
            f"lost the Dask scheduler at {self._address}", "run the same command again when it is back"
        )


def _run(pickled: bytes) -> Any:
    """Only a worker opens the task, so Dask never looks inside it for keys of its own."""
    return pickle.loads(pickled)()
