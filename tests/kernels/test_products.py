import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparseqp.kernels.products import Lines, Product, extent, largest
from tests.kernels.samples import dense, frozen, lines, matrices, normal, parts


@pytest.mark.parametrize("transposed", [False, True])
def test_products_and_their_magnitudes(transposed):
    for M in matrices(rng := np.random.default_rng(0)):
        x = frozen(rng.standard_normal(M.shape[1]) * (rng.random(M.shape[1]) < 0.8))
        assert_allclose(lines(M, transposed) @ x, M @ x, atol=1e-13)
        assert_allclose(lines(M, transposed).magnitudes(x), np.abs(M) @ np.abs(x))
        with pytest.raises(ValueError, match="does not fit"):
            lines(M, transposed) @ np.ones(x.size + 1)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("odd", [np.nan, np.inf])
def test_a_value_that_is_not_finite_reaches_only_its_own_rows(transposed, odd):
    assert_array_equal(lines(np.array([[1.0, 2], [0, 3]]), transposed) @ frozen([odd, 1]), [odd, 3])


def test_fused_products():
    for A in matrices(rng := np.random.default_rng(2)):
        m, n = A.shape
        Px, x, y = normal(rng, n, n, m)
        assert_allclose(lines(A, True).bordering(Px, frozen(np.r_[x, y])), np.r_[Px + y @ A, A @ x], atol=1e-13)
        assert_allclose(lines(A).weighted_square(y, x), A.T @ (y * (A @ x)), atol=1e-12)


def test_scaled_values_and_their_norms():
    for M in matrices(rng := np.random.default_rng(3)):
        outer, inner = (frozen(2.0 ** rng.integers(-5, 5, size)) for size in M.shape)
        scaled = outer[:, None] * M * inner
        assert_array_equal(lines(M).scaled(outer, inner), scaled[M != 0])
        for found, axis in zip(lines(M).norms(outer, inner), (1, 0), strict=True):
            assert_array_equal(found, np.abs(scaled).max(axis, initial=0))


def test_diagonals_and_bands():
    for M in matrices(np.random.default_rng(4)):
        S, width = M @ M.T * (np.arange(len(M)) % 3 > 0), min(len(M), 4)
        assert_array_equal(lines(S).diagonal(), S.diagonal())
        S = S + S.T
        band = np.column_stack([np.r_[S.diagonal(-k), np.zeros(k)] for k in range(width + 1)])
        assert_array_equal(lines(S).band(width), band)


def test_parts_and_stored_zeros():
    for M in matrices(rng := np.random.default_rng(5)):
        (m, n), (indptr, indices, data) = M.shape, parts(M)
        rows, columns = rng.permutation(m)[: (m + 1) // 2], np.flatnonzero(rng.random(n) < 0.6)
        part = lines(M).part(frozen(rows, np.int64), frozen(columns, np.int64))
        assert_array_equal(dense(*part, columns.size), M[rows][:, columns])
        positive = Lines(indptr, indices, frozen(np.maximum(data, 0)), n).nonzeros()
        for found, expected in zip(positive, parts(np.maximum(M, 0)), strict=True):
            assert_array_equal(found, expected)


@pytest.mark.parametrize("size", [1, 2, 5, 8, 37])
def test_no_nan_is_overlooked(size):
    for at in range(size):
        vector, ones = np.ones(size), np.ones(size)
        vector[at] = -3
        assert largest(ones, frozen(vector)) == largest(np.repeat(vector, 2)[::2]) == 3
        vector[at] = np.nan
        assert largest(vector, ones) == np.inf


def test_extremes():
    assert largest() == largest(frozen([])) == 0 and largest(frozen([np.inf, -np.inf])) == np.inf
    assert extent() == extent(frozen([]), frozen([0, np.inf, np.nan])) == (np.inf, 0)
    assert extent(frozen([0, -np.inf, -7, np.nan]), frozen([2, -5e-324])) == (5e-324, 7)


@pytest.mark.parametrize("pieces", [1, 3, 50])
def test_a_shared_product_fills_every_line_however_the_entries_lie(pieces):
    rng = np.random.default_rng(0)
    M = rng.standard_normal((20, 9)) * (rng.random((20, 1)) < 0.5)
    M[-2:] = 0
    x = rng.standard_normal(9)
    product = Product(lines(M), x, pieces)
    product.image[:] = np.nan
    product.run()
    assert np.array_equal(product.image, lines(M) @ x)
    with pytest.raises(ValueError, match="does not fit"):
        Product(lines(M), x[1:], pieces)
