"""Binds each declared block to the class of its kind, and gives it the fields of its presets."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from bssdsl.core.block import Block
from bssdsl.core.registry import Registry
from bssdsl.core.settings import FinanceSettings, TimeSettings
from bssdsl.dispatch.stages import DispatchBlock
from bssdsl.language import syntax
from bssdsl.language.diagnostics import AlreadyReported, DiagnosticLog
from bssdsl.language.source import Span
from bssdsl.language.suggest import did_you_mean, listed, nearest
from bssdsl.spec.outline import PRESET, SpecOutline

SETTING_KINDS: dict[str, type[Block]] = {
    "time": TimeSettings,
    "dispatch": DispatchBlock,
    "finance": FinanceSettings,
}
MAX_PRESET_DEPTH = 32
# A preset may have the name of any later built-in kind, and then hides it: a spec may be older than the kind.
_KINDS_OF_RELEASE_0_1 = frozenset(
    {"battery", "generator", "load", "grid", "spot", "feed_in", "reserve", "energy_charge", "demand_charge"}
    | {"fixed_charge", "throughput", "fade", "depth_of_discharge"}
)


@dataclass(eq=False)
class BlockDeclaration:
    """A block or preset bound to its kind, with its fields not yet evaluated.

    `fields` holds the written and inherited fields that the kind has. `misspelt` holds each unknown field
    name, and the name that it was probably meant to be. `has_errors` means that a syntax error may have cost
    it a field.
    """

    name: str
    kind: type[Block]
    node: syntax.BlockNode
    fields: dict[str, syntax.FieldNode] = field(default_factory=dict)
    misspelt: set[str] = field(default_factory=set)
    has_errors: bool = False

    def explains_missing(self, name: str) -> bool:
        """Return whether the absence of this field needs no error of its own.

        That is so if a logged error may be the cause, or if this is a preset, which may leave fields to the
        blocks that use it.
        """
        is_partial = self.has_errors or self.node.category.text == PRESET
        return name in self.misspelt or (is_partial and name in self.kind.spec_fields())

    def default(self, name: str) -> Any:
        """Return the value that the kind gives a field that is not written."""
        return self.kind.spec_fields()[name].get_default(call_default_factory=True)

    def growth_of(self, name: str) -> str | None:
        """Name the field with the rate at which the field `name` grows, or return None if it has none."""
        rate = self.kind.growth_field(name)
        has_rate = rate in self.fields or (rate in self.kind.spec_fields() and self.default(rate) is not None)
        return rate if has_rate else None

    def span_of(self, *fields: str) -> Span:
        """Return the span of the first of these fields that is written, or else that of the heading."""
        return next((self.fields[name].span for name in fields if name in self.fields), self.node.span)


class KindBindings:
    """The blocks and presets of a spec, by name. Those of an unknown kind are logged and left out."""

    def __init__(self, outline: SpecOutline, registry: Registry, faults: DiagnosticLog) -> None:
        self.outline, self.registry, self.faults = outline, registry, faults
        self.blocks: dict[str, BlockDeclaration] = {}
        self.presets: dict[str, BlockDeclaration] = {}
        self._tried: set[str] = set()
        for name in outline.presets:
            with suppress(AlreadyReported):
                self._preset(name, [])
        for name, node in outline.blocks.items():
            with suppress(AlreadyReported):
                self.blocks[name] = self._declare(name, node, [])

    def written_fields(self) -> list[tuple[BlockDeclaration, str]]:
        """List every field that a block writes, or takes from a preset, with that block."""
        return [(block, name) for block in self.blocks.values() for name in block.fields]

    def _preset(self, name: str, ancestors: list[str]) -> BlockDeclaration:
        """Bind a preset once. `ancestors` are the presets being bound that lead to it, to detect cycles."""
        node = self.outline.presets[name]
        if name in _KINDS_OF_RELEASE_0_1:
            hint = "give the preset another name"
            raise self.faults.add(f"there is already a kind `{name}`", node.span, hint)
        if name in ancestors:
            cycle = " → ".join([*ancestors[ancestors.index(name) :], name])
            raise self.faults.add(f"these kinds are defined by each other: {cycle}", node.span)
        if len(ancestors) >= MAX_PRESET_DEPTH:
            raise self.faults.add(f"presets are nested more than {MAX_PRESET_DEPTH} deep", node.span)
        if name not in self._tried:
            self._tried.add(name)
            self.presets[name] = self._declare(name, node, [*ancestors, name])
        if name not in self.presets:
            raise AlreadyReported
        return self.presets[name]

    def _declare(self, name: str, node: syntax.BlockNode, ancestors: list[str]) -> BlockDeclaration:
        if node.kind is None:
            declared = BlockDeclaration(name, SETTING_KINDS[name], node)
        elif self._names_preset(node.kind.text, ancestors):
            base = self._preset(node.kind.text, ancestors)
            declared = replace(base, name=name, node=node, fields={**base.fields}, misspelt={*base.misspelt})
        elif node.kind.text in self.registry.kinds:
            declared = BlockDeclaration(name, self.registry.kinds[node.kind.text], node)
        else:
            raise self._unknown_kind(node.kind, node.category.text)
        category = declared.kind.category
        if node.kind and node.category.text not in (PRESET, category):
            message = f"`{node.kind.text}` is a kind of {category}, not of {node.category.text}"
            self.faults.add(message, node.category.span, f"write `{category} {name}: {node.kind.text}`")
        declared.has_errors |= node.has_errors
        known = declared.kind.spec_fields()
        for each in node.fields:
            if each.name.text in known:
                declared.fields[each.name.text] = each
            else:
                self._unknown_field(declared, each.name)
        return declared

    def _names_preset(self, kind: str, ancestors: list[str]) -> bool:
        """Whether `kind` means a preset. In `kind toll: toll`, the second is the built-in kind."""
        is_own_base = kind in self.registry.kinds and ancestors[-1:] == [kind]
        return kind in self.outline.presets and kind not in _KINDS_OF_RELEASE_0_1 and not is_own_base

    def _unknown_kind(self, kind: syntax.Name, category: str) -> AlreadyReported:
        prefix = kind.text.partition(".")[0]
        if self.outline.explains_missing(prefix):
            return AlreadyReported()
        kinds = self.registry.kinds
        in_category = [name for name, each in kinds.items() if category in (PRESET, each.category)]
        hint = (
            use_hint(kind.text, self.registry)
            or did_you_mean(kind.text, [*in_category, *self.outline.presets, *kinds])
            or f"choose {listed(in_category)}; `bssdsl kinds` lists the plugins' too"
        )
        return self.faults.add(f"there is no kind `{kind.text}`", kind.span, hint)

    def _unknown_field(self, declared: BlockDeclaration, name: syntax.Name) -> None:
        kind, fields = declared.kind.kind, declared.kind.spec_fields()
        written = {each.name.text for each in declared.node.fields}
        meant = nearest(name.text, [each for each in fields if each not in written])
        declared.misspelt |= {name.text, meant or name.text}
        others = {**SETTING_KINDS, **self.registry.kinds}
        owners = [other for other, each in others.items() if name.text in each.spec_fields()]
        hint = f"`bssdsl kinds {kind}` lists its fields; a value of your own is a `param`"
        if meant:
            hint = f"did you mean `{meant}`?"
        elif 0 < len(owners) <= 3:
            hint = f"it is a field of {listed(owners, 'and')}"
        self.faults.add(f"{kind} has no field `{name.text}`", name.span, hint)


def use_hint(name: str, registry: Registry) -> str | None:
    """Suggest `use PLUGIN` for a name like `plugin.something`, if that plugin is installed but not in use."""
    prefix, dot, _ = name.partition(".")
    unused = dot and prefix not in registry.used and prefix in registry.available
    return f"add the line `use {prefix}`" if unused else None
