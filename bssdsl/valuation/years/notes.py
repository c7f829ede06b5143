"""What a reader must know of the years after the first."""

import re
from collections.abc import Iterator
from itertools import groupby

from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.core.caveat import Caveat
from bssdsl.valuation.years.ledger import Ledger
from bssdsl.valuation.years.site import History

_DOUBTFUL_HEALTH = 0.7


def later_notes(ledger: Ledger) -> Iterator[str]:
    scenario = ledger.economics.scenario
    years = scenario.finance.years or 1
    for name, when in ledger.site.stopped.items():
        yield f"`{name}` is worn out after {when:.2f} years, and stops: it has no `replacement_cost`."
    for name, times in ledger.site.replaced.items():
        yield (
            f"`{name}` is replaced after {', '.join(f'{when:.2f}' for when in times)} years. "
            f"What is left of the last battery after year {years} is given no value."
        )
    for rule in scenario.all(DepthOfDischarge):
        if rule.wear_cost is None and not ledger.site.replaced.keys().isdisjoint(rule.needs(scenario)):
            yield (
                f"`{rule.name}.replacement_cost` both steers the schedule and buys the new battery. "
                "To steer without buying one, write `wear_cost` in its place."
            )
    for battery in ledger.economics.batteries:
        lowest = min(year.wear[battery.name].health for year in ledger.site.years)
        if lowest < _DOUBTFUL_HEALTH and battery.name not in {*ledger.site.stopped, *ledger.site.replaced}:
            yield (
                f"`{battery.name}` is run on down to {100 * lowest:.0f} % of its capacity. Real cells often "
                "fail before that: consider an `end_of_life`."
            )
    if ledger.economics.batteries and ledger.levelised_cost() is None:
        yield "A levelised cost needs a `discount_rate`, and a new battery with `capex` and output."
    yield from _block_notes(ledger.site)


def _block_notes(history: History) -> Iterator[str]:
    """The blocks' notes that the first year lacks. Those that differ only in numbers are one."""
    seen: dict[str, tuple[str, list[int]]] = {}
    for number, year in enumerate(history.years, 1):
        for note in {note: None for _, run in year.parts for note in run.notes}:
            years = seen.setdefault(re.sub(r"(?<![\w`])\d[\d,.]*", "", note), (note, []))[1]
            years += [number] * (number not in years)
    for note, years in seen.values():
        if years != list(range(1, len(years) + 1)):
            text = f"In {_spans(years)}: {note}"
            yield note.reworded(text) if isinstance(note, Caveat) else text


def _spans(years: list[int]) -> str:
    runs = [[year for _, year in run] for _, run in groupby(enumerate(years), lambda pair: pair[1] - pair[0])]
    spans = ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"year{'s' * (len(years) > 1)} {spans}"
