"""The Python functions `compare`, `sweep`, `sensitivity` and `risk`.

Each takes `params`, `plugins`, `backend`, `solver` and `fast` as `bssdsl.solve` does.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bssdsl.core.caveat import Caveat
from bssdsl.errors import InputError
from bssdsl.study.comparison import Comparison, compare_methods
from bssdsl.study.records import StudyPoint
from bssdsl.study.risk.result import RiskResult
from bssdsl.study.risk.run import DEFAULT_DRAWS, RiskRun
from bssdsl.study.sensitivity import Ranges, SensitivityResult, SensitivityStudy
from bssdsl.study.store import SweepStore, state_path
from bssdsl.study.sweeps import SweepRun
from bssdsl.study.tasks import RunConfig
from bssdsl.study.workers import start_workers

if TYPE_CHECKING:
    import pandas as pd

Location = str | PathLike[str]


@dataclass(frozen=True)
class SweepResult:
    """What `bssdsl.sweep` returns."""

    points: list[StudyPoint]
    """Every point, in grid order."""
    key: str
    """The figure by which `best` and `refined` were chosen."""
    best: StudyPoint | None
    refined: StudyPoint | None
    reused: int
    """How many points were taken from an earlier run."""
    notes: list[str]
    warnings: list[Caveat] = field(default_factory=list)
    """The best point's warnings, then those that only other points have. Each has `code` and `message`."""
    best_npv: StudyPoint | None = None
    """The point with the highest NPV, if `key` is a rate of return and favours another point."""

    @property
    def table(self) -> "pd.DataFrame":
        """A DataFrame with a row for each point, indexed by the swept params."""
        import pandas as pd

        index = pd.MultiIndex.from_frame(pd.DataFrame([point.params for point in self.points]))
        return pd.DataFrame([point.flat() for point in self.points], index=index)


def compare(
    path: Location,
    params: Mapping[str, Any] | None = None,
    *,
    objective: str | None = None,
    cycle_cost: str | None = None,
    **options: Any,
) -> Comparison:
    """Compare four ways of deciding how hard to cycle the battery.

    They are: ignoring wear, a fixed cycle cost, the best point of a throughput frontier, and the direct
    optimum.
    """
    return compare_methods(RunConfig.of(path, params, **options), objective, cycle_cost)


def sweep(
    path: Location,
    params: Mapping[str, Any] | None = None,
    *,
    out: Location | None = None,
    by: str | None = None,
    refine: bool = False,
    fresh: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
    **options: Any,
) -> SweepResult:
    """Solve every point of the spec's `sweep` block.

    With `out`, the points are saved to that CSV file, and a later call resumes from them unless `fresh` is
    set. `by` names the figure to rank by. `refine` searches on from the best point, between the grid's
    points. `jobs` is the number of local processes, and `scheduler` the address of a Dask cluster.
    """
    study = SweepRun(RunConfig.of(path, params, **options), by=by, refining=refine)
    csv = _csv_path(out, study.files())
    with SweepStore(csv and state_path(csv)) as store:
        with start_workers(None if scheduler else jobs, scheduler, warnings.warn) as workers:
            study.run(store, workers, csv, fresh=fresh)
        progress, points = study.progress, list(study.points(store))
    return SweepResult(
        points,
        progress.key,
        progress.best,
        study.refined,
        progress.reused,
        study.notes,
        study.warnings,
        study.best_npv,
    )


def sensitivity(
    path: Location,
    params: Mapping[str, Any] | None = None,
    *,
    vary: Ranges | None = None,
    step: str = "10 %",
    by: str | None = None,
    break_even: Sequence[str] = (),
    target: str | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    **options: Any,
) -> SensitivityResult:
    """Run a one-at-a-time sensitivity analysis, or find break-even values.

    Each param in `vary` is lowered and raised by the share `step`, or set to the two values given for it. By
    default all params are varied, unless `break_even` is given. For each param in `break_even`, the value is
    found at which the IRR reaches `target`. `by`, `jobs` and `scheduler` are as for `sweep`.
    """
    names = [break_even] if isinstance(break_even, str) else break_even
    config = RunConfig.of(path, params, **options)
    study = SensitivityStudy(config, vary=vary, step=step, by=by, break_even=names, target=target)
    with start_workers(None if scheduler else jobs, scheduler, warnings.warn) as workers:
        return study.run(workers)


def risk(
    path: Location,
    params: Mapping[str, Any] | None = None,
    *,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    by: str | None = None,
    out: Location | None = None,
    fresh: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
    **options: Any,
) -> RiskResult:
    """Draw the params of the spec's `risk` block, and return the quantiles of every figure.

    A `seed` gives the same result whatever the number of `jobs`. `by` names the figure whose drivers are
    found. `out`, `fresh`, `jobs` and `scheduler` are as for `sweep`. A draw that fails raises an error.
    """
    study = RiskRun(RunConfig.of(path, params, **options), draws=draws, seed=seed, by=by)
    csv = _csv_path(out, study.files())
    with (
        SweepStore(csv and state_path(csv)) as store,
        start_workers(None if scheduler else jobs, scheduler, warnings.warn) as workers,
    ):
        return study.run(store, workers, csv, fresh=fresh)


def _csv_path(out: Location | None, read: Sequence[Path]) -> Path | None:
    csv = None if out is None else Path(out)
    if csv and csv.exists() and any(each.exists() and csv.samefile(each) for each in read):
        raise InputError(f"cannot write {csv}: the study reads that file", "choose another file")
    return csv
