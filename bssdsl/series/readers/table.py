"""A data file's cells as named columns, before any are parsed as numbers or times."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import islice

import numpy as np

from bssdsl.series.axis import Ints
from bssdsl.series.readers import DataError
from bssdsl.series.readers.cells import Cell, as_text, normalised, only_text
from bssdsl.series.readers.messages import quoted, short_list
from bssdsl.series.readers.numbers import is_missing


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a `Table`: its heading, and its cells as the file has them. N is the number of rows."""

    name: str
    """The heading. A column that has none in the file is named `column 1`, `column 2` and so on."""
    cells: Sequence[Cell]
    """One cell for each row, in the file's own unit. Length N.

    A cell is a `str`, which is `""` if it is empty, or a `float` where a workbook or a Parquet file stores
    a number. Dates and times of those formats are ISO 8601 text.
    """
    unit: str = ""
    """The unit that the file states outside the heading, such as `"EUR/MWh"` in a row of units, or `""`."""

    @cached_property
    def texts(self) -> list[str]:
        """Every cell as text, with numbers to 15 significant digits. Length N."""
        return only_text(self.cells) or list(map(as_text, self.cells))

    @cached_property
    def sample(self) -> list[Cell]:
        """Up to 12 cells that hold a value, spread over the column, for a quick test of what it contains.

        The list is empty if every cell is blank or a mark for a missing value, such as `-` or `n/a`.
        """
        spread = [cell for cell in self.cells[:: len(self.cells) // 12 + 1] if not is_missing(cell)]
        return spread or list(
            islice((cell for cell in dict.fromkeys(self.cells) if not is_missing(cell)), 12)
        )

    @cached_property
    def words(self) -> frozenset[str]:
        """The words of `name` and `unit`, in lower case and without accents or digits.

        `HourUTC` and `hour_utc` both give `{"hour", "utc"}`.
        """
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", f"{self.name} {self.unit}")
        return frozenset(re.findall(r"[^\W\d_]+", normalised(spaced)))


@dataclass(frozen=True, eq=False)
class Table:
    """The data rows of a file, as columns of equal length. N, the number of rows, is `len(table)`.

    A table is immutable. A `Reader` derives a new one with `take`, `swap` and `dataclasses.replace`.
    """

    source: str
    """The file's name for messages, with the sheet's if a workbook has several."""
    columns: tuple[Column, ...]
    """The columns from left to right, each with N cells."""
    lines: Ints
    """The line or sheet row of the file that each row came from, counted from 1. Shape (N,)."""
    remarks: tuple[str, ...] = ()
    """The text of the lines above and below the data, apart from the headings. One string for each line."""
    zone: str | None = None
    """The IANA zone of the clock times, such as `"CET"`, if a reader knows it. The `zone` option wins."""
    day_first: bool = False
    """Whether a reader knows that dates such as 01/02/2024 have the day first. The `dates` option wins."""
    notes: tuple[str, ...] = ()
    """Sentences that are added to the notes of every result that reads this table."""
    layout: Mapping[str, str] = field(default_factory=dict)
    """How the file was saved, as text under those of these keys that apply.

    `format`, `encoding`, `separator` and `sheet` describe the file. `header` is the line of the headings,
    and `reader` the name of the `Reader` that was applied. A reader may set `rows are` to the word by which
    messages refer to an entry of `lines`, such as `"column"` after transposing a table.
    """

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> list[str]:
        """The heading of each column, from left to right."""
        return [column.name for column in self.columns]

    def at(self, *rows: int) -> str:
        """Name the file and the lines of `rows`, to open a message: `prices.csv, lines 4 and 9`.

        `rows` are indices into the table, from 0 to N - 1.
        """
        return f"{self.source}, {self.place(*rows)}"

    def place(self, *rows: int) -> str:
        """Name the lines of `rows` as `at` does, but without the file: `lines 4 and 9`."""
        lines = sorted(set(self.lines[list(rows)].tolist()))
        word = self.layout.get("rows are", "line" if self.layout.get("format", "CSV") == "CSV" else "row")
        return f"{word}{'s' * (len(lines) > 1)} {short_list(lines)}"

    def find(self, *names: str) -> Column | None:
        """Return the column with the first of `names` that the table has, or None.

        Case, accents and extra spaces are ignored. Of columns with the same name, the leftmost is returned.
        """
        known = {normalised(column.name): column for column in reversed(self.columns)}
        return next((known[normalised(name)] for name in names if normalised(name) in known), None)

    def choose(self, wanted: str | int, option: str, likely: Sequence[Column] = ()) -> Column:
        """Return the column that a user means by `wanted`: its number from 1, its name or a unique prefix.

        A prefix is looked for among the `likely` columns first. If no column or several match, an
        `InputError` is raised that points at the argument of `series` named `option`.
        """
        if isinstance(wanted, int):
            if not 1 <= wanted <= len(self.columns):
                message = f"{self.source} has no column {wanted}"
                raise DataError(message, f"count from 1 to {len(self.columns)}", option=option)
            return self.columns[wanted - 1]
        key = normalised(wanted)
        found = (
            [column for column in self.columns if column.name == wanted]
            or [column for column in self.columns if normalised(column.name) == key]
            or [column for column in likely if normalised(f"{column.name} {column.unit}").startswith(key)]
            or [column for column in self.columns if normalised(column.name).startswith(key)]
        )
        if len(found) == 1:
            return found[0]
        if found:
            numbered = (f"{quoted(each.name)} ({self.columns.index(each) + 1})" for each in found)
            message = f"{quoted(wanted)} fits several columns of {self.source}: {short_list(numbered, 12)}"
            raise DataError(message, "write more of the name, or give the column's number", option=option)
        names = [column.name for column in likely or self.columns]
        holding = [name for name in names if key in normalised(name)]
        near = holding or get_close_matches(wanted[:200], [name[:200] for name in names], n=1)
        hint = f"did you mean {quoted(near[0])}?" if len(near) == 1 else None
        hint = hint or f"it has {short_list(map(quoted, near or names), 20)}"
        raise DataError(f"{self.source} has no column {quoted(wanted)}", hint, option=option)

    def take(self, rows: Sequence[int] | Ints) -> "Table":
        """Return a table of the given rows, in the given order. Indices count from 0 and may repeat."""
        picked = np.asarray(rows, dtype=np.int64)
        places = picked.tolist()
        columns = tuple(replace(each, cells=[each.cells[row] for row in places]) for each in self.columns)
        return replace(self, columns=columns, lines=self.lines[picked])

    def swap(self, old: Sequence[Column], *new: Column) -> "Table":
        """Return a table in which the `old` columns are replaced by the `new` ones, each with N cells.

        The new columns stand where `old[0]` stood.
        """
        kept = (new if each is old[0] else () if each in old else (each,) for each in self.columns)
        return replace(self, columns=tuple(column for group in kept for column in group))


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
