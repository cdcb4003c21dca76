"""Inputs for the kernels' tests. They are read-only, so a kernel that asks to write to one fails."""

import numpy as np
import scipy.sparse as sp

from sparseqp.kernels.products import Lines


def frozen(values, dtype=np.float64):
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def normal(rng, *sizes):
    return [frozen(rng.standard_normal(size)) for size in sizes]


def parts(matrix):
    """Row by row."""
    matrix = sp.csr_array(matrix)
    return frozen(matrix.indptr, np.int64), frozen(matrix.indices, np.int32), frozen(matrix.data)


def lines(matrix, transposed=False):
    """Its `@` is the matrix's own, whichever way it is stored."""
    stored = matrix.T if transposed else matrix
    return Lines(*parts(stored), stored.shape[1], transposed)


def dense(indptr, indices, data, columns):
    matrix = sp.csr_array((data, indices, indptr), shape=(indptr.size - 1, columns))
    matrix.check_format()
    return matrix.toarray()


def matrices(rng):
    for shape in [(0, 0), (0, 3), (3, 0), (1, 1), (2, 3), (7, 7), (5, 16), (40, 33)]:
        for density in (0, 0.2, 1):
            yield rng.standard_normal(shape) * (rng.random(shape) < density)


def graphs(rng):
    """Adjacency matrices: random ones, from scattered pieces to a clique, and a chain, a star and a mesh."""
    for n in (0, 1, 2, 5, 17, 60):
        for density in (0, 0.03, 0.1, 0.3, 1):
            upper = np.triu(rng.random((n, n)) < density, 1)
            yield upper | upper.T
    chain, star = np.eye(8, k=1) + np.eye(8, k=-1), np.zeros((9, 9), dtype=bool)
    star[0, 1:] = star[1:, 0] = True
    yield from (chain > 0, star, np.kron(chain, np.eye(8)) + np.kron(np.eye(8), chain) > 0)


def filled(adjacent, order):
    """The pattern below the diagonal of the Cholesky factor."""
    pattern = np.array(adjacent, dtype=bool)[np.ix_(order, order)]
    for j in range(len(pattern)):
        rows = j + 1 + np.flatnonzero(pattern[j + 1 :, j])
        pattern[np.ix_(rows, rows)] = True
    return np.tril(pattern, -1)


def limits(rng, size):
    """Free, one-sided, two-sided and equal ones."""
    lower = rng.standard_normal(size)
    upper = lower + rng.choice([0, 0.5, 2], size)
    lower[rng.random(size) < 0.25], upper[rng.random(size) < 0.25] = -np.inf, np.inf
    return frozen(lower), frozen(upper)


def shuffled_run(job, rng):
    """Do a job as a crew might whose threads stall at random. Returns how often a task had to wait."""
    taken, waits = [], 0
    job.restart()
    while True:
        taken.extend(iter(job.next_task, None))
        if not taken:
            return waits
        task = taken.pop(rng.integers(len(taken)))
        outcome = job.attempt(task, rng.integers(min(job.most_lanes, 8)))
        assert outcome < task
        waits += outcome >= 0
        job.conclude(task, outcome)
