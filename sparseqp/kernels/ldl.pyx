"""The numbers of a sparse LDL' factor.

Thin columns come first, and push their products to places that are known in advance. The rest is in panels: dense,
column-major blocks that pull their updates from earlier panels. Every entry receives its terms in the order of the
columns that they come from. So any thread may take any task, and the result is the same.
"""

import numpy as np

from libc.math cimport fabs
from libc.string cimport memcmp, memset
from scipy.linalg.cython_blas cimport dgemm

from sparseqp.kernels.common cimport index_t, position_t
from sparseqp.kernels.crew cimport TASK_DONE, Job, first_unfinished
from sparseqp.kernels.tasks cimport Task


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
    bint has_wide_registers()
    void pack_scaled(
        const double *source, Py_ssize_t stride, const double *pivots, Py_ssize_t pivot_stride, int depth, int count,
        double *scaled, double *mass,
    )
    void subtract_update(const Update *update)
    void eliminate_strip(
        double *rows, Py_ssize_t stride, int count, int width, const double *factors, const double *reciprocals
    )

cdef enum:
    MOST_ALIKE = 64  # one-column panels whose updates are applied as one
    PLAIN_PRODUCTS = 160  # multiplications up to which a loop beats a call to BLAS
    THIN_HEIGHT = 255  # more rows than a thin column has
    STRIP = 4  # columns that are eliminated without BLAS
    BLOCK = 49152  # entries of an update that are formed at a time, so that they stay in cache

# The stages of a factorisation. `linalg.sparse.schedule` explains the three kinds of owner.
cdef enum:
    LOAD
    THIN_PARTS
    THIN_TOP
    THIN_STRIPES
    THIN_SCALING
    PANELS


cdef struct Pivot:
    double value
    double mass  # the sum of the magnitudes of the terms that made it


cdef struct Tile:  # some rows of a panel
    double *block  # the whole panel
    index_t first  # column
    index_t height  # of the whole panel
    const index_t *rows  # of the whole panel
    index_t low, high


cdef struct Work:
    index_t *local  # the place of each row in the present panel
    index_t *relative
    double *scaled
    double *product


cdef inline void multiply(
    int m, int n, int k, double alpha, double *a, int lda, double *b, int ldb, double beta, double *c, int ldc
) noexcept nogil:
    """c = alpha a b' + beta c."""
    dgemm(b"N", b"T", &m, &n, &k, &alpha, a, &lda, b, &ldb, &beta, c, &ldc)


cdef inline index_t first_half(index_t width) noexcept nogil:
    """About half of a block's columns, in whole strips, and in whole registers if there are enough."""
    cdef index_t unit = STRIP if width <= 2 * STRIP else 2 * STRIP
    return unit * ((width + 2 * unit - 1) // (2 * unit))


cdef inline index_t first_from(const index_t *rows, index_t count, index_t row) noexcept nogil:
    """The place of the first of some ascending rows that is not before `row`."""
    cdef index_t low = 0, middle
    while low < count:
        middle = low + (count - low) // 2
        if rows[middle] < row:
            low = middle + 1
        else:
            count = middle
    return low


cdef class Factor(Job):
    """The storage for one `Layout`. After `share` and `prepare`, running the job factorises, and allocates nothing."""

    cdef const index_t[::1] order, firsts, heights, rows
    cdef const position_t[::1] starts, offsets, update_starts, places, target_starts
    cdef const index_t[:, ::1] updates
    cdef const unsigned int[::1] targets
    cdef const double[::1] entries, diagonal
    cdef signed char[::1] signs
    cdef double[::1] values, inverse
    cdef double[:, ::1] pivot_store
    cdef unsigned char[::1] doubtful
    cdef Pivot *pivots
    cdef index_t n, thin, count, tallest, widest
    cdef double noise, lift, removed
    cdef bint wide

    # The schedule, and what depends on it.
    cdef const index_t[::1] sequence, first_tasks, owners, owned
    cdef const position_t[::1] owned_starts
    cdef const index_t[:, ::1] tasks
    cdef const unsigned char[:, ::1] spans
    cdef index_t parts
    cdef position_t[:, ::1] progress  # for each task of PANELS: the panels and then the updates that it has done
    cdef index_t[:, ::1] integers
    cdef double[:, ::1] numbers

    def __init__(self, layout, entries, signs, double noise, double lift, double removed, bint may_be_wide=True):
        """`entries` are the graph's values, and `signs` those that the pivots should have, or zero if unknown.

        A pivot within `noise` of its terms, or of the wrong sign, is doubtful; if it is below the share `lift` of
        them, it is lifted to that. A diagonal entry of `removed` or more takes its row and column out of the matrix.
        If it `may_be_wide`, the panels are updated in AVX-512 registers where there are any, and else by BLAS.
        """
        self.wide = may_be_wide and has_wide_registers()
        self.order, self.firsts, self.heights, self.rows = layout.order, layout.firsts, layout.heights, layout.rows
        self.starts, self.offsets, self.places = layout.starts, layout.offsets, layout.places
        self.update_starts, self.updates = layout.update_starts, layout.updates
        self.targets, self.thin, self.tallest, self.widest = layout.targets, layout.thin, layout.tallest, layout.widest
        self.target_starts = layout.target_starts
        self.n, self.count = self.order.shape[0], self.heights.shape[0]
        self.entries, self.signs = entries.take(layout.sources), signs.take(layout.order)
        self.noise, self.lift, self.removed = noise, lift, removed
        self.values, self.inverse = np.empty(self.offsets[self.count] + 1), np.empty(self.n)
        self.pivot_store, self.doubtful = np.empty((self.n + 1, 2)), np.empty(self.n, np.uint8)
        self.pivots = <Pivot *>&self.pivot_store[0, 0]

    def share(self, schedule):
        """Take the tasks of a `FactorSchedule`, and make workspace for its lanes."""
        cdef index_t lanes = schedule.lanes, stripes = 0
        self.require_idle()
        self.sequence, self.tasks, self.first_tasks = schedule.panels
        self.parts = 0
        if schedule.thin is not None:
            self.parts, stripes, self.owners, self.owned_starts, self.owned, self.spans = schedule.thin
        self.progress = np.empty((self.tasks.shape[0] + 1, 2), np.int64)
        self.integers = np.empty((lanes, self.n + self.tallest + 1), np.int32)
        self.numbers = np.empty((lanes, (max(self.widest, MOST_ALIKE) + 8) ** 2 + BLOCK + 8))
        scalings = schedule.pieces if stripes else 0
        self.plan([schedule.pieces, self.parts, self.thin > 0, stripes, scalings, self.tasks.shape[0]], lanes)

    def prepare(self, const double[::1] diagonal):
        """The next run factorises the matrix with this diagonal."""
        self.require_idle()
        self.diagonal = diagonal
        memset(&self.progress[0, 0], 0, 2 * self.progress.shape[0] * sizeof(position_t))

    def storage(self):
        """The entries of L, and the reciprocals of the pivots."""
        return self.values, self.inverse

    def report(self):
        """The pivots in the order of elimination, and which of them were too small or of the wrong sign."""
        return np.asarray(self.pivot_store)[:self.n, 0], np.asarray(self.doubtful).view(np.bool_)

    cdef inline double settle(self, index_t j, double value, double mass) noexcept nogil:
        """Fix pivot j, and return its reciprocal."""
        cdef double sign = self.signs[j] if self.signs[j] else (-1.0 if value < 0 else 1.0)
        self.doubtful[j] = not sign * value > self.noise * mass
        if self.doubtful[j] and not fabs(value) > self.lift * mass:
            value = sign * (self.lift * mass if mass > 0 else self.removed)
        self.pivots[j].value = value
        self.inverse[j] = 0.0 if fabs(value) >= self.removed else 1 / value
        return self.inverse[j]

    cdef index_t work(self, index_t task, index_t lane) noexcept nogil:
        cdef index_t j
        if self.stage == PANELS:
            return self.panels(task, lane)
        if self.stage == LOAD:
            self.load(task, self.sizes[LOAD])
        elif self.stage == THIN_PARTS:
            self.push_owned(task, True)
        elif self.stage == THIN_TOP and self.parts:
            self.push_owned(self.parts, True)
        elif self.stage == THIN_TOP:
            for j in range(self.thin):
                self.settle(j, self.pivots[j].value, self.pivots[j].mass)
                self.push(j, 0, self.heights[j], True)
        elif self.stage == THIN_STRIPES:
            self.push_owned(self.parts + 1 + task, False)
        else:
            self.scale_stripes(task, self.sizes[THIN_SCALING])
        return TASK_DONE

    cdef void load(self, position_t piece, position_t pieces) noexcept nogil:
        """Put one piece of the matrix in the place of the factor."""
        cdef position_t size = self.offsets[self.count]
        cdef position_t low = size * piece // pieces, high = size * (piece + 1) // pieces
        cdef position_t p, begin = 0, end = self.places.shape[0]
        cdef index_t j
        memset(&self.values[low], 0, (high - low) * sizeof(double))
        while begin < end:  # places ascend from one column to the next, though not within one
            p = (begin + end) // 2
            begin, end = (p + 1, end) if self.places[p] + self.tallest + THIN_HEIGHT < low else (begin, p)
        for p in range(begin, self.places.shape[0]):
            if low <= self.places[p] < high:
                self.values[self.places[p]] = self.entries[p]
            elif self.places[p] >= high + self.tallest + THIN_HEIGHT:
                break
        for j in range(self.n * piece // pieces, self.n * (piece + 1) // pieces):
            self.pivots[j].value = self.diagonal[self.order[j]]
            self.pivots[j].mass = fabs(self.pivots[j].value)

    cdef inline void push(self, index_t j, index_t begin, index_t end, bint divide) noexcept nogil:
        """Subtract a thin column's products from the columns of its rows `begin` to `end`.

        Those rows are divided by the pivot if asked, which is right once the rows before them have been pushed.
        """
        cdef index_t a, b, height = self.heights[j]
        cdef double *values = &self.values[0]
        cdef double *column = values + self.starts[j]
        cdef const index_t *rows = &self.rows[self.starts[j]]
        cdef const unsigned int *target = &self.targets[self.target_starts[j] + begin * (2 * height - begin - 1) // 2]
        cdef double entry, term, reciprocal = self.inverse[j]
        for a in range(begin, end):
            entry = column[a] * reciprocal
            term = entry * column[a]
            if divide:
                column[a] = entry
            self.pivots[rows[a]].value -= term
            self.pivots[rows[a]].mass += fabs(term)
            for b in range(a + 1, height):
                values[target[0]] -= entry * column[b]
                target += 1

    cdef inline void push_owned(self, index_t owner, bint divide) noexcept nogil:
        """Settle an owner's thin columns, and subtract from all its columns what any thin column owes them."""
        cdef index_t j
        cdef position_t k
        for k in range(self.owned_starts[owner], self.owned_starts[owner + 1]):
            j = self.owned[k]
            if divide and self.owners[j] == owner:
                self.settle(j, self.pivots[j].value, self.pivots[j].mass)
            self.push(j, self.spans[k, 0], self.spans[k, 1], divide)

    cdef void scale_stripes(self, position_t piece, position_t pieces) noexcept nogil:
        """Divide by their pivots the rows that the stripes, which read each other's, had to leave as they were."""
        cdef index_t j
        cdef position_t p
        for j in range(self.thin * piece // pieces, self.thin * (piece + 1) // pieces):
            p = self.starts[j + 1] - 1
            while p >= self.starts[j] and self.owners[self.rows[p]] > self.parts:
                self.values[p] *= self.inverse[j]
                p -= 1

    cdef index_t panels(self, index_t number, index_t lane) noexcept nogil:
        """Go on with a task's panels, or with its tile of one. Returns TASK_DONE, or the task to wait for."""
        cdef const Task *task = <const Task *>&self.tasks[number, 0]
        cdef position_t *progress = &self.progress[number, 0]
        cdef index_t awaited
        cdef Work work
        work.local, work.relative = &self.integers[lane, 0], &self.integers[lane, self.n]
        work.product = &self.numbers[lane, 0]
        work.product += -(<size_t>work.product // sizeof(double)) % 8  # to the next cache line
        work.scaled = work.product + BLOCK
        while task.begin + progress[0] < task.end:
            awaited = self.tile(self.sequence[task.begin + progress[0]], number, &progress[1], &work)
            if awaited != TASK_DONE:
                return awaited
            progress[0] += 1
            progress[1] = 0
        return TASK_DONE

    cdef inline index_t unfinished_tile(self, index_t s, index_t asking) noexcept nogil:
        """A task that the task `asking` has to wait for before it reads panel s, or TASK_DONE."""
        cdef index_t first = self.first_tasks[s - self.thin]
        if first == asking:
            return TASK_DONE
        return first_unfinished(self.finished, first, first + (<const Task *>&self.tasks[first, 0]).pieces)

    cdef index_t tile(self, index_t s, index_t number, position_t *applied, Work *work) noexcept nogil:
        """Eliminate a task's rows of panel s, of whose updates so many are applied already."""
        cdef const Task *task = <const Task *>&self.tasks[number, 0]
        cdef index_t width = self.firsts[s + 1] - self.firsts[s], k, awaited, alike
        cdef position_t u, updates = self.update_starts[s - self.thin]
        cdef Tile tile
        tile.block = &self.values[self.offsets[s]]
        tile.first = self.firsts[s]
        tile.height = self.heights[s]
        tile.rows = &self.rows[self.starts[s]]
        tile.low = <position_t>tile.height * task.piece // task.pieces
        tile.high = <position_t>tile.height * (task.piece + 1) // task.pieces
        for k in range(tile.low, tile.high):
            work.local[tile.rows[k]] = k
        if not task.piece and not applied[0]:
            for k in range(width):
                tile.block[<position_t>k * tile.height + k] = self.pivots[tile.first + k].value
        while updates + applied[0] < self.update_starts[s - self.thin + 1]:
            u = updates + applied[0]
            alike = self.alike(u, self.update_starts[s - self.thin + 1])
            for k in range(alike):
                awaited = self.unfinished_tile(self.updates[u + k, 0], number)
                if awaited != TASK_DONE:
                    return awaited
            self.update(self.updates[u, 0], alike, self.updates[u, 1], self.updates[u, 2], &tile, work)
            applied[0] += alike
        if not task.piece:  # the first tile has the diagonal block
            self.dense(tile.first, width, tile.high, tile.block, tile.height, work)
            return TASK_DONE
        awaited = first_unfinished(self.finished, number - task.piece, number - task.piece + 1)
        if awaited == TASK_DONE:
            self.dense_below(&tile, 0, width, work)
        return awaited

    cdef inline index_t alike(self, position_t u, position_t end) noexcept nogil:
        """How many updates from u on come from successive one-column panels with the same remaining rows.

        Such siblings lie in memory as one panel would, and so can be applied as one.
        """
        cdef index_t source = self.updates[u, 0], at = self.updates[u, 1], height = self.heights[source], k = 1
        cdef const index_t *rows = &self.rows[self.starts[source] + at]
        while (
            k < MOST_ALIKE and u + k < end and self.updates[u + k, 0] == source + k and self.updates[u + k, 1] == at
            and self.firsts[source + k + 1] == self.firsts[source] + k + 1 and self.heights[source + k] == height
            and not memcmp(rows, &self.rows[self.starts[source + k] + at], (height - at) * sizeof(index_t))
        ):
            k += 1
        return k

    cdef inline double *scale(
        self, const double *source, position_t stride, index_t first, index_t width, index_t count, double *scaled
    ) noexcept nogil:
        """Copy `count` rows of L times D. Returns the magnitudes of their terms in those rows' pivots."""
        cdef index_t c, i
        cdef double pivot
        cdef double *mass = scaled + width * (count + 7)
        if self.wide:
            pack_scaled(source, stride, &self.pivots[first].value, 2, width, count, scaled, mass)
            return mass
        memset(mass, 0, count * sizeof(double))
        for c in range(width):
            pivot = self.pivots[first + c].value
            for i in range(count):
                scaled[i] = source[i] * pivot
                mass[i] += fabs(scaled[i] * source[i])
            source, scaled = source + stride, scaled + count
        return mass

    cdef inline void subtract_block(
        self, index_t height, index_t count, index_t depth, double *source, double *target, position_t stride,
        bint lower, Work *work,
    ) noexcept nogil:
        """Within a panel: subtract from a block the product of some rows of L and what `scale` has copied."""
        cdef Update update
        if self.wide:
            update = Update(
                source, stride, work.scaled, depth, count, 0, height, lower, target, stride, NULL, NULL, 0, work.product
            )
            subtract_update(&update)
        else:
            multiply(height, count, depth, -1, source, stride, work.scaled, count, 1, target, stride)

    cdef void update(
        self, index_t source, index_t panels, index_t at, index_t count, const Tile *tile, Work *work
    ) noexcept nogil:
        """Subtract from a tile what some earlier panels, whose rows `at` to `at + count` are its columns, owe it."""
        cdef index_t first = self.firsts[source], width = self.firsts[source + panels] - first
        cdef index_t height = self.heights[source], i, j, c, low, size
        cdef const index_t *rows = &self.rows[self.starts[source] + at]
        cdef double *left = &self.values[self.offsets[source] + at]
        cdef index_t begin = 0, end = height - at  # those of these rows that the tile has
        cdef index_t *relative = work.relative
        cdef position_t stride = tile.height
        cdef double *column
        cdef double *part
        cdef double *mass
        cdef double total
        cdef Update update
        if tile.high < tile.height:
            end = first_from(rows, end, tile.rows[tile.high])
        if tile.low:
            begin = first_from(rows, end, tile.rows[tile.low])
            if begin == end:
                return
        mass = self.scale(left, height, first, width, count, work.scaled)
        if not tile.low:  # the masses are the first tile's
            for i in range(count):
                self.pivots[rows[i]].mass += mass[i]
        for i in range(begin, end):
            relative[i] = work.local[rows[i]]
        if width == 1:  # a single column is laid out alike in both ways of scaling
            for j in range(count):
                column, total = tile.block + (rows[j] - tile.first) * stride, work.scaled[j]
                for i in range(max(begin, j), end):
                    column[relative[i]] -= total * left[i]
        elif self.wide:
            update = Update(
                left, height, work.scaled, width, count, begin, end, True, tile.block, stride, relative, rows,
                tile.first, work.product,
            )
            subtract_update(&update)
        elif <double>(end - begin) * count * width <= PLAIN_PRODUCTS:
            for j in range(count):
                column = tile.block + (rows[j] - tile.first) * stride
                for i in range(max(begin, j), end):
                    total = 0
                    for c in range(width):
                        total += left[c * height + i] * work.scaled[c * count + j]
                    column[relative[i]] -= total
        elif relative[end - 1] - relative[begin] == end - 1 - begin and rows[count - 1] - rows[0] == count - 1:
            column = tile.block + (rows[0] - tile.first) * stride + relative[begin]
            multiply(end - begin, count, width, -1, left + begin, height, work.scaled, count, 1, column, stride)
        else:
            low = begin
            while low < end:
                size = min(end - low, BLOCK // count)
                multiply(size, count, width, 1, left + low, height, work.scaled, count, 0, work.product, size)
                for j in range(count):
                    column, part = tile.block + (rows[j] - tile.first) * stride, work.product + j * size - low
                    for i in range(max(low, j), low + size):
                        column[relative[i]] -= part[i]
                low += size

    cdef void dense(
        self, index_t first, index_t width, index_t height, double *block, position_t stride, Work *work
    ) noexcept nogil:
        """Eliminate the columns of a block, by halves."""
        cdef index_t half = first_half(width), j, c, i
        cdef double *column
        cdef double *later
        cdef double *mass
        cdef double reciprocal, entry
        if width > STRIP:
            later = block + half * (stride + 1)
            self.dense(first, half, height, block, stride, work)
            mass = self.scale(block + half, stride, first, half, width - half, work.scaled)
            for i in range(width - half):
                self.pivots[first + half + i].mass += mass[i]
            self.subtract_block(height - half, width - half, half, block + half, later, stride, True, work)
            self.dense(first + half, width - half, height - half, later, stride, work)
            return
        for j in range(width):
            column = block + j * stride
            reciprocal = self.settle(first + j, column[j], self.pivots[first + j].mass)
            for c in range(j + 1, width):
                later, entry = block + c * stride, column[c] * reciprocal
                self.pivots[first + c].mass += fabs(entry * column[c])
                for i in range(c, width):
                    later[i] -= entry * column[i]
            for i in range(j + 1, width):
                column[i] *= reciprocal
        self.strip(first, width, block, block + width, height - width, stride)

    cdef void dense_below(self, const Tile *tile, index_t start, index_t width, Work *work) noexcept nogil:
        """Do to some columns of a later tile what `dense` has done to the first."""
        cdef index_t half = first_half(width), size = tile.high - tile.low
        cdef position_t stride = tile.height
        cdef double *corner = tile.block + start * (stride + 1)
        cdef double *own = tile.block + start * stride + tile.low
        if width <= STRIP:
            self.strip(tile.first + start, width, corner, own, size, stride)
            return
        self.dense_below(tile, start, half, work)
        self.scale(corner + half, stride, tile.first + start, half, width - half, work.scaled)
        self.subtract_block(size, width - half, half, own, own + half * stride, stride, False, work)
        self.dense_below(tile, start + half, width - half, work)

    cdef inline void strip(
        self, index_t first, index_t width, const double *corner, double *own, index_t size, position_t stride
    ) noexcept nogil:
        """Eliminate a few columns in some rows below their triangle, which is done and lies at `corner`."""
        cdef double factors[STRIP * STRIP]
        cdef double *column
        cdef double *later
        cdef double entry
        cdef index_t j, c, i
        if self.wide:
            for j in range(width):
                for c in range(j + 1, width):
                    factors[STRIP * j + c] = corner[j * stride + c]
            eliminate_strip(own, stride, size, width, factors, &self.inverse[first])
            return
        for j in range(width):
            column = own + j * stride
            for c in range(j + 1, width):
                later, entry = own + c * stride, corner[j * stride + c]
                for i in range(size):
                    later[i] -= entry * column[i]
            entry = self.inverse[first + j]
            for i in range(size):
                column[i] *= entry
