"""A solve with a sparse LDL' factor as tasks. `triangular` has the arithmetic, and `linalg.sparse.layout` the terms.

Each part sums what it owes the top in slots of its own, and these are added up in the order of the parts. A wide
panel's triangle is solved apart from the rows below it, which may be cut into pieces without changing any sum.
So the result depends on the layout, and not on the lanes.
"""

import numpy as np

from libc.string cimport memset

from sparseqp.kernels.common cimport index_t, position_t
from sparseqp.kernels.crew cimport BY_HOME, BY_HOME_BACKWARDS, TASK_DONE, Job, first_unfinished
from sparseqp.kernels.panels cimport Source
from sparseqp.kernels.storage cimport Storage, Store
from sparseqp.kernels.tasks cimport Task
from sparseqp.kernels.triangular cimport (
    Panel,
    back_columns,
    back_panels,
    back_thin,
    back_triangle,
    forward_panels,
    forward_rows,
    forward_thin,
    forward_triangle,
    panel_of,
)


cdef extern from "vectors.h":
    enum:
        LINE

# The stages. If the top's panels are not shared, TOP_FORWARD and TOP_BACK do them too.
cdef enum:
    PARTS_FORWARD
    TOP_SUMS
    TOP_FORWARD
    PANELS_FORWARD
    PANELS_BACK
    TOP_BACK
    PARTS_BACK
    WRITE_OUT


cdef class Substitution(Job):
    """The solves with one factor. After `share` and `prepare`, running the job solves for one right-hand side."""

    cdef Storage storage
    cdef const Store *store
    cdef const index_t[::1] rank, tree
    cdef const position_t[::1] update_starts
    cdef const index_t[:, ::1] updates
    cdef const double[::1] rhs
    cdef double[::1] x  # the unknowns in the factor's order, and then the slots
    cdef double[::1] solution
    cdef double[:, ::1] scratch
    cdef index_t first_top  # panel
    cdef double wide  # entries below a triangle from which they are summed apart from it

    # The fields of `Slots`.
    cdef const index_t[::1] slot_rows, top_columns, slots_by_column
    cdef const position_t[::1] part_slots, column_slots

    # The tasks of the top's panels.
    cdef const index_t[::1] first_tasks
    cdef const index_t[:, ::1] tasks
    cdef const position_t[::1] sum_starts
    cdef double[::1] sums  # each panel's terms in its rows, until the panels that own those rows fetch them

    def __init__(self, layout, Storage storage not None, double wide):
        self.storage = storage
        self.store = &storage.store
        self.rank = layout.rank
        self.tree = layout.tree
        self.update_starts = layout.update_starts
        self.updates = layout.updates
        self.first_top = self.store.part_panels[self.store.parts]
        self.wide = wide
        self.x = np.empty(self.store.n + 1)
        self.scratch = np.empty((1, layout.tallest + 3 * LINE))  # so that no two lanes share a cache line

    def solve(self, const double[::1] rhs):
        """The solution, in one pass each way. This is for a factor whose solves are never shared."""
        cdef const Store *store = self.store
        cdef double *x = &self.x[0]
        cdef double *scratch = self.scratch_of(0)
        result = np.empty(store.n)
        cdef double[::1] solution = result
        with nogil:
            self.gather(&rhs[0], 0, store.nodes)
            forward_thin(store, 0, store.thin, store.rows, x)
            forward_panels(store, store.thin, store.nodes, store.rows, x, scratch)
            back_panels(store, store.thin, store.nodes, self.wide, x, scratch)
            back_thin(store, 0, store.thin, x)
            self.write_out(&solution[0], 0, 1)
        return result

    def share(self, schedule):
        """Take the tasks of a `SolveSchedule`, and make workspace for its lanes."""
        cdef index_t panel_tasks = 0
        self.require_idle()
        slots = schedule.slots
        self.slot_rows = slots.rows
        self.part_slots = slots.part_starts
        self.top_columns = slots.top_columns
        self.column_slots = slots.column_starts
        self.slots_by_column = slots.by_column
        self.x = np.empty(self.store.n + self.slots_by_column.shape[0] + 1)
        self.scratch = np.empty((schedule.lanes, self.scratch.shape[1]))
        if schedule.panels is not None:
            self.tasks = schedule.panels.table
            self.first_tasks = schedule.panels.first_tasks
            self.sum_starts = schedule.sum_starts
            self.sums = np.zeros(self.sum_starts[self.store.nodes - self.first_top])
            panel_tasks = self.tasks.shape[0]
        parts = self.store.parts
        self.plan([parts, schedule.sum_pieces, 1, panel_tasks, panel_tasks, 1, parts, schedule.pieces], schedule.lanes)
        self.orders[PARTS_FORWARD] = self.orders[TOP_SUMS] = self.orders[WRITE_OUT] = BY_HOME
        self.orders[PARTS_BACK] = BY_HOME_BACKWARDS  # the last to go forward may still be in cache

    def prepare(self, const double[::1] rhs):
        """Returns the array in which the next run puts the solution for this right-hand side."""
        self.require_idle()
        self.rhs = rhs
        self.solution = result = np.empty(self.store.n)
        return result

    cdef inline double *scratch_of(self, index_t lane) noexcept nogil:
        cdef double *scratch = &self.scratch[lane, 0]
        return scratch + -(<size_t>scratch // sizeof(double)) % LINE  # from the next cache line

    cdef index_t work(self, index_t task, index_t lane) noexcept nogil:
        cdef const Store *store = self.store
        cdef double *x = &self.x[0]
        cdef double *scratch = self.scratch_of(lane)
        cdef index_t unshared_end = self.first_top if self.sizes[PANELS_FORWARD] else store.nodes
        if self.stage == PANELS_FORWARD:
            return self.top_panels_forward(task)
        if self.stage == PANELS_BACK:
            return self.top_panels_back(self.tasks.shape[0] - 1 - task, scratch)
        if self.stage == PARTS_FORWARD:
            self.part_forward(task, scratch)
        elif self.stage == TOP_SUMS:
            self.add_slots(task, self.sizes[TOP_SUMS])
        elif self.stage == TOP_FORWARD:
            forward_thin(store, store.part_thin[store.parts], store.thin, store.rows, x)
            forward_panels(store, self.first_top, unshared_end, store.rows, x, scratch)
        elif self.stage == TOP_BACK:
            back_panels(store, self.first_top, unshared_end, self.wide, x, scratch)
            back_thin(store, store.part_thin[store.parts], store.thin, x)
        elif self.stage == PARTS_BACK:
            back_panels(store, store.part_panels[task], store.part_panels[task + 1], self.wide, x, scratch)
            back_thin(store, store.part_thin[task], store.part_thin[task + 1], x)
        else:
            self.write_out(&self.solution[0], task, self.sizes[WRITE_OUT])
        return TASK_DONE

    cdef inline void gather(self, const double *rhs, index_t low, index_t high) noexcept nogil:
        """Read the right-hand side of a range of nodes."""
        cdef const index_t *order = self.store.order
        cdef double *x = &self.x[0]
        cdef Py_ssize_t j
        for j in range(self.store.firsts[low], self.store.firsts[high]):
            x[j] = rhs[order[j]]

    cdef inline void write_out(self, double *solution, position_t piece, position_t pieces) noexcept nogil:
        cdef const index_t *rank = &self.rank[0]
        cdef const double *x = &self.x[0]
        cdef Py_ssize_t i
        for i in range(self.store.n * piece // pieces, self.store.n * (piece + 1) // pieces):
            solution[i] = x[rank[i]]

    cdef void part_forward(self, index_t part, double *scratch) noexcept nogil:
        cdef const index_t *thin = self.store.part_thin + part
        cdef const index_t *panels = self.store.part_panels + part
        cdef const position_t *slots = &self.part_slots[part]
        cdef double *x = &self.x[0]
        memset(x + self.store.n + slots[0], 0, (slots[1] - slots[0]) * sizeof(double))
        self.gather(&self.rhs[0], thin[0], thin[1])
        self.gather(&self.rhs[0], panels[0], panels[1])
        forward_thin(self.store, thin[0], thin[1], &self.slot_rows[0], x)
        forward_panels(self.store, panels[0], panels[1], &self.slot_rows[0], x, scratch)

    cdef void add_slots(self, position_t piece, position_t pieces) noexcept nogil:
        """Give some of the top's columns their right-hand sides, less what the parts owe them."""
        cdef position_t count = self.top_columns.shape[0]
        cdef position_t k, p
        cdef double total
        for k in range(count * piece // pieces, count * (piece + 1) // pieces):
            total = self.rhs[self.store.order[self.top_columns[k]]]
            for p in range(self.column_slots[k], self.column_slots[k + 1]):
                total += self.x[self.slots_by_column[p]]
            self.x[self.top_columns[k]] = total

    cdef index_t top_panels_forward(self, index_t number) noexcept nogil:
        """A chain of the top's panels; or of one that is cut, the triangle (piece 0) or some rows below it."""
        cdef const Task *task = <const Task *>&self.tasks[number, 0]
        cdef Panel panel = panel_of(self.store, task.begin)
        cdef index_t s, low, high, awaited
        if task.piece:
            awaited = first_unfinished(self.finished, number - task.piece, number - task.piece + 1)
            if awaited == TASK_DONE:
                low = first_row_of_piece(&panel, task.piece, task.pieces)
                high = first_row_of_piece(&panel, task.piece + 1, task.pieces)
                forward_rows(&panel, low, high, &self.x[0], self.sums_of(task.begin))
            return awaited
        awaited = self.unfinished_child(task.begin)
        if awaited != TASK_DONE:
            return awaited
        for s in range(task.begin, task.end):
            panel = panel_of(self.store, s)
            self.fetch_sums(s)
            forward_triangle(&panel, panel.height if task.pieces == 1 else panel.width, &self.x[0], self.sums_of(s))
        return TASK_DONE

    cdef inline double *sums_of(self, index_t s) noexcept nogil:
        return &self.sums[self.sum_starts[s - self.first_top]]

    cdef inline const Source *source(self, position_t update) noexcept nogil:
        return <const Source *>&self.updates[update, 0]

    cdef inline position_t first_update_from_top(self, index_t s) noexcept nogil:
        """A panel's sources ascend, so those of the top come last."""
        cdef position_t update = self.update_starts[s - self.store.thin + 1]
        while update > self.update_starts[s - self.store.thin] and self.source(update - 1).panel >= self.first_top:
            update -= 1
        return update

    cdef index_t unfinished_child(self, index_t s) noexcept nogil:
        """A task of one of a panel's children in the top that has to be waited for, or TASK_DONE."""
        cdef index_t child, first, awaited
        cdef position_t update
        for update in range(self.update_starts[s - self.store.thin + 1] - 1, self.first_update_from_top(s) - 1, -1):
            child = self.source(update).panel
            if self.tree[child - self.store.thin] == s:
                first = self.first_tasks[child - self.first_top]
                awaited = first_unfinished(self.finished, first, first + (<const Task *>&self.tasks[first, 0]).pieces)
                if awaited != TASK_DONE:
                    return awaited
        return TASK_DONE

    cdef void fetch_sums(self, index_t s) noexcept nogil:
        """Subtract from a panel's unknowns the terms of the top's earlier panels."""
        cdef const Source *source
        cdef const index_t *rows
        cdef const double *sums
        cdef position_t update, i
        for update in range(self.first_update_from_top(s), self.update_starts[s - self.store.thin + 1]):
            source = self.source(update)
            rows = self.store.rows + self.store.starts[source.panel]
            sums = self.sums_of(source.panel)
            for i in range(source.at, source.at + source.count):
                self.x[rows[i]] -= sums[i]

    cdef index_t top_panels_back(self, index_t number, double *known) noexcept nogil:
        """The same tasks in reverse. The pieces of a panel that is cut are now some of its columns."""
        cdef const Task *task = <const Task *>&self.tasks[number, 0]
        cdef index_t last = self.tasks.shape[0] - 1  # `number` counts forward, and the job from the other end
        cdef index_t parent = self.tree[task.end - 1 - self.store.thin]
        cdef Panel panel = panel_of(self.store, task.end - 1)
        cdef index_t awaited = TASK_DONE
        cdef index_t above, low, high
        if task.pieces > 1 and not task.piece:
            awaited = first_unfinished(self.finished, last - (number + task.pieces - 1), last - number)
        elif parent >= 0:
            above = last - self.first_tasks[parent - self.first_top]
            awaited = first_unfinished(self.finished, above, above + 1)
        if awaited != TASK_DONE:
            return awaited
        if task.piece:
            low = panel.width * (task.piece - 1) // (task.pieces - 1)
            high = panel.width * task.piece // (task.pieces - 1)
            back_columns(&panel, low, high, &self.x[0], known)
        elif task.pieces > 1:
            back_triangle(&panel, panel.width, &self.x[0], known)
        else:
            back_panels(self.store, task.begin, task.end, self.wide, &self.x[0], known)
        return TASK_DONE


cdef inline index_t first_row_of_piece(const Panel *panel, index_t piece, index_t pieces) noexcept nogil:
    """The pieces from 1 on share the rows below the triangle, in whole groups of LINE."""
    if piece == pieces:
        return panel.height
    return (panel.width + <position_t>(panel.height - panel.width) * (piece - 1) // (pieces - 1)) & -LINE
