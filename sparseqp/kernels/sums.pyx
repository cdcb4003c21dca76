"""Sums of products in twice the precision, by the error-free steps of Ogita, Rump and Oishi ("Accurate sum and dot
product"). A number is held as a rounded part `high` and a remainder `low`."""

import numpy as np

from libc.math cimport INFINITY, fabs

from sparseqp.kernels.common cimport index_t, larger, position_t
from sparseqp.kernels.products cimport Lines

cdef extern from "rounding.h":
    pass


cdef inline double upper_half(double a) noexcept nogil:
    """The first 26 bits. A number that would overflow is left whole, and its products are merely rounded."""
    cdef double stretched = 134217729.0 * a
    return stretched - (stretched - a) if fabs(a) < 1e299 else a


cdef inline void add_product(double a, double b, double b_high, double *high, double *low) noexcept nogil:
    """Add a b. `b_high` is the upper half of b. The remainder gains the rounding errors of the sum and the product."""
    cdef double a_high = upper_half(a)
    cdef double a_low = a - a_high
    cdef double b_low = b - b_high
    cdef double product = a * b
    cdef double total = high[0] + product
    cdef double taken = total - high[0]
    low[0] += (
        ((high[0] - (total - taken)) + (product - taken))
        + ((((a_high * b_high - product) + a_high * b_low) + a_low * b_high) + a_low * b_low)
    )
    high[0] = total


cdef inline void normalise(double *high, double *low) noexcept nogil:
    cdef double total = high[0] + low[0]
    cdef double taken = total - high[0]
    low[0] = (high[0] - (total - taken)) + (low[0] - taken)
    high[0] = total


def add_image(Lines matrix, const double[::1] x, double[::1] high, double[::1] low):
    """Add matrix @ x."""
    cdef index_t i, j
    cdef position_t p
    cdef double value, half
    with nogil:
        for i in range(matrix.count):
            if not matrix.transposed:
                for p in range(matrix.indptr[i], matrix.indptr[i + 1]):
                    value = x[matrix.indices[p]]
                    if value != 0:
                        add_product(matrix.data[p], value, upper_half(value), &high[i], &low[i])
            elif x[i] != 0:
                half = upper_half(x[i])
                for p in range(matrix.indptr[i], matrix.indptr[i + 1]):
                    j = matrix.indices[p]
                    add_product(matrix.data[p], x[i], half, &high[j], &low[j])
        for i in range(high.shape[0]):
            normalise(&high[i], &low[i])


def add_dense_image(
    const double[:, ::1] matrix, bint transposed, const double[::1] x, double[::1] high, double[::1] low
):
    """Add matrix @ x, or its transpose times x."""
    cdef Py_ssize_t i, j
    cdef double half
    with nogil:
        for i in range(matrix.shape[0]):
            if not transposed:
                for j in range(matrix.shape[1]):
                    if x[j] != 0:
                        add_product(matrix[i, j], x[j], upper_half(x[j]), &high[i], &low[i])
            elif x[i] != 0:
                half = upper_half(x[i])
                for j in range(matrix.shape[1]):
                    add_product(matrix[i, j], x[i], half, &high[j], &low[j])
        for i in range(high.shape[0]):
            normalise(&high[i], &low[i])


def exact_dot(const double[::1] a, const double[::1] b):
    """a'b as (high, low)."""
    cdef Py_ssize_t i
    cdef double high = 0
    cdef double low = 0
    with nogil:
        for i in range(a.shape[0]):
            if b[i] != 0:
                add_product(a[i], b[i], upper_half(b[i]), &high, &low)
    return high, low


def support(const double[::1] force, const double[::1] lower, const double[::1] upper):
    """The multipliers without those that point at an infinite limit; their products with the limits, summed as
    (high, low); and the sum of those products' magnitudes."""
    cdef Py_ssize_t i
    cdef double high = 0
    cdef double low = 0
    cdef double terms = 0
    cdef double limit
    result = np.zeros(force.shape[0])
    cdef double[::1] usable = result
    with nogil:
        for i in range(force.shape[0]):
            limit = upper[i] if force[i] > 0 else lower[i]
            if force[i] != 0 and fabs(limit) < INFINITY:
                usable[i] = force[i]
                add_product(force[i], limit, upper_half(limit), &high, &low)
                terms += fabs(force[i] * limit)
    return result, high, low, terms


def violations(const double[::1] high, const double[::1] low, const double[::1] lower, const double[::1] upper):
    """How far each value lies beyond its limits; the largest of that; and the largest value. `low` may be None."""
    cdef Py_ssize_t i
    cdef double worst = 0
    cdef double size = 0
    cdef double rest, above, below
    cdef bint has_low = low is not None
    result = np.empty(high.shape[0])
    cdef double[::1] beyond = result
    with nogil:
        for i in range(high.shape[0]):
            rest = low[i] if has_low else 0
            above = (high[i] - upper[i]) + rest
            below = (high[i] - lower[i]) + rest
            if above > 0:
                beyond[i] = above
            elif below < 0:
                beyond[i] = below
            else:
                beyond[i] = 0 if fabs(high[i]) < INFINITY else INFINITY
            worst = larger(worst, fabs(beyond[i]))
            size = larger(size, fabs(high[i]))
    return result, worst, size


def _check_rounding():
    """Some compilers regroup sums and define no macro that says so. Then the remainder of a square is lost.

    (1 + e)^2 = (1 + 2e) + e^2, and a double has no room for the last term.
    """
    e = 2.0 ** -30
    factor = np.array([1 + e])
    if exact_dot(factor, factor) != (1 + 2 * e, e * e):
        raise ImportError(
            "sparseqp's kernels were compiled with inexact arithmetic, so their checks cannot be trusted. "
            "Build them again without fast-math options. Intel's compiler needs CFLAGS=-fp-model=precise."
        )


_check_rounding()
