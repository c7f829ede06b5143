"""The reference pages of the manual, made from the kinds and functions themselves."""

from collections.abc import Iterable, Sequence

from bssdsl.core.block import Block
from bssdsl.core.functions import SpecFunction
from bssdsl.core.plugin import Plugin
from bssdsl.editor.catalogue import REQUIRED, argument_rows, doc_of, field_rows, heading, kinds_of, summary
from bssdsl.spec import builtin
from bssdsl.spec.calls import signature


def pages() -> dict[str, str]:
    """Markdown by file name, for the built-ins and for every installed plugin that works."""
    registry = builtin.registry()
    kinds, functions = kinds_of(registry), list(registry.functions.values())
    registry.use_all()
    index = _table(
        ("Kind", "Block", "Is"),
        ((f"[`{n}`](#{n})", k.category, summary(doc_of(k))) for n, k in kinds.items()),
    )
    return {
        "reference/kinds.md": _page(
            "# Block kinds",
            "`bssdsl kinds KIND` prints the same in a terminal. Countries add [their own kinds](plugins.md).",
            index,
            *(f"## {name}\n\n{kind_text(kind)}" for name, kind in kinds.items()),
        ),
        "reference/functions.md": _page(
            "# Functions",
            "Any argument may be given by name, and those shown with `=` may be left out.",
            *(f"## {function.name}\n\n{function_text(function)}" for function in functions),
        ),
        "reference/plugins.md": _page(
            "# Kinds of the plugins", *(_plugin(plugin) for _, plugin in sorted(registry.used.items()))
        ),
    }


def kind_text(kind: type[Block]) -> str:
    rows = (
        (f"**`{row.name}`**" if row.default == REQUIRED else f"`{row.name}`", row.takes, row.default, row.doc)
        for row in field_rows(kind)
    )
    return _page(
        f"`{heading(kind)} {{ … }}`", doc_of(kind), _table(("Field", "Takes", "Default", "Meaning"), rows)
    )


def function_text(function: SpecFunction) -> str:
    rows = ((f"`{row.name}`", row.takes, row.default) for row in argument_rows(function))
    return _page(f"`{signature(function)}`", function.doc, _table(("Argument", "Takes", "Default"), rows))


def _plugin(plugin: Plugin) -> str:
    return _page(
        f"## use {plugin.name}",
        *(f"### {kind.kind}\n\n{kind_text(kind)}" for kind in plugin.kinds),
        *(f"### {function.name}\n\n{function_text(function)}" for function in plugin.functions),
        *(
            f"### {each.name}\n\n`dispatch {{ strategy = {each.name} }}`\n\n{each.doc}"
            for each in plugin.strategies
        ),
    )


def _page(*parts: str) -> str:
    return "\n\n".join(part.rstrip() for part in parts if part) + "\n"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *([cell.replace("|", "\\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
