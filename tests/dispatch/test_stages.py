"""Each way of running a horizon is a list of decision stages."""

from dataclasses import replace

import pytest

from bssdsl.dispatch import stages
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.pipeline import Dispatcher, can_cap_throughput, why_no_bound
from bssdsl.dispatch.stages import list_stages
from bssdsl.errors import InputError
from bssdsl.valuation.run import value
from tests.helpers import battery, horizon, load_text, spot

SITE = horizon(4) + battery() + spot([1, 2, 3, 4], "early", product="2 h") + spot([4, 3, 2, 1], "late")
ALL, ROLLING = range(4), "window = 2 h; lookahead = 1 h"
WINDOWS = [(range(3), range(2)), (range(2, 4), range(2, 4))]


def scenario(dispatch):
    return load_text(f"{SITE}dispatch {{ {dispatch} }}").scenario


@pytest.mark.parametrize(
    ("dispatch", "expected"),
    [
        ("", [(ALL, ALL, True, None)]),
        ("forecast = 1 h", [(ALL, ALL, False, None)]),
        (ROLLING, [(*window, True, None) for window in WINDOWS]),
        ("trading = sequential", [(ALL, ALL, True, 0), (ALL, ALL, True, 1)]),
        (
            f"{ROLLING}; forecast = 1 h; trading = sequential",
            [(*window, False, market) for market in (0, 1) for window in WINDOWS],
        ),
    ],
)
def test_each_stage_says_what_it_sees_and_commits(dispatch, expected):
    listed = list_stages(scenario(dispatch))
    assert [(s.visible_steps, s.committed_steps, s.sees_true_prices, s.market) for s in listed] == expected


@pytest.mark.parametrize(
    ("dispatch", "has_bound", "can_cap"),
    [
        ("", True, True),
        ("forecast = 1 h", False, True),
        ("trading = sequential", False, True),
        (ROLLING, False, False),
    ],
)
def test_only_a_stage_that_sees_everything_has_a_bound(dispatch, has_bound, can_cap):
    assert (why_no_bound(scenario(dispatch)) is None) == has_bound
    assert can_cap_throughput(scenario(dispatch)) == can_cap


def test_a_new_trading_mode_needs_only_the_stages_module(monkeypatch):
    class InHalves(stages.DispatchMode):
        def applies(self, scenario):
            return scenario.dispatch.trading == "halves"

        def split(self, stage, scenario):
            for half in (range(2), range(2, 4)):
                yield replace(stage, visible_steps=half, committed_steps=half, is_window=True)

    class Settings(stages.DispatchBlock, kind="dispatch"):
        trading: str = "halves"

        def with_whole_horizon(self):
            return self.changed(trading="backed") if self.trading == "halves" else self

    monkeypatch.setattr(stages, "MODES", (*stages.MODES, InHalves()))
    text = horizon(4) + battery() + spot([10, 20, 30, 50]) + spot([10, 20, 30, 50], "twin")
    halved = replace(load_text(text).scenario, dispatch=Settings())
    result = value(halved, SolveOptions())
    assert (result.net, result.foresight.perfect_gain, result.bound) == (
        pytest.approx(30),
        pytest.approx(40),
        None,
    )
    with pytest.raises(InputError, match="window by window"):
        Dispatcher(halved, SolveOptions()).solve(throughput_cap=0.0)
