"""A sparse LDL' factorisation as tasks. `thin` and `panels` have the arithmetic, and `linalg.sparse.layout` the terms.

Each part is loaded and factorised by one task, while it is in cache. The top follows. Every entry receives its terms in
the order of the columns that they come from, so any thread may take any task, and the result is the same.
"""

import numpy as np

from libc.math cimport fabs
from libc.string cimport memset

from sparseqp.kernels.common cimport index_t, position_t
from sparseqp.kernels.crew cimport BY_HOME, TASK_DONE, Job, first_unfinished
from sparseqp.kernels.panels cimport (
    BLOCK,
    MOST_ALIKE,
    Source,
    Tile,
    Work,
    count_alike,
    eliminate_first_tile,
    eliminate_later_tile,
    update_tile,
    widest_registers,
)
from sparseqp.kernels.storage cimport Pivot, Storage, Store
from sparseqp.kernels.tasks cimport Task
from sparseqp.kernels.thin cimport Span, eliminate_thin, push_spans

# The stages.
cdef enum:
    LOAD_TOP
    PARTS
    TOP_THIN  # what thin columns push to the top, unless it goes to a stripe; and the top's own thin columns
    STRIPES
    TOP_PANELS

cdef enum:
    NO_TASK = -1


cdef struct Progress:  # of a task that may have to wait, and is then called again
    position_t panels  # that it has finished
    position_t updates  # that it has applied to the next one


cdef class Factor(Job):
    """Factorises one matrix with changing diagonals. After `share` and `prepare`, running the job fills the storage,
    and allocates nothing."""

    cdef Storage storage
    cdef const Store *store
    cdef const index_t[::1] first_inner
    cdef const position_t[::1] update_starts, entry_starts, places
    cdef const index_t[:, ::1] updates
    cdef const unsigned char[::1] top_rows
    cdef const double[::1] entries, diagonal, shift
    cdef index_t tallest, widest
    cdef int registers

    # The schedule, and what depends on it.
    cdef const index_t[::1] loads, first_tasks
    cdef const index_t[:, ::1] tasks, spans
    cdef const position_t[::1] span_starts
    cdef position_t[:, ::1] progress
    cdef index_t[:, ::1] integers
    cdef double[:, ::1] numbers

    def __init__(self, layout, Storage storage not None, entries, diagonal, int registers):
        """`entries` go to the layout's `places`. The panels are updated in registers of at most `registers` numbers
        if the processor has any that suit, and else by BLAS."""
        self.storage = storage
        self.store = &storage.store
        self.registers = widest_registers(registers)
        self.first_inner = layout.first_inner
        self.update_starts = layout.update_starts
        self.updates = layout.updates
        self.entry_starts = layout.entry_starts
        self.places = layout.places
        self.top_rows = layout.top_rows
        self.tallest = layout.tallest
        self.widest = layout.widest
        self.entries = entries
        self.diagonal = diagonal.take(layout.order)
        cdef index_t part
        with nogil:
            for part in range(self.store.parts):
                self.load_values(self.store.part_thin[part], self.first_inner[part])

    def share(self, schedule):
        """Take the tasks of a `FactorSchedule`, and make workspace for its lanes."""
        self.require_idle()
        self.loads = schedule.loads
        self.span_starts = schedule.pushes.starts
        self.spans = schedule.pushes.spans
        self.tasks = schedule.panels.table
        self.first_tasks = schedule.panels.first_tasks
        self.progress = np.empty((self.tasks.shape[0] + 1, 2), np.int64)
        self.integers = np.empty((schedule.lanes, self.store.n + self.tallest + 1), np.int32)
        self.numbers = np.empty((schedule.lanes, (max(self.widest, MOST_ALIKE) + 8) ** 2 + BLOCK + 8))
        stripes = self.span_starts.shape[0] - 2
        self.plan([self.loads.shape[0] - 1, self.store.parts, 1, stripes, self.tasks.shape[0]], schedule.lanes)
        self.orders[LOAD_TOP] = self.orders[PARTS] = self.orders[STRIPES] = BY_HOME

    def prepare(self, const double[::1] shift):
        """The next run factorises the matrix plus diag(shift)."""
        self.require_idle()
        self.shift = shift
        memset(&self.progress[0, 0], 0, self.progress.shape[0] * sizeof(Progress))

    cdef index_t work(self, index_t task, index_t lane) noexcept nogil:
        cdef Work work = self.workspace(lane)
        if self.stage == TOP_PANELS:
            return self.top_panels(task, &work)
        if self.stage == LOAD_TOP:
            self.load_top(task)
        elif self.stage == PARTS:
            self.factorise_part(task, &work)
        elif self.stage == TOP_THIN:
            self.push(0, self.store.part_thin[self.store.parts])
        else:
            self.push(1 + task, self.store.thin)
        return TASK_DONE

    cdef inline Work workspace(self, index_t lane) noexcept nogil:
        cdef double *product = &self.numbers[lane, 0]
        product += -(<size_t>product // sizeof(double)) % 8  # to the next cache line
        return Work(
            store=self.store,
            registers=self.registers,
            local=&self.integers[lane, 0],
            relative=&self.integers[lane, self.store.n],
            scaled=product + BLOCK,
            product=product,
        )

    cdef void load_values(self, index_t low, index_t high) noexcept nogil:
        """Put the matrix's entries below the diagonal in the place of a range of nodes."""
        cdef const position_t *offsets = self.store.offsets
        cdef const position_t *places = &self.places[0]
        cdef const double *entries = &self.entries[0]
        cdef double *values = self.store.values
        cdef position_t p
        memset(values + offsets[low], 0, (offsets[high] - offsets[low]) * sizeof(double))
        for p in range(self.entry_starts[low], self.entry_starts[high]):
            values[places[p]] = entries[p]

    cdef void load_pivots(self, index_t low, index_t high) noexcept nogil:
        cdef const index_t *order = self.store.order
        cdef const double *diagonal = &self.diagonal[0]
        cdef const double *shift = &self.shift[0]
        cdef Pivot *pivots = self.store.pivots
        cdef Py_ssize_t j
        for j in range(self.store.firsts[low], self.store.firsts[high]):
            pivots[j].value = diagonal[j] + shift[order[j]]
            pivots[j].mass = fabs(pivots[j].value)

    cdef inline void load(self, index_t low, index_t high) noexcept nogil:
        self.load_values(low, high)
        self.load_pivots(low, high)

    cdef void load_top(self, index_t piece) noexcept nogil:
        if piece == 0:
            self.load(self.store.part_thin[self.store.parts], self.store.thin)
        self.load(self.loads[piece], self.loads[piece + 1])

    cdef void factorise_part(self, index_t part, Work *work) noexcept nogil:
        cdef const index_t *thin = self.store.part_thin + part
        cdef const index_t *panels = self.store.part_panels + part
        cdef Task whole = Task(begin=panels[0], end=panels[1], piece=0, pieces=1)
        cdef position_t applied
        cdef index_t s
        self.load_values(self.first_inner[part], thin[1])
        self.load_pivots(thin[0], thin[1])
        self.load(panels[0], panels[1])
        eliminate_thin(self.store, thin[0], thin[1], &self.top_rows[0])
        for s in range(panels[0], panels[1]):
            applied = 0
            self.factorise_tile(s, &whole, NO_TASK, &applied, work)

    cdef void push(self, index_t owner, index_t unsettled) noexcept nogil:
        cdef position_t begin = self.span_starts[owner]
        push_spans(self.store, <const Span *>&self.spans[begin, 0], self.span_starts[owner + 1] - begin, unsettled)

    cdef index_t top_panels(self, index_t number, Work *work) noexcept nogil:
        """Go on with a task's panels, or with its tile of one. Returns TASK_DONE, or the task to wait for."""
        cdef const Task *task = <const Task *>&self.tasks[number, 0]
        cdef Progress *progress = <Progress *>&self.progress[number, 0]
        cdef index_t awaited
        while task.begin + progress.panels < task.end:
            awaited = self.factorise_tile(task.begin + progress.panels, task, number, &progress.updates, work)
            if awaited != TASK_DONE:
                return awaited
            progress.panels += 1
            progress.updates = 0
        return TASK_DONE

    cdef inline index_t unfinished_tile(self, index_t s, index_t asking) noexcept nogil:
        """A task that the task `asking` has to wait for before it reads panel s, or TASK_DONE."""
        cdef index_t in_top = s - self.store.part_panels[self.store.parts]
        if in_top < 0:
            return TASK_DONE
        cdef index_t first = self.first_tasks[in_top]
        if first == asking:
            return TASK_DONE
        return first_unfinished(self.finished, first, first + (<const Task *>&self.tasks[first, 0]).pieces)

    cdef inline Tile tile_of(self, index_t s, const Task *task) noexcept nogil:
        cdef const Store *store = self.store
        cdef position_t height = store.heights[s]
        return Tile(
            block=store.values + store.offsets[s],
            rows=store.rows + store.starts[s],
            first=store.firsts[s],
            width=store.firsts[s + 1] - store.firsts[s],
            height=height,
            low=height * task.piece // task.pieces,
            high=height * (task.piece + 1) // task.pieces,
        )

    cdef index_t factorise_tile(
        self, index_t s, const Task *task, index_t number, position_t *applied, Work *work
    ) noexcept nogil:
        """Update and eliminate a task's rows of panel s, of whose updates so many are applied already."""
        cdef const position_t *update_starts = &self.update_starts[s - self.store.thin]
        cdef const Source *sources = <const Source *>&self.updates[update_starts[0], 0]
        cdef position_t updates = update_starts[1] - update_starts[0]
        cdef Tile tile = self.tile_of(s, task)
        cdef index_t awaited, alike
        cdef Py_ssize_t k
        if updates:
            for k in range(tile.low, tile.high):
                work.local[tile.rows[k]] = k
        if not task.piece and not applied[0]:
            for k in range(tile.width):
                tile.block[k * tile.height + k] = self.store.pivots[tile.first + k].value
        while applied[0] < updates:
            alike = count_alike(self.store, sources + applied[0], updates - applied[0])
            for k in range(alike):
                awaited = self.unfinished_tile(sources[applied[0] + k].panel, number)
                if awaited != TASK_DONE:
                    return awaited
            update_tile(&tile, sources[applied[0]], alike, work)
            applied[0] += alike
        if not task.piece:
            eliminate_first_tile(&tile, work)
            return TASK_DONE
        awaited = first_unfinished(self.finished, number - task.piece, number - task.piece + 1)
        if awaited == TASK_DONE:
            eliminate_later_tile(&tile, work)
        return awaited
