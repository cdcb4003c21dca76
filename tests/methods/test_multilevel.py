"""The multilevel route for boxes, and MINRES with the same preconditioner."""

import re

import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import Problem, Solver, gallery, solve
from sparseqp.gallery.parts import laplacian
from sparseqp.methods.projection import multilevel
from sparseqp.solver import choose
from tests.planted import kkt_error

pytest.importorskip("pyamg")


@pytest.fixture
def alone(monkeypatch):
    monkeypatch.setitem(choose.METHODS, "projection", multilevel.solve)
    return "projection"


def shuffled(problem):
    order = np.random.default_rng(0).permutation(problem.q.size)
    return Problem(problem.P[order][:, order], problem.q[order], lb=problem.lb[order], ub=problem.ub[order])


@pytest.mark.parametrize("arrange", [lambda problem: problem, shuffled], ids=["in order", "shuffled"])
def test_the_pivots_do_not_grow_with_the_mesh(alone, arrange):
    for side in (50, 200):
        problem = arrange(gallery.obstacle(side))
        result = solve(problem, alone)
        assert result.status == "optimal" and kkt_error(problem, result) <= 1e-7 and result.iterations <= 12
    assert result.x == pytest.approx(solve(problem, "block", start=result).x, abs=1e-6)


def test_a_re_solve_starts_from_the_last_active_set(alone):
    solver = Solver(gallery.obstacle(120), method=alone)
    cold = solver.solve()
    solver.update(q=1.0001 * solver.problem.q)
    warm = solver.solve()
    assert warm.status == "optimal" and warm.iterations < cold.iterations


def test_auto_bets_on_it_for_a_wide_mesh():
    result = solve(gallery.obstacle(316))
    assert result.status == "optimal" and "multilevel pivot" in {step.event for step in result.history}


def test_minres_takes_as_many_steps_on_a_finer_mesh():
    steps = []
    for side in (50, 200):
        rng, n = np.random.default_rng(0), side**2
        problem = Problem.equality(laplacian(side, 2), rng.standard_normal(n), sp.eye_array(1, n), [1.0])
        result = solve(problem, "minres")
        assert result.status == "optimal"
        steps.append(int(re.search(r"\d+", result.history[-1].event)[0]))
    assert steps[1] <= 1.5 * steps[0] <= 100
