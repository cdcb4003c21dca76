"""The arithmetic of a solve with a sparse LDL' factor: forward with L, and back with D and L'.

`x` holds the right-hand side in the factor's order, and is overwritten. `sums` and `known` have a number for each row
of a panel, in whole groups of LINE.
"""

from libc.string cimport memset

from sparseqp.kernels.common cimport index_t, position_t
from sparseqp.kernels.storage cimport Store


cdef extern from "substitution.h" nogil:
    enum:
        AHEAD
        LINE
    double row_times(const index_t *indices, const double *data, Py_ssize_t count, const double *x)
    void add_four(
        double *sums, const double **columns, const double *x, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t ahead
    )
    void dot_four(
        double *totals, const double **columns, const double *known, Py_ssize_t begin, Py_ssize_t end, Py_ssize_t ahead
    )

cdef enum:
    STRIP = 4  # columns that are taken at a time


cdef void forward_thin(const Store *store, index_t low, index_t high, const index_t *rows, double *x) noexcept nogil:
    """`rows` stands for the layout's."""
    cdef const double *values = store.values
    cdef const double *inverse = store.inverse
    cdef const index_t *heights = store.heights
    cdef position_t p = store.starts[low]
    cdef position_t end
    cdef Py_ssize_t j
    cdef double value, reciprocal
    for j in range(low, high):
        value = x[j]
        reciprocal = inverse[j]
        end = p + heights[j]
        while p < end:
            x[rows[p]] -= value * (reciprocal * values[p])  # the next column may be waiting, and x[j] comes last
            p += 1


cdef void back_thin(const Store *store, index_t low, index_t high, double *x) noexcept nogil:
    cdef const double *values = store.values
    cdef const double *inverse = store.inverse
    cdef const index_t *heights = store.heights
    cdef const index_t *rows = store.rows
    cdef position_t p = store.starts[high]
    cdef position_t begin
    cdef Py_ssize_t j
    cdef double value
    for j in range(high - 1, low - 1, -1):
        value = x[j]
        begin = p - heights[j]
        while p > begin:  # the parent's unknown, which was found last, is wanted last
            p -= 1
            value -= values[p] * x[rows[p]]
        x[j] = value * inverse[j]


cdef void forward_panels(
    const Store *store, index_t low, index_t high, const index_t *rows, double *x, double *sums
) noexcept nogil:
    cdef const index_t *own_rows
    cdef double value
    cdef Panel panel
    cdef Py_ssize_t s, i
    for s in range(low, high):
        panel = panel_of(store, s)
        own_rows = rows + store.starts[s]
        if panel.width == 1:
            value = x[panel.first]
            for i in range(1, panel.height):
                x[own_rows[i]] -= value * panel.block[i]
            continue
        forward_triangle(&panel, panel.height, x, sums)
        for i in range(panel.width, panel.height):
            x[own_rows[i]] -= sums[i]


cdef void back_panels(
    const Store *store, index_t low, index_t high, double wide, double *x, double *known
) noexcept nogil:
    """A panel with `wide` entries below its triangle has them summed apart, as they are when threads share it."""
    cdef Panel panel
    cdef Py_ssize_t s, i
    for s in range(high - 1, low - 1, -1):
        panel = panel_of(store, s)
        if <double>panel.width * (panel.height - panel.width) >= wide:
            back_columns(&panel, 0, panel.width, x, known)
            back_triangle(&panel, panel.width, x, known)
        elif panel.width == 1:
            x[panel.first] = x[panel.first] * panel.inverse[0] - row_times(
                panel.rows + 1, panel.block + 1, panel.height - 1, x
            )
        else:
            for i in range(panel.width):
                x[panel.first + i] *= panel.inverse[i]
            back_triangle(&panel, panel.height, x, known)


cdef inline index_t take_strip(const Panel *panel, index_t low, index_t high, const double **columns) noexcept nogil:
    """Point to the next few columns from `low`, and return how many there are. A short strip repeats its last."""
    cdef Py_ssize_t k
    for k in range(STRIP):
        columns[k] = panel.block + min(low + k, high - 1) * <position_t>panel.height
    return min(high - low, STRIP)


cdef inline Py_ssize_t distance_ahead(const Panel *panel, bint is_read_whole) noexcept nogil:
    """From an entry to one that will soon be read."""
    cdef Py_ssize_t strip = STRIP * <Py_ssize_t>panel.height
    return max(strip, AHEAD) if is_read_whole else strip


cdef void forward_triangle(const Panel *panel, index_t height, double *x, double *sums) noexcept nogil:
    """Solve for a panel's own unknowns, and sum their terms in its rows up to `height`."""
    cdef double *own = x + panel.first
    cdef Py_ssize_t ahead = distance_ahead(panel, height == panel.height)
    cdef const double *columns[STRIP]
    cdef double found[STRIP]
    cdef Py_ssize_t low = 0
    cdef Py_ssize_t count, c, k
    cdef double value
    memset(sums, 0, (height + LINE) * sizeof(double))
    while low < panel.width:
        count = take_strip(panel, low, panel.width, columns)
        for c in range(STRIP):
            value = 0
            if c < count:
                value = own[low + c] - sums[low + c]
                for k in range(c):
                    value -= columns[k][low + c] * found[k]
                own[low + c] = value
            found[c] = value
        low += count
        add_four(sums, columns, found, low, height, ahead)


cdef void forward_rows(const Panel *panel, index_t low, index_t high, const double *x, double *sums) noexcept nogil:
    """Sum the terms of a panel's solved unknowns in some of its later rows. `low` must begin a group."""
    cdef const double *columns[STRIP]
    cdef double found[STRIP]
    cdef Py_ssize_t first = 0
    cdef Py_ssize_t count, c
    memset(sums + low, 0, (high - low) * sizeof(double))
    while first < panel.width:
        count = take_strip(panel, first, panel.width, columns)
        for c in range(STRIP):
            found[c] = x[panel.first + first + c] if c < count else 0
        add_four(sums, columns, found, low, high, distance_ahead(panel, False))
        first += count


cdef inline void gather_known(const Panel *panel, index_t height, const double *x, double *known) noexcept nogil:
    """The unknowns of the rows from a panel's triangle to `height`, with zeros before and after them."""
    cdef Py_ssize_t i
    memset(known, 0, panel.width * sizeof(double))
    for i in range(panel.width, height):
        known[i] = x[panel.rows[i]]
    memset(known + height, 0, LINE * sizeof(double))


cdef void back_columns(const Panel *panel, index_t low, index_t high, double *x, double *known) noexcept nogil:
    """Divide some of a panel's unknowns by their pivots, and subtract the terms of the rows below its triangle."""
    cdef double *own = x + panel.first
    cdef const double *columns[STRIP]
    cdef double totals[STRIP]
    cdef Py_ssize_t first, count, c
    gather_known(panel, panel.height, x, known)
    while high > low:
        first = max(high - STRIP, low)
        count = take_strip(panel, first, high, columns)
        dot_four(totals, columns, known, panel.width, panel.height, -distance_ahead(panel, False))
        for c in range(count):
            own[first + c] = own[first + c] * panel.inverse[first + c] - totals[c]
        high = first


cdef void back_triangle(const Panel *panel, index_t height, double *x, double *known) noexcept nogil:
    """Solve for a panel's own unknowns, which have been divided by their pivots, from its rows up to `height`."""
    cdef double *own = x + panel.first
    cdef Py_ssize_t ahead = distance_ahead(panel, height == panel.height)
    cdef const double *columns[STRIP]
    cdef double totals[STRIP]
    cdef Py_ssize_t high = panel.width
    cdef Py_ssize_t low, count, c, k
    cdef double value
    gather_known(panel, height, x, known)
    while high > 0:
        low = (high - 1) & -STRIP
        count = take_strip(panel, low, high, columns)
        dot_four(totals, columns, known, high, height, -ahead)
        for c in range(STRIP - 1, -1, -1):
            if c < count:
                value = own[low + c] - totals[c]
                own[low + c] = known[low + c] = value
                for k in range(c):
                    totals[k] += columns[k][low + c] * value
        high = low
