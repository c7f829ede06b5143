import os
import subprocess
import sys
from functools import partial

import pytest

from bssdsl.errors import InputError
from bssdsl.study.workers import LostTask, ProcessExecutor, start_workers

DIES_ONCE = "7 if __import__('os').path.exists(flag) else (open(flag, 'w'), __import__('os')._exit(1))"


def test_a_dead_process_costs_only_the_task_that_keeps_killing_it(tmp_path):
    tasks = {
        "always": partial(os._exit, 1),
        "once": partial(eval, DIES_ONCE, {"flag": str(tmp_path / "flag")}),
        "never": partial(pow, 2, 5),
    }
    with ProcessExecutor(2) as pool:
        for tag, task in tasks.items():
            pool.submit(tag, task)
        assert dict(pool.next() for _ in tasks) == {"always": LostTask(), "once": 7, "never": 32}


def test_a_free_process_takes_its_own_group_first_and_then_any():
    with ProcessExecutor(1) as pool:
        for tag, group in (("other", 1), ("own", 0)):
            pool.submit(tag, os.getpid, group)
        assert [pool.next()[0] for _ in range(2)] == ["own", "other"]


def test_busy_workers_end_when_their_parent_is_killed():
    script = (
        "import functools, os, time; from bssdsl.study.workers import ProcessExecutor;"
        "pool = ProcessExecutor(1);"
        "pool.submit(0, os.getpid); pool.submit(1, functools.partial(time.sleep, 60));"
        "print(pool.next()[1], flush=True); pool.next()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        assert int(parent.stdout.readline()) != parent.pid
        parent.kill()
        # The worker holds this pipe too, so it closes only when both are gone.
        assert parent.communicate(timeout=30)[0] == b""


@pytest.mark.parametrize(("jobs", "scheduler"), [(0, None), (2, " ")])
def test_flags_that_make_no_sense_are_refused_before_anything_starts(jobs, scheduler):
    with pytest.raises(InputError, match="--jobs"):
        start_workers(jobs, scheduler, print)
