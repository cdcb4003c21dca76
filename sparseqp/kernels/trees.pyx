"""Reorderings of an elimination tree that add no fill, but leave less to wait for. `symbolic` has the terms."""

import numpy as np

from sparseqp.kernels.common cimport index_t, position_t

cdef enum:
    STEM_LEVEL = 200  # far above the height of a bushy tree's thin columns


def longest_path(const index_t[::1] parent):
    """The columns from the deepest leaf up to its root."""
    cdef index_t n = parent.shape[0], j, deepest = n - 1, k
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
    cdef index_t j, above, longest = 1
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
    cdef index_t n = order.shape[0], length = path.shape[0], j, k = length - 1, node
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


def stems_abreast(const index_t[::1] parent, index_t thin):
    """Places that interleave the long stems among the thin columns, so that the processor can overlap them.

    A leaf has level zero, and any other column one more than its highest child. The low ones keep their order, and
    the others follow level by level. None if there are no others.
    """
    cdef index_t n = parent.shape[0], j, bucket
    result = np.arange(n, dtype=np.int32)
    cdef index_t[::1] place = result, level = np.zeros(n, np.int32), free = np.zeros(thin + 2, np.int32)
    with nogil:
        for j in range(thin):
            if parent[j] >= 0:
                level[parent[j]] = max(level[parent[j]], level[j] + 1)
            free[max(level[j] - STEM_LEVEL, 0) + 1] += 1
    if free[1] == thin:
        return None
    with nogil:
        for bucket in range(thin):
            free[bucket + 1] += free[bucket]
        for j in range(thin):
            bucket = max(level[j] - STEM_LEVEL, 0)
            place[j] = free[bucket]
            free[bucket] += 1
    return result
