import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from sparseqp.kernels import presolve as passes
from sparseqp.kernels.presolve import ABOVE, BELOW, REACHES_LOWER, REACHES_UPPER
from sparseqp.kernels.products import Lines

INF = np.inf


def lines(array):
    matrix = sp.csr_array(np.asarray(array, dtype=float))
    return Lines(matrix.indptr, matrix.indices, matrix.data, matrix.shape[1])


def dense(rows):
    assert rows.data.all() and rows.data.size == rows.indptr[-1]
    return sp.csr_array((rows.data, rows.indices, rows.indptr), shape=(rows.count, rows.length)).toarray()


@pytest.fixture(params=[(0, 3), (3, 0), (1, 1), (60, 5), (12, 30), (40, 8)], ids=str)
def case(request):
    rng, (m, n) = np.random.default_rng(request.param), request.param
    return rng, rng.integers(-2, 3, (m, n)) * (rng.random((m, n)) < 0.4) * 1.0, m, n


def test_transposing_taking_and_pickling(case):
    rng, A, m, n = case
    which, live = rng.permutation(m)[: m // 2], rng.random(n) < 0.6
    assert np.array_equal(dense(pickle.loads(pickle.dumps(lines(A).crossing()))), A.T)
    assert np.array_equal(dense(lines(A).take(which, live)), A[which] * live)
    assert np.array_equal(dense(lines(A).take(which, live, renumber=True)), A[which][:, live])


def test_substitution_sums_and_drops_what_cancels(case):
    rng, A, m, n = case
    moved, live = rng.random(n) < 0.4, rng.random(m) < 0.8
    onto = np.where(moved, rng.integers(0, 2, n) % max(n, 1), np.arange(n))
    factors = np.where(onto != np.arange(n), rng.choice([-1, 0.5], n), rng.random(n) < 0.8)
    expected = live[:, None] * A @ (factors[:, None] * np.eye(n)[onto])
    assert np.array_equal(dense(passes.substituted(lines(A), live, onto, factors, 1e-14)), expected)
    noisy = passes.substituted(lines([[0.3, -0.1]]), np.array([True]), np.array([0, 0]), np.array([1.0, 3.0]), 1e-14)
    assert not noisy.data.size


@pytest.mark.parametrize("absolute", [False, True])
def test_products(case, absolute):
    rng, A, m, n = case
    x, y, out, size = rng.normal(size=n), rng.normal(size=m), np.ones(n), np.abs if absolute else np.asarray
    lines(A).add_to(out, y, absolute)
    assert lines(A).times(x, absolute) == pytest.approx(size(A) @ size(x))
    assert out == pytest.approx(1 + size(y) @ size(A))


def test_extremes_covering_and_census(case):
    rng, A, m, n = case
    sizes, needs, live = np.where(A != 0, np.abs(A), INF), rng.normal(size=n), rng.random(m) < 0.3
    assert np.array_equal(lines(A).extremes(), [sizes.min(axis=1, initial=INF), np.abs(A).max(axis=1, initial=0)])
    assert np.array_equal(passes.covering(lines(A), needs), (needs / sizes).max(axis=1, initial=0))
    lengths, last, values = passes.census(lines(A), live)
    assert np.array_equal(lengths, np.count_nonzero(A[live], axis=0))
    for j in np.flatnonzero(lengths):
        assert last[j] == np.flatnonzero(A[:, j] * live)[-1] and values[j] == A[last[j], j]


def test_verdicts_and_locks(case):
    rng, A, m, n = case
    lb, ub = rng.choice([-INF, -1, 0, 0, 0], n), rng.choice([0, 1, 1, 1, INF], n)
    l, u = rng.choice([-INF, -2, -1, 0], m), rng.choice([0, 1, 2, INF], m)
    low = (A * np.where(A > 0, lb, np.where(A < 0, ub, 0))).sum(axis=1)
    high = (A * np.where(A > 0, ub, np.where(A < 0, lb, 0))).sum(axis=1)
    expected = BELOW * ((l > -INF) & (l <= low)) + ABOVE * ((u < INF) & (high <= u))
    expected += REACHES_LOWER * (high == l) + REACHES_UPPER * (low == u)
    assert np.array_equal(passes.verdicts(lines(A), lb, ub, l, u, np.zeros(m), 1e-15), expected)
    down, up = (((sign * A.T > 0) & (l > -INF) | (sign * A.T < 0) & (u < INF)).any(axis=1) for sign in (1, -1))
    assert np.array_equal(passes.locks(lines(A.T), l, u), BELOW * down + ABOVE * up)


def test_pivots_are_independent_and_bounded():
    rng, A = np.random.default_rng(0), np.zeros((80, 60))
    for row in A:
        row[rng.choice(60, 2, replace=False)] = rng.choice([-1, 1.5, 5, 1e-9], 2)
    rows = lines(A)
    found = passes.pivots(rows, 1e-6, 2.0)
    chosen, pivots = np.flatnonzero(found >= 0), found[found >= 0]
    ratios = np.abs(rows.data[pivots ^ 1] / rows.data[pivots])
    assert chosen.size > 15 and np.array_equal(pivots // 2, chosen) and ((ratios >= 1e-6) & (ratios <= 2)).all()
    assert (np.count_nonzero(A[chosen][:, rows.indices[pivots]], axis=0) == 1).all()


def test_parallel_rows(case):
    rng, A, m, n = case
    variables, rows, scales = rng.random(n) < 0.8, rng.random(m) < 0.9, rng.uniform(0.1, 9, m)
    B, expected = A[:, variables], {}
    for i in (filled := np.flatnonzero(rows & B.any(axis=1))):
        if (first := next(k for k in filled if np.linalg.matrix_rank(B[[i, k]]) == 1)) < i:
            expected[i] = first
    copies, originals, ratios = passes.parallel(lines((scales[:, None] * A).T), variables, rows, 1e-15)
    assert dict(zip(copies, originals, strict=True)) == expected
    assert (ratios * scales[originals] / scales[copies])[:, None] * B[originals] == pytest.approx(B[copies])


def test_nearly_parallel_rows_are_told_apart():
    both = np.ones(2, dtype=bool)
    assert not passes.parallel(lines([[1, 1], [1, 1 + 1e-13]]), both, both, 1e-15)[0].size


def test_extensions(case):
    rng, A, m, _ = case
    rows, equations = lines(A), rng.random(m) < 0.7

    def extends(e, i):
        same = A[i].any() and A[e, A[i] != 0].all() and np.linalg.matrix_rank(A[[e, i]][:, A[i] != 0]) == 1
        return equations[e] and same and np.count_nonzero(A[e]) == np.count_nonzero(A[i]) + 1

    found = passes.extensions(rows, rows.crossing(), np.arange(m), equations, m, 1e-15)
    for i, (e, place, multiple) in enumerate(zip(*found, strict=True)):
        assert e == next((k for k in range(m) if extends(k, i)), -1)
        assert e < 0 or np.flatnonzero(A[e] - multiple * A[i]).tolist() == [rows.indices[place]]
