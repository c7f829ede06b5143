"""Finds the syntactic context of the cursor. It works on tokens, since a line being typed seldom parses."""

from dataclasses import dataclass, field

from bssdsl.core.functions import SpecFunction
from bssdsl.editor.analysis import DocumentAnalysis
from bssdsl.language.grammar import Token, tokenize
from bssdsl.language.layout import END
from bssdsl.spec.field_types import FieldType, type_of_annotation, type_of_field
from bssdsl.spec.kinds import BlockDeclaration
from bssdsl.spec.outline import PRESET
from bssdsl.spec.resolver import Resolver

NAME_TOKENS = ("NAME", "DOTTED")


@dataclass
class OpenBracket:
    """A `(` or `[` that is still open at the cursor.

    For a call, it has the function's name, the named argument being typed, and all names given so far.
    """

    function: str | None
    argument: str | None = None
    given: list[str] = field(default_factory=list)


@dataclass
class CursorContext:
    """What surrounds the cursor.

    `token` is the token that it touches, and `following` is the next one. `heading` holds the heading of the
    enclosing block, or None outside a block. `line` holds the earlier tokens of the current field or
    statement.
    """

    token: Token | None = None
    following: Token | None = None
    heading: list[Token] | None = None
    line: list[Token] = field(default_factory=list)
    brackets: list[OpenBracket] = field(default_factory=list)

    @property
    def texts(self) -> list[str]:
        """The text of each token in `line`."""
        return [token.text for token in self.line]

    @property
    def category(self) -> str | None:
        """The first word of the enclosing block, such as `asset`."""
        return self.heading[0].text if self.heading else None

    @property
    def call(self) -> OpenBracket | None:
        """The innermost open function call."""
        return next((bracket for bracket in reversed(self.brackets) if bracket.function), None)

    @property
    def starts_argument(self) -> bool:
        """Whether the cursor is at the start of an argument of a call."""
        return bool(self.brackets) and self.brackets[-1] is self.call and self.texts[-1] in ("(", ",")

    def block(self, resolver: Resolver) -> BlockDeclaration | None:
        """Return the declaration of the enclosing block or preset, if its kind is known."""
        if not self.heading:
            return None
        name = self.heading[min(1, len(self.heading) - 1)].text
        return (resolver.kinds.presets if self.category == PRESET else resolver.kinds.blocks).get(name)

    def function(self, resolver: Resolver) -> SpecFunction | None:
        """Return the function of the innermost open call, if it is known."""
        return resolver.registry.functions.get(self.call.function or "") if self.call else None

    def expected_type(self, resolver: Resolver) -> FieldType | None:
        """Return the type of the argument at the cursor, or outside a known function that of the field."""
        if self.call and (function := self.function(resolver)):
            parameter = function.parameters.get(self.call.argument or "")
            return type_of_annotation(parameter.annotation) if parameter else None
        block = self.block(resolver)
        declared = block.kind.spec_fields().get(self.texts[0]) if block and self.line else None
        return type_of_field(declared) if declared else None

    def advance(self, token: Token) -> None:
        """Update the context for one more token before the cursor."""
        before = self.line[-1] if self.line else None
        if token.text in ("{", "}"):
            self.heading, self.line, self.brackets = self.line if token.text == "{" else None, [], []
            return
        if token.type == END:
            self.line = self.line if self.brackets else []
            return
        if token.text in ("(", "["):
            is_call = token.text == "(" and before is not None and before.type in NAME_TOKENS
            self.brackets.append(OpenBracket(before.text if before and is_call else None))
        elif token.text in (")", "]") and self.brackets:
            self.brackets.pop()
        elif token.text == "=" and self.brackets and before:
            self.brackets[-1].argument = before.text
            self.brackets[-1].given.append(before.text)
        elif token.text == "," and self.brackets:
            self.brackets[-1].argument = None
        self.line.append(token)


def cursor_at(analysis: DocumentAnalysis, offset: int) -> CursorContext:
    """Scan the file up to a character offset, and return the context there."""
    cursor, tokens = CursorContext(), tokenize(analysis.source.text)
    for token, following in zip(tokens, [*tokens[1:], None], strict=False):
        if token.start > offset:
            break
        is_wide = token.type in (*NAME_TOKENS, "COMMENT", "STRING", "PERCENT")
        # `bess.` is the start of a dotted name, though it is two tokens so far.
        dot_at_cursor = following and following.text == "." and following.start == token.end == offset - 1
        if token.type in NAME_TOKENS and dot_at_cursor:
            token = Token("DOTTED", f"{token.text}.", token.start)
        if is_wide and offset <= token.end:
            cursor.token, cursor.following = token, following
            break
        opens_below = token.text == "\n" and following is not None and following.text == "{"
        joins_brace = opens_below and following and following.start < offset
        if token.start < offset and token.type != "COMMENT" and not joins_brace:
            cursor.advance(token)
    return cursor
