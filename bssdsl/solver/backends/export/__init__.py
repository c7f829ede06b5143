"""Models as files that other solvers read."""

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
    """The format that a file's ending asks for."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot tell a model format from the name {path}", "end it in .mps, .lp or .gms")
    return FORMATS[path.suffix.lower()]


def write_model(program: Program, path: Path, header: Sequence[str] = ()) -> None:
    """Write the exact model, with a binary for each exclusive pair. `header` becomes comments."""
    lines = writer_for(path)(with_binaries(program), header)
    with atomic_path(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in lines)
