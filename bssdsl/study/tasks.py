"""One solve, packed with all that it reads so that it can run in any process on any machine."""

import pickle
import threading
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

from bssdsl.api import options_for, solve_spec
from bssdsl.core.filecache import FileCache
from bssdsl.core.plugin import Plugin
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.pipeline import ties_matter
from bssdsl.errors import BssError
from bssdsl.solver.decomposition import WarmStart
from bssdsl.solver.decomposition.timeline import LENGTHS
from bssdsl.spec import Spec, load
from bssdsl.spec.loading import prepare
from bssdsl.spec.resolver import Resolver
from bssdsl.study.records import StudyPoint, failure, point_of
from bssdsl.valuation.references import reference_key, reference_scenarios, simulate_reference


@cache
def release() -> str:
    return version("bssdsl")


@dataclass(frozen=True)
class RunConfig:
    """A spec and the way to solve it: what all solves of a study share."""

    path: Path
    params: Mapping[str, Any] = field(default_factory=dict)
    plugins: tuple[Path | Plugin, ...] = ()
    backend: str = "highs"
    solver: str | None = None
    fast: bool = True

    @classmethod
    def of(
        cls,
        path: str | PathLike[str],
        params: Mapping[str, Any] | None = None,
        plugins: Iterable[str | PathLike[str] | Plugin] = (),
        **how: Any,
    ) -> "RunConfig":
        """From the arguments of `bssdsl.solve`."""
        given = tuple(plugin if isinstance(plugin, Plugin) else Path(plugin) for plugin in plugins)
        return cls(Path(path), dict(params or {}), given, **how)

    def load(self, files: FileCache, changes: Mapping[str, Any]) -> Spec:
        return load(self.path, params=self.params, plugins=self.plugins, files=files, changes=changes)

    def resolver(self, spec: Spec, changes: Mapping[str, Any] | None = None) -> Resolver:
        """For what a loaded spec no longer shows: how it is written, and what an expression comes to."""
        return prepare(self.path, self.params, self.plugins, None, spec.files, changes)

    def options(self, spec: Spec, **more: Any) -> SolveOptions:
        return options_for(spec, backend=self.backend, solver=self.solver, fast=self.fast, **more)


class _WorkerCache(threading.local):
    """What a worker keeps from one errand of a study to the next. Dask runs several in threads."""

    study: str | None = None

    def lay_out(self, study: str, contents: Mapping[str, bytes]) -> None:
        if study != self.study:
            self.study, self.warm, self._contents = study, WarmStart(), dict(contents)
            self.files = FileCache(self._contents)
        self._contents.update(contents)


_DESK = _WorkerCache()


@dataclass(frozen=True)
class SolveTask:
    """Solves the spec with `changes` to a `StudyPoint`, or only the site `reference` to a packed baseline."""

    recipe: RunConfig
    changes: Mapping[str, Any]
    study: str
    contents: Mapping[str, bytes]
    threads: int | None
    baselines: tuple[bytes, ...] = ()
    reference: str | None = None
    sent_by: str = field(default_factory=release)

    def __call__(self) -> StudyPoint | bytes:
        if self.sent_by != release():
            raise RuntimeError(f"a worker has bssdsl {release()}, not {self.sent_by}")
        try:
            return self._run()
        except Exception as error:  # a plugin's slip or a lack of memory must not end the other points
            return failure(error)

    def _run(self) -> StudyPoint | bytes:
        _DESK.lay_out(self.study, self.contents)
        spec = self.recipe.load(_DESK.files, self.changes)
        warm = _DESK.warm if _may_start_warm(spec.scenario) else None
        options = self.recipe.options(spec, threads=self.threads, warm=warm)
        if self.reference is None:
            return point_of(solve_spec(spec, with_baselines(options, self.baselines)))
        return packed_baseline(baseline_sites(spec)[self.reference], options)


def _may_start_warm(scenario: Scenario) -> bool:
    """Another point's solution may lead to another of several equally good schedules.

    That is allowed only where those earn the same, and it saves time: on a long horizon, solved once.
    """
    is_long = scenario.time.steps >= 2 * LENGTHS.window
    return is_long and scenario.finance.years is None and not ties_matter(scenario)


class BaselineNotShared(BssError):
    """A solved baseline holds something, most likely a plugin's, that cannot pass to another process."""


def baseline_sites(spec: Spec) -> dict[str, Scenario]:
    """The sites that the project is measured against, under keys that are equal only for equal sites."""
    sites = reference_scenarios(spec.scenario)
    return {reference_key(site): site for site in sites}


def packed_baseline(site: Scenario, options: SolveOptions) -> bytes:
    options = replace(options, references={})
    simulate_reference(site, options)
    try:
        return zlib.compress(pickle.dumps(options.references), level=1)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise BaselineNotShared(str(error)) from error


def with_baselines(options: SolveOptions, baselines: Iterable[bytes]) -> SolveOptions:
    """Call it after the spec is loaded, as a baseline may hold the classes of a plugin file."""
    references: dict[str, Any] = {}
    for packed in baselines:
        references |= pickle.loads(zlib.decompress(packed))
    return replace(options, references=references)
