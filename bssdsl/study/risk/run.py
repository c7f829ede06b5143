"""Runs a risk analysis. Each draw is saved as it finishes, so a second run solves only the missing."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bssdsl.api import RISK_NOT_JUDGED
from bssdsl.core.caveat import Caveat
from bssdsl.errors import InfeasibleError, InputError, SolveError
from bssdsl.finance.flows import Flows
from bssdsl.language.values import TextValue
from bssdsl.report.numbers import label, lower_is_better
from bssdsl.result import Result
from bssdsl.spec.risk import Choices
from bssdsl.study.records import StudyPoint, figure_keys, further_caveats, point_of, ranking_keys
from bssdsl.study.risk.draws import Draws
from bssdsl.study.risk.result import RiskResult
from bssdsl.study.risk.statistics import Outcomes
from bssdsl.study.runner import PointRequest, StudyRunner, data_hashes
from bssdsl.study.store import SweepCsvWriter, SweepStore
from bssdsl.study.tasks import RunConfig
from bssdsl.study.workers import TaskExecutor
from bssdsl.valuation.warnings import caveats, other_notes

DEFAULT_DRAWS, MAX_DRAWS = 1000, 100_000
# With fewer, P90 is little more than the worst draw.
_FEW_DRAWS = 50
# A draw lacks these only where they have no limit.
_UNLIMITED_IF_MISSING = ("life", "cycle_life", "dscr")
_ERRORS = {"invalid": InputError, "infeasible": InfeasibleError}


class RiskRun:
    """One run of a spec's `risk` block. Creating it loads the spec and checks the options."""

    def __init__(
        self, config: RunConfig, *, draws: int = DEFAULT_DRAWS, seed: int = 0, by: str | None = None
    ):
        if not 2 <= draws <= MAX_DRAWS:
            raise InputError(f"--draws must be from 2 to {MAX_DRAWS:,}, not {draws}")
        if seed < 0:
            raise InputError(f"--seed must be 0 or more, not {seed}")
        self._config, self._seed = replace(config, reproducible=True), seed
        spec = self.spec = config.load()
        config.options(spec)  # an unknown back end is one error, not one for each draw
        if not spec.risk:
            hint = "add one, such as `risk { level = uniform(80 %, 120 %) }` for a `param level`"
            raise InputError(f"{config.path} has no `risk` block, or an empty one", hint)
        if not (risk := {name: each for name, each in spec.risk.items() if name not in config.params}):
            raise InputError("--set holds every param that `risk` draws", "use `bssdsl solve` for one case")
        self.draws = Draws(config, spec, risk, draws, seed)
        self._offered = figure_keys(spec.scenario)
        self._keys = ["equity.irr"] * (spec.scenario.is_financed and by is None)
        self._keys += ranking_keys(spec.scenario, by, self._offered)
        self._csv = SweepCsvWriter(list(risk), ["weight", *self._offered], refining=False)
        held = (name for name in spec.risk if name not in risk)
        self._notes = [f"`{name}` is held at the value that was set, and not drawn." for name in held]

    def files(self) -> list[Path]:
        """List the files that the spec reads, and those that it chooses among."""
        values = (v for each in self.spec.risk.values() if isinstance(each, Choices) for v in each.values)
        return [
            *map(Path, self.spec.inputs),
            *(value.path for value in values if isinstance(value, TextValue)),
        ]

    def run(
        self,
        store: SweepStore,
        workers: TaskExecutor,
        out: Path | None = None,
        *,
        fresh: bool = False,
        on_progress: Callable[[int], None] = lambda done: None,
    ) -> RiskResult:
        """Solve the spec, size its loans, and value each draw that `store` lacks. `out` gets the CSV."""
        spec, draws = self.spec, self.draws
        sample = "exact" if draws.is_exact else (len(draws), self._seed)
        # The loans rest on the spec's own files, also where a draw reads others.
        identity = "risk", spec.text, sample, data_hashes(spec.inputs)
        if store.begin(self._config.fingerprint(spec, identity), fresh=fresh):
            self._notes.append(
                "The spec, its data or the flags had changed, so saved draws were solved again."
            )
        operating = spec.dependencies.operating_params
        repeats = all(isinstance(p.distribution, Choices) for p in draws.params if p.name in operating)
        with StudyRunner(self._config, spec, workers, records=repeats) as runner:
            base = runner.solve_in_process(spec)
            runner.config = replace(self._config, agreed_debt=base.financed.debts if base.financed else {})
            reused = self._solve(runner, store, on_progress)
            self._notes += runner.notes
        if out:
            self._csv.write(out, self._weighted(store))
        return self._result(base, store, reused)

    def csv_lines(self, store: SweepStore) -> Iterator[str]:
        return self._csv.lines(self._weighted(store))

    def _solve(self, runner: StudyRunner, store: SweepStore, on_progress: Callable[[int], None]) -> int:
        """Value and store every draw, and return how many the store had already."""
        numbers: dict[int, int] = {}

        def requests() -> Iterator[PointRequest]:
            for number in range(len(self.draws)):
                request = self.draws.request(number)._replace(stored=store.get(str(number)))
                numbers[id(request)] = number
                yield request

        reused = 0
        for done, (request, point, is_reused) in enumerate(runner.solve(requests()), 1):
            number = numbers.pop(id(request))
            if not point.solved:
                raise _ERRORS.get(point.status, SolveError)(
                    f"the draw with {self.draws.describe(point.params)} fails: {point.reason}",
                    "no draw is dropped. `bssdsl solve` with `--set` for these values says how to mend it; "
                    "or leave such values out, with `one_of`, or with `low` and `high` on a `normal`",
                )
            if point != request.stored:
                store.put(str(number), point)
            reused += is_reused
            on_progress(done)
        return reused

    def _points(self, store: SweepStore) -> Iterator[StudyPoint]:
        return filter(None, map(store.get, map(str, range(len(self.draws)))))

    def _weighted(self, store: SweepStore) -> Iterator[StudyPoint]:
        for point, weight in zip(self._points(store), self.draws.weights.tolist(), strict=True):
            yield replace(point, figures=point.figures | {"weight": weight})

    def _result(self, base: Result, store: SweepStore, reused: int) -> RiskResult:
        own = point_of(base)
        keys = [
            *own.figures,
            *(f"years.{n}.{name}" for name, each in own.yearly.items() for n in range(1, len(each) + 1)),
        ]
        values, brief = np.full((len(keys), len(self.draws)), np.nan), []
        inputs, synthetic = dict(self.spec.inputs), dict.fromkeys(base.synthetic)
        for number, point in enumerate(self._points(store)):
            values[:, number] = np.array(list(_values(point, own)), float)
            inputs, synthetic = inputs | point.inputs, synthetic | dict.fromkeys(point.synthetic)
            flows = {name: each for name, each in point.yearly.items() if name.endswith("cash_flow")}
            brief.append(replace(point, yearly=flows, notes=[], inputs={}))
        outcomes = {key: self._outcomes(key, row) for key, row in zip(keys, values, strict=True)}
        key = next((key for key in self._keys if not np.isnan(outcomes[key].values).all()), self._keys[0])
        base.notes = [note for note in base.notes if note != RISK_NOT_JUDGED]
        base.synthetic = list(synthetic)
        settings = [point.params for point in brief]
        found = RiskResult(base, key, self.draws.is_exact, self._seed, self.draws.params, settings, outcomes)
        shared = caveats(base, (point.flat() for point in brief))
        # Each warning quotes its first draw, so the worst goes first.
        warned = sorted(
            (p for p in brief if p.warnings), key=lambda p: (p.score("debt.min_dscr"), p.score(key))
        )
        others = further_caveats(shared, ((self.draws.describe(p.params), p) for p in warned))
        found.warnings = [*shared, *others, *self._warnings(found, brief)]
        found.notes = [*self._notes, *_notes(found, brief), *other_notes(base)]
        found.inputs, found.reused = inputs, reused
        found.expectations = self.spec.judge_risk(base.to_dict() | found.figures())
        return found

    def _outcomes(self, key: str, values: Flows) -> Outcomes:
        name = key.rpartition(".")[2]
        is_cost = lower_is_better(name if key.startswith("years.") else key)
        return Outcomes(values, self.draws.weights, is_cost, name in _UNLIMITED_IF_MISSING)

    def _warnings(self, found: RiskResult, points: Iterable[StudyPoint]) -> Iterator[Caveat]:
        key = found.key
        lacking = [
            p for p in points if "irr" in key and p.figures[key] is None and not p.never_pays_back(key)
        ]
        if lacking := [point for point in lacking if not _has_no_limit(point, key)]:
            yield Caveat(
                "unranked",
                f"{len(lacking):,} of the draws earn their cost back but have no single {label(key)}, as at "
                f"{self.draws.describe(lacking[0].params)}. They rank worst, so the quantiles may be too "
                "low. Those of the NPV hold.",
            )
        if not found.exact and found.draws < _FEW_DRAWS:
            yield Caveat("few_draws", f"{found.draws} draws say little of P90 and P10. Raise `--draws`.")
        used = self.spec.dependencies.params_of_a_draw
        for name in (param.name for param in found.params if param.name not in used):
            yield Caveat(
                "unused_param", f"`{name}` is drawn, but no field uses it, or only the size of a loan."
            )


def _values(point: StudyPoint, like: StudyPoint) -> Iterator[float | None]:
    """Yield a point's numbers in the order of those of `like`. Years after its own last one have no money."""
    for key in like.figures:
        yield math.inf if _has_no_limit(point, key) else point.figures.get(key)
    for name, years in like.yearly.items():
        own = point.yearly.get(name, [])
        after = None if name in ("dscr", "state_of_health", "life_used") else 0.0
        yield from [*own, *[after] * len(years)][: len(years)]


def _has_no_limit(point: StudyPoint, key: str) -> bool:
    """Whether an IRR is missing only because its owner puts no money in, and never has to."""
    is_missing = key.endswith(("irr", "irr_capped")) and point.figures.get(key) is None
    flows = point.cash_flows(key) if is_missing and "real" not in key else []
    return bool(flows) and min(flows) >= 0 < max(flows)


def _notes(found: RiskResult, points: Iterable[StudyPoint]) -> Iterator[str]:
    key = found.key
    if losing := sum(p.figures[key] is None and p.never_pays_back(key) for p in points):
        yield (
            f"{losing:,} of the draws never pay back, and have no {label(key)}. They rank worst. A "
            "quantile that falls among them has no value, and nor has the mean."
        )
    if free := int(np.isinf(found.outcomes[key].values).sum()):
        yield f"{free:,} of the draws need no equity, and so have no {label(key)}. They rank best."
    if found.result.debt:
        yield "Each loan is sized once, at the spec's own params, and every draw serves that loan."
    if found.probability_of_loss is None:
        yield "There is no probability of loss without an NPV: add `finance { discount_rate = … }`."
    yield "Each figure is ranked on its own, so the P90 of two figures may come from two draws."
