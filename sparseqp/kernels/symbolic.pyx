"""The structure of a Cholesky factor: its elimination tree, its supernodes, and where each entry lies.

The tree is Liu's ("The role of elimination trees in sparse factorization"), and the counts are found as by Gilbert,
Ng and Peyton ("An efficient algorithm to compute row and column counts for sparse Cholesky factorization").
`order[k]` is the node of column k. Trees and counts are indexed by column, and a root has the parent -1.
"""

import numpy as np

from sparseqp.kernels.common cimport index_t, position_t


cdef inline index_t[::1] filled(Py_ssize_t size, index_t value):
    return np.full(size, value, np.int32)


def elimination_tree(const position_t[::1] indptr, const index_t[::1] indices, const index_t[::1] order):
    cdef index_t n = order.shape[0], k, i, above
    cdef position_t p
    result = np.full(n, -1, np.int32)
    cdef index_t[::1] parent = result, shortcut = filled(n, -1), rank = filled(n, n)
    with nogil:
        for k in range(n):
            for p in range(indptr[order[k]], indptr[order[k] + 1]):
                i = rank[indices[p]]
                while i < k:
                    above = shortcut[i]
                    shortcut[i] = k
                    if above < 0:
                        parent[i] = k
                        break
                    i = above
            rank[order[k]] = k
    return result


def postorder(const index_t[::1] parent, const index_t[::1] priority):
    """Each column's place in a postorder that visits the child of the highest priority last."""
    cdef index_t n = parent.shape[0], j, above, free = n - 1
    result = np.empty(n, np.int32)
    cdef index_t[::1] place = result, size = filled(n, 1), favourite = filled(n, -1), cursor = filled(n, 0)
    with nogil:
        for j in range(n):
            above = parent[j]
            if above >= 0:
                size[above] += size[j]
                if favourite[above] < 0 or priority[j] >= priority[favourite[above]]:
                    favourite[above] = j
        for j in range(n - 1, -1, -1):
            above = parent[j]
            if above < 0:
                place[j] = free
                free -= size[j]
            elif favourite[above] == j:
                place[j] = place[above] - 1
            else:
                place[j] = cursor[above]
                cursor[above] -= size[j]
            cursor[j] = place[j] - 1 - (size[favourite[j]] if favourite[j] >= 0 else 0)
    return result


def renumbered(
    const index_t[::1] place, const index_t[::1] order, const index_t[::1] parent, const index_t[::1] counts
):
    """The order, the tree and the counts after each column has moved to its place."""
    cdef index_t n = place.shape[0], j
    result = np.empty((3, n), np.int32)
    cdef index_t[:, ::1] moved = result
    with nogil:
        for j in range(n):
            moved[0, place[j]], moved[2, place[j]] = order[j], counts[j]
            moved[1, place[j]] = place[parent[j]] if parent[j] >= 0 else -1
    return result[0], result[1], result[2]


def column_counts(
    const position_t[::1] indptr, const index_t[::1] indices, const index_t[::1] order, const index_t[::1] parent
):
    """The entries below the diagonal in each column, for a postordered tree.

    Row i fills a subtree. One is added at each of its leaves, and taken off where two successive leaves meet and at
    its root, so that the sums over all subtrees count the rows.
    """
    cdef index_t n = order.shape[0], j, i, meeting, step, above
    cdef position_t p
    result = np.zeros(n, np.int32)
    cdef index_t[::1] counts = result, rank = filled(n, 0), latest = filled(n, -1)
    cdef index_t[::1] lowest = np.arange(n, dtype=np.int32), leader = np.arange(n, dtype=np.int32)
    with nogil:
        for j in range(n):
            rank[order[j]] = j
        for j in range(n):
            for p in range(indptr[order[j]], indptr[order[j] + 1]):
                i = rank[indices[p]]
                if i < j:
                    continue
                step = latest[i]
                latest[i] = j
                if step >= lowest[j]:
                    continue
                counts[j] += 1
                meeting = i
                if step >= 0:
                    meeting = step
                    while leader[meeting] != meeting:
                        leader[meeting] = leader[leader[meeting]]
                        meeting = leader[meeting]
                counts[meeting] -= 1
            above = parent[j]
            if above >= 0:
                leader[j] = above
                lowest[above] = min(lowest[above], lowest[j])
                counts[above] += counts[j]
    return result


def thin_first(const index_t[::1] parent, const index_t[::1] counts, double most):
    """Places that put the thin columns first, and their number.

    A run of columns with one pattern is thin if it makes at most `most` products and has only thin descendants.
    """
    cdef index_t n = parent.shape[0], j, k, first = 0, thin = 0, other
    cdef double products = 0
    cdef bint blocked = False
    result = np.zeros(n, np.int32)
    cdef index_t[::1] place = result
    with nogil:
        for j in range(n):
            products += 0.5 * counts[j] * (counts[j] + 1.0)
            blocked = blocked or place[j] < 0
            if parent[j] == j + 1 and counts[j] == counts[j + 1] + 1:
                continue
            blocked = blocked or products > most
            for k in range(first, j + 1):
                place[k] = -1 if blocked else thin
                thin += not blocked
            if blocked and parent[j] >= 0:
                place[parent[j]] = -1
            first, products, blocked = j + 1, 0, False
        other = thin
        for j in range(n):
            if place[j] < 0:
                place[j] = other
                other += 1
    return result, thin


def supernodes(const index_t[::1] parent, const index_t[::1] counts, index_t thin, double free, double share):
    """The first column of each supernode after the thin columns, and then the order of the matrix.

    A child joins its parent if the zeros in the two are at most `free` plus a share of their entries.
    """
    cdef index_t n = parent.shape[0], j, depth = 0, first = thin
    cdef double entries = 0, width, stored
    result = np.empty(n - thin + 1, np.int32)
    cdef index_t[::1] firsts = result
    cdef double[::1] held = np.empty(n - thin + 1)
    with nogil:
        for j in range(thin, n):
            entries += counts[j] + 1
            if parent[j] == j + 1 and counts[j] == counts[j + 1] + 1:
                continue
            while depth and 0 <= parent[first - 1] <= j:
                width = j + 1 - firsts[depth - 1]
                stored = width * (counts[j] + 0.5 * (width + 1))
                if stored - entries - held[depth - 1] > free + share * min(stored, 64 * (counts[j] + width)):
                    break
                depth -= 1
                first, entries = firsts[depth], entries + held[depth]
            firsts[depth], held[depth] = first, entries
            depth += 1
            first, entries = j + 1, 0
        firsts[depth] = n
    return result[:depth + 1]


def row_patterns(
    const position_t[::1] indptr, const index_t[::1] indices, const index_t[::1] order, const index_t[::1] parent,
    const index_t[::1] firsts, const position_t[::1] starts, index_t thin,
):
    """The ascending rows of each thin column and supernode, from `starts`. Those of a supernode begin with its own."""
    cdef index_t n = order.shape[0], count = firsts.shape[0] - 1, s, i
    cdef position_t p
    result = np.empty(starts[count], np.int32)
    cdef index_t[::1] rows = result, owner = filled(n, 0), above = filled(count, -1), seen = filled(count + 1, -1)
    cdef index_t[::1] node_owner = filled(n, count)
    cdef position_t[::1] cursor = np.array(starts)
    with nogil:
        for s in range(count):
            for i in range(firsts[s], firsts[s + 1]):
                owner[i] = s
        for s in range(count):
            if parent[firsts[s + 1] - 1] >= 0:
                above[s] = owner[parent[firsts[s + 1] - 1]]
        for i in range(n):
            s = node_owner[order[i]] = owner[i]
            seen[s] = seen[count] = i
            if i >= thin:
                rows[cursor[s]] = i
                cursor[s] += 1
            for p in range(indptr[order[i]], indptr[order[i] + 1]):
                s = node_owner[indices[p]]
                while seen[s] != i:
                    seen[s] = i
                    rows[cursor[s]] = i
                    cursor[s] += 1
                    s = above[s]
    return result


def updates(
    const index_t[::1] firsts, const position_t[::1] starts, const index_t[::1] heights, const index_t[::1] rows,
    index_t thin,
):
    """The panels that update each panel, as (indptr, [source, its first row there, the number of such rows]).

    Also returns the tree of the thin columns and panels.
    """
    cdef index_t count = heights.shape[0], s, i, k, target, filling
    pointers, tree = np.zeros(count - thin + 2, np.int64), np.full(count, -1, np.int32)
    cdef position_t[::1] indptr = pointers
    cdef index_t[::1] above = tree, owner = filled(firsts[count], 0)
    cdef index_t[:, ::1] found
    cdef position_t *slot
    result = None
    with nogil:
        for s in range(count):
            for i in range(firsts[s], firsts[s + 1]):
                owner[i] = s
        for s in range(count):
            i = 0 if s < thin else firsts[s + 1] - firsts[s]
            if i < heights[s]:
                above[s] = owner[rows[starts[s] + i]]
        for filling in range(2):  # the first pass counts
            for s in range(thin, count):
                i = firsts[s + 1] - firsts[s]
                while i < heights[s]:
                    target, k = owner[rows[starts[s] + i]], i
                    while i < heights[s] and rows[starts[s] + i] < firsts[target + 1]:
                        i += 1
                    slot = &indptr[target - thin + 2 - filling]
                    if filling:
                        found[slot[0], 0], found[slot[0], 1], found[slot[0], 2] = s, k, i - k
                    slot[0] += 1
            if not filling:
                for s in range(count - thin):
                    indptr[s + 2] += indptr[s + 1]
                with gil:
                    found = result = np.empty((indptr[count - thin + 1] + 1, 3), np.int32)
    return pointers[:count - thin + 1], result, tree


def entry_places(
    const position_t[::1] indptr, const index_t[::1] indices, const index_t[::1] order, const index_t[::1] firsts,
    const position_t[::1] starts, const index_t[::1] heights, const position_t[::1] offsets, const index_t[::1] rows,
    index_t thin,
):
    """Where the graph's entries below the diagonal come from and go to, and where each thin column's products go.

    Column j with the rows a < b < ... has one product for each pair, in the order (a, b), (a, c), ..., (b, c), ...
    """
    cdef index_t n = order.shape[0], count = heights.shape[0], s, j, i, k, height
    cdef position_t p, r, base, top = 0, pairs = 0, entries = starts[thin]
    for s in range(thin):
        pairs += heights[s] * (heights[s] - 1) // 2
    parts = np.empty(indptr[n] // 2, np.int64), np.empty(indptr[n] // 2, np.int64), np.empty(pairs + 1, np.uint32)
    cdef position_t[::1] sources = parts[0], places = parts[1]
    cdef unsigned int[::1] targets = parts[2]
    cdef index_t[::1] rank = filled(n, 0), local = filled(n, 0)
    # For each row, the thin columns' entries in it that have rows below: their place, their products' and how many.
    cdef position_t[::1] row_starts = np.zeros(n + 2, np.int64)
    cdef unsigned int[:, ::1] in_row = np.empty((entries + 1, 3), np.uint32)
    with nogil:
        for j in range(n):
            rank[order[j]] = j
        for s in range(thin):
            for p in range(starts[s], starts[s] + heights[s] - 1):
                row_starts[rows[p] + 2] += 1
        for j in range(n):
            row_starts[j + 2] += row_starts[j + 1]
        pairs = 0
        for s in range(thin):
            for k in range(1, heights[s]):
                p = starts[s] + k
                r = row_starts[rows[p - 1] + 1]
                row_starts[rows[p - 1] + 1] += 1
                in_row[r, 0], in_row[r, 1], in_row[r, 2] = p, pairs, heights[s] - k
                pairs += heights[s] - k
        for s in range(count):
            height = heights[s]
            for k in range(height):
                local[rows[starts[s] + k]] = k
            for j in range(firsts[s], firsts[s + 1]):
                base = offsets[s] + <position_t>(j - firsts[s]) * height
                for p in range(indptr[order[j]], indptr[order[j] + 1]):
                    i = rank[indices[p]]
                    if i > j:
                        sources[top], places[top] = p, base + local[i]
                        top += 1
                for r in range(row_starts[j], row_starts[j + 1]):
                    for k in range(<index_t>in_row[r, 2]):
                        targets[<position_t>in_row[r, 1] + k] = base + local[rows[<position_t>in_row[r, 0] + k]]
    return parts
