"""Code completion: lists what can be typed at the cursor."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from bssdsl.editor.analysis import DocumentAnalysis
from bssdsl.editor.catalogue import REQUIRED, argument_rows, doc_of, field_rows, summary
from bssdsl.editor.cursor import NAME_TOKENS, CursorContext, cursor_at
from bssdsl.language.grammar import STATEMENT_KEYWORDS
from bssdsl.language.units import CURRENCIES, UNITS
from bssdsl.spec.calls import signature
from bssdsl.spec.expect import ExpectationEvaluator
from bssdsl.spec.field_types import PlainType
from bssdsl.spec.functions.distributions import DISTRIBUTIONS
from bssdsl.spec.outline import CATEGORIES, PRESET, RISK, SETTINGS, STUDIES
from bssdsl.spec.resolver import Resolver
from bssdsl.spec.scope import Scope

CompletionKind = Literal["Keyword", "Module", "Class", "Field", "EnumMember", "Variable", "Function", "Unit"]


class CompletionCandidate(NamedTuple):
    """One completion. `kind` names an LSP `CompletionItemKind`, and `suffix` is inserted after the label."""

    label: str
    kind: CompletionKind
    detail: str = ""
    doc: str = ""
    suffix: str = ""


def complete(analysis: DocumentAnalysis, offset: int) -> tuple[int, list[CompletionCandidate]]:
    """Return the offset where the word at the cursor starts, and its completions, likeliest first."""
    cursor, resolver = cursor_at(analysis, offset), analysis.resolver
    if resolver is None or (cursor.token and cursor.token.type not in NAME_TOKENS):
        return offset, []
    candidates: dict[str, CompletionCandidate] = {}
    for candidate in _candidates(cursor, resolver):
        has_equals = cursor.following is not None and cursor.following.text == "="
        candidates.setdefault(candidate.label, candidate._replace(suffix="") if has_equals else candidate)
    return cursor.token.start if cursor.token else offset, list(candidates.values())


def _candidates(cursor: CursorContext, resolver: Resolver) -> Iterable[CompletionCandidate]:
    texts = cursor.texts
    if texts and cursor.line[-1].type == "NUMBER":
        return _units()
    if cursor.heading is not None:
        return _values(cursor, resolver) if texts else _fields(cursor, resolver)
    if not texts:
        keywords = dict.fromkeys((*CATEGORIES, *SETTINGS, *STATEMENT_KEYWORDS, PRESET, *STUDIES))
        return (CompletionCandidate(word, "Keyword") for word in keywords)
    if texts == ["use"]:
        return (CompletionCandidate(name, "Module") for name in resolver.registry.available)
    if texts[-1] == ":":
        return _kinds(texts[0], resolver)
    return _values(cursor, resolver) if texts[0] == "expect" or "=" in texts else ()


def _kinds(category: str, resolver: Resolver) -> Iterator[CompletionCandidate]:
    """Yield the presets and kinds that can follow the `:` of a heading in this category."""
    presets = {name: preset.kind for name, preset in resolver.kinds.presets.items()}
    # Presets come first, and hide a kind of the same name.
    for name, kind in (presets | resolver.registry.kinds | presets).items():
        if category in (PRESET, kind.category):
            yield CompletionCandidate(name, "Class", kind.category, doc_of(kind))


def _fields(cursor: CursorContext, resolver: Resolver) -> Iterator[CompletionCandidate]:
    """Yield the fields that the block has not yet set, or in a study's block the params."""
    if cursor.category in STUDIES:
        yield from (CompletionCandidate(name, "Variable", suffix=" = ") for name in resolver.outline.params)
    elif block := cursor.block(resolver):
        written = {each.name.text for each in block.node.fields} - {cursor.token.text if cursor.token else ""}
        for row in field_rows(block.kind):
            if row.name not in written:
                detail = row.takes + " (required)" * (row.default == REQUIRED)
                yield CompletionCandidate(row.name, "Field", detail, row.doc, " = ")


def _values(cursor: CursorContext, resolver: Resolver) -> Iterator[CompletionCandidate]:
    """Yield what can stand in an expression: argument names, choices, names, functions and units."""
    block, call, first = cursor.block(resolver), cursor.call, cursor.texts[0]
    if call and (function := cursor.function(resolver)):
        for row in argument_rows(function) if cursor.starts_argument else ():
            if row.name not in call.given and row.default != REQUIRED:
                yield CompletionCandidate(row.name, "Field", row.takes, suffix=" = ")
        if call.argument == "unit" and "unit" in function.parameters:
            yield from _units()
    if field_type := cursor.expected_type(resolver):
        words = ("true", "false") if field_type == PlainType(bool) else field_type.words(resolver)
        yield from (CompletionCandidate(word, "EnumMember") for word in words)
    scope = ExpectationEvaluator(resolver, None, "") if first == "expect" else Scope(resolver, block, first)
    yield from (CompletionCandidate(name, "Variable") for name in scope.names())
    for name, each in (
        (DISTRIBUTIONS if cursor.category == RISK else {}) | resolver.registry.functions
    ).items():
        yield CompletionCandidate(name, "Function", signature(each), summary(each.doc))
    yield from _units()


def _units() -> Iterator[CompletionCandidate]:
    for name, unit in UNITS.items():
        detail = "a currency" if name in CURRENCIES else unit.dimension.describe()
        yield CompletionCandidate(name, "Unit", detail)
