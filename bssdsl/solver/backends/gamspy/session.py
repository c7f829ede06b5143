"""Starts and stops GAMS, and translates its failures into our errors."""

from __future__ import annotations

import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from bssdsl.errors import InputError, SolveError, install_hint

if TYPE_CHECKING:
    from gamspy import Container

# Both GAMS's exit code and its solver status for a refused licence.
_LICENCE_CODE = 7


class LicenceError(SolveError):
    """GAMS or its solver will not run under the licence that it found."""

    def __init__(self, message: str) -> None:
        super().__init__(
            message,
            "use `--backend highs`, which needs no licence, or add one: `gamspy install license CODE`",
        )


def require_gamspy() -> None:
    """Raise `InputError`, with the command that installs it, if GAMSPy cannot be imported."""
    try:
        import_module("gamspy")
    except ImportError as error:
        raise InputError(
            f"the back end `gamspy` needs GAMSPy, which cannot be imported: {error}",
            install_hint("gams"),
        ) from error


@contextmanager
def session(*, keep: bool = False) -> Iterator[Container]:
    """Open a container. Its GAMS process ends with the block, unless `keep` is set and nothing failed."""
    from gamspy.exceptions import GamspyBaseException

    on_interrupt = signal.getsignal(signal.SIGINT)
    container = _start_container()
    # GAMSPy has just installed its own handler for Ctrl-C, and never restores the old one.
    if on_interrupt is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, on_interrupt)
    finished = False
    try:
        yield container
        finished = True
    except GamspyBaseException as error:
        raise _translate_error(error, Path(container.working_directory)) from error
    finally:
        if not (keep and finished):
            with suppress(OSError):
                container.close()


def _start_container() -> Container:
    from gamspy import Container
    from gamspy.exceptions import GamspyBaseException

    try:
        return Container(debugging_level="delete")
    except (IndexError, UnicodeDecodeError) as error:  # GAMSPy indexes into the licence's lines
        raise LicenceError("the GAMS licence file is damaged; `gamspy show license` names it") from error
    except (GamspyBaseException, OSError) as error:
        if re.search("licen[cs]e|gamslice", str(error), re.IGNORECASE):
            raise LicenceError(f"GAMS found no usable licence: {_first_line(error)}") from error
        raise _failure(error) from error


def _translate_error(error: Exception, folder: Path) -> SolveError:
    """Find the cause of a failure in the listing, as GAMSPy's message omits why GAMS refused to start."""
    listing = "".join(path.read_text("utf-8", "replace") for path in folder.glob("*.lst"))
    found = re.search(r"License file: *(\S.*)", listing)
    licence = f"the GAMS licence {found[1].strip()}" if found else "the GAMS licence"
    if (
        re.search(r"exceeds? .*limits|limits exceeded", listing, re.IGNORECASE)
        and "licens" in listing.lower()
    ):
        return LicenceError(f"{licence} is too small for this model")
    if getattr(error, "return_code", None) == _LICENCE_CODE:
        return LicenceError(f"{licence} does not cover this solver, or a model of this size")
    if "licensing error" in listing:
        return LicenceError(f"{licence} has expired, or is not valid here")
    return _failure(error)


def _failure(error: Exception) -> SolveError:
    return SolveError(f"GAMS failed: {_first_line(error)}", "try another `--solver`, or `--backend highs`")


def _first_line(error: Exception) -> str:
    """Return only the first line of an error, as later ones can quote the listing and the licence key."""
    return re.sub(r" Check \S+ for more information\.", "", str(error).strip().partition("\n")[0])
