"""The name that someone probably meant."""

from collections.abc import Iterable
from difflib import SequenceMatcher

_LONGEST_NAME = 100
_MIN_SIMILARITY = 0.7


def nearest(name: str, choices: Iterable[str]) -> str | None:
    """The choice most like `name` as a whole or in one of its parts; the earliest among equals."""
    wanted = name[:_LONGEST_NAME].casefold()
    scored = ((_similarity(wanted, choice), choice) for choice in choices)
    best = max(scored, key=lambda pair: pair[0], default=None)
    return best[1] if best and best[0] >= _MIN_SIMILARITY else None


def _similarity(wanted: str, choice: str) -> float:
    whole = choice[:_LONGEST_NAME].casefold()
    *leading, last = whole.replace(".", "_").split("_")
    # The last word says what a thing is: `round_trip_efficiency` is an efficiency, `efficiency_table` is not.
    weights = dict.fromkeys(leading, 0.85) | dict.fromkeys((last, whole.rpartition(".")[2]), 0.9)
    parts = {part: weight for part, weight in weights.items() if len(part) > 2} | {whole: 1.0}
    return max(weight * SequenceMatcher(None, wanted, part).ratio() for part, weight in parts.items())


def did_you_mean(name: str, choices: Iterable[str]) -> str | None:
    found = nearest(name, choices)
    return f"did you mean `{found}`?" if found else None


def listed(names: Iterable[str], last: str = "or") -> str:
    """`a`, `b` or `c`."""
    *most, final = [f"`{name}`" for name in names] or ["nothing"]
    return f"{', '.join(most)} {last} {final}" if most else final
