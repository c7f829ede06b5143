"""The Pygments lexer, which Pygments finds by its entry point as `bss`."""

from typing import Any

from pygments.lexer import RegexLexer, bygroups
from pygments.token import Text, Whitespace, string_to_tokentype

from bssdsl.editor.highlight import RULES, TokenStyle


def _action(styles: tuple[TokenStyle, ...]) -> Any:
    types = [string_to_tokentype(style.pygments) for style in styles]
    return types[0] if len(types) == 1 else bygroups(*types)  # type: ignore[no-untyped-call]


class BssLexer(RegexLexer):
    """Specs of bssdsl."""

    name = "bssdsl"
    aliases = ("bss", "bssdsl")
    filenames = ("*.bss",)
    tokens = {  # noqa: RUF012
        "root": [
            *((pattern, _action(styles)) for pattern, styles in RULES),
            (r"\n|[^\S\n]+", Whitespace),
            (r".", Text),
        ]
    }
