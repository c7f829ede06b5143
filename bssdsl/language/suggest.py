"""Wording shared by error messages: "did you mean" suggestions by fuzzy matching, and lists of names."""

from collections.abc import Iterable
from difflib import SequenceMatcher

_LONGEST_NAME = 100
_MIN_SIMILARITY = 0.7


def nearest(name: str, choices: Iterable[str]) -> str | None:
    """Return the choice most similar to `name`, or None if none is close. The earliest wins a tie."""
    wanted = name[:_LONGEST_NAME].casefold()
    scored = ((_similarity(wanted, choice), choice) for choice in choices)
    best = max(scored, key=lambda pair: pair[0], default=None)
    return best[1] if best and best[0] >= _MIN_SIMILARITY else None


def _similarity(wanted: str, choice: str) -> float:
    """Score from 0 to 1 how well `wanted` matches `choice`, or one of the words in it."""
    whole = choice[:_LONGEST_NAME].casefold()
    *leading, last = whole.replace(".", "_").split("_")
    # The last word says what a thing is: `round_trip_efficiency` is an efficiency, `efficiency_table` is not.
    weights = dict.fromkeys(leading, 0.85) | dict.fromkeys((last, whole.rpartition(".")[2]), 0.9)
    parts = {part: weight for part, weight in weights.items() if len(part) > 2} | {whole: 1.0}
    return max(weight * SequenceMatcher(None, wanted, part).ratio() for part, weight in parts.items())


def did_you_mean(name: str, choices: Iterable[str]) -> str | None:
    """Return a hint that suggests the nearest choice, or None if none is close."""
    found = nearest(name, choices)
    return f"did you mean `{found}`?" if found else None


def listed(names: Iterable[str], last: str = "or") -> str:
    """Quote names and join them for a message: "`a`, `b` or `c`". `last` is the final conjunction."""
    *most, final = [f"`{name}`" for name in names] or ["nothing"]
    return f"{', '.join(most)} {last} {final}" if most else final
