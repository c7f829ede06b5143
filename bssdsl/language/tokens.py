"""The grammar's parser, and text cut into its terminals."""

import os
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from lark import Lark

from bssdsl.files import shipped
from bssdsl.language.tree import TreeBuilder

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
def grammar() -> Lark:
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
    terminals = sorted(grammar().terminals, key=lambda terminal: -terminal.priority)
    patterns = [f"(?P<{t.name}>{t.pattern.to_regexp()})" for t in terminals if not t.pattern.value.isalpha()]
    return re.compile("|".join([*patterns, "."]))
