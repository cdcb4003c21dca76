from sparseqp.kernels.common cimport index_t
from sparseqp.kernels.passes cimport Pass

# The kinds of constraint.
cdef enum:
    LOWER
    UPPER
    EQUAL


cdef struct Run:  # the constraints of one kind in one block
    Py_ssize_t first, count  # among the limits, or among the equalities
    const index_t *at  # their variables or rows, which ascend
    double sign


cdef inline bint has_no_gaps(Run run) noexcept nogil:
    return run.count and run.at[run.count - 1] - run.at[0] == run.count - 1


cdef inline const double *gathered(Run run, const double *values, double *buffer) noexcept nogil:
    """The values that a run's constraints are on, in the buffer if they do not lie side by side already."""
    cdef Py_ssize_t k
    if has_no_gaps(run):
        return values + run.at[0]
    for k in range(run.count):
        buffer[k] = values[run.at[k]]
    return buffer


cdef inline void scatter(Run run, double factor, const double *terms, double *sums) noexcept nogil:
    """Add each constraint's term, times a factor, to the sum of its variable or row."""
    cdef Py_ssize_t k
    if has_no_gaps(run):
        sums += run.at[0]
        for k in range(run.count):
            sums[k] += factor * terms[k]
    else:
        for k in range(run.count):
            sums[run.at[k]] += factor * terms[k]


cdef class Limits:
    cdef const index_t[::1] at, equal
    cdef const double[::1] limits, b
    cdef const Py_ssize_t[:, ::1] firsts  # of each kind in each block
    cdef Py_ssize_t count, n, m
    cdef object edges, sharing

    cdef int make(self, OverLimits job) except -1

    cdef inline Run run(self, Py_ssize_t kind, Py_ssize_t block) noexcept nogil:
        cdef Py_ssize_t first = self.firsts[kind, block]
        cdef const index_t *at = &self.at[0]
        cdef double sign = -1 if kind == LOWER else 1
        if kind == EQUAL:
            at = &self.equal[0]
        return Run(first=first, count=self.firsts[kind, block + 1] - first, at=at + first, sign=sign)


cdef class OverLimits(Pass):
    cdef Limits limits
