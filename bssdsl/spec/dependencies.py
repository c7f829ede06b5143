"""Tells the fields and params that can move a schedule from those that are only money, by a spec's text.

Every branch of an expression counts, so a value may be taken to move the schedule although it never does.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property

from bssdsl.blocks.financing.loan import Loan
from bssdsl.core.block import ASSET_COSTS, Asset, Block, Lifetime
from bssdsl.core.contract import Contract, is_hedge
from bssdsl.core.financing import Financing
from bssdsl.core.settings import FinanceSettings
from bssdsl.language import syntax
from bssdsl.spec.functions.distributions import DISTRIBUTIONS
from bssdsl.spec.kinds import BlockDeclaration
from bssdsl.spec.resolver import Resolver

# An expression, and the block in which it stands.
Place = tuple[syntax.Node, BlockDeclaration | None]


class Dependencies:
    """The dependencies of one spec, with the expressions of `--set` and of its `sweep` and `risk` blocks."""

    def __init__(self, resolver: Resolver) -> None:
        self._resolver, self._blocks = resolver, resolver.kinds.blocks

    @cached_property
    def operating_params(self) -> frozenset[str]:
        """The params on which a schedule, or the search for one, can depend."""
        places = [
            (node, block)
            for block, name in self._resolver.kinds.written_fields()
            for node in self._operating_parts(block, name)
        ]
        return frozenset(self.params_behind(places))

    @cached_property
    def params_of_a_draw(self) -> frozenset[str]:
        """The params on which any field depends, other than the size of a loan, which no draw changes."""
        places = (
            (block.fields[name].value, block)
            for block, name in self._resolver.kinds.written_fields()
            if not (issubclass(block.kind, Loan) and name in ("amount", "share", "dscr"))
        )
        return frozenset(self.params_behind(places))

    @cached_property
    def asset_costs_steer(self) -> bool:
        """Whether a model or a search may read what the assets cost."""
        kinds = (block.kind for block in self._blocks.values())
        prices_wear = any(issubclass(kind, Lifetime) and kind.build is not Block.build for kind in kinds)
        may_read = any(
            plugin.strategies or not all(issubclass(kind, Contract | Financing) for kind in plugin.kinds)
            for plugin in self._resolver.registry.used.values()
            if plugin.reads_costs
        )
        return self._searches or prices_wear or may_read

    @cached_property
    def _searches(self) -> bool:
        objective = self._blocks["dispatch"].fields.get("objective") if "dispatch" in self._blocks else None
        return objective is not None and objective.value.span.text != "cash_flow"

    def is_money(self, block: BlockDeclaration, name: str) -> bool:
        """Return whether a field holds money that is added once the schedules are known."""
        kind = block.kind
        if issubclass(kind, Asset):
            return name in ASSET_COSTS and not self.asset_costs_steer
        if issubclass(kind, Lifetime):
            return name == "replacement_cost" and not self.asset_costs_steer
        if issubclass(kind, FinanceSettings):
            rates = () if self.asset_costs_steer else ("discount_rate", "target_irr")
            return name in ("equity_rate", "inflation", *rates)
        return issubclass(kind, Contract | Financing)

    def has_call(self, block: BlockDeclaration, name: str) -> bool:
        """Return whether a field rests on a function, and so may depend on the horizon's dates."""
        nodes = (node for node, _ in self._reached([(block.fields[name].value, block)]))
        calls = (each for node in nodes for each in syntax.walk(node) if isinstance(each, syntax.Call))
        return any(call.function.text not in (*DISTRIBUTIONS, "by_year") for call in calls)

    def params_behind(self, places: Iterable[Place]) -> Iterator[str]:
        """Yield the params that these expressions name, directly or through other params and fields."""
        for node, _ in self._reached(places):
            names = syntax.names_in(node)
            yield from (name for name in names if name in self._resolver.outline.params)

    def _operating_parts(self, block: BlockDeclaration, name: str) -> list[syntax.Node]:
        """Return the parts of a field's expression that can move a schedule."""
        node, kind = block.fields[name].value, block.kind
        is_searched_on = self._searches and issubclass(kind, Contract) and not is_hedge(kind)
        # A generator's `cost` grows with its opex, and the opex of an asset with no capex gets a warning.
        has_more_uses = issubclass(kind, Asset) and (
            (name == "opex_growth" and "cost" in block.fields)
            or (name == "opex" and "capex" not in block.fields)
        )
        if not self.is_money(block, name) or is_searched_on or has_more_uses:
            return [node]
        if name != "augmentation" or not issubclass(kind, Asset):
            return []
        rows = syntax.children(node)
        if not all(isinstance(each, syntax.ListLiteral) for each in (node, *rows)):
            return [node]
        return [item for row in rows for item in syntax.children(row)[:2]]  # the year and the energy

    def _reached(self, places: Iterable[Place]) -> list[Place]:
        found = list(places)
        seen = {(id(node), block) for node, block in found}
        for node, block in found:  # breadth first: the list grows as expressions name others
            for name in syntax.names_in(node):
                for place in self._meanings(name, block):
                    if (key := (id(place[0]), place[1])) not in seen:
                        seen.add(key)
                        found.append(place)
        return found

    def _meanings(self, name: str, block: BlockDeclaration | None) -> Iterator[Place]:
        """Yield every expression that a name may stand for."""
        outline, (head, _, field) = self._resolver.outline, name.partition(".")
        if block and name in block.fields:
            yield block.fields[name].value, block
        if name in outline.params:
            varied = (each for study in outline.studies.values() for each in study.fields)
            nodes = [each.value for each in varied if each.name.text == name]
            override = self._resolver.overrides.get(name)
            while override:
                nodes += [override.given] if isinstance(override.given, syntax.Node) else []
                override = override.replaces
            yield from ((node, None) for node in (outline.params[name].value, *nodes))
        if other := self._blocks.get(head):
            for each in (field, other.growth_of(field) if field else None):
                if each in other.fields:
                    yield other.fields[each].value, other
