"""The entry point of the `bssdsl` command: sets up the process, runs a subcommand, and sets the exit code.

Each subcommand is a module with `add_arguments` and `run`, and is imported only when it is called.
"""

import argparse
import codecs
import contextlib
import errno
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn, TextIO

from bssdsl.cli.messages import show_error
from bssdsl.errors import BssError, InputError

COMMANDS = {
    "init": "write an example spec into this folder",
    "check": "find every error in a spec and its data, without solving",
    "solve": "find the schedule, and value the project",
    "compare": "compare four ways of deciding how hard to run the battery",
    "sweep": "solve every point of a spec's sweep",
    "sensitivity": "move each param up and down, or find its break-even value",
    "risk": "draw the uncertain params, and give P50 and P90",
    "diff": "show what moved between two results",
    "inspect": "show how a data file is read",
    "export": "write the model as .mps, .lp or .gms",
    "kinds": "list the block kinds, or explain one",
    "fmt": "format specs",
    "lsp": "serve an editor",
    "plugin": "start a plugin",
    "schema": "print the JSON Schema of a result",
}
EXIT_CODES = """\
exit codes:
  0  done
  1  an expect failed, or --strict met a warning
  2  a fault in the spec, the data or the flags, or a failed write
  3  no usable solution"""
INTERRUPTED = 130
BROKEN_PIPE = 141
_FAILED_WRITES = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EIO, errno.EBADF, errno.EAGAIN)
_LOOKALIKES = {"′": "'", "−": "-", "–": "-", "…": "...", "×": "x", "€": "EUR", "─": "-", "│": "|", "┌": "+"}
# Settings of glibc's allocator, each as its `mallopt` number, its environment variable and its bytes.
_ALLOCATOR = ((-3, "MALLOC_MMAP_THRESHOLD_", 32 * 2**20), (-1, "MALLOC_TRIM_THRESHOLD_", 128 * 2**20))


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code.

    Without `argv` the arguments come from `sys.argv`, and the process is tuned for this one command. A
    program that passes `argv` keeps its own settings.
    """
    _prepare_streams()
    if argv is None:
        _tune_process()
    try:
        code = _run(sys.argv[1:] if argv is None else list(argv))
        sys.stdout.flush()
        sys.stderr.flush()
    except BrokenPipeError:
        _discard_unwritten()
        return BROKEN_PIPE
    except OSError as error:
        if error.errno not in _FAILED_WRITES:
            raise
        with contextlib.suppress(OSError):
            message = f"cannot write {error.filename or 'the output'}: {error.strerror}"
            show_error(InputError(message, "it is incomplete: free some space, or send it elsewhere"))
        _discard_unwritten()
        return InputError.exit_code
    except KeyboardInterrupt:
        print("\ninterrupted", file=sys.stderr, flush=True)
        if argv is None:
            _exit_by_sigint()
        return INTERRUPTED
    if argv is None:
        gc.freeze()  # skips the garbage collection at exit
    return code


def _run(argv: list[str]) -> int:
    """Run the subcommand, and print an expected failure or a plugin's crash as a message."""
    try:
        args = _parser(_command(argv)).parse_args(argv or ["--help"])
        return int(import_module(f"bssdsl.cli.{args.command}").run(args))
    except SystemExit as stop:  # raised by argparse after its help or a usage error
        return int(stop.code or 0)
    except BssError as error:
        show_error(error)
        return error.exit_code
    except MemoryError:
        print("error: out of memory\n  = use a longer step or a shorter horizon", file=sys.stderr)
        return 3
    except Exception as crash:
        from bssdsl.core.registry import plugin_failure

        is_write = isinstance(crash, OSError) and crash.errno in (errno.EPIPE, *_FAILED_WRITES)
        if is_write or isinstance(crash, BrokenPipeError) or (failure := plugin_failure(crash)) is None:
            raise
        show_error(failure)
        return failure.exit_code


def _command(argv: list[str]) -> str | None:
    """Return the subcommand that `argv` names, if any. For an unknown one, suggest the nearest."""
    if not argv or argv[0].startswith("-"):
        return None
    word = argv[0]
    if word in COMMANDS:
        return word
    from difflib import get_close_matches

    nearest = [f"solve {word}"] if word.endswith(".bss") else get_close_matches(word, COMMANDS, n=1)
    hint = f"did you mean `bssdsl {nearest[0]}`?" if nearest else "`bssdsl --help` lists the commands"
    raise InputError(f"there is no command `{word}`", hint)


def _parser(called: str | None) -> argparse.ArgumentParser:
    """Build the argument parser. It lists all subcommands, but has the flags of only the one `called`."""
    parser = argparse.ArgumentParser(
        prog="bssdsl",
        description="Is this battery worth building, and how should it run?\nStart with `bssdsl init`.",
        epilog=EXIT_CODES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action=_VersionAction, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True, title="commands")
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        if name == called:
            import_module(f"bssdsl.cli.{name}").add_arguments(command)
    return parser


class _VersionAction(argparse.Action):
    """`--version`, which looks the version up only when asked, as that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from importlib.metadata import version

        print(f"bssdsl {version('bssdsl')}")
        parser.exit()


def _exit_by_sigint() -> NoReturn:
    """Exit without waiting for a solver's threads. Dying of SIGINT tells a shell loop to stop too."""
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    if os.name == "posix":
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
    os._exit(INTERRUPTED)


def _prepare_streams() -> None:
    """Make every write to stdout and stderr either arrive whole or fail.

    A console that lacks `′` or box lines shows the nearest ASCII instead of failing.
    """
    codecs.register_error("lookalike", _encode_lookalike)
    sys.stdout = _buffered(sys.stdout or _closed_stdout())
    sys.stderr = _buffered(sys.stderr or io.StringIO())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="lookalike")


def _discard_unwritten() -> None:
    """Drop output that could not be written. Python would try again at exit, and change the exit code."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _buffered(stream: TextIO) -> TextIO:
    """Add a buffer if there is none, as under `PYTHONUNBUFFERED`.

    An unbuffered stream silently drops what a full disk does not take.
    """
    if not isinstance(getattr(stream, "buffer", None), io.RawIOBase):
        return stream
    return os.fdopen(stream.fileno(), "w", buffering=1, encoding=stream.encoding, closefd=False)


def _closed_stdout() -> TextIO:
    """Return a stream on which writes fail, for a stdout that the shell closed, where `print` is silent."""
    return os.fdopen(os.open(os.devnull, os.O_RDONLY), "w", encoding="utf-8")


def _encode_lookalike(error: UnicodeError) -> tuple[str, int]:
    """Replace unencodable characters with similar ASCII: an error handler for `codecs`."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(_LOOKALIKES.get(char, "?") for char in error.object[error.start : error.end]), error.end


def _tune_process() -> None:
    """Set the BLAS threads, the garbage collector and the allocator for a process that runs one command."""
    # Nothing here multiplies dense matrices, and BLAS's idle threads spin on the solver's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage.
    gc.set_threshold(100_000)
    if sys.platform == "linux":
        _keep_freed_memory()


def _keep_freed_memory() -> None:
    """Make glibc keep freed memory. By default it returns a large array's pages, and the next faults anew."""
    with contextlib.suppress(ImportError, OSError, AttributeError):
        import ctypes

        mallopt = ctypes.CDLL(None).mallopt
        for number, variable, size in _ALLOCATOR:
            if variable not in os.environ:
                mallopt(number, size)
                os.environ[variable] = str(size)  # for a study's worker processes
