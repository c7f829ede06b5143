"""What a risk analysis found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bssdsl.core.caveat import Caveat
from bssdsl.result import Expectation, Result
from bssdsl.spec.figures import PROBABILITIES
from bssdsl.spec.risk import Choices
from bssdsl.study.records import Setting
from bssdsl.study.risk.draws import UncertainParam
from bssdsl.study.risk.statistics import Outcomes, share_error

if TYPE_CHECKING:
    import pandas as pd

QUANTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
# The figure behind each probability, and the value below which a draw counts.
_LIMITS = dict(
    zip(PROBABILITIES, (("npv", 0.0), ("equity.npv", 0.0), ("debt.min_dscr", 1 - 1e-9)), strict=True)
)
_MOST_GROUPS = 10


class Figures(dict[str, Any]):
    """Figures in the shape of the result JSON. A key is an attribute too, as in `p90.equity.irr`."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


class Driver(NamedTuple):
    """How much an uncertain param moves the figure: by its `share` of the variance, and from worst to best.

    `worst` and `best` are the figure's P50 for one item of a `one_of`, or else for one tenth of the draws.
    """

    param: str
    share: float
    worst: float | None
    at_worst: str
    best: float | None
    at_best: str


@dataclass(eq=False)
class RiskResult:
    """What `bssdsl.risk` returns. P90 is the best value that at least 90 % of the draws meet or beat."""

    result: Result
    """The full result at the spec's own params, on which the loans were sized."""
    key: str
    """The figure that the reports lead with, and that `drivers` explain."""
    exact: bool
    """Whether every combination was solved once, so that there is no sampling error."""
    seed: int
    params: list[UncertainParam] = field(repr=False)
    settings: list[dict[str, Setting]] = field(repr=False)
    """Each draw's params: a number in kW, kWh and hours, or text."""
    outcomes: dict[str, Outcomes] = field(repr=False)
    """Each figure in every draw, by its dotted key."""
    expectations: list[Expectation] = field(default_factory=list)
    warnings: list[Caveat] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file that any draw read."""
    reused: int = 0
    """How many draws were taken from an earlier run."""

    @property
    def draws(self) -> int:
        return len(self.settings)

    @property
    def passed(self) -> bool:
        """Whether every `expect` on risk holds."""
        return all(expectation.passed for expectation in self.expectations)

    @property
    def p10(self) -> Figures:
        return self._shaped("p10")

    @property
    def p50(self) -> Figures:
        return self._shaped("p50")

    @property
    def p90(self) -> Figures:
        return self._shaped("p90")

    @property
    def mean(self) -> Figures:
        return self._shaped("mean")

    @property
    def probability_of_loss(self) -> float | None:
        """That of an `npv` below zero."""
        return self.probability("probability_of_loss")

    @property
    def probability_of_equity_loss(self) -> float | None:
        """That of an `equity.npv` below zero."""
        return self.probability("probability_of_equity_loss")

    @property
    def probability_of_shortfall(self) -> float | None:
        """That of a year whose EBITDA does not cover its debt service."""
        return self.probability("probability_of_shortfall")

    @property
    def sampling_error(self) -> Figures:
        """The standard error of each statistic, under that statistic's own keys."""
        errors = {
            name: _nested({key: self.error(name, key) for key in self.outcomes})
            for name in (*QUANTILES, "mean")
        }
        return Figures(errors | {name: self.probability_error(name) for name in PROBABILITIES})

    def statistic(self, name: str, key: str) -> float | None:
        """Return `p10`, `p50`, `p90` or the `mean` of the figure with a dotted key."""
        outcomes = self.outcomes[key]
        return outcomes.mean if name == "mean" else outcomes.met_with(QUANTILES[name])

    def error(self, name: str, key: str) -> float | None:
        """Return the standard error of that statistic."""
        outcomes = self.outcomes[key]
        if self.exact:
            return None if self.statistic(name, key) is None else 0.0
        return outcomes.error_of_mean if name == "mean" else outcomes.error_of(QUANTILES[name])

    def probability(self, name: str) -> float | None:
        key, limit = _LIMITS[name]
        return self.outcomes[key].share_below(limit)

    def probability_error(self, name: str) -> float | None:
        share = self.probability(name)
        return None if share is None else 0.0 if self.exact else share_error(share, self.draws)

    @cached_property
    def drivers(self) -> list[Driver]:
        """One for each uncertain param, the one that moves `key` most first."""
        return sorted(map(self._driver, self.params), key=lambda driver: -driver.share)

    @property
    def table(self) -> "pd.DataFrame":
        """A DataFrame with a row for each draw: its params, its `weight` and its figures."""
        import pandas as pd

        figures = {key: each.values for key, each in self.outcomes.items() if not key.startswith("years.")}
        index = pd.MultiIndex.from_frame(pd.DataFrame(self.settings))
        return pd.DataFrame({"weight": self.outcomes[self.key].weights, **figures}, index=index)

    def figures(self) -> dict[str, Any]:
        """Return the keys that an `expect` on risk can name."""
        found: dict[str, Any] = {name: self._shaped(name) for name in (*QUANTILES, "mean")}
        found |= {name: self.probability(name) for name in PROBABILITIES}
        return found | {"sampling_error": self.sampling_error}

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON that `bssdsl risk --json` writes."""
        return {
            "format": 1,
            "currency": self.result.currency,
            "figure": self.key,
            "draws": self.draws,
            "exact": self.exact,
            "seed": self.seed,
            **self.figures(),
            "drivers": [driver._asdict() for driver in self.drivers],
            "expectations": [expectation.model_dump() for expectation in self.expectations],
            "warnings": [{"code": caveat.code, "message": caveat.message} for caveat in self.warnings],
            "notes": self.notes,
            "inputs": [{"path": path, "sha256": sha256} for path, sha256 in self.inputs.items()],
            "base": self.result.to_dict(),
        }

    def _shaped(self, name: str) -> Figures:
        return _nested({key: self.statistic(name, key) for key in self.outcomes})

    def _driver(self, param: UncertainParam) -> Driver:
        outcomes, settings = self.outcomes[self.key], [each[param.name] for each in self.settings]
        if isinstance(param.distribution, Choices):
            groups = param.positions.astype(np.int64)
        else:
            count = min(max(self.draws // _MOST_GROUPS, 2), _MOST_GROUPS)
            groups = np.argsort(np.lexsort((param.positions, np.array(settings)))) * count // self.draws
        found = []
        for members in (np.flatnonzero(groups == group) for group in np.unique(groups)):
            part, middle = outcomes.among(members), sorted(settings[n] for n in members)[len(members) // 2]
            ranked = Outcomes(part.scores, part.weights).met_with(0.5)
            found.append((ranked or 0.0, part.met_with(0.5), param.scale.label(middle, digits=4)))
        worst, best = (pick(found, key=lambda each: each[0])[1:] for pick in (min, max))
        return Driver(param.name, outcomes.explained_by(groups, is_sample=not self.exact), *worst, *best)


def _nested(flat: Mapping[str, float | None]) -> Figures:
    """Turn dotted keys into the shape of the result JSON, in which a group with no figure is null."""
    found = Figures()
    for key, value in flat.items():
        *parents, name = key.split(".")
        place = found
        for parent in parents:
            place = place.setdefault(parent, Figures())
        place[name] = value
    for name, group in found.items():
        if isinstance(group, dict) and all(each is None for each in group.values()):
            found[name] = None
    years = found.get("years") or {}
    found["years"] = [Figures(year=int(number), **year) for number, year in years.items()] or None
    return found
