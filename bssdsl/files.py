"""Finds the data that ships with the package, and writes files atomically."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bssdsl.errors import InputError


def shipped(folder: str) -> Path:
    """Return the folder `grammar` or `specs`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    in_wheel = package / "_shipped" / folder
    return in_wheel if in_wheel.is_dir() else package.parent / folder


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` only if the `with` block succeeds."""
    target = path.resolve()
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.part{target.suffix}")
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            yield path  # a pipe or a device must be written to, not replaced
            return
        yield scratch
        if target.is_file():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        hint = "choose a file in a folder that exists and that you may write to"
        if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            hint = "free some space, or choose a file elsewhere"
        raise InputError(f"cannot write {path}: {error.strerror or error}", hint) from error
    finally:
        if scratch.parent.is_dir():
            scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write text atomically as UTF-8, without translating line ends."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(text.encode())
