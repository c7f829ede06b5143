from pathlib import Path

import pytest
from hypothesis import given, settings

from bssdsl.language.diagnostics import DiagnosticLog, SpecError
from bssdsl.language.format import formatted
from bssdsl.language.grammar import tokenize
from bssdsl.language.parser import parse
from bssdsl.language.source import Source
from tests.language.strategies import specs


def fmt(text):
    return formatted(Source.of(Path("a.bss"), text))


def meaning(text):
    faults = DiagnosticLog()
    tree = parse(Source("a.bss", text), faults)
    faults.raise_any()
    return tree


def comments(text):
    return [token.text.rstrip() for token in tokenize(text) if token.type == "COMMENT"]


@settings(max_examples=4 * settings().max_examples)
@given(specs)
def test_formatting_is_idempotent_and_keeps_meaning_and_comments(text):
    once = fmt(text)
    assert fmt(once) == once
    assert meaning(once) == meaning(text)
    assert comments(once) == comments(text)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("param  a=2MWh*0.5/h", "param a = 2 MWh * 0.5 / h"),
        ("param a = 400 EUR / kWh*x ^ - 2", "param a = 400 EUR/kWh * x^-2"),
        ("time{year=2021 ;step=1h;}", "time { year = 2021; step = 1 h }"),
        (
            "asset b : battery\n\n{\n\n\tx=f (1 , y=[ 1,2 ])\n\n}",
            "asset b: battery {\n  x = f(1, y = [1, 2])\n}",
        ),
        ("\n\nuse a\n\n\n\nuse b # why", "use a\n\nuse b  # why"),
        ("use a      # lined up\nuse bcd    # with it", "use a      # lined up\nuse bcd    # with it"),
        ("a {\nx = f([\n1,\n-2,\n], 3\n- 4)\n}", "a {\n  x = f([\n    1,\n    -2,\n  ], 3\n    - 4)\n}"),
        ("expect -a==-1+-2", "expect -a == -1 +- 2"),
        ("expect (a)==1 within(2%)", "expect (a) == 1 within (2 %)"),
        ("param a = + - 1", "param a = + -1"),
        ("dispatch { }", "dispatch {}"),
    ],
)
def test_the_standard_layout(before, after):
    assert fmt(before) == after + "\n"


def test_a_doubtful_comma_is_not_settled_by_formatting():
    with pytest.raises(SpecError, match="one number or two"):
        fmt("param a = [0,5, 1,5]")


def test_the_reference_specs_are_already_in_the_standard_layout(shared):
    texts = [path.read_text() for path in (shared / "specs").glob("*.bss")]
    assert texts
    assert [fmt(text) for text in texts] == texts
