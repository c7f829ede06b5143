"""Hover and go to definition: finds the documentation, value and definition of the symbol at the cursor."""

from collections.abc import Callable
from typing import NamedTuple

from bssdsl.editor import catalogue
from bssdsl.editor.analysis import DocumentAnalysis
from bssdsl.editor.cursor import NAME_TOKENS, CursorContext, cursor_at
from bssdsl.language.diagnostics import AlreadyReported, SpecError
from bssdsl.language.source import Source, Span
from bssdsl.language.units import CURRENCIES, UNITS
from bssdsl.language.values import TextValue, Value, readable
from bssdsl.spec.expect import ExpectationEvaluator
from bssdsl.spec.figures import find
from bssdsl.spec.functions.distributions import DISTRIBUTIONS
from bssdsl.spec.kinds import SETTING_KINDS, BlockDeclaration
from bssdsl.spec.outline import STUDIES
from bssdsl.spec.resolver import Resolver


class SymbolInfo(NamedTuple):
    """A symbol's hover text, in Markdown, and the span of its definition if the spec has one."""

    text: str
    definition: Span | None = None


def symbol_at(analysis: DocumentAnalysis, offset: int) -> SymbolInfo | None:
    """Describe the symbol at a character offset, or return None if there is none."""
    cursor, resolver = cursor_at(analysis, offset), analysis.resolver
    if resolver is None or cursor.token is None:
        return None
    if cursor.token.type == "STRING" and cursor.texts == ["include"]:
        path = TextValue(cursor.token.text[1:-1], analysis.source.folder).path
        return SymbolInfo("", Span(Source.of(path, ""), 0, 0))
    if cursor.token.type not in (*NAME_TOKENS, "PERCENT"):
        return None
    word, after = cursor.token.text, cursor.following.text if cursor.following else ""
    if cursor.line and cursor.line[-1].type == "NUMBER":
        return _unit(word)
    if after == "(" and (function := resolver.registry.functions.get(word) or DISTRIBUTIONS.get(word)):
        return SymbolInfo(catalogue.function_text(function))
    if after == "=" and cursor.starts_argument:
        return _argument(word, cursor, resolver)
    if cursor.heading is not None and not cursor.line and cursor.category not in STUDIES:
        return _field(cursor.block(resolver), word, resolver)
    if cursor.heading is None and (not cursor.line or cursor.texts[-1] == ":"):
        return _kind(word, resolver)
    return _name(word, cursor, resolver)


def _name(word: str, cursor: CursorContext, resolver: Resolver) -> SymbolInfo | None:
    """Describe a name in an expression, trying its meanings in the order that the evaluator does."""
    block, first = cursor.block(resolver), next(iter(cursor.texts), "")
    if first == "expect" and (figure := find(word, ExpectationEvaluator(resolver, None, "").figures)):
        return SymbolInfo(f"`{word}`: a figure of the result. {figure.doc}".strip())
    if strategy := resolver.registry.strategies.get(word):
        return SymbolInfo(strategy.doc)
    expected = cursor.expected_type(resolver)
    if word not in resolver.outline.blocks and expected and word in expected.words(resolver):  # a choice
        if cursor.call is None:
            return _field(block, first, resolver, defines=False)
        if argument := _argument(cursor.call.argument or "", cursor, resolver):
            return argument
    head, dot, field = word.partition(".")
    if dot:
        return _field(resolver.kinds.blocks.get(head), field, resolver)
    if block and word in block.fields and word != first:
        return _field(block, word, resolver)
    if param := resolver.outline.params.get(word):
        return SymbolInfo(_with_value(f"param {word}", lambda: resolver.param(word)), param.name.span)
    if named := resolver.kinds.blocks.get(word):
        title, doc = catalogue.heading(named.kind).replace("NAME", word), catalogue.doc_of(named.kind)
        return SymbolInfo(f"`{title}`\n\n{doc}", (named.node.name or named.node).span)
    return _unit(word)


def _kind(word: str, resolver: Resolver) -> SymbolInfo | None:
    if preset := resolver.kinds.presets.get(word):
        values = "".join(f"{each.span.text}\n" for each in preset.fields.values())
        text = f"A preset of `{preset.kind.kind}`:\n\n{_fenced(values)}\n\n{catalogue.kind_text(preset.kind)}"
        return SymbolInfo(text, (preset.node.name or preset.node).span)
    kind = SETTING_KINDS.get(word) or resolver.registry.kinds.get(word)
    return SymbolInfo(catalogue.kind_text(kind)) if kind else None


def _field(
    block: BlockDeclaration | None, name: str, resolver: Resolver, defines: bool = True
) -> SymbolInfo | None:
    """Describe a field. With `defines`, the place where it is written is given as the definition."""
    if block is None or name not in block.kind.spec_fields():
        return None
    row, written = catalogue.field_row(block.kind, name), block.fields.get(name)
    title = _with_value(name, lambda: resolver.field(block, name)) if written else _fenced(name)
    text = f"{title}\n\n{row.doc}\n\n{_type_and_default(row.takes, row.default)}"
    return SymbolInfo(text, written.name.span if written and defines else None)


def _argument(name: str, cursor: CursorContext, resolver: Resolver) -> SymbolInfo | None:
    function = cursor.function(resolver)
    if function is None or name not in function.parameters:
        return None
    row = next(row for row in catalogue.argument_rows(function) if row.name == name)
    return SymbolInfo(f"`{name}`: {_type_and_default(row.takes, row.default)}\n\n{function.doc}")


def _unit(word: str) -> SymbolInfo | None:
    if word not in UNITS:
        return None
    return SymbolInfo(f"`{word}`: a currency" if word in CURRENCIES else f"`1 {word}` is `{UNITS[word]}`")


def _type_and_default(takes: str, default: str) -> str:
    if default == catalogue.REQUIRED:
        return f"Takes {takes}. Required."
    return f"Takes {takes}. By default {default}." if default else f"Takes {takes}."


def _with_value(title: str, evaluate: Callable[[], Value]) -> str:
    """Format `title = value` as a code block, or the title alone if the value has an error."""
    try:
        shown = readable(evaluate())
    except (AlreadyReported, SpecError):
        return _fenced(title)
    return _fenced(f"{title} = {shown[:200]}{'…' * (len(shown) > 200)}")


def _fenced(code: str) -> str:
    return f"~~~~bss\n{code.rstrip()}\n~~~~"
