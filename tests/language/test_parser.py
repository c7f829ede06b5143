import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bssdsl.language import grammar, syntax
from bssdsl.language.diagnostics import MAX_FAULTS, Diagnostic, DiagnosticLog, SpecError
from bssdsl.language.parser import parse
from bssdsl.language.source import Source, Span


def read(text):
    faults = DiagnosticLog()
    return parse(Source("site.bss", text), faults), faults.diagnostics


def test_an_error_shows_the_line_the_cause_and_the_fix():
    source = Source("site.bss", "\n" * 13 + "  efficency = 90 %\n")
    shown = str(Diagnostic("battery has no field `efficency`", Span(source, 15, 24), "did you mean `x`?"))
    assert shown.splitlines() == [
        "error: battery has no field `efficency`",
        "  ┌─ site.bss:14:3",
        "14│   efficency = 90 %",
        "  │   ^^^^^^^^^",
        "  = did you mean `x`?",
    ]


def test_a_long_line_is_cut_around_the_fault_and_control_characters_are_not_sent():
    _, [fault] = read("param a = [" + "1, " * 5000 + "\x1b" + ", 1" * 5000 + "]")
    _, _, line, marks, _ = str(fault).splitlines()
    assert len(line) < 120
    assert line[marks.index("^")] == "\ufffd"


def test_a_line_break_ends_a_field_except_inside_brackets():
    file, faults = read("a {\n x = f(1,\n 2); y = [\n3 # three\n]\n z = (1\n + 2)\n}")
    assert not faults
    assert [field.name.text for field in file.statements[0].fields] == ["x", "y", "z"]


def test_keywords_are_free_as_the_names_of_fields():
    file, faults = read("a\n{ use = 1; param = within; include = 3; expect = 4; kind = 5 }")
    assert not faults
    assert len(file.statements[0].fields) == 5


def test_every_value_keeps_its_span():
    file, _ = read('param a = -f(2 MWh, "x") * (b + 1)')
    spans = [node.span.text for node in syntax.walk(file.statements[0].value)]
    assert spans[1:] == ['-f(2 MWh, "x")', 'f(2 MWh, "x")', "2 MWh", '"x"', "(b + 1)", "b", "1"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a { x = 0,5 kW }", "write `0.5`"),
        ("a { x = 1,500 kW }", "`1_500` for thousands, or `1.500`"),
        ("a { x = 1,500,000 EUR }", "write `1_500_000`"),
        ("a { x = 1.500.000,5 EUR }", "write `1_500_000.5`"),
        ("a { x = 12 000 EUR }", "write `12_000`"),
        ("a { x = 12'000 CHF }", "write `12_000`"),
        ("a { x = 5. }", "write `5`"),
        ("a { x = min(0,5, y) }", "write `0.5` for one, or `0, 5` for two"),
        ("a { x = [1,000] }", "`1_000`"),
        ("a { x = [0,5; 1,5] }", "`;` cannot stand inside brackets"),
        ("a { x = “b.csv” }", 'write `"b.csv"`'),
        ("a { x = f(„b.csv“) }", 'write `"b.csv"`'),
        ('a { x = f("b.csv”, y = 1) }', 'write `"b.csv"`'),
        ("a { x = 'b.csv' }", 'write `"b.csv"`'),
        ('a {\n x = f("b.csv)\n}', "this text is never closed"),
        ("a { x = f(data\\b.csv) }", 'write `"data\\b.csv"`'),
        ("a { x = f(../b.csv) }", 'write `"../b.csv"`'),
        ("a { x = 5 €/kWh }", "write `EUR`"),
        ("a { x = €5 }", "write `5 EUR`"),
        ("a { x = 5 k€ }", "no prefix"),
        ("a { x = $5 }", "USD"),
        ("a { x = 25 °C }", "write `degC`"),
        ("a { x = −5 }", "write `-`"),
        ("a { x = 2 ** 3 }", "write `^`"),
        ("a { x = 2 × 3 }", "write `*`"),
        ("// why", "a comment starts with `#`"),
        ("a { x = 2024-01-01 06:00 }", "write `2024-01-01T06:00`"),
        ("a { x = 2024-01-01T06:00Z }", "no offset"),
        ("a { x = 31.12.2024 }", "write a date as `2024-12-31`"),
        ("a { x = f(hours = 08:00-20:00) }", 'write `"08:00-20:00"`'),
        ("a { x: 1 }", "write `x = …`"),
        ("a { x = 1, y = 2 }", "a comma does not end a field"),
        ("a { x = 1 h y = 2 }", "two fields share this line"),
        ("a { x = 1 y = 2 }", "two fields share this line"),
        ("a { x = }", "a value must follow `=`"),
        ("a {\n x = 1 +\n}", "put a value that spans lines in `( )`"),
        ("a {\n x = 1\n * 2\n}", "a line break ends a value"),
        ("a { x = 2 kW h }", "nothing joins `kW` and `h`"),
        ("a { x = [1 2] }", "a comma or an operator"),
        ("a { x = 1) }", "closes nothing"),
        ("a {\n x = f(1\n y = 2\n}", "this `(` is never closed"),
        ("a { x = f([1, 2) }", "this `[` is never closed"),
        ("a {\n x = 1\nb { y = 2 }", "this `{` is never closed"),
        ("a { x = 1 } }", "closes no block"),
        ("a { x = 1 } b { }", "must end its line"),
        ("a {\n param x = 1\n}", "cannot stand inside a block"),
        ("asset bess battery { }", "a category, a name, `:` and a kind"),
        ("asset my-bess: battery { }", "letters, digits and `_`"),
        ("size = 3", "`param size = …`"),
        ("parm size = 3", "did you mean `param`?"),
        ("param size", "a param needs a name, `=` and a value"),
        ('use "de"', "without quotes"),
        ("include common.bss", "in double quotes"),
        ("expect net = 3", "compares with `==`"),
        ("expect net", "needs a comparison"),
        ("expect 1 < net < 3", "one comparison"),
        ("expect net == 3 ± 1", "write `+-`"),
        ("expect net => 3", "write `>=`"),
        ("param a = " + "(" * 33 + "1" + ")" * 33, "nested more than 32 deep"),
        ("param a = " + "-" * 5000 + "1", "nested more than 32 deep"),
    ],
)
def test_a_common_syntax_error_gets_one_message_that_names_the_fix(text, said):
    _, faults = read(text)
    assert len(faults) == 1, "\n".join(map(str, faults))
    assert said in str(faults[0])


@pytest.mark.parametrize("value", ["[1,2,3]", "[1,2]", "[1,2,3, 4]", "[0.5,1.5, 2]", "f([1,2], x = 3)"])
def test_tight_commas_are_taken_where_they_cannot_be_decimal_marks(value):
    assert not read(f"param a = {value}")[1]


def test_all_syntax_errors_come_together_and_the_rest_is_kept():
    file, faults = read("a {\n x = 0,5\n y = 2\n z = €\n}\nparam p = )\nasset b {{\n}\nuse de")
    assert {fault.span.line for fault in faults} == {2, 4, 6, 7}
    assert [type(field.value) for field in file.statements[0].fields] == [
        syntax.ErrorNode,
        syntax.NumberLiteral,
        syntax.ErrorNode,
    ]
    assert isinstance(file.statements[-1], syntax.UseStatement)


def test_a_file_of_nothing_but_errors_is_given_up_early():
    with pytest.raises(SpecError, match=f"stopped after {MAX_FAULTS} errors") as caught:
        read("?\n" * 5000)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@given(st.lists(st.sampled_from([*'{}[]()"#;:,=+-^\n 1a€', "param ", "expect ", "a = ", "a {"]), max_size=30))
def test_any_run_of_marks_gives_a_tree_or_diagnostics_that_can_be_shown(marks):
    _, faults = read("".join(marks))
    assert all(str(fault).startswith("error: ") for fault in faults)


@pytest.mark.parametrize("obstacle", ["bssdsl", "bssdsl/parser"])
def test_a_spoilt_parser_cache_does_no_harm(tmp_path, monkeypatch, obstacle):
    (tmp_path / obstacle).parent.mkdir(exist_ok=True)
    (tmp_path / obstacle).write_text("not what was expected")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert grammar.lark_parser.__wrapped__().terminals
