"""Builds a `Block` from its declaration, and reports each validation error at the field that caused it."""

from contextlib import suppress
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from bssdsl.core.block import Block
from bssdsl.core.fields import ByCalendar, FieldError, mark
from bssdsl.core.registry import describe_crash
from bssdsl.errors import InputError
from bssdsl.language.diagnostics import AlreadyReported
from bssdsl.language.suggest import listed
from bssdsl.series.axis import HOURS_PER_MONTH
from bssdsl.spec.field_types import type_of_field
from bssdsl.spec.kinds import BlockDeclaration
from bssdsl.spec.scope import NameResolver, Scope, join_hints, list_item_at

_BOUND_WORDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def convert_field(block: BlockDeclaration, name: str, resolver: NameResolver, steps: int) -> Any:
    """Evaluate a field and convert it to its Python type. A constant series gets `steps` values."""
    field_type = type_of_field(block.kind.spec_fields()[name])
    return field_type.convert(resolver.field(block, name), resolver, steps)


def _calendar_flags(block: BlockDeclaration, resolver: NameResolver) -> dict[str, bool]:
    """Tell, for each `ByCalendar` field, whether it was written per month or per year.

    Conversion to an array loses the period, so the block receives it as a separate flag.
    """
    flags = {}
    for name in block.fields:
        if marked := mark(block.kind.spec_fields()[name], ByCalendar):
            with suppress(AlreadyReported):
                per = getattr(resolver.field(block, name), "per", None)
                flags[marked.flag] = bool(per and per % HOURS_PER_MONTH == 0)
    return flags


def build_block(
    block: BlockDeclaration, resolver: NameResolver, steps: int, converted: dict[str, Any] | None = None
) -> Block:
    """Instantiate a block's kind from its fields, or log the errors and raise `AlreadyReported`.

    `converted` holds field values, already in Python form, to use in place of the written ones.
    """
    values = dict(converted or {})
    for name in [name for name in block.fields if name not in values]:
        with suppress(AlreadyReported):
            values[name] = convert_field(block, name, resolver, steps)
    is_complete = len(values) == len(block.fields) and not block.misspelt and not block.has_errors
    try:
        instance = block.kind(
            name=block.name if block.node.name else "", **values, **_calendar_flags(block, resolver)
        )
    except ValidationError as error:
        _report_validation_errors(error.errors(), block, resolver, is_complete)
    except InputError as error:
        resolver.faults.add(error.message, block.node.span, error.hint)
    except Exception as error:
        if "." not in block.kind.kind or isinstance(error, MemoryError):
            raise
        message = f"the plugin's kind `{block.kind.kind}` failed: {describe_crash(error)}"
        resolver.faults.add(message, block.node.span, "this is a fault in the plugin")
    else:
        if is_complete:
            return instance
    raise AlreadyReported


def report_field_error(error: FieldError, block: BlockDeclaration, resolver: NameResolver) -> None:
    """Log an error at the first of its fields that is written, and say where the values come from."""
    written = [name for name in error.fields if name in block.fields]
    origins = (Scope(resolver, block, name).origin_hint(block.fields[name].value) for name in written)
    resolver.faults.add(error.message, block.span_of(*written), join_hints(error.hint, *origins))


def _report_validation_errors(
    errors: list[ErrorDetails], block: BlockDeclaration, resolver: NameResolver, is_complete: bool
) -> None:
    """Log Pydantic's errors, at most one for each field.

    Unless `is_complete`, earlier errors have left fields out. Errors about the block as a whole may then be
    false, and are dropped.
    """
    missing = [str(e["loc"][0]) for e in errors if e["type"] == "missing" and len(e["loc"]) == 1]
    if needed := [name for name in missing if name not in block.fields and not block.explains_missing(name)]:
        fields = block.kind.spec_fields()
        hint = join_hints(*(f"`{name}` is {type_of_field(fields[name])}" for name in needed))
        resolver.faults.add(f"{block.kind.kind} needs {listed(needed, 'and')}", block.node.span, hint)
    seen = set(missing)
    # A union gives an error for each branch. A validator's error says most, so it sorts first.
    for error in sorted(
        errors, key=lambda e: (e["type"] != "value_error", e["type"].endswith(("_type", "_error")))
    ):
        name = str(error["loc"][0]) if error["loc"] else ""
        if name not in seen and (name or is_complete):
            seen.add(name)
            _report_validation_error(error, name, block, resolver)


def _report_validation_error(
    error: ErrorDetails, name: str, block: BlockDeclaration, resolver: NameResolver
) -> None:
    """Reword one Pydantic error, and log it at its field or list item."""
    context = error.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, FieldError):
        fault = FieldError(cause.message, *(cause.fields or [name]), hint=cause.hint)
    elif limit := next((key for key in _BOUND_WORDS if key in context), None):
        fault = FieldError(f"`{name}` must be {_BOUND_WORDS[limit]} {context[limit]:g}", name)
    else:
        fault = FieldError(f"`{name or block.name}`: {cause or error['msg']}", name)
    indices = tuple(part for part in error["loc"] if isinstance(part, int))
    if indices and name in block.fields:
        resolver.faults.add(fault.message, list_item_at(block.fields[name].value, indices).span, fault.hint)
    else:
        report_field_error(fault, block, resolver)
