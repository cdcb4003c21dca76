import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import Problem, certify
from sparseqp.interfaces.substitution import Substitution


def lifted(G, b, rows=None, limits=(1, 1), lb=0.0):
    """Minimise 1/2 t't over (t, x) with Gx - t = b, as a modelling tool poses least squares."""
    k, n = G.shape
    rows = np.zeros((0, n)) if rows is None else np.array(rows, float)
    A = sp.block_array([[-sp.eye_array(k), sp.csr_array(G)], [None, sp.csr_array(rows)]])
    l, u = (np.r_[b, np.full(len(rows), limit)] for limit in limits)
    P = sp.diags_array(np.repeat([1.0, 0.0], [k, n]))
    return Problem(P, np.zeros(k + n), A, l, u, np.repeat([-np.inf, lb], [k, n]))


@pytest.mark.parametrize("density", [0.03, 1])
def test_gives_the_normal_equations(density):
    rng = np.random.default_rng(0)
    G, b = rng.standard_normal((50, 40)) * (rng.random((50, 40)) < density), rng.standard_normal(50)
    problem = lifted(G, b, [np.ones(40)])
    substitution = Substitution(problem)
    small = Problem(**substitution.matrices, **substitution.vectors(problem))
    assert small.P.toarray() == pytest.approx(G.T @ G)
    assert small.q == pytest.approx(-G.T @ b)
    assert np.array_equal(small.A.toarray(), np.ones((1, 40)))


def test_restores_a_solution_of_the_whole_problem():
    problem = lifted(np.eye(2), [2.0, -1.0], [[1, 1]])
    point = Substitution(problem).restore(problem, np.array([1.0, 0.0]), np.array([1.0]), np.array([0.0, -2.0]))
    assert certify(problem, *point).status == "optimal"


@pytest.mark.parametrize(
    "problem",
    [
        pytest.param(lifted(np.ones((2, 3)), [1, 2], [[1, 1, 0], [0, 1, 1]]), id="overlapping sums"),
        pytest.param(lifted(np.ones((2, 3)), [1, 2], [[1, 1, 0]], limits=(0, 1)), id="a general inequality"),
        pytest.param(lifted(np.ones((2, 3)), [1, 2], lb=-np.inf), id="no inequality at all"),
        pytest.param(lifted(np.ones((2, 5000)), [1, 2]), id="a huge dense normal matrix"),
        pytest.param(Problem(np.eye(2), [0, 0], [[1, 0], [0, 1], [0, 0]], [1, 1, 0], [1, 1, 1]), id="nothing left"),
    ],
)
def test_leaves_alone(problem):
    substitution = Substitution(problem)
    assert substitution.rows.size == 0
    assert substitution.matrices["P"] is problem.P


def test_fits_new_vectors_but_not_new_matrices():
    substitution = Substitution(lifted(np.eye(2), [1, 2]))
    assert substitution.fits(lifted(np.eye(2), [3, 4], lb=-1))
    assert not substitution.fits(lifted(2 * np.eye(2), [1, 2]))
    assert not substitution.fits(lifted(np.eye(2), [1, 2], lb=-np.inf))
