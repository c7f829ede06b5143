"""`bssdsl plugin new`: writes a plugin package with one working kind, an example and tests."""

import argparse
import os
import re
from pathlib import Path

from bssdsl.core.plugin import Plugin
from bssdsl.errors import InputError
from bssdsl.files import write_text
from bssdsl.language.diagnostics import DiagnosticLog
from bssdsl.language.parser import parse
from bssdsl.language.source import Source
from bssdsl.spec import load
from bssdsl.spec.builtin import registry

_TEMPLATE = Path(__file__).with_name("plugin_template")
_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "kind.py": "bssdsl_NAME/__init__.py",
    "example.bss": "example.bss",
    "tests.py": "tests/test_NAME.py",
}
_NAME_PLACEHOLDER = "__name_of_plugin__"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    new = actions.add_parser("new", help="write an installable package into a new folder")
    new.add_argument("name", metavar="NAME", help="what a spec will `use`, such as a country's code")
    new.add_argument("-o", "--out", type=Path, metavar="FOLDER", help="default: bssdsl-NAME")


def run(args: argparse.Namespace) -> int:
    name = args.name
    _check_name(name)
    folder = args.out or Path(f"bssdsl-{name}")
    try:
        if os.path.lexists(folder) and not (folder.is_dir() and not any(folder.iterdir())):
            raise InputError(f"{folder} already exists", "move it, or name another folder with -o FOLDER")
        for source, target in _FILES.items():
            path = folder / target.replace("NAME", name)
            path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, _fill_template(source, name))
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}", "name another with -o FOLDER") from error
    typed = f'"{folder}"' if " " in str(folder) else folder
    print(f"Wrote {folder}, with the kind {name}.excess_fee in bssdsl_{name}/__init__.py.")
    print(f'Next: cd {typed}; pip install -e ".[test]"; pytest; bssdsl solve example.bss')
    return 0


def _fill_template(source: str, name: str) -> str:
    return (_TEMPLATE / f"{source}.in").read_text(encoding="utf-8").replace(_NAME_PLACEHOLDER, name)


def _check_name(name: str) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", name):
        hint = "use small letters, digits and `_`, starting with a letter"
        raise InputError(f"`{name}` cannot be a plugin's name", hint)
    if name in registry().available:
        raise InputError(f"there is already a plugin `{name}`", "choose another name")
    if not _is_unreserved(name):
        raise InputError(f"`{name}` already means something in a spec", "choose another name")


def _is_unreserved(name: str) -> bool:
    """Whether a spec can `use` a plugin of this name, tested by loading the example's site beside one."""
    site = _fill_template("example.bss", name).partition("tariff network_fee")[0]
    kind = f"kind a_preset: {name}.a_kind {{}}"
    try:
        faults = DiagnosticLog()
        parse(Source.of(Path("example.bss"), kind), faults)
        faults.raise_any()
        load("example.bss", text=site, plugins=[Plugin(name)])
    except InputError:
        return False
    return name != "network_fee"
