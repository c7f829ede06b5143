"""The plugin hook for a file layout that only one publisher uses."""

from collections.abc import Callable
from dataclasses import dataclass

from bssdsl.series.readers.table import Table


@dataclass(frozen=True)
class Reader:
    """Rewrites one publisher's table into a layout that `series(...)` can read.

    List it in `Plugin(readers=[...])`. Plugins' readers are tried before the built-in ones, and only the
    first that recognises a table is applied.
    """

    name: str
    """The name of the publisher or layout, which error messages and `bssdsl inspect` show."""
    recognises: Callable[[Table], bool]
    """Tests whether a table has this layout.

    It is called on every table that a spec reads, so it must be fast and must not match other layouts.
    """
    tidy: Callable[[Table], Table]
    """Returns the rewritten table, or raises an `InputError`.

    The result has a time in any usual notation and a column for each series. It needs at least one row,
    and every column must have one cell for each entry of `Table.lines`. Values stay in the file's units.
    """
