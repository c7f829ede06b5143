"""Other programs' readers, each giving the optimum of a file."""

import highspy
import pytest

from tests.solver.backends.gams_reader import Reader


def highs(path):
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("mip_rel_gap", 0.0)
    assert solver.readModel(str(path)) == highspy.HighsStatus.kOk
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getObjectiveValue()


def loaded_in_scip(path):
    solver = pytest.importorskip("pyscipopt").Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    return solver


def scip(path):
    solver = loaded_in_scip(path)
    solver.optimize()
    assert solver.getStatus() == "optimal"
    return solver.getObjVal()


def gams_reader(path):
    return Reader().run(path.read_text()).objective


READERS = [(".mps", highs), (".mps", scip), (".lp", highs), (".lp", scip), (".gms", gams_reader)]
