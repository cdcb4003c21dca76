"""The dense kernels on the CuPy device, against plain NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from sparseqp.linalg.dense.symmetric import Cholesky, DenseAssembly, DenseSymmetric
from sparseqp.machine.cupy_device import CupyDevice

ORDER = 12
RHS = np.linspace(-1.0, 2.0, ORDER)


def gram(rank=2 * ORDER, order=ORDER):
    factor = np.random.default_rng(0).standard_normal((rank, order))
    return factor.T @ factor


def chain():
    return sp.csc_array(np.eye(ORDER, ORDER - 1) - np.eye(ORDER, ORDER - 1, -1))


def matrix_of(factor):
    R = factor.device.download(factor.factor)
    assert not np.tril(R, -1).any()
    return R.T @ R


def test_products(device):
    M, some = gram(), np.array([7, 0, 3])
    held = DenseSymmetric.of(device, M)
    assert_allclose(held @ RHS, M @ RHS)
    assert_allclose(held.diagonal(), M.diagonal())
    assert_allclose(held.combine(some, RHS[:3]), M[:, some] @ RHS[:3])
    assert_allclose(held.combine(some[:0], RHS[:0]), np.zeros(ORDER))
    assert_allclose(held.principal(some) @ RHS[:3], M[np.ix_(some, some)] @ RHS[:3])


def test_reduced_hessian(device):
    M, Z = gram(), chain()
    assert_allclose(device.download(DenseSymmetric.of(device, M).reduced(Z).values), Z.T @ M @ Z, atol=1e-12)


def test_a_matrix_from_its_columns(device):
    assert_allclose(device.download(DenseSymmetric.from_columns(device, ORDER, iter(gram())).values), gram())


@pytest.mark.parametrize("shift", [None, np.arange(float(ORDER))])
def test_cholesky_solves_and_leaves_the_matrix_alone(device, shift):
    M = gram()
    shifted = M if shift is None else M + np.diag(shift)
    held = DenseSymmetric.of(device, M)
    factor = held.cholesky(shift)
    assert_allclose(shifted @ factor.solve(RHS), RHS, atol=1e-12)
    assert_allclose(factor.pivots(), np.linalg.cholesky(shifted).diagonal() ** 2)
    assert_allclose(device.download(held.values), M)


@pytest.mark.parametrize("corner", [-1.0, 0.0, np.nan, np.inf])
def test_a_matrix_that_is_not_definite_has_no_factor(device, corner):
    assert DenseSymmetric.of(device, np.diag([1.0, 2.0, corner])).cholesky() is None


def test_order_zero(device):
    empty = DenseSymmetric.of(device, gram()).principal(np.zeros(0, int))
    assert (empty @ np.zeros(0)).shape == empty.cholesky().solve(np.zeros(0)).shape == (0,)


def test_a_factor_grows_from_nothing_and_refuses_a_bad_border(device):
    M, factor = gram(), Cholesky(device)
    for k in range(ORDER):
        assert factor.append(M[:k, k], M[k, k])
    assert not factor.append(M[:, 0], 0.5 * M[0, 0])
    assert_allclose(matrix_of(factor), M, atol=1e-12)


def test_a_change_of_basis(device):
    factor, later, change = DenseSymmetric.of(device, gram()).cholesky(), np.array([9, 4]), np.eye(ORDER)
    change[2, later] = -1
    factor.subtract(2, later)
    assert_allclose(matrix_of(factor), change.T @ gram() @ change, atol=1e-12)
    assert factor.factor.flags.f_contiguous


def test_a_factor_shrinks_to_nothing(device):
    M = gram()
    factor = DenseSymmetric.of(device, M).cholesky()
    for index in (0, 10, 8, 4, 0, 3, 1, 4, 2, 0, 0, 0):
        factor.delete(index)
        M = np.delete(np.delete(M, index, 0), index, 1)
        assert_allclose(matrix_of(factor), M, atol=1e-12)
        assert_allclose(M @ factor.solve(RHS[: len(M)]), RHS[: len(M)], atol=1e-12)


@pytest.mark.parametrize("column", [0, 1, 20])
def test_deletion_is_backward_stable_for_an_ill_conditioned_factor(device, column):
    rng, order = np.random.default_rng(1), 60
    R = np.triu(rng.standard_normal((order, order)), 1) + np.diag(10 ** rng.uniform(-2, 0, order))
    assert np.linalg.cond(R) > 1e15
    factor = Cholesky(device, device.xp.asfortranarray(device.upload(R)))
    factor.delete(column)
    kept = np.delete(R, column, 1)
    norms = np.linalg.norm(kept, axis=0)
    assert np.abs((matrix_of(factor) - kept.T @ kept) / np.outer(norms, norms)).max() < 1e-14


@pytest.mark.parametrize("rank", [5, ORDER])
def test_null_space(device, rank):
    M = gram(rank)
    projected = DenseSymmetric.of(device, M).null_space(1e-12).project(RHS)
    assert_allclose(projected, RHS - np.linalg.pinv(M, 1e-12) @ M @ RHS, atol=1e-9)


@pytest.mark.parametrize(("short", "long", "base"), [(20, 0, 0.0), (0, 20, 0.0), (8, 3, 1.0)])
def test_schur_complement(device, short, long, base):
    rng = np.random.default_rng(2)
    C, weights = rng.standard_normal((ORDER, short + long)), rng.uniform(1, 2, short + long)
    triangles = np.array([np.tril(np.outer(column, column)).ravel() for column in C.T[:short]])
    assembly = sp.csc_array(triangles.reshape(short, ORDER**2).T)
    schur = DenseAssembly(device, base * gram(), assembly, C.T[short:].copy())
    assert_allclose(matrix_of(schur.cholesky(weights)), base * gram() + C * weights @ C.T, atol=1e-11)


def test_uploads_are_float64_and_leave_the_source_alone(device):
    assert device.upload(np.ones(2, np.float32)).dtype == np.float64
    parts = np.array([1, 2, 3], np.float32), np.array([1, 0, 1], np.int64), np.array([0, 3], np.int64)
    untidy = sp.csr_array(parts, shape=(1, 2))
    assert_allclose(device.download(device.upload_sparse(untidy) @ device.upload(np.array([1.0, 10.0]))), [42.0])
    assert untidy.indices.tolist() == [1, 0, 1]


def test_only_vectors_cross_once_a_matrix_is_on_the_device(ledger):
    held = DenseSymmetric.of(CupyDevice(), gram())
    ledger.clear()
    factor = held.principal(np.arange(ORDER)).reduced(chain()).cholesky(np.ones(ORDER - 1))
    factor.delete(2)
    assert factor.append(np.zeros(ORDER - 2), 1.0)
    factor.solve(RHS[1:])
    held.null_space(0.5).project(held @ RHS)
    assert ledger.matrix_uploads() == ledger.matrix_downloads() == []
    assert ledger.sparse_uploads == [(ORDER - 1, ORDER)]


def test_a_deletion_takes_the_same_few_kernels_at_any_order_and_no_transfer(ledger):
    counts = set()
    for order in (5, 50):
        factor = DenseSymmetric.of(CupyDevice(), gram(2 * order, order)).cholesky()
        ledger.clear()
        factor.delete(1)
        assert ledger.uploads == ledger.downloads == []
        counts.add(ledger.allocations)
    assert len(counts) == 1
