"""The source text of a spec: decoding it, and positions and spans within it."""

from __future__ import annotations

import codecs
import re
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bssdsl.errors import InputError

MAX_SPEC_BYTES = 2 * 2**20

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_DOCUMENT_SIGNATURES = (b"PK\x03\x04", b"{\\rtf", b"%PDF", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True, eq=False)
class Source:
    """A text with `\\n` line ends. Messages show `name`, and paths in the text are relative to `folder`."""

    name: str
    text: str
    folder: Path = Path()

    @staticmethod
    def of(path: Path, text: str) -> Source:
        """Make the source of a file, dropping any byte-order mark and normalising line ends."""
        return Source(str(path), re.sub(r"\r\r?\n|\r", "\n", text.removeprefix("\ufeff")), path.parent)

    @cached_property
    def lines(self) -> list[str]:
        """The lines, without their line ends."""
        return self.text.split("\n")

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def position(self, offset: int) -> tuple[int, int]:
        """Return the line and column of a character offset, both counted from 1."""
        line = bisect_right(self._line_starts, offset)
        return line, offset - self._line_starts[line - 1] + 1

    def offset(self, line: int, column: int) -> int:
        """Invert `position`. A position past the end of a line or of the text is clamped to that end."""
        if line > len(self._line_starts):
            return len(self.text)
        return self._line_starts[line - 1] + min(column - 1, len(self.lines[line - 1]))


@dataclass(frozen=True, slots=True)
class Span:
    """The characters of a source from offset `start` up to, but not including, `end`."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.position(self.start)[0]

    @property
    def column(self) -> int:
        return self.source.position(self.start)[1]

    def to(self, last: Span) -> Span:
        """Return the span from the start of this one to the end of `last`."""
        return Span(self.source, self.start, last.end)

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}"


def decode(content: bytes, path: Path) -> tuple[str, str]:
    """Detect a file's encoding, and return its text and that encoding.

    The text keeps any byte-order mark, so that encoding it again gives the same bytes. Raises `InputError`
    for a file that is not plain text.
    """
    if not content.startswith(_DOCUMENT_SIGNATURES):
        for encoding in _candidate_encodings(content):
            try:
                text = content.decode(encoding)
            except UnicodeDecodeError:
                continue
            if "\0" not in text:
                return text, encoding
    raise InputError(f"{path} is not plain text", "save the spec from a text editor, as UTF-8")


def _candidate_encodings(content: bytes) -> list[str]:
    """List the encodings to try: by byte-order mark, else UTF-16 by its zero bytes, else 8-bit ones."""
    if marked := [encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if content.startswith(mark)]:
        return marked[:1]
    if b"\0" in content:
        low, high = content[::2].count(0), content[1::2].count(0)
        return ["utf-16-le" if high > low else "utf-16-be"] if max(low, high) > len(content) / 4 else []
    # Guessing the code page is safe: numbers are ASCII, and a wrongly decoded name fails to resolve.
    return ["utf-8", "cp1252", "latin-1"]
