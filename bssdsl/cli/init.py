"""`bssdsl init`: copies an example spec into the current folder."""

import argparse
import os
from pathlib import Path

from bssdsl.errors import InputError
from bssdsl.files import shipped, write_text
from bssdsl.language.suggest import did_you_mean

STARTER = "battery"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("example", nargs="?", default=STARTER, metavar="EXAMPLE", help=f"default: {STARTER}")
    parser.add_argument("--list", action="store_true", help="list the examples")
    parser.add_argument("-o", "--out", type=Path, metavar="FILE", help="default: EXAMPLE.bss")


def run(args: argparse.Namespace) -> int:
    examples = {path.stem: path for path in sorted(shipped("specs").glob("*.bss"))}
    if args.list:
        width = max(map(len, examples))
        for name, path in examples.items():
            print(f"{name:{width}}  {_purpose(path)}")
        return 0
    name = args.example.removesuffix(".bss")
    if name not in examples:
        hint = did_you_mean(name, examples) or "`bssdsl init --list` shows them; -o FILE names the new spec"
        raise InputError(f"there is no example `{name}`", hint)
    target = args.out or Path(f"{name}.bss")
    if os.path.lexists(target):
        raise InputError(f"{target} already exists", "move it, or name another file with -o FILE")
    write_text(target, examples[name].read_text(encoding="utf-8"))
    typed = f'"{target}"' if " " in str(target) else target
    print(f"Wrote {target}. It runs on synthetic data; its comments say how to use your own.")
    print(f"Next: bssdsl solve {typed} --html report.html")
    return 0


def _purpose(example: Path) -> str:
    """Return the example's first line, a comment that says what it shows."""
    return example.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
