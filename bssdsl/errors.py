"""Failures that a user can cause or must hear of, each with its exit code."""


class BssError(Exception):
    """A failure that is shown as a message, never as a traceback."""

    exit_code = 2

    def __init__(self, message: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint

    def __str__(self) -> str:
        return f"{self.message}\n  = {self.hint}" if self.hint else self.message


class InputError(BssError):
    """A fault in the spec, the data, the flags or a plugin."""


class SolveError(BssError):
    """No usable solution: the solver, its licence or a limit gave out."""

    exit_code = 3


class InfeasibleError(SolveError):
    """No schedule meets every rule."""


class UnboundedError(SolveError):
    """Income can grow without limit."""


class AuditError(SolveError):
    """The replayed schedule breaks a limit, or disagrees with the solver."""


def install_hint(extra: str) -> str:
    """How to get an extra. bssdsl is on no package index, so its bare name must never be installed."""
    return f'in your checkout of bssdsl, run: pip install ".[{extra}]"'
