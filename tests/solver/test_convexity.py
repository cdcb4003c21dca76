import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp import NonConvexError, Problem, gallery, solve
from sparseqp.linalg.context import Context
from sparseqp.settings import METHODS
from sparseqp.solver.convexity import Curvature


def with_spectrum(values):
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((len(values),) * 2))[0]
    return basis * values @ basis.T


@pytest.mark.parametrize("method", METHODS)
def test_negative_curvature_is_refused(method):
    with pytest.raises(NonConvexError, match="not convex"):
        solve(Problem.equality(with_spectrum([1, 1, -1e-3, -1e-3]), np.zeros(4), [[1, 1, 1, 1]], 1), method)


@pytest.mark.parametrize(
    "P", [with_spectrum([1, 2, -1e-12]), np.diag([1, 1, -1e-17]), with_spectrum([1, 0, 0]).round(7)]
)
def test_rounding_passes(P):
    assert solve(Problem(P, [1, 1, 1], lb=-1, ub=1)).status == "optimal"


@pytest.mark.parametrize(("coupling", "is_convex"), [(0.499, True), (0.501, False)])
def test_dominance_is_judged_in_the_units_of_the_diagonal(coupling, is_convex):
    units = sp.diags_array(10 ** np.random.default_rng(0).uniform(-1, 1, 300))
    P = sp.csr_array(units @ sp.diags_array([coupling, 1, coupling], offsets=[-1, 0, 1], shape=(300, 300)) @ units)
    context = Context()
    assert Curvature(P, context, exactly=True).passes(np.zeros(300)) == is_convex
    assert context.factorisations == (not is_convex)


def test_a_small_negative_entry_is_not_hidden_by_a_large_one():
    with pytest.raises(NonConvexError):
        solve(Problem(np.diag([1e6, -1e-3]), [0, 0], lb=-1, ub=1))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pairs", [1, 400])
def test_convex_on_the_null_space_is_solved(method, pairs):
    P, A = sp.diags_array(np.tile([3.0, -1.0], pairs)), sp.kron(sp.eye_array(pairs), [[1.0, -1.0]])
    result = solve(Problem.equality(P, np.tile([-4, 0], pairs), A, 0), method)
    assert result.status == "optimal" and result.x == pytest.approx(np.full(2 * pairs, 2.0))


def test_a_fixed_variable_may_curve_downwards():
    assert solve(Problem(np.diag([1, -1]), [-1, 0], lb=[0, 3], ub=[5, 3])).x == pytest.approx([1, 3])


@pytest.mark.parametrize("method", ["auto", "interior_point"])
def test_a_large_indefinite_matrix_is_found(method):
    p = gallery.nnls(4000)
    with pytest.raises(NonConvexError):
        solve(Problem(p.P - 0.6 * sp.diags_array(p.P.diagonal()), p.q, lb=0, ub=1), method)


def test_projection_watches_the_curvature_even_unchecked():
    with pytest.raises(NonConvexError, match="met a direction"):
        solve(Problem([[1, 2], [2, 1]], [1, -1], lb=-1, ub=1), "projection", check_convexity=False)
