"""Writes models to files that other solvers read. A format is one module and one entry in `FORMATS`.

HiGHS's own LP and MPS writer is not used, chiefly because it reports success after a failed write.
`docs/backends.md` lists the other differences.
"""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from bssdsl.errors import InputError
from bssdsl.files import atomic_path
from bssdsl.solver.backends.export.gms import gms_lines
from bssdsl.solver.backends.export.lp import lp_lines
from bssdsl.solver.backends.export.mps import mps_lines
from bssdsl.solver.model import Program, with_binaries

Writer = Callable[[Program, Sequence[str]], Iterator[str]]

FORMATS: dict[str, Writer] = {".mps": mps_lines, ".lp": lp_lines, ".gms": gms_lines}


def writer_for(path: Path) -> Writer:
    """Return the writer for a file's extension, or raise `InputError`."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot tell a model format from the name {path}", "end it in .mps, .lp or .gms")
    return FORMATS[path.suffix.lower()]


def write_model(program: Program, path: Path, header: Sequence[str] = ()) -> None:
    """Write the exact model atomically, with a binary for each exclusive pair and `header` as comments."""
    lines = writer_for(path)(with_binaries(program), header)
    with atomic_path(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)
