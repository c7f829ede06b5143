"""`bssdsl check`: reports every error in each spec and its data, without solving."""

import argparse
from pathlib import Path

from bssdsl.cli.messages import refuse_warnings, show_error, warn
from bssdsl.cli.options import add_spec_flags, add_strict_flags, spec_options
from bssdsl.core.caveat import Caveat, synthetic_caveat
from bssdsl.errors import BssError
from bssdsl.report.escaping import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("specs", nargs="+", type=Path, metavar="SPEC", help="a .bss file")
    add_spec_flags(parser)
    add_strict_flags(parser)


def run(args: argparse.Namespace) -> int:
    from bssdsl.dispatch.diagnosis.precheck import obvious_infeasibility
    from bssdsl.spec import load

    options, exit_code = spec_options(args), 0
    for path in args.specs:
        try:
            spec = load(path, **options)
            if conflict := obvious_infeasibility(spec.scenario.in_year(1).without_contracts()):
                conflict.locate(spec.locate)
                raise conflict
        except BssError as error:
            show_error(error)
            print(f"{printable(path)}: failed", flush=True)
            exit_code = max(exit_code, error.exit_code)
            continue
        warn(*(f"{name} is synthetic data." for name in spec.synthetic), *spec.notes)
        found = [synthetic_caveat(spec.synthetic), *spec.notes]
        if refuse_warnings(args, path, (each for each in found if isinstance(each, Caveat))):
            print(f"{printable(path)}: failed", flush=True)
            exit_code = max(exit_code, 1)
            continue
        steps = spec.scenario.time.steps
        print(f"{printable(path)}: ok, {steps:,} step{'s' * (steps != 1)}", flush=True)
    return exit_code
