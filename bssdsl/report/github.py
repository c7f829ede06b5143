"""GitHub Actions: annotations on the lines at fault, and a summary on the run's page."""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from bssdsl.errors import BssError, InputError
from bssdsl.report.cells import printable
from bssdsl.report.runs import SpecRun
from bssdsl.report.tables import ReportTable, expectations, overview, returns, streams
from bssdsl.report.verdict import verdict
from bssdsl.result import Result
from bssdsl.valuation.warnings import caveats

_PLACE = re.compile(r"┌─ (.+):(\d+):(\d+)$", re.MULTILINE)
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|#~&$!@:]")


def annotate_error(error: BssError) -> None:
    """One annotation for each fault in the message, on its line where it shows one."""
    for fault in re.split(r"\n+(?=error: )", str(error)):
        place = _PLACE.search(fault)
        file, line = (place[1], int(place[2])) if place else (None, None)
        _annotate("error", "bssdsl", fault.removeprefix("error: "), file, line)


def annotate_result(spec: Path, result: Result) -> None:
    for caveat in caveats(result):
        _annotate("notice", caveat.title, caveat.text, str(spec))
    for failed in (expectation for expectation in result.expectations if not expectation.passed):
        _annotate("error", f"expect {failed.text}", failed.message, failed.file or str(spec), failed.line)


def summarise(runs: Sequence[SpecRun]) -> None:
    blocks = [markdown_table(overview(runs))] if len(runs) > 1 else []
    append_summary([*blocks, *(block for run in runs for block in _blocks(run))])


def append_summary(blocks: Iterable[str]) -> None:
    """Other commands of the step share the file, so it is added to and not replaced."""
    if path := os.environ.get("GITHUB_STEP_SUMMARY"):
        try:
            with Path(path).open("a", encoding="utf-8") as summary:
                summary.write("\n\n".join(blocks) + "\n\n")
        except OSError as error:
            message = f"cannot write the step summary {path}: {error.strerror}"
            raise InputError(message, "to do without it, unset GITHUB_STEP_SUMMARY") from error


def markdown_table(table: ReportTable) -> str:
    rule = [":--" if column < table.text_columns else "--:" for column in range(len(table.headings))]
    rows = [map(_escaped, table.headings), rule, *(map(_escaped, row) for row in table.rows)]
    return f"**{_escaped(table.title)}**\n\n" + "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _blocks(run: SpecRun) -> Iterator[str]:
    yield f"## {_escaped(run.spec.as_posix())}: {run.outcome}"
    if run.error:
        yield "\n".join(f"    {line}" for line in printable(run.error).splitlines())
    if result := run.result:
        found = verdict(result)
        yield f"**{_escaped(found.headline)}** {_escaped(found.detail)}"
        yield from (f"> **{_escaped(each.title)}.** {_escaped(each.text)}" for each in caveats(result))
        tables = expectations(result), streams(result), returns(result)
        yield from (markdown_table(table) for table in tables if table.rows)


def _escaped(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", " ".join(printable(text).splitlines()))


def _annotate(level: str, title: str, text: str, file: str | None, line: int | None = None) -> None:
    """On stderr, which the runner reads too, so that `--json -` stays JSON."""
    properties = {"file": file and _in_workspace(file), "line": line, "title": title}
    listed = ",".join(
        f"{key}={_quoted(value).replace(':', '%3A').replace(',', '%2C')}"
        for key, value in properties.items()
        if value
    )
    print(f"::{level} {listed}::{_quoted(text)}", file=sys.stderr)


def _quoted(value: object) -> str:
    return printable(value).replace("%", "%25").replace("\n", "%0A")


def _in_workspace(file: str) -> str:
    """GitHub finds a file by its path from the repository's root, whatever the step's folder."""
    path, root = Path(file).resolve(), Path(os.environ.get("GITHUB_WORKSPACE", ".")).resolve()
    return (path.relative_to(root) if path.is_relative_to(root) else Path(file)).as_posix()
