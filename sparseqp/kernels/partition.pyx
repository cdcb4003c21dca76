"""Cut an elimination tree into parts and a top, and find what passes between them.

`linalg.sparse.partition` has the terms. In a tree of columns, a root has the parent -1.
"""

import numpy as np

from sparseqp.kernels.common cimport index_t, position_t
from sparseqp.kernels.thin cimport Span


cdef struct Subtree:
    double weight
    index_t size, height  # in columns
    index_t widest  # the most entries in one
    unsigned char heavy_children  # up to two; a subtree with a fork lower down counts as having two


def top_columns(const index_t[::1] parent, const index_t[::1] counts, const double[::1] weights, double grain, band):
    """Mark the columns above the largest subtrees that weigh at most `grain`, or are bands. Also returns the weight of
    each column's subtree.

    A band is a long, narrow subtree without a fork into two heavy ones. Cutting it would leave its whole stem to the
    top. The columns of one supernode stay together.
    """
    cdef Py_ssize_t n = parent.shape[0]
    cdef double narrow = band.narrow
    cdef index_t widest = band.widest
    cdef unsigned char[::1] records = np.zeros((n + 1) * sizeof(Subtree), np.uint8)
    cdef Subtree *subtrees = <Subtree *>&records[0]
    cdef Subtree *own
    cdef Subtree *above
    cdef Py_ssize_t j
    cdef bint is_band, is_joined
    marks = np.empty(n, np.uint8)
    totals = np.empty(n)
    cdef unsigned char[::1] in_top = marks
    cdef double[::1] below = totals
    with nogil:
        for j in range(n):
            own = subtrees + j
            own.weight += weights[j]
            own.size += 1
            own.height += 1
            own.widest = max(own.widest, counts[j])
            is_band = own.heavy_children < 2 and own.widest <= widest
            is_band = is_band and narrow * own.height >= own.size and own.height >= narrow * (1 + own.widest)
            in_top[j] = own.weight > grain and not is_band
            below[j] = own.weight
            if parent[j] >= 0:
                above = subtrees + parent[j]
                above.weight += own.weight
                above.size += own.size
                above.height = max(above.height, own.height)
                above.widest = max(above.widest, own.widest)
                if own.weight > grain:
                    above.heavy_children = 2 if above.heavy_children or own.heavy_children == 2 else 1
        for j in range(n - 1, -1, -1):
            if parent[j] >= 0:
                is_joined = parent[j] == j + 1 and counts[j] == counts[j + 1] + 1
                in_top[j] = in_top[parent[j]] and (in_top[j] or is_joined)
    return marks, totals


def gather_parts(
    const index_t[::1] parent, const index_t[::1] counts, const unsigned char[::1] in_top, const double[::1] below,
    double least, double border_weight,
):
    """Gather successive subtrees under the top into parts. Returns each column's part, and the number of parts, which
    stands for the top.

    A part is full when it weighs `least`, and `border_weight` for each row that its border may have: those of its
    roots, but no more than lie above one of them.
    """
    cdef Py_ssize_t n = parent.shape[0]
    cdef index_t[::1] ancestors = np.empty(n, np.int32)
    result = np.empty(n, np.int32)
    cdef index_t[::1] part_of = result
    cdef index_t part = 0
    cdef index_t border = 0
    cdef double weight = 0
    cdef Py_ssize_t j
    with nogil:
        for j in range(n - 1, -1, -1):
            ancestors[j] = 0 if parent[j] < 0 else ancestors[parent[j]] + 1
        for j in range(n):
            if in_top[j] or (parent[j] >= 0 and not in_top[parent[j]]):
                continue
            if weight > 0 and weight >= least and weight >= border_weight * border:
                part += 1
                weight = 0
                border = 0
            part_of[j] = part
            weight += below[j]
            border = max(border, min(border + counts[j], ancestors[j]))
        for j in range(n - 1, -1, -1):
            if in_top[j]:
                part_of[j] = part + 1
            elif parent[j] >= 0 and not in_top[parent[j]]:
                part_of[j] = part_of[parent[j]]
    return result, part + 1


def heaviest_path(const index_t[::1] parent, const double[::1] weights):
    """The most that the nodes from a leaf to a root weigh."""
    cdef double[::1] below = np.zeros(parent.shape[0])
    cdef double heaviest = 0
    cdef double path
    cdef Py_ssize_t s
    with nogil:
        for s in range(parent.shape[0]):
            path = below[s] + weights[s]
            heaviest = max(heaviest, path)
            if parent[s] >= 0:
                below[parent[s]] = max(below[parent[s]], path)
    return heaviest


def thin_in_parts(
    const position_t[::1] starts, const index_t[::1] rows, const index_t[::1] part_thin, index_t first_top_column
):
    """`Layout.top_rows` and `Layout.first_inner`."""
    cdef Py_ssize_t parts = part_thin.shape[0] - 2
    cdef index_t top_thin = part_thin[parts]
    cdef index_t thin = part_thin[parts + 1]
    counts = np.empty(thin, np.uint8)
    firsts = np.array(part_thin[1:parts + 1])
    cdef unsigned char[::1] top_rows = counts
    cdef index_t[::1] first_inner = firsts
    cdef Py_ssize_t part, j
    cdef position_t p
    cdef index_t count
    with nogil:
        for part in range(parts + 1):
            for j in range(part_thin[part], part_thin[part + 1]):
                count = 0
                for p in range(starts[j], starts[j + 1]):
                    count += (rows[p] >= first_top_column) | ((rows[p] >= top_thin) & (rows[p] < thin))
                top_rows[j] = count
                if part < parts and starts[j] < starts[j + 1]:
                    first_inner[part] = min(first_inner[part], rows[starts[j]])
    return counts, firsts


def slots(layout):
    """Give each part a slot for each row of its border, and number the slots as further rows, after the matrix's.

    Returns the layout's rows with those numbers in the parts; where each part's slots begin; and the row of each.
    """
    cdef const index_t[::1] firsts = layout.firsts
    cdef const index_t[::1] heights = layout.heights
    cdef const index_t[::1] rows = layout.rows
    cdef const index_t[::1] part_thin = layout.part_thin
    cdef const index_t[::1] part_panels = layout.part_panels
    cdef const position_t[::1] starts = layout.starts
    cdef Py_ssize_t parts = layout.parts
    cdef index_t n = layout.order.shape[0]
    renamed_rows = np.empty(rows.shape[0], np.int32)
    part_starts = np.zeros(parts + 1, np.int64)
    borders = np.empty(rows.shape[0], np.int32)
    cdef index_t[::1] renamed = renamed_rows
    cdef index_t[::1] border = borders
    cdef position_t[::1] first_slot = part_starts
    cdef index_t[::1] names = np.arange(n, dtype=np.int32)  # a name below the part's first slot is out of date
    cdef position_t ranges[2][2]
    cdef position_t count = 0
    cdef position_t p
    cdef Py_ssize_t part, kind
    cdef index_t row, last
    with nogil:
        names[part_thin[parts]:part_thin[parts + 1]] = -1
        names[firsts[part_panels[parts]]:] = -1
        for part in range(parts):
            ranges[0][0] = starts[part_thin[part]]
            ranges[0][1] = starts[part_thin[part + 1]]
            ranges[1][0] = ranges[1][1] = starts[part_panels[part]]
            if part_panels[part] < part_panels[part + 1]:
                last = part_panels[part + 1] - 1
                ranges[1][1] = starts[last] + heights[last]
            for kind in range(2):
                for p in range(ranges[kind][0], ranges[kind][1]):
                    row = rows[p]
                    if names[row] != row and names[row] < n + first_slot[part]:
                        names[row] = n + count
                        border[count] = row
                        count += 1
                    renamed[p] = names[row]
            first_slot[part + 1] = count
    return renamed_rows, part_starts, borders[:count].copy()


def products_received(layout):
    """For each column of the top, the products that thin columns subtract from it; zero for the others."""
    cdef const index_t[::1] rows = layout.rows
    cdef const position_t[::1] starts = layout.starts
    cdef const unsigned char[::1] top_rows = layout.top_rows
    result = np.zeros(layout.order.shape[0])
    cdef double[::1] products = result
    cdef Py_ssize_t j, left
    with nogil:
        for j in range(top_rows.shape[0]):
            for left in range(1, top_rows[j] + 1):
                products[rows[starts[j + 1] - left]] += left
    return result


def spans_by_owner(layout, const index_t[::1] edges):
    """The thin columns' rows in the top, as a `Span` for each owner that has some. Returns (indptr, spans).

    Owner k has the rows before `edges[k]` that no earlier one has. The first has a span for every thin column of the
    top, since it settles them.
    """
    cdef const index_t[::1] rows = layout.rows
    cdef const position_t[::1] starts = layout.starts
    cdef const unsigned char[::1] top_rows = layout.top_rows
    cdef index_t top_thin = layout.part_thin[layout.parts]
    cdef Py_ssize_t owners = edges.shape[0]
    pointers = np.zeros(owners + 2, np.int64)
    cdef position_t[::1] indptr = pointers
    cdef index_t[:, ::1] table
    cdef Span *spans = NULL
    cdef Py_ssize_t j, owner, left, skipped
    cdef bint is_filling
    for is_filling in (False, True):  # the first pass counts
        with nogil:
            for j in range(top_rows.shape[0]):
                left = top_rows[j]
                for owner in range(owners):
                    skipped = left if owner + 1 < owners else 0
                    while skipped and rows[starts[j + 1] - skipped] < edges[owner]:
                        skipped -= 1
                    if skipped < left or (owner == 0 and j >= top_thin):
                        if is_filling:
                            spans[indptr[owner + 1]] = Span(column=j, left=left, skipped=skipped)
                        indptr[owner + 2 - is_filling] += 1
                    left = skipped
                    if not left:
                        break
        if not is_filling:
            np.cumsum(pointers, out=pointers)
            table = result = np.empty((indptr[owners + 1] + 1, 2), np.int32)
            spans = <Span *>&table[0, 0]
    return pointers[:owners + 1], result
