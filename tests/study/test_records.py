import pytest

from bssdsl.errors import SolveError
from bssdsl.report.studies import SweepChartPoint, sweep_chart
from bssdsl.study.records import StudyPoint, failed_point


def test_a_failed_point_keeps_the_way_out():
    point = failed_point(SolveError("the licence has expired", "use `--backend highs`"))
    assert (point.status, point.reason) == ("failed", "the licence has expired: use `--backend highs`")


@pytest.mark.parametrize(
    ("key", "best"), [("npv", 2.0), ("payback", 1.0), ("investment", 1.0), ("battery_only.investment", 1.0)]
)
def test_the_point_that_ranks_first_is_the_darkest_on_the_map(key, best):
    points = [StudyPoint({}, "optimal", {key: value}) for value in (1.0, 2.0)]
    assert max(points, key=lambda point: point.rank(key)).figures[key] == best
    shown = [SweepChartPoint({"a": str(point.figures[key]), "b": "1"}, point.figures) for point in points]
    [heat_map] = sweep_chart(shown, ["a", "b"], key, None, "EUR", key).figure["data"]
    assert heat_map["reversescale"] == (best == 1.0)
