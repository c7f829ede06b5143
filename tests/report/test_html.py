import base64
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import bssdsl
from bssdsl.core.schedule import Schedule
from bssdsl.report.html import result_html
from bssdsl.report.page import money, schedule_charts
from bssdsl.result import Expectation, InputFile
from bssdsl.study.html import sensitivity_html, sweep_html
from bssdsl.study.records import StudyPoint
from tests.helpers import battery, horizon, load_text, solve_text, spot
from tests.report.cases import CASH_FLOW, site, trader
from tests.study.cases import sweep_of, written

MARKUP = "</script><img src=x onerror=\"document.title='ran'\"><b>&amp;</b>%{x}{{7*7}}"
FLAGS = "disable-gpu disable-quic disable-background-networking disable-component-update disable-sync"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or pytest.skip("needs chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[f"--{flag}" for flag in FLAGS.split()])


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page from disk, and fails if it logs anything or asks for anything else."""

    @contextmanager
    def shown(html):
        file, complaints = tmp_path / "report.html", []
        file.write_text(html, encoding="utf-8")
        with browser.new_context(offline=True, timezone_id="America/Denver") as context:
            page = context.new_page()
            page.on("console", lambda message: complaints.append(message.text))
            page.on("pageerror", lambda error: complaints.append(error))
            page.on("request", lambda request: complaints.append(request.url))
            page.goto(file.as_uri(), timeout=120_000)
            page.wait_for_selector("body[data-drawn]", timeout=120_000)
            yield page
        assert complaints == [file.as_uri()]

    return shown


def unpacked(text):
    return np.frombuffer(base64.b64decode(text), "<f4")


def test_the_page_draws_every_chart_zooms_and_prints(show):
    result = solve_text(site(dispatch="frontier = 4"))
    with show(result_html(result)) as page:
        assert page.inner_text("h1").startswith("On synthetic data, the project")
        assert page.locator("figure").count() == page.locator("figure .cartesianlayer").count() == 7
        chart = page.locator("figure:has(.controls) .chart")

        def view():
            return chart.evaluate("chart => chart.layout.xaxis.range")

        page.get_by_role("button", name="Whole horizon").click()
        assert view() == ["2024-03-25 00:00:00", "2024-04-15 00:00:00"]
        page.fill("input", "2024-03-30")
        assert view() == ["2024-03-30 00:00:00", "2024-04-06 00:00:00"]
        prices = chart.evaluate(
            "({data: [line]}) => Object.fromEntries(line.x.map((x, i) => [x, line.y[i]]))"
        )
        assert "2024-03-31 02:00:00" not in prices
        price = result.scenario.blocks[3].price[7 * 24 - 1 + 12]
        assert prices["2024-04-01 12:00:00"] == pytest.approx(1000 * price, rel=1e-6)
        area = chart.locator(".nsewdrag").first
        area.drag_to(
            area, source_position={"x": 300, "y": 50}, target_position={"x": 400, "y": 52}, force=True
        )
        assert "2024-04-01" < view()[0] < view()[1] < "2024-04-03"
        assert page.pdf().startswith(b"%PDF")


def test_markup_in_any_text_of_a_result_stays_text(show):
    result = solve_text(trader() + f"# {MARKUP}")
    result.spec_path, result.notes = Path("<i>site.bss"), [MARKUP, f"See `{MARKUP}`."]
    result.params, result.details = {"p": MARKUP}, {MARKUP: {"key": MARKUP}}
    result.inputs = [InputFile(path=MARKUP, sha256="0")]
    result.expectations = [Expectation(text=MARKUP, passed=False)]
    result.streams[MARKUP] = result.streams["market"]
    with show(result_html(result)) as page:
        assert page.title() == "<i>site.bss: Battery valuation"
        assert page.locator("main img, main b, main i").count() == 0
        assert page.inner_text(".notes code") == MARKUP
        assert page.inner_text("pre").endswith(MARKUP)
        assert MARKUP in page.locator(".legendtext").all_text_contents()


def test_a_sweep_outlines_its_best_point_and_lists_its_failures(show, tmp_path):
    irrs = {("1 h", "a"): 0.01, ("1 h", MARKUP): 0.02, ("2 h", "a"): 0.09, ("2 h", MARKUP): None}
    points = [
        StudyPoint({"length": length, "file": file}, "optimal", {"irr_capped": irr})
        if irr
        else StudyPoint({"length": length, "file": file}, "invalid", reason="no data")
        for (length, file), irr in irrs.items()
    ]
    with show(sweep_html(sweep_of(tmp_path, points), points)) as page:
        assert page.inner_text("h1") == "IRR′ is best at length = 2 h, file = a: 9.00 %."
        outline = page.locator(".shapelayer path").bounding_box()
        cell = page.locator(".heatmap-label text", has_text="9.00 %").bounding_box()
        assert 0 < cell["x"] - outline["x"] < outline["width"]
        assert 0 < cell["y"] - outline["y"] < outline["height"]
        assert MARKUP in page.locator(".xtick text").all_text_contents()
        assert "no data" in page.inner_text("main")


def test_a_tornado_puts_the_widest_swing_on_top(show, tmp_path):
    # The return is 1.2 × wide / (2 - small) - 1. A negative capex is refused, so one end of `small` has none.
    text = "param small = 1\nparam wide = 1\n" + trader(capex="328_500 EUR * (2 - small) / wide")
    ranges = {"small": ("2 - 1.2 / 1.19", "3"), "wide": ("1.1 / 1.2", "1.3 / 1.2")}
    found = bssdsl.sensitivity(written(tmp_path, text), vary=ranges)
    found.swings[0].high.params["wide"] = MARKUP
    with show(sensitivity_html(found)) as page:
        assert page.inner_text("h1") == "IRR′ is 20.00 % in the base case, and depends most on wide."
        wide, small = (
            page.locator(".ytick", has_text=name).bounding_box()["y"] for name in ("wide", "small")
        )
        assert wide < small
        assert page.locator(".chart").evaluate("chart => chart.data[0].x") == pytest.approx([-0.1, -0.01])
        assert f"{MARKUP}: 30.00 %" in page.locator(".bartext").all_text_contents()


@pytest.mark.parametrize("batteries", [1, 12])
def test_a_year_of_quarter_hours_stays_under_8_mb(batteries):
    def spec(end):
        more = (battery(f"b{n}", existing="true") for n in range(1, batteries))
        text = site("2024-01-01", end, "15 min").replace("cycles", "battery = bess; cycles")
        return text.replace("direction", "battery = bess; direction") + "".join(more)

    result, year = solve_text(spec("2024-01-01T04:00")), load_text(spec("2025-01-01")).scenario
    noise = np.random.default_rng(1).normal(size=year.time.steps)
    result.scenario, result.plan = year, Schedule(year, dict.fromkeys(result.plan.columns, noise))
    result.income = result.baseline_income = dict.fromkeys(result.streams, noise)
    html = result_html(result)
    assert len(html.encode()) < 8_000_000
    assert ("Each point is the mean of" in html) == (batteries > 1)


def test_the_map_puts_each_hour_s_mean_in_its_own_cell():
    result = solve_text(horizon(4, 30, "2024-01-01T23:00") + battery(energy="0.5 MWh") + spot([0, 5, 6, 9]))
    (trace,) = schedule_charts.heat_map(result).figure["data"]
    cells = unpacked(trace["z"]["bdata"]).reshape(24, 2)
    assert trace["x"] == ["2024-01-01", "2024-01-02"]
    assert (cells[23, 0], cells[0, 1], np.isnan(cells).sum()) == (-500, 500, 46)


def test_merged_steps_are_means_on_the_local_clock(monkeypatch):
    monkeypatch.setattr(schedule_charts, "MOST_VALUES", 6)
    steps = schedule_charts.schedule(solve_text(horizon(3) + battery() + spot([10, 20, 90]))).figure["steps"]
    assert unpacked(steps["values"][0]).tolist() == [15, 90]
    assert steps["clocks"] == {"0": 1_704_067_200, "2": 1_704_067_200 + 3 * 3600}


def test_the_last_year_of_a_life_has_its_share_of_the_cash_flow():
    result = solve_text(trader(calendar="1.5 years"))
    investment, bars, _ = money.by_year(result).figure["data"]
    assert investment["y"] + bars["y"] == pytest.approx([-328_500, CASH_FLOW, CASH_FLOW / 2])
    assert money.health(result).figure["data"][0]["y"] == pytest.approx([1, 0.9, 0.85])
