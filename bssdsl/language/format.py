"""The formatter behind `bssdsl fmt`. It sets the space between tokens, and keeps comments and line breaks."""

from collections.abc import Iterator

from bssdsl.language.diagnostics import DiagnosticLog
from bssdsl.language.grammar import Token, tokenize
from bssdsl.language.parser import parse
from bssdsl.language.source import Source
from bssdsl.language.units import UNITS

_INDENT = "  "
_OPEN, _CLOSE = ("(", "[", "{"), (")", "]", "}")
_ENDS_A_VALUE = ("NUMBER", "NAME", "DOTTED", "STRING", "DATE", "PERCENT", "RPAR", "RSQB")


def formatted(source: Source) -> str:
    """Return the source in the standard layout. Raises `SpecError` if it has syntax errors."""
    faults = DiagnosticLog()
    parse(source, faults)
    faults.raise_any()
    lines: list[str] = []
    # For each open bracket, how far the lines inside it are indented.
    levels: list[int] = []
    before: list[Token] = []
    blank = False
    for line in _split_lines(tokenize(source.text)):
        if not line:
            blank = True
            continue
        closes = line[0].text in _CLOSE
        if blank and before and not closes and before[-1].text not in _OPEN:
            lines.append("")
        level = levels[-1] - int(closes) if levels else 0
        in_value = bool(levels) and bool(before) and before[-1].type in _ENDS_A_VALUE
        lines.append(_format_line(source, line, _INDENT * level, in_value))
        for token in line:
            if token.text in _OPEN:
                levels.append(level + 1)
            elif token.text in _CLOSE:
                level = min(level, levels.pop() - 1)
        before, blank = [token for token in line if token.type != "COMMENT"] or before or line, False
    return "".join(f"{line}\n" for line in lines)


def _split_lines(tokens: list[Token]) -> Iterator[list[Token]]:
    """Yield the tokens of each line, without redundant `;`. A `{` moves up to its heading if it can."""
    line: list[Token] = []
    for index, token in enumerate([*tokens, Token("_END", "\n", 0)]):
        if token.text in ("\n", "}", ";") or token.type == "COMMENT":
            while line and line[-1].text == ";":
                line.pop()
        if token.text == "\n":
            following = index + 1
            while line and following < len(tokens) and tokens[following].text == "\n":
                following += 1
            brace_follows = following < len(tokens) and tokens[following].text == "{"
            if line and line[-1].type != "COMMENT" and brace_follows:
                continue
            yield line
            line = []
        elif token.text != ";" or (line and line[-1].text != "{"):
            line.append(token)


def _format_line(source: Source, line: list[Token], indent: str, in_value: bool) -> str:
    """Format one line. `in_value` means that it continues a value, so a leading sign is an operator."""
    comment = line[-1] if line[-1].type == "COMMENT" else None
    tokens = line[:-1] if comment else line
    spaced = (
        " " * (i > 0 and _is_spaced(tokens, i, in_value)) + token.text for i, token in enumerate(tokens)
    )
    text = indent + "".join(spaced)
    if comment is None:
        return text
    # A comment keeps its column where it can, as it may be lined up with others.
    column = max(len(text) + 2, source.position(comment.start)[1] - 1) if tokens else 0
    return text.ljust(column) + comment.text.rstrip()


def _is_spaced(line: list[Token], index: int, in_value: bool) -> bool:
    """Return whether a space goes before `line[index]`."""
    left, right = line[index - 1], line[index]
    if left.text in ("(", "[", "^") or right.text in (")", "]", ",", ";", ":", "^"):
        return False
    if right.text == "(" and _ends_value(line, index - 1):
        return False
    if left.text in ("+", "-"):
        is_sign = not (_ends_value(line, index - 2) if index > 1 else in_value)
        return not is_sign or left.text + right.text == "+-"
    if "/" in (left.text, right.text):
        slash = index - (left.text == "/")
        around = [token.text for token in line[max(slash - 1, 0) : slash + 2]]
        return sum(text in UNITS and text != "%" for text in around) < 2
    return left.text + right.text != "{}"


def _ends_value(line: list[Token], index: int) -> bool:
    """Return whether `line[index]` can end an operand, so that a sign after it is a binary operator."""
    token = line[index]
    starts_statement = index == 0 or line[index - 1].text == ";"
    is_keyword = token.text == "within" or (token.text == "expect" and starts_statement)
    return token.type in _ENDS_A_VALUE and not is_keyword
