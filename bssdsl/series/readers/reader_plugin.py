"""How a plugin teaches `series(...)` a layout that only one publisher uses."""

from collections.abc import Callable
from dataclasses import dataclass

from bssdsl.series.readers.table import Table


@dataclass(frozen=True)
class Reader:
    """Rewrites a publisher's table as one that the general rules can read.

    `recognises` sees every table that a spec reads, so it must be quick and sure. `tidy` returns a
    table with a time in any usual spelling and a column for each series, or raises an `InputError`.
    """

    name: str
    recognises: Callable[[Table], bool]
    tidy: Callable[[Table], Table]
