"""The charts of the schedule: its time series, and a heat map by day and hour."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.core.block import Asset, Stream
from bssdsl.core.fields import Series
from bssdsl.report.assumptions import in_customary_unit
from bssdsl.report.page import plot
from bssdsl.report.page.plot import Chart, Data, axis, chart
from bssdsl.result import Result
from bssdsl.series.zones import DAY, WEEK

# With plotly.js beside them, this many values keep the page under 8 MB.
MOST_VALUES = 500_000
_PANEL_HEIGHT, _PANEL_GAP = 126, 40
# Thin lines are hard to tell apart by colour alone: from a panel's third on, they are broken too.
_DASHES = "solid", "solid", "4px,2px", "1px,2px", "7px,2px,1px,2px"


class _ChartLine(NamedTuple):
    """One line of the schedule chart. Lines with the same `panel` title share a y axis."""

    panel: str
    name: str
    values: Series
    filled: bool = False
    # Whether the values are levels at the end of each step, rather than means over it.
    level: bool = False


def schedule(result: Result) -> Chart:
    """Chart prices, power flows and the state of charge in stacked panels.

    The traces are left empty. The values go in the figure's `steps`, from which `charts.js` fills in the part
    that is in view. On a long horizon, consecutive steps are averaged.
    """
    time = result.plan.time
    lines = [*_price_lines(result), *_site_lines(result), *_battery_lines(result), *_market_lines(result)]
    merged = math.ceil(time.steps / max(1, MOST_VALUES // len(lines)))
    firsts = np.arange(0, time.steps, merged)
    counts = np.diff(firsts, append=time.steps)
    panels = list(dict.fromkeys(line.panel for line in lines))
    traces = [_trace(line, panels, [other.panel for other in lines[:n]]) for n, line in enumerate(lines)]
    caption = "Times are on the local clock."
    if result.years:
        caption = f"In year 1. {caption}"
    if merged > 1:
        caption += f" Each point is the mean of {merged} steps; the schedule file has every step."
    height = len(panels) * (_PANEL_HEIGHT + _PANEL_GAP) + 44
    made = chart("Schedule", caption, traces, height, **_panel_layout(panels))
    clocks = time.local_edges[np.append(firsts, time.steps)]
    jumps = np.flatnonzero(np.diff(clocks, prepend=clocks[0] - 1 - time.step * merged) != time.step * merged)
    made.figure["steps"] = {
        "seconds": time.step * merged,
        "count": len(firsts),
        "clocks": dict(zip(map(str, jumps), clocks[jumps].tolist(), strict=True)),
        "values": [plot.packed(np.add.reduceat(line.values, firsts) / counts) for line in lines],
        "levels": [line.level for line in lines],
        "opening": _typical_week(result),
    }
    return made


def heat_map(result: Result) -> Chart:
    """Chart the batteries' hourly mean power by day and hour, or the grid's if there is no battery."""
    time, columns = result.plan.time, result.plan.columns
    if batteries := result.scenario.all(Battery):
        title, caption = "Battery power", "Blue discharges and orange charges."
        power = np.sum([_net_discharge(result, battery) for battery in batteries], axis=0)
    else:
        title, caption = "Grid power", "Blue exports and orange imports."
        power = columns["grid.export"] - columns["grid.import"]
    parts = math.ceil(time.step / 3600)  # a long step covers several hours
    hours = (time.local_edges[:-1, None] + np.arange(parts) * time.step // parts).ravel() // 3600
    first_day, days = hours.min() // 24, hours.max() // 24 - hours.min() // 24 + 1
    cells = hours - 24 * first_day
    sums, counts = (np.bincount(cells, weights, 24 * days) for weights in (np.repeat(power, parts), None))
    means = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
    max_power = float(np.nanmax(np.abs(means))) or 1.0
    axis_type, day = ("date", "%{x|%a %d %b %Y}") if days > 14 else ("category", "%{x}")
    trace = {
        "type": "heatmap",
        "z": {"dtype": "f4", "bdata": plot.packed(means.reshape(days, 24).T), "shape": f"24,{days}"},
        "x": np.datetime_as_string((first_day + np.arange(days)).astype("datetime64[D]")).tolist(),
        "colorscale": plot.DIVERGING,
        "zmin": -max_power,
        "zmax": max_power,
        "colorbar": {"title": {"text": "kW"}, "thickness": 12, "outlinewidth": 0},
        "hoverongaps": False,
        "hovertemplate": day + ", %{y}:00<br>%{z:,.1f} kW<extra></extra>",
    }
    plain: Data = {"showgrid": False, "zeroline": False}
    xaxis = axis(type=axis_type, fixedrange=False, **plain)
    yaxis = axis("Hour of the day", dtick=6, autorange="reversed", **plain)
    return chart(f"{title} by day and hour", f"Hourly means. {caption}", [trace], xaxis=xaxis, yaxis=yaxis)


def _price_lines(result: Result) -> Iterator[_ChartLine]:
    """Yield the prices that vary over time, with a panel for each unit."""
    for stream in result.plan.scenario.all(Stream):
        values, unit = in_customary_unit(stream, "price", result.currency) or (np.zeros(1), "")
        if values.shape == (result.plan.time.steps,) and np.ptp(values):
            yield _ChartLine(f"Price, {unit}", stream.name, values)


def _site_lines(result: Result) -> Iterator[_ChartLine]:
    columns = result.plan.columns
    own = [
        _ChartLine("Site, kW", f"{asset.name} {word}", columns[f"{asset.name}.{label}"])
        for asset in result.scenario.all(Asset)
        for label, word in (("power", "load"), ("output", "output"))
        if f"{asset.name}.{label}" in columns
    ]
    if own or len(result.scenario.all(Battery)) != 1:  # else the grid only mirrors the battery
        yield _ChartLine("Site, kW", "grid import (export below 0)", -result.plan.net_export, filled=True)
    yield from own


def _battery_lines(result: Result) -> Iterator[_ChartLine]:
    columns, batteries = result.plan.columns, result.scenario.all(Battery)
    for battery in batteries:
        name = f"{battery.name} discharge (charge below 0)"
        yield _ChartLine("Battery, kW", name, _net_discharge(result, battery), filled=len(batteries) == 1)
    for key, values in columns.items():
        name, _, label = key.rpartition(".")
        if label in ("up", "down") and values.any():
            yield _ChartLine("Battery, kW", f"{name} {label}", values if label == "up" else -values)
    for battery in batteries:
        share = 100 * columns[f"{battery.name}.stored"] / battery.energy
        yield _ChartLine(
            "State of charge, %", f"{battery.name} stored", share, len(batteries) == 1, level=True
        )


def _market_lines(result: Result) -> Iterator[_ChartLine]:
    positions = {key: values for key, values in result.plan.columns.items() if key.endswith(".position")}
    if len(positions) > 1:
        yield from (
            _ChartLine("Sold, kW", key.replace(".", " "), values) for key, values in positions.items()
        )


def _net_discharge(result: Result, battery: Battery) -> Series:
    power: Series = result.plan.of(battery, "discharge") - result.plan.of(battery, "charge")
    return power


def _trace(line: _ChartLine, panels: list[str], earlier: list[str]) -> Data:
    """Build a line's empty trace. `earlier` has the panel of each line before it, which sets its style."""
    position, panel = earlier.count(line.panel), _suffix(panels.index(line.panel))
    colour, dash = plot.colour(position), _DASHES[position % len(_DASHES)]
    return {
        "mode": "lines",
        "name": plot.text(line.name),
        "yaxis": f"y{panel}",
        "legend": f"legend{panel}",
        "line": {"color": colour, "dash": dash, "width": 1.3, "shape": "linear" if line.level else "hv"},
        "fill": "tozeroy" if line.filled else "none",
        "fillcolor": f"{colour}30",
    }


def _panel_layout(panels: list[str]) -> Data:
    total = len(panels) * (_PANEL_HEIGHT + _PANEL_GAP) - _PANEL_GAP
    layout: Data = {
        "showlegend": True,
        "hovermode": "x unified",
        "hoversubplots": "axis",
        "xaxis": axis(
            type="date", anchor=f"y{_suffix(len(panels) - 1)}", fixedrange=False, hoverformat="%a %d %b %H:%M"
        ),
    }
    layout["xaxis"]["tickformatstops"] = [
        {"dtickrange": [None, 500 * DAY], "value": "%H:%M\n%a %d %b %Y"},  # in milliseconds
        {"dtickrange": [500 * DAY, 1000 * WEEK], "value": "%a %d\n%b %Y"},
    ]
    for position, title in enumerate(panels):
        top = total - position * (_PANEL_HEIGHT + _PANEL_GAP)
        domain = [(top - _PANEL_HEIGHT) / total, top / total]
        layout[f"yaxis{_suffix(position)}"] = axis(title, domain=domain, hoverformat=",.5~r")
        layout[f"legend{_suffix(position)}"] = plot.legend(domain[1])
    return layout


def _suffix(position: int) -> str:
    """Return the suffix of an axis or legend. Plotly gives the first none, and numbers the rest from 2."""
    return str(position + 1) if position else ""


def _typical_week(result: Result) -> list[int]:
    """Return the local start and end of the week with the median gain over the baseline.

    The chart opens on this week, so that the first view does not flatter the project.
    """
    time = result.plan.time
    weeks = time.split(WEEK / 3600)
    whole = np.flatnonzero(weeks.covered > 1 - 1e-9)
    if len(whole) < 2:
        return [int(time.local_edges[0]), int(time.local_edges[-1])]
    gain = np.zeros(time.steps)
    for name in result.streams:
        gain += result.income.get(name, 0.0) - result.baseline_income.get(name, 0.0)
    week = whole[np.argsort(weeks.sum(gain)[whole], kind="stable")[len(whole) // 2]]
    return [int(time.local_edges[weeks.first[week]]), int(time.local_edges[weeks.last[week] + 1])]
