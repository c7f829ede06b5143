"""The draws of a risk analysis: every combination of its choices, or else a Latin hypercube sample."""

import math
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from bssdsl.finance.flows import Flows
from bssdsl.language.diagnostics import AlreadyReported
from bssdsl.language.units import Quantity
from bssdsl.spec import Spec
from bssdsl.spec.risk import Choices, Distribution, RiskDraw
from bssdsl.study.amounts import DisplayUnit, rounded, written_unit
from bssdsl.study.records import Setting
from bssdsl.study.runner import PointRequest
from bssdsl.study.tasks import RunConfig

# Keeps a probability away from 0 and 1, where a normal distribution has no value.
_MARGIN = 1e-12


@dataclass(frozen=True, eq=False)
class UncertainParam:
    """A param and its draws: an item's index for a `one_of`, and otherwise a probability."""

    name: str
    distribution: Distribution
    positions: Flows
    scale: DisplayUnit

    @cached_property
    def item_settings(self) -> list[Setting]:
        """Each item of a `one_of` as a draw records it: a number if all are, or else its text."""
        choices = self.distribution
        assert isinstance(choices, Choices)
        numbers = [each for each in choices.values if isinstance(each, Quantity) and not each.is_series]
        if choices.is_fixed and len(numbers) == len(choices.values):
            return [*map(rounded, numbers)]
        return [
            text.strip('"') if text.count('"') == 2 and text[0] == '"' else text for text in choices.texts
        ]


class Draws:
    """`count` draws of the spec's uncertain params, or fewer where that many give the exact answer."""

    def __init__(
        self, config: RunConfig, spec: Spec, risk: Mapping[str, Distribution], count: int, seed: int
    ):
        self._config, self._spec = config, spec
        choices = [each for each in risk.values() if isinstance(each, Choices)]
        possible = [np.flatnonzero(each.weights) for each in choices]
        self.is_exact = len(choices) == len(risk) and math.prod(map(len, possible)) <= count
        if self.is_exact:
            columns = list(np.array(list(product(*possible))).T)
            self.weights = np.prod(
                [np.take(c.weights, items) for c, items in zip(choices, columns, strict=True)], axis=0
            )
        else:
            columns = [
                _stratified(each, count, [seed, zlib.crc32(name.encode())]) for name, each in risk.items()
            ]
            self.weights = np.full(count, 1 / count)
        self.params = [
            UncertainParam(name, each, column, self._unit(name, each))
            for (name, each), column in zip(risk.items(), columns, strict=True)
        ]

    def __len__(self) -> int:
        return len(self.weights)

    def request(self, number: int) -> PointRequest:
        """Build the request for a draw, counted from 0."""
        overrides: dict[str, RiskDraw] = {}
        for param in self.params:
            each, position = param.distribution, float(param.positions[number])
            if not isinstance(each, Choices):
                overrides[param.name] = RiskDraw(position)
            elif position != each.own:  # with no override, the draw can reuse the spec's own solves
                overrides[param.name] = RiskDraw(position, len(each.values))
        return PointRequest(overrides, {p.name: self._setting(p, number, overrides) for p in self.params})

    def describe(self, settings: Mapping[str, Setting]) -> str:
        """Name a draw in words, such as `curve = low, cell_price = 212 EUR/kWh`."""
        return ", ".join(f"{p.name} = {p.scale.label(settings[p.name], digits=4)}" for p in self.params)

    def _setting(self, param: UncertainParam, number: int, overrides: Mapping[str, RiskDraw]) -> Setting:
        each, position = param.distribution, float(param.positions[number])
        if isinstance(each, Choices):
            return param.item_settings[int(position)]
        if each.is_dependent:
            with suppress(AlreadyReported):  # the error is reported when the draw is solved
                value = self._config.resolver(self._spec, overrides).param(param.name)
                assert isinstance(value, Quantity)
                return rounded(value)
        return rounded(Quantity(each.quantile(position)))

    def _unit(self, name: str, distribution: Distribution) -> DisplayUnit:
        like = distribution.values[0] if isinstance(distribution, Choices) else distribution.like
        return (
            written_unit(self._config, self._spec, name, like)
            if isinstance(like, Quantity)
            else DisplayUnit()
        )


def _stratified(distribution: Distribution, count: int, seed: list[int]) -> Flows:
    """Draw once from each of `count` equally likely strata, in random order.

    Each param has a generator of its own, so that adding one leaves the draws of the others as they were.
    """
    generator = np.random.default_rng(seed)
    shares = np.clip((generator.permutation(count) + generator.random(count)) / count, _MARGIN, 1 - _MARGIN)
    if isinstance(distribution, Choices):
        return np.searchsorted(np.cumsum(distribution.weights), shares, side="right").astype(float)
    return shares
