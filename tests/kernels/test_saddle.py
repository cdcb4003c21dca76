import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from sparseqp.linalg.operators.matrices import products, symmetric_product
from sparseqp.linalg.operators.saddle import SaddleProducts
from sparseqp.linalg.sparse import HUGE, Symmetric
from tests.kernels.samples import frozen, normal


def saddle(P, A, has_rows=True):
    rows_of_A = Symmetric.of(P, A).last_rows(A.shape[1]) if has_rows else None
    return SaddleProducts(symmetric_product(P), *products(A), rows_of_A, *A.shape[::-1])


def top(vector):
    return np.abs(vector).max(initial=0)


@pytest.mark.parametrize("has_rows", [True, False])
@pytest.mark.parametrize("curvature", ["none", "diagonal", "sparse"])
@pytest.mark.parametrize(
    ("n", "m", "density"), [(1, 0, 1), (1, 1, 1), (9, 12, 0.9), (1300, 1100, 0.003), (2100, 300, 0.2)]
)
def test_products_and_residuals(n, m, density, curvature, has_rows):
    rng = np.random.default_rng(0)
    A = sp.csc_array(rng.standard_normal((m, n)) * (rng.random((m, n)) < density))
    half = sp.csr_array((rng.random((n, n)) < 2 / n) * float(curvature == "sparse"))
    P = sp.csr_array(half + half.T + sp.diags_array(rng.random(n) * (curvature != "none")))
    x, y, rhs, diagonal = normal(rng, n, m, n + m, n + m)
    matrix, w = saddle(P, A, has_rows), frozen(np.r_[x, y])
    assert_allclose(np.concatenate(matrix.products(x, y)), np.r_[P @ x, y @ A, A @ x], atol=1e-12)

    removed = rng.random(n + m) < 0.3
    expected = np.where(removed, 0, rhs - np.r_[P @ x + y @ A, A @ x] - diagonal * w)
    residual, *sizes = matrix.residual(rhs, frozen(np.where(removed, -HUGE, diagonal)), w)
    assert_allclose(residual, expected, atol=1e-12)
    assert_allclose(sizes, [top(expected[:n]), top(expected[n:])])
    assert_allclose(matrix.dual_residual_after(rhs[:n], 0.3, x, -2), [top(0.3 * rhs[:n] - 2 * (P @ x)), top(rhs[:n])])


@pytest.mark.parametrize("at", range(19))
def test_no_nan_is_overlooked(at):
    ones, w = np.ones(19), np.where(np.arange(19) == at, np.nan, 1)
    assert saddle(sp.csr_array((19, 19)), sp.csc_array((0, 19))).residual(ones, ones, w)[1] == np.inf
