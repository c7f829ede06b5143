"""Params, presets and sweep values that no block has asked for: an unknown name in them is an error too."""

from collections.abc import Iterator
from contextlib import suppress

from bssdsl.language import syntax
from bssdsl.language.diagnostics import AlreadyReported
from bssdsl.language.values import WordValue
from bssdsl.spec.kinds import SETTING_KINDS
from bssdsl.spec.resolver import Resolver
from bssdsl.spec.scope import Scope
from bssdsl.spec.shapes import field_shape, shape_of


def check_unused(resolver: Resolver) -> None:
    for preset in resolver.kinds.presets.values():
        for name in preset.fields:
            with suppress(AlreadyReported):
                resolver.field(preset, name)
    for name in resolver.outline.params:
        with suppress(AlreadyReported):
            resolver.param(name)
    # Where a fault has stopped the work, a param may only seem to be unused.
    unused = [] if resolver.faults.found else [n for n in resolver.outline.params if n not in resolver.used]
    for name in unused:
        given = (
            resolver.overrides[name].given
            if name in resolver.overrides
            else resolver.outline.params[name].value
        )
        if isinstance(given, syntax.Node):
            _check_words(given, resolver)
    for field in resolver.outline.sweep.fields if resolver.outline.sweep else ():
        _check_words(field.value, resolver)


def _check_words(node: syntax.Node, resolver: Resolver) -> None:
    """A word that nothing at all offers cannot be right anywhere."""
    if isinstance(node, syntax.ListLiteral):
        for item in node.items:
            _check_words(item, resolver)
    elif isinstance(node, syntax.Name) and node.text not in resolver.outline.blocks:
        scope = Scope(resolver)
        with suppress(AlreadyReported):
            is_word = scope.lookup(node) is None and scope.value(node, None) == WordValue(node.text)
            if is_word and node.text not in _offered(resolver):
                scope.unknown(node.text, node.span, list(_offered(resolver)))


def _offered(resolver: Resolver) -> Iterator[str]:
    for kind in (*SETTING_KINDS.values(), *resolver.registry.kinds.values()):
        for field in kind.spec_fields().values():
            yield from field_shape(field).words(resolver)
    for function in resolver.registry.functions.values():
        for parameter in function.parameters.values():
            yield from shape_of(parameter.annotation).words(resolver)
