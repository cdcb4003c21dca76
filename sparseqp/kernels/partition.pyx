"""Cut an elimination tree into parts that threads can work on apart. `linalg.sparse.partition` has the terms."""

import numpy as np

from sparseqp.kernels.common cimport index_t, position_t


def subtrees(const index_t[::1] parent, const double[::1] weights, double most):
    """Cut a tree into the largest subtrees of at most a given weight.

    Returns the root of each node's subtree, or -1 for the nodes above them; and the weight at and below each node.
    """
    cdef index_t count = parent.shape[0], s
    result = np.empty(count, np.int32), np.array(weights)
    cdef index_t[::1] roots = result[0]
    cdef double[::1] below = result[1]
    with nogil:
        for s in range(count):
            if parent[s] >= 0:
                below[parent[s]] += below[s]
        for s in range(count - 1, -1, -1):
            if below[s] > most:
                roots[s] = -1
            elif parent[s] >= 0 and roots[parent[s]] >= 0:
                roots[s] = roots[parent[s]]
            else:
                roots[s] = s
    return result


def heaviest_path(const index_t[::1] parent, const double[::1] weights):
    """The most that the nodes from a leaf to a root weigh."""
    cdef index_t s
    cdef double heaviest = 0, path
    cdef double[::1] below = np.zeros(parent.shape[0])
    with nogil:
        for s in range(parent.shape[0]):
            path = below[s] + weights[s]
            heaviest = max(heaviest, path)
            if parent[s] >= 0:
                below[parent[s]] = max(below[parent[s]], path)
    return heaviest


def gather_parts(layout, const index_t[::1] roots, const double[::1] below, double least, double border_weight):
    """Gather successive subtrees into parts. One is full when it weighs `least`, and `border_weight` for each row of
    its border. Returns each node's part, or -1; and the parts' borders, as (indptr, rows).

    A subtree has no row outside itself that its root lacks.
    """
    cdef const index_t[::1] firsts = layout.firsts, heights = layout.heights, rows = layout.rows
    cdef const position_t[::1] starts = layout.starts
    cdef index_t count = roots.shape[0], thin = layout.thin, part = 0, s, row
    cdef position_t p, size = 0, room = 0
    cdef double weight = 0
    for s in range(count):
        room += heights[s] if roots[s] == s else 0
    result = np.full(count, -1, np.int32), np.zeros(count + 1, np.int64), np.empty(room, np.int32)
    cdef index_t[::1] parts = result[0], border = result[2], latest_part = np.full(firsts[count], -1, np.int32)
    cdef position_t[::1] indptr = result[1]
    with nogil:
        for s in range(count):
            if roots[s] != s:
                continue
            if weight > 0 and weight >= least and weight >= border_weight * (size - indptr[part]):
                part += 1
                weight = 0
            parts[s] = part
            weight += below[s]
            for p in range(starts[s] + (0 if s < thin else firsts[s + 1] - firsts[s]), starts[s] + heights[s]):
                row = rows[p]
                if latest_part[row] != part:
                    latest_part[row] = part
                    border[size] = row
                    size += 1
            indptr[part + 1] = size
        for s in range(count):
            if roots[s] >= 0:
                parts[s] = parts[roots[s]]
    return result[0], result[1][:part + 2].copy(), result[2][:size].copy()


def rows_with_slots(
    layout, const index_t[:, ::1] ranges, const position_t[::1] range_starts, const position_t[::1] border_starts,
    const index_t[::1] border,
):
    """The layout's rows for the nodes in parts, with entry k of the borders renamed as the order plus k."""
    cdef const index_t[::1] heights = layout.heights, rows = layout.rows
    cdef const position_t[::1] starts = layout.starts
    cdef index_t n = layout.order.shape[0], part, last
    cdef position_t k, p
    result = np.empty(rows.shape[0], np.int32)
    cdef index_t[::1] renamed = result, names = np.arange(n, dtype=np.int32)
    with nogil:
        for part in range(range_starts.shape[0] - 1):
            for k in range(border_starts[part], border_starts[part + 1]):
                names[border[k]] = n + k
            for k in range(range_starts[part], range_starts[part + 1]):
                last = ranges[k, 1] - 1
                for p in range(starts[ranges[k, 0]], starts[last] + heights[last]):
                    renamed[p] = names[rows[p]]
    return result


def products_received(layout):
    """For each column, the products that thin columns subtract from it."""
    cdef const index_t[::1] rows = layout.rows
    cdef const position_t[::1] starts = layout.starts
    cdef index_t thin = layout.thin, j
    cdef position_t p
    result = np.zeros(layout.order.shape[0])
    cdef double[::1] products = result
    with nogil:
        for j in range(thin):
            for p in range(starts[j], starts[j + 1]):
                products[rows[p]] += starts[j + 1] - p
    return result


def thin_by_owner(layout, const index_t[::1] owners, index_t count):
    """For each owner, the ascending thin columns that it owns or owns rows of, and the first and the end of those rows.

    Returns (indptr, columns, spans). An owner's rows must follow each other in every column.
    """
    cdef const index_t[::1] rows = layout.rows
    cdef const position_t[::1] starts = layout.starts
    cdef index_t thin = layout.thin, j, owner, filling
    cdef position_t p, begin, k
    pointers = np.zeros(count + 2, np.int64)
    cdef position_t[::1] indptr = pointers
    cdef index_t[::1] columns
    cdef unsigned char[:, ::1] spans  # a thin column has fewer than 256 rows
    for filling in range(2):  # the first pass counts
        with nogil:
            for j in range(thin):
                owner = owners[j]
                p = starts[j]
                while True:
                    begin = p
                    while p < starts[j + 1] and owners[rows[p]] == owner:
                        p += 1
                    if filling:
                        k = indptr[owner + 1]
                        columns[k] = j
                        spans[k, 0] = begin - starts[j]
                        spans[k, 1] = p - starts[j]
                    indptr[owner + 2 - filling] += 1
                    if p == starts[j + 1]:
                        break
                    owner = owners[rows[p]]
        if not filling:
            np.cumsum(pointers, out=pointers)
            result = np.empty(indptr[count + 1], np.int32), np.empty((indptr[count + 1], 2), np.uint8)
            columns, spans = result
    return pointers[:count + 1], result[0], result[1]
