"""The presolve's passes over the entries of a matrix."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from sparseqp.kernels.common cimport index_t, position_t
from sparseqp.kernels.products cimport Lines

ctypedef unsigned char flag

cdef enum:
    _BELOW = 1
    _ABOVE = 2
    _REACHES_LOWER = 4
    _REACHES_UPPER = 8
    UNHASHED_BITS = 16  # of a ratio's mantissa: its rounding errors stay far below the rest

BELOW = _BELOW
ABOVE = _ABOVE
REACHES_LOWER = _REACHES_LOWER
REACHES_UPPER = _REACHES_UPPER


def substituted(Lines lines, const flag[::1] live, const Py_ssize_t[::1] onto, const double[::1] factors, double noise):
    """The live lines, with each entry j moved to onto[j] and multiplied by factors[j]; the others are emptied.

    An entry that stays has the factor one, or zero to drop it. Entries that meet are summed, and dropped if they
    come to less than `noise` times their terms.
    """
    cdef Py_ssize_t size = lines.indptr[lines.count]
    cdef Py_ssize_t i, j, k, first, end
    cdef double term
    cdef bint changed
    indptr = np.zeros(lines.count + 1, np.int64)
    indices = np.empty(size, np.int32)
    data = np.empty(size)
    cdef position_t[::1] start = indptr
    cdef Py_ssize_t[::1] place = np.full(lines.length, -1, np.intp)
    cdef index_t[::1] at = indices
    cdef double[::1] value = data
    cdef double[::1] terms = np.empty(lines.length)
    with nogil:
        size = 0
        for i in range(lines.count):
            first = size
            end = size
            changed = False
            for k in range(lines.indptr[i], lines.indptr[i + 1] if live[i] else 0):
                j = lines.indices[k]
                at[size] = <index_t>j
                value[size] = lines.data[k]
                size += factors[j] != 0
                changed |= onto[j] != j
            start[i + 1] = size
            if not changed:
                continue
            size = first
            for k in range(lines.indptr[i], lines.indptr[i + 1]):
                j = onto[lines.indices[k]]
                term = factors[lines.indices[k]] * lines.data[k]
                if term == 0:
                    continue
                if place[j] < 0:
                    place[j] = end
                    at[end] = <index_t>j
                    value[end] = term
                    terms[j] = fabs(term)
                    end += 1
                else:
                    value[place[j]] += term
                    terms[j] += fabs(term)
            for k in range(first, end):
                j = at[k]
                place[j] = -1
                at[size] = <index_t>j
                value[size] = value[k]
                size += not fabs(value[k]) < noise * terms[j] and value[k] != 0
            start[i + 1] = size
    return Lines(indptr, indices[:size], data[:size], lines.length)


def covering(Lines lines, const double[::1] needs):
    """For each line, the least multiple whose entries are all as large in magnitude as the needs at them."""
    cdef Py_ssize_t i, k
    multiples = np.zeros(lines.count)
    cdef double[::1] out = multiples
    with nogil:
        for i in range(lines.count):
            for k in range(lines.indptr[i], lines.indptr[i + 1]):
                out[i] = max(out[i], needs[lines.indices[k]] / fabs(lines.data[k]))
    return multiples


def census(Lines lines, const flag[::1] live):
    """For each crossing line, counting live lines only: its length, and the index and value of its last entry."""
    cdef Py_ssize_t i, j, k
    cdef Py_ssize_t[::1] lengths = np.zeros(lines.length, np.intp)
    cdef Py_ssize_t[::1] last = np.zeros(lines.length, np.intp)
    cdef double[::1] value = np.zeros(lines.length)
    with nogil:
        for j in range(lines.count):
            for k in range(lines.indptr[j], lines.indptr[j + 1] if live[j] else 0):
                i = lines.indices[k]
                lengths[i] += 1
                last[i] = j
                value[i] = lines.data[k]
    return lengths.base, last.base, value.base


def verdicts(
    Lines lines,
    const double[::1] lb,
    const double[::1] ub,
    const double[::1] l,
    const double[::1] u,
    const double[::1] sizes,
    double noise,
):
    """How each row's range over the box [lb, ub] lies to its finite limits, to within `noise` times the terms.

    BELOW: the lower limit lies below the range. ABOVE: the upper one lies above it. REACHES_LOWER: the top of the
    range is the lower limit. REACHES_UPPER: its bottom is the upper one. `sizes` count among the terms.
    """
    cdef Py_ssize_t i, k
    cdef double least, most, low, high, low_size, high_size, a, b
    found = np.zeros(lines.count, np.uint8)
    cdef flag[::1] out = found
    with nogil:
        for i in range(lines.count):
            if l[i] == -INFINITY and u[i] == INFINITY:
                continue
            low = 0
            high = 0
            low_size = sizes[i]
            high_size = sizes[i]
            for k in range(lines.indptr[i], lines.indptr[i + 1]):
                a = lines.data[k] * lb[lines.indices[k]]
                b = lines.data[k] * ub[lines.indices[k]]
                least = min(a, b)
                most = max(a, b)
                low += least
                high += most
                low_size += fabs(least)
                high_size += fabs(most)
                if low == -INFINITY and high == INFINITY:
                    break
            if low_size < INFINITY:
                out[i] |= _BELOW * (l[i] > -INFINITY and l[i] - low <= noise * low_size)
                out[i] |= _REACHES_UPPER * (fabs(u[i] - low) <= noise * low_size)
            if high_size < INFINITY:
                out[i] |= _ABOVE * (u[i] < INFINITY and high - u[i] <= noise * high_size)
                out[i] |= _REACHES_LOWER * (fabs(high - l[i]) <= noise * high_size)
    return found


def locks(Lines lines, const double[::1] l, const double[::1] u):
    """For each column, whether a row's limit stands in its way down (BELOW) and in its way up (ABOVE)."""
    cdef Py_ssize_t j, k
    cdef flag lower, upper, seen
    found = np.empty(lines.count, np.uint8)
    cdef flag[::1] out = found
    with nogil:
        for j in range(lines.count):
            seen = 0
            for k in range(lines.indptr[j], lines.indptr[j + 1]):
                lower = l[lines.indices[k]] > -INFINITY
                upper = u[lines.indices[k]] < INFINITY
                seen |= _BELOW * lower + _ABOVE * upper if lines.data[k] > 0 else _BELOW * upper + _ABOVE * lower
                if seen == _BELOW + _ABOVE:
                    break
            out[j] = seen
    return found


def pivots(Lines lines, double least, double most):
    """For lines of two entries: the place in `data` of an entry to eliminate from each, or -1.

    The other entry is between `least` and `most` times as large. No other chosen line holds a pivot's index.
    """
    cdef Py_ssize_t i, pivot, other
    cdef double ratio
    found = np.full(lines.count, -1, np.intp)
    cdef Py_ssize_t[::1] out = found
    cdef signed char[::1] role = np.zeros(lines.length, np.int8)  # -1 eliminated, +1 kept
    with nogil:
        for i in range(lines.count):
            pivot = 2 * i + (fabs(lines.data[2 * i + 1]) > fabs(lines.data[2 * i]))
            if role[lines.indices[pivot]]:
                pivot ^= 1
            other = pivot ^ 1  # the line's other entry
            ratio = fabs(lines.data[other] / lines.data[pivot])
            if role[lines.indices[pivot]] == 0 and role[lines.indices[other]] >= 0 and least <= ratio <= most:
                out[i] = pivot
                role[lines.indices[pivot]] = -1
                role[lines.indices[other]] = 1
    return found


def parallel(Lines lines, const flag[::1] variables, const flag[::1] rows, double noise):
    """For columns: (copies, originals, ratios), with row `copy` = ratio * row `original` on the live variables.

    Rows are hashed by their entries over their first one, and then compared to within `noise` times each entry.
    """
    cdef Py_ssize_t slots = 2
    cdef Py_ssize_t copies = 0
    cdef Py_ssize_t i, j, k, slot
    while slots < 2 * lines.length:
        slots *= 2
    cdef double[::1] first = np.zeros(lines.length)
    cdef uint64_t[::1] keys = np.zeros(lines.length, np.uint64)
    cdef index_t[::1] table = np.zeros(slots, np.int32)
    cdef index_t[::1] lengths = np.zeros(lines.length, np.int32)
    originals = np.empty(lines.length, np.intp)
    cdef Py_ssize_t[::1] original = originals
    with nogil:
        for j in range(lines.count):
            for k in range(lines.indptr[j], lines.indptr[j + 1] if variables[j] else 0):
                i = lines.indices[k]
                if first[i] == 0:
                    first[i] = lines.data[k]
                keys[i] += _hash(j, lines.data[k] / first[i])
                lengths[i] += 1
        for i in range(lines.length):
            original[i] = -1
            if rows[i] and lengths[i]:
                slot = keys[i] & (slots - 1)
                while table[slot] and keys[table[slot] - 1] != keys[i]:  # the table is at most half full
                    slot = (slot + 1) & (slots - 1)
                if not table[slot]:
                    table[slot] = <index_t>(i + 1)
                elif lengths[table[slot] - 1] == lengths[i]:
                    original[i] = table[slot] - 1
                    copies += 1
    if not copies:
        return originals[:0].copy(), originals[:0].copy(), np.empty(0)
    _confirm(lines, variables, original, first, noise)
    found = np.flatnonzero(originals >= 0)
    firsts = np.asarray(first)
    return found, originals[found], firsts[found] / firsts[originals[found]]


cdef _confirm(Lines lines, const flag[::1] variables, Py_ssize_t[::1] original, const double[::1] first, double noise):
    cdef Py_ssize_t i, j, k, other
    cdef double[::1] column = np.zeros(lines.length)
    with nogil:
        for j in range(lines.count):
            if not variables[j]:
                continue
            for k in range(lines.indptr[j], lines.indptr[j + 1]):
                column[lines.indices[k]] = lines.data[k]
            for k in range(lines.indptr[j], lines.indptr[j + 1]):
                i = lines.indices[k]
                other = original[lines.indices[k]]
                if other >= 0 and not _agree(lines.data[k], first[i] / first[other] * column[other], noise):
                    original[i] = -1
            for k in range(lines.indptr[j], lines.indptr[j + 1]):
                column[lines.indices[k]] = 0


def extensions(
    Lines lines, Lines columns, const Py_ssize_t[::1] which, const flag[::1] equations, Py_ssize_t tries, double noise
):
    """For some rows, an equation that is a multiple of each but for one entry more: (equation, place, multiple).

    `place` is that entry's in `data`. The equation is -1 where the first `tries` rows of the shortest of the row's
    columns hold none.
    """
    cdef Py_ssize_t c, i, k, best, other, length
    cdef Py_ssize_t[::1] equation = np.full(which.shape[0], -1, np.intp)
    cdef Py_ssize_t[::1] place = np.zeros(which.shape[0], np.intp)
    cdef double[::1] multiple = np.zeros(which.shape[0])
    cdef double[::1] row = np.zeros(lines.length)
    with nogil:
        for c in range(which.shape[0]):
            i = which[c]
            length = _length(lines, i)
            if not length:
                continue
            best = lines.indices[lines.indptr[i]]
            for k in range(lines.indptr[i], lines.indptr[i + 1]):
                row[lines.indices[k]] = lines.data[k]
                if _length(columns, lines.indices[k]) < _length(columns, best):
                    best = lines.indices[k]
            for k in range(columns.indptr[best], columns.indptr[best] + min(_length(columns, best), tries)):
                other = columns.indices[k]
                if equations[other] and _length(lines, other) == length + 1:
                    multiple[c] = columns.data[k] / row[best]
                    place[c] = _extra(lines, other, &row[0], multiple[c], noise)
                    if place[c] >= 0:
                        equation[c] = other
                        break
            for k in range(lines.indptr[i], lines.indptr[i + 1]):
                row[lines.indices[k]] = 0
    return equation.base, place.base, multiple.base


cdef inline Py_ssize_t _length(Lines lines, Py_ssize_t i) noexcept nogil:
    return lines.indptr[i + 1] - lines.indptr[i]


cdef Py_ssize_t _extra(Lines lines, Py_ssize_t i, const double* row, double multiple, double noise) noexcept nogil:
    """The place of line i's one entry outside `row`, if its others are that row times `multiple`; or else -1."""
    cdef Py_ssize_t extra = -1
    cdef Py_ssize_t k
    for k in range(lines.indptr[i], lines.indptr[i + 1]):
        if row[lines.indices[k]] == 0 and extra < 0:
            extra = k
        elif not _agree(lines.data[k], multiple * row[lines.indices[k]], noise):
            return -1
    return extra


cdef inline bint _agree(double entry, double other, double noise) noexcept nogil:
    return fabs(entry - other) <= noise * fabs(entry)


cdef inline uint64_t _hash(Py_ssize_t index, double ratio) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &ratio, sizeof(bits))
    bits = ((bits + (1 << (UNHASHED_BITS - 1))) >> UNHASHED_BITS) + <uint64_t>index * 0x9E3779B97F4A7C15ULL
    bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL
    return bits ^ (bits >> 32)
