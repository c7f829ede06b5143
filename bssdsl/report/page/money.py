"""The charts of money: by stream, by month, by year, and along the frontier."""

from datetime import datetime

import numpy as np

from bssdsl.report.numbers import percent
from bssdsl.report.page import plot
from bssdsl.report.page.plot import Chart, Data, amounts, axis, categories, chart
from bssdsl.report.periods import months
from bssdsl.report.tables import frontier_points, horizon_span
from bssdsl.result import Result
from bssdsl.valuation.warnings import hurdle

# From the third stream on, a hatching tells them apart where colour does not, as in grey print.
_HATCHINGS = "", "", "/", ".", "\\", "x", "-"


def by_stream(result: Result) -> Chart | None:
    if not result.streams:
        return None
    names = [plot.text(name) for name in result.streams]
    cases: list[tuple[str, str, list[float | None]]] = [
        ("Without project", plot.GREY, [stream.baseline for stream in result.streams.values()]),
        ("With project", plot.BLUE, [stream.value for stream in result.streams.values()]),
    ]
    traces = [
        {"type": "bar", "name": name, "x": names, "y": values, "marker": {"color": colour}}
        for name, colour, values in cases
        if None not in values and (any(values) or colour == plot.BLUE)
    ]
    caption = f"{horizon_span(result).capitalize()}. Costs are below zero."
    gap = 0.6 if len(names) * len(traces) == 1 else 0.2  # a lone bar would fill the chart
    axes: Data = {"xaxis": categories(), "yaxis": amounts(result.currency)}
    return chart("Income by stream", caption, traces, bargap=gap, **axes)


def by_month(result: Result) -> Chart | None:
    if not result.streams:
        return None
    labels, income, baseline = months(result)
    form = "%b" if len(labels) <= 12 else "%b %Y"
    labels = [datetime.strptime(label, "%Y-%m").strftime(form) for label in labels]
    title, caption = "Income by month", "Costs are below zero."
    if baseline is not None and result.scenario.project:
        income = {name: values - baseline[name] for name, values in income.items()}
        title, caption = "Gain by month", "What the project adds to each stream, before opex."
    title += " of year 1" if result.years else ""
    traces: list[Data] = [
        {"type": "bar", "name": plot.text(name), "x": labels, "y": values.tolist(), "marker": _fill(position)}
        for position, (name, values) in enumerate(income.items())
    ]
    if len(traces) > 1:
        marker = {"color": "white", "symbol": "diamond", "size": 7, "line": {"color": plot.INK, "width": 1.5}}
        net = np.sum(list(income.values()), axis=0).tolist()
        traces.append({"mode": "markers", "name": "Net", "x": labels, "y": net, "marker": marker})
    axes: Data = {"xaxis": categories(), "yaxis": amounts(result.currency)}
    return chart(title, caption, traces, barmode="relative", hovermode="x unified", **axes)


def by_year(result: Result) -> Chart | None:
    flows = [-result.investment, *result.statement.by_year()]
    if len(flows) == 1 or result.investment <= 0:
        return None
    years = list(range(len(flows)))
    traces: list[Data] = [
        {"type": "bar", "name": "Investment", "x": [0], "y": flows[:1], "marker": {"color": plot.ORANGE}},
        {"type": "bar", "name": "Cash flow", "x": years[1:], "y": flows[1:], "marker": {"color": plot.BLUE}},
        _line("Cumulative", years, np.cumsum(flows).tolist(), plot.INK),
    ]
    caption = "Undiscounted."
    if not result.years:
        caption += " Every year repeats the one that was modelled."
    if result.life is None or result.life > len(flows):
        caption += f" Only the first {len(flows) - 1} years are drawn."
    axes: Data = {"xaxis": axis("Year", showgrid=False, zeroline=False), "yaxis": amounts(result.currency)}
    return chart("Cash flow by year", caption, traces, barmode="relative", hovermode="x unified", **axes)


def health(result: Result) -> Chart | None:
    known = [year for year in result.years or [] if year.state_of_health is not None]
    if known:
        title, caption = "State of health", "The capacity left at each year's end."
        years, left = [float(year.year) for year in known], [year.state_of_health for year in known]
    elif result.cycle_life and result.life:
        title, caption = "Cycle life left", "At this rate of use."
        end = min(result.life, len(result.statement.by_year()) or result.life)
        years = sorted({*np.arange(0.0, min(end, 1000)).tolist(), end})
        left = [1 - year / result.cycle_life for year in years]
    else:
        return None
    axes: Data = {
        "xaxis": axis("Year", showgrid=False, zeroline=False, hoverformat=".3~f"),
        "yaxis": axis(range=[0, 1.04 * max([1.0, *filter(None, left)])], tickformat=".0%", hoverformat=".1%"),
    }
    return chart(title, caption, [_line(title, years, left, plot.GREEN)], hovermode="x unified", **axes)


def frontier(result: Result) -> Chart | None:
    points, _ = frontier_points(result)
    if result.own_point is None or all(point.irr is None for point in points):
        return None
    throughput = [point.throughput for point in points]
    star = {"symbol": "star", "size": 17, "color": plot.INK, "line": {"color": "white", "width": 1}}
    traces: list[Data] = [
        _line("IRR, until the cycles run out", throughput, [p.irr for p in points], plot.ORANGE, "dash"),
        _line("IRR′, over the life", throughput, [p.irr_capped for p in points], plot.BLUE),
        {
            "mode": "markers",
            "name": "This schedule",
            "x": [result.own_point.throughput] * 2,
            "y": [result.irr, result.irr_capped],
            "marker": star,
        },
    ]
    if (needed := hurdle(result.scenario)) is not None:
        level = _line(f"Needed: {percent(needed)}", [0, max(throughput)], [needed] * 2, plot.GREY, "dot")
        traces.append(level | {"mode": "lines"})
    caption = "Running harder earns more a year, and ends the battery sooner."
    yaxis = axis(tickformat=".1~%", hoverformat=".2%")
    xaxis = amounts("Throughput, kWh a year", zeroline=False)
    return chart("Return against use", caption, traces, 360, xaxis=xaxis, yaxis=yaxis)


def _line(name: str, x: object, y: object, colour: str, dash: str = "solid") -> Data:
    line = {"color": colour, "dash": dash, "width": 2}
    return {"mode": "lines+markers", "name": name, "x": x, "y": y, "line": line, "marker": {"size": 5}}


def _fill(position: int) -> Data:
    hatching = _HATCHINGS[position % len(_HATCHINGS)]
    return {
        "color": plot.colour(position),
        "pattern": {"shape": hatching, "fillmode": "overlay", "fgcolor": "white", "size": 6, "solidity": 0.2},
    }
