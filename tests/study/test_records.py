import pytest

from bssdsl.errors import SolveError
from bssdsl.study.html import sweep_chart
from bssdsl.study.records import StudyPoint, failed_point
from tests.study.cases import sweep_of


def test_a_failed_point_keeps_the_way_out():
    point = failed_point(SolveError("the licence has expired", "use `--backend highs`"))
    assert (point.status, point.reason) == ("failed", "the licence has expired: use `--backend highs`")


@pytest.mark.parametrize(
    ("key", "best"), [("npv", 2.0), ("payback", 1.0), ("investment", 1.0), ("battery_only.investment", 1.0)]
)
def test_the_point_that_ranks_first_is_the_darkest_on_the_map(tmp_path, key, best):
    points = [StudyPoint({"a": str(value), "b": "1"}, "optimal", {key: value}) for value in (1.0, 2.0)]
    assert max(points, key=lambda point: point.rank(key)).figures[key] == best
    sweep = sweep_of(tmp_path, points)
    [heat_map] = sweep_chart(sweep, points, sweep.grid.axes, key, key).figure["data"]
    assert heat_map["reversescale"] == (best == 1.0)
