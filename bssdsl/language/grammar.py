"""The grammar's parser, and text cut into its terminals."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from lark import Lark, Transformer

from bssdsl.files import shipped
from bssdsl.language import syntax
from bssdsl.language.source import Span
from bssdsl.language.syntax import Name, Node

STATEMENT_WORDS = ("use", "include", "param", "expect")
OPENERS = {"(": ")", "[": "]"}
# A character that the grammar has no use for.
STRAY = "STRAY"


class Token(NamedTuple):
    """`type` names a terminal of the grammar."""

    type: str
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


def tokenize(text: str) -> list[Token]:
    """Everything but spaces. Keywords come as names. This never fails: see `STRAY`."""
    found = _terminals().finditer(text)
    return [Token(m.lastgroup or STRAY, m.group(), m.start()) for m in found if m.lastgroup != "SPACE"]


@cache
def lark_parser() -> Lark:
    text = (shipped("grammar") / "bss.lark").read_text(encoding="utf-8")
    try:
        return Lark(text, parser="lalr", lexer="basic", transformer=TreeBuilder(), cache=_cache_file())
    except (OSError, RuntimeError):
        return Lark(text, parser="lalr", lexer="basic", transformer=TreeBuilder())


def _cache_file() -> str:
    """Lark pickles its tables, so they are kept in the user's own folder, not in the shared temporary one."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    folder = Path(home, "bssdsl")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return str(folder / "parser")


@cache
def _terminals() -> re.Pattern[str]:
    terminals = sorted(lark_parser().terminals, key=lambda terminal: -terminal.priority)
    patterns = [f"(?P<{t.name}>{t.pattern.to_regexp()})" for t in terminals if not t.pattern.value.isalpha()]
    return re.compile("|".join([*patterns, "."]))


class ParserToken(NamedTuple):
    """A token as the parser is given it."""

    type: str
    text: str
    span: Span


def _name(leaf: ParserToken) -> Name:
    return Name(leaf.span, leaf.text)


class TreeBuilder(Transformer[Any, list[Node]]):
    """One method for each rule of `bss.lark`."""

    def start(self, statements: list[Node]) -> list[Node]:
        return list(statements)

    def use(self, parts: list[ParserToken]) -> Node:
        word, name = parts
        return syntax.UseStatement(word.span.to(name.span), _name(name))

    def include(self, parts: list[ParserToken]) -> Node:
        word, path = parts
        return syntax.IncludeStatement(word.span.to(path.span), self.string([path]))

    def param(self, parts: list[Any]) -> Node:
        word, name, value = parts
        return syntax.ParamStatement(word.span.to(value.span), _name(name), value)

    def block(self, parts: list[Any]) -> Node:
        category, name, kind, *fields = parts
        heading = category.span.to((kind or category).span)
        return syntax.BlockNode(heading, _name(category), name and _name(name), kind, tuple(fields))

    def field(self, parts: list[Any]) -> Node:
        name, value = parts
        return syntax.FieldNode(name.span.to(value.span), _name(name), value)

    def expect(self, parts: list[Any]) -> Node:
        word, left, comparison, right, manner, tolerance = parts
        span = word.span.to((tolerance or right).span)
        relative = manner is not None and manner.type == "WITHIN"
        return syntax.ExpectStatement(span, left, _name(comparison), right, tolerance, relative)

    def chain(self, parts: list[Any]) -> Any:
        if len(parts) == 1:
            return parts[0]
        operators = tuple(leaf.text for leaf in parts[1::2])
        return syntax.OperatorChain(parts[0].span.to(parts[-1].span), tuple(parts[::2]), operators)

    def sign(self, parts: list[Any]) -> Node:
        sign, operand = parts
        return syntax.UnaryOperation(sign.span.to(operand.span), sign.text, operand)

    def number(self, parts: list[Any]) -> Node:
        digits, unit = parts
        span = digits.span.to(unit.span) if unit else digits.span
        return syntax.NumberLiteral(span, float(digits.text), unit and _name(unit))

    def string(self, parts: list[ParserToken]) -> syntax.StringLiteral:
        return syntax.StringLiteral(parts[0].span, parts[0].text[1:-1])

    def date(self, parts: list[ParserToken]) -> Node:
        return syntax.DateLiteral(parts[0].span, parts[0].text)

    def boolean(self, parts: list[ParserToken]) -> Node:
        return syntax.BooleanLiteral(parts[0].span, parts[0].text == "true")

    def name(self, parts: list[ParserToken]) -> Node:
        return _name(parts[0])

    def call(self, parts: list[Any]) -> Node:
        function, _, *arguments, close = parts
        return syntax.Call(function.span.to(close.span), function, tuple(arguments))

    def items(self, parts: list[Any]) -> Node:
        return syntax.ListLiteral(parts[0].span.to(parts[-1].span), tuple(parts[1:-1]))

    def group(self, parts: list[Any]) -> Any:
        opening, inner, close = parts
        return replace(inner, span=opening.span.to(close.span))

    def broken(self, parts: list[ParserToken]) -> Node:
        return syntax.ErrorNode(parts[0].span)
