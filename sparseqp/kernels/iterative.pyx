"""The passes of conjugate gradients and of a multigrid cycle."""

import numpy as np

from sparseqp.kernels.common cimport index_t, position_t
from sparseqp.kernels.products cimport AHEAD, Lines, fetch_lines


def turn(double[::1] direction, double share, const double[::1] steepest):
    """direction = steepest + share * direction."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(direction.shape[0]):
            direction[i] = steepest[i] + share * direction[i]


def move(
    double[::1] solution, double[::1] residual, double length, const double[::1] direction, const double[::1] image
):
    """solution += length * direction, and residual -= length * image."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(solution.shape[0]):
            solution[i] += length * direction[i]
            residual[i] -= length * image[i]


def sweep_down(Lines matrix, const double[::1] reciprocals, const double[::1] rhs):
    """A Gauss-Seidel sweep from zero on a symmetric matrix with sorted indices, and the residual that it leaves.

    `reciprocals` are those of the diagonal. Where one is zero, so are the unknown and its residual.
    """
    cdef const index_t *indices = &matrix.indices[0]
    cdef const double *data = &matrix.data[0]
    cdef index_t i
    cdef position_t p, middle
    cdef double value
    cdef double[::1] x = np.empty(matrix.count)
    cdef double[::1] residual = np.empty(matrix.count)
    with nogil:
        for i in range(matrix.count):
            x[i] = residual[i] = 0
            fetch_lines(indices, data, matrix.indptr[i] + AHEAD)
            if reciprocals[i] == 0:
                continue
            value = rhs[i]
            middle = matrix.indptr[i]
            while indices[middle] < i:
                value -= data[middle] * x[indices[middle]]
                middle += 1
            x[i] = value = value * reciprocals[i]
            for p in range(matrix.indptr[i], middle):
                residual[indices[p]] -= data[p] * value
        for i in range(matrix.count):
            residual[i] *= reciprocals[i] != 0
    return x.base, residual.base


def sweep_up(
    Lines matrix, const double[::1] reciprocals, const double[::1] rhs, double[::1] x, const double[::1] change
):
    """Add a change to the unknowns that may move, and sweep backwards."""
    cdef const index_t *indices = &matrix.indices[0]
    cdef const double *data = &matrix.data[0]
    cdef const position_t *indptr = &matrix.indptr[0]
    cdef index_t i
    cdef position_t p
    cdef double value
    with nogil:
        for i in range(matrix.count):
            x[i] += change[i] * (reciprocals[i] != 0)
        for i in range(matrix.count - 1, -1, -1):
            fetch_lines(indices, data, indptr[i] - AHEAD)
            if reciprocals[i] == 0:
                continue
            value = rhs[i]
            p = indptr[i]
            while indices[p] < i:
                value -= data[p] * x[indices[p]]
                p += 1
            for p in range(indptr[i + 1] - 1, p, -1):  # the unknown that was found last is needed last
                value -= data[p] * x[indices[p]]
            x[i] = value * reciprocals[i]
