"""Sweeps on a real Dask cluster, which the test starts on this machine's loopback."""

import logging
import os
import shutil
import sys
import time
from functools import partial
from unittest.mock import Mock

import pytest

from bssdsl.errors import InputError
from bssdsl.study.store import SweepStore
from bssdsl.study.sweeps import SweepRun
from bssdsl.study.tasks import RunConfig
from bssdsl.study.workers import LostTask, start_workers
from tests.study.cases import local_cluster, written
from tests.study.test_sweeps import plants

distributed = pytest.importorskip("distributed")

# Its function kills the first worker that meets a size of 3 MWh, in the middle of that point.
PLUGIN = """
import os, pathlib
from bssdsl.plugin import Context, Plugin, Quantity, function

@function("trap.door")
def door(context: Context, size: Quantity) -> Quantity:
    "Nothing, but for the kill."
    mark = pathlib.Path({mark!r})
    if os.getpid() != {parent} and size.value == 3000 and not mark.exists():
        mark.touch()
        os.kill(os.getpid(), 9)
    return size * Quantity(0.0)

plugin = Plugin("trap", functions=[door])
"""


@pytest.fixture
def cluster(tmp_path):
    with local_cluster(tmp_path, workers=2) as started:
        yield started


def test_a_sweep_outlives_a_killed_worker_and_needs_no_shared_disk(cluster, tmp_path, monkeypatch):
    (folder := tmp_path / "only_here").mkdir()
    plants(
        folder, sizes="1 MWh, 2 MWh, 3 MWh, 4 MWh", more="asset more: load { power = trap.door(size) / h }"
    )
    written(folder, PLUGIN.format(mark=str(tmp_path / "killed"), parent=os.getpid()), "trap.py")
    monkeypatch.chdir(tmp_path)
    sweep = SweepRun(RunConfig.of("only_here/site.bss", plugins=["only_here/trap.py"]))
    for path in sweep.files():
        sweep.spec.files.read(path)
    shutil.rmtree(folder)
    with SweepStore(None) as store, start_workers(None, cluster.scheduler_address, pytest.fail) as workers:
        sweep.run(store, workers)
        nets = [point.figures["net"] for point in sweep.points(store)]
    assert (tmp_path / "killed").exists()
    assert nets == pytest.approx([0, 10, 20, 30, 0, 30, 60, 90])


def test_without_dask_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'checkout of bssdsl, run: pip install "\.\[dask\]"'):
        start_workers(None, "", print)


def test_giving_up_on_a_lost_scheduler_logs_no_traceback(monkeypatch):
    log, seen = logging.getLogger("distributed.client"), []
    client = Mock(nthreads=lambda: {"worker": 1}, close=lambda: log.error("gone", exc_info=OSError()))
    monkeypatch.setattr(distributed, "Client", Mock(return_value=client))
    monkeypatch.setattr(distributed, "as_completed", Mock())
    monkeypatch.setattr(log, "callHandlers", lambda record: seen.append(record.msg))
    with start_workers(None, "tcp://127.0.0.1:1", pytest.fail):
        pass
    log.error("later")
    assert seen == ["later"]


def test_only_the_task_that_kills_its_workers_is_lost(tmp_path):
    with (
        local_cluster(tmp_path, workers=1) as cluster,
        start_workers(None, cluster.scheduler_address, pytest.fail) as workers,
    ):
        workers.submit("deadly", partial(os._exit, 1))
        workers.submit("innocent", partial(time.sleep, 0.2))
        assert dict(workers.next() for _ in range(2)) == {"deadly": LostTask(), "innocent": None}
