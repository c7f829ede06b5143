"""Reports to GitHub Actions: annotations on the lines at fault, and a summary on the run's page."""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from bssdsl.errors import BssError, InputError
from bssdsl.report.escaping import printable
from bssdsl.report.runs import SpecRun
from bssdsl.report.tables import ReportTable, expectations, overview, returns, streams
from bssdsl.report.verdict import verdict
from bssdsl.result import Result
from bssdsl.valuation.warnings import caveats

_LOCATION = re.compile(r"┌─ (.+):(\d+):(\d+)$", re.MULTILINE)
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|#~&$!@:]")


def annotate_error(error: BssError) -> None:
    """Emit an annotation for each fault in the error's message, on its line if the message shows one."""
    for fault in re.split(r"\n+(?=error: )", str(error)):
        place = _LOCATION.search(fault)
        file, line = (place[1], int(place[2])) if place else (None, None)
        _annotate("error", "bssdsl", fault.removeprefix("error: "), file, line)


def annotate_result(spec: Path, result: Result) -> None:
    """Emit a notice for each warning, and an error for each failed `expect`."""
    for caveat in caveats(result):
        _annotate("notice", caveat.title, caveat.text, str(spec))
    for failed in (expectation for expectation in result.expectations if not expectation.passed):
        _annotate("error", f"expect {failed.text}", failed.message, failed.file or str(spec), failed.line)


def summarise(runs: Sequence[SpecRun]) -> None:
    """Add each spec's verdict and tables to the step summary, after an overview if there are several."""
    blocks = [markdown_table(overview(runs))] if len(runs) > 1 else []
    append_summary([*blocks, *(block for run in runs for block in _summary_blocks(run))])


def append_summary(blocks: Iterable[str]) -> None:
    """Append Markdown blocks to the step summary, a file that the step's other commands share."""
    if path := os.environ.get("GITHUB_STEP_SUMMARY"):
        try:
            with Path(path).open("a", encoding="utf-8") as summary:
                summary.write("\n\n".join(blocks) + "\n\n")
        except OSError as error:
            message = f"cannot write the step summary {path}: {error.strerror}"
            raise InputError(message, "to do without it, unset GITHUB_STEP_SUMMARY") from error


def markdown_table(table: ReportTable) -> str:
    alignment = [":--" if column < table.text_columns else "--:" for column in range(len(table.headings))]
    rows = [map(_escaped, table.headings), alignment, *(map(_escaped, row) for row in table.rows)]
    return f"**{_escaped(table.title)}**\n\n" + "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _summary_blocks(run: SpecRun) -> Iterator[str]:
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
    """Escape text for one line of Markdown."""
    return _MARKDOWN.sub(r"\\\g<0>", " ".join(printable(text).splitlines()))


def _annotate(level: str, title: str, text: str, file: str | None, line: int | None = None) -> None:
    """Print a workflow command. It goes to stderr, which the runner reads too, so `--json -` stays JSON."""
    properties = {"file": file and _in_workspace(file), "line": line, "title": title}
    listed = ",".join(
        f"{key}={_command_escaped(value).replace(':', '%3A').replace(',', '%2C')}"
        for key, value in properties.items()
        if value
    )
    print(f"::{level} {listed}::{_command_escaped(text)}", file=sys.stderr)


def _command_escaped(value: object) -> str:
    return printable(value).replace("%", "%25").replace("\n", "%0A")


def _in_workspace(file: str) -> str:
    """Return the path from the repository's root, by which GitHub finds a file from any folder."""
    path, root = Path(file).resolve(), Path(os.environ.get("GITHUB_WORKSPACE", ".")).resolve()
    return (path.relative_to(root) if path.is_relative_to(root) else Path(file)).as_posix()
