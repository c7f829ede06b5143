"""The language server behind `bssdsl lsp`, built on pygls."""

import asyncio
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib.metadata import version
from pathlib import Path

from lsprotocol import types
from pygls import uris
from pygls.lsp.server import LanguageServer

from bssdsl.editor.analysis import DocumentAnalysis, SpecWorkspace
from bssdsl.editor.completion import complete
from bssdsl.editor.hover import symbol_at
from bssdsl.language.diagnostics import SpecError
from bssdsl.language.format import formatted
from bssdsl.language.source import Source, Span

# How long typing must pause before the spec is checked again, in seconds.
_DEBOUNCE_SECONDS = 0.15

AtCursor = types.CompletionParams | types.HoverParams | types.DefinitionParams


class BssLanguageServer(LanguageServer):
    """Holds the analyses of the open specs, and converts between their spans and LSP positions."""

    def __init__(self, plugins: Sequence[Path]) -> None:
        super().__init__("bssdsl", version("bssdsl"), types.TextDocumentSyncKind.Full)
        self.specs = SpecWorkspace(plugins)
        self.edits = 0

    def analysis(self, uri: str) -> DocumentAnalysis:
        """Analyse a document, with the unsaved text of every open one."""
        buffers = {_path(each.uri): each.source for each in self.workspace.text_documents.values()}
        return self.specs.analyse(_path(uri), buffers | {_path(uri): self.text(uri)})

    def text(self, uri: str) -> str:
        return self.workspace.get_text_document(uri).source

    def at_cursor(self, params: AtCursor) -> tuple[DocumentAnalysis, int]:
        """Return the analysis of a request's document, and the character offset of its cursor."""
        analysis = self.analysis(params.text_document.uri)
        # Not the document's own `lines`, which also break at a form feed or U+2028. The codec takes a
        # column past the end of a line to be that of its last character, so each line needs its break.
        lines = [f"{line}\n" for line in analysis.source.lines]
        cursor = self.workspace.position_codec.position_from_client_units(lines, params.position)
        return analysis, analysis.source.offset(cursor.line + 1, cursor.character + 1)

    def range(self, span: Span) -> types.Range:
        """Convert a span to an LSP range, in the position encoding agreed with the client."""
        ends = map(span.source.position, (span.start, span.end))
        in_characters = types.Range(*(types.Position(line - 1, column - 1) for line, column in ends))
        return self.workspace.position_codec.range_to_client_units(span.source.lines, in_characters)

    def publish(self) -> None:
        """Publish diagnostics for every open file, since one may include another."""
        for document in list(self.workspace.text_documents.values()):
            found = [
                types.Diagnostic(
                    self.range(fault.span),
                    "\n".join(filter(None, (fault.message, fault.hint))),
                    types.DiagnosticSeverity.Error,
                    source="bssdsl",
                )
                for fault in self.analysis(document.uri).diagnostics
            ]
            params = types.PublishDiagnosticsParams(document.uri, found, document.version)
            self.text_document_publish_diagnostics(params)


def serve(plugins: Sequence[Path]) -> None:
    """Run the server on stdin and stdout until the client exits. `plugins` are Python files to load."""
    server = BssLanguageServer(plugins)
    server.feature(types.TEXT_DOCUMENT_DID_OPEN)(_opened_or_saved)
    server.feature(types.TEXT_DOCUMENT_DID_CHANGE)(_changed)
    server.feature(types.TEXT_DOCUMENT_DID_SAVE)(_opened_or_saved)
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(_closed)
    after_dot = types.CompletionOptions(trigger_characters=["."])
    server.feature(types.TEXT_DOCUMENT_COMPLETION, after_dot)(_complete)
    server.feature(types.TEXT_DOCUMENT_HOVER)(_hover)
    server.feature(types.TEXT_DOCUMENT_DEFINITION)(_definition)
    server.feature(types.TEXT_DOCUMENT_FORMATTING)(_format)
    # pygls closes the channel when it stops, so it gets a copy. A plugin's `print` must not reach it.
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as channel, redirect_stdout(sys.stderr):
        server.start_io(sys.stdin.buffer, channel)


def _path(uri: str) -> Path:
    """Convert a URI to a path. A buffer that was never saved counts as a file in the working folder."""
    return Path(os.path.normpath(uris.to_fs_path(uri) or Path.cwd() / uri.replace("/", "_")))


def _opened_or_saved(ls: BssLanguageServer, params: object) -> None:
    ls.publish()


async def _changed(ls: BssLanguageServer, params: types.DidChangeTextDocumentParams) -> None:
    edit = ls.edits = ls.edits + 1
    await asyncio.sleep(_DEBOUNCE_SECONDS)
    if edit == ls.edits:
        ls.publish()


def _closed(ls: BssLanguageServer, params: types.DidCloseTextDocumentParams) -> None:
    ls.text_document_publish_diagnostics(types.PublishDiagnosticsParams(params.text_document.uri, []))
    ls.specs.reset()
    ls.publish()


def _complete(ls: BssLanguageServer, params: types.CompletionParams) -> list[types.CompletionItem]:
    analysis, offset = ls.at_cursor(params)
    start, candidates = complete(analysis, offset)
    replaced = ls.range(Span(analysis.source, start, offset))
    return [
        types.CompletionItem(
            candidate.label,
            kind=types.CompletionItemKind[candidate.kind],
            detail=candidate.detail or None,
            documentation=_markdown(candidate.doc) if candidate.doc else None,
            sort_text=f"{rank:05}",
            text_edit=types.TextEdit(replaced, candidate.label + candidate.suffix),
        )
        for rank, candidate in enumerate(candidates)
    ]


def _hover(ls: BssLanguageServer, params: types.HoverParams) -> types.Hover | None:
    found = symbol_at(*ls.at_cursor(params))
    return types.Hover(_markdown(found.text)) if found and found.text else None


def _definition(ls: BssLanguageServer, params: types.DefinitionParams) -> types.Location | None:
    analysis, offset = ls.at_cursor(params)
    found = symbol_at(analysis, offset)
    if found is None or (span := found.definition) is None:
        return None
    elsewhere = None if analysis.contains(span) else uris.from_fs_path(os.path.normpath(span.source.name))
    return types.Location(elsewhere or params.text_document.uri, ls.range(span))


def _format(ls: BssLanguageServer, params: types.DocumentFormattingParams) -> list[types.TextEdit]:
    text = ls.text(params.text_document.uri)
    source = Source.of(_path(params.text_document.uri), text)
    try:
        new = formatted(source)
    except SpecError:
        return []
    if new == source.text:
        return []
    whole = ls.range(Span(source, 0, len(source.text)))
    return [types.TextEdit(whole, new.replace("\n", "\r\n") if "\r\n" in text else new)]


def _markdown(text: str) -> types.MarkupContent:
    return types.MarkupContent(types.MarkupKind.Markdown, text)
