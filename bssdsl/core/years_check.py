"""Reports the fields about later years that have no effect, or not the one that they seem to have."""

from collections.abc import Iterator

from bssdsl.core.block import Asset
from bssdsl.core.scenario import YEARS_HINT, Scenario, yearly_fields_in_use


def yearly_notes(scenario: Scenario) -> Iterator[str]:
    """Yield a note for each yearly field that is ignored, and each list of the wrong length."""
    years = scenario.finance.years
    for block in scenario.blocks:
        for name in yearly_fields_in_use(block):
            given, what = getattr(block, name), f"`{block.name}.{name}`"
            if years is None:
                yield f"{what} has no effect: all years are taken as the first. To apply it, {YEARS_HINT}."
            elif name == "opex_growth" and isinstance(block, Asset) and not _costs_count(block):
                yield f"{what} has no effect: the project counts no running cost of `{block.name}`."
            elif isinstance(given, list) and len(given) != years - 1:
                rest = "the last holds on" if len(given) < years - 1 else "the rest is not used"
                yield (
                    f"{what} has {len(given)} rates for the {years - 1} rises within {years} years: "
                    f"the first takes year 1 to year 2, and {rest}."
                )


def _costs_count(asset: Asset) -> bool:
    return asset.is_stream or (asset.in_project and asset.opex > 0)
