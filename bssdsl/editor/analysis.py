"""Loads the specs that are open in an editor, which may be unsaved, unfinished, or included by another."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from bssdsl.core.filecache import MAX_FILE_BYTES, FileCache
from bssdsl.errors import InputError
from bssdsl.language import syntax
from bssdsl.language.diagnostics import Diagnostic, DiagnosticLog, SpecError
from bssdsl.language.parser import parse
from bssdsl.language.source import MAX_SPEC_BYTES, Source, Span, decode
from bssdsl.spec.loading import evaluate_spec, prepare
from bssdsl.spec.resolver import Resolver

_MAX_SPECS_PER_FOLDER = 200


@dataclass
class DocumentAnalysis:
    """The result of loading one open file.

    `resolver` belongs to the whole spec that the file is part of. It is None if not even the spec's outline
    could be read.
    """

    source: Source
    resolver: Resolver | None
    diagnostics: list[Diagnostic]

    def contains(self, span: Span) -> bool:
        """Return whether the span lies in this file."""
        return os.path.normpath(span.source.name) == os.path.normpath(self.source.name)

    def statements(self) -> list[syntax.Node]:
        """Parse this file alone. The list is empty if it has too many errors."""
        try:
            return parse(self.source, DiagnosticLog()).statements
        except SpecError:
            return []


class _EditorFileCache(FileCache):
    """A file cache that prefers open buffers to the disk, and detects files that have changed on disk."""

    def __init__(self) -> None:
        super().__init__()
        self.buffers: Mapping[Path, str] = {}
        self._versions: dict[Path, tuple[int, int] | None] = {}

    def read(self, path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
        if (text := self.buffers.get(Path(os.path.normpath(path)))) is not None:
            return text.encode(errors="replace")
        self._versions.setdefault(path, _file_version(path))
        return super().read(path, limit)

    def is_stale(self) -> bool:
        return any(_file_version(path) != version for path, version in self._versions.items())

    def forget_syntax(self) -> None:
        """Drop the cached syntax trees, of which there would otherwise be one for every keystroke."""
        self._derived = {
            k: v for k, v in self._derived.items() if not (isinstance(k, tuple) and k[:1] == ("syntax",))
        }


class SpecWorkspace:
    """Analyses open files and caches the results. A data file is parsed again only after a change on disk."""

    def __init__(self, plugins: Sequence[Path] = ()) -> None:
        self.plugins = plugins
        self._files = _EditorFileCache()
        self._analyses: dict[Path, DocumentAnalysis] = {}

    def reset(self) -> None:
        """Forget all cached files and analyses."""
        self._files, self._analyses = _EditorFileCache(), {}

    def analyse(self, path: Path, buffers: Mapping[Path, str]) -> DocumentAnalysis:
        """Load the file at `path`. `buffers` holds the text of every open file, including this one."""
        if self._files.is_stale():
            self.reset()
        if buffers != self._files.buffers:
            self._files.buffers, self._analyses = dict(buffers), {}
            self._files.forget_syntax()
        if path not in self._analyses:
            self._analyses[path] = self._analyse(path, buffers[path])
        return self._analyses[path]

    def _analyse(self, path: Path, text: str) -> DocumentAnalysis:
        """Load the file alone, or, if it has no `time` block, as part of a spec that includes it."""
        source = Source.of(path, text)
        own = self._load(path, source)
        if own.resolver and "time" not in own.resolver.outline.blocks:
            for other in self._possible_includers(path):
                whole = self._load(other, source)
                read = whole.resolver.context.inputs if whole.resolver else {}
                if str(path) in map(os.path.normpath, read):
                    whole.diagnostics = [each for each in whole.diagnostics if whole.contains(each.span)]
                    return whole
        own.diagnostics = [d if own.contains(d.span) else _at_include(d, own) for d in own.diagnostics]
        return own

    def _load(self, root: Path, source: Source) -> DocumentAnalysis:
        analysis = DocumentAnalysis(source, None, [])
        try:
            analysis.resolver = prepare(root, {}, self.plugins, None, self._files)
            evaluate_spec(analysis.resolver)
        except SpecError as error:
            analysis.diagnostics = error.diagnostics
        except InputError as error:
            analysis.diagnostics = [Diagnostic(error.message, Span(source, 0, 0), error.hint)]
        return analysis

    def _possible_includers(self, path: Path) -> Iterator[Path]:
        """Yield the specs that mention this file's name: open ones, and those beside it or one folder up."""
        candidates = list(self._files.buffers)
        for folder in (path.parent, path.parent.parent):
            with suppress(OSError):
                candidates += sorted(islice(folder.glob("*.bss"), _MAX_SPECS_PER_FOLDER))
        for other in dict.fromkeys(candidates):
            with suppress(InputError):
                if other != path and path.name in decode(self._files.read(other, MAX_SPEC_BYTES), other)[0]:
                    yield other


def _at_include(fault: Diagnostic, analysis: DocumentAnalysis) -> Diagnostic:
    """Move an error in an included file to the `include` statement that most likely leads to it."""
    includes = [each for each in analysis.statements() if isinstance(each, syntax.IncludeStatement)]
    direct = [each for each in includes if Path(fault.span.source.name).name in each.path.text]
    span = (direct or includes)[0].span if includes else Span(analysis.source, 0, 0)
    return Diagnostic(f"{fault.span}: {fault.message}", span, fault.hint)


def _file_version(path: Path) -> tuple[int, int] | None:
    """Return a file's modification time and size, or None if it cannot be found."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size
