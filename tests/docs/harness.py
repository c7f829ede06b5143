"""Runs the examples on a page of the manual, in order, in the current folder.

A fence with `title="name"` is written to that file. A `bss` block with a `time` block must check and its
`expect`s pass, unless a command on the page runs it with `--plugin` or expects it to fail; any other must
parse. `python` runs. In `console`, each `$ bssdsl …` line must exit with 0, or with N if it ends in
`# exits N`, and print the lines under it. Other fences and commands are only shown.
"""

import io
import math
import os
import re
import shlex
import textwrap
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from bssdsl.api import solve
from bssdsl.cli.main import main
from bssdsl.language.diagnostics import DiagnosticLog
from bssdsl.language.parser import parse
from bssdsl.language.source import Source

_FENCE = re.compile(r"^( *)(`{3,})(\w*)([^\n`]*)\n(.*?)^\1\2 *$", re.MULTILINE | re.DOTALL)
_WORD = re.compile(r"-?\d[\d,]*(?:\.\d+)?|[^\W\d_]+")
# Another release of the solver may land elsewhere within the gap.
_TOLERANCE = 0.005


class Fence(NamedTuple):
    language: str
    title: str | None
    text: str
    line: int


def fences(page):
    for match in _FENCE.finditer(page):
        title = re.search(r'title="([^"]+)"', match[4])
        line = page.count("\n", 0, match.start()) + 1
        yield Fence(match[3], title and title[1], textwrap.dedent(match[5]), line)


def run_page(page, name):
    names = {"__name__": "__main__"}
    for fence in fences(page):
        try:
            if fence.title:
                Path(fence.title).parent.mkdir(parents=True, exist_ok=True)
                Path(fence.title).write_text(fence.text, encoding="utf-8")
            if fence.language == "bss":
                _run_spec(fence, page)
            elif fence.language == "console":
                _run_commands(fence.text)
            elif fence.language == "python" and not fence.title:
                exec(compile("\n" * fence.line + fence.text, name, "exec"), names)
        except Exception as error:
            error.add_note(f"in the example at {name}:{fence.line}")
            raise


def _run_spec(fence, page):
    path = Path(fence.title or "example.bss")
    if re.search(rf"^ *\$ bssdsl (?=.*{re.escape(path.as_posix())}).*(--plugin|# exits)", page, re.MULTILINE):
        return
    if not re.search(r"^time\s*\{", fence.text, re.MULTILINE):
        faults = DiagnosticLog()
        parse(Source.of(path, fence.text), faults)
        faults.raise_any()
        return
    path.write_text(fence.text, encoding="utf-8")
    _run_command(f"bssdsl check {shlex.quote(path.as_posix())}", "")
    if re.search(r"^expect\b", fence.text, re.MULTILINE):
        failed = [expectation for expectation in solve(path).expectations if not expectation.passed]
        assert not failed, failed


def _run_commands(text):
    for command in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        line, _, shown = command.partition("\n")
        if line.startswith("cd "):
            os.chdir(shlex.split(line, comments=True)[1])
        elif line.startswith("bssdsl"):
            _run_command(line, shown)


def _run_command(line, shown):
    code = re.search(r"# exits (\d+)", line)
    arguments = shlex.split(line, comments=True)[1:]
    assert not {"|", "&&", ";", "<", ">"} & set(arguments), f"no shell runs `{line}`; show it in an sh block"
    output = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    with redirect_stdout(output), redirect_stderr(output):
        status = main(arguments)
    printed = output.buffer.getvalue().decode()
    assert status == (int(code[1]) if code else 0), f"`{line}` exits with {status}:\n{printed}"
    missing = first_missing(shown, printed)
    assert missing is None, f"`{line}` does not print `{missing}`, but:\n{printed}"


def first_missing(shown, printed):
    """The first line shown that is not printed in its turn. Layout is ignored, and `...` skips anything."""
    words, at = _WORD.findall(printed), 0
    for part in re.split(r"\n|\.\.\.|…", shown):
        wanted = _WORD.findall(part)
        starts = range(at, len(words) - len(wanted) + 1)
        at = next((n for n in starts if all(map(_same, wanted, words[n : n + len(wanted)]))), None)
        if at is None:
            return part.strip()
        at += len(wanted)
    return None


def _same(shown, printed):
    if shown == printed or not (shown[-1].isdigit() and printed[-1].isdigit()):
        return shown == printed
    last_digit = 1.01 * 10.0 ** -len(shown.partition(".")[2]) if "." in shown else 0.0
    one, other = (float(number.replace(",", "")) for number in (shown, printed))
    return math.isclose(one, other, rel_tol=_TOLERANCE, abs_tol=last_digit)
