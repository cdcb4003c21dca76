from sparseqp.kernels.common cimport index_t, position_t


cdef class Lines:
    cdef const position_t[::1] indptr
    cdef const index_t[::1] indices
    cdef const double[::1] data
    cdef readonly index_t count, length
    cdef tuple arrays  # the same three, for NumPy
    cdef readonly bint transposed

    cdef void gather(self, const double *x, double *out, index_t low, index_t high) noexcept nogil


cdef extern from "vectors.h" nogil:
    enum:
        AHEAD
    double largest_of(Py_ssize_t count, const double *values)
    double row_times(const index_t *indices, const double *data, Py_ssize_t count, const double *x)
    void fetch_lines(const index_t *indices, const double *data, Py_ssize_t ahead)


cdef inline double sparse_dot(
    const index_t *indices, const double *data, position_t p, position_t end, const double *x
) noexcept nogil:
    return row_times(indices + p, data + p, end - p, x)
