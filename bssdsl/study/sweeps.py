"""Runs a parameter sweep. Each point is saved as it finishes, so a second run solves only the missing."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from bssdsl.core.caveat import Caveat
from bssdsl.errors import InputError
from bssdsl.language.values import TextValue
from bssdsl.report.numbers import label
from bssdsl.spec import Spec
from bssdsl.study.break_even import IRR_KEYS
from bssdsl.study.grid import Position, SweepAxis, SweepGrid, pattern_search
from bssdsl.study.records import StudyPoint, figure_keys, further_caveats, npv_key, ranking_keys
from bssdsl.study.runner import PointRequest, PointResponse, StudyRunner
from bssdsl.study.store import SweepCsvWriter, SweepStore
from bssdsl.study.tasks import RunConfig
from bssdsl.study.workers import TaskExecutor
from bssdsl.valuation.warnings import OF_ONE_POINT, spec_caveats

_HALF_A_CENT = 0.005


@dataclass
class SweepProgress:
    """Running totals of a sweep: the count of each status, and the best points so far."""

    total: int
    keys: list[str]
    statuses: Counter[str] = field(default_factory=Counter)
    reused: int = 0
    refinements: int = 0
    # The best point by each of `keys`, and by NPV.
    best_by_key: dict[str, StudyPoint] = field(default_factory=dict)

    @property
    def key(self) -> str:
        """The figure that the points are ranked by."""
        return next((key for key in self.keys if key in self.best_by_key), self.keys[0])

    @property
    def best(self) -> StudyPoint | None:
        return self.best_by_key.get(self.key)

    @property
    def failed(self) -> int:
        """The number of points that were not solved."""
        return self.statuses.total() - self.statuses["optimal"] - self.statuses["feasible"]

    def count(self, point: StudyPoint) -> None:
        """Add a finished point to the totals."""
        self.statuses[point.status] += 1
        for key in {*self.keys, *map(npv_key, self.keys)}:
            if point.figures.get(key) is not None:
                best = self.best_by_key.get(key, point)
                self.best_by_key[key] = max(best, point, key=lambda one: one.rank(key))


class SweepRun:
    """One run of a spec's sweep. Creating it loads the spec and checks the options, and `run` solves.

    The points are kept in the store, not in memory.
    """

    def __init__(self, config: RunConfig, *, by: str | None = None, refining: bool = False) -> None:
        self._config, self._refining = config, refining
        self.spec = config.load()
        config.options(self.spec)  # an unknown back end is one error, not one for each point
        self.grid = _checked_grid(self.spec, config)
        if refining and not self._numeric_axes():
            raise InputError("--refine needs a param that is swept over two numbers or more")
        figures = figure_keys(self.spec.scenario)
        keys = ranking_keys(self.spec.scenario, by, figures)
        self.csv_writer = SweepCsvWriter([axis.name for axis in self.grid.axes], figures, refining=refining)
        self.progress = SweepProgress(len(self.grid), keys)
        self._inputs, self._synthetic = dict(self.spec.inputs), dict.fromkeys(self.spec.synthetic)
        self.refined: StudyPoint | None = None
        self.warnings: list[Caveat] = []
        held = [name for name in self.spec.sweep if name in config.params]
        self.notes = [f"`{name}` is held at the value that was set, and not swept." for name in held]

    def files(self) -> list[Path]:
        """List the files that the spec reads, and those that it sweeps over."""
        named = (
            value.path for axis in self.grid.axes for value in axis.values if isinstance(value, TextValue)
        )
        return [*map(Path, self.spec.inputs), *named]

    @property
    def described(self) -> Spec:
        """The spec for reports: it lists the input files and synthetic series of all points so far."""
        return replace(self.spec, inputs=self._inputs, synthetic=list(self._synthetic))

    @property
    def chosen(self) -> StudyPoint | None:
        """The refined point if there is one, and otherwise the best of the grid."""
        return self.refined or self.progress.best

    @property
    def best_npv(self) -> StudyPoint | None:
        """The point with the highest NPV, if the ranking is by a rate of return and favours another."""
        npv = npv_key(self.progress.key)
        chosen, highest_npv = self.chosen, self.progress.best_by_key.get(npv)
        if self.progress.key not in IRR_KEYS or chosen is None or highest_npv is None:
            return None
        return highest_npv if highest_npv.score(npv) > chosen.score(npv) + _HALF_A_CENT else None

    def run(
        self,
        store: SweepStore,
        workers: TaskExecutor,
        out: Path | None = None,
        *,
        fresh: bool = False,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        """Solve the points that `store` lacks, refine if asked to, and gather the notes and warnings.

        The CSV `out` is kept up to date, and `on_progress` is called after each point.
        """
        outdated = store.begin(self._config.fingerprint(self.spec, self._spec_identity()), fresh=fresh)
        sweeps_money = not self.spec.dependencies.operating_params >= {axis.name for axis in self.grid.axes}
        with StudyRunner(self._config, self.spec, workers, records=sweeps_money) as runner:
            if out:
                self.csv_writer.write(out, [])
            chunks = self.grid.chunks(workers.affinity_groups)
            for request, point, reused in _solve_and_store(runner, store, *chunks):
                if out:
                    self.csv_writer.append(out, point)
                outdated |= bool(request.stored and request.stored.solved and not reused)
                self._inputs |= point.inputs
                self._synthetic |= dict.fromkeys(point.synthetic)
                self.progress.count(point)
                self.progress.reused += reused
                on_progress()
            self._rank_in_grid_order(store)
            if out:
                self.csv_writer.write(out, self.points(store))
            if self._refining and self.progress.best:
                self.refined = self._refine(runner, store, self.progress.best, on_progress)
                if out:
                    self.csv_writer.write(out, self.points(store), self.refined)
            self.notes += runner.notes
        self._add_notes(outdated)
        self._add_warnings(store)
        self._report_unranked(store)

    def _add_warnings(self, store: SweepStore) -> None:
        """Gather the best point's warnings, then those that only other points have."""
        chosen = self.chosen
        figures = (point.flat() for point in self.points(store))
        shared = spec_caveats(self.described, figures, chosen.flat() if chosen else None)
        codes = {*OF_ONE_POINT, *(caveat.code for caveat in shared)}
        found = [caveat for caveat in (chosen.caveats if chosen else ()) if caveat.code not in codes]
        others = ((self.grid.describe(point), point) for point in self.points(store))
        found += further_caveats([*shared, *found], others)
        self.warnings = sorted([*found, *shared], key=lambda caveat: caveat.code != "synthetic_data")

    def _report_unranked(self, store: SweepStore) -> None:
        """Report the solved points that lack the figure to rank by.

        Those that lose money get a note. Any other might have been the best, so it gets a warning.
        """
        key, best = self.progress.key, self.progress.best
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
        chosen, key = self.chosen, self.progress.key
        if chosen is None and self.progress.failed < self.progress.total:
            self.notes.append(f"No point has a figure for `{key}`, so none is best.")
        for axis in self._numeric_axes():
            name, numbers = axis.name, axis.numbers
            if chosen and len(numbers) > 2 and chosen.params[name] in (min(numbers), max(numbers)):
                self.notes.append(f"The best `{name}` is at an end of its range; a better may lie beyond.")
        if chosen and key.startswith("subsidy.") and self.spec.scenario.finance.target_irr is None:
            self.notes.append(
                "With no `target_irr`, each point's subsidy aims at its own IRR, so the least is not the "
                "best project. Give one in `finance`, or rank `--by irr_capped`."
            )
        if outdated:
            self.notes.append(
                "The spec, its data or the flags had changed, so saved points were solved again."
            )

    def points(self, store: SweepStore) -> Iterator[StudyPoint]:
        """Read the finished points from the store, in grid order."""
        return filter(None, (store.get(_store_key(request)) for request in self.grid))

    def _rank_in_grid_order(self, store: SweepStore) -> None:
        """Rank the points again in grid order, so that ties do not depend on which finished first."""
        self.progress = SweepProgress(len(self.grid), self.progress.keys, reused=self.progress.reused)
        for point in self.points(store):
            self.progress.count(point)

    def _numeric_axes(self) -> list[SweepAxis]:
        """List the axes that can be refined: those with at least two different numbers."""
        return [axis for axis in self.grid.axes if len(set(axis.numbers)) > 1]

    def _refine(
        self, runner: StudyRunner, store: SweepStore, best: StudyPoint, on_progress: Callable[[], None]
    ) -> StudyPoint:
        """Run a pattern search from the best grid point, and return the point where it ends."""
        axes, key, indices = self._numeric_axes(), self.progress.key, self.grid.indices_of(best)

        def request(position: Position) -> PointRequest:
            return self.grid.request(indices, {a.name: x for a, x in zip(axes, position, strict=True)})

        def saved(position: Position) -> StudyPoint:
            point = store.get(_store_key(request(position)))
            assert point is not None
            return point

        def scores(positions: list[Position]) -> list[float]:
            for _ in _solve_and_store(runner, store, map(request, positions)):
                self.progress.refinements += 1
                on_progress()
            return [saved(position).score(key) for position in positions]

        start = tuple(float(best.params[axis.name]) for axis in axes)
        noise = 0.1 * self.spec.scenario.dispatch.gap * abs(best.score(key))
        return saved(pattern_search(start, [axis.numbers for axis in axes], scores, noise))

    def _spec_identity(self) -> object:
        """Return the spec's text, if possible less the sweep's lists, so a wider range keeps its points."""
        block = self._config.resolver(self.spec).outline.sweep
        unit_keys = {axis.name: axis.unit_key for axis in self.grid.axes}
        if block is None or block.span.source.text != self.spec.text or None in unit_keys.values():
            return self.spec.text
        first, last = block.fields[0].span, block.fields[-1].value.span
        return self.spec.text[: first.start], unit_keys, self.spec.text[last.end :]


def _solve_and_store(
    runner: StudyRunner, store: SweepStore, *groups: Iterable[PointRequest]
) -> Iterator[PointResponse]:
    """Solve the requests, reusing the stored points that are still valid, and store each new one."""

    def with_stored(request: PointRequest) -> PointRequest:
        return request._replace(stored=store.get(_store_key(request)))

    for response in runner.solve(*(map(with_stored, group) for group in groups)):
        if response.point != response.request.stored:
            store.put(_store_key(response.request), response.point)
        yield response


def _store_key(request: PointRequest) -> str:
    return json.dumps(request.settings)


def _checked_grid(spec: Spec, config: RunConfig) -> SweepGrid:
    grid = SweepGrid(
        [SweepAxis.of(config, spec, name) for name in spec.sweep if name not in config.params], config, spec
    )
    if not spec.sweep:
        hint = "add one, such as `sweep { size = range(1 MWh, 5 MWh, 1 MWh) }` for a `param size`"
        raise InputError(f"{config.path} has no `sweep` block", hint)
    if not grid.axes:
        raise InputError("--set holds every param that the sweep varies", "use `bssdsl solve` for one point")
    return grid
