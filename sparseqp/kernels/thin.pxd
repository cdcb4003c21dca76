from sparseqp.kernels.common cimport index_t
from sparseqp.kernels.storage cimport Store


cdef struct Span:  # some successive rows of a thin column: a row of `linalg.sparse.schedule.TopPushes.spans`
    index_t column
    unsigned short left  # the rows from its first to the column's end
    unsigned short skipped  # and those after its last


cdef void eliminate_thin(const Store *store, index_t low, index_t high, const unsigned char *skipped) noexcept nogil
cdef void push_spans(const Store *store, const Span *spans, Py_ssize_t count, index_t unsettled) noexcept nogil
