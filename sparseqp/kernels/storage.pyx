"""The numbers of a sparse LDL' factor, which `ldl` computes and `substitution` solves with."""

import numpy as np

from sparseqp.kernels.common cimport index_t, position_t


cdef const index_t *indices_at(const index_t[::1] array) except? NULL:
    return &array[0]


cdef const position_t *positions_at(const position_t[::1] array) except? NULL:
    return &array[0]


cdef double *numbers_at(double[::1] array) except? NULL:
    return &array[0]


cdef class Storage:
    """Room for the factor of one `Layout`. `signs` are those that the pivots should have, or zero if unknown.

    A pivot within `noise` of its terms, or of the wrong sign, is doubtful; if it is below the share `lift` of
    them, it is lifted to that. A diagonal entry of `removed` or more takes its row and column out of the matrix.
    """

    def __init__(self, layout, signs, double noise, double lift, double removed):
        cdef Store *store = &self.store
        cdef const unsigned int[::1] targets = layout.targets
        self.layout = layout
        store.n = layout.order.size
        store.thin = layout.thin
        store.nodes = layout.heights.size
        store.parts = layout.parts
        store.order = indices_at(layout.order)
        store.firsts = indices_at(layout.firsts)
        store.heights = indices_at(layout.heights)
        store.rows = indices_at(layout.rows)
        store.part_thin = indices_at(layout.part_thin)
        store.part_panels = indices_at(layout.part_panels)
        store.starts = positions_at(layout.starts)
        store.offsets = positions_at(layout.offsets)
        store.target_starts = positions_at(layout.target_starts)
        store.targets = &targets[0]

        self.values = np.empty(store.offsets[store.nodes])
        self.inverse = np.empty(store.n)
        self.pivots = np.empty(2 * <Py_ssize_t>store.n)
        self.doubtful = np.empty(store.n, np.uint8)
        self.signs = signs.take(layout.order)
        cdef unsigned char[::1] doubtful = self.doubtful
        cdef const signed char[::1] ordered_signs = self.signs
        store.values = numbers_at(self.values)
        store.inverse = numbers_at(self.inverse)
        store.pivots = <Pivot *>numbers_at(self.pivots)
        store.doubtful = &doubtful[0]
        store.signs = &ordered_signs[0]
        store.noise = noise
        store.lift = lift
        store.removed = removed

    def report(self):
        """The pivots in the order of elimination, and which of them were too small or of the wrong sign."""
        return self.pivots[::2], self.doubtful.view(np.bool_)
