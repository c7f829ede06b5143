"""The errors that users see as messages, each with its exit code."""


class BssError(Exception):
    """The base of all errors that are shown as a message, never as a traceback. `hint` suggests a fix."""

    exit_code = 2
    """The code with which the command exits."""

    def __init__(self, message: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        """What is wrong."""
        self.hint = hint
        """How to put it right, if that is known."""

    def __str__(self) -> str:
        return f"{self.message}\n  = {self.hint}" if self.hint else self.message


class InputError(BssError):
    """A fault in the spec, the data, the flags or a plugin."""


class SolveError(BssError):
    """There is no usable solution, as when the solver fails, has no licence or reaches a limit."""

    exit_code = 3


class InfeasibleError(SolveError):
    """No schedule meets every constraint."""


class UnboundedError(SolveError):
    """Income can grow without limit."""


class AuditError(SolveError):
    """Recalculated independently of the solver, the schedule breaks a limit or earns a different amount."""


def install_hint(extra: str) -> str:
    """Say how to install an optional extra.

    The hint installs from a checkout: bssdsl is on no package index, so its bare name must never be
    installed.
    """
    return f'in your checkout of bssdsl, run: pip install ".[{extra}]"'
