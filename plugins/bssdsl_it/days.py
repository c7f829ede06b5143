"""A horizon laid out as one row for each local day."""

from dataclasses import dataclass

import numpy as np

from bssdsl.plugin import Periods, Series, TimeAxis


@dataclass(frozen=True, eq=False)
class DayMatrix:
    """Days differ in length, so a row is padded with zeros after its day's end."""

    periods: Periods
    slots: int

    @staticmethod
    def of(time: TimeAxis) -> "DayMatrix":
        periods = time.split(24.0)
        return DayMatrix(periods, int(periods.steps.max()))

    def rows(self, by_step: Series) -> Series:
        rows = np.zeros((len(self.periods), self.slots))
        rows[self._real] = by_step
        return rows

    def steps(self, rows: Series) -> Series:
        found: Series = rows[self._real]
        return found

    @property
    def _real(self) -> np.typing.NDArray[np.bool_]:
        return np.arange(self.slots) < self.periods.steps[:, None]
