import numpy as np
import pytest

from sparseqp import Problem
from sparseqp.certify import Judge
from sparseqp.linalg.context import Context
from sparseqp.model import Point
from sparseqp.solver.audit import Audit
from sparseqp.solver.pipeline import matrices_of, model_of


@pytest.mark.parametrize(("violation", "dual_residual", "is_held"), [(0, 1e-7, True), (1e-7, 0, False)])
def test_a_correction_holds_active_limits_only_against_a_dual_residual(violation, dual_residual, is_held):
    problem = Problem(np.eye(2), [-2, -2], [[1, 1]], u=2, lb=0)  # the solution is x = (1, 1), y = 1
    x = np.full(2, 1.0 + violation)
    point = Point(x, np.array([1 - violation + dual_residual]), np.zeros(2))
    judge = Judge(problem, 1e-12, 1e-12)
    audit = Audit(model_of(problem, matrices_of(problem, Context())), judge, point, judge.measure(*point))
    assert audit.firm().tolist() == [False, False, is_held]
