"""The dense factors of Goldfarb and Idnani's method, and their updates.

With P = LL' and the active normals N, J = L^-T Q and R are such that J'N = [R; 0]. Constraints are numbered bounds
first, then rows. A normal points into the feasible side, so an inequality's multiplier here is positive.

The letters are those of Goldfarb and Idnani, "A numerically stable dual method for solving strictly convex quadratic
programs". For the entering normal, d is J' times it; z is the step of x; and r is the fall of the multipliers u.
"""

import numpy as np

from libc.math cimport INFINITY, copysign, hypot, sqrt
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemv, dger, drot, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf, dtrtri

from sparseqp.kernels.common cimport clipped, index_t, larger, position_t
from sparseqp.kernels.products cimport Lines


cdef inline double *cut(double **room, Py_ssize_t size) noexcept:
    """The next so many numbers of one allocation."""
    room[0] += size
    return room[0] - size


cdef inline void multiply(
    char *transposed, int rows, int columns, double factor, double *matrix, const double *x, double *out
) noexcept nogil:
    """out = factor * matrix x, or the same with its transpose."""
    cdef int one = 1
    cdef double zero = 0
    dgemv(transposed, &rows, &columns, &factor, matrix, &rows, <double *>x, &one, &zero, out, &one)


cdef inline void rotate(int count, double *a, double *b, int stride, double cosine, double sine) noexcept nogil:
    drot(&count, a, &stride, b, &stride, &cosine, &sine)


cdef class DualFactors:
    cdef Lines columns
    cdef const double[::1] lower, upper
    cdef double[::1] numbers  # which hold all that the pointers to numbers show
    cdef index_t[::1] integers
    cdef double *J  # by columns, like R
    cdef double *R
    cdef double *A  # by rows
    cdef double *values  # x, and then Ax
    cdef double *sizes  # about the squared length of each normal, in the metric of P's inverse
    cdef double *d
    cdef double *z
    cdef double *r
    cdef double *u
    cdef index_t *active  # the constraints, in the order of R's columns
    cdef index_t *sides
    cdef int n, m
    cdef int count  # of the active constraints
    cdef int entering
    cdef double gap  # the entering constraint's distance
    cdef double closing  # how fast z closes it
    cdef readonly double conditioning  # the least share of its diagonal entry that a pivot of P keeps; zero if none

    def __init__(self, Lines P, Lines A, const double[::1] q, lower, upper, double shift):
        """Start at the unconstrained minimiser, for P plus a multiple of the identity. A's lines are its columns."""
        self.columns = A
        self.lower = lower
        self.upper = upper
        self.n = P.count
        self.m = A.length
        self.allocate()
        with nogil:
            self.load(P, shift)
            if self.factorise():
                self.measure_normals()
                multiply(b"T", self.n, self.n, 1, self.J, &q[0], self.d)
                multiply(b"N", self.n, self.n, -1, self.J, self.d, self.values)

    cdef int allocate(self) except -1:
        cdef int n = self.n
        cdef int m = self.m
        self.numbers = np.zeros(n * (2 * n + m) + 2 * (n + m) + 4 * n + 1)
        cdef double *room = &self.numbers[0]
        self.J = cut(&room, n * n)
        self.R = cut(&room, n * n)
        self.A = cut(&room, n * m)
        self.values = cut(&room, n + m)
        self.sizes = cut(&room, n + m)
        self.d = cut(&room, n)
        self.z = cut(&room, n)
        self.r = cut(&room, n)
        self.u = cut(&room, n + 1)
        self.integers = np.zeros(2 * n + m + 1, np.int32)
        self.active = &self.integers[0]
        self.sides = self.active + n + 1
        return 0

    cdef void load(self, Lines P, double shift) noexcept nogil:
        """Put the upper triangle of the shifted P in J, with a copy of its diagonal in d; and fill A."""
        cdef int n = self.n
        cdef position_t p
        cdef int j
        for j in range(n):
            for p in range(P.indptr[j], P.indptr[j + 1]):
                if P.indices[p] <= j:
                    self.J[j * n + P.indices[p]] = P.data[p]
            self.J[j * n + j] += shift
            self.d[j] = self.J[j * n + j]
            for p in range(self.columns.indptr[j], self.columns.indptr[j + 1]):
                self.A[self.columns.indices[p] * n + j] = self.columns.data[p]

    cdef bint factorise(self) noexcept nogil:
        """Turn J into L^-T. False if P is not definite."""
        cdef int n = self.n
        cdef int failed = 0
        cdef int j
        dpotrf(b"U", &n, self.J, &n, &failed)
        if failed:
            return False
        self.conditioning = 1
        for j in range(n):
            self.conditioning = min(self.conditioning, self.J[j * n + j] ** 2 / self.d[j])
        dtrtri(b"U", b"N", &n, self.J, &n, &failed)
        return True

    cdef void measure_normals(self) noexcept nogil:
        """The bounds' sizes are the diagonal of P's inverse, and the rows' are taken from that diagonal alone."""
        cdef int n = self.n
        cdef position_t p
        cdef int i, j
        for j in range(n):
            for i in range(j + 1):
                self.sizes[i] += self.J[j * n + i] ** 2
        for j in range(n):
            for p in range(self.columns.indptr[j], self.columns.indptr[j + 1]):
                self.sizes[n + self.columns.indices[p]] += self.columns.data[p] ** 2 * self.sizes[j]

    cdef double value_of_row(self, int constraint) noexcept nogil:
        cdef double *entries = self.A + (constraint - self.n) * self.n
        cdef double total = 0
        cdef int j
        for j in range(self.n):
            total += entries[j] * self.values[j]
        return total

    def most_broken(self, double noise):
        """The inactive constraint that is furthest outside its limits, in P's metric, by more than a share of the
        point's size; -1 if there is none."""
        cdef int worst = -1
        cdef double farthest = 0  # this and the point's size are squared
        cdef double size = 0
        cdef double beyond
        cdef position_t p
        cdef int i, j
        with nogil:
            memset(self.values + self.n, 0, self.m * sizeof(double))
            for j in range(self.n):
                size = larger(size, self.values[j] ** 2 / self.sizes[j])
                for p in range(self.columns.indptr[j], self.columns.indptr[j + 1]):
                    self.values[self.n + self.columns.indices[p]] += self.columns.data[p] * self.values[j]
            for i in range(self.n + self.m):
                beyond = self.values[i] - clipped(self.values[i], self.lower[i], self.upper[i])
                if not self.sides[i] and beyond * beyond > larger(farthest, noise * noise * size) * self.sizes[i]:
                    farthest = beyond * beyond / self.sizes[i]
                    worst = i
        return worst

    def aim(self, int constraint):
        """Make this the entering constraint, at the limit that is broken."""
        cdef double value = self.values[constraint] if constraint < self.n else self.value_of_row(constraint)
        self.entering = constraint
        self.u[self.count] = 0
        self.sides[constraint] = 1 if value > self.upper[constraint] else -1
        self.gap = larger(value - self.upper[constraint], self.lower[constraint] - value)

    cdef void find_step(self, double dependent) noexcept nogil:
        """Set d, z and r. If all but the share `dependent` of the entering normal lies in N's range, z is zero."""
        cdef int n = self.n
        cdef int one = 1
        cdef double sign = -self.sides[self.entering]
        cdef double whole = 0
        cdef double entry
        cdef int i, j
        memset(self.d, 0, n * sizeof(double))
        for j in range(n):
            entry = (j == self.entering) if self.entering < n else self.A[(self.entering - n) * n + j]
            if entry != 0:
                for i in range(n):
                    self.d[i] += sign * entry * self.J[i * n + j]
        self.closing = 0
        for i in range(n):
            self.r[i] = self.d[i]
            whole += self.d[i] * self.d[i]
            self.closing += self.d[i] * self.d[i] * (i >= self.count)
        if self.closing > dependent * dependent * whole:
            multiply(b"N", n, n - self.count, 1, self.J + self.count * n, self.d + self.count, self.z)
        else:
            memset(self.z, 0, n * sizeof(double))
            self.closing = 0
        dtrsv(b"U", b"N", b"N", &self.count, self.R, &n, self.r, &one)

    def lengths(self, double dependent):
        """Find the step. Returns the length that meets the entering constraint, infinite if it is a combination of the
        active ones; and the length at which a multiplier vanishes, with its place."""
        cdef double partial = INFINITY
        cdef int leaving = -1
        cdef int i, j
        with nogil:
            self.find_step(dependent)
            for i in range(self.count):
                j = self.active[i]
                if self.r[i] > 0 and self.lower[j] < self.upper[j] and self.u[i] < partial * self.r[i]:
                    partial = self.u[i] / self.r[i]
                    leaving = i
        return self.gap / self.closing if self.closing else INFINITY, partial, leaving

    def move(self, double length):
        cdef int i
        with nogil:
            for i in range(self.n):
                self.values[i] += length * self.z[i]
            for i in range(self.count):
                self.u[i] -= length * self.r[i]
            self.u[self.count] += length
            self.gap -= length * self.closing

    def pass_over(self):
        """Leave the entering constraint inactive."""
        self.sides[self.entering] = 0

    def add(self):
        """Make the entering constraint active, by one Householder reflection of J's free columns."""
        cdef int n = self.n
        cdef int k = self.count
        cdef int free = n - k
        cdef int one = 1
        cdef double size = copysign(sqrt(self.closing), self.d[k])
        cdef double factor = -1 / (size * (size + self.d[k]))
        cdef int i
        with nogil:
            for i in range(n):
                self.z[i] += size * self.J[k * n + i]
            self.d[k] += size
            dger(&n, &free, &factor, self.z, &one, self.d + k, &one, self.J + k * n, &n)
            for i in range(k):
                self.R[k * n + i] = self.d[i]
            self.R[k * n + k] = -size
            self.active[k] = self.entering
            self.count += 1

    def drop(self, int place):
        """Make an active constraint inactive. Givens rotations make R triangular again."""
        cdef int n = self.n
        cdef double *corner
        cdef double size, cosine, sine
        cdef int k, i
        with nogil:
            self.sides[self.active[place]] = 0
            self.count -= 1
            for k in range(place, self.count + 1):
                self.u[k] = self.u[k + 1]
                self.active[k] = self.active[k + 1]
            for k in range(place, self.count):
                for i in range(k + 2):
                    self.R[k * n + i] = self.R[(k + 1) * n + i]
            for k in range(place, self.count):
                corner = self.R + k * n + k
                size = hypot(corner[0], corner[1])
                cosine = corner[0] / size
                sine = corner[1] / size
                rotate(self.count - k, corner, corner + 1, n, cosine, sine)
                rotate(n, self.J + k * n, self.J + (k + 1) * n, 1, cosine, sine)

    def solution(self):
        """x, with the held variables exactly on their bounds; the multipliers (z, y); and the working set."""
        cdef double[::1] x = np.empty(self.n)
        cdef double[::1] multipliers = np.zeros(self.n + self.m)
        cdef signed char[::1] sides = np.zeros(self.n + self.m, np.int8)
        cdef int i, j
        with nogil:
            for j in range(self.n):
                x[j] = self.values[j]
            for i in range(self.count):
                j = self.active[i]
                sides[j] = self.sides[j]
                multipliers[j] = self.sides[j] * self.u[i]
                if j < self.n:
                    x[j] = self.upper[j] if sides[j] > 0 else self.lower[j]
        return x.base, multipliers.base, sides.base
