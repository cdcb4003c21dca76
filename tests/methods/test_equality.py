import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import InputError, Problem, gallery, solve
from tests.planted import kkt_error

pytestmark = pytest.mark.parametrize("method", ["schur", "null_space", "minres", "kkt"])


@pytest.mark.parametrize(("groups", "optimum"), [(100, 100.0000001), (500, 500.0000015)])
def test_fantasias_problem(method, groups, optimum):
    problem = gallery.fantasia(10_000, groups)
    result = solve(problem, method, eps_abs=1e-10, eps_rel=0)
    assert (result.status, result.method) == ("optimal", method)
    assert result.objective == pytest.approx(optimum, abs=1e-7)


def test_overlapping_rows_on_a_grid(method):
    problem = gallery.grid_equalities(side=40)
    result = solve(problem, method)
    assert result.status == "optimal" and kkt_error(problem, result) <= 1e-8


def test_an_ill_conditioned_hessian_is_not_taken_for_a_ray(method):
    n = 20_000
    chain = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    result = solve(Problem(chain, -np.ones(n)), method, eps_abs=1e-6)
    assert result.status == "optimal" and result.x.max() == pytest.approx(n * (n + 2) / 8, rel=1e-7)


def test_a_fixed_variable_is_an_equality(method):
    result = solve(Problem(np.eye(3), [0, 0, 0], [[1, 1, 1]], 4, 4, [2, -np.inf, -np.inf], [2, np.inf, np.inf]), method)
    assert result.x == pytest.approx([2, 1, 1]) and result.z == pytest.approx([-1, 0, 0])


def test_inequalities_are_refused_with_advice(method):
    with pytest.raises(InputError, match=r"equality constraints only.*have bounds.*projection"):
        solve(Problem(np.eye(2), [1, 1], lb=0), method)
