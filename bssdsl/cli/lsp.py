"""`bssdsl lsp`: runs the language server on stdin and stdout."""

import argparse
from importlib.util import find_spec

from bssdsl.cli.options import add_plugin_flag
from bssdsl.errors import InputError, install_hint


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plugin_flag(parser)
    parser.add_argument("--stdio", action="store_true", help="the only mode; some editors pass it")


def run(args: argparse.Namespace) -> int:
    if find_spec("pygls") is None:
        raise InputError("the language server needs the `lsp` extra", install_hint("lsp"))
    from bssdsl.editor.server import serve

    serve(args.plugin)
    return 0
