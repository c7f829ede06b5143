"""Text to a syntax tree. After an error it reads on, so that every slip is found in one run."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, cast

from lark import UnexpectedToken

from bssdsl.language import syntax
from bssdsl.language import syntax_errors as slips
from bssdsl.language.diagnostics import DiagnosticLog
from bssdsl.language.grammar import OPENERS, ParserToken, Token, lark_parser, tokenize
from bssdsl.language.layout import END, statements
from bssdsl.language.source import Source, Span

MAX_NESTING = 32


def parse(source: Source, faults: DiagnosticLog) -> syntax.SpecFile:
    """All that can be read of the source. What cannot is added to `faults`."""
    file = syntax.SpecFile(source, [], set())
    for tokens in statements(tokenize(source.text)):
        if statement := _StatementParser(source, tokens, faults).read():
            file.statements.append(statement)
        else:
            file.lost_names.update(token.text for token in tokens[:4])
    return file


def parse_value(source: Source, start: int, faults: DiagnosticLog) -> syntax.Node:
    """The one value that the source holds from `start` on."""
    lead = "param _ ="
    value = [token._replace(start=token.start + start) for token in tokenize(source.text[start:])]
    first, *more = statements([token._replace(start=start) for token in tokenize(lead)] + value)
    if more:
        faults.add("this must be one value", Span(source, more[0][0].start, len(source.text)))
    param = _StatementParser(source, first, faults).read()
    return (
        param.value
        if isinstance(param, syntax.ParamStatement)
        else syntax.ErrorNode(Span(source, start, start))
    )


class _StatementParser:
    """One statement's tokens. A line with an error is reported and cut out, and the rest is tried again."""

    def __init__(self, source: Source, tokens: list[Token], faults: DiagnosticLog) -> None:
        self.source, self.tokens, self.faults = source, tokens, faults
        self.damaged = False

    def read(self) -> syntax.Node | None:
        self._close_block()
        while True:
            outcome = next(self._faults_of_brackets(), None) or self._parse()
            if isinstance(outcome, syntax.Node):
                if isinstance(outcome, syntax.BlockNode):
                    outcome.damaged = self.damaged
                return outcome
            index, slip = outcome
            self.faults.add(slip.message, Span(self.source, slip.start, slip.end), slip.hint)
            if not self._cut(index):
                return None

    def _close_block(self) -> None:
        braces = [token for token in self.tokens if token.text in ("{", "}")]
        if braces and braces[-1].text == "{":
            span = Span(self.source, braces[-1].start, braces[-1].end)
            self.faults.add("this `{` is never closed", span, "end the block with `}`")
            self.tokens.append(Token("RBRACE", "}", self.tokens[-1].end))

    def _parse(self) -> syntax.Node | tuple[int, slips.SyntaxHint]:
        parser = lark_parser().parse_interactive()
        for index, token in enumerate([*self.tokens, Token("$END", "", self.tokens[-1].end)]):
            leaf = ParserToken(token.type, token.text, Span(self.source, token.start, token.end))
            try:
                parsed = parser.feed_token(cast(Any, leaf))
            except UnexpectedToken:
                first, stop = self._line(index)
                in_block = first > 0 and self._in_block(first)
                return index, slips.explain(
                    self.source.text, self.tokens[first:stop], index - first, in_block
                )
        return cast(list[syntax.Node], parsed)[0]

    def _faults_of_brackets(self) -> Iterator[tuple[int, slips.SyntaxHint]]:
        """What the grammar allows but we do not: nesting without end, and commas that may be decimal."""
        commas: list[list[int]] = []
        prefixes = 0
        for index, token in enumerate(self.tokens):
            if token.text in OPENERS:
                commas.append([])
            elif token.text == "," and commas:
                commas[-1].append(index)
            elif token.text in (")", "]") and commas:
                yield from slips.doubtful_commas(self.source.text, self.tokens, commas.pop())
            elif token.type == END:
                commas.clear()
            prefixes = prefixes + 1 if token.text in ("+", "-") else 0
            if max(len(commas), prefixes) > MAX_NESTING:
                message = f"this is nested more than {MAX_NESTING} deep"
                yield (
                    index,
                    slips.SyntaxHint(message, "name a part of it with a `param`", token.start, token.end),
                )

    def _in_block(self, index: int) -> bool:
        return [token.text for token in self.tokens[:index] if token.text in ("{", "}")] == ["{"]

    def _line(self, index: int) -> tuple[int, int]:
        """The range of the field that holds a token, or else of the whole statement."""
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

    def _cut(self, index: int) -> bool:
        """Put `BROKEN` for the faulty value, or drop the faulty field. False if nothing can be saved."""
        first, stop = self._line(index)
        line = self.tokens[first:stop]
        opening = ["NAME", "EQUAL"] if first else ["PARAM", "NAME", "EQUAL"]
        kept = line[: len(opening)]
        named = [token.type for token in kept] == opening and line[-1].type != "BROKEN"
        if not named and not (first and line):
            return False
        # The line may have swallowed other fields, as in `a = 1, b = 2`.
        self.damaged |= not named or any(token.type == "EQUAL" for token in line[len(opening) :])
        self.tokens[first:stop] = [*kept, Token("BROKEN", "", kept[-1].end)] if named else []
        return True
