"""One solve of a study as a self-contained task, which can run in any process on any machine."""

import hashlib
import pickle
import sys
import threading
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bssdsl.api import options_for, solve_spec
from bssdsl.core.filecache import FileCache
from bssdsl.core.plugin import Plugin
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.pipeline import ties_matter
from bssdsl.errors import BssError
from bssdsl.result import Result
from bssdsl.solver.decomposition import WarmStart
from bssdsl.solver.decomposition.timeline import LENGTHS
from bssdsl.spec import Spec, load
from bssdsl.spec.later_years import YearsReview
from bssdsl.spec.loading import prepare
from bssdsl.spec.resolver import Resolver
from bssdsl.study.records import StudyPoint, failed_point, point_of
from bssdsl.study.store import FORMAT
from bssdsl.valuation.financing import AgreedDebt
from bssdsl.valuation.recording import Recorder
from bssdsl.valuation.references import reference_key, reference_scenarios, simulate_reference


@cache
def package_version() -> str:
    return version("bssdsl")


@dataclass(frozen=True)
class RunConfig:
    """What all solves of a study share: the spec's path, its params and plugins, and the solver options."""

    path: Path
    params: Mapping[str, Any] = field(default_factory=dict)
    plugins: tuple[Path | Plugin, ...] = ()
    backend: str = "highs"
    solver: str | None = None
    fast: bool = True
    # Whether no solve may depend on which worker makes it, or on what that solved before.
    reproducible: bool = False
    agreed_debt: AgreedDebt = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        path: str | PathLike[str],
        params: Mapping[str, Any] | None = None,
        plugins: Iterable[str | PathLike[str] | Plugin] = (),
        **options: Any,
    ) -> "RunConfig":
        """Build it from the arguments of `bssdsl.solve`."""
        given = tuple(plugin if isinstance(plugin, Plugin) else Path(plugin) for plugin in plugins)
        return cls(Path(path), dict(params or {}), given, **options)

    def load(
        self,
        files: FileCache | None = None,
        overrides: Mapping[str, Any] | None = None,
        review: YearsReview | None = None,
    ) -> Spec:
        """Load the spec, with `overrides` on top of the study's params."""
        return load(
            self.path, params=self.params, plugins=self.plugins, files=files, changes=overrides, review=review
        )

    def resolver(self, spec: Spec, overrides: Mapping[str, Any] | None = None) -> Resolver:
        """Return a new resolver, to inspect how the spec is written or to evaluate an expression in it."""
        return prepare(self.path, self.params, self.plugins, None, spec.files, overrides)

    def fingerprint(self, spec: Spec, identity: object) -> str:
        """Hash all that a study's points depend on, but for their own params and files."""
        params = {
            name: given if isinstance(given, str) else spec.params[name]
            for name, given in self.params.items()
        }
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):  # a series in full
            text = repr(
                (package_version(), FORMAT, self.backend, self.solver, identity, sorted(params.items()))
            )
        return hashlib.sha256(text.encode()).hexdigest()

    def options(self, spec: Spec, **more: Any) -> SolveOptions:
        """Return the solve options for the spec, with `more` added."""
        return options_for(
            spec,
            backend=self.backend,
            solver=self.solver,
            fast=self.fast,
            agreed_debt=self.agreed_debt,
            **more,
        )


class _WorkerCache(threading.local):
    """The files and the warm start that a worker keeps between the tasks of one study.

    It is thread-local because Dask runs several tasks in the threads of one process.
    """

    study_id: str | None = None

    def prepare(self, study_id: str, contents: Mapping[str, bytes]) -> None:
        """Add a task's files to the cache, after resetting it if the task belongs to another study."""
        if study_id != self.study_id:
            self.study_id, self.warm, self._contents = study_id, WarmStart(), dict(contents)
            self.files = FileCache(self._contents)
        self._contents.update(contents)


_WORKER_CACHE = _WorkerCache()


class RecordedPoint(NamedTuple):
    """A point, and the packed `Recording` of its solves."""

    point: StudyPoint
    recording: bytes


@dataclass(frozen=True)
class SolveTask:
    """A picklable call that solves the spec with `overrides`, and returns a `StudyPoint`.

    `contents` holds every file that the spec reads, and `baselines` the packed baselines that are solved
    already. With `baseline_key` it solves only that baseline, and returns it packed. With `records` it
    returns a `RecordedPoint`. A failure is returned as a point with a reason.
    """

    config: RunConfig
    overrides: Mapping[str, Any]
    study_id: str
    contents: Mapping[str, bytes]
    threads: int | None
    # From the sender, which has loaded the same point.
    review: YearsReview | None = None
    baselines: tuple[bytes, ...] = ()
    baseline_key: str | None = None
    records: bool = False
    sender_version: str = field(default_factory=package_version)

    def __call__(self) -> StudyPoint | RecordedPoint | bytes:
        if self.sender_version != package_version():
            raise RuntimeError(f"a worker has bssdsl {package_version()}, not {self.sender_version}")
        try:
            return self._run()
        except Exception as error:  # a plugin's bug or a lack of memory must not end the other points
            return failed_point(error)

    def _run(self) -> StudyPoint | RecordedPoint | bytes:
        _WORKER_CACHE.prepare(self.study_id, self.contents)
        spec = self.config.load(_WORKER_CACHE.files, self.overrides, self.review)
        warm = _WORKER_CACHE.warm if _may_warm_start(spec.scenario) and not self.config.reproducible else None
        options = self.config.options(spec, threads=self.threads, warm=warm)
        if self.baseline_key is not None:
            return packed_baseline(baseline_sites(spec)[self.baseline_key], options)
        options = with_baselines(options, self.baselines)
        if not self.records:
            return point_of(solve_spec(spec, options))
        result, recording = solve_and_record(spec, options)
        return RecordedPoint(point_of(result), recording)


def solve_and_record(spec: Spec, options: SolveOptions) -> tuple[Result, bytes]:
    """Return a result, and its solves packed for `unpacked`. They are empty if they cannot be pickled."""
    recorder = Recorder()
    result = solve_spec(spec, replace(options, through=recorder))
    try:
        return result, _packed(recorder.recording)
    except NotShareable:
        return result, b""


def _may_warm_start(scenario: Scenario) -> bool:
    """Whether a solve may be warm-started from another point's solution.

    A warm start may end at a different one of several optimal schedules. So it is used only where those all
    earn the same, and only where it saves time: on a long horizon that is solved once.
    """
    is_long = scenario.time.steps >= 2 * LENGTHS.window
    return is_long and scenario.finance.years is None and not ties_matter(scenario)


class NotShareable(BssError):
    """What was solved cannot be pickled for another process, most likely because of a plugin's object."""


def baseline_sites(spec: Spec) -> dict[str, Scenario]:
    """Return the scenarios that the project is measured against, under keys that identify their content."""
    sites = reference_scenarios(spec.scenario)
    return {reference_key(site): site for site in sites}


def packed_baseline(site: Scenario, options: SolveOptions) -> bytes:
    """Solve a baseline, and return it pickled and compressed for `with_baselines`."""
    options = replace(options, references={})
    simulate_reference(site, options)
    return _packed(options.references)


def _packed(solved: object) -> bytes:
    try:
        return zlib.compress(pickle.dumps(solved), level=1)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise NotShareable(str(error)) from error


def unpacked(packed: bytes) -> Any:
    """Return what was packed. Call it after the spec is loaded, as it may hold a plugin file's classes."""
    return pickle.loads(zlib.decompress(packed))


def with_baselines(options: SolveOptions, baselines: Iterable[bytes]) -> SolveOptions:
    """Return the options with these packed baselines in their cache."""
    references: dict[str, Any] = {}
    for packed in baselines:
        references |= unpacked(packed)
    return replace(options, references=references)
