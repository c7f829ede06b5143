"""A small site around the block under test."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from hypothesis import strategies as st

from bssdsl.blocks.feed_in import FeedIn
from bssdsl.core.block import Block
from bssdsl.core.fields import Between
from bssdsl.language.dimensions import ENERGY, MONEY, NUMBER, POWER, Dimension
from bssdsl.testing.drawing import (
    HOURS,
    DrawnNumber,
    DrawnText,
    Fields,
    Given,
    SiteScaling,
    field_values,
    numbers,
)

TESTED = "tested"
BATTERY = "asset the_battery: battery"
_BATTERY_FIELDS: Fields = {
    "energy": DrawnNumber((150.0,), ENERGY),
    "power": DrawnNumber((100.0,), POWER),
    "round_trip_efficiency": DrawnText("90 %"),
    "soc_min": DrawnText("10 %"),
    "capex": DrawnNumber((20_000.0,), MONEY),
}


@dataclass(frozen=True)
class ConformanceSite:
    """Each block's heading, with its fields."""

    blocks: Mapping[str, Fields]
    start: str
    zone: str

    def without_battery(self) -> "ConformanceSite":
        return ConformanceSite(
            {head: own for head, own in self.blocks.items() if head != BATTERY}, self.start, self.zone
        )

    def written(self, lens: SiteScaling, dispatch: str = "") -> str:
        end = datetime.fromisoformat(self.start) + timedelta(hours=HOURS)
        axis = f'start = {self.start}; end = {end:%Y-%m-%dT%H:%M}; zone = "{self.zone}"'
        lines = [f"time {{ {axis}; step = {60 // lens.parts} min }}", f"dispatch {{ gap = 0 %{dispatch} }}"]
        for head, fields in self.blocks.items():
            lines += [f"{head} {{", *(f"  {k} = {value.written(lens)}" for k, value in fields.items()), "}"]
        return "\n".join(lines) + "\n"


def sites(
    kind: type[Block], given: Mapping[str, Given], start: str, zone: str
) -> st.SearchStrategy[ConformanceSite]:
    """A load, a generator, a battery, somewhere to buy energy, and one block of this kind."""

    def hourly(dimension: Dimension = NUMBER) -> st.SearchStrategy[DrawnNumber]:
        return numbers(dimension, Between(0, 1) if dimension == NUMBER else Between(), hourly=True)

    supplier = "tariff the_supply: energy_charge" if issubclass(kind, FeedIn) else "revenue the_market: spot"
    plant = {"capacity": st.just(DrawnNumber((120.0,), POWER)), "curtail": st.just(DrawnText("false"))}
    blocks: dict[str, st.SearchStrategy[Any]] = {
        "asset the_load: load": st.fixed_dictionaries({"power": hourly(POWER)}),
        "asset the_plant: generator": st.fixed_dictionaries({**plant, "profile": hourly()}),
        BATTERY: st.just(_BATTERY_FIELDS),
        supplier: st.fixed_dictionaries({"price": hourly(MONEY / ENERGY)}),
        f"{kind.category} {TESTED}: {kind.kind}": field_values(kind, given),
    }
    return st.fixed_dictionaries(blocks).map(lambda drawn: ConformanceSite(drawn, start, zone))
