"""Resampling of values over intervals of any length onto the steps of a time axis."""

import numpy as np

from bssdsl.series.axis import Floats
from bssdsl.series.zones import Seconds


def time_average(starts: Seconds, values: Floats, edges: Seconds) -> Floats:
    """Return the time-weighted mean between consecutive `edges`. Each value holds until the next starts.

    `starts` is sorted and begins at or before the first edge. A step inside one interval gets that
    interval's value to the last bit, so that equal prices stay equal.
    """
    first_row = np.searchsorted(starts, edges[0])
    rows = slice(first_row, first_row + len(edges) - 1)
    if np.array_equal(starts[rows], edges[:-1]) and not (starts[rows.stop : rows.stop + 1] < edges[-1]).any():
        return values[rows]
    inner = starts[np.searchsorted(starts, edges[0], side="right") : np.searchsorted(starts, edges[-1])]
    cuts = np.sort(np.concatenate([edges, inner]), kind="stable")
    cuts = cuts[np.diff(cuts, prepend=cuts[0] - 1) > 0]
    held = values[np.searchsorted(starts, cuts[:-1], side="right") - 1]
    if len(cuts) == len(edges):
        return held
    first = np.searchsorted(cuts, edges)
    shares = np.diff(cuts) / np.repeat(np.diff(edges), np.diff(first))
    low, high = (extreme.reduceat(held, first[:-1]) for extreme in (np.minimum, np.maximum))
    return np.clip(np.add.reduceat(held * shares, first[:-1]), low, high)
