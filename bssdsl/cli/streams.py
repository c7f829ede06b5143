"""The standard streams: a write to them either arrives whole or fails."""

import codecs
import io
import os
import sys
from typing import TextIO

_LOOKALIKES = {"′": "'", "−": "-", "–": "-", "…": "...", "×": "x", "€": "EUR", "─": "-", "│": "|", "┌": "+"}


def prepare() -> None:
    """Also lets a console without `′` or box lines show their nearest ASCII instead of failing."""
    codecs.register_error("lookalike", _lookalike)
    sys.stdout = _buffered(sys.stdout or _closed())
    sys.stderr = _buffered(sys.stderr or io.StringIO())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="lookalike")


def give_up() -> None:
    """Drop what could not be written, or Python would try again at exit, and change the exit code."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _buffered(stream: TextIO) -> TextIO:
    """An unbuffered stream, as under `PYTHONUNBUFFERED`, silently drops what a full disk does not take."""
    if not isinstance(getattr(stream, "buffer", None), io.RawIOBase):
        return stream
    return os.fdopen(stream.fileno(), "w", buffering=1, encoding=stream.encoding, closefd=False)


def _closed() -> TextIO:
    """Stands in for a stdout that the shell has closed, to which `print` would write nothing in silence."""
    return os.fdopen(os.open(os.devnull, os.O_RDONLY), "w", encoding="utf-8")


def _lookalike(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(_LOOKALIKES.get(char, "?") for char in error.object[error.start : error.end]), error.end
