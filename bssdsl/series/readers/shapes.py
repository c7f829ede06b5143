"""Cells grouped by their spelling, so that a pattern is matched once a spelling and not once a row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from bssdsl.series.axis import Ints

_BATCH = 1 << 16
_NINES = bytes.maketrans(b"012345678", b"9" * 9)
_LOOKALIKES = {
    "\u2212": "-",
    "\u2013": "-",
    "\u2014": "-",
    "\u202f": " ",
    "\u2009": " ",
    "\xa0": " ",
    "’": "'",
}


@dataclass(frozen=True)
class CellPattern:
    """The `rows` whose cells read as `text` once every digit is a 9."""

    text: str
    rows: Ints
    _bytes: NDArray[np.uint8]
    _starts: Ints

    def number(self, span: tuple[int, int]) -> Ints:
        """The whole number that each cell has at these places."""
        total = np.zeros(len(self.rows), dtype=np.int64)
        for place in range(*span):
            total = total * 10 + (self._bytes[self._starts + place] - ord("0"))
        return total


def only_text(cells: Sequence[str | float]) -> list[str] | None:
    """The cells if all are text, as in any CSV file; quicker than asking each."""
    texts = cast(list[str], cells if isinstance(cells, list) else list(cells))
    try:
        "".join(texts)
    except TypeError:
        return None
    return texts


def plain(text: str) -> str:
    """Typeset dashes, spaces and apostrophes as their plain forms, one character for one."""
    if not text.isascii():
        for typeset, simple in _LOOKALIKES.items():
            text = text.replace(typeset, simple)
    return text


def shapes(cells: Sequence[str]) -> Iterator[CellPattern]:
    """Each spelling in the order first met. A long column comes in batches, so one may come again."""
    for first in range(0, len(cells), _BATCH):
        batch = cells[first : first + _BATCH]
        joined = "\0".join(batch)
        if joined.count("\0") >= len(batch):
            joined = "\0".join(cell.replace("\0", "?") for cell in batch)
        data = plain(joined).encode("cp1252", "replace")
        codes = np.frombuffer(data, np.uint8)
        starts = np.concatenate([[0], np.flatnonzero(codes == 0) + 1])
        nines = data.translate(_NINES) + b"\0"
        opening = nines[: nines.index(0) + 1]
        if len(opening) * len(batch) == len(nines) and opening * len(batch) == nines:
            yield CellPattern(opening[:-1].decode("cp1252"), np.arange(len(batch)) + first, codes, starts)
            continue
        spelled = nines[:-1].split(b"\0")
        kinds = {text: kind for kind, text in enumerate(dict.fromkeys(spelled))}
        kind_of = np.fromiter(map(kinds.__getitem__, spelled), np.int64, len(spelled))
        groups = np.split(np.argsort(kind_of, kind="stable"), np.cumsum(np.bincount(kind_of))[:-1])
        for text, rows in zip(kinds, groups, strict=True):
            yield CellPattern(text.decode("cp1252"), rows + first, codes, starts[rows])
