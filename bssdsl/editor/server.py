"""The Language Server Protocol, spoken through pygls."""

from __future__ import annotations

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

from bssdsl.editor.analysis import DocumentAnalysis, Workspace
from bssdsl.editor.completion import complete
from bssdsl.editor.hover import meaning
from bssdsl.language.diagnostics import SpecError
from bssdsl.language.format import formatted
from bssdsl.language.source import Source, Span

# How long typing must pause before the spec is checked again, in seconds.
_PAUSE = 0.15

AtCursor = types.CompletionParams | types.HoverParams | types.DefinitionParams


class BssLanguageServer(LanguageServer):
    def __init__(self, plugins: Sequence[Path]) -> None:
        super().__init__("bssdsl", version("bssdsl"), types.TextDocumentSyncKind.Full)
        self.specs = Workspace(plugins)
        self.edits = 0

    def analysis(self, uri: str) -> DocumentAnalysis:
        buffers = {_path(each.uri): each.source for each in self.workspace.text_documents.values()}
        return self.specs.analyse(_path(uri), buffers | {_path(uri): self.text(uri)})

    def text(self, uri: str) -> str:
        return self.workspace.get_text_document(uri).source

    def at_cursor(self, params: AtCursor) -> tuple[DocumentAnalysis, int]:
        analysis, place = self.analysis(params.text_document.uri), params.position
        start = analysis.source.offset(place.line + 1, 1)
        line = analysis.source.text[start : analysis.source.offset(place.line + 1, sys.maxsize)]
        column = units = 0
        while column < len(line) and units < place.character:
            units += self.workspace.position_codec.client_num_units(line[column])
            column += 1
        return analysis, start + column

    def range(self, span: Span) -> types.Range:
        ends = []
        for line, column in map(span.source.position, (span.start, span.end)):
            units = self.workspace.position_codec.client_num_units(span.source.line(line)[: column - 1])
            ends.append(types.Position(line - 1, units))
        return types.Range(*ends)

    def publish(self) -> None:
        """For every open file, since one may include another."""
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
    server = BssLanguageServer(plugins)
    server.feature(types.TEXT_DOCUMENT_DID_OPEN)(_opened)
    server.feature(types.TEXT_DOCUMENT_DID_CHANGE)(_changed)
    server.feature(types.TEXT_DOCUMENT_DID_SAVE)(_saved)
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(_closed)
    server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=["."]))(
        _complete
    )
    server.feature(types.TEXT_DOCUMENT_HOVER)(_hover)
    server.feature(types.TEXT_DOCUMENT_DEFINITION)(_define)
    server.feature(types.TEXT_DOCUMENT_FORMATTING)(_format)
    # pygls closes the channel when it stops, so it gets a copy. A plugin's `print` must not reach it.
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as channel, redirect_stdout(sys.stderr):
        server.start_io(sys.stdin.buffer, channel)


def _path(uri: str) -> Path:
    """A buffer that was never saved counts as a file in the working folder."""
    return Path(os.path.normpath(uris.to_fs_path(uri) or Path.cwd() / uri.replace("/", "_")))


def _opened(ls: BssLanguageServer, params: types.DidOpenTextDocumentParams) -> None:
    ls.publish()


async def _changed(ls: BssLanguageServer, params: types.DidChangeTextDocumentParams) -> None:
    edit = ls.edits = ls.edits + 1
    await asyncio.sleep(_PAUSE)
    if edit == ls.edits:
        ls.publish()


def _saved(ls: BssLanguageServer, params: types.DidSaveTextDocumentParams) -> None:
    ls.publish()


def _closed(ls: BssLanguageServer, params: types.DidCloseTextDocumentParams) -> None:
    ls.text_document_publish_diagnostics(types.PublishDiagnosticsParams(params.text_document.uri, []))
    ls.specs.reset()
    ls.publish()


def _complete(ls: BssLanguageServer, params: types.CompletionParams) -> list[types.CompletionItem]:
    analysis, offset = ls.at_cursor(params)
    start, offers = complete(analysis, offset)
    replaced = ls.range(Span(analysis.source, start, offset))
    return [
        types.CompletionItem(
            offer.label,
            kind=types.CompletionItemKind[offer.sort],
            detail=offer.detail or None,
            documentation=_markdown(offer.doc) if offer.doc else None,
            sort_text=f"{rank:05}",
            text_edit=types.TextEdit(replaced, offer.label + offer.suffix),
        )
        for rank, offer in enumerate(offers)
    ]


def _hover(ls: BssLanguageServer, params: types.HoverParams) -> types.Hover | None:
    found = meaning(*ls.at_cursor(params))
    return types.Hover(_markdown(found.text)) if found and found.text else None


def _define(ls: BssLanguageServer, params: types.DefinitionParams) -> types.Location | None:
    analysis, offset = ls.at_cursor(params)
    found = meaning(analysis, offset)
    if found is None or (span := found.definition) is None:
        return None
    elsewhere = None if analysis.holds(span) else uris.from_fs_path(os.path.normpath(span.source.name))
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
