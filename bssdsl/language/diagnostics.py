"""Errors in a spec: collected with their source locations, and shown together in the style of rustc."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from bssdsl.errors import InputError
from bssdsl.language.source import Span

MAX_FAULTS = 50
_EXCERPT_WIDTH = 110
_LONGEST_MESSAGE = 2000


@dataclass(frozen=True)
class Diagnostic:
    """One error: its message, its location, and a hint on how to fix it."""

    message: str
    span: Span
    hint: str | None = None

    def __str__(self) -> str:
        span = self.span
        number = str(span.line).rjust(2)
        gutter = " " * len(number)
        before, marked, after = _excerpt(span)
        lines = [
            f"error: {_printable(self.message)}",
            f"{gutter}┌─ {_printable(str(span))}:{span.column}",
            f"{number}│ {before}{marked}{after}".rstrip(),
            f"{gutter}│ {' ' * _display_width(before)}{'^' * max(1, _display_width(marked))}",
        ]
        lines += [f"{gutter}= {line}" for line in _printable(self.hint or "").splitlines()]
        return "\n".join(lines)


class SpecError(InputError):
    """All the errors found in a spec. `diagnostics` lists them by file, then by position."""

    def __init__(self, diagnostics: Sequence[Diagnostic]) -> None:
        files = list(dict.fromkeys(each.span.source.name for each in diagnostics))
        self.diagnostics = sorted(diagnostics, key=lambda d: (files.index(d.span.source.name), d.span.start))
        parts = [str(each) for each in self.diagnostics]
        if len(parts) >= MAX_FAULTS:
            parts.append(f"stopped after {MAX_FAULTS} errors")
        super().__init__("\n\n".join(parts))

    def __reduce__(self) -> tuple[type[SpecError], tuple[list[Diagnostic]]]:
        return SpecError, (self.diagnostics,)


class AlreadyReported(Exception):
    """Aborts work on a value whose error is already logged, so that one mistake gives one message."""


class DiagnosticLog:
    """Collects the errors found while a spec is parsed and evaluated."""

    def __init__(self) -> None:
        self.diagnostics: list[Diagnostic] = []

    def add(self, message: str, span: Span, hint: str | None = None) -> AlreadyReported:
        """Log an error, unless the same message is already logged at the same span.

        Returns an `AlreadyReported`, which the caller raises if it cannot go on. Raises `SpecError` once
        `MAX_FAULTS` errors are logged.
        """
        if not any((each.message, each.span) == (message, span) for each in self.diagnostics):
            self.diagnostics.append(Diagnostic(message, span, hint))
        if len(self.diagnostics) >= MAX_FAULTS:
            raise SpecError(self.diagnostics)
        return AlreadyReported()

    @contextmanager
    def at(self, span: Span) -> Iterator[None]:
        """Log an `InputError` from the body at `span`, and raise `AlreadyReported` in its place."""
        try:
            yield
        except SpecError:
            raise
        except InputError as error:
            raise self.add(error.message, span, error.hint) from None

    def raise_any(self) -> None:
        """Raise a `SpecError` if any error has been logged."""
        if self.diagnostics:
            raise SpecError(self.diagnostics)


def _excerpt(span: Span) -> tuple[str, str, str]:
    """Split the span's first line into the text before, in and after the span, cut to fit a screen."""
    line, start = span.source.lines[span.line - 1], span.column - 1
    end = start + span.end - span.start
    before, marked, after = line[:start], line[start:end], line[end:]
    if len(line) > _EXCERPT_WIDTH:
        before = before if len(before) <= _EXCERPT_WIDTH // 2 else "…" + before[-_EXCERPT_WIDTH // 2 :]
        room = _EXCERPT_WIDTH - len(before)
        marked, after = marked[:room], (marked + after)[min(len(marked), room) :]
        room -= len(marked)
        after = after if len(after) <= room else after[:room] + "…"
    return _printable(before), _printable(marked), _printable(after)


def _printable(text: str) -> str:
    """Replace control characters, which a terminal would act on, and shorten very long text."""
    if len(text) > _LONGEST_MESSAGE:
        text = f"{text[: _LONGEST_MESSAGE // 2]}…{text[-_LONGEST_MESSAGE // 2 :]}"
    return "".join(c if c.isprintable() or c == "\n" else " " if c.isspace() else "\ufffd" for c in text)


def _display_width(text: str) -> int:
    """Count terminal columns: two for a wide East Asian character, none for a combining one."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
