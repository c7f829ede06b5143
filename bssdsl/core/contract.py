"""The base class of contracts, which are settled on each year's income and are no part of the model."""

from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import Annotated, ClassVar, Literal

from bssdsl.core.block import Block, Revenue, RunsForTerm
from bssdsl.core.fields import FieldError, Ref


class Contract(RunsForTerm):
    """An agreement of the project's owner. It is never in the baseline, and does not steer the schedule.

    A kind defines `pays`. Of the other hooks, only `check` and those about years are called.
    """

    category = "contract"

    reads_income: ClassVar[bool] = True
    """Whether `pays` depends on the income. Such a contract ends with what earns it."""
    is_hedge: ClassVar[bool] = True
    """Whether it takes market risk from the owner, as a toll or a floor does.

    The search for the best return leaves hedges out. Otherwise it would rest the battery and live off them.
    """

    of: list[Annotated[str, Ref("stream")]] | None = None
    """The blocks whose income it is settled on. By default every `revenue` and the earlier contracts."""
    on: Literal["battery", "project"] = "battery"
    """Whose income that is: what the battery adds to the site, or what the whole project adds."""

    def pays(self, income: float) -> float:
        """Return what the owner receives in a year with this `income`. A cost is negative.

        Both are in the spec's currency for a whole year. A field in money per time arrives per hour, so
        multiply it by `HOURS_PER_YEAR`. Every kind must define it.
        """
        raise NotImplementedError(f"{self.kind} must define `pays`")

    @classmethod
    def is_fixed(cls, field: str) -> bool:
        return field in ("of", "on") or super().is_fixed(field)


def is_hedge(contract: Contract | type[Contract]) -> bool:
    """Return whether the search for the best return leaves a contract out. A set amount is never a hedge."""
    return contract.is_hedge and contract.reads_income


def earlier_contracts(contract: Contract, blocks: Sequence[Block]) -> dict[str, Contract]:
    """Return those of a scenario's `blocks` that are settled before the contract, by name."""
    contracts = (block for block in blocks if isinstance(block, Contract))
    return {each.name: each for each in takewhile(lambda each: each.name != contract.name, contracts)}


def covered_blocks(contract: Contract, blocks: Sequence[Block]) -> list[str]:
    """Name those of a scenario's `blocks` whose money makes up the contract's income."""
    if not contract.reads_income:
        return []
    if contract.of is not None:
        return contract.of
    return [b.name for b in blocks if isinstance(b, Revenue)] + list(earlier_contracts(contract, blocks))


def coverage_faults(contract: Contract, blocks: Sequence[Block]) -> Iterable[FieldError]:
    """Yield an error if `of` names nothing, or a block twice, or a contract that is settled later."""
    names = covered_blocks(contract, blocks)
    if contract.reads_income and not names:
        hint = "name the blocks that earn it, as in `of = [supply]`; a tariff counts with its saving"
        yield FieldError(f"`{contract.name}` has no income to be settled on", "of", hint=hint)
    contracts = {block.name for block in blocks if isinstance(block, Contract)}
    for name in dict.fromkeys(names):
        if names.count(name) > 1:
            yield FieldError(f"`of` names `{name}` twice", "of", hint="keep one")
        elif name in contracts and name not in earlier_contracts(contract, blocks):
            message = f"`{name}` is not settled before `{contract.name}`"
            yield FieldError(
                message, "of", hint="contracts apply in the order written: name only earlier ones"
            )
