"""A file's cells, as columns under their headings."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import islice

import numpy as np

from bssdsl.series.axis import Ints
from bssdsl.series.readers.numbers import is_missing
from bssdsl.series.readers.options import DataError
from bssdsl.series.readers.shapes import only_text
from bssdsl.series.wording import quoted, some

# Text, but for a spreadsheet's own numbers, which no decimal mark can make ambiguous.
Cell = str | float


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def folded(name: str) -> str:
    """A name without its case, accents and extra spaces."""
    letters = unicodedata.normalize("NFKD", " ".join(name.split()).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@dataclass(frozen=True, eq=False)
class Column:
    """`unit` is what the file says of the column outside its name, such as in a row of units."""

    name: str
    cells: Sequence[Cell]
    unit: str = ""

    @cached_property
    def texts(self) -> list[str]:
        return only_text(self.cells) or list(map(as_text, self.cells))

    @cached_property
    def sample(self) -> list[Cell]:
        """A few cells that hold something, from all over the column."""
        spread = [cell for cell in self.cells[:: len(self.cells) // 12 + 1] if not is_missing(cell)]
        return spread or list(
            islice((cell for cell in dict.fromkeys(self.cells) if not is_missing(cell)), 12)
        )

    @cached_property
    def words(self) -> frozenset[str]:
        """The words of the heading: `HourUTC` and `hour_utc` both give hour and utc."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", f"{self.name} {self.unit}")
        return frozenset(re.findall(r"[^\W\d_]+", folded(spaced)))


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, with the line of the file that each row came from.

    `remarks` holds the lines above and below the data. A reader sets `zone` where it knows that of the
    clock times, and `day_first` where it knows the order of dates. `notes` go into every result that
    reads the table, and `layout` says how the file was saved.
    """

    source: str
    columns: tuple[Column, ...]
    lines: Ints
    remarks: tuple[str, ...] = ()
    zone: str | None = None
    day_first: bool = False
    notes: tuple[str, ...] = ()
    layout: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def at(self, *rows: int) -> str:
        """Where these rows are, to open a message: `prices.csv, lines 4 and 9`."""
        return f"{self.source}, {self.place(*rows)}"

    def place(self, *rows: int) -> str:
        lines = sorted(set(self.lines[list(rows)].tolist()))
        word = self.layout.get("rows are", "line" if self.layout.get("format", "CSV") == "CSV" else "row")
        return f"{word}{'s' * (len(lines) > 1)} {some(lines)}"

    def find(self, *names: str) -> Column | None:
        """The column with the first of these names that the table has, whatever its case."""
        known = {folded(column.name): column for column in reversed(self.columns)}
        return next((known[folded(name)] for name in names if folded(name) in known), None)

    def choose(self, wanted: str | int, option: str, likely: Sequence[Column] = ()) -> Column:
        """The column that a user means: by number, name or a unique beginning, `likely` ones first."""
        if isinstance(wanted, int):
            if not 1 <= wanted <= len(self.columns):
                message = f"{self.source} has no column {wanted}"
                raise DataError(message, f"count from 1 to {len(self.columns)}", option=option)
            return self.columns[wanted - 1]
        key = folded(wanted)
        found = (
            [column for column in self.columns if column.name == wanted]
            or [column for column in self.columns if folded(column.name) == key]
            or [column for column in likely if folded(f"{column.name} {column.unit}").startswith(key)]
            or [column for column in self.columns if folded(column.name).startswith(key)]
        )
        if len(found) == 1:
            return found[0]
        if found:
            numbered = (f"{quoted(each.name)} ({self.columns.index(each) + 1})" for each in found)
            message = f"{quoted(wanted)} fits several columns of {self.source}: {some(numbered, 12)}"
            raise DataError(message, "write more of the name, or give the column's number", option=option)
        names = [column.name for column in likely or self.columns]
        holding = [name for name in names if key in folded(name)]
        near = holding or get_close_matches(wanted[:200], [name[:200] for name in names], n=1)
        hint = f"did you mean {quoted(near[0])}?" if len(near) == 1 else None
        hint = hint or f"it has {some(map(quoted, near or names), 20)}"
        raise DataError(f"{self.source} has no column {quoted(wanted)}", hint, option=option)

    def take(self, rows: Sequence[int] | Ints) -> "Table":
        """These rows only, in this order."""
        picked = np.asarray(rows, dtype=np.int64)
        places = picked.tolist()
        columns = tuple(replace(each, cells=[each.cells[row] for row in places]) for each in self.columns)
        return replace(self, columns=columns, lines=self.lines[picked])

    def swap(self, old: Sequence[Column], *new: Column) -> "Table":
        """The table with `new` columns in place of the first of the `old`, and without the others."""
        kept = (new if each is old[0] else () if each in old else (each,) for each in self.columns)
        return replace(self, columns=tuple(column for group in kept for column in group))
