"""Translates an irreducible infeasible subsystem from rows and bounds into the spec's blocks and fields.

A block words its own constraints through `Block.rule_words`, and hides some through `Block.is_bookkeeping`.
"""

import re
from collections.abc import Iterator

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.grid import Grid, connection_limit
from bssdsl.blocks.service import Service
from bssdsl.blocks.spot import Spot
from bssdsl.core.block import Block
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.diagnosis.causes import (
    CHANGE_ONE_HINT,
    Cause,
    InfeasibilityReport,
    connection_causes,
    cyclic_cause,
    field_cause,
    format_amount,
    level_causes,
    output_cause,
    power_cause,
    site_causes,
    unit_of,
    window_causes,
)
from bssdsl.dispatch.diagnosis.feasibility import ConstraintSide
from bssdsl.dispatch.diagnosis.iis import InfeasibleSubsystem
from bssdsl.dispatch.formulation import formulate
from bssdsl.language.suggest import listed
from bssdsl.solver.model import Group

_SIDES = {"import": "import", "import_limit": "import", "export": "export", "export_limit": "export"}
# The constraints that keep power or energy for reserve bids, in a battery or at the connection.
_RESERVE_CONSTRAINT = re.compile(r"(power|swing|room|planned_room|fits)_(up|down)(_at_start|_bids)?")


def describe_iis(scenario: Scenario, iis: InfeasibleSubsystem) -> InfeasibilityReport:
    """List the causes of each limit in the subsystem, starting with those that have an amount."""
    span = slice(iis.first_step, iis.last_step + 1)
    # Each cause, with the words that give its amount, if any.
    causes: dict[Cause, str] = {}
    for limit, relaxation in iis.limits.items():
        found, unit = _limit_causes(scenario, limit, span)
        for each in found:
            causes.setdefault(each, "")
        if found and relaxation and unit is not None and not causes[found[0]]:
            amount = format_amount(relaxation, unit) if unit else f"{relaxation:,.6g}"
            causes[found[0]] = f": too tight by at least {amount}"
    time = scenario.time
    when = f"between {time.label(span.start)} and {time.label(span.stop)}"
    hint = CHANGE_ONE_HINT
    if not iis.complete:
        hint += "; the search ran out of time, so some may play no part, and there may be an earlier clash"
    lines = sorted(causes.items(), key=lambda pair: not pair[1])
    blocks = listed(dict.fromkeys(each.block for each, _ in lines if each.block), "and")
    message = f"infeasible: {when}, no schedule meets every rule of {blocks}"
    return InfeasibilityReport(message, hint, [each._replace(text=each.text + by) for each, by in lines])


def _limit_causes(scenario: Scenario, limit: ConstraintSide, span: slice) -> tuple[list[Cause], str | None]:
    """Return a limit's causes, and the unit of the amount that goes beside the first.

    The unit is `W`, `Wh`, empty if it is unknown, or None if no amount is to be shown.
    """
    group = limit.group
    block = scenario.find(group.owner, Block)
    if group.label.endswith(("_first", "_second")) and not group.fields:
        return [_exclusion_cause(block, group)], None
    if isinstance(block, Battery | Grid) and (match := _RESERVE_CONSTRAINT.fullmatch(group.label)):
        return _reserve_causes(scenario, block, match[1], match[2], span)
    if isinstance(block, Generator) and group.label == "output":
        return [output_cause(block, span)], "W"
    if isinstance(block, Spot) and group.label in ("position", "takes_the_rest"):
        return _first_market_causes(scenario), None
    if block is not None and block.is_bookkeeping(group.label):
        return [], None
    if isinstance(block, Battery) and (known := _battery_causes(scenario, block, limit, span)):
        return known
    if (block is None or isinstance(block, Grid)) and group.label in (*_SIDES, "balance"):
        return list(_site_limit_causes(scenario, limit, span)), "W"
    return _generic_causes(scenario, block, limit, span)


def _generic_causes(
    scenario: Scenario, block: Block | None, limit: ConstraintSide, span: slice
) -> tuple[list[Cause], str]:
    """Word any block's limit by its `rule_words` and the fields that it declares, or else by its name."""
    group = limit.group
    fields = list(fields_of(scenario, group))
    lines, units = [field_cause(*pair, span) for pair in fields], {unit_of(*pair) for pair in fields}
    if block is not None and group.label in block.rule_words:
        words, unit = block.rule_words[group.label]
        return [Cause(f"`{block.name}` {words}", block.name), *lines], "W" if unit == "power" else "Wh"
    if "energy" in units or group.label == "max_cycles":
        return lines, "Wh"
    if "power" in units:
        return lines, "W"
    # The amount is in the constraint's own unit, so beside a field it would be misread.
    what = "rule" if limit.on == "row" else f"{limit.side} bound of"
    return [Cause(f"the {what} `{group.name}`", block.name if block else None), *lines], ""


def fields_of(scenario: Scenario, group: Group) -> Iterator[tuple[Block, str]]:
    """Resolve the `fields` that a constraint or variable declares, each to its block and its name there."""
    for written in group.fields:
        owner, _, field = written.rpartition(".")
        block = scenario.dispatch if owner == "dispatch" else scenario.find(owner or group.owner, Block)
        if block is not None:
            yield block, field


def _exclusion_cause(block: Block | None, group: Group) -> Cause:
    name = group.name.rpartition("_")[0]
    if isinstance(block, Battery) and name.endswith(".one_way"):
        return Cause(f"`{block.name}` cannot waste energy by charging and discharging at once", block.name)
    if name.endswith(".one_way") and (block is None or isinstance(block, Grid)):
        return Cause("the site cannot import and export at once")
    return Cause(f"the either-or rule `{name}`", block.name if block else None)


def _battery_causes(
    scenario: Scenario, battery: Battery, limit: ConstraintSide, span: slice
) -> tuple[list[Cause], str | None] | None:
    label, upper = limit.group.label, limit.side == "upper"
    if label == "level":
        return [field_cause(battery, "self_discharge", span)] if battery.self_discharge else [], None
    if label == "ends_as_it_began":
        return [cyclic_cause(battery)], "Wh"
    if label.startswith("capable_of_"):
        return [field_cause(battery, "capability", span)], "W"
    if label == "opening":
        return level_causes(battery, scenario, -1, upper=upper), "Wh"
    if label == "stored":
        # Only the last step's level can have other fields behind it than the rest of its limit.
        ends = dict.fromkeys(limit.last_steps[[-1, 0]].tolist())
        return [each for step in ends for each in level_causes(battery, scenario, step, upper=upper)], "Wh"
    return None


def _reserve_causes(
    scenario: Scenario, block: Battery | Grid, constraint: str, side: str, span: slice
) -> tuple[list[Cause], str]:
    up = side == "up"
    if isinstance(block, Grid):
        way = "export" if up else "import"
        services = [service for service in scenario.all(Service) if service.uses_connection]
        obligations = _obligation_causes(scenario, services, side, span)
        limit = field_cause(block, f"{way}_limit", span)
        return [limit, *obligations, *site_causes(scenario, way, span)], "W"
    obligations = _obligation_causes(scenario, scenario.attached(Service, block), side, span)
    if constraint.endswith("room"):
        return [*window_causes(block, upper=not up), *obligations], "Wh"
    return [power_cause(block, "discharge" if up else "charge", span), *obligations], "W"


def _obligation_causes(
    scenario: Scenario, services: list[Service], side: str, span: slice
) -> Iterator[Cause]:
    """Name the reserves that are owed. A bid that may be zero never causes an infeasibility.

    An obligation is a constant in the model, with no limit of its own, so it is read from the services.
    """
    site = formulate(scenario).site
    for service in services:
        if owed := float(site.of(service, side).constant[span].max()):
            yield Cause(f"`{service.name}` must hold {format_amount(owed, 'W')} {side}", service.name)


def _first_market_causes(scenario: Scenario) -> list[Cause]:
    first = scenario.all(Spot)[0]
    return [
        Cause(f"`{first.name}` clears first, with one power for each whole product", first.name, "product"),
        field_cause(scenario.dispatch, "trading"),
    ]


def _site_limit_causes(scenario: Scenario, limit: ConstraintSide, span: slice) -> Iterator[Cause]:
    if (side := _SIDES.get(limit.group.label)) is None:
        return
    if limit.on == "row" or np.any(limit.values >= connection_limit(scenario, side)[limit.last_steps]):
        yield from connection_causes(scenario, side, span)
    else:
        yield Cause(f"the most that the site's assets can {'draw' if side == 'import' else 'deliver'}")
    yield from site_causes(scenario, side, span)
