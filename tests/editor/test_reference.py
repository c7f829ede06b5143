from bssdsl.editor.catalogue import doc_of, field_rows, kinds_of
from bssdsl.editor.reference import pages
from bssdsl.spec import builtin


def test_every_kind_field_and_function_is_documented_and_on_a_page():
    registry, text = builtin.registry(), "".join(pages().values())
    registry.use_all()
    for name, kind in kinds_of(registry).items():
        assert doc_of(kind) and f"# {name}\n" in text, name
        assert [row.name for row in field_rows(kind) if not row.doc or "any value" in row.takes] == [], name
    for name, function in registry.functions.items():
        assert function.doc and f"# {name}\n" in text, name


def test_a_row_has_the_unit_the_range_the_default_and_the_meaning():
    row = "| `soc_max` | a share; at least 0 % and at most 100 % | `100 %` | The highest state of charge. |"
    assert row in pages()["reference/kinds.md"]


def test_a_default_is_shown_in_the_unit_that_people_quote():
    registry = builtin.registry()
    registry.use_all()
    defaults = {row.name: row.default for row in field_rows(registry.kinds["it.capacity_market"])}
    assert defaults["price"] == "`51.012 money/kW/year`"
    assert defaults["storage_derating"].startswith("`[[1 h, 76 %], [2 h, 66 %]")
