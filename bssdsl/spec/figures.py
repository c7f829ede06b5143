"""The names that an `expect` can give to parts of a result, and the units that those are in."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from bssdsl.core.block import Block
from bssdsl.language.dimensions import ENERGY, MONEY, NUMBER
from bssdsl.language.units import UNITS, Quantity
from bssdsl.result import ResultFigures

ANY = "*"
# A number that is not listed here is a plain one.
_UNITS = {
    name: unit
    for names, unit in {
        "net baseline_net planned_net investment cash_flow npv amount value baseline": Quantity(1.0, MONEY),
        "perfect_gain gain opex replacement": Quantity(1.0, MONEY),
        "throughput": Quantity(1.0, ENERGY),
        "cycle_life life payback": UNITS["year"],
        "per_kwh cycle_cost lcos": Quantity(1.0, MONEY / ENERGY),
    }.items()
    for name in names.split()
}
_PERCENTAGES = {"gap", "irr", "irr_capped", "target_irr", "share", "roi", "captured", "state_of_health"}
_DETAIL_UNITS = {"money": Quantity(1.0, MONEY), "%": Quantity(1.0)}
_NOT_FIGURES = ("expectations", "notes", "warnings", "inputs", "params", "synthetic")


@dataclass(frozen=True)
class FigureType:
    """A number in `unit`, a word out of `words`, a truth value, or with no `form` what a block reports."""

    form: type | None
    unit: Quantity = Quantity(1.0, NUMBER)  # noqa: RUF009
    percent: bool = False
    words: tuple[str, ...] = ()
    doc: str = ""
    # Whether it may also be compared with a bare number in the result's unit, as release 0.1 had it.
    may_be_bare: bool = False


def figures(streams: Iterable[str], blocks: Iterable[str], objective: str) -> dict[str, FigureType]:
    """Every figure by its dotted name. `*` stands for a place in a list, counted from 1, or a block's key."""
    found = dict(_figures(ResultFigures, "", list(streams)))
    found |= {f"details.{block}.{ANY}": FigureType(None) for block in blocks}
    of_blocks = {name: figure for name, figure in found.items() if name.startswith(("streams.", "details."))}
    found |= {f"years.{ANY}.{name}": figure for name, figure in of_blocks.items()}
    for name in ("gain", "opex", "replacement", "life_used"):
        unit = _UNITS.get(name, Quantity(1.0))
        found[f"years.{ANY}.{name}"] = FigureType(float, unit, name == "life_used", may_be_bare=True)
    found["bound"] = found["irr" if objective.startswith("irr") else "net"]
    return found


def find(name: str, known: Mapping[str, FigureType]) -> FigureType | None:
    parts = name.split(".")
    if len(parts) > 2 and parts[0] != "details" and _index(parts[1]) is not None:
        parts[1] = ANY
    place = 2 * (parts[0] == "years")
    if parts[place : place + 1] == ["details"] and len(parts) > place + 2:
        parts[place + 2 :] = [ANY]
    return known.get(".".join(parts))


def detail_figure(name: str, kinds: Mapping[str, type[Block]]) -> FigureType:
    """`….details.NAME.KEY` in the unit that its kind states for it, or for the nearest key above it."""
    block, *keys = name.partition("details.")[2].split(".")
    stated = next(filter(None, map(kinds[block].detail_unit, reversed(keys))), None)
    if stated is None:
        return FigureType(None)
    unit = _DETAIL_UNITS.get(stated) or UNITS.get(stated, Quantity(1.0))
    return FigureType(float, unit, stated == "%", may_be_bare=True)


def fetch(name: str, result: Any) -> Any:
    """The figure from a result's JSON. A KeyError holds the keys that there are instead."""
    for part in name.split("."):
        if result is None:
            break
        if isinstance(result, list):
            result = {str(place): item for place, item in enumerate(result, 1)}
        if not isinstance(result, dict) or part not in result:
            raise KeyError(*(result if isinstance(result, dict) else ()))
        result = result[part]
    return result


def _index(part: str) -> int | None:
    return int(part) if part.isascii() and part.isdigit() and len(part) < 9 and part[0] != "0" else None


def _figures(model: type[BaseModel], prefix: str, streams: list[str]) -> Iterator[tuple[str, FigureType]]:
    for name, field in model.model_fields.items():
        form, doc = field.annotation, field.description or ""
        if get_origin(form) in (Union, UnionType):
            form = get_args(form)[0]
        origin, parts = get_origin(form), get_args(form)
        if name in (*_NOT_FIGURES, "details"):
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
            yield (
                prefix + name,
                FigureType(float, _UNITS.get(name, Quantity(1.0)), name in _PERCENTAGES, doc=doc),
            )
