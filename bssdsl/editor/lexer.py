"""Syntax highlighting: one table of patterns, which gives the Pygments lexer and the TextMate grammar.

Regenerate the latter with `python -m bssdsl.editor.lexer > grammar/bss.tmLanguage.json`.
"""

import json
from typing import Any, NamedTuple

from pygments.lexer import RegexLexer, bygroups
from pygments.token import Text, Whitespace, string_to_tokentype

from bssdsl.language.units import UNITS

_NAME = r"[^\W\d]\w*"
_STATEMENT = r"(?:^|(?<=;))([ \t]*)"
_UNITS = "|".join(sorted(set(UNITS) - {"%"}, key=lambda unit: (-len(unit), unit)))


class TokenStyle(NamedTuple):
    """The TextMate scope and the Pygments token type of one sort of token."""

    textmate: str
    pygments: str


_SPACE = TokenStyle("", "Text.Whitespace")
_PUNCTUATION = TokenStyle("punctuation", "Punctuation")
_KEYWORD = TokenStyle("keyword.control", "Keyword")
_CATEGORY = TokenStyle("storage.type", "Keyword.Declaration")

# The first pattern that matches wins. One with several styles has a group for each.
TOKEN_PATTERNS: list[tuple[str, tuple[TokenStyle, ...]]] = [
    (r"#.*", (TokenStyle("comment.line.number-sign", "Comment.Single"),)),
    (r'"[^"\n]*"?', (TokenStyle("string.quoted.double", "String.Double"),)),
    (rf"{_STATEMENT}(use|include|param|expect)\b(?![ \t]*=)", (_SPACE, _KEYWORD)),
    (
        rf"{_STATEMENT}({_NAME})([ \t]+)({_NAME})([ \t]*:[ \t]*)([\w.]*)",
        (
            *(_SPACE, _CATEGORY, _SPACE, TokenStyle("entity.name.section", "Name.Variable")),
            *(_PUNCTUATION, TokenStyle("entity.name.type", "Name.Class")),
        ),
    ),
    (rf"{_STATEMENT}({_NAME})(?=[ \t]*\{{)", (_SPACE, _CATEGORY)),
    (r"\d{4}-\d\d-\d\d(?:T\d\d:\d\d(?::\d\d)?)?", (TokenStyle("constant.numeric.date", "Literal.Date"),)),
    (r"(?:\d[\d_]*(?:\.[\d_]+)?|\.\d+)(?:[eE][+-]?\d+)?", (TokenStyle("constant.numeric", "Number"),)),
    (rf"{_NAME}(?=[ \t]*=(?!=))", (TokenStyle("variable.other.property", "Name.Attribute"),)),
    (r"within\b", (_KEYWORD,)),
    (r"(?:true|false)\b", (TokenStyle("constant.language", "Keyword.Constant"),)),
    (rf"{_NAME}(?:\.\w+)*(?=\()", (TokenStyle("support.function", "Name.Function"),)),
    (rf"(?:{_UNITS})(?![\w.])|%", (TokenStyle("keyword.other.unit", "Name.Builtin"),)),
    (rf"{_NAME}(?:\.\w+)*", (TokenStyle("variable.other", "Name"),)),
    (r"[-+*/^<>=]+", (TokenStyle("keyword.operator", "Operator"),)),
    (r"[\[\](){},;:]", (_PUNCTUATION,)),
]


def textmate_grammar() -> str:
    """Return the TextMate grammar as JSON."""
    patterns: list[dict[str, object]] = []
    for pattern, styles in TOKEN_PATTERNS:
        names = {str(i): {"name": f"{s.textmate}.bss"} for i, s in enumerate(styles, 1) if s.textmate}
        patterns.append({"match": pattern, **({"captures": names} if len(styles) > 1 else names["1"])})
    grammar = {"name": "bss", "scopeName": "source.bss", "fileTypes": ["bss"], "patterns": patterns}
    return json.dumps(grammar, indent=2)


def _action(styles: tuple[TokenStyle, ...]) -> Any:
    types = [string_to_tokentype(style.pygments) for style in styles]
    return types[0] if len(types) == 1 else bygroups(*types)  # type: ignore[no-untyped-call]


class BssLexer(RegexLexer):
    """The Pygments lexer for bssdsl specs. Pygments finds it by its entry point, as `bss`."""

    name = "bssdsl"
    aliases = ("bss", "bssdsl")
    filenames = ("*.bss",)
    tokens = {  # noqa: RUF012
        "root": [
            *((pattern, _action(styles)) for pattern, styles in TOKEN_PATTERNS),
            (r"\n|[^\S\n]+", Whitespace),
            (r".", Text),
        ]
    }


if __name__ == "__main__":
    print(textmate_grammar())
