"""Every point of a spec's `sweep`, saved as it finishes so that a second run does only what is missing."""

import hashlib
import json
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bssdsl.core.caveat import Caveat
from bssdsl.core.filecache import FileCache
from bssdsl.errors import InputError
from bssdsl.language.values import TextValue
from bssdsl.report.numbers import label
from bssdsl.spec import Spec
from bssdsl.study.break_even import RATES
from bssdsl.study.grid import SweepAxis, SweepGrid
from bssdsl.study.records import StudyPoint, figure_keys, further_caveats, keys_to_judge_by
from bssdsl.study.refine import Position, refine
from bssdsl.study.runner import PointRequest, PointResponse, StudyRunner
from bssdsl.study.sheet import SweepCsvWriter
from bssdsl.study.store import FORMAT, SweepStore
from bssdsl.study.tasks import RunConfig, release
from bssdsl.study.workers import TaskExecutor
from bssdsl.valuation.warnings import OF_ONE_POINT, spec_caveats

_HALF_A_CENT = 0.005


@dataclass
class SweepProgress:
    """How a sweep stands."""

    total: int
    keys: list[str]
    statuses: Counter[str] = field(default_factory=Counter)
    reused: int = 0
    refinements: int = 0
    # The best point by each of `keys`, and by NPV.
    leaders: dict[str, StudyPoint] = field(default_factory=dict)

    @property
    def key(self) -> str:
        """The figure that the points are ranked by."""
        return next((key for key in self.keys if key in self.leaders), self.keys[0])

    @property
    def best(self) -> StudyPoint | None:
        return self.leaders.get(self.key)

    @property
    def failed(self) -> int:
        return self.statuses.total() - self.statuses["optimal"] - self.statuses["feasible"]

    def count(self, point: StudyPoint) -> None:
        self.statuses[point.status] += 1
        for key in {*self.keys, "npv"}:
            if point.figures.get(key) is not None:
                self.leaders[key] = max(self.leaders.get(key, point), point, key=lambda one: one.rank(key))


class SweepRun:
    """Loads and checks a sweep; `run` solves it. The points stay in the store, not in memory."""

    def __init__(self, recipe: RunConfig, *, by: str | None = None, refining: bool = False) -> None:
        self._recipe, self._files, self._refining = recipe, FileCache(), refining
        self.spec = recipe.load(self._files, {})
        recipe.options(self.spec)  # an unknown back end is one error, not one for each point
        self.grid = _grid(self.spec, recipe)
        if refining and not self._free_axes():
            raise InputError("--refine needs a param that is swept over two numbers or more")
        figures = figure_keys(self.spec.scenario)
        self._keys = keys_to_judge_by(self.spec.scenario.dispatch.objective, by, figures)
        self.sheet = SweepCsvWriter([axis.name for axis in self.grid.axes], figures, refining=refining)
        self.tally = SweepProgress(len(self.grid), self._keys)
        self._inputs, self._synthetic = dict(self.spec.inputs), dict.fromkeys(self.spec.synthetic)
        self.refined: StudyPoint | None = None
        self.warnings: list[Caveat] = []
        held = [name for name in self.spec.sweep if name in recipe.params]
        self.notes = [f"`{name}` is held at the value that was set, and not swept." for name in held]

    def files(self) -> list[Path]:
        """Those that the spec reads, and those that it sweeps over."""
        named = (
            value.path for axis in self.grid.axes for value in axis.values if isinstance(value, TextValue)
        )
        return [*map(Path, self.spec.inputs), *named]

    @property
    def described(self) -> Spec:
        """The spec, with the files and the synthetic series of all points so far."""
        return replace(self.spec, inputs=self._inputs, synthetic=list(self._synthetic))

    @property
    def best_npv(self) -> StudyPoint | None:
        """Where the points are ranked by a rate of return, and another than the best has a higher NPV."""
        chosen, richest = self.refined or self.tally.best, self.tally.leaders.get("npv")
        if self.tally.key not in RATES or chosen is None or richest is None:
            return None
        return richest if richest.score("npv") > chosen.score("npv") + _HALF_A_CENT else None

    def run(
        self,
        store: SweepStore,
        workers: TaskExecutor,
        out: Path | None = None,
        *,
        fresh: bool = False,
        watch: Callable[[], None] = lambda: None,
    ) -> None:
        outdated = store.begin(self._fingerprint(), fresh=fresh)
        with StudyRunner(self._recipe, self._files, workers) as runner:
            if out:
                self.sheet.write(out, [])
            for request, point, reused in _answers(runner, store, *self.grid.stretches(workers.lanes)):
                if out:
                    self.sheet.append(out, point)
                outdated |= bool(request.earlier and request.earlier.solved and not reused)
                self._inputs |= point.inputs
                self._synthetic |= dict.fromkeys(point.synthetic)
                self.tally.count(point)
                self.tally.reused += reused
                watch()
            self._rank_in_grid_order(store)
            if out:
                self.sheet.write(out, self.points(store))
            if self._refining and self.tally.best:
                self.refined = self._refine(runner, store, self.tally.best, watch)
                if out:
                    self.sheet.write(out, self.points(store), self.refined)
            self.notes += runner.notes
        self._add_notes(outdated)
        self._add_warnings(store)
        self._report_unranked(store)

    def _add_warnings(self, store: SweepStore) -> None:
        """Those of the best point, then those that only other points have."""
        chosen = self.refined or self.tally.best
        figures = (point.flat() for point in self.points(store))
        shared = spec_caveats(self.described, figures, chosen.flat() if chosen else None)
        codes = {*OF_ONE_POINT, *(caveat.code for caveat in shared)}
        found = [caveat for caveat in (chosen.caveats if chosen else ()) if caveat.code not in codes]
        others = ((self.grid.describe(point), point) for point in self.points(store))
        found += further_caveats([*shared, *found], others)
        self.warnings = sorted([*found, *shared], key=lambda caveat: caveat.code != "synthetic_data")

    def _report_unranked(self, store: SweepStore) -> None:
        """Say which solved points lack the figure. One that does not lose money might have been the best."""
        key, best = self.tally.key, self.tally.best
        first: dict[bool, StudyPoint] = {}
        counts: Counter[bool] = Counter()
        for point in self.points(store) if best else ():
            if point.solved and point.figures.get(key) is None:
                loses = point.never_pays_back(key) or point.figures.get("investment") == 0
                first.setdefault(loses, point)
                counts[loses] += 1
        for loses, point in first.items():
            where = self.grid.describe(point) + f" and {counts[loses] - 1:,} more" * (counts[loses] > 1)
            if loses:
                self.notes.append(f"Ranked last, with no {label(key)} as no cost is earned back: {where}.")
            else:
                text = f"Solved, but with no {label(key)} to be ranked by: {where}. `--by npv` may rank them."
                self.warnings.append(Caveat("unranked", text))

    def _add_notes(self, outdated: bool) -> None:
        chosen = self.refined or self.tally.best
        if chosen is None and self.tally.failed < self.tally.total:
            self.notes.append(f"No point has a figure for `{self.tally.key}`, so none is best.")
        for axis in self._free_axes():
            if (
                chosen
                and len(axis.numbers) > 2
                and chosen.params[axis.name] in (min(axis.numbers), max(axis.numbers))
            ):
                self.notes.append(
                    f"The best `{axis.name}` is at an end of its range; a better may lie beyond."
                )
        if chosen and self.tally.key.startswith("subsidy.") and self.spec.scenario.finance.target_irr is None:
            self.notes.append(
                "With no `target_irr`, each point's subsidy aims at its own IRR, so the least is not the "
                "best project. Give one in `finance`, or rank `--by irr_capped`."
            )
        if outdated:
            self.notes.append(
                "The spec, its data or the flags had changed, so saved points were solved again."
            )

    def points(self, store: SweepStore) -> Iterator[StudyPoint]:
        """In grid order."""
        return filter(None, (store.get(_key(request)) for request in self.grid))

    def _rank_in_grid_order(self, store: SweepStore) -> None:
        """So that the best among equals does not depend on which finished first."""
        self.tally = SweepProgress(len(self.grid), self._keys, reused=self.tally.reused)
        for point in self.points(store):
            self.tally.count(point)

    def _free_axes(self) -> list[SweepAxis]:
        return [axis for axis in self.grid.axes if len(set(axis.numbers)) > 1]

    def _refine(
        self, runner: StudyRunner, store: SweepStore, best: StudyPoint, watch: Callable[[], None]
    ) -> StudyPoint:
        axes, key, places = self._free_axes(), self.tally.key, self.grid.places_of(best)

        def request(position: Position) -> PointRequest:
            return self.grid.request(places, {a.name: x for a, x in zip(axes, position, strict=True)})

        def saved(position: Position) -> StudyPoint:
            point = store.get(_key(request(position)))
            assert point is not None
            return point

        def scores(positions: list[Position]) -> list[float]:
            for _ in _answers(runner, store, map(request, positions)):
                self.tally.refinements += 1
                watch()
            return [saved(position).score(key) for position in positions]

        start = tuple(float(best.params[axis.name]) for axis in axes)
        noise = 0.1 * self.spec.scenario.dispatch.gap * abs(best.score(key))
        return saved(refine(start, [axis.numbers for axis in axes], scores, noise))

    def _fingerprint(self) -> str:
        """All that the points depend on besides their own params and files."""
        recipe, values = self._recipe, self.spec.params
        params = {
            name: given if isinstance(given, str) else values[name] for name, given in recipe.params.items()
        }
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):  # a series in full
            how = release(), FORMAT, recipe.backend, recipe.solver
            text = repr((*how, self._wording(), sorted(params.items())))
        return hashlib.sha256(text.encode()).hexdigest()

    def _wording(self) -> object:
        """The spec's text, if possible without the sweep's lists, so that a wider range keeps its points."""
        block = self._recipe.resolver(self.spec).outline.sweep
        meanings = {axis.name: axis.meaning for axis in self.grid.axes}
        if block is None or block.span.source.text != self.spec.text or None in meanings.values():
            return self.spec.text
        first, last = block.fields[0].span, block.fields[-1].value.span
        return self.spec.text[: first.start], meanings, self.spec.text[last.end :]


def state_path(out: Path) -> Path:
    return out.with_name(f"{out.name}.state")


def _answers(
    runner: StudyRunner, store: SweepStore, *lanes: Iterable[PointRequest]
) -> Iterator[PointResponse]:
    def with_earlier(request: PointRequest) -> PointRequest:
        return request._replace(earlier=store.get(_key(request)))

    for answer in runner.answer(*(map(with_earlier, lane) for lane in lanes)):
        if answer.point != answer.request.earlier:
            store.put(_key(answer.request), answer.point)
        yield answer


def _key(request: PointRequest) -> str:
    return json.dumps(request.settings)


def _grid(spec: Spec, recipe: RunConfig) -> SweepGrid:
    grid = SweepGrid(
        [SweepAxis.of(recipe, spec, name) for name in spec.sweep if name not in recipe.params], recipe, spec
    )
    if not spec.sweep:
        hint = "add one, such as `sweep { size = range(1 MWh, 5 MWh, 1 MWh) }` for a `param size`"
        raise InputError(f"{recipe.path} has no `sweep` block", hint)
    if not grid.axes:
        raise InputError("--set holds every param that the sweep varies", "use `bssdsl solve` for one point")
    return grid
