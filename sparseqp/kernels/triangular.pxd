from sparseqp.kernels.common cimport index_t
from sparseqp.kernels.storage cimport Store


cdef struct Panel:
    const double *block
    const index_t *rows
    const double *inverse  # of its pivots
    index_t first, width, height


cdef inline Panel panel_of(const Store *store, index_t s) noexcept nogil:
    return Panel(
        block=store.values + store.offsets[s],
        rows=store.rows + store.starts[s],
        inverse=store.inverse + store.firsts[s],
        first=store.firsts[s],
        width=store.firsts[s + 1] - store.firsts[s],
        height=store.heights[s],
    )


cdef void forward_thin(const Store *store, index_t low, index_t high, const index_t *rows, double *x) noexcept nogil
cdef void back_thin(const Store *store, index_t low, index_t high, double *x) noexcept nogil
cdef void forward_panels(
    const Store *store, index_t low, index_t high, const index_t *rows, double *x, double *sums
) noexcept nogil
cdef void back_panels(
    const Store *store, index_t low, index_t high, double wide, double *x, double *known
) noexcept nogil
cdef void forward_triangle(const Panel *panel, index_t height, double *x, double *sums) noexcept nogil
cdef void forward_rows(const Panel *panel, index_t low, index_t high, const double *x, double *sums) noexcept nogil
cdef void back_columns(const Panel *panel, index_t low, index_t high, double *x, double *known) noexcept nogil
cdef void back_triangle(const Panel *panel, index_t height, double *x, double *known) noexcept nogil
