"""The flags that several commands share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bssdsl.errors import InputError

if TYPE_CHECKING:
    from bssdsl.study.tasks import RunConfig


def add_plugin_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plugin", action="append", default=[], type=Path, metavar="FILE", help="load a plugin's .py file"
    )


def add_spec_flags(parser: argparse.ArgumentParser) -> None:
    """Add `--set` and `--plugin`, which `spec_options` reads."""
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=EXPR", help="give a param another value"
    )
    add_plugin_flag(parser)


def add_strict_flags(parser: argparse.ArgumentParser) -> None:
    """Add `--strict` and `--allow`, which `messages.refuse_warnings` applies."""
    parser.add_argument("--strict", action="store_true", help="exit with 1 on any warning")
    parser.add_argument(
        "--allow", action="append", default=[], metavar="CODE", help="a warning that --strict lets pass"
    )


def add_solve_flags(parser: argparse.ArgumentParser) -> None:
    """Add the spec flags, the strict flags, and the solver's flags, which `solver_options` reads."""
    add_spec_flags(parser)
    add_strict_flags(parser)
    parser.add_argument("--backend", default="highs", metavar="NAME", help="highs (the default) or gamspy")
    parser.add_argument("--solver", metavar="NAME", help="the solver that the back end should call")
    parser.add_argument(
        "--plain", action="store_true", help="use no fast path; the objective is the same within the gap"
    )


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    """Add `--jobs` and `--scheduler`, the arguments of a study's `start_workers`."""
    parser.add_argument("-j", "--jobs", type=int, metavar="N", help="local processes; by default one a core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="solve on this Dask cluster")


def spec_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments for loading a spec."""
    return {"params": _params(args.set), "plugins": args.plugin}


def solver_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments for `api.options_for`."""
    return {"backend": args.backend, "solver": args.solver, "fast": not args.plain}


def run_config_of(args: argparse.Namespace) -> "RunConfig":
    """Build a study's run configuration from the flags."""
    from bssdsl.study.tasks import RunConfig

    return RunConfig.of(args.spec, **spec_options(args), **solver_options(args))


def _params(settings: list[str]) -> dict[str, str]:
    """Parse each `--set NAME=EXPR` into a param's name and expression."""
    params: dict[str, str] = {}
    for setting in settings:
        name, _, expression = (part.strip() for part in setting.partition("="))
        if not name or not expression:
            raise InputError(
                f"`--set {setting}` needs a name and a value", 'write it like --set "size=2 MWh"'
            )
        if params.setdefault(name, expression) != expression:
            raise InputError(f"--set gives `{name}` two values", "keep one; `bssdsl sweep` tries several")
    return params
