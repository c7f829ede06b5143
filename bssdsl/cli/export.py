"""`bssdsl export`: the model as a file for another solver."""

import argparse
from pathlib import Path

from bssdsl.cli.messages import warn
from bssdsl.cli.options import add_spec_flags, spec_options
from bssdsl.cli.outputs import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC")
    parser.add_argument(
        "-o", "--out", required=True, type=Path, metavar="FILE", help="a name ending in .mps, .lp or .gms"
    )
    parser.add_argument(
        "--case", type=int, default=1, metavar="N", help="which model, where the spec is the best of several"
    )
    add_spec_flags(parser)


def run(args: argparse.Namespace) -> int:
    from bssdsl.api import compile
    from bssdsl.solver.backends.export import writer_for
    from bssdsl.solver.model import with_binaries

    writer_for(args.out)  # an unknown ending is refused before the model is built
    compiled = compile(args.spec, case=args.case, **spec_options(args))
    check_outputs({"--out": args.out}, [args.spec, *map(Path, compiled.spec.inputs)])
    compiled.write(args.out)
    warn(*compiled.spec.notes, *compiled.notes)
    program = with_binaries(compiled.program)
    print(f"wrote {args.out}: {program.column_count:,} variables, {program.integer.sum():,} of them integer")
    return 0
