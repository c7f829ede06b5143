"""`bssdsl fmt`: rewrites specs in the standard layout."""

import argparse
import sys
from pathlib import Path

from bssdsl.cli.messages import show_error
from bssdsl.cli.outputs import STDOUT, write_output
from bssdsl.core.filecache import FileCache
from bssdsl.errors import InputError
from bssdsl.language.format import formatted
from bssdsl.language.source import MAX_SPEC_BYTES, Source, decode

STDIN = Path("-")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "specs", nargs="+", type=Path, metavar="SPEC", help="a spec, a folder of specs, or - for stdin"
    )
    parser.add_argument("--check", action="store_true", help="change nothing; exit 1 if a spec would change")


def run(args: argparse.Namespace) -> int:
    exit_code = 0
    for given in args.specs:
        try:
            paths = _specs_in(given)
        except InputError as error:
            show_error(error)
            paths, exit_code = [], error.exit_code
        exit_code = max([exit_code, *(_format(path, args.check) for path in paths)])
    return exit_code


def _specs_in(given: Path) -> list[Path]:
    """List the specs that an argument names: the file itself, or a folder's `.bss` files but hidden ones."""
    try:
        if given == STDIN or not given.is_dir():
            return [given]
        found = [path for path in sorted(given.rglob("*.bss")) if path.is_file()]
    except OSError as error:
        raise InputError(f"cannot read {given}: {error.strerror}") from None
    shown = [path for path in found if not any(p.startswith(".") for p in path.relative_to(given).parts)]
    if not shown:
        raise InputError(f"there is no .bss file under {given}")
    return shown


def _format(path: Path, only_check: bool) -> int:
    """Format or check one spec, and return the exit code for it."""
    try:
        old = sys.stdin.buffer.read() if path == STDIN else FileCache().read(path, MAX_SPEC_BYTES)
        new = _formatted_bytes(old, path)
        if only_check:
            if new != old:
                print(f"would reformat {path}")
            return int(new != old)
        if path == STDIN:
            write_output(STDOUT, new)
        elif new != old:
            write_output(path, new)
            print(f"reformatted {path}")
    except InputError as error:
        show_error(error)
        return error.exit_code
    return 0


def _formatted_bytes(content: bytes, path: Path) -> bytes:
    """Format a spec, keeping its encoding, its line ends and its byte-order mark."""
    text, encoding = decode(content, path)
    mark = "\ufeff" if text.startswith("\ufeff") else ""
    line_end = "\r\n" if "\r\n" in text else "\n"
    return (mark + formatted(Source.of(path, text)).replace("\n", line_end)).encode(encoding)
