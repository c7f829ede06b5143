import inspect

from bssdsl import plugin as api
from bssdsl.editor.catalogue import doc_of, field_rows, kinds_of
from bssdsl.spec import builtin
from tools.reference_pages import api_entries, pages

DOCUMENTED_PACKAGES = ("bssdsl.",)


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


def test_every_public_name_member_and_hook_has_a_docstring():
    entries = api_entries()
    checked = {name: e for name, e in entries.items() if e.module.startswith(DOCUMENTED_PACKAGES)}
    assert {"Block.build", "Block.name", "Battery.floor", "Site.least", "Series", "follow"} <= set(checked)
    assert [name for name, entry in checked.items() if not entry.doc and not entry.renamed_to] == []


def test_every_member_of_a_public_class_is_listed_under_it_or_under_a_base():
    entries, unlisted = api_entries(), []
    for name in api.__all__:
        cls = getattr(api, name)
        bases = cls.__mro__ if inspect.isclass(cls) else ()
        for owner in (base for base in bases if base.__module__.startswith(DOCUMENTED_PACKAGES)):
            for member in [*vars(owner), *inspect.get_annotations(owner)]:
                is_listed = any(f"{base.__name__}.{member}" in entries for base in (*bases, api.Block))
                if not is_listed and not member.startswith(("_", "model_")):
                    unlisted.append(f"{name}.{member}")
    assert unlisted == []


def test_the_api_page_has_core_hooks_then_protocols_then_the_rest():
    page = pages()["reference/plugin-api.md"]
    in_order = [
        "### Block\n",
        "- **`settle(schedule: Schedule) -> Money`**\n\n    Calculate what a finished schedule earns",
        "## Optional protocols",
        "- **`calendar_weight(time: TimeAxis) -> float`**",
        "### Battery\n",
        "- **`sum_by(groups: Ints, count: int) -> Expr`**",
        "def battery_of(block: OnBattery, scenario: Scenario) -> Battery",
    ]
    places = [page.index(text) for text in in_order]
    assert places == sorted(places)


def test_each_public_name_has_a_section_or_is_listed_as_an_old_name():
    page = pages()["reference/plugin-api.md"]
    old = {
        "Breach": "Violation",
        "Course": "Trajectory",
        "Eras": "ProductLengthHistory",
        "Room": "OperatingEnvelope",
    }
    assert [name for name in api.__all__ if f"### {name}\n" not in page] == list(old)
    old |= {"Battery.most_charge": "max_charge_power", "Scenario.believed": "with_forecast_prices"}
    assert [name for name, new in old.items() if f"| `{name}` | `{new}` |" not in page] == []
