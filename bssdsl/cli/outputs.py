"""Checks a command's output files before the work starts, and writes them after it."""

import json
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bssdsl.errors import InputError
from bssdsl.files import atomic_path

STDOUT = Path("-")


def write_output(path: Path, content: str | bytes | Iterable[str]) -> None:
    """Write to stdout if `path` is `-`, and otherwise atomically to the file. Text is encoded as UTF-8."""
    parts = [content] if isinstance(content, str | bytes) else content
    data = (part.encode(errors="replace") if isinstance(part, str) else part for part in parts)
    if path == STDOUT:
        sys.stdout.buffer.writelines(data)
        return
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        file.writelines(data)


def write_json(path: Path, data: dict[str, Any]) -> None:
    write_output(path, json.dumps(data, indent=2, allow_nan=False) + "\n")


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path]) -> None:
    """Refuse an output that cannot be written, that two flags share, or that is one of the `inputs`.

    `outputs` maps each flag to its path. Call it before any long work.
    """
    read = list(inputs)
    taken: dict[Path, str] = {}
    for flag, path in outputs.items():
        if path is None:
            continue
        other = taken.setdefault(path if path == STDOUT else Path(os.path.realpath(path)), flag)
        if other != flag:
            raise InputError(f"{other} and {flag} both write to {path}", "give each its own file")
        if path != STDOUT:
            _check_output(flag, path, read)


def _check_output(flag: str, path: Path, inputs: list[Path]) -> None:
    def refusal(fault: str | None, hint: str = "choose another file") -> InputError:
        return InputError(f"{flag} cannot write {path}: {fault}", hint)

    try:
        if path.is_dir():
            raise refusal("it is a folder")
        if path.is_file() and any(read.is_file() and path.samefile(read) for read in inputs):
            raise refusal("this run reads that file")
        if path.suffix.lower() == ".bss":
            raise refusal("that is the name of a spec")
        if not path.parent.is_dir():
            raise refusal(f"there is no folder {path.parent}", "make that folder first")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise refusal("you may not write there")
    except OSError as error:
        raise refusal(error.strerror) from None


def study_files(
    out: Path, reports: Mapping[str, Path | None], read: Sequence[Path]
) -> tuple[Path | None, Path | None]:
    """Check a study's outputs. Return its CSV and its state, which are None if `out` is a pipe."""
    from bssdsl.study.store import state_path

    if out.suffix.lower() in (".xlsx", ".xls", ".parquet", ".json", ".html"):
        raise InputError(f"--out writes CSV, not {out.suffix}", "end the file's name in .csv")
    check_outputs({"--out": out, **reports}, read)
    # A pipe takes the rows once, at the end, and has no folder to keep the state in.
    csv_file = out if out != STDOUT and (out.is_file() or not out.exists()) else None
    state = csv_file and state_path(csv_file)
    check_outputs({"the saved state": state, **reports}, read)
    return csv_file, state
