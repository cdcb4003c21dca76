import numpy as np
import pytest

from sparseqp import Problem
from sparseqp.certify import Judge
from sparseqp.linalg.context import Context
from sparseqp.model import Point
from sparseqp.solver.audit import GROSS, Audit
from sparseqp.solver.pipeline import matrices_of, model_of
from sparseqp.solver.refinement import SLACK


@pytest.mark.parametrize(
    ("violation", "dual_residual", "is_held"), [(0, 1e-7, True), (1e-7, 0, False), (2e-6, 5e-5, True)]
)
def test_a_correction_holds_active_limits_only_against_a_dual_residual(violation, dual_residual, is_held):
    problem = Problem(np.eye(2), [-2, -2], [[1, 1]], u=2, lb=0)  # the solution is x = (1, 1), y = 1
    x = np.full(2, 1.0 + violation)
    point = Point(x, np.array([1 - violation + dual_residual]), np.zeros(2))
    judge = Judge(problem, 1e-12, 1e-12)
    audit = Audit(model_of(problem, matrices_of(problem, Context())), judge, point, judge.measure(*point))
    assert audit.firm().tolist() == [False, False, is_held]


@pytest.mark.parametrize(("violation", "is_gross"), [(2e-8, False), (2e-7, True)])
def test_a_violation_near_eps_abs_is_not_gross_although_its_row_has_no_larger_terms(violation, is_gross):
    problem = Problem(np.diag([1.0, 0, 0]), [-1e4, 0, 0], [[0, 1, 1]], u=0, lb=0)
    point = Point(np.array([1e4, violation, 0]), np.zeros(1), np.zeros(3))
    judge = Judge(problem, 1e-8, 1e-8)
    model, measures = model_of(problem, matrices_of(problem, Context())), judge.measure(*point)
    with np.errstate(all="ignore"):  # as in a solve
        assert Audit(model, judge, point, measures).error > GROSS
        assert (Audit(model, judge, point, measures, SLACK).error > GROSS) == is_gross


def test_a_violation_is_not_counted_again_as_a_distance_from_a_large_multiplier():
    problem = Problem(np.zeros((4, 4)), [-1e9, -1, -1, -1], np.eye(4), l=0, u=1)
    point = Point(np.array([1 + 1e-7, 1, 1, 1]), -problem.q, np.zeros(4))
    judge = Judge(problem, 1e-8, 1e-8)
    with np.errstate(all="ignore"):  # as in a solve
        audit = Audit(model_of(problem, matrices_of(problem, Context())), judge, point, judge.measure(*point))
    assert audit.error == pytest.approx(1e-7)
