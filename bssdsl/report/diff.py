"""Compares two result files figure by figure."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bssdsl.errors import InputError
from bssdsl.language.suggest import did_you_mean
from bssdsl.report.numbers import MISSING, SHARE_KEYS, figure, fixed
from bssdsl.report.tables import ReportTable
from bssdsl.result import ResultFigures

FlatResult = dict[str, Any]

# These say why a result changed, or how well it is proven. They are shown, but never fail the diff.
_INFORMATIVE_KEYS = "inputs", "params", "gap", "bound", "warnings"
_NOISE = 1e-6
_NOT_RECORDED = object()
_HINT = "`bssdsl solve SPEC --json FILE` writes one"


@dataclass(frozen=True)
class FigureChange:
    """A figure that differs between two results. It is None in a result that lacks it."""

    key: str
    old: Any
    new: Any

    @property
    def share(self) -> float | None:
        """The change relative to the old value, or None unless both values are numbers."""
        if not (_is_number(self.old) and _is_number(self.new)):
            return None
        move = float(self.new - self.old)
        return move / abs(self.old) if self.old else math.copysign(math.inf, move)

    def exceeds(self, tolerance: float) -> bool:
        """Whether the change fails the diff. Changed text does, as does a figure that comes or goes."""
        if _is_under(self.key, _INFORMATIVE_KEYS):
            return False
        return self.share is None or abs(self.share) > tolerance * (1 + 1e-9)


def read_result(path: Path) -> FlatResult:
    """Read and validate a result file, and return each figure under its dotted key."""
    try:
        data = json.loads(
            path.read_bytes(), parse_float=_number, parse_constant=_number, object_pairs_hook=_no_duplicates
        )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}", _HINT) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}", _HINT) from error
    if not isinstance(data, dict) or not {"format", "streams", "net"} <= data.keys():
        raise InputError(f"{path} is not a bssdsl result", _HINT)
    try:
        ResultFigures.model_validate(data, strict=True, extra="ignore")
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        raise InputError(f"{path} is not a bssdsl result: `{where}`: {fault['msg']}", _HINT) from error
    flat = dict(_flatten("", _with_keyed_lists(data))) | {
        "warnings": None if "warnings" in data else _NOT_RECORDED
    }
    if "convention" not in data:  # release 0.1 did not state it, or give a levelised cost without `years`
        flat |= {"convention": "year_end" if data.get("years") else "annuity", "before_tax": True}
        flat |= {} if data.get("years") else {"lcos": _NOT_RECORDED}
    return flat | ({} if "equity" in data else {"equity": _NOT_RECORDED})


def changes(old: FlatResult, new: FlatResult, only: Sequence[str] = ()) -> list[FigureChange]:
    """List the figures that differ. `only` limits them to these keys, those under them, and the currency."""
    keys = list(old | new)
    for wanted in only:
        if not any(_is_under(key, [wanted]) for key in keys):
            hint = did_you_mean(wanted, keys) or "name a key of the JSON, such as `npv` or `streams`"
            raise InputError(f"neither result has `{wanted}`", hint)
    unknown = [key for key in keys if _NOT_RECORDED in (old.get(key), new.get(key))]
    keys = [key for key in keys if not _is_under(key, unknown)]
    kept = (key for key in keys if not only or _is_under(key, [*only, "currency"]))
    return [
        FigureChange(key, old.get(key), new.get(key)) for key in kept if _differ(old.get(key), new.get(key))
    ]


def changes_table(found: Sequence[FigureChange], tolerance: float) -> ReportTable:
    """Tabulate the changes, and mark those past the tolerance with `!`."""
    rows = [
        ["!" if c.exceeds(tolerance) else "", c.key, _shown(c.key, c.old), _shown(c.key, c.new), *_deltas(c)]
        for c in found
    ]
    return ReportTable("What moved", ["", "Figure", "Old", "New", "Change", "Relative"], rows, text_columns=2)


def _with_keyed_lists(data: dict[str, Any]) -> dict[str, Any]:
    """Turn unordered lists into mappings, so that an added entry does not shift the others."""
    verdicts = {e["text"]: "pass" if e["passed"] else "FAIL" for e in data.get("expectations", [])}
    return data | {
        "notes": None,
        "warnings": {warning["code"]: "given" for warning in data.get("warnings", [])},
        "synthetic": ", ".join(sorted(data.get("synthetic", []))) or None,
        "expectations": verdicts,
        "inputs": {read["path"]: read["sha256"][:12] for read in data.get("inputs", [])},
    }


def _flatten(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list):
        value = dict(enumerate(value, 1))
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _flatten(f"{key}.{name}" if key else name, item)
    else:
        yield key, value


def _differ(old: Any, new: Any) -> bool:
    return bool(abs(new - old) > _NOISE if _is_number(old) and _is_number(new) else old != new)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_under(key: str, parents: Sequence[str]) -> bool:
    """Whether the dotted key is one of `parents`, or lies below one."""
    return any(key == parent or key.startswith(f"{parent}.") for parent in parents)


def _unit_key(key: str) -> str:
    """Return the key from which a nested figure takes its unit, such as `irr` for `frontier.3.irr`."""
    return key.rpartition(".")[2] if _is_under(key, ["frontier", "years", "battery_only"]) else key


def _shown(key: str, value: Any) -> str:
    return figure(_unit_key(key), value) if _is_number(value) else MISSING if value is None else str(value)


def _deltas(change: FigureChange) -> tuple[str, str]:
    """Format the absolute and the relative change."""
    if change.share is None:
        return "", ""
    move, key = change.new - change.old, _unit_key(change.key)
    sign = "+" if move > 0 else ""
    size = fixed(100 * move, 3, "points") if key in SHARE_KEYS else figure(key, move)
    return sign + size, sign + fixed(100 * change.share, 3, "%") if change.old else ""


def _number(text: str) -> float:
    """Parse a JSON number. 1.0 is read as 1, since JSON does not tell them apart, and infinity is refused."""
    value = float(text)
    if not math.isfinite(value):
        raise ValueError(f"it holds {text}")
    return int(value) if value.is_integer() else value


def _no_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object, and refuse a key that has two different values."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) != value:
            raise ValueError(f"it gives `{key}` two values")
    return found
