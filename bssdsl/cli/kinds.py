"""`bssdsl kinds`: lists the block kinds, functions and strategies, or explains one."""

import argparse
import sys
import textwrap
from collections.abc import Iterable

from bssdsl.cli.options import add_plugin_flag
from bssdsl.core.registry import Registry
from bssdsl.editor.catalogue import (
    REQUIRED,
    ParameterDoc,
    argument_rows,
    doc_of,
    field_rows,
    heading,
    kinds_of,
    summary,
)
from bssdsl.errors import InputError
from bssdsl.language.suggest import did_you_mean
from bssdsl.report.console import console, table
from bssdsl.spec import builtin
from bssdsl.spec.calls import signature
from bssdsl.spec.functions.distributions import DISTRIBUTIONS
from bssdsl.spec.outline import CATEGORIES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", nargs="?", metavar="KIND", help="a kind, a function, a category or a plugin")
    add_plugin_flag(parser)


def run(args: argparse.Namespace) -> int:
    registry, name = builtin.registry(args.plugin), args.kind
    if name is not None and (prefix := name.partition(".")[0]) in registry.available:
        registry.use(prefix)
    elif name not in {*kinds_of(registry), *registry.functions, *DISTRIBUTIONS}:
        for failure in registry.use_all():
            print(f"warning: {failure.message}", file=sys.stderr)
    if kind := kinds_of(registry).get(name):
        _explain(name, f"{heading(kind)} {{ … }}", doc_of(kind), field_rows(kind))
        if name in CATEGORIES:  # `finance` is a block of settings, and a category too
            print()
            _list(registry, name)
    elif function := (DISTRIBUTIONS | registry.functions).get(name):
        _explain(name, signature(function), function.doc, argument_rows(function))
    elif strategy := registry.strategies.get(name):
        _explain(name, f"dispatch {{ strategy = {name} }}", strategy.doc, [])
    else:
        _list(registry, name)
    return 0


def _list(registry: Registry, group: str | None) -> None:
    """Print a line for each kind, function and strategy, or only for those of one category or plugin."""
    rows = [
        *((kind.category, name, summary(doc_of(kind))) for name, kind in kinds_of(registry).items()),
        *(("function", name, summary(each.doc)) for name, each in registry.functions.items()),
        *(("distribution", name, summary(each.doc)) for name, each in DISTRIBUTIONS.items()),
        *(("strategy", name, summary(each.doc)) for name, each in registry.strategies.items()),
    ]
    chosen = [row for row in rows if group in (None, row[0], row[1].rpartition(".")[0])]
    if not chosen and group not in registry.used:
        names = [*(row[1] for row in rows), *(row[0] for row in rows)]
        raise InputError(
            f"there is no kind `{group}`", did_you_mean(group or "", names) or "`bssdsl kinds` lists them"
        )
    console().print(table(("", "", ""), chosen, text_columns=3))
    print("\n`bssdsl kinds KIND` explains one. A name with a dot needs `use` and the part before the dot.")


def _explain(name: str, usage: str, doc: str, rows: Iterable[ParameterDoc]) -> None:
    """Print the usage and the description of one entry, and then each of its fields or arguments."""
    out = console()
    if "." in name:
        out.print(f"use {name.partition('.')[0]}", style="bold")
    out.print(usage, style="bold")
    print(f"\n{doc}\n")
    for row in rows:
        default = {"": "optional", REQUIRED: REQUIRED}.get(row.default, f"default {row.default}")
        out.print(f"  {row.name}", style="bold", end="")
        print(f"  ({default}) {row.takes}")
        if row.doc:
            print(
                textwrap.fill(row.doc, min(out.width, 110), initial_indent=" " * 6, subsequent_indent=" " * 6)
            )
