"""`bssdsl lsp` as a process, driven over stdio by pygls's own client."""

import asyncio
import sys

import pytest

from tests.spec.helpers import TIME

types = pytest.importorskip("lsprotocol.types")
LanguageClient = pytest.importorskip("pygls.lsp.client").LanguageClient

# The emoji is two units of UTF-16, in which the protocol counts.
TYPO = TIME + 'include "sizes.bss"\nparam note = "🔋"; asset site: load { power = sise }\n'
MENDED = TYPO.replace("sise", "size")
# Python's `splitlines` breaks a line at U+2028 and at a form feed; the protocol does not.
UNFINISHED = 'param size = 1 # \u2028 \f\nparam note = "🔋"; param a = si'
AT_OR_PAST_THE_END = [(1, 31), (1, 32), (1, 99), (5, 0)]


async def converse(folder):
    client, published, heard = LanguageClient("test", "1"), asyncio.Queue(), {}
    client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda params: published.put_nowait(params))
    await client.start_io(sys.executable, "-m", "bssdsl", "lsp")
    await client.initialize_async(
        types.InitializeParams(types.ClientCapabilities(), root_uri=folder.as_uri())
    )
    client.initialized(types.InitializedParams())
    uri = (folder / "a b.bss").as_uri()
    document, place = types.TextDocumentIdentifier(uri), types.Position(2, 48)

    client.text_document_did_open(
        types.DidOpenTextDocumentParams(types.TextDocumentItem(uri, "bss", 1, TYPO))
    )
    heard["opened"] = (await published.get()).diagnostics
    change = types.TextDocumentContentChangeWholeDocument(MENDED)
    client.text_document_did_change(
        types.DidChangeTextDocumentParams(types.VersionedTextDocumentIdentifier(2, uri), [change])
    )
    heard["changed"] = (await published.get()).diagnostics
    client.text_document_did_save(types.DidSaveTextDocumentParams(document))
    heard["saved"] = await published.get()
    heard["hover"] = await client.text_document_hover_async(types.HoverParams(document, place))
    heard["definition"] = await client.text_document_definition_async(types.DefinitionParams(document, place))
    heard["completion"] = await client.text_document_completion_async(types.CompletionParams(document, place))
    change = types.TextDocumentContentChangeWholeDocument(UNFINISHED)
    client.text_document_did_change(
        types.DidChangeTextDocumentParams(types.VersionedTextDocumentIdentifier(3, uri), [change])
    )
    for cursor in AT_OR_PAST_THE_END:
        heard[cursor] = await client.text_document_completion_async(
            types.CompletionParams(document, types.Position(*cursor))
        )
    change = types.TextDocumentContentChangeWholeDocument("param  a=1\r\n")
    client.text_document_did_change(
        types.DidChangeTextDocumentParams(types.VersionedTextDocumentIdentifier(4, uri), [change])
    )
    options = types.FormattingOptions(2, True)
    heard["edits"] = await client.text_document_formatting_async(
        types.DocumentFormattingParams(document, options)
    )

    await client.shutdown_async(None)
    client.exit(None)
    await client.stop()
    heard["exit code"] = client._server.returncode
    return heard


@pytest.fixture(scope="module")
def heard(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lsp")
    (folder / "sizes.bss").write_text("\nparam size = 2 MW\n")
    return asyncio.run(asyncio.wait_for(converse(folder), 120))


def span(place):
    return place.start.line, place.start.character, place.end.line, place.end.character


def test_diagnostics_follow_the_typing(heard):
    [fault] = heard["opened"]
    assert fault.message == "unknown name `sise`\ndid you mean `size`?"
    assert span(fault.range) == (2, 46, 2, 50)
    assert not heard["changed"]


def test_saving_checks_the_spec_again(heard):
    assert (heard["saved"].version, len(heard["saved"].diagnostics)) == (2, 0)


def test_hover_shows_the_value(heard):
    assert "param size = 2000 kW" in heard["hover"].contents.value


def test_definition_leads_into_an_included_file(heard):
    assert heard["definition"].uri.endswith("/sizes.bss")
    assert span(heard["definition"].range) == (1, 6, 1, 10)


def test_completion_replaces_what_is_typed(heard):
    edit = next(item.text_edit for item in heard["completion"] if item.label == "size")
    assert (span(edit.range), edit.new_text) == ((2, 46, 2, 48), "size")


@pytest.mark.parametrize("cursor", AT_OR_PAST_THE_END)
def test_a_cursor_past_the_end_of_the_text_is_at_its_end(heard, cursor):
    edit = next(item.text_edit for item in heard[cursor] if item.label == "size")
    assert span(edit.range) == (1, 29, 1, 31)


def test_formatting_keeps_the_line_ends(heard):
    [edit] = heard["edits"]
    assert (span(edit.range), edit.new_text) == ((0, 0, 1, 0), "param a = 1\r\n")


def test_the_server_ends_cleanly_when_the_editor_closes(heard):
    assert heard["exit code"] == 0
