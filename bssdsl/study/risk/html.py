"""The HTML report of a risk analysis."""

from bssdsl.report import tables as result_tables
from bssdsl.report.html import result_frame
from bssdsl.report.numbers import figure, label, percent
from bssdsl.report.page import plot
from bssdsl.report.page.plot import Chart, axis, categories, chart
from bssdsl.report.page.render import KeyFigureCard, inputs_table, render
from bssdsl.study.risk import tables
from bssdsl.study.risk.result import RiskResult


def risk_html(found: RiskResult) -> str:
    key, result = found.key, tables.with_risk_expectations(found)
    frame = result_frame(result, found.warnings)
    cards = [
        KeyFigureCard(
            f"{name.upper()} {label(key)}", figure(key, found.statistic(name, key), result.currency), words
        )
        for name, words in (("p90", "the bad case"), ("p50", "the middle case"), ("p10", "the good case"))
    ]

    if found.probability_of_loss is not None:
        cards.append(
            KeyFigureCard("Probability of loss", percent(found.probability_of_loss, 1), "NPV below zero")
        )
    if found.probability_of_shortfall is not None:
        cards.append(
            KeyFigureCard(
                "Probability of shortfall", percent(found.probability_of_shortfall, 1), "DSCR below 1"
            )
        )
    shown = tables.quantiles, tables.sampling_errors, tables.probabilities, tables.drivers, tables.by_year
    return render(
        "study.html",
        **frame | {"notes": found.notes, "inputs": inputs_table(found.inputs.items())},
        kind="Risk",
        verdict=tables.risk_verdict(found),
        cards=cards,
        heading="What could happen",
        charts=[_distribution(found), _drivers(found)],
        tables=[*(make(found) for make in shown), result_tables.expectations(result)],
    )


def _distribution(found: RiskResult) -> Chart:
    bins = tables.bins(found)
    bars = {
        "type": "bar",
        "x": [plot.text(each.title).replace(" to ", " to<br>") for each in bins],
        "y": [each.share for each in bins],
        "text": [percent(each.share, 1) for each in bins],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "x+text",
        "marker": {"color": plot.SKY},
    }
    title, shares = tables.title_of(found.key, found), axis("Probability", tickformat=".0%")
    return chart(f"Distribution: {title}", "", [bars], xaxis=categories(title), yaxis=shares, bargap=0.05)


def _drivers(found: RiskResult) -> Chart:
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": [driver.share for driver in found.drivers],
        "y": [plot.text(driver.param) for driver in found.drivers],
        "text": [percent(driver.share, 0) for driver in found.drivers],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "y+text",
        "marker": {"color": plot.BLUE},
    }
    return chart(
        "What drives it",
        "The share of the variance in the draws' ranks that each param explains on its own.",
        [bars],
        100 + 40 * len(found.drivers),
        xaxis=axis(tickformat=".0%", range=[0, 1.05]),
        yaxis=categories(autorange="reversed"),
    )
