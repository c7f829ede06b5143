"""Where to try the long columns next."""

import numpy as np

from bssdsl.solver.model.expression import Floats

# How much of the change in a long column's price is first expected to come from its core.
CORE_SHARE = 0.4


class SecantUpdate:
    """A core takes the other days' prices as fixed, so the optimum lies at its answer or short of it."""

    def __init__(self, count: int) -> None:
        self._lowest, self._highest = np.full(count, -np.inf), np.full(count, np.inf)
        self._last: tuple[Floats, Floats] | None = None

    def next(self, values: Floats, pull: Floats, target: Floats) -> Floats:
        """`pull` is the columns' reduced cost at `values`, and `target` where their cores would put them."""
        near, far = np.minimum(values, target), np.maximum(values, target)
        # Columns that act on each other can move an optimum out of the range that held it.
        stale = (self._lowest >= far) | (self._highest <= near)
        self._lowest = np.where(stale, near, np.maximum(self._lowest, near))
        self._highest = np.where(stale, far, np.minimum(self._highest, far))
        step = CORE_SHARE * (target - values)
        if self._last is not None:
            moved, eased = values - self._last[0], self._last[1] - pull
            step = np.divide(pull * moved, eased, out=target - values, where=moved * eased > 0)
        self._last = values, pull
        return np.clip(values + step, self._lowest, self._highest)
