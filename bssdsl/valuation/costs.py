"""The money of a project year that has no part in its schedules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bssdsl.core.block import Asset, Lifetime
from bssdsl.core.contract import Contract
from bssdsl.core.fields import builtin_value
from bssdsl.core.financing import Financing
from bssdsl.core.scenario import Scenario
from bssdsl.series.axis import HOURS_PER_YEAR


@dataclass(frozen=True)
class YearCosts:
    """What each asset costs to run for the whole year, to replace and to augment; and what it would fetch."""

    opex: Mapping[str, float] = field(default_factory=dict)
    replacement: Mapping[str, float] = field(default_factory=dict)
    augmentation: Mapping[str, float] = field(default_factory=dict)
    salvage: Mapping[str, float] = field(default_factory=dict)
    contracts: Sequence[Contract] = ()
    financing: Sequence[Financing] = ()

    @staticmethod
    def of(site: Scenario, year: int) -> "YearCosts":
        """Collect them from the site as it stands in that project year."""
        assets, rules = site.all(Asset), site.all(Lifetime)
        added = {asset.name: builtin_value(asset, "augmentation") or () for asset in assets}
        return YearCosts(
            opex={asset.name: HOURS_PER_YEAR * asset.opex for asset in assets},
            replacement={name: rule.replacement_cost or 0.0 for rule in rules for name in rule.needs(site)},
            augmentation={
                name: sum(row[2] for row in rows if row[0] == year) for name, rows in added.items()
            },
            salvage={asset.name: builtin_value(asset, "salvage") or 0.0 for asset in assets},
            contracts=site.all(Contract),
            financing=site.financing,
        )
