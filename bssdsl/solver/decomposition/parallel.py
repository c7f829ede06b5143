"""Runs solver calls in parallel. Threads suffice, because solvers release the global interpreter lock."""

import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from bssdsl.solver.backends.base import Backend

Task = TypeVar("Task")
Answer = TypeVar("Answer")

# Each call is prepared in Python under that lock, so more threads than this would only queue for it.
_MAX_THREADS = 8


def available_threads() -> int:
    """Return the default number of threads: one for each core that the process may use, up to a limit."""
    binding = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(binding or 1, _MAX_THREADS)


@dataclass(frozen=True)
class SolverThreads:
    """A back end, and the number of threads that may call it at once."""

    backend: Backend
    threads: int

    def map(self, work: Callable[[Task], Answer], tasks: Sequence[Task]) -> list[Answer]:
        """Run `work` on each task, and return the results in order.

        Unlike `ThreadPoolExecutor`, this does not wait for running calls after Ctrl-C.
        """
        if self.threads == 1 or len(tasks) < 2:
            return [work(task) for task in tasks]
        waiting = iter(range(len(tasks)))
        answers: dict[int, Answer] = {}
        failures: list[BaseException] = []

        def run() -> None:
            try:
                while not failures and (index := next(waiting, None)) is not None:
                    answers[index] = work(tasks[index])
            except BaseException as failure:
                failures.append(failure)

        workers = [threading.Thread(target=run, daemon=True) for _ in range(min(self.threads, len(tasks)))]
        try:
            for worker in workers:
                worker.start()
            for worker in workers:
                while worker.is_alive():
                    worker.join(0.1)
        except BaseException as interrupt:
            failures.append(interrupt)
            raise
        if failures:
            raise failures[0]
        return [answers[index] for index in range(len(tasks))]
