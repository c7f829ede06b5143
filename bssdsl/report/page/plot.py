"""Building blocks for charts, as plain data for plotly.js."""

import base64
import html
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bssdsl.report.escaping import printable

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PURPLE, SKY, RED = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"
INK, GREY, GRID_LINE = "#1c2733", "#9aa5b1", "#e4e8ec"
COLOURS = BLUE, ORANGE, GREEN, PURPLE, SKY, RED, INK, GREY
DIVERGING = [[0, RED], [0.25, "#f3c05a"], [0.5, "#f7f7f7"], [0.75, SKY], [1, "#005a8e"]]
SEQUENTIAL = [[0, "#f7fafc"], [1, "#3f9fd8"]]  # light enough throughout for dark figures
FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif"

Data = dict[str, Any]


class Chart(NamedTuple):
    """A chart's title and caption, and its plotly figure."""

    title: str
    caption: str
    figure: Data


def chart(title: str, caption: str, traces: list[Data], height: int = 320, **layout: Any) -> Chart:
    """Build a chart in the report's style. `layout` adds to plotly's layout, or overrides it."""
    common = {
        "height": height,
        "font": {"family": FONT, "size": 12, "color": INK},
        "margin": {"l": 10, "r": 14, "t": 28, "b": 10},
        "legend": legend(1) | {"traceorder": "normal"},
        "showlegend": sum(trace.get("showlegend", "name" in trace) for trace in traces) > 1,
        "hoverlabel": {"namelength": -1},
    }
    return Chart(title, caption, {"data": traces, "layout": common | layout})


def legend(top: float) -> Data:
    """Return a legend that lies along a panel's upper edge, which is at the share `top` of the height."""
    return {"orientation": "h", "x": 0, "y": top, "yanchor": "bottom"}


def axis(title: str = "", **settings: Any) -> Data:
    """Return an axis in the report's style."""
    common = {"gridcolor": GRID_LINE, "zerolinecolor": GREY, "automargin": True, "fixedrange": True}
    common["ticklabelstandoff"] = 4
    return common | {"title": {"text": text(title), "standoff": 8, "font": {"size": 12}}} | settings


def categories(title: str = "", **settings: Any) -> Data:
    """Return an axis of categories."""
    return axis(title, type="category", showgrid=False, **settings)


def amounts(title: str | None, **settings: Any) -> Data:
    """Return an axis of amounts, such as money."""
    return axis(title or "", hoverformat=",.2f", exponentformat="B", **settings)


def colour(position: int) -> str:
    """Return the colour for the series at this position."""
    return COLOURS[position % len(COLOURS)]


def text(words: object) -> str:
    """Escape a label, because plotly reads HTML tags and entities in it."""
    return html.escape(printable(words), quote=False)


def packed(values: ArrayLike) -> str:
    """Encode values as 32-bit floats in base64, which takes a third of the space of their digits."""
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()
