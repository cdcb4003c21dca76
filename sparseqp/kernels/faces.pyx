"""Passes over the constraints and their limits."""

import numpy as np

from libc.math cimport INFINITY, fabs

from sparseqp.kernels.common cimport clipped, larger, smaller


def faults(
    const double[::1] values, const double[::1] force, const signed char[::1] sides, const double[::1] lower,
    const double[::1] upper,
):
    """How far each inactive constraint lies beyond its limits, and each active one's multiplier beyond zero on the
    wrong side; and the largest of each kind."""
    cdef Py_ssize_t i
    cdef double outside = 0
    cdef double pulling = 0
    result = np.zeros(values.shape[0])
    cdef double[::1] found = result
    with nogil:
        for i in range(values.shape[0]):
            if not sides[i]:
                found[i] = values[i] - clipped(values[i], lower[i], upper[i])
                outside = larger(outside, fabs(found[i]))
            elif lower[i] < upper[i]:
                found[i] = larger(-sides[i] * force[i], 0)
                pulling = larger(pulling, found[i])
    return result, outside, pulling


def reached(
    const double[::1] values, const double[::1] force, const double[::1] lower, const double[::1] upper,
    double reach, double farthest, const double[::1] rounding,
):
    """The side of each limit that is reached: to within `reach` times its multiplier but at most `farthest`, or to
    within its `rounding`, which covers the last constraints."""
    cdef Py_ssize_t first = values.shape[0] - rounding.shape[0]
    cdef Py_ssize_t i
    cdef double pull, noise
    cdef bint low, high
    result = np.empty(values.shape[0], np.int8)
    cdef signed char[::1] sides = result
    with nogil:
        for i in range(values.shape[0]):
            pull = clipped(reach * force[i], -farthest, farthest)
            noise = rounding[i - first] if i >= first else 0
            low = values[i] - lower[i] <= larger(-pull, noise)
            high = upper[i] - values[i] <= larger(pull, noise)
            sides[i] = (1 if force[i] > 0 else -1) if (low and high) or lower[i] == upper[i] else high - low
    return result


def limit_sizes(const double[::1] lower, const double[::1] upper, double noise):
    """The magnitude of each nearer nonzero limit. It is zero if there is none, or if it is below the share `noise`
    of both one and the largest."""
    cdef Py_ssize_t i
    cdef double largest = 0
    cdef double size
    result = np.empty(lower.shape[0])
    cdef double[::1] sizes = result
    with nogil:
        for i in range(lower.shape[0]):
            size = smaller(fabs(lower[i]) if lower[i] else INFINITY, fabs(upper[i]) if upper[i] else INFINITY)
            sizes[i] = size if size < INFINITY else 0
            largest = larger(largest, sizes[i])
        largest = noise * smaller(largest, 1)
        for i in range(lower.shape[0]):
            sizes[i] *= sizes[i] > largest
    return result
