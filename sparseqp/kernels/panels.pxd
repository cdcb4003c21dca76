from sparseqp.kernels.common cimport index_t
from sparseqp.kernels.storage cimport Store

cdef enum:
    MOST_ALIKE = 64  # one-column panels whose updates are applied as one
    BLOCK = 49152  # entries of an update that are formed at a time, so that they stay in cache


cdef struct Tile:  # the rows `low` to `high` of a panel
    double *block  # the whole panel's values
    const index_t *rows  # and its rows
    index_t first  # column
    index_t width, height
    index_t low, high


cdef struct Source:  # a row of `Layout.updates`
    index_t panel
    index_t at, count  # its rows that are columns of the panel that it updates


cdef struct Work:  # one lane's
    const Store *store
    int registers  # the width of those to work in, or zero to work by BLAS
    index_t *local  # the place of each row in the present panel
    index_t *relative  # the same for the rows of the present source
    double *scaled
    double *product


cdef int widest_registers(int most) noexcept nogil
cdef index_t count_alike(const Store *store, const Source *sources, Py_ssize_t count) noexcept nogil
cdef void update_tile(const Tile *tile, Source source, index_t panels, Work *work) noexcept nogil
cdef void eliminate_first_tile(const Tile *tile, Work *work) noexcept nogil
cdef void eliminate_later_tile(const Tile *tile, Work *work) noexcept nogil
