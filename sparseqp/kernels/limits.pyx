"""A model's limits, block by block, and the passes that measure an interior iterate.

measures.h has their arithmetic.
"""

import numpy as np

from sparseqp.kernels.passes import block_edges

from libc.math cimport NAN
from libc.string cimport memset

from sparseqp.kernels.passes cimport BLOCK, Pass, read, write


cdef extern from "measures.h" nogil:
    ctypedef struct PrimalTotals:
        double support, products, active, error, largest_row
    ctypedef struct DualTotals:
        double curvature, slope, check, error, largest_term, largest_x, largest_multiplier
    double largest_of(Py_ssize_t count, const double *values)
    void limit_residuals(
        Py_ssize_t count, double sign, const double *values, const double *limits, const double *slack,
        const double *force, double *residual, PrimalTotals *totals,
    )
    void equality_residuals(
        Py_ssize_t count, const double *values, const double *b, const double *y, double *residual, PrimalTotals *totals
    )
    void dual_residuals(
        Py_ssize_t count, const double *x, const double *Px, const double *q, const double *Aty, const double *z,
        double *residual, DualTotals *totals,
    )


cdef class Limits:
    """The inequalities G v <= `limits` on v = (x, Ax), and the rows `equal` with the values `b`.

    Inequality k is on entry `at[k]` of v. The first `split` are lower limits, for which G holds -1.
    """

    def __init__(self, at, Py_ssize_t split, limits, equal, b, Py_ssize_t n, Py_ssize_t m, sharing):
        self.at = at
        self.limits = limits
        self.equal = equal
        self.b = b
        self.count = self.at.shape[0]
        self.n = n
        self.m = m
        self.sharing = sharing
        self.edges = block_edges(n, m)
        edges = self.edges.astype(np.int32)
        of_lower = at[:split].searchsorted(edges)
        of_upper = split + at[split:].searchsorted(edges)
        self.firsts = np.array([of_lower, of_upper, equal.searchsorted(edges - n)])

    cdef int make(self, OverLimits job) except -1:
        job.limits = self
        return job.do(self.n, self.edges, self.sharing)

    def multipliers(self, force, y):
        """G' force, with y on the equality rows."""
        cdef Multipliers job = Multipliers()
        result = np.empty(self.n + self.m)
        job.force = read(force)
        job.y = read(y)
        job.multipliers = write(result)
        self.make(job)
        return result

    def primal_residuals(self, x, Ax, y, slack, force):
        """The fields of `interior.measures.Primal`."""
        cdef PrimalResiduals job = PrimalResiduals()
        cdef PrimalTotals totals
        equalities = np.empty(self.equal.shape[0])
        inequalities = np.empty(self.count)
        job.x = read(x)
        job.Ax = read(Ax)
        job.y = read(y)
        job.slack = read(slack)
        job.force = read(force)
        job.equalities = write(equalities)
        job.inequalities = write(inequalities)
        self.make(job)
        job.combine(<double *>&totals, 3, 2)
        active = int(totals.active)
        return equalities, inequalities, totals.error, totals.largest_row, totals.support, totals.products, active

    def dual_residual(self, x, Px, q, Aty, multipliers):
        """The fields of `interior.measures.Dual`."""
        cdef DualResidual job = DualResidual()
        cdef DualTotals totals
        residual = np.empty(self.n)
        job.x = read(x)
        job.Px = read(Px)
        job.q = read(q)
        job.Aty = read(Aty)
        job.multipliers = read(multipliers)
        job.residual = write(residual)
        self.make(job)
        job.combine(<double *>&totals, 3, 4)
        error = totals.error if totals.check == totals.check else NAN
        sizes = totals.largest_term, totals.largest_x, totals.largest_multiplier
        return residual, error, *sizes, totals.curvature, totals.slope


cdef class OverLimits(Pass):
    """There is a subclass for each pass. It points into vectors that its caller holds while it runs."""


cdef class Multipliers(OverLimits):
    cdef const double *force
    cdef const double *y
    cdef double *multipliers

    cdef void block(self, Py_ssize_t number, Py_ssize_t low, Py_ssize_t high, double *totals) noexcept nogil:
        cdef Run run
        cdef Py_ssize_t kind
        memset(self.multipliers + low, 0, (high - low) * sizeof(double))
        for kind in range(EQUAL):
            run = self.limits.run(kind, number)
            scatter(run, run.sign, self.force + run.first, self.multipliers)
        run = self.limits.run(EQUAL, number)
        scatter(run, 1, self.y + run.first, self.multipliers + self.n)


cdef class PrimalResiduals(OverLimits):
    cdef const double *x
    cdef const double *Ax
    cdef const double *y
    cdef const double *slack
    cdef const double *force
    cdef double *equalities
    cdef double *inequalities

    cdef void block(self, Py_ssize_t number, Py_ssize_t low, Py_ssize_t high, double *totals) noexcept nogil:
        cdef PrimalTotals *own = <PrimalTotals *>totals
        cdef const double *values = self.x if low < self.n else self.Ax - self.n
        cdef double buffer[BLOCK]
        cdef Run run
        cdef Py_ssize_t kind, k
        for kind in range(EQUAL):
            run = self.limits.run(kind, number)
            k = run.first
            limit_residuals(
                run.count, run.sign, gathered(run, values, buffer), &self.limits.limits[k], self.slack + k,
                self.force + k, self.inequalities + k, own,
            )
        if low >= self.n:
            run = self.limits.run(EQUAL, number)
            k = run.first
            equality_residuals(
                run.count, gathered(run, self.Ax, buffer), &self.limits.b[k], self.y + k, self.equalities + k, own
            )
            own.largest_row = largest_of(high - low, values + low)


cdef class DualResidual(OverLimits):
    cdef const double *x
    cdef const double *Px
    cdef const double *q
    cdef const double *Aty
    cdef const double *multipliers
    cdef double *residual

    cdef void block(self, Py_ssize_t number, Py_ssize_t low, Py_ssize_t high, double *totals) noexcept nogil:
        cdef DualTotals *own = <DualTotals *>totals
        if low >= self.n:
            own.largest_multiplier = largest_of(high - low, self.multipliers + low)
            return
        dual_residuals(
            high - low, self.x + low, self.Px + low, self.q + low, self.Aty + low, self.multipliers + low,
            self.residual + low, own,
        )
