"""Products with the KKT matrix [P A'; A 0], block by block, so that threads can share them."""

import numpy as np

from libc.string cimport memcpy, memset

from sparseqp.kernels.passes cimport BLOCK, Pass, read, write
from sparseqp.kernels.products cimport Lines, largest_of


cdef extern from "saddle.h" nogil:
    double subtract_image(
        Py_ssize_t count, const double *rhs, const double *diagonal, const double *w, double removed, double *image
    )


cdef class Multiplier:
    """One of the three blocks P, A' and A. This one is zero."""

    cdef void lines_times(self, const double *x, Py_ssize_t low, Py_ssize_t high, double *out) noexcept nogil:
        """Put the products of the rows from `low` to `high` at the start of `out`."""
        memset(out, 0, (high - low) * sizeof(double))


cdef class Diagonal(Multiplier):
    cdef const double[::1] diagonal

    def __init__(self, diagonal):
        self.diagonal = diagonal

    cdef void lines_times(self, const double *x, Py_ssize_t low, Py_ssize_t high, double *out) noexcept nogil:
        cdef const double *diagonal = &self.diagonal[0]
        cdef Py_ssize_t i
        for i in range(low, high):
            out[i - low] = diagonal[i] * x[i]


cdef class Known(Multiplier):
    """A product that has been taken already, by other means."""

    cdef const double[::1] image

    def __init__(self, image):
        self.image = image

    cdef void lines_times(self, const double *x, Py_ssize_t low, Py_ssize_t high, double *out) noexcept nogil:
        memcpy(out, &self.image[low], (high - low) * sizeof(double))


cdef class Rows(Multiplier):
    cdef Lines lines

    def __init__(self, Lines lines not None):
        self.lines = lines

    cdef void lines_times(self, const double *x, Py_ssize_t low, Py_ssize_t high, double *out) noexcept nogil:
        self.lines.gather(x, out - low, low, high)


cdef class OverSaddle(Pass):
    """`blocks` is a `linalg.operators.saddle.Blocks`."""

    cdef Multiplier P, At, A
    cdef object block_edges

    def __init__(self, blocks):
        self.P = blocks.P
        self.At = blocks.At
        self.A = blocks.A
        self.block_edges = blocks.edges


cdef class Products(OverSaddle):
    cdef const double *x
    cdef const double *y
    cdef double *Px
    cdef double *Aty
    cdef double *Ax

    def of(self, x, y, sharing):
        """Px, A'y and Ax."""
        Px = np.empty(x.size)
        Aty = np.empty(x.size)
        Ax = np.empty(y.size)
        self.x = read(x)
        self.y = read(y)
        self.Px = write(Px)
        self.Aty = write(Aty)
        self.Ax = write(Ax)
        self.do(x.size, self.block_edges, sharing)
        return Px, Aty, Ax

    cdef void block(self, Py_ssize_t number, Py_ssize_t low, Py_ssize_t high, double *totals) noexcept nogil:
        if low < self.n:
            self.P.lines_times(self.x, low, high, self.Px + low)
            self.At.lines_times(self.y, low, high, self.Aty + low)
        else:
            self.A.lines_times(self.x, low - self.n, high - self.n, self.Ax + low - self.n)


cdef class Residual(OverSaddle):
    cdef const double *rhs
    cdef const double *diagonal
    cdef const double *w
    cdef double removed
    cdef double *residual

    def of(self, rhs, diagonal, w, Py_ssize_t n, double removed, sharing):
        """rhs - (K + diag(diagonal)) w, or zero where the diagonal entry marks a removed unknown. Also returns its
        largest magnitude beyond rounding in the first n entries, and in the others. A NaN counts as infinite."""
        cdef double errors[2]
        residual = np.empty(w.size)
        self.rhs = read(rhs)
        self.diagonal = read(diagonal)
        self.w = read(w)
        self.removed = removed
        self.residual = write(residual)
        self.do(n, self.block_edges, sharing)
        self.combine(errors, 0, 2)
        return residual, errors[0], errors[1]

    cdef void block(self, Py_ssize_t number, Py_ssize_t low, Py_ssize_t high, double *totals) noexcept nogil:
        cdef double *image = self.residual + low
        cdef double Px[BLOCK]
        cdef Py_ssize_t i
        if low < self.n:
            self.P.lines_times(self.w, low, high, Px)
            self.At.lines_times(self.w + self.n, low, high, image)
            for i in range(high - low):
                image[i] += Px[i]
        else:
            self.A.lines_times(self.w, low - self.n, high - self.n, image)
        totals[low >= self.n] = subtract_image(
            high - low, self.rhs + low, self.diagonal + low, self.w + low, self.removed, image
        )


cdef class Combination(Pass):
    cdef Multiplier P
    cdef const double *vector
    cdef const double *x
    cdef double a, b

    def sizes_of(self, vector, double a, Multiplier P not None, x, double b, edges, sharing):
        """The largest magnitudes in a * vector + b * Px, and in the vector."""
        cdef double sizes[2]
        self.P = P
        self.vector = read(vector)
        self.x = read(x)
        self.a = a
        self.b = b
        self.do(x.size, edges, sharing)
        self.combine(sizes, 0, 2)
        return sizes[0], sizes[1]

    cdef void block(self, Py_ssize_t number, Py_ssize_t low, Py_ssize_t high, double *totals) noexcept nogil:
        cdef double combined[BLOCK]
        cdef Py_ssize_t i
        if low >= self.n:
            return
        self.P.lines_times(self.x, low, high, combined)
        for i in range(high - low):
            combined[i] = self.a * self.vector[low + i] + self.b * combined[i]
        totals[0] = largest_of(high - low, combined)
        totals[1] = largest_of(high - low, self.vector + low)
