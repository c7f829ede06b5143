"""Binds the Lark grammar `bss.lark`: its LALR parser, its tokeniser, and the builder of the syntax tree."""

import os
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from lark import Lark, Transformer, v_args

from bssdsl.files import shipped
from bssdsl.language import syntax
from bssdsl.language.source import Span
from bssdsl.language.syntax import Name, Node

STATEMENT_KEYWORDS = ("use", "include", "param", "expect")
CLOSING_BRACKET = {"(": ")", "[": "]"}
# The token type of a character that matches no terminal.
STRAY = "STRAY"


class Token(NamedTuple):
    """A piece of source text at offset `start`. `type` names a terminal of the grammar."""

    type: str
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


def tokenize(text: str) -> list[Token]:
    """Split text into tokens, dropping spaces but keeping comments and line breaks.

    Keywords come out as names; `layout.statements` marks them. This never fails: a character that matches no
    terminal becomes a `STRAY` token.
    """
    found = _terminals().finditer(text)
    return [Token(m.lastgroup or STRAY, m.group(), m.start()) for m in found if m.lastgroup != "SPACE"]


@cache
def lark_parser() -> Lark:
    """Build the LALR parser, with its tables cached on disk where that is possible."""
    text = (shipped("grammar") / "bss.lark").read_text(encoding="utf-8")
    try:
        return Lark(text, parser="lalr", lexer="basic", transformer=TreeBuilder(), cache=_cache_file())
    except (OSError, RuntimeError):
        return Lark(text, parser="lalr", lexer="basic", transformer=TreeBuilder())


def _cache_file() -> str:
    """Return the path of the parser's cache. Lark unpickles it, so it must not be in a shared folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    folder = Path(home, "bssdsl")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return str(folder / "parser")


@cache
def _terminals() -> re.Pattern[str]:
    """Join the grammar's terminals, other than keywords, into one regular expression."""
    terminals = sorted(lark_parser().terminals, key=lambda terminal: -terminal.priority)
    patterns = [f"(?P<{t.name}>{t.pattern.to_regexp()})" for t in terminals if not t.pattern.value.isalpha()]
    return re.compile("|".join([*patterns, "."]))


class ParserToken(NamedTuple):
    """A token as it is fed to the parser, with the span that its node will carry."""

    type: str
    text: str
    span: Span


def _name(token: ParserToken) -> Name:
    return Name(token.span, token.text)


@v_args(inline=True)
class TreeBuilder(Transformer[Any, list[Node]]):
    """Builds a syntax node as the parser reduces each grammar rule. A method is named after its rule."""

    def start(self, *statements: Node) -> list[Node]:
        return list(statements)

    def use(self, keyword: ParserToken, name: ParserToken) -> Node:
        return syntax.UseStatement(keyword.span.to(name.span), _name(name))

    def include(self, keyword: ParserToken, path: ParserToken) -> Node:
        return syntax.IncludeStatement(keyword.span.to(path.span), self.string(path))

    def param(self, keyword: ParserToken, name: ParserToken, value: Node) -> Node:
        return syntax.ParamStatement(keyword.span.to(value.span), _name(name), value)

    def block(self, category: ParserToken, name: ParserToken | None, kind: Name | None, *fields: Any) -> Node:
        heading = category.span.to((kind or category).span)
        return syntax.BlockNode(heading, _name(category), _name(name) if name else None, kind, fields)

    def field(self, name: ParserToken, value: Node) -> Node:
        return syntax.FieldNode(name.span.to(value.span), _name(name), value)

    def expect(self, *parts: Any) -> Node:
        keyword, left, comparison, right, tolerance_word, tolerance = parts
        span = keyword.span.to((tolerance or right).span)
        relative = tolerance_word is not None and tolerance_word.type == "WITHIN"
        return syntax.ExpectStatement(span, left, _name(comparison), right, tolerance, relative)

    def chain(self, *parts: Any) -> Any:
        if len(parts) == 1:
            return parts[0]
        operators = tuple(token.text for token in parts[1::2])
        return syntax.OperatorChain(parts[0].span.to(parts[-1].span), parts[::2], operators)

    def sign(self, sign: ParserToken, operand: Node) -> Node:
        return syntax.UnaryOperation(sign.span.to(operand.span), sign.text, operand)

    def number(self, digits: ParserToken, unit: ParserToken | None) -> Node:
        span = digits.span.to(unit.span) if unit else digits.span
        return syntax.NumberLiteral(span, float(digits.text), _name(unit) if unit else None)

    def string(self, token: ParserToken) -> syntax.StringLiteral:
        return syntax.StringLiteral(token.span, token.text[1:-1])

    def date(self, token: ParserToken) -> Node:
        return syntax.DateLiteral(token.span, token.text)

    def boolean(self, token: ParserToken) -> Node:
        return syntax.BooleanLiteral(token.span, token.text == "true")

    def name(self, token: ParserToken) -> Node:
        return _name(token)

    def call(self, function: Name, opening: ParserToken, *rest: Any) -> Node:
        return syntax.Call(function.span.to(rest[-1].span), function, rest[:-1])

    def items(self, *parts: Any) -> Node:
        return syntax.ListLiteral(parts[0].span.to(parts[-1].span), parts[1:-1])

    def group(self, opening: ParserToken, inner: Node, closing: ParserToken) -> Node:
        return replace(inner, span=opening.span.to(closing.span))

    def broken(self, token: ParserToken) -> Node:
        return syntax.ErrorNode(token.span)
