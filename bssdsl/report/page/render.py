"""Renders an HTML template as one self-contained page, with its scripts and styles inside it."""

import base64
import hashlib
import re
from collections.abc import Iterable
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from bssdsl.errors import InputError
from bssdsl.report.escaping import printable
from bssdsl.report.tables import ReportTable

_HERE = Path(__file__).parent


class KeyFigureCard(NamedTuple):
    """A key figure under the verdict."""

    title: str
    value: str
    remark: str = ""


def render(template: str, **content: Any) -> str:
    """Fill a template with `content`.

    Every value is escaped, and the page's content security policy lets no other script run and nothing load.
    """
    scripts = [path.read_text(encoding="utf-8") for path in (_plotly_js(), _HERE / "charts.js")]
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    environment = Environment(
        loader=FileSystemLoader(_HERE),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    environment.filters["prose"] = _prose
    return environment.get_template(template).render(
        content,
        scripts=map(Markup, scripts),
        allowed=Markup(" ".join(f"'sha256-{digest}'" for digest in digests)),
        version=version("bssdsl"),
    )


def inputs_table(inputs: Iterable[tuple[object, str]]) -> ReportTable:
    """Tabulate the input files, given as pairs of a path and its SHA-256."""
    return ReportTable(
        "Files read", ["File", "SHA-256"], [[str(path), sha] for path, sha in inputs], text_columns=2
    )


def _prose(text: str) -> Markup:
    """Escape a sentence, and set what is in backticks as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(printable(text)))))


def _plotly_js() -> Path:
    """Find plotly.js without importing plotly, which is slow and of which only this file is needed."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise InputError("an HTML report needs plotly, which is not installed", "run `pip install plotly`")
    return Path(package.origin).parent / "package_data" / "plotly.min.js"
