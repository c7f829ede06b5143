"""Explains syntax errors in plain words: what was probably meant, and how to write it."""

import re
import unicodedata
from collections.abc import Iterator

from bssdsl.language.diagnostics import Diagnostic
from bssdsl.language.grammar import CLOSING_BRACKET, STATEMENT_KEYWORDS, STRAY, Token
from bssdsl.language.layout import END, UNCLOSED
from bssdsl.language.source import Source, Span
from bssdsl.language.suggest import did_you_mean

_DATE_HINT = "write a date as `2024-12-31`, or with a time as `2024-12-31T06:00`"
_NAME_HINT = "a name has only letters, digits and `_`, and starts with a letter"
_HEADING_HINT = "a block starts like `asset bess: battery {` or `time {`"
_GROUPING = "digits are grouped with `_`"
_CURRENCY_SIGN = "a currency is written as its code"
# Notations of other languages and locales: a pattern, the message, and a hint that may use its groups.
# The hint `{grouped}` suggests the matched digits with `_` between their groups. `{swapped}` does the same
# for a number with a decimal comma.
_FOREIGN_NOTATIONS = [
    (r"\d{4}-\d\d-\d\dT[\d:]+(?:Z|[+-]\d\d:\d\d)", "a date takes no offset", "write the local clock time"),
    (r"(\d{4}-\d\d-\d\d) (\d\d:\d\d)", "a `T` joins a date and a time", r"write `\1T\2`"),
    (r"\d\d?\.\d\d?\.\d{4}|\d{4}-\d\d-\d\dT[\d:]*", "this is not a date", _DATE_HINT),
    (r"[1-9]\d{0,2}(?:,\d{3}){2,}|[1-9]\d{0,2},\d{3}\.\d+", _GROUPING, "{grouped}"),
    (r"[1-9]\d{0,2}(?:\.\d{3}){2,}(?:,\d+)?|[1-9]\d{0,2}\.\d{3},\d+", _GROUPING, "{swapped}"),
    (r"[1-9]\d{0,2}(?:(?:[^\S\n]|['’])\d{3})+(?!\d)", _GROUPING, "{grouped}"),
    (r"([1-9]\d{0,2}),(\d{3})(?!\d)", "a number has no comma", r"write `\1_\2` for thousands, or `\1.\2`"),
    (r"(\d+),(\d+)", "the decimal mark is a point", r"write `\1.\2`"),
    (r"(\d+)\.(?![\w.])", "a digit must follow the decimal point", r"write `\1`"),
    (r"[“”„‟«»]([^\"“”„‟«»\n]*)[\"“”„‟«»]|\"([^\"“”\n]*)[“”]", "these quotes are curly", r'write `"\1\2"`'),
    (r"['‘’‚`]([^'‘’`\n]*)['‘’`]", "text goes in double quotes", r'write `"\1"`'),
    (r"\d\d?:\d\d(?:-\d\d?:\d\d)?", "a time of day is text", r'write `"\g<0>"`'),
    (r"€ ?([\d_.]*\d)", "a currency is written as its code, after the number", r"write `\1 EUR`"),
    (r"([kM])€", "a currency has no prefix", "write `2_000 EUR` or `2e6 EUR`"),
    (r"€", _CURRENCY_SIGN, "write `EUR`"),
    (r"£", _CURRENCY_SIGN, "write `GBP`"),
    (r"[$¥₹₩]", _CURRENCY_SIGN, "write the ISO 4217 code, such as `USD`, after the number"),
    (r"[°º] ?C?|℃", "this is not a unit", "write `degC`"),
    (r"\*\*", "a power is written with `^`", "write `^`"),
    (r"//|/\*", "a comment starts with `#`", "write `#`"),
    (r"\+/-|±", "a tolerance is written `+-`", "write `+-`"),
    (r"=>|≥", "this is not a comparison", "write `>=`"),
    (r"=<|≤", "this is not a comparison", "write `<=`"),
    (r"!=|<>|≠", "there is no test for `not equal`", "use `<` or `>`"),
    (r"[−–—‐‑]", "this dash is not the minus sign of a keyboard", "write `-`"),
    (r"[×·⋅]", "this is not an operator", "write `*`"),
    (r"÷", "this is not an operator", "write `/`"),
    (
        r"(?:[A-Za-z]:)?[\w.]*(?:\\[\w.-]+)+|\.\.?/[\w./-]+",
        "a path goes in double quotes",
        r'write `"\g<0>"`',
    ),
    (r"\\", "a `\\` does not continue a line", "put a value that spans lines in `( )`"),
]
_OPERATORS = ("PLUS", "MINUS", "STAR", "SLASH", "CARET")
_VALUES = ("NUMBER", "NAME", "DOTTED", "STRING", "DATE", "TRUE", "FALSE", "LPAR", "LSQB")
_JOINING_WORDS = {"per": "write `/`", "x": "write `*`", "and": "write one `expect` for each condition"}
_SPACED_COMMA = re.compile(r",[ \t]+[^\s#]")
_SEARCH_WIDTH = 200

# A syntax error, with the index of the token at which it was found.
IndexedError = tuple[int, Diagnostic]


def explain(source: Source, line: list[Token], index: int, in_block: bool) -> Diagnostic:
    """Explain why the parser stopped at `line[index]`.

    `line` holds the tokens of one field if `in_block`, and otherwise of one statement.
    """
    token = line[index] if index < len(line) else Token(END, "", line[-1].end)
    if token.type == UNCLOSED:
        # An open quote hides the closing bracket, and is the real error.
        token = next((later for later in line[index:] if later.type == STRAY), token)
    if notation := _foreign_notation(source, token):
        return notation
    message, hint = (
        _character_error(token)
        or (_field_error(line, index, token) if in_block else _statement_error(line, index, token))
        or _value_error(line, index, token)
    )
    return Diagnostic(message, Span(source, token.start, token.end), hint)


def ambiguous_commas(source: Source, tokens: list[Token], commas: list[int]) -> Iterator[IndexedError]:
    """Find the commas that may be decimal marks or thousands separators, as in `[0,5, 1,5]`.

    `commas` holds the token indices of the commas within one pair of brackets.
    """
    spaced = any(_SPACED_COMMA.match(source.text, tokens[i].start, tokens[i].start + 9) for i in commas)
    tight = {
        i
        for i in commas
        if tokens[i - 1].type == tokens[i + 1].type == "NUMBER"
        and tokens[i - 1].end + 1 == tokens[i + 1].start
    }
    for index in sorted(tight):
        left, right = tokens[index - 1], tokens[index + 1]
        alone = not {index - 2, index + 2} & tight and "." not in left.text + right.text
        if (spaced and alone) or re.match(r"0\d\d", right.text):
            a, b = left.text, right.text
            one = f"`{a}.{b}` or `{a}_{b}`" if len(b) == 3 and a != "0" else f"`{a}.{b}`"
            hint = f"write {one} for one, or `{a}, {b}` for two"
            span = Span(source, left.start, right.end)
            yield index, Diagnostic(f"`{a},{b}` may be one number or two", span, hint)


def _foreign_notation(source: Source, token: Token) -> Diagnostic | None:
    """Explain the entry of `_FOREIGN_NOTATIONS` that covers the token, if there is one."""
    start = max(token.start - _SEARCH_WIDTH, source.text.rfind("\n", 0, token.start) + 1)
    for pattern, message, hint in _FOREIGN_NOTATIONS:
        for match in re.compile(pattern).finditer(source.text, start, token.start + _SEARCH_WIDTH):
            if match.start() <= token.start < match.end():
                return Diagnostic(message, Span(source, *match.span()), _expand_hint(hint, match))
    return None


def _expand_hint(hint: str, match: re.Match[str]) -> str:
    """Fill in a hint of `_FOREIGN_NOTATIONS` from the text that its pattern matched."""
    if hint not in ("{grouped}", "{swapped}"):
        return match.expand(hint)
    digits = match[0].translate(str.maketrans(".,", ",.")) if hint == "{swapped}" else match[0]
    return f"write `{re.sub(r'[^0-9.]', '_', digits)}`"


def _character_error(token: Token) -> tuple[str, str | None] | None:
    if token.type == UNCLOSED:
        return f"this `{token.text}` is never closed", f"add `{CLOSING_BRACKET[token.text]}`"
    if token.type != STRAY:
        return None
    if token.text == '"':
        return "this text is never closed", 'end it with `"` on the same line'
    if token.text.isascii() and token.text.isprintable():
        return f"`{token.text}` has no meaning in a spec", "remove it, or put text in double quotes"
    name = f"U+{ord(token.text):04X} {unicodedata.name(token.text, '')}".strip()
    return f"the character {name} has no meaning in a spec", "remove it"


def _field_error(line: list[Token], index: int, token: Token) -> tuple[str, str | None] | None:
    first = line[0]
    if index == 0:
        if token.type in _OPERATORS:
            return "a line break ends a value", "put a value that spans lines in `( )`"
        hint = "a block holds lines like `name = value`, and sets only its own fields"
        return f"`{token.text}` cannot be the name of a field", hint
    if index == 1:
        if first.text in STATEMENT_KEYWORDS:
            return f"`{first.text}` cannot stand inside a block", "move it past the block's `}`"
        hint = _NAME_HINT if token.text == "-" else f"write `{first.text} = …`"
        return f"`=` must follow `{first.text}`", hint
    depth = _bracket_depth(line[:index])
    if depth == 0 and token.text == ",":
        hint = "use `;` or a line break between fields, and `[ ]` around a list"
        return "a comma does not end a field", hint
    if depth == 0 and "=" in [t.text for t in line[index : index + 2]] and line[index - 1].text != "=":
        return "two fields share this line", "put `;` or a line break between them"
    return None


def _statement_error(line: list[Token], index: int, token: Token) -> tuple[str, str | None] | None:
    first, before = line[0], [t.text for t in line[:index]]
    if token.text == "}":
        return "this `}` closes no block", "remove it, or add the `{` that it belongs to"
    if "}" in before:
        return "a block's `}` must end its line", "start the next statement on a new line"
    if first.type == "USE":
        return "`use` takes the name of one plugin", "write each on its own line, without quotes: `use NAME`"
    if first.type == "INCLUDE":
        return "`include` takes one path in double quotes", 'write it like `include "common.bss"`'
    if first.type == "PARAM":
        hint = f"write it like `param size = 3 MWh`; {_NAME_HINT}"
        return ("a param needs a name, `=` and a value", hint) if index < 3 else None
    if first.type == "EXPECT":
        return _expect_error(line, index, token)
    if index == 0:
        return f"a statement cannot start with `{token.text}`", _HEADING_HINT
    if token.text == "=" and index == 1:
        hint = f"move it into a block, or write `param {first.text} = …`"
        return f"`{first.text}` is set outside any block", hint
    if guess := did_you_mean(first.text, STATEMENT_KEYWORDS):
        return f"there is no statement `{first.text}`", guess
    if token.text == "-" or token.type in ("NUMBER", "STRING") or (index == 1 and token.type == "DOTTED"):
        return "this is not a name for a block", _NAME_HINT
    if index == 4:
        return "`{` must follow the kind", _HEADING_HINT
    return "a block needs a category, a name, `:` and a kind", _HEADING_HINT


def _expect_error(line: list[Token], index: int, token: Token) -> tuple[str, str | None] | None:
    compared = any(t.type == "COMPARISON" for t in line[:index])
    if token.text == "=":
        return "`expect` compares with `==`", "write it like `expect net == 100 EUR within 1 %`"
    if token.type == END and not compared:
        return "`expect` needs a comparison", "write it like `expect irr_capped >= 8 %`"
    if token.type == "COMPARISON" and compared:
        return "an `expect` makes one comparison", "write a second `expect`"
    return None


def _bracket_depth(tokens: list[Token]) -> int:
    return sum((token.text in CLOSING_BRACKET) - (token.text in (")", "]")) for token in tokens)


def _value_error(line: list[Token], index: int, token: Token) -> tuple[str, str | None]:
    before = line[index - 1] if index else token
    inside = _bracket_depth(line[:index]) > 0
    if token.type == END and inside:
        return "`;` cannot stand inside brackets", "put commas between the values, and a point in a decimal"
    if token.type == END:
        hint = "put a value that spans lines in `( )`" if before.type in _OPERATORS else None
        return f"a value must follow `{before.text}`", hint
    if token.text == "==" or token.text == before.text == "=":
        return "a value is set with one `=`", None
    if token.type == "PLUS_MINUS":
        return "`+-` belongs at the end of an `expect`", "to add a negative number, write `+ -`"
    if token.text in _JOINING_WORDS and before.type not in _OPERATORS and not inside:
        return f"`{token.text}` is not an operator", _JOINING_WORDS[token.text]
    if token.type in (*_VALUES, "PERCENT") and before.type not in _OPERATORS:
        fix = "a comma or an operator" if inside else "an operator such as `*` or `/`"
        hint = f"put {fix} between them; text goes in quotes"
        return f"nothing joins `{before.text}` and `{token.text}`", hint
    if token.text in (")", "]") and not inside:
        return f"this `{token.text}` closes nothing", "remove it"
    if token.text == ",":
        return "a comma cannot stand here", "a list is written like `[1, 2, 3]`"
    return f"`{token.text}` cannot follow `{before.text}`", None
