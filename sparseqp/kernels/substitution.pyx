"""Solves with a sparse LDL' factor: forward with L, and back with D and L'.

Each part of the tree sums what it owes the top in slots of its own, and these are added up in the order of the parts.
A wide panel's triangle is solved apart from the rows below it, which may be cut into pieces without changing any sum.
So the result depends on the partition, and not on the lanes. `linalg.sparse.partition` has the terms.
"""

import numpy as np

from libc.string cimport memset

from sparseqp.kernels.common cimport index_t, position_t
from sparseqp.kernels.crew cimport TASK_DONE, Job, first_unfinished
from sparseqp.kernels.tasks cimport Task


cdef extern from "loops.h" nogil:
    enum:
        AHEAD
    void add_two(
        double *sums, const double *a, double x, const double *b, double y, Py_ssize_t count, Py_ssize_t ahead
    )
    void dot_two(
        const double *known, const double *a, const double *b, Py_ssize_t count, Py_ssize_t ahead, double *sums
    )

# The stages of a solve. If the top's panels are not shared, TOP_FORWARD and TOP_BACK do them too.
cdef enum:
    GATHER  # one lane reads the right-hand side at once, while it is in cache; several read it part by part
    PARTS_FORWARD
    TOP_SUMS
    TOP_FORWARD
    PANELS_FORWARD
    PANELS_BACK
    TOP_BACK
    PARTS_BACK


cdef struct Panel:
    const double *block
    const index_t *rows
    index_t first, width, height


cdef inline void forward_triangle(const Panel *panel, double *own, index_t height, double *sums) noexcept nogil:
    """Solve for a panel's own unknowns, and sum their terms in its rows up to `height`."""
    cdef const double *block = panel.block
    cdef index_t c, width = panel.width
    cdef position_t stride = panel.height, ahead = AHEAD if height == panel.height else 4 * stride
    cdef double value
    memset(sums, 0, height * sizeof(double))
    for c in range(0, width, 2):
        value = own[c] = own[c] - sums[c]
        if c + 1 == width:
            add_two(sums + width, block + width, value, block + width, 0, height - width, ahead)
            break
        own[c + 1] -= sums[c + 1] + value * block[c + 1]
        add_two(sums + c + 2, block + c + 2, value, block + stride + c + 2, own[c + 1], height - c - 2, ahead)
        block += 2 * stride


cdef inline void forward_rows(
    const Panel *panel, const double *own, index_t low, index_t high, double *sums
) noexcept nogil:
    """Sum the terms of a panel's solved unknowns in some of its later rows."""
    cdef const double *block = panel.block + low
    cdef position_t stride = panel.height
    cdef index_t c
    memset(sums + low, 0, (high - low) * sizeof(double))
    for c in range(0, panel.width - 1, 2):
        add_two(sums + low, block, own[c], block + stride, own[c + 1], high - low, 4 * stride)
        block += 2 * stride
    if panel.width % 2:
        add_two(sums + low, block, own[panel.width - 1], block, 0, high - low, 0)


cdef class Substitution(Job):
    """The solves with one `Factor`. After `share` and `prepare`, running the job solves for one right-hand side."""

    cdef const index_t[::1] order, firsts, heights, rows, tree
    cdef const position_t[::1] starts, offsets, update_starts
    cdef const index_t[:, ::1] updates
    cdef const double[::1] values, inverse, rhs
    cdef double[::1] x  # the unknowns in the factor's order, and then the slots
    cdef double[::1] solution
    cdef double[:, ::1] scratch
    cdef index_t n, thin, count, tallest
    cdef double wide  # entries below a triangle from which they are summed apart from it

    # The partition.
    cdef const index_t[:, ::1] ranges, top
    cdef const position_t[::1] range_starts, border_starts, slot_starts
    cdef const index_t[::1] slot_rows, top_columns, slots

    # The tasks of the top's panels.
    cdef const index_t[::1] sequence, first_tasks
    cdef const index_t[:, ::1] tasks
    cdef const position_t[::1] sum_starts
    cdef double[::1] sums  # each panel's terms in its rows, until the panels that own those rows fetch them

    def __init__(self, layout, factor, double wide):
        self.order, self.firsts, self.heights, self.rows = layout.order, layout.firsts, layout.heights, layout.rows
        self.starts, self.offsets, self.thin, self.tallest = layout.starts, layout.offsets, layout.thin, layout.tallest
        self.values, self.inverse = factor.storage()
        self.n, self.count = self.order.shape[0], self.heights.shape[0]
        self.wide = wide
        self.x = np.empty(self.n + 1)
        self.scratch = np.empty((1, self.tallest + 1))

    def solve(self, const double[::1] rhs):
        """The solution, in one pass each way. This is for a factor that has no partition."""
        result = np.empty(self.n)
        cdef double[::1] solution = result
        with nogil:
            self.gather(&rhs[0], 0, self.n)
            self.forward(0, self.count, &self.rows[0], &self.scratch[0, 0])
            self.back(0, self.count, &self.scratch[0, 0], &solution[0])
        return result

    def share(self, layout, schedule):
        """Take the tasks of a `SolveSchedule`, and make workspace for its lanes."""
        cdef index_t panel_tasks = 0
        self.require_idle()
        self.ranges, self.range_starts, self.top = schedule.ranges
        self.slot_rows, self.border_starts, self.top_columns, self.slot_starts, self.slots = schedule.slots
        self.x = np.empty(self.n + self.slots.shape[0] + 1)
        self.scratch = np.empty((schedule.lanes, self.tallest + 16))  # so that no two lanes share a cache line
        if schedule.panels is not None:
            self.update_starts, self.updates, self.tree = layout.update_starts, layout.updates, layout.tree
            self.sequence, self.tasks, self.first_tasks = schedule.panels
            self.sum_starts = schedule.sum_starts
            self.sums = np.empty(self.sum_starts[self.count - self.thin])
            panel_tasks = self.tasks.shape[0]
        parts = self.range_starts.shape[0] - 1
        alone = schedule.lanes == 1
        sizes = [alone, parts, schedule.pieces, 1, panel_tasks, panel_tasks, 1, 0 if alone else parts]
        self.plan(sizes, schedule.lanes)

    def prepare(self, const double[::1] rhs):
        """Returns the array in which the next run puts the solution for this right-hand side."""
        self.require_idle()
        self.rhs = rhs
        self.solution = result = np.empty(self.n)
        return result

    cdef index_t work(self, index_t task, index_t lane) noexcept nogil:
        cdef double *scratch = &self.scratch[lane, 0]
        cdef index_t end = self.thin if self.sizes[PANELS_FORWARD] else self.count  # of the top's serial nodes
        cdef position_t k
        if self.stage == PANELS_FORWARD:
            return self.panels_forward(task)
        if self.stage == PANELS_BACK:
            return self.panels_back(self.tasks.shape[0] - 1 - task, scratch)
        if self.stage == GATHER:
            self.gather(&self.rhs[0], 0, self.n)
        elif self.stage == PARTS_FORWARD:
            self.part_forward(task, scratch)
        elif self.stage == TOP_SUMS:
            self.add_slots(task, self.sizes[TOP_SUMS])
        elif self.stage == PARTS_BACK:
            task = self.sizes[PARTS_BACK] - 1 - task  # the last to go forward may still be in cache
            for k in range(self.range_starts[task + 1] - 1, self.range_starts[task] - 1, -1):
                self.back(self.ranges[k, 0], self.ranges[k, 1], scratch, &self.solution[0])
        elif self.stage == TOP_FORWARD:
            for k in range(self.top.shape[0]):
                self.forward(self.top[k, 0], min(self.top[k, 1], end), &self.rows[0], scratch)
        elif self.sizes[PARTS_BACK]:
            for k in range(self.top.shape[0] - 1, -1, -1):
                self.back(self.top[k, 0], min(self.top[k, 1], end), scratch, &self.solution[0])
        else:  # the way back needs no slots, so one lane takes all the nodes in the order in which they are stored
            self.back(0, self.count, scratch, &self.solution[0])
        return TASK_DONE

    cdef inline Panel panel(self, index_t s) noexcept nogil:
        return Panel(
            block=&self.values[self.offsets[s]],
            rows=&self.rows[self.starts[s]],
            first=self.firsts[s],
            width=self.firsts[s + 1] - self.firsts[s],
            height=self.heights[s],
        )

    cdef void forward(self, index_t low, index_t high, const index_t *all_rows, double *sums) noexcept nogil:
        """Solve with L, on a range of thin columns and panels."""
        cdef const double *values = &self.values[0]
        cdef const index_t *rows
        cdef double *x = &self.x[0]
        cdef index_t s, i
        cdef position_t p
        cdef double value
        cdef Panel panel
        for s in range(low, min(high, self.thin)):
            value = x[s]
            for p in range(self.starts[s], self.starts[s + 1]):
                x[all_rows[p]] -= value * values[p]
        for s in range(max(low, self.thin), high):
            panel = self.panel(s)
            rows = all_rows + self.starts[s]
            forward_triangle(&panel, x + panel.first, panel.height, sums)
            for i in range(panel.width, panel.height):
                x[rows[i]] -= sums[i]

    cdef void back(self, index_t low, index_t high, double *known, double *solution) noexcept nogil:
        """Solve with D and L', on a range of thin columns and panels, and write out the result."""
        cdef const index_t *rows = &self.rows[0]
        cdef const double *values = &self.values[0]
        cdef double *x = &self.x[0]
        cdef index_t s, i
        cdef position_t p
        cdef double value
        cdef Panel panel
        for s in range(high - 1, max(low, self.thin) - 1, -1):
            panel = self.panel(s)
            if <double>panel.width * (panel.height - panel.width) >= self.wide:
                self.back_columns(&panel, 0, panel.width, known)
                self.back_triangle(&panel, panel.width, known, solution)
                continue
            for i in range(panel.first, panel.first + panel.width):
                x[i] *= self.inverse[i]
            for i in range(panel.width, panel.height):
                known[i] = x[panel.rows[i]]
            self.back_triangle(&panel, panel.height, known, solution)
        for s in range(min(high, self.thin) - 1, low - 1, -1):
            value = x[s] * self.inverse[s]
            for p in range(self.starts[s + 1] - 1, self.starts[s] - 1, -1):
                value -= values[p] * x[rows[p]]
            x[s] = solution[self.order[s]] = value

    cdef void back_columns(self, const Panel *panel, index_t low, index_t high, double *known) noexcept nogil:
        """Divide some of a panel's unknowns by their pivots, and subtract the terms of the rows below its triangle."""
        cdef double *own = &self.x[panel.first]
        cdef const double *inverse = &self.inverse[panel.first]
        cdef const double *column
        cdef index_t below = panel.height - panel.width, c, i
        cdef double sums[2]
        for i in range(below):
            known[i] = self.x[panel.rows[panel.width + i]]
        for c in range(high - 1, low - 1, -2):
            column = panel.block + <position_t>c * panel.height + panel.width
            dot_two(known, column, column - (panel.height if c > low else 0), below, 2 * panel.height, sums)
            own[c] = own[c] * inverse[c] - sums[0]
            if c > low:
                own[c - 1] = own[c - 1] * inverse[c - 1] - sums[1]

    cdef inline void back_triangle(
        self, const Panel *panel, index_t height, double *known, double *solution
    ) noexcept nogil:
        """Solve for a panel's own unknowns, from those of its later rows up to `height`, which are in `known`."""
        cdef double *own = &self.x[panel.first]
        cdef const double *column
        cdef position_t stride = panel.height, ahead = AHEAD if height == panel.height else 4 * stride
        cdef index_t c
        cdef double value
        cdef double sums[2]
        for c in range(panel.width - 1, -1, -2):
            column = panel.block + c * stride
            dot_two(known + c + 1, column + c + 1, column + c + 1 - (stride if c else 0), height - c - 1, ahead, sums)
            value = known[c] = own[c] - sums[0]
            if c:
                known[c - 1] = own[c - 1] - sums[1] - value * column[c - stride]
        for c in range(panel.width):
            own[c] = solution[self.order[panel.first + c]] = known[c]

    cdef inline void gather(self, const double *rhs, index_t low, index_t high) noexcept nogil:
        cdef index_t j
        for j in range(low, high):
            self.x[j] = rhs[self.order[j]]

    cdef void part_forward(self, index_t part, double *scratch) noexcept nogil:
        cdef position_t k, first_slot = self.border_starts[part]
        memset(&self.x[self.n + first_slot], 0, (self.border_starts[part + 1] - first_slot) * sizeof(double))
        if not self.sizes[GATHER]:
            for k in range(self.range_starts[part], self.range_starts[part + 1]):
                self.gather(&self.rhs[0], self.firsts[self.ranges[k, 0]], self.firsts[self.ranges[k, 1]])
        for k in range(self.range_starts[part], self.range_starts[part + 1]):
            self.forward(self.ranges[k, 0], self.ranges[k, 1], &self.slot_rows[0], scratch)

    cdef void add_slots(self, position_t piece, position_t pieces) noexcept nogil:
        """Give some of the top's columns their right-hand sides, less what the parts owe them."""
        cdef position_t count = self.top_columns.shape[0], k, p
        cdef double total
        for k in range(count * piece // pieces, count * (piece + 1) // pieces):
            total = self.rhs[self.order[self.top_columns[k]]]
            for p in range(self.slot_starts[k], self.slot_starts[k + 1]):
                total += self.x[self.slots[p]]
            self.x[self.top_columns[k]] = total

    cdef index_t panels_forward(self, index_t number) noexcept nogil:
        """A chain of the top's panels; or of one that is cut, the triangle (piece 0) or some rows below it."""
        cdef const Task *task = <const Task *>&self.tasks[number, 0]
        cdef index_t s = self.sequence[task.begin], k, awaited
        cdef Panel panel = self.panel(s)
        cdef position_t below = panel.height - panel.width
        if task.piece:
            awaited = first_unfinished(self.finished, number - task.piece, number - task.piece + 1)
            if awaited == TASK_DONE:
                forward_rows(
                    &panel,
                    &self.x[panel.first],
                    panel.width + below * (task.piece - 1) // (task.pieces - 1),
                    panel.width + below * task.piece // (task.pieces - 1),
                    self.sums_of(s),
                )
            return awaited
        awaited = self.unfinished_child(s)
        if awaited != TASK_DONE:
            return awaited
        for k in range(task.begin, task.end):
            s = self.sequence[k]
            panel = self.panel(s)
            self.fetch_sums(s)
            forward_triangle(
                &panel, &self.x[panel.first], panel.height if task.pieces == 1 else panel.width, self.sums_of(s)
            )
        return TASK_DONE

    cdef inline double *sums_of(self, index_t s) noexcept nogil:
        return &self.sums[self.sum_starts[s - self.thin]]

    cdef index_t unfinished_child(self, index_t s) noexcept nogil:
        """A task of one of a panel's children in the top that has to be waited for, or TASK_DONE."""
        cdef index_t source, first, awaited
        cdef position_t u
        for u in range(self.update_starts[s - self.thin + 1] - 1, self.update_starts[s - self.thin] - 1, -1):
            source = self.updates[u, 0]
            first = self.first_tasks[source - self.thin]
            if first >= 0 and self.tree[source] == s:
                awaited = first_unfinished(self.finished, first, first + (<const Task *>&self.tasks[first, 0]).pieces)
                if awaited != TASK_DONE:
                    return awaited
        return TASK_DONE

    cdef void fetch_sums(self, index_t s) noexcept nogil:
        """Subtract from a panel's unknowns the terms of the top's earlier panels."""
        cdef const index_t *rows
        cdef const double *sums
        cdef index_t source, i
        cdef position_t u
        for u in range(self.update_starts[s - self.thin], self.update_starts[s - self.thin + 1]):
            source = self.updates[u, 0]
            if self.first_tasks[source - self.thin] >= 0:
                rows = &self.rows[self.starts[source]]
                sums = self.sums_of(source)
                for i in range(self.updates[u, 1], self.updates[u, 1] + self.updates[u, 2]):
                    self.x[rows[i]] -= sums[i]

    cdef index_t panels_back(self, index_t number, double *known) noexcept nogil:
        """The same tasks in reverse. The pieces of a panel that is cut are now some of its columns."""
        cdef const Task *task = <const Task *>&self.tasks[number, 0]
        cdef index_t last = self.tasks.shape[0] - 1  # `number` counts forward, and the job from the other end
        cdef index_t s = self.sequence[task.end - 1], k, above, awaited = TASK_DONE
        cdef Panel panel = self.panel(s)
        if task.pieces > 1 and not task.piece:
            awaited = first_unfinished(self.finished, last - (number + task.pieces - 1), last - number)
        elif self.tree[s] >= 0:
            above = last - self.first_tasks[self.tree[s] - self.thin]
            awaited = first_unfinished(self.finished, above, above + 1)
        if awaited != TASK_DONE:
            return awaited
        if task.piece:
            self.back_columns(
                &panel,
                panel.width * (task.piece - 1) // (task.pieces - 1),
                panel.width * task.piece // (task.pieces - 1),
                known,
            )
        elif task.pieces > 1:
            self.back_triangle(&panel, panel.width, known, &self.solution[0])
        else:
            for k in range(task.end - 1, task.begin - 1, -1):
                self.back(self.sequence[k], self.sequence[k] + 1, known, &self.solution[0])
        return TASK_DONE
