from sparseqp.kernels.crew cimport Job

cdef enum:
    BLOCK = 1024  # entries, so that a few vectors of them stay in the first cache
    MOST_TOTALS = 8  # for one block: a cache line


cdef class Pass(Job):
    cdef Py_ssize_t n, blocks
    cdef const Py_ssize_t[::1] edges
    cdef double *totals

    cdef int do(self, Py_ssize_t n, edges, sharing) except -1
    cdef void block(self, Py_ssize_t number, Py_ssize_t low, Py_ssize_t high, double *totals) noexcept nogil
    cdef void combine(self, double *totals, Py_ssize_t sums, Py_ssize_t maxima) noexcept nogil


cdef inline const double *read(const double[::1] vector) except? NULL:
    """A vector's numbers, for as long as the caller holds it."""
    return &vector[0]


cdef inline double *write(double[::1] vector) except? NULL:
    return &vector[0]
