"""Parses a spec into a syntax tree, with error recovery so that one run finds every syntax error."""

from collections.abc import Iterator
from typing import Any, cast

from lark import UnexpectedToken

from bssdsl.language import syntax
from bssdsl.language.diagnostics import Diagnostic, DiagnosticLog
from bssdsl.language.grammar import CLOSING_BRACKET, ParserToken, Token, lark_parser, tokenize
from bssdsl.language.layout import END, statements
from bssdsl.language.source import Source, Span
from bssdsl.language.syntax_errors import IndexedError, ambiguous_commas, explain

MAX_NESTING = 32


def parse(source: Source, faults: DiagnosticLog) -> syntax.SpecFile:
    """Parse a file. Syntax errors are logged to `faults`, and all that can be recovered is returned."""
    file = syntax.SpecFile([], set())
    for tokens in statements(tokenize(source.text)):
        if statement := _StatementParser(source, tokens, faults).read():
            file.statements.append(statement)
        else:
            file.failed_names.update(token.text for token in tokens[:4])
    return file


def parse_value(source: Source, start: int, faults: DiagnosticLog) -> syntax.Node:
    """Parse the source from offset `start` as a single expression, such as the value of a `--set`."""
    prefix = "param _ ="
    value = [token._replace(start=token.start + start) for token in tokenize(source.text[start:])]
    first, *more = statements([token._replace(start=start) for token in tokenize(prefix)] + value)
    if more:
        faults.add("this must be one value", Span(source, more[0][0].start, len(source.text)))
    param = _StatementParser(source, first, faults).read()
    if isinstance(param, syntax.ParamStatement):
        return param.value
    return syntax.ErrorNode(Span(source, start, start))


class _StatementParser:
    """Parses one statement. A field with an error is logged and cut out, and the rest is parsed again."""

    def __init__(self, source: Source, tokens: list[Token], faults: DiagnosticLog) -> None:
        self.source, self.tokens, self.faults = source, tokens, faults
        self.has_errors = False

    def read(self) -> syntax.Node | None:
        """Return the statement's node, or None if no part of it can be recovered."""
        self._close_block()
        while True:
            outcome = next(self._bracket_errors(), None) or self._parse()
            if isinstance(outcome, syntax.Node):
                if isinstance(outcome, syntax.BlockNode):
                    outcome.has_errors = self.has_errors
                return outcome
            index, error = outcome
            self.faults.add(error.message, error.span, error.hint)
            if not self._recover(index):
                return None

    def _span(self, token: Token) -> Span:
        return Span(self.source, token.start, token.end)

    def _close_block(self) -> None:
        """Log a missing `}`, and supply it."""
        braces = [token for token in self.tokens if token.text in ("{", "}")]
        if braces and braces[-1].text == "{":
            self.faults.add("this `{` is never closed", self._span(braces[-1]), "end the block with `}`")
            self.tokens.append(Token("RBRACE", "}", self.tokens[-1].end))

    def _parse(self) -> syntax.Node | IndexedError:
        """Return the node, or the index of the token that the parser rejects and an explanation."""
        parser = lark_parser().parse_interactive()
        for index, token in enumerate([*self.tokens, Token("$END", "", self.tokens[-1].end)]):
            try:
                parsed = parser.feed_token(cast(Any, ParserToken(token.type, token.text, self._span(token))))
            except UnexpectedToken:
                first, stop = self._field_range(index)
                in_block = first > 0 and self._in_block(first)
                return index, explain(self.source, self.tokens[first:stop], index - first, in_block)
        return cast(list[syntax.Node], parsed)[0]

    def _bracket_errors(self) -> Iterator[IndexedError]:
        """Find errors that the grammar lets through: too deep nesting, and possible decimal commas."""
        commas: list[list[int]] = []
        signs = 0
        for index, token in enumerate(self.tokens):
            if token.text in CLOSING_BRACKET:
                commas.append([])
            elif token.text == "," and commas:
                commas[-1].append(index)
            elif token.text in (")", "]") and commas:
                yield from ambiguous_commas(self.source, self.tokens, commas.pop())
            elif token.type == END:
                commas.clear()
            signs = signs + 1 if token.text in ("+", "-") else 0
            if max(len(commas), signs) > MAX_NESTING:
                message = f"this is nested more than {MAX_NESTING} deep"
                yield index, Diagnostic(message, self._span(token), "name a part of it with a `param`")

    def _in_block(self, index: int) -> bool:
        return [token.text for token in self.tokens[:index] if token.text in ("{", "}")] == ["{"]

    def _field_range(self, index: int) -> tuple[int, int]:
        """Return the token range of the field around `index`, or outside a block of the whole statement."""
        if not self._in_block(index):
            return 0, len(self.tokens)
        first = stop = index
        while self.tokens[first - 1].type not in (END, "LBRACE"):
            first -= 1
        depth = 0
        for stop in range(first, len(self.tokens)):
            kind = self.tokens[stop].type
            depth += (kind in ("LPAR", "LSQB")) - (kind in ("RPAR", "RSQB"))
            if stop >= index and (kind == "RBRACE" or (kind == END and depth <= 0)):
                break
        return first, stop

    def _recover(self, index: int) -> bool:
        """Replace the bad value by a `BROKEN` token, or drop the bad field. Return False if neither helps."""
        first, stop = self._field_range(index)
        line = self.tokens[first:stop]
        opening = ["NAME", "EQUAL"] if first else ["PARAM", "NAME", "EQUAL"]
        kept = line[: len(opening)]
        named = [token.type for token in kept] == opening and line[-1].type != "BROKEN"
        if not named and not (first and line):
            return False
        # The line may have swallowed other fields, as in `a = 1, b = 2`.
        self.has_errors |= not named or any(token.type == "EQUAL" for token in line[len(opening) :])
        self.tokens[first:stop] = [*kept, Token("BROKEN", "", kept[-1].end)] if named else []
        return True
