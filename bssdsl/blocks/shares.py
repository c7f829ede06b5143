"""The check that blocks which each take a share of one thing do not take more than all of it."""

from collections.abc import Iterable, Iterator

from bssdsl.core.block import RunsForTerm, term_of
from bssdsl.core.fields import FieldError
from bssdsl.language.suggest import listed


def share_faults(
    block: RunsForTerm, rivals: Iterable[tuple[RunsForTerm, float]], claim: str, remedy: str
) -> Iterator[FieldError]:
    """Yield an error if the shares of the `rivals` that run in the block's first year pass 100 %.

    The block is one of its own rivals. Checking each block's first year covers all years, as a sum can rise
    only where a term starts.
    """
    year = term_of(block).start
    shares = {rival.name: share for rival, share in rivals if year in term_of(rival)}
    if sum(shares.values()) > 1 + 1e-9:
        yield FieldError(
            f"{listed(list(shares), 'and')} would {claim} in year {year}",
            hint=f"give each its own {remedy}, or let one start after the other's `years`",
        )
