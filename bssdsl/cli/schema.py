"""`bssdsl schema`: prints the JSON Schema of a result."""

import argparse
import json

from bssdsl.report.data import result_schema


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add nothing: this command has no arguments."""


def run(args: argparse.Namespace) -> int:
    print(json.dumps(result_schema(), indent=2))
    return 0
