"""Warnings: the notes that may change the decision, each with a code."""

import re
from collections.abc import Iterable
from itertools import groupby
from typing import Self

# The codes that bssdsl itself gives. A plugin's own are named like its kinds: `xx.code`.
CODES = (
    "synthetic_data",
    "perfect_foresight",
    "hindsight",
    "not_proven_optimal",
    "battery_does_not_pay",
    "battery_earns_less",
    "implausible_value",
    "implausible_return",
    "suspect_data",
    "flat_power_limit",
    "step_too_long",
    "cannot_recharge",
    "stored_energy_unsold",
    "earns_nothing",
    "cost_not_counted",
    "opening_stock_sold",
    "cycle_cap_exceeded",
    "cycle_cap_spent_early",
    "life_of_other_assets",
    "unequal_batteries",
    "later_years_ignored",
    "years_averaged",
    "beyond_table",
    "augmentation_unused",
    "outages_and_peaks",
    "contract_scope",
    "grid_energy_paid",
    "debt_not_covered",
    "negative_principal",
    "loan_outlasts_project",
    "no_equity",
    "nothing_indexed",
    "unranked",
    "sweep_list_cut",
    "few_draws",
    "unused_param",
)


class Caveat(str):
    """A note that is also a warning. Give it wherever a note goes, as from `notes` or to `context.note`."""

    code: str
    """The warning's name for `--allow` and in the result's `warnings`. A plugin's is `xx.code`."""
    title: str  # type: ignore[assignment]
    """A short heading. By default it is the code in words."""

    def __new__(cls, code: str, text: str, title: str = "") -> Self:
        caveat = super().__new__(cls, text)
        caveat.code = code
        caveat.title = title or code.rpartition(".")[2].replace("_", " ").capitalize()
        return caveat

    def __getnewargs__(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.code, self.text

    @property
    def text(self) -> str:
        """The note as a plain string."""
        return str(self)

    @property
    def message(self) -> str:
        """The title, followed by the text."""
        return f"{self.title}. {self}"

    def reworded(self, text: str) -> Self:
        """Return a warning with the same code and title, and another text."""
        return type(self)(self.code, text, self.title)


def synthetic_caveat(names: Iterable[str]) -> Caveat | None:
    """Return the warning that the named series are synthetic, or None if there are none."""
    listed = ", ".join(names)
    text = f"Base no decision on these figures. These series are synthetic, not measured: {listed}."
    return Caveat("synthetic_data", text) if listed else None


def without_numbers(note: str) -> str:
    """Return a key that is equal for notes that differ only in their numbers, as from year to year."""
    return re.sub(r"(?<![\w`])-?\d[\d,.]*", "", note)


def prefixed(prefix: str, note: str) -> str:
    """Put some words before a note. A warning stays one."""
    return note.reworded(prefix + note) if isinstance(note, Caveat) else prefix + note


def in_years(numbers: Iterable[int]) -> str:
    """Name some project years for a sentence, as in `years 2–4, 7`."""
    years = list(numbers)
    runs = [[year for _, year in run] for _, run in groupby(enumerate(years), lambda pair: pair[1] - pair[0])]
    spans = ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"year{'s' * (len(years) > 1)} {spans}"
