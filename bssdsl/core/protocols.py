"""Optional hooks. A kind takes part in one of these features by defining the methods of its protocol."""

from typing import Protocol, runtime_checkable

from bssdsl.core.fields import Series
from bssdsl.core.schedule import Schedule


@runtime_checkable
class PricesPeaks(Protocol):
    """A tariff whose bill depends on the site's highest import."""

    def peak_limits(self, schedule: Schedule) -> Series:
        """Return, for each step, the import in kW above which the bill would rise; infinite if none."""
