import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bssdsl.editor.analysis import SpecWorkspace
from bssdsl.editor.completion import complete
from bssdsl.editor.hover import symbol_at
from tests.helpers import battery
from tests.language.strategies import EVERYTHING, mutated
from tests.spec.helpers import TIME

BASE = TIME + "param size = 2 MWh\nkind cell: battery { soc_min = 5 % }\n" + battery(energy="size")


@pytest.fixture
def at(tmp_path):
    """The analysis of a text, and the offset of the `|` in it."""

    def analyse(text):
        path = tmp_path / "a.bss"
        return SpecWorkspace().analyse(path, {path: BASE + text.replace("|", "")}), len(BASE) + text.index(
            "|"
        )

    return analyse


@pytest.mark.parametrize(
    ("text", "first", "absent"),
    [
        ("|", "asset", "size"),
        ("use |", "de", "size"),
        ("asset b: |", "cell", "spot"),
        ("revenue b: sp|", "spot", "battery"),
        ("asset b: battery {\n  |", "energy", "price"),
        ("asset b: cell\n{\n  energy = 1 MWh; po|\n}", "power", "energy"),
        ("asset b: battery { energy = 3 |", "W", "size"),
        ("asset b: battery { energy = 3k| }", "W", "size"),
        ("asset b: battery { limits_at = | }", "grid", "energy"),
        ("asset b: battery { energy = 1 kWh; power = 2 * | }", "energy", "power"),
        ("lifetime w: throughput { battery = | }", "bess", "cycles"),
        ("sweep { | }", "size", "energy"),
        ('param a = during(1, hours = "1-2",\n |', "days", "hours"),
        ('param a = series("a.csv", gaps = |)', "error", "column"),
    ],
)
def test_completion_offers_what_belongs_at_the_cursor(at, text, first, absent):
    labels = [candidate.label for candidate in complete(*at(text))[1]]
    assert labels[0] == first
    assert absent not in labels


@pytest.mark.parametrize(
    ("text", "offered"), [("param a = bess.|", "bess.power"), ("expect irr|", "irr_capped")]
)
def test_completion_replaces_the_whole_word(at, text, offered):
    analysis, offset = at(text)
    start, candidates = complete(analysis, offset)
    assert offered in [candidate.label for candidate in candidates]
    assert analysis.source.text[start:offset] == text.split()[-1].rstrip("|")


@pytest.mark.parametrize("text", ["# a |", 'param a = "b|"', "param |"])
def test_nothing_is_offered_in_comments_in_text_or_for_a_new_name(at, text):
    assert complete(*at(text))[1] == []


@pytest.mark.parametrize(
    ("text", "shown", "defined_at"),
    [
        ("param a = 2 * si|ze", "param size = 2000 kWh", 2),
        ("param a = bess.ener|gy", "The capacity of the cells.", 4),
        ("asset b: cell { capex = 50 EUR; op|ex = 2 % * capex / year }", "opex = 1 EUR/year", 5),
        ("asset b: cell { soc_max = soc_m|in }", "soc_min = 0.05", 3),
        ("asset b: ce|ll {}", "soc_min = 5 %", 3),
        ("asset b: bat|tery {}", "never charges and discharges", None),
        ("asset b: cell { limits_at = ce|lls }", "Where the power limits", None),
        ("lifetime w: throughput { battery = be|ss }", "`asset bess: battery`", 4),
        ("param a = mi|n(1, 2)", "The least", None),
        ("param a = 30 mi|n", "`1 min` is", None),
        ("param a = during(1, hou|rs = 2)", "`hours`: Takes text", None),
        ("expect irr_cap|ped > 0", "IRR′", None),
    ],
)
def test_a_word_has_its_docs_its_value_and_its_definition(at, text, shown, defined_at):
    found = symbol_at(*at(text))
    assert shown in found.text
    assert (found.definition and found.definition.line) == defined_at


def test_an_included_file_is_checked_as_part_of_the_spec_that_includes_it(tmp_path):
    (tmp_path / "main.bss").write_text(TIME + 'param size = 1 MWh\ninclude "part.bss"')
    part = tmp_path / "part.bss"
    assert SpecWorkspace().analyse(part, {part: battery(energy="size")}).diagnostics == []
    [fault] = SpecWorkspace().analyse(part, {part: battery(energy="sise")}).diagnostics
    assert fault.span.text == "sise"


def test_a_fault_in_an_included_file_shows_at_the_include_until_the_file_is_mended(tmp_path):
    main, workspace = tmp_path / "main.bss", SpecWorkspace()
    buffers = {main: TIME + 'include "part.bss"'}
    (tmp_path / "part.bss").write_text("param a = 1 / 0")
    [fault] = workspace.analyse(main, buffers).diagnostics
    assert (fault.span.line, fault.message) == (2, f"{tmp_path / 'part.bss'}:1: division by zero")
    (tmp_path / "part.bss").write_text("param a = 1")
    assert workspace.analyse(main, buffers).diagnostics == []


@settings(max_examples=2 * settings().max_examples)
@given(mutated(EVERYTHING), st.lists(st.integers(0, len(EVERYTHING)), min_size=3, max_size=3))
def test_any_place_in_a_damaged_spec_gets_an_answer(tmp_path, text, offsets):
    path = tmp_path / "a.bss"
    analysis = SpecWorkspace().analyse(path, {path: text})
    for offset in (min(each, len(analysis.source.text)) for each in offsets):
        assert complete(analysis, offset)[0] <= offset
        found = symbol_at(analysis, offset)
        assert found is None or found.text or found.definition
