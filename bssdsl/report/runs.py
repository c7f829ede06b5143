"""The outcome of one spec in `bssdsl solve`, for the reports that cover several specs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bssdsl.core.caveat import Caveat
from bssdsl.errors import BssError
from bssdsl.result import Result


@dataclass
class SpecRun:
    """One spec's result or error. It has both if it was solved but a file could not be written."""

    spec: Path
    result: Result | None = None
    error: BssError | None = None
    seconds: float = 0.0
    # The warnings that fail it under `--strict`.
    refused: Sequence[Caveat] = ()

    @property
    def exit_code(self) -> int:
        if self.error:
            return self.error.exit_code
        return 0 if self.result and self.result.passed and not self.refused else 1

    @property
    def outcome(self) -> str:
        """The outcome in a few words, such as `passed` or `2 of 5 failed`."""
        if self.error or not self.result:
            return "no solution" if self.exit_code == 3 else "error"
        held = [expectation.passed for expectation in self.result.expectations]
        if not all(held):
            return f"{held.count(False)} of {len(held)} failed"
        return "failed on a warning" if self.refused else "passed"
