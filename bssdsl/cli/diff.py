"""`bssdsl diff`: shows what changed between two results, and fails if that exceeds a tolerance."""

import argparse
import re
from pathlib import Path

from bssdsl.cli.messages import on_github
from bssdsl.errors import InputError
from bssdsl.report.console import console
from bssdsl.report.diff import changes, changes_table, read_result
from bssdsl.report.github import append_summary, markdown_table
from bssdsl.report.terminal import print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", type=Path, metavar="OLD.json")
    parser.add_argument("new", type=Path, metavar="NEW.json")
    parser.add_argument(
        "--tolerance",
        default="0.1%",
        metavar="PERCENT",
        help="exit with 1 if a figure moves by more than this share of its old value (default: 0.1%%)",
    )
    parser.add_argument(
        "--only", action="append", default=[], metavar="KEY", help="compare just this key, such as npv"
    )


def run(args: argparse.Namespace) -> int:
    tolerance = _parse_tolerance(args.tolerance)
    found = changes(read_result(args.old), read_result(args.new), args.only)
    past = sum(change.exceeds(tolerance) for change in found)
    limit = f"the tolerance of {100 * tolerance:g} %"
    if past:
        outcome = f"{past} of {len(found)} changes {'is' if past == 1 else 'are'} past {limit} (marked !)."
    else:
        outcome = f"No figure moved past {limit}." if found else "Nothing moved."
    table = changes_table(found, tolerance)
    print(outcome)
    print_table(console(), table)
    if on_github():
        append_summary([outcome, markdown_table(table)] if found else [outcome])
    return 1 if past else 0


def _parse_tolerance(text: str) -> float:
    """Parse a percentage. The `%` is required, because a bare 0.5 could mean 0.5 % or 50 %."""
    match = re.fullmatch(r"\s*(?:0|(\d+\.?\d*|\.\d+)\s*%)\s*", text)
    if not match:
        raise InputError(f"`--tolerance {text}` is not a percentage", "write it like --tolerance 0.5%")
    return float(match[1] or 0) / 100
