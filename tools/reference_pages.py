"""The MkDocs hook that generates the manual's reference pages from the kinds, functions and plugin API."""

import ast
import inspect
import re
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import import_module
from itertools import pairwise
from textwrap import indent
from typing import NamedTuple

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

from bssdsl import plugin as api
from bssdsl.core import protocols
from bssdsl.core.plugin import Plugin
from bssdsl.editor.catalogue import (
    doc_of,
    function_text,
    kind_text,
    kinds_of,
    markdown_page,
    markdown_table,
    summary,
)
from bssdsl.spec import builtin
from bssdsl.spec.functions.distributions import DISTRIBUTIONS

# The classes that a kind derives from, in the order in which an author meets them.
_BASE_CLASSES = (
    *("Block", "Asset", "RunsForTerm", "Stream", "Revenue", "Tariff", "Contract"),
    *("OnBattery", "Lifetime", "Service", "Financing"),
)
_INIT = ("__init__", "__new__")
_API_INTRODUCTION = """\
Everything that `bssdsl.plugin` exports. [Plugins](../plugins.md) shows how the parts fit together.

Power is in kW, energy in kWh, time in hours and money in the spec's currency. Shares are fractions. A
`Series` is a NumPy array with one float for each step, and an `Expr` is a vector of linear expressions. A
class lists its own members; those of the classes that it derives from are listed there."""
_PROTOCOLS_INTRODUCTION = """\
Each protocol holds the hooks for one feature. To take part, override them in your kind. Do not list a
protocol among the kind's parents: the base classes already inherit the defaults. `PricesPeaks` has no
default, so a kind just defines its method."""


class ApiEntry(NamedTuple):
    """A public name, or a member of a public class, as its source defines it."""

    module: str
    declaration: str
    doc: str
    # For an old name that is kept as an alias: the name to use now.
    renamed_to: str = ""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the pages when MkDocs builds the manual, so that they cannot go stale."""
    for name, text in pages().items():
        files.append(File.generated(config, name, content=text))
    return files


def pages() -> dict[str, str]:
    """Return each page's Markdown by file name.

    They cover the built-ins and each installed plugin that works.
    """
    registry = builtin.registry()
    kinds, functions = kinds_of(registry), [*registry.functions.values(), *DISTRIBUTIONS.values()]
    registry.use_all()
    index = markdown_table(
        ("Kind", "Block", "Is"),
        ((f"[`{n}`](#{n})", k.category, summary(doc_of(k))) for n, k in kinds.items()),
    )
    return {
        "reference/kinds.md": markdown_page(
            "# Block kinds",
            "`bssdsl kinds KIND` prints the same in a terminal. Countries add [their own kinds](plugins.md).",
            index,
            *(f"## {name}\n\n{kind_text(kind)}" for name, kind in kinds.items()),
        ),
        "reference/functions.md": markdown_page(
            "# Functions",
            "Any argument may be given by name, and those shown with `=` may be left out.",
            *(f"## {function.name}\n\n{function_text(function)}" for function in functions),
        ),
        "reference/plugins.md": markdown_page(
            "# Kinds of the plugins", *(_plugin(plugin) for _, plugin in sorted(registry.used.items()))
        ),
        "reference/plugin-api.md": _api_page(),
    }


def _plugin(plugin: Plugin) -> str:
    return markdown_page(
        f"## use {plugin.name}",
        *(f"### {kind.kind}\n\n{kind_text(kind)}" for kind in plugin.kinds),
        *(f"### {function.name}\n\n{function_text(function)}" for function in plugin.functions),
        *(
            f"### {each.name}\n\n`dispatch {{ strategy = {each.name} }}`\n\n{each.doc}"
            for each in plugin.strategies
        ),
    )


def api_entries() -> dict[str, ApiEntry]:
    """Describe each name in `bssdsl.plugin`, and under `Class.member` each public member of its classes."""
    entries = {name: _find_entry(api.__name__, name) for name in api.__all__}
    classes = {name: getattr(api, name) for name, e in entries.items() if e.declaration.startswith("class ")}
    for name, cls in classes.items():
        entries |= {f"{name}.{member}": entry for member, entry in _own_members(cls, [*classes.values()])}
    return entries


def _api_page() -> str:
    entries = api_entries()
    names = [name for name in sorted(api.__all__, key=str.lower) if not entries[name].renamed_to]
    optional = [n for n in names if entries[n].module == protocols.__name__ and n not in ("Flows", "Values")]
    rest = [name for name in names if name not in (*_BASE_CLASSES, *optional)]

    def sections(chosen: Iterable[str], keyword: str = "") -> Iterator[str]:
        return (_api_section(n, entries) for n in chosen if entries[n].declaration.startswith(keyword))

    return markdown_page(
        "# Plugin API",
        _API_INTRODUCTION,
        "## Core hooks",
        *sections(_BASE_CLASSES),
        "## Optional protocols",
        _PROTOCOLS_INTRODUCTION,
        *sections(optional),
        "## Other classes",
        *sections(rest, "class "),
        "## Functions",
        *sections(rest, "def "),
        "## Types and constants",
        *sections(name for name in rest if not entries[name].declaration.startswith(("class ", "def "))),
        "## Old names",
        "These keep working. New code should use the current name.",
        markdown_table(
            ("Old", "Current"), ((f"`{n}`", f"`{e.renamed_to}`") for n, e in entries.items() if e.renamed_to)
        ),
    )


def _api_section(name: str, entries: dict[str, ApiEntry]) -> str:
    parts = [f"### {name}", f"```python\n{entries[name].declaration}\n```", entries[name].doc]
    ancestors = [base.__name__ for base in getattr(getattr(api, name), "__mro__", ())[1:]]
    if links := [f"[`{base}`](#{base.lower()})" for base in ancestors if base in entries]:
        parts.append(f"Derives from {', '.join(links)}.")
    for key, member in entries.items():
        if key.startswith(f"{name}.") and not member.renamed_to:
            parts += [f"- **`{member.declaration.removeprefix('def ')}`**", indent(member.doc, "    ")]
    return markdown_page(*parts)


def _own_members(cls: type, public: list[type]) -> Iterator[tuple[str, ApiEntry]]:
    """Yield the members of a class and of its internal bases, less the overrides that add no docstring."""
    inherited = {each for base in cls.__mro__[1:] if base in public for each in base.__mro__}
    # A protocol's internal base is also that of `Block`, where its members are listed.
    for owner in (cls,) if cls.__module__ == protocols.__name__ else cls.__mro__:
        if owner in inherited or not owner.__module__.startswith("bssdsl."):
            continue
        bodies = {n.name: n.body for n in _source(owner.__module__) if isinstance(n, ast.ClassDef)}
        for name, entry in _entries_in(owner.__module__, bodies[owner.__name__]):
            is_override = any(name in vars(base) for base in inherited)
            if not name.startswith(("_", "model_config")) and (entry.doc or not is_override):
                yield name, entry


def _find_entry(module: str, name: str) -> ApiEntry:
    """Follow the imports of a name to the module that defines it."""
    for node in _source(module):
        if isinstance(node, ast.ImportFrom) and node.module and name in [each.name for each in node.names]:
            return _find_entry(node.module, name)
    return dict(_entries_in(module, _source(module)))[name]


@cache
def _source(module: str) -> list[ast.stmt]:
    # Only the source has the docstrings of attributes, and annotations such as `Series` as written.
    return ast.parse(inspect.getsource(import_module(module))).body


def _entries_in(module: str, body: list[ast.stmt]) -> Iterator[tuple[str, ApiEntry]]:
    """Yield what the body of a module or a class defines, with the attributes that `__init__` sets."""
    for node, following in pairwise([*body, None]):
        match following:
            case ast.Expr(value=ast.Constant(value=str(text))):
                doc_below = inspect.cleandoc(text)
            case _:
                doc_below = ""
        match node:
            case ast.ClassDef(name=name):
                init = next(
                    (n for n in node.body if isinstance(n, ast.FunctionDef) and n.name in _INIT), None
                )
                declaration = f"class {name}({_parameters(init)})" if init else f"class {name}"
                yield name, ApiEntry(module, declaration, ast.get_docstring(node) or "")
            case ast.FunctionDef(name="__init__"):
                own = ((n, e) for n, e in _entries_in(module, node.body) if n.startswith("self."))
                yield from ((n[5:], e._replace(declaration=n[5:], renamed_to="")) for n, e in own)
            case ast.FunctionDef(name=name):
                doc = ast.get_docstring(node) or ""
                renamed = re.match(r"Old name of `(\w+)`", doc)
                yield name, ApiEntry(module, _declaration(node), doc, renamed[1] if renamed else "")
            case ast.AnnAssign(target=target) | ast.Assign(targets=[ast.Name() | ast.Attribute() as target]):
                yield ast.unparse(target), ApiEntry(module, ast.unparse(node), doc_below, _aliased_name(node))


def _aliased_name(node: ast.stmt) -> str:
    """Return `new` for the statement `old = new`, unless `new` is a constant."""
    match node:
        case ast.Assign(value=ast.Name(id=name)) if not name.isupper():
            return name
    return ""


def _declaration(node: ast.FunctionDef) -> str:
    result = ast.unparse(node.returns) if node.returns else "Any"
    decorators = {ast.unparse(each) for each in node.decorator_list}
    if decorators & {"property", "cached_property"}:
        return f"{node.name}: {result}"
    prefix = next(iter(decorators & {"classmethod", "staticmethod"}), "def")
    return f"{prefix} {node.name}({_parameters(node)}) -> {result}"


def _parameters(node: ast.FunctionDef) -> str:
    return re.sub(r"^(self|cls)\b(, )?", "", ast.unparse(node.args))
