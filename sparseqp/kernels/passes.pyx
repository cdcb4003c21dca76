"""A pass over the unknowns of a KKT system, n for the variables and then m for the rows, that threads can share."""

import numpy as np

from libc.stdlib cimport calloc, free

from sparseqp.kernels.common cimport index_t, larger, position_t
from sparseqp.kernels.crew cimport BY_HOME, TASK_DONE, Job

cdef enum:
    BLOCK_ENTRIES = 8192  # of a matrix: long lines make shorter blocks, so that threads can share them evenly


def block_edges(Py_ssize_t n, Py_ssize_t m, const position_t[::1] entries=None):
    """Where each block begins, and the end. `entries` counts those that the pass reads before each unknown."""
    edges = [0]
    cdef Py_ssize_t low = 0
    cdef Py_ssize_t high
    while low < n + m:
        high = min(low + BLOCK, n if low < n else n + m)
        while entries is not None and high - low > 1 and entries[high] - entries[low] > BLOCK_ENTRIES:
            high = (low + high) // 2
        edges.append(high)
        low = high
    return np.array(edges, np.intp)


cdef class Pass(Job):
    """A subclass overrides `block`. No block has both variables and rows.

    Each block has totals of its own, which begin at zero and are combined in order. So the result does not depend on
    how the blocks are shared out.
    """

    def __dealloc__(self):
        free(self.totals)

    cdef int do(self, Py_ssize_t n, edges, sharing) except -1:
        """Make the pass, once. `edges` are from `block_edges`, and `sharing` is a `machine.threads.Sharing`."""
        self.n = n
        self.edges = edges
        self.blocks = self.edges.shape[0] - 1
        self.totals = <double *>calloc(self.blocks + 1, MOST_TOTALS * sizeof(double))
        if self.totals == NULL:
            raise MemoryError
        self.plan([min(sharing.pieces, self.blocks)], 0)
        self.orders[0] = BY_HOME
        sharing.run(self)
        return 0

    cdef index_t work(self, index_t task, index_t lane) noexcept nogil:
        cdef Py_ssize_t number
        for number in range(self.blocks * task // self.sizes[0], self.blocks * (task + 1) // self.sizes[0]):
            self.block(number, self.edges[number], self.edges[number + 1], self.totals + number * MOST_TOTALS)
        return TASK_DONE

    cdef void block(self, Py_ssize_t number, Py_ssize_t low, Py_ssize_t high, double *totals) noexcept nogil:
        """Do the unknowns from `low` to `high`."""

    cdef void combine(self, double *totals, Py_ssize_t sums, Py_ssize_t maxima) noexcept nogil:
        """The totals over all blocks, of which the first are sums and the others maxima."""
        cdef Py_ssize_t number, k
        cdef double own
        for k in range(sums + maxima):
            totals[k] = 0
            for number in range(self.blocks):
                own = self.totals[number * MOST_TOTALS + k]
                totals[k] = totals[k] + own if k < sums else larger(totals[k], own)
