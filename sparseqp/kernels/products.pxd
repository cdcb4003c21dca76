from sparseqp.kernels.common cimport index_t, position_t


cdef class Lines:
    cdef const position_t[::1] indptr
    cdef const index_t[::1] indices
    cdef const double[::1] data
    cdef readonly index_t count, length
    cdef tuple arrays  # the same three, for NumPy
    cdef bint transposed

    cdef void gather(self, const double *x, double *out, index_t low, index_t high) noexcept nogil


cdef extern from "loops.h" nogil:
    enum:
        AHEAD
    void fetch_lines(const index_t *indices, const double *data, Py_ssize_t ahead)


cdef inline double sparse_dot(
    const index_t *indices, const double *data, position_t p, position_t end, const double *x
) noexcept nogil:
    cdef double even = 0, odd = 0  # two sums, so that one addition need not wait for the last
    while p + 1 < end:
        even += data[p] * x[indices[p]]
        odd += data[p + 1] * x[indices[p + 1]]
        p += 2
    if p < end:
        even += data[p] * x[indices[p]]
    return even + odd
