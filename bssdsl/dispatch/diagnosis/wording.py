"""A conflict among rows and bounds, as the blocks and fields that the spec has."""

import math
import re
from collections.abc import Iterator

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.grid import Grid
from bssdsl.blocks.service import Service
from bssdsl.blocks.spot import Spot
from bssdsl.core.block import Block
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.diagnosis.causes import (
    CHANGE_ONE,
    Cause,
    InfeasibilityReport,
    amount,
    cause,
    connection_causes,
    ends_as_it_began,
    level_causes,
    output_cause,
    power_cause,
    site_causes,
    unit_of,
    window_causes,
)
from bssdsl.dispatch.diagnosis.conflict import InfeasibleSubsystem
from bssdsl.dispatch.diagnosis.probe import ConstraintSide
from bssdsl.dispatch.formulation import formulate
from bssdsl.language.suggest import listed
from bssdsl.solver.model import Group

_SIDES = {"import": "import", "import_limit": "import", "export": "export", "export_limit": "export"}
# The rules that keep power or energy for reserve bids, in a battery or at the connection.
_FOR_BIDS = re.compile(r"(power|swing|room|planned_room|fits)_(up|down)(_at_start|_bids)?")


def worded(scenario: Scenario, conflict: InfeasibleSubsystem) -> InfeasibilityReport:
    span = slice(conflict.first_step, conflict.last_step + 1)
    causes: dict[Cause, str] = {}
    for limit, give in conflict.limits.items():
        found, unit = _causes(scenario, limit, span)
        for place, each in enumerate(found):
            measured = place == 0 and unit is not None and give
            causes[each] = causes.get(each) or (_by(give or 0.0, unit or "") if measured else "")
    time = scenario.time
    when = f"between {time.label(span.start)} and {time.label(span.stop)}"
    hint = CHANGE_ONE
    if not conflict.complete:
        hint += "; the search ran out of time, so some may play no part, and there may be an earlier clash"
    lines = sorted(causes.items(), key=lambda pair: not pair[1])
    blocks = listed(dict.fromkeys(each.block for each, _ in lines if each.block), "and")
    return InfeasibilityReport(
        f"infeasible: {when}, no schedule meets every rule of {blocks}",
        hint,
        [each._replace(text=each.text + by) for each, by in lines],
    )


def _by(give: float, unit: str) -> str:
    return f": too tight by at least {amount(give, unit) if unit else f'{give:,.6g}'}"


def _causes(scenario: Scenario, limit: ConstraintSide, span: slice) -> tuple[list[Cause], str | None]:
    """The limit's lines, and the unit of the first: `W`, `Wh`, empty if unknown, None for no amount."""
    group = limit.group
    block = scenario.find(group.owner, Block)
    if group.label.endswith(("_first", "_second")) and not group.fields:
        return list(_either_or(block, group)), None
    if isinstance(block, Battery | Grid) and (rule := _FOR_BIDS.fullmatch(group.label)):
        return _for_bids(scenario, block, rule[1], rule[2], span)
    if isinstance(block, Generator) and group.label == "output":
        return [output_cause(block, span)], "W"
    if isinstance(block, Spot) and group.label in ("position", "takes_the_rest"):
        return _of_first_market(scenario), None
    if isinstance(block, DepthOfDischarge):
        return _of_wear(block, group), "Wh"
    if isinstance(block, Battery) and (known := _of_battery(scenario, block, limit, span)):
        return known
    if (block is None or isinstance(block, Grid)) and group.label in (*_SIDES, "balance"):
        return list(_of_connection(scenario, limit, span)), "W"
    return _by_fields(scenario, block, limit, span)


def _by_fields(
    scenario: Scenario, block: Block | None, limit: ConstraintSide, span: slice
) -> tuple[list[Cause], str]:
    group = limit.group
    fields = list(fields_of(scenario, group))
    lines, units = [cause(*pair, span) for pair in fields], {unit_of(*pair) for pair in fields}
    if block is not None and group.label in block.rule_words:
        words, unit = block.rule_words[group.label]
        return [Cause(f"`{block.name}` {words}", block.name), *lines], "W" if unit == "power" else "Wh"
    if "energy" in units or group.label == "max_cycles":
        return lines, "Wh"
    if "power" in units:
        return lines, "W"
    # The amount is in the rule's own unit, so beside a field it would be misread.
    rule = "rule" if limit.on == "rows" else f"{limit.side} bound of"
    return [Cause(f"the {rule} `{group.name}`", block.name if block else None), *lines], ""


def _of_wear(rule: DepthOfDischarge, group: Group) -> list[Cause]:
    """Its other rules only count the wear."""
    if group.label != "fits_health":
        return []
    shrinks = Cause(f"`{rule.name}` lowers the highest level as the battery wears", rule.name)
    return [shrinks, cause(rule, "end_of_life", slice(None))]


def fields_of(scenario: Scenario, group: Group) -> Iterator[tuple[Block, str]]:
    for written in group.fields:
        owner, _, field = written.rpartition(".")
        block = scenario.dispatch if owner == "dispatch" else scenario.find(owner or group.owner, Block)
        if block is not None:
            yield block, field


def _either_or(block: Block | None, group: Group) -> Iterator[Cause]:
    name = group.name.rpartition("_")[0]
    if isinstance(block, Battery) and name.endswith(".one_way"):
        yield Cause(f"`{block.name}` cannot waste energy by charging and discharging at once", block.name)
    elif name.endswith(".one_way") and (block is None or isinstance(block, Grid)):
        yield Cause("the site cannot import and export at once")
    else:
        yield Cause(f"the either-or rule `{name}`", block.name if block else None)


def _of_battery(
    scenario: Scenario, battery: Battery, limit: ConstraintSide, span: slice
) -> tuple[list[Cause], str | None] | None:
    label, upper = limit.group.label, limit.side == "upper"
    if label == "level":
        return [cause(battery, "self_discharge", span)] if battery.self_discharge else [], None
    if label == "ends_as_it_began":
        return [ends_as_it_began(battery)], "Wh"
    if label.startswith("capable_of_"):
        return [cause(battery, "capability", span)], "W"
    if label == "opening":
        return level_causes(battery, scenario, -1, upper=upper), "Wh"
    if label == "stored":
        # Only the last step's level can have other fields behind it than the rest of its limit.
        ends = dict.fromkeys(limit.last_steps[[-1, 0]].tolist())
        return [each for step in ends for each in level_causes(battery, scenario, step, upper=upper)], "Wh"
    return None


def _for_bids(
    scenario: Scenario, block: Battery | Grid, rule: str, side: str, span: slice
) -> tuple[list[Cause], str]:
    up = side == "up"
    if isinstance(block, Grid):
        way = "export" if up else "import"
        limits = [cause(block, f"{way}_limit", span)]
        services = [service for service in scenario.all(Service) if service.uses_connection]
        return [*limits, *_duties(scenario, services, side, span), *site_causes(scenario, way, span)], "W"
    duties = _duties(scenario, scenario.attached(Service, block), side, span)
    if rule.endswith("room"):
        return [*window_causes(block, upper=not up), *duties], "Wh"
    return [power_cause(block, "discharge" if up else "charge", span), *duties], "W"


def _duties(scenario: Scenario, services: list[Service], side: str, span: slice) -> Iterator[Cause]:
    """A bid that may be zero causes no clash. One that is owed is a constant, with no limit of its own."""
    site = formulate(scenario).site
    for service in services:
        if owed := float(site.of(service, side).constant[span].max()):
            yield Cause(f"`{service.name}` must hold {amount(owed, 'W')} {side}", service.name)


def _of_first_market(scenario: Scenario) -> list[Cause]:
    first = scenario.all(Spot)[0]
    return [
        Cause(f"`{first.name}` clears first, with one power for each whole product", first.name, "product"),
        cause(scenario.dispatch, "trading", slice(None)),
    ]


def _of_connection(scenario: Scenario, limit: ConstraintSide, span: slice) -> Iterator[Cause]:
    if (side := _SIDES.get(limit.group.label)) is None:
        return
    grids = [getattr(grid, f"{side}_limit") for grid in scenario.all(Grid)]
    written = next((each[limit.last_steps] for each in grids if each is not None), math.inf)
    allowed = scenario.may_import if side == "import" else scenario.may_export
    if limit.on == "rows" or not allowed or np.any(limit.values >= written):
        yield from connection_causes(scenario, side, span)
    else:
        yield Cause(f"the most that the site's assets can {'draw' if side == 'import' else 'deliver'}")
    yield from site_causes(scenario, side, span)
