"""The `bssdsl` command. Each subcommand is a module that is imported only when it is called."""

import argparse
import contextlib
import errno
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from bssdsl.cli import process, streams
from bssdsl.cli.messages import show_error
from bssdsl.errors import BssError, InputError

COMMANDS = {
    "init": "write an example spec into this folder",
    "check": "find every error in a spec and its data, without solving",
    "solve": "find the schedule, and value the project",
    "compare": "compare four ways of deciding how hard to run the battery",
    "sweep": "solve every point of a spec's sweep",
    "sensitivity": "move each param up and down, or find its break-even value",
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


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. With no `argv`, this is the process's own command."""
    streams.prepare()
    if argv is None:
        process.tune()
    try:
        code = _run(sys.argv[1:] if argv is None else list(argv))
        sys.stdout.flush()
        sys.stderr.flush()
    except BrokenPipeError:
        streams.give_up()
        return BROKEN_PIPE
    except OSError as error:
        if error.errno not in _FAILED_WRITES:
            raise
        with contextlib.suppress(OSError):
            message = f"cannot write {error.filename or 'the output'}: {error.strerror}"
            show_error(InputError(message, "it is incomplete: free some space, or send it elsewhere"))
        streams.give_up()
        return InputError.exit_code
    except KeyboardInterrupt:
        print("\ninterrupted", file=sys.stderr, flush=True)
        if argv is None:
            _stop_now()
        return INTERRUPTED
    if argv is None:
        process.finish()
    return code


def _run(argv: list[str]) -> int:
    try:
        args = _parser(_command(argv)).parse_args(argv or ["--help"])
        return int(import_module(f"bssdsl.cli.{args.command}").run(args))
    except SystemExit as stop:  # argparse, after its help or its complaint
        return int(stop.code or 0)
    except BssError as error:
        show_error(error)
        return error.exit_code
    except MemoryError:
        print("error: out of memory\n  = use a longer step or a shorter horizon", file=sys.stderr)
        return 3
    except Exception as crash:
        from bssdsl.core.blame import plugin_failure

        is_write = isinstance(crash, OSError) and crash.errno in (errno.EPIPE, *_FAILED_WRITES)
        if is_write or isinstance(crash, BrokenPipeError) or (failure := plugin_failure(crash)) is None:
            raise
        show_error(failure)
        return failure.exit_code


def _command(argv: list[str]) -> str | None:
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
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from importlib.metadata import version

        print(f"bssdsl {version('bssdsl')}")
        parser.exit()


def _stop_now() -> NoReturn:
    """Leave without waiting for a solver's threads, in the way that tells a shell loop to stop too."""
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    if os.name == "posix":
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
    os._exit(INTERRUPTED)
