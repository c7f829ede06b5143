"""Studies from Python. Each takes `params`, `plugins`, `backend`, `solver` and `fast` as `solve` does."""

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
from bssdsl.study.sensitivity import Ranges, SensitivityResult, SensitivityStudy
from bssdsl.study.store import SweepStore
from bssdsl.study.sweeps import SweepRun, state_path
from bssdsl.study.tasks import RunConfig
from bssdsl.study.workers import start_workers

if TYPE_CHECKING:
    import pandas as pd

Location = str | PathLike[str]


@dataclass(frozen=True)
class SweepResult:
    points: list[StudyPoint]
    """In grid order."""
    key: str
    """The figure that `best` and `refined` are best by."""
    best: StudyPoint | None
    refined: StudyPoint | None
    reused: int
    notes: list[str]
    warnings: list[Caveat] = field(default_factory=list)
    """Those of the best point, then those that only other points have. Each has a `code` and a `message`."""
    best_npv: StudyPoint | None = None
    """Where `key` is a rate of return, and another point than the best has a higher NPV."""

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each point, indexed by its params."""
        import pandas as pd

        index = pd.MultiIndex.from_frame(pd.DataFrame([point.params for point in self.points]))
        return pd.DataFrame([point.flat() for point in self.points], index=index)


def compare(
    path: Location,
    params: Mapping[str, Any] | None = None,
    *,
    objective: str | None = None,
    cycle_cost: str | None = None,
    **how: Any,
) -> Comparison:
    """Ignoring wear, a fixed cycle cost, the best of a frontier, and the direct optimum."""
    return compare_methods(RunConfig.of(path, params, **how), objective, cycle_cost)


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
    **how: Any,
) -> SweepResult:
    """Solve the spec's `sweep`. With `out` it is saved as a CSV, and resumed from there."""
    study = SweepRun(RunConfig.of(path, params, **how), by=by, refining=refine)
    csv = None if out is None else Path(out)
    if csv and csv.exists() and any(read.exists() and csv.samefile(read) for read in study.files()):
        raise InputError(f"cannot write {csv}: the sweep reads that file", "choose another file")
    with SweepStore(csv and state_path(csv)) as store:
        with start_workers(None if scheduler else jobs, scheduler, warnings.warn) as workers:
            study.run(store, workers, csv, fresh=fresh)
        tally, points = study.tally, list(study.points(store))
    return SweepResult(
        points,
        tally.key,
        tally.best,
        study.refined,
        tally.reused,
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
    **how: Any,
) -> SensitivityResult:
    """Move each param down and up, or find the value of each in `break_even` that gives the `target` IRR."""
    names = [break_even] if isinstance(break_even, str) else break_even
    recipe = RunConfig.of(path, params, **how)
    study = SensitivityStudy(recipe, vary=vary, step=step, by=by, break_even=names, target=target)
    with start_workers(None if scheduler else jobs, scheduler, warnings.warn) as workers:
        return study.run(workers)
