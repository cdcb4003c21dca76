"""Eliminate the thin columns of a sparse factor, which push their products to places that are known in advance.

A thin column is never divided by its pivot. So any thread may read it at any time once it is complete, and a leaf's
entries stay those of the matrix from one factorisation to the next.
"""

from sparseqp.kernels.common cimport index_t
from sparseqp.kernels.storage cimport Store, settle


cdef extern from "thin.h" nogil:
    ctypedef struct ColumnEnd:
        const double *entries
        const index_t *rows
        const unsigned int *targets
        double reciprocal
    void push_rows(ColumnEnd end, int left, int skipped, double *values, double *pivots)


cdef void eliminate_thin(const Store *store, index_t low, index_t high, const unsigned char *skipped) noexcept nogil:
    """Settle a range of columns, and push the products of each one's rows but the last `skipped[j]`."""
    cdef Store local = store[0]  # a copy, which the compiler can keep in registers
    cdef ColumnEnd end
    cdef Py_ssize_t j, height
    end.entries = local.values + local.starts[low]
    end.rows = local.rows + local.starts[low]
    end.targets = local.targets + local.target_starts[low]
    for j in range(low, high):
        height = local.heights[j]
        end.entries += height
        end.rows += height
        end.targets += height * (height - 1) >> 1
        end.reciprocal = settle(&local, j, local.pivots[j].value)
        push_rows(end, height, skipped[j], local.values, <double *>local.pivots)


cdef void push_spans(const Store *store, const Span *spans, Py_ssize_t count, index_t unsettled) noexcept nogil:
    """Push the products of some spans. The columns from `unsettled` on are settled first."""
    cdef Store local = store[0]
    cdef ColumnEnd end
    cdef Py_ssize_t k, j
    for k in range(count):
        j = spans[k].column
        end.entries = local.values + local.starts[j + 1]
        end.rows = local.rows + local.starts[j + 1]
        end.targets = local.targets + local.target_starts[j + 1]
        end.reciprocal = local.inverse[j] if j < unsettled else settle(&local, j, local.pivots[j].value)
        push_rows(end, spans[k].left, spans[k].skipped, local.values, <double *>local.pivots)
