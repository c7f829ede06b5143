"""The strategy `it.rules`: Algorithms 1 to 4 of the Sardinian study."""

from collections.abc import Iterator

import numpy as np

from bssdsl.plugin import (
    Battery,
    FeedIn,
    FixedCharge,
    Generator,
    InfeasibleError,
    InputError,
    OperatingEnvelope,
    Scenario,
    Schedule,
    Series,
    Service,
    Spot,
    Tariff,
    Trajectory,
    columns_of,
    connection_room,
    follow,
    settling_market,
    strategy,
)
from bssdsl_it.fast_reserve import FastReserve
from bssdsl_it.planner import RuleBasedPlanner

_MARGIN = 0.025  # EUR/kWh
_ROUNDING = 1e-6  # of the site's power


def _review(scenario: Scenario) -> Iterator[str]:
    """Refuse the default margin in another currency, and note the streams that the strategy ignores."""
    if not scenario.all(Battery) or not scenario.all(Spot):
        return
    dispatch, market = scenario.dispatch, settling_market(scenario)
    takes_margin = dispatch.objective == "cash_flow" and "cycle_cost" not in dispatch.model_fields_set
    if takes_margin and scenario.currency not in (None, "EUR"):
        raise InputError(
            f"the margin of `it.rules` is 25 EUR/MWh, but the spec is in {scenario.currency}",
            "write it as `cycle_cost` in `dispatch`",
        )
    unseen = [
        f"`{block.name}`"
        for block in scenario.blocks
        if isinstance(block, Tariff | FeedIn | Spot | Service)
        and not isinstance(block, FastReserve | FixedCharge)
        and block is not market
    ]
    if unseen:
        yield (
            f"`it.rules` runs the battery without regard to {', '.join(unseen)}, which may cost it much "
            "of its income. `strategy = optimal` weighs every stream."
        )


@strategy("it.rules", cycle_cost=_MARGIN, review=_review)
def rules(scenario: Scenario) -> Schedule:
    """One cycle a day: surplus and duty first, and no trade that earns under `cycle_cost` (25 EUR/MWh)."""
    if not (batteries := scenario.all(Battery)):
        return Schedule.complete(scenario, _outputs(Schedule.complete(scenario, {})))
    _check(scenario, batteries)
    battery, steps = batteries[0], scenario.time.steps
    _check_headroom(scenario, battery)
    at_rest = Trajectory(np.full(steps + 1, battery.floor), np.zeros(steps))
    resting = Schedule.complete(scenario, *columns_of(battery, at_rest))
    trajectory = RuleBasedPlanner(battery, resting).trajectory()
    if (lifetime := battery.lifetime(scenario)) is not None:
        planned = Schedule.complete(scenario, *columns_of(battery, trajectory))
        if lifetime.lost_room(planned).any():  # wear from these cycles lowers the ceiling
            envelope = OperatingEnvelope.of(battery, planned)
            trajectory = follow(battery, trajectory.levels, scenario.time, envelope)
    columns, extras = columns_of(battery, trajectory)
    uncurtailed = Schedule(scenario, {**resting.columns, **columns})
    return Schedule.complete(scenario, columns | _outputs(uncurtailed), extras)


def _check(scenario: Scenario, batteries: list[Battery]) -> None:
    dispatch, optimal = scenario.dispatch, "use `strategy = optimal`"
    if len(batteries) > 1:
        raise InputError(f"`it.rules` runs one battery, and the site has {len(batteries)}", optimal)
    if not scenario.all(Spot):
        raise InputError("`it.rules` trades on a spot market, and there is none", f"add one, or {optimal}")
    if dispatch.max_cycles is not None:
        raise InputError(
            "`it.rules` makes one cycle a day, and takes no `max_cycles`", f"remove it, or {optimal}"
        )


def _check_headroom(scenario: Scenario, battery: Battery) -> None:
    """Raise an `InfeasibleError` if the fast reserves need more energy than the battery can use."""
    reserves, usable = scenario.all(FastReserve), battery.ceiling - battery.floor
    held = sum((each.held(scenario) * each.sustain for each in reserves), np.zeros(scenario.time.steps))
    needed = held * (battery.drawn_per_rated + battery.stored_per_rated)
    if needed.max() > usable * (1 + _ROUNDING):
        names = " and ".join(f"`{each.name}`" for each in reserves)
        raise InfeasibleError(
            f"{names} must hold {needed.max():,.0f} kWh, both ways together, at "
            f"{scenario.time.label(int(needed.argmax()))}, but `{battery.name}` has {usable:,.0f} kWh to use",
            "lower `share` or `sustain`, or give the battery more `energy`",
        )


def _outputs(uncurtailed: Schedule) -> dict[str, Series]:
    """Return each generator's output, curtailed pro rata by what the connection cannot take."""
    plants = [plant for plant in uncurtailed.scenario.all(Generator) if plant.curtail]
    net, (imports, exports) = uncurtailed.supplied, connection_room(uncurtailed)
    available = sum((plant.available for plant in plants), np.zeros(len(net)))
    beyond = np.maximum(net - available - exports, -net - imports)
    if (worst := float(beyond.max())) > _ROUNDING * max(float(np.abs(net).max()), 10.0):
        when = uncurtailed.time.label(int(beyond.argmax()))
        raise InfeasibleError(
            f"under `it.rules` the site passes what its connection allows by {worst:,.6g} kW at {when}",
            "raise the `grid` limits, or use `strategy = optimal`",
        )
    kept = 1 - np.clip((net - exports) / np.maximum(available, 1e-12), 0.0, 1.0)
    return {f"{plant.name}.output": plant.available * kept for plant in plants}
