"""The layout pass between tokeniser and parser: splits tokens into statements.

It decides which line breaks end a statement or a field, and where a missing bracket belongs.
"""

from collections.abc import Iterator
from itertools import pairwise

from bssdsl.language.grammar import CLOSING_BRACKET, STATEMENT_KEYWORDS, Token

END = "_END"
# The token type of an unmatched bracket. The grammar has no such terminal, so the parser stops at it.
UNCLOSED = "UNCLOSED"


def statements(tokens: list[Token]) -> Iterator[list[Token]]:
    """Yield the tokens of each statement, with keywords marked and comments dropped.

    A block that is never closed ends where the next statement seems to start.
    """
    tokens = _join_lines([token for token in tokens if token.type != "COMMENT"])
    unclosed = _unclosed_braces(tokens)
    current: list[Token] = []
    brace = None
    for index, token in enumerate(tokens):
        if token.type == END and (
            brace is None or (brace in unclosed and _starts_statement(tokens, index + 1))
        ):
            if current:
                yield _mark_keywords(current)
            current, brace = [], None
            continue
        current.append(token)
        if token.text in ("{", "}"):
            brace = index if token.text == "{" else None
    if current:
        yield _mark_keywords(current)


def _starts_statement(tokens: list[Token], index: int) -> bool:
    """Return whether the tokens from `index` on look like the start of a top-level statement."""
    if index + 1 >= len(tokens) or tokens[index].type != "NAME":
        return False
    first, second, *third = tokens[index : index + 3]
    if first.text in STATEMENT_KEYWORDS and second.type in ("NAME", "DOTTED", "STRING"):
        return True
    return second.text == "{" or (second.type == "NAME" and [token.text for token in third] == [":"])


def _join_lines(tokens: list[Token]) -> list[Token]:
    """Drop the line breaks inside matched brackets and before `{`. Mark unmatched brackets `UNCLOSED`."""
    kept: list[Token] = []
    matches = _matching_brackets(tokens)
    inside_until = -1
    for index, token in enumerate(tokens):
        if token.text in CLOSING_BRACKET:
            inside_until = max(inside_until, matches.get(index, -1))
            kept.append(token if index in matches else token._replace(type=UNCLOSED))
        elif token.text != "\n" or index > inside_until:
            while token.text == "{" and kept and kept[-1].text == "\n":
                kept.pop()
            kept.append(token)
    return kept


def _matching_brackets(tokens: list[Token]) -> dict[int, int]:
    """Map the index of each `(` and `[` to that of its closing bracket.

    A bracket has no match if a brace or another statement comes first.
    """
    matches: dict[int, int] = {}
    open_brackets: list[int] = []
    for index, token in enumerate(tokens):
        if token.text in CLOSING_BRACKET:
            open_brackets.append(index)
        elif token.text in (")", "]") and open_brackets:
            opening = open_brackets.pop()
            if CLOSING_BRACKET[tokens[opening].text] != token.text and open_brackets:
                opening = open_brackets.pop()
            if CLOSING_BRACKET[tokens[opening].text] == token.text:
                matches[opening] = index
        elif token.text in ("{", "}") or (token.type == END and _starts_statement(tokens, index + 1)):
            open_brackets.clear()
    return matches


def _unclosed_braces(tokens: list[Token]) -> set[int]:
    braces = [index for index, token in enumerate(tokens) if token.text in ("{", "}")]
    closed = {this for this, then in pairwise(braces) if tokens[then].text == "}"}
    return {index for index in braces if tokens[index].text == "{"} - closed


def _mark_keywords(statement: list[Token]) -> list[Token]:
    """Give keywords their token type, only where a keyword can stand. Elsewhere they stay names."""
    words = {"true", "false", "within"} if statement[0].text == "expect" else {"true", "false"}
    return [
        token._replace(type=token.text.upper())
        if token.text in words or (index == 0 and token.text in STATEMENT_KEYWORDS)
        else token
        for index, token in enumerate(statement)
    ]
