"""Passes over a caller's data that check it, and copy it into compressed columns.

`inspect_pattern` trusts nothing. The other functions on sparse arrays need a pattern that it has passed.
"""

import numpy as np

from libc.math cimport INFINITY, isfinite
from libc.stdint cimport int32_t, int64_t

ctypedef fused integer:
    int32_t
    int64_t

cdef enum:
    TILE = 16  # columns taken together, so that a walk across rows uses the whole of each cache line


def inspect_pattern(const integer[::1] indptr, const integer[::1] indices, int64_t inner):
    """Whether all pointers and indices are in range, and if so whether each segment's indices strictly ascend."""
    cdef Py_ssize_t outer = indptr.shape[0] - 1
    cdef Py_ssize_t j, p
    cdef int64_t last
    cdef bint valid = outer >= 0 and indptr[0] == 0
    cdef bint ascending = True
    with nogil:
        for j in range(outer):
            if not valid or not indptr[j] <= indptr[j + 1] <= indices.shape[0]:
                valid = False
                break
            last = -1
            for p in range(indptr[j], indptr[j + 1]):
                valid &= (indices[p] >= 0) & (indices[p] < inner)
                ascending &= indices[p] > last
                last = indices[p]
    return valid, valid and ascending


def all_finite(const double[::1] values):
    cdef Py_ssize_t p
    cdef bint finite = True
    with nogil:
        for p in range(values.shape[0]):
            if not isfinite(values[p]):
                finite = False
                break
    return finite


def clean_limits(double[::1] lower, double[::1] upper, double infinite):
    """Make magnitudes from `infinite` up infinite, in place. Returns whether each pair leaves room for a number."""
    cdef Py_ssize_t i
    cdef bint room = True
    with nogil:
        for i in range(lower.shape[0]):
            lower[i] = widened(lower[i], infinite)
            upper[i] = widened(upper[i], infinite)
            room &= (lower[i] <= upper[i]) & (lower[i] < INFINITY) & (upper[i] > -INFINITY)
    return room


cdef inline double widened(double limit, double infinite) noexcept nogil:
    return INFINITY if limit >= infinite else -INFINITY if limit <= -infinite else limit


def symmetrise(const integer[::1] indptr, const integer[::1] indices, double[::1] data):
    """Replace a square matrix with ascending indices by its symmetric part, in place.

    Returns False, with some pairs averaged, if that would change where the nonzeros are.
    """
    cdef Py_ssize_t n = indptr.shape[0] - 1
    cdef Py_ssize_t i, j, p
    cdef bint same = True
    if indptr[n] == n * n:
        with nogil:
            same = symmetrise_full(data, n)
        return same
    cdef int64_t[::1] unpaired = np.empty(n, np.int64)  # in each earlier column, the next entry below the diagonal
    with nogil:
        for j in range(n):
            p = indptr[j]
            while same and p < indptr[j + 1] and indices[p] < j:
                i = indices[p]
                same = unpaired[i] < indptr[i + 1] and indices[unpaired[i]] == j and average(data, p, unpaired[i])
                unpaired[i] += 1
                p += 1
            unpaired[j] = p + (p < indptr[j + 1] and indices[p] == j)
        for j in range(n):
            same &= unpaired[j] == indptr[j + 1]
    return same


cdef bint symmetrise_full(double[::1] data, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t tile, i, j
    for tile in range((n + TILE - 1) // TILE):
        for i in range(tile * TILE, n):
            for j in range(tile * TILE, min(i, tile * TILE + TILE)):
                if not average(data, i * n + j, j * n + i):
                    return False
    return True


cdef inline bint average(double[::1] data, Py_ssize_t one, Py_ssize_t other) noexcept nogil:
    cdef double mean
    if data[one] != data[other]:
        mean = 0.5 * data[one] + 0.5 * data[other]
        if data[one] == 0 or data[other] == 0 or mean == 0:
            return False
        data[one] = data[other] = mean
    return True


def transpose(
    const integer[::1] indptr, const integer[::1] indices, const double[::1] data,
    integer[::1] new_indptr, integer[::1] new_indices, double[::1] new_data,
):
    """Fill the arrays of a matrix compressed the other way."""
    cdef Py_ssize_t outer = indptr.shape[0] - 1
    cdef Py_ssize_t i, j, p
    cdef integer filled = 0
    cdef integer count
    with nogil:
        new_indptr[:] = 0
        for p in range(indptr[outer]):
            new_indptr[indices[p] + 1] += 1
        for j in range(1, new_indptr.shape[0]):  # each segment's start, a place late: filling moves it to its end
            count = new_indptr[j]
            new_indptr[j] = filled
            filled += count
        for i in range(outer):
            for p in range(indptr[i], indptr[i + 1]):
                j = indices[p] + 1
                new_indices[new_indptr[j]] = <integer>i
                new_data[new_indptr[j]] = data[p]
                new_indptr[j] += 1


def compress(const double[:, :] dense, integer[::1] indptr):
    """The rows and values of the nonzeros, column by column. Fills `indptr`, whose type must hold their count."""
    cdef Py_ssize_t m = dense.shape[0]
    cdef Py_ssize_t n = dense.shape[1]
    cdef Py_ssize_t tile, first, width, i, j
    cdef int64_t[TILE] cursor  # in each of a tile's columns
    with nogil:
        indptr[0] = 0
        for tile in range((n + TILE - 1) // TILE):
            first = tile * TILE
            width = min(TILE, n - first)
            for j in range(width):
                cursor[j] = 0
            for i in range(m):
                for j in range(width):
                    cursor[j] += dense[i, first + j] != 0
            for j in range(width):
                indptr[first + j + 1] = <integer>(indptr[first + j] + cursor[j])
    cdef integer[::1] indices = np.empty(indptr[n], np.int32 if integer is int32_t else np.int64)
    cdef double[::1] data = np.empty(indptr[n])
    with nogil:
        for tile in range((n + TILE - 1) // TILE):
            first = tile * TILE
            width = min(TILE, n - first)
            for j in range(width):
                cursor[j] = indptr[first + j]
            for i in range(m):
                for j in range(width):
                    if dense[i, first + j] != 0:
                        indices[cursor[j]] = <integer>i
                        data[cursor[j]] = dense[i, first + j]
                        cursor[j] += 1
    return indices.base, data.base
