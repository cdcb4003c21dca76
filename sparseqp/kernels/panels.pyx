"""The arithmetic on a sparse factor's panels: dense, column-major blocks that pull their updates from earlier ones."""

from libc.math cimport fabs
from libc.string cimport memcmp, memset
from scipy.linalg.cython_blas cimport dgemm

from sparseqp.kernels.common cimport index_t, position_t
from sparseqp.kernels.storage cimport Store, settle


cdef extern from "update.h" nogil:
    ctypedef struct Update:
        const double *source
        Py_ssize_t source_stride
        const double *scaled
        int depth, count, begin, end, lower
        double *target
        Py_ssize_t target_stride
        const index_t *places
        const index_t *columns
        int first_column
        double *strip
    int register_width(int most)
    void pack_scaled(
        int registers, const double *source, Py_ssize_t stride, const double *pivots, Py_ssize_t pivot_stride,
        int depth, int count, double *scaled, double *mass,
    )
    void subtract_update(int registers, const Update *update)
    void eliminate_strip(
        int registers, double *rows, Py_ssize_t stride, int count, int width, const double *factors,
        const double *reciprocals,
    )

cdef enum:
    PLAIN_PRODUCTS = 160  # multiplications up to which a loop beats a call to BLAS
    STRIP = 4  # columns that are eliminated without BLAS


cdef int widest_registers(int most) noexcept nogil:
    return register_width(most)


cdef inline void multiply(
    int m, int n, int k, double alpha, const double *a, int lda, const double *b, int ldb, double beta, double *c,
    int ldc,
) noexcept nogil:
    """c = alpha a b' + beta c."""
    dgemm(b"N", b"T", &m, &n, &k, &alpha, <double *>a, &lda, <double *>b, &ldb, &beta, c, &ldc)


cdef inline index_t first_half(index_t width) noexcept nogil:
    """About half of a block's columns, in whole strips, and in whole registers if there are enough."""
    cdef index_t unit = STRIP if width <= 2 * STRIP else 2 * STRIP
    return unit * ((width + 2 * unit - 1) // (2 * unit))


cdef inline index_t first_from(const index_t *rows, index_t count, index_t row) noexcept nogil:
    """The place of the first of some ascending rows that is not before `row`."""
    cdef index_t low = 0
    cdef index_t middle
    while low < count:
        middle = low + (count - low) // 2
        if rows[middle] < row:
            low = middle + 1
        else:
            count = middle
    return low


cdef index_t count_alike(const Store *store, const Source *sources, Py_ssize_t count) noexcept nogil:
    """How many of these updates, from the first on, come from successive one-column panels with the same remaining
    rows. Such siblings lie in memory as one panel would, and so can be applied as one."""
    cdef index_t first = sources[0].panel
    cdef index_t at = sources[0].at
    cdef index_t height = store.heights[first]
    cdef const index_t *rows = store.rows + store.starts[first] + at
    cdef index_t k = 1
    while (
        k < min(count, MOST_ALIKE)
        and sources[k].panel == first + k
        and sources[k].at == at
        and store.firsts[first + k + 1] == store.firsts[first] + k + 1
        and store.heights[first + k] == height
        and not memcmp(rows, store.rows + store.starts[first + k] + at, (height - at) * sizeof(index_t))
    ):
        k += 1
    return k


cdef inline double *scale(
    const double *source, position_t stride, index_t first, index_t width, index_t count, Work *work
) noexcept nogil:
    """Copy `count` rows of L times D to `work.scaled`. Returns the magnitudes of their terms in those rows' pivots."""
    cdef double *scaled = work.scaled
    cdef double *mass = scaled + width * (count + 7)
    cdef Py_ssize_t c, i
    cdef double pivot
    if work.registers:
        pack_scaled(work.registers, source, stride, &work.store.pivots[first].value, 2, width, count, scaled, mass)
        return mass
    memset(mass, 0, count * sizeof(double))
    for c in range(width):
        pivot = work.store.pivots[first + c].value
        for i in range(count):
            scaled[i] = source[i] * pivot
            mass[i] += fabs(scaled[i] * source[i])
        source += stride
        scaled += count
    return mass


cdef void update_tile(const Tile *tile, Source source, index_t panels, Work *work) noexcept nogil:
    """Subtract from a tile the product L D L' that it is owed by the source, and by so many alike panels in all."""
    cdef const Store *store = work.store
    cdef index_t s = source.panel
    cdef const index_t *rows = store.rows + store.starts[s] + source.at
    cdef const double *mass
    cdef double pivot
    cdef Py_ssize_t i
    cdef Update update
    update.begin = 0
    update.end = store.heights[s] - source.at
    if tile.high < tile.height:
        update.end = first_from(rows, update.end, tile.rows[tile.high])
    if tile.low:
        update.begin = first_from(rows, update.end, tile.rows[tile.low])
        if update.begin == update.end:
            return
    update.source = store.values + store.offsets[s] + source.at
    update.source_stride = store.heights[s] if panels == 1 else store.offsets[s + 1] - store.offsets[s]
    update.scaled = work.scaled
    update.depth = store.firsts[s + panels] - store.firsts[s]
    update.count = source.count
    update.lower = True
    update.target = tile.block
    update.target_stride = tile.height
    update.places = work.relative
    update.columns = rows
    update.first_column = tile.first
    update.strip = work.product

    for i in range(update.begin, update.end):
        work.relative[i] = work.local[rows[i]]
    if update.depth == 1 and not (work.registers and fills_registers(&update)):
        pivot = store.pivots[store.firsts[s]].value
        if not tile.low:  # the masses are the first tile's
            for i in range(update.count):
                store.pivots[rows[i]].mass += fabs(update.source[i] * pivot * update.source[i])
        subtract_one_column(&update, pivot)
        return
    mass = scale(update.source, update.source_stride, store.firsts[s], update.depth, update.count, work)
    if not tile.low:
        for i in range(update.count):
            store.pivots[rows[i]].mass += mass[i]
    if work.registers:
        subtract_update(work.registers, &update)
    elif <double>(update.end - update.begin) * update.count * update.depth <= PLAIN_PRODUCTS:
        subtract_by_loops(&update)
    else:
        subtract_by_blas(&update)


cdef inline bint fills_registers(const Update *update) noexcept nogil:
    """Whether an update has enough rows and columns for a block of registers, and most of the rows side by side."""
    cdef index_t rows = update.end - update.begin
    return min(rows, update.count) >= 8 and update.places[update.end - 1] - update.places[update.begin] < 2 * rows


cdef inline double *target_column(const Update *update, Py_ssize_t j) noexcept nogil:
    return update.target + (update.columns[j] - update.first_column) * update.target_stride


cdef inline void subtract_one_column(const Update *update, double pivot) noexcept nogil:
    """Four of the target's columns at a time, so that each row's place is read once for all of them."""
    cdef double *columns[4]
    cdef double multipliers[4]
    cdef double entry
    cdef Py_ssize_t j = 0
    cdef Py_ssize_t i, k, place
    while j + 4 <= update.count:
        for k in range(4):
            columns[k] = target_column(update, j + k)
            multipliers[k] = update.source[j + k] * pivot
        for i in range(max(update.begin, j), update.end):
            place = update.places[i]
            entry = update.source[i]
            for k in range(4):
                columns[k][place] -= multipliers[k] * entry
        j += 4
    while j < update.count:
        columns[0] = target_column(update, j)
        multipliers[0] = update.source[j] * pivot
        for i in range(max(update.begin, j), update.end):
            columns[0][update.places[i]] -= multipliers[0] * update.source[i]
        j += 1


cdef inline void subtract_by_loops(const Update *update) noexcept nogil:
    cdef double *column
    cdef double total
    cdef Py_ssize_t i, j, c
    for j in range(update.count):
        column = target_column(update, j)
        for i in range(max(update.begin, j), update.end):
            total = 0
            for c in range(update.depth):
                total += update.source[c * update.source_stride + i] * update.scaled[c * update.count + j]
            column[update.places[i]] -= total


cdef inline void subtract_by_blas(const Update *update) noexcept nogil:
    """In place if the rows and the columns lie side by side in the target, and else through a buffer."""
    cdef const index_t *places = update.places
    cdef index_t count = update.count
    cdef index_t low = update.begin
    cdef index_t size = update.end - low
    cdef const double *product
    cdef double *column
    cdef Py_ssize_t i, j
    if places[update.end - 1] - places[low] == size - 1 and update.columns[count - 1] - update.columns[0] == count - 1:
        multiply(
            size, count, update.depth, -1, update.source + low, update.source_stride, update.scaled, count,
            1, target_column(update, 0) + places[low], update.target_stride,
        )
        return
    while low < update.end:
        size = min(update.end - low, BLOCK // count)
        multiply(
            size, count, update.depth, 1, update.source + low, update.source_stride, update.scaled, count,
            0, update.strip, size,
        )
        for j in range(count):
            column = target_column(update, j)
            product = update.strip + j * size - low
            for i in range(max(low, j), low + size):
                column[places[i]] -= product[i]
        low += size


cdef inline void subtract_within_panel(
    index_t height, index_t count, index_t depth, double *source, double *target, position_t stride, bint lower,
    Work *work,
) noexcept nogil:
    """Subtract from a block the product of some rows of L and what `scale` has copied."""
    cdef Update update
    if not work.registers:
        multiply(height, count, depth, -1, source, stride, work.scaled, count, 1, target, stride)
        return
    update = Update(
        source=source, source_stride=stride, scaled=work.scaled, depth=depth, count=count, begin=0, end=height,
        lower=lower, target=target, target_stride=stride, places=NULL, columns=NULL, first_column=0, strip=work.product,
    )
    subtract_update(work.registers, &update)


cdef void eliminate_first_tile(const Tile *tile, Work *work) noexcept nogil:
    """Factorise the tile that has the diagonal block."""
    eliminate_block(tile.first, tile.width, tile.high, tile.block, tile.height, work)


cdef void eliminate_later_tile(const Tile *tile, Work *work) noexcept nogil:
    """Do to a later tile what was done to the first."""
    eliminate_below(tile, 0, tile.width, work)


cdef void eliminate_block(
    index_t first, index_t width, index_t height, double *block, position_t stride, Work *work
) noexcept nogil:
    """Eliminate the columns of a block, by halves."""
    cdef index_t half = first_half(width)
    cdef double *second = block + half * (stride + 1)
    cdef const double *mass
    cdef Py_ssize_t i
    if width <= STRIP:
        eliminate_triangle(first, width, block, stride, work.store)
        eliminate_rows(first, width, block, block + width, height - width, stride, work)
        return
    eliminate_block(first, half, height, block, stride, work)
    mass = scale(block + half, stride, first, half, width - half, work)
    for i in range(width - half):
        work.store.pivots[first + half + i].mass += mass[i]
    subtract_within_panel(height - half, width - half, half, block + half, second, stride, True, work)
    eliminate_block(first + half, width - half, height - half, second, stride, work)


cdef void eliminate_below(const Tile *tile, index_t start, index_t width, Work *work) noexcept nogil:
    """The same for some columns of a later tile."""
    cdef index_t half = first_half(width)
    cdef index_t size = tile.high - tile.low
    cdef position_t stride = tile.height
    cdef double *corner = tile.block + start * (stride + 1)
    cdef double *own = tile.block + start * stride + tile.low
    if width <= STRIP:
        eliminate_rows(tile.first + start, width, corner, own, size, stride, work)
        return
    eliminate_below(tile, start, half, work)
    scale(corner + half, stride, tile.first + start, half, width - half, work)
    subtract_within_panel(size, width - half, half, own, own + half * stride, stride, False, work)
    eliminate_below(tile, start + half, width - half, work)


cdef inline void eliminate_triangle(
    index_t first, index_t width, double *corner, position_t stride, const Store *store
) noexcept nogil:
    """Factorise the diagonal block of a few columns."""
    cdef double *column
    cdef double *later
    cdef double reciprocal, multiplier
    cdef Py_ssize_t j, c, i
    for j in range(width):
        column = corner + j * stride
        reciprocal = settle(store, first + j, column[j])
        for c in range(j + 1, width):
            later = corner + c * stride
            multiplier = column[c] * reciprocal
            store.pivots[first + c].mass += fabs(multiplier * column[c])
            for i in range(c, width):
                later[i] -= multiplier * column[i]
        for i in range(j + 1, width):
            column[i] *= reciprocal


cdef inline void eliminate_rows(
    index_t first, index_t width, const double *corner, double *own, index_t size, position_t stride, Work *work
) noexcept nogil:
    """Eliminate a few columns in some rows below their triangle, which is done and lies at `corner`."""
    cdef const double *reciprocals = work.store.inverse + first
    cdef double multipliers[STRIP * STRIP]
    cdef double *column
    cdef double *later
    cdef Py_ssize_t j, c, i
    for j in range(width):
        for c in range(j + 1, width):
            multipliers[STRIP * j + c] = corner[j * stride + c]
    if work.registers:
        eliminate_strip(work.registers, own, stride, size, width, multipliers, reciprocals)
        return
    for j in range(width):
        column = own + j * stride
        for c in range(j + 1, width):
            later = own + c * stride
            for i in range(size):
                later[i] -= multipliers[STRIP * j + c] * column[i]
        for i in range(size):
            column[i] *= reciprocals[j]
