"""Reorderings of an elimination tree that add no fill, but leave less to wait for. `symbolic` has the terms."""

import numpy as np

from sparseqp.kernels.common cimport index_t, position_t

cdef enum:
    STEM_LEVEL = 200  # far above the height of a bushy tree's thin columns
    LENGTHS = 17  # that are told apart


def longest_path(const index_t[::1] parent):
    """The columns from the deepest leaf up to its root."""
    cdef index_t n = parent.shape[0]
    cdef index_t deepest = n - 1
    cdef index_t j, k
    cdef index_t[::1] depth = np.empty(n, np.int32)
    with nogil:
        for j in range(n - 1, -1, -1):
            depth[j] = 1 if parent[j] < 0 else depth[parent[j]] + 1
            deepest = j if depth[j] > depth[deepest] else deepest
    result = np.empty(depth[deepest] if n else 0, np.int32)
    cdef index_t[::1] path = result
    for k in range(path.shape[0]):
        path[k] = deepest
        deepest = parent[deepest]
    return result


def diameter(const index_t[::1] parent):
    """The most columns on a way from one leaf to another, or to a root."""
    cdef index_t longest = 1
    cdef index_t j, above
    cdef index_t[::1] height = np.ones(parent.shape[0], np.int32)
    with nogil:
        for j in range(parent.shape[0]):
            above = parent[j]
            if above >= 0:
                longest = max(longest, height[above] + height[j])
                height[above] = max(height[above], height[j] + 1)
    return longest


def first_contacts(
    const position_t[::1] indptr, const index_t[::1] indices, const index_t[::1] order, const index_t[::1] parent,
    const index_t[::1] path,
):
    """For each column of a path to a root, the first place on the path whose column has an entry in its row."""
    cdef index_t n = order.shape[0]
    cdef index_t length = path.shape[0]
    cdef index_t k = length - 1
    cdef index_t j, node
    cdef position_t p
    result = np.arange(length, dtype=np.int32)
    cdef index_t[::1] first = result
    cdef index_t[::1] joins = np.empty(n, np.int32)  # where each node's way to the root meets the path
    with nogil:
        for j in range(n - 1, -1, -1):
            if k >= 0 and path[k] == j:
                joins[order[j]] = k
                k -= 1
            else:
                joins[order[j]] = length if parent[j] < 0 else joins[order[parent[j]]]
        for k in range(length):
            node = order[path[k]]
            for p in range(indptr[node], indptr[node + 1]):
                first[k] = min(first[k], joins[indices[p]])
    return result


cdef sorted_by(const index_t[::1] items, const index_t[::1] keys, Py_ssize_t key_count):
    """The items in the order of their keys, with ties as they were; and where each key's items begin."""
    pointers = np.zeros(key_count + 2, np.int32)
    result = np.empty(items.shape[0], np.int32)
    cdef index_t[::1] free = pointers
    cdef index_t[::1] found = result
    cdef Py_ssize_t k
    with nogil:
        for k in range(items.shape[0]):
            free[keys[items[k]] + 2] += 1
        for k in range(key_count):
            free[k + 2] += free[k + 1]
        for k in range(items.shape[0]):
            found[free[keys[items[k]] + 1]] = items[k]
            free[keys[items[k]] + 1] += 1
    return result, pointers[:key_count + 1]


def storage_order(
    const index_t[::1] parent, const index_t[::1] counts, const unsigned char[::1] is_thin, const index_t[::1] part_of,
    index_t parts,
):
    """Places that put the thin columns first, part by part, and then the others likewise; and where each group begins.

    Within a part, a thin leaf has level zero, and any other thin column one more than its highest child. The columns
    go level by level and length by length, so the processor can foresee the end of each loop, and overlap the columns.
    What hangs from a long stem stays just before its place on the stem, and fills the time that the stem waits.
    """
    cdef Py_ssize_t n = parent.shape[0]
    cdef index_t[::1] level = np.zeros(n, np.int32)
    cdef index_t[::1] turn = np.empty(n, np.int32)
    cdef index_t[::1] group = np.empty(n, np.int32)
    cdef index_t last_turn = 0
    cdef index_t above
    cdef Py_ssize_t j
    with nogil:
        for j in range(n):
            group[j] = part_of[j] if is_thin[j] else parts + part_of[j]
        for j in range(n):
            above = parent[j]
            if above >= 0 and is_thin[j] and group[above] == group[j]:
                level[above] = max(level[above], level[j] + 1)
        for j in range(n - 1, -1, -1):
            above = parent[j]
            if not is_thin[j]:
                turn[j] = 0
            elif level[j] >= STEM_LEVEL:
                turn[j] = STEM_LEVEL * LENGTHS + level[j]
            elif above >= 0 and group[above] == group[j] and turn[above] >= STEM_LEVEL * LENGTHS:
                turn[j] = turn[above]
            else:
                turn[j] = level[j] * LENGTHS + min(counts[j], LENGTHS - 1)
            last_turn = max(last_turn, turn[j])
    by_turn = sorted_by(np.arange(n, dtype=np.int32), turn, last_turn + 1)[0]
    by_group, edges = sorted_by(by_turn, group, 2 * parts)
    result = np.empty(n, np.int32)
    cdef index_t[::1] place = result
    cdef index_t[::1] sequence = by_group
    with nogil:
        for j in range(n):
            place[sequence[j]] = j
    return result, edges
