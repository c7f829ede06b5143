"""A declared block made into an instance of its kind, with each complaint put at its field."""

from __future__ import annotations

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
from bssdsl.spec.kinds import BlockDeclaration
from bssdsl.spec.scope import NameResolver, Scope, inner, joined
from bssdsl.spec.shapes import field_shape

_LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def converted(block: BlockDeclaration, name: str, resolver: NameResolver, steps: int) -> Any:
    shape = field_shape(block.kind.spec_fields()[name])
    return shape.convert(resolver.field(block, name), resolver, steps)


def _calendar_flags(block: BlockDeclaration, resolver: NameResolver) -> dict[str, bool]:
    """A series has lost the period that it was written for, so a field that needs it has a flag."""
    flags = {}
    for name in block.fields:
        if marked := mark(block.kind.spec_fields()[name], ByCalendar):
            with suppress(AlreadyReported):
                per = getattr(resolver.field(block, name), "per", None)
                flags[marked.flag] = bool(per and per % HOURS_PER_MONTH == 0)
    return flags


def build(
    block: BlockDeclaration, resolver: NameResolver, steps: int, instead: dict[str, Any] | None = None
) -> Block:
    """`instead` holds fields that are converted already."""
    values = dict(instead or {})
    for name in [name for name in block.fields if name not in values]:
        with suppress(AlreadyReported):
            values[name] = converted(block, name, resolver, steps)
    whole = len(values) == len(block.fields) and not block.doubtful and not block.damaged
    try:
        made = block.kind(
            name=block.name if block.node.name else "", **values, **_calendar_flags(block, resolver)
        )
    except ValidationError as error:
        _report(error.errors(), block, resolver, whole)
    except InputError as error:
        resolver.faults.add(error.message, block.node.span, error.hint)
    except Exception as error:
        if "." not in block.kind.kind or isinstance(error, MemoryError):
            raise
        message = f"the plugin's kind `{block.kind.kind}` failed: {describe_crash(error)}"
        resolver.faults.add(message, block.node.span, "this is a fault in the plugin")
    else:
        if whole:
            return made
    raise AlreadyReported


def report_field_error(error: FieldError, block: BlockDeclaration, resolver: NameResolver) -> None:
    written = [name for name in error.fields if name in block.fields]
    origins = (Scope(resolver, block, name).origin(block.fields[name].value) for name in written)
    resolver.faults.add(error.message, block.span_of(*written), joined(error.hint, *origins))


def _report(errors: list[ErrorDetails], block: BlockDeclaration, resolver: NameResolver, whole: bool) -> None:
    """With fields missing through earlier faults, only complaints about single fields can be trusted."""
    missing = [str(e["loc"][0]) for e in errors if e["type"] == "missing" and len(e["loc"]) == 1]
    if needed := [name for name in missing if name not in block.fields and not block.may_lack(name)]:
        fields = block.kind.spec_fields()
        hint = joined(*(f"`{name}` is {field_shape(fields[name])}" for name in needed))
        resolver.faults.add(f"{block.kind.kind} needs {listed(needed, 'and')}", block.node.span, hint)
    seen = set(missing)
    # Of the complaints about the branches of a union, a validator's says most.
    for error in sorted(
        errors, key=lambda e: (e["type"] != "value_error", e["type"].endswith(("_type", "_error")))
    ):
        name = str(error["loc"][0]) if error["loc"] else ""
        if name not in seen and (name or whole):
            seen.add(name)
            _report_one(error, name, block, resolver)


def _report_one(error: ErrorDetails, name: str, block: BlockDeclaration, resolver: NameResolver) -> None:
    context = error.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, FieldError):
        fault = FieldError(cause.message, *(cause.fields or [name]), hint=cause.hint)
    elif limit := next((key for key in _LIMITS if key in context), None):
        fault = FieldError(f"`{name}` must be {_LIMITS[limit]} {context[limit]:g}", name)
    else:
        fault = FieldError(f"`{name or block.name}`: {cause or error['msg']}", name)
    place = tuple(part for part in error["loc"] if isinstance(part, int))
    if place and name in block.fields:
        resolver.faults.add(fault.message, inner(block.fields[name].value, place).span, fault.hint)
    else:
        report_field_error(fault, block, resolver)
