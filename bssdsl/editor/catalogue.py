"""Describes the fields of kinds and the arguments of functions, for the CLI, editors and the manual."""

import inspect
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import NamedTuple

from bssdsl.core.block import Block
from bssdsl.core.fields import Between, mark
from bssdsl.core.functions import SpecFunction
from bssdsl.core.registry import Registry
from bssdsl.language.units import Quantity
from bssdsl.language.values import readable
from bssdsl.report.assumptions import CONSTANT_UNITS
from bssdsl.spec.calls import signature
from bssdsl.spec.field_types import FieldType, ListType, NumericType, type_of_annotation, type_of_field
from bssdsl.spec.kinds import SETTING_KINDS
from bssdsl.spec.outline import CATEGORIES

REQUIRED = "required"


class ParameterDoc(NamedTuple):
    """The description of one field or argument.

    `takes` is its type in words. `default` is `REQUIRED`, a value in the syntax of a spec, or empty.
    """

    name: str
    takes: str
    default: str
    doc: str


def kinds_of(registry: Registry) -> dict[str, type[Block]]:
    """Return all kinds by name: first the settings blocks, then the others by category."""
    ordered = sorted(registry.kinds.items(), key=lambda pair: CATEGORIES.index(pair[1].category))
    return SETTING_KINDS | dict(ordered)


def heading(kind: type[Block]) -> str:
    """Return the heading of a block of this kind, such as `asset NAME: battery`."""
    return kind.kind if kind.kind in SETTING_KINDS else f"{kind.category} NAME: {kind.kind}"


def doc_of(kind: type[Block]) -> str:
    """Return the kind's own docstring, not an inherited one."""
    return inspect.cleandoc(kind.__doc__ or "")


def summary(doc: str) -> str:
    """Return the first paragraph of a docstring, on one line."""
    return " ".join(doc.split("\n\n")[0].split())


def field_rows(kind: type[Block]) -> list[ParameterDoc]:
    """Describe a kind's fields: required ones first, and its own before those that it inherits."""
    order = [name for base in kind.__mro__ for name in inspect.get_annotations(base)]
    fields = sorted(
        kind.spec_fields().items(), key=lambda pair: (not pair[1].is_required(), order.index(pair[0]))
    )
    return [field_row(kind, name) for name, _ in fields]


def field_row(kind: type[Block], name: str) -> ParameterDoc:
    """Describe one field of a kind."""
    field = kind.model_fields[name]
    field_type, limits = type_of_field(field), mark(field, Between)
    takes = f"{field_type}{'; constant or series' * field_type.takes_series}{f'; {limits}' if limits else ''}"
    default = REQUIRED
    if not field.is_required():
        default = _format_default(field.get_default(call_default_factory=True), field_type)
    return ParameterDoc(name, takes, default, " ".join(kind.field_doc(name).split()))


def argument_rows(function: SpecFunction) -> list[ParameterDoc]:
    """Describe a function's arguments, in order."""
    rows = []
    for name, parameter in function.parameters.items():
        default = parameter.default
        default = REQUIRED if default is parameter.empty else _format_default(default)
        takes = "a unit" if name == "unit" else str(type_of_annotation(parameter.annotation))
        rows.append(ParameterDoc(name, takes, default, ""))
    return rows


def _format_default(default: object, field_type: FieldType | None = None) -> str:
    """Format a default as Markdown in the syntax of a spec. The text is empty if there is none to show."""
    if isinstance(default, float) and isinstance(field_type, NumericType) and field_type.units:
        return _with_unit(default, field_type)
    if isinstance(default, bool):
        return f"`{str(default).lower()}`"
    if isinstance(default, int | float):
        return f"`{default:g}`"
    if isinstance(default, list | tuple):
        item_types = cycle(field_type.items if isinstance(field_type, ListType) else [None])
        items = (_format_default(*pair).strip("`") for pair in zip(default, item_types, strict=False))
        return f"`[{', '.join(items)}]`" if default else ""
    return f"`{default}`" if isinstance(default, str | Quantity) and default != "" else ""


def _with_unit(number: float, field_type: NumericType) -> str:
    declared = field_type.units[0]
    if number == 0 and declared != "share":
        return "zero"
    if declared in CONSTANT_UNITS:
        factor, unit = CONSTANT_UNITS[declared]
        return f"`{number * factor:g} {unit.format('money')}`"
    return f"`{readable(Quantity(number, field_type.dimensions[0]))}`"


def kind_text(kind: type[Block]) -> str:
    """Describe a kind and its fields in Markdown."""
    rows = (
        (f"**`{row.name}`**" if row.default == REQUIRED else f"`{row.name}`", row.takes, row.default, row.doc)
        for row in field_rows(kind)
    )
    return markdown_page(
        f"`{heading(kind)} {{ … }}`",
        doc_of(kind),
        markdown_table(("Field", "Takes", "Default", "Meaning"), rows),
    )


def function_text(function: SpecFunction) -> str:
    """Describe a spec function and its arguments in Markdown."""
    rows = ((f"`{row.name}`", row.takes, row.default) for row in argument_rows(function))
    return markdown_page(
        f"`{signature(function)}`", function.doc, markdown_table(("Argument", "Takes", "Default"), rows)
    )


def markdown_page(*parts: str) -> str:
    return "\n\n".join(part.rstrip() for part in parts if part) + "\n"


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *([cell.replace("|", "\\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
