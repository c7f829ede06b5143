"""A site small enough to value by hand.

Its four hours come 2190 times a year. One cycle in them earns 100 EUR a MWh and a second 20, so a battery of
1 MWh earns 219,000 EUR a year for 10 years on the first alone, or 262,800 EUR for 5 years on both.
"""

import logging
from contextlib import contextmanager

import pytest

from bssdsl.study.sweeps import SweepRun
from bssdsl.study.tasks import RunConfig
from tests.helpers import battery, block, horizon, spot

PRICES = [0, 100, 0, 20]


def site(prices=PRICES, *, calendar=None, cycles=21_900, dispatch=None, finance=None, **fields):
    return (
        horizon(len(prices))
        + battery(**{"capex": "1_000_000 EUR"} | fields)
        + spot(prices)
        + (block("lifetime wear: throughput", cycles=cycles, calendar=calendar) if cycles else "")
        + block("dispatch", **dispatch or {})
        + block("finance", **finance or {})
    )


def annuity(rate, years):
    return (1 - (1 + rate) ** -years) / rate


def written(folder, text, name="site.bss"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def sweep_of(folder, points):
    """A sweep that has found these points, without solving. Their params are text."""
    text = site() + "".join(f'param {name} = "x"\n' for name in points[0].params)
    text += block("sweep", **dict.fromkeys(points[0].params, '["x", "y"]'))
    sweep = SweepRun(RunConfig.of(written(folder, text)))
    for point in points:
        sweep.progress.count(point)
    return sweep


@contextmanager
def local_cluster(folder, workers):
    """A Dask cluster on this machine's loopback. It gives up on a task at its first death, to save time."""
    distributed, dask = map(pytest.importorskip, ("distributed", "dask"))
    # By default a worker that takes 15 s to come back is closed for good, and the test would wait for ever.
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "600 s"}),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "allowed_failures": 0},
            local_directory=str(folder / "scratch"),
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster
