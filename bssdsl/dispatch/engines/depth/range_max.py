"""Maxima over many ranges of each row at once."""

import numpy as np

from bssdsl.solver.model.expression import Floats, Ints


class RangeMax:
    """For arrays of one shape. It keeps its table, as fresh memory would cost more than the work."""

    def __init__(self, rows: int, width: int) -> None:
        # Layer k holds the maxima of runs of 2^(k-1), and two such runs cover a range. Layer 0 is for none.
        self._table = np.full((width.bit_length() + 1, rows * width), -np.inf)
        layers = np.frexp(np.arange(width + 1.0))[1].astype(np.int64)
        self._first_run = layers * (rows * width)
        self._second_run = self._first_run + np.arange(width + 1) - ((1 << layers) >> 1)
        self._starts = width * np.arange(rows)[:, None]

    def __call__(self, values: Floats, lowest: Ints, highest: Ints) -> Floats:
        """`values[row, lowest : highest + 1].max()` for each pair of ends; minus infinity for no range."""
        table, width = self._table, values.shape[1]
        length = np.maximum(highest - lowest + 1, 0)
        if not (longest := int(length.max())):
            return np.full(values.shape, -np.inf)
        table[1] = values.ravel()
        for layer in range(2, longest.bit_length() + 1):
            run = 1 << (layer - 2)
            np.maximum(table[layer - 1, :-run], table[layer - 1, run:], out=table[layer, :-run])
        start = np.minimum(lowest, width - 1) + self._starts
        first, second = (
            table.take(start + runs.take(length)) for runs in (self._first_run, self._second_run)
        )
        found: Floats = np.maximum(first, second, out=first)
        return found
