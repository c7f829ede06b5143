"""The figures of a result that an `expect` can name, with their types and units."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from bssdsl.core.block import Block
from bssdsl.language.dimensions import ENERGY, MONEY
from bssdsl.language.units import UNITS, Quantity
from bssdsl.result import ResultFigures
from bssdsl.valuation.financing import YEARLY_MONEY
from bssdsl.valuation.line_items import LINE_ITEMS

ANY = "*"
STATISTICS = ("p10", "p50", "p90", "mean", "sampling_error")
PROBABILITIES = ("probability_of_loss", "probability_of_equity_loss", "probability_of_shortfall")
_PLAIN = Quantity(1.0)
# A number that is not listed here is a plain one.
_UNITS = {
    name: unit
    for names, unit in {
        "net baseline_net planned_net investment cash_flow npv amount value baseline": Quantity(1.0, MONEY),
        "perfect_gain subsidy": Quantity(1.0, MONEY),
        "throughput": Quantity(1.0, ENERGY),
        "cycle_life life payback": UNITS["year"],
        "per_kwh cycle_cost lcos": Quantity(1.0, MONEY / ENERGY),
    }.items()
    for name in names.split()
}
_PERCENTAGES = {
    "gap",
    "irr",
    "irr_capped",
    "real_irr",
    "target_irr",
    "share",
    "roi",
    "captured",
    "state_of_health",
}
_DETAIL_UNITS = {"money": Quantity(1.0, MONEY), "%": _PLAIN}
_NOT_FIGURES = ("expectations", "notes", "warnings", "inputs", "params", "synthetic", "details")


@dataclass(frozen=True)
class FigureType:
    """The type of a figure: a number in `unit`, a word out of `words`, or a truth value.

    `form` is `float`, `str` or `bool`. It is None for a block's detail whose kind states no unit.
    """

    form: type | None
    unit: Quantity = _PLAIN
    percent: bool = False
    words: tuple[str, ...] = ()
    doc: str = ""
    # Whether it may also be compared with a bare number in the result's unit, as release 0.1 had it.
    may_be_bare: bool = False


@lru_cache(16)  # a study asks at every point
def figures(streams: tuple[str, ...], blocks: tuple[str, ...], objective: str) -> Mapping[str, FigureType]:
    """Map the dotted name of every figure to its type.

    In a name, `*` stands for a position in a list, counted from 1, or for a key of a block's details.
    """
    found = dict(_figures(ResultFigures, "", list(streams)))
    found |= {f"details.{block}.{ANY}": FigureType(None) for block in blocks}
    of_blocks = {name: figure for name, figure in found.items() if name.startswith(("streams.", "details."))}
    found |= {f"years.{ANY}.{name}": figure for name, figure in of_blocks.items()}
    found |= {
        f"years.{ANY}.{line}": FigureType(float, _UNITS["net"], may_be_bare=True) for line in LINE_ITEMS
    }
    found[f"years.{ANY}.life_used"] = FigureType(float, percent=True, may_be_bare=True)
    found |= {f"years.{ANY}.{name}": FigureType(float, _UNITS["net"]) for name in YEARLY_MONEY}
    found |= {f"years.{ANY}.{name}": FigureType(float) for name in ("calendar_year", "dscr")}
    found["bound"] = found["irr" if objective.startswith("irr") else "net"]
    return found


def risk_figures() -> dict[str, FigureType]:
    """Map the probabilities of `bssdsl risk` to their type. With them, `find` knows `p90.npv` too."""
    return dict.fromkeys(PROBABILITIES, FigureType(float, percent=True, doc="From `bssdsl risk`."))


def is_risk_key(name: str) -> bool:
    return name in PROBABILITIES or name.partition(".")[0] in STATISTICS


def find(name: str, known: Mapping[str, FigureType]) -> FigureType | None:
    """Look up a figure's type in `known`, where list positions and the keys of details are `*`."""
    parts = name.split(".")
    if parts[0] in STATISTICS and PROBABILITIES[0] in known:
        figure = find(".".join(parts[1:]), known) if parts[1:2] != [parts[0]] else None
        is_drawn = not re.match(r"\w+\.(format|frontier|details|years\.\d+\.(streams|details))\b", name)
        return figure if figure and figure.form is float and is_drawn else None
    if len(parts) > 2 and parts[0] != "details" and re.fullmatch("[1-9][0-9]{0,7}", parts[1]):
        parts[1] = ANY
    place = 2 * (parts[0] == "years")
    if parts[place : place + 1] == ["details"] and len(parts) > place + 2:
        parts[place + 2 :] = [ANY]
    return known.get(".".join(parts))


def detail_figure(name: str, kinds: Mapping[str, type[Block]]) -> FigureType:
    """Return the type of `….details.NAME.KEY`, from the unit that the block's kind states for that key.

    If it states none, the unit of the nearest enclosing key applies.
    """
    block, *keys = name.partition("details.")[2].split(".")
    stated = next(filter(None, map(kinds[block].detail_unit, reversed(keys))), None)
    if stated is None:
        return FigureType(None)
    unit = _DETAIL_UNITS.get(stated) or UNITS.get(stated, _PLAIN)
    return FigureType(float, unit, stated == "%", may_be_bare=True)


def fetch(name: str, result: Any) -> Any:
    """Read a figure from a result's JSON. If it is missing, the `KeyError` lists the keys at that level."""
    for part in name.split("."):
        if result is None:
            break
        if isinstance(result, list):
            result = {str(place): item for place, item in enumerate(result, 1)}
        if not isinstance(result, dict) or part not in result:
            raise KeyError(*(result if isinstance(result, dict) else ()))
        result = result[part]
    return result


def _figures(model: type[BaseModel], prefix: str, streams: list[str]) -> Iterator[tuple[str, FigureType]]:
    """Yield the dotted name and type of each figure in a result model and in the models nested in it."""
    for name, field in model.model_fields.items():
        form, doc = field.annotation, field.description or ""
        if get_origin(form) in (Union, UnionType):
            form = get_args(form)[0]
        origin, parts = get_origin(form), get_args(form)
        if name in _NOT_FIGURES:
            continue
        if origin in (dict, list):
            keys = [ANY] if origin is list else streams
            for key in keys if isinstance(parts[-1], type) and issubclass(parts[-1], BaseModel) else ():
                yield from _figures(parts[-1], f"{prefix}{name}.{key}.", streams)
        elif isinstance(form, type) and issubclass(form, BaseModel):
            yield from _figures(form, f"{prefix}{name}.", streams)
        elif form in (str, bool) or (origin is Literal and isinstance(parts[0], str)):
            yield prefix + name, FigureType(bool if form is bool else str, words=parts, doc=doc)
        else:
            yield prefix + name, FigureType(float, _UNITS.get(name, _PLAIN), name in _PERCENTAGES, doc=doc)
