import functools

import pytest

from bssdsl.solver.backends.base import Request
from bssdsl.solver.backends.gamspy import GamspyBackend
from bssdsl.solver.backends.gamspy.backend import LicenceError
from tests.solver.backends.gams_stand_in import StandIns
from tests.solver.backends.programs import knapsack


@pytest.fixture
def stand_ins(monkeypatch):
    """GAMSPy talks to a stand-in for the GAMS process."""
    return StandIns(monkeypatch)


@functools.cache
def _licence_fault():
    try:
        GamspyBackend().solve(knapsack().finish(), Request())
    except LicenceError as error:
        return error.message
    return None


@pytest.fixture
def licence_fault():
    """Why the real GAMS will not run, or None. Any other failure of it fails the test."""
    pytest.importorskip("gamspy")
    return _licence_fault()


@pytest.fixture(params=["highs", "gamspy", "gamspy with a stand-in"])
def backend_name(request):
    if request.param == "gamspy" and (fault := request.getfixturevalue("licence_fault")):
        pytest.skip(fault)
    if request.param.endswith("stand-in"):
        request.getfixturevalue("stand_ins")
    return request.param.split()[0]
