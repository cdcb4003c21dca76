from libc.math cimport fabs

from sparseqp.kernels.common cimport index_t, position_t


cdef struct Pivot:
    double value
    double mass  # the sum of the magnitudes of the terms that made it


cdef struct Store:
    # Where things lie. `linalg.sparse.layout.Layout` explains each.
    index_t n, thin, nodes, parts
    const index_t *order
    const index_t *firsts
    const index_t *heights
    const index_t *rows
    const index_t *part_thin
    const index_t *part_panels
    const position_t *starts
    const position_t *offsets
    const position_t *target_starts
    const unsigned int *targets

    # The numbers, with the columns in the order of elimination.
    double *values  # of L in the panels, and of L D in the thin columns
    double *inverse  # of each pivot
    Pivot *pivots
    unsigned char *doubtful

    # What `settle` goes by. `Storage` explains each.
    const signed char *signs
    double noise, lift, removed


cdef class Storage:
    cdef Store store
    cdef object layout, signs, values, inverse, pivots, doubtful  # which own what the store points to


cdef const index_t *indices_at(const index_t[::1] array) except? NULL
cdef const position_t *positions_at(const position_t[::1] array) except? NULL


cdef inline double settle(const Store *store, Py_ssize_t j, double value) noexcept nogil:
    """Fix pivot j, and return its reciprocal."""
    cdef double mass = store.pivots[j].mass
    cdef double sign = store.signs[j] if store.signs[j] else (-1.0 if value < 0 else 1.0)
    cdef bint is_doubtful = not sign * value > store.noise * mass
    if is_doubtful and not fabs(value) > store.lift * mass:
        value = sign * (store.lift * mass if mass > 0 else store.removed)
    cdef double reciprocal = 0.0 if fabs(value) >= store.removed else 1 / value
    store.pivots[j].value = value
    store.inverse[j] = reciprocal
    store.doubtful[j] = is_doubtful
    return reciprocal
