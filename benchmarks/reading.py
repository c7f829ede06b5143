"""CPU time and peak memory of reading synthetic files of 1 and 10 years, beside pandas on the same file.

Run `python benchmarks/reading.py`; with `--largest`, also 30 years of 5-minute steps.
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from datetime import datetime
from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd

from bssdsl.core.filecache import FileCache
from bssdsl.core.functions import Context
from bssdsl.series.axis import TimeAxis
from bssdsl.series.samples import SAMPLES
from bssdsl.spec.functions.series import series

ZONE = "Europe/Berlin"


def written(axis: TimeAxis, *, local: bool) -> bytes:
    """ISO times in UTC; or local clock times with the day first, semicolons and decimal commas."""
    times = np.datetime_as_string(axis.local if local else axis.starts.astype("datetime64[s]")).tolist()
    pairs = zip(times, map(str, SAMPLES["intraday"].on(axis).tolist()), strict=True)
    if local:
        rows = (f"{t[8:10]}.{t[5:7]}.{t[:4]} {t[11:16]};{price.replace('.', ',')}\n" for t, price in pairs)
        return ("time;price\n" + "".join(rows)).encode()
    return ("time,price\n" + "".join(f"{t}Z,{price}\n" for t, price in pairs)).encode()


def ours(data: bytes, axis: TimeAxis) -> None:
    series.call(Context(lambda: axis, FileCache({"f.csv": data})), Path("f.csv"))


def with_pandas(data: bytes, *, local: bool) -> None:
    """Told the whole layout, and checking nothing."""
    frame = pd.read_csv(BytesIO(data), sep=";" if local else ",", decimal="," if local else ".")
    times = pd.DatetimeIndex(pd.to_datetime(frame["time"], format="%d.%m.%Y %H:%M" if local else "ISO8601"))
    if local:
        times.tz_localize(ZONE, ambiguous="infer")


def cpu_seconds(work: Callable[[], None], repeats: int) -> float:
    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def peak_megabytes(work: Callable[[], None]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    print("| Layout | Years | Rows | CPU ms | µs a row | Peak MB | Time over pandas' |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for local in (False, True):
        for years, minutes in [(1, 15), (10, 15)] + [(30, 5)] * ("--largest" in sys.argv and not local):
            axis = TimeAxis.between(datetime(2001, 1, 1), datetime(2001 + years, 1, 1), minutes / 60, ZONE)
            data, repeats = written(axis, local=local), 1 if years > 10 else 3
            work = partial(ours, data, axis)
            seconds = cpu_seconds(work, repeats)
            ratio = seconds / cpu_seconds(partial(with_pandas, data, local=local), repeats)
            print(
                f"| {'local' if local else 'ISO'} | {years} | {axis.steps:,} | {seconds * 1e3:,.0f} "
                f"| {seconds * 1e6 / axis.steps:.1f} | {peak_megabytes(work):,.0f} | {ratio:.1f} |"
            )


if __name__ == "__main__":
    main()
