"""The structure of a Cholesky factor: its elimination tree, its supernodes, and where each entry lies.

The tree is Liu's ("The role of elimination trees in sparse factorization"), and the counts are found as by Gilbert,
Ng and Peyton ("An efficient algorithm to compute row and column counts for sparse Cholesky factorization").
`order[k]` is the node of column k. Trees and counts are indexed by column, and a root has the parent -1.
"""

import numpy as np

from sparseqp.kernels.common cimport index_t, position_t

cdef enum:
    SHARED_WIDTH = 64  # columns: a wider supernode is fast already, and is allowed no more zeros for them


cdef struct Crossing:  # a thin column's entry that has others below it
    unsigned int first_below  # the place of the next one
    unsigned int first_target  # where its products with them begin
    unsigned int below  # their number


cdef inline index_t[::1] filled(Py_ssize_t size, index_t value):
    return np.full(size, value, np.int32)


def elimination_tree(const position_t[::1] indptr, const index_t[::1] indices, const index_t[::1] order):
    """Each column's parent. A `shortcut` leads from a column towards the present root of its subtree."""
    cdef index_t n = order.shape[0]
    cdef index_t k, i, above
    cdef position_t p
    result = np.full(n, -1, np.int32)
    cdef index_t[::1] parent = result
    cdef index_t[::1] shortcut = filled(n, -1)
    cdef index_t[::1] rank = filled(n, n)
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
    cdef index_t n = parent.shape[0]
    cdef index_t free = n - 1
    cdef index_t j, above
    result = np.empty(n, np.int32)
    cdef index_t[::1] place = result
    cdef index_t[::1] size = filled(n, 1)
    cdef index_t[::1] favourite = filled(n, -1)
    cdef index_t[::1] cursor = filled(n, 0)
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
    cdef index_t n = place.shape[0]
    cdef index_t j
    cdef index_t[::1] new_order = np.empty(n, np.int32)
    cdef index_t[::1] new_parent = np.empty(n, np.int32)
    cdef index_t[::1] new_counts = np.empty(n, np.int32)
    with nogil:
        for j in range(n):
            new_order[place[j]] = order[j]
            new_parent[place[j]] = place[parent[j]] if parent[j] >= 0 else -1
            new_counts[place[j]] = counts[j]
    return new_order.base, new_parent.base, new_counts.base


def column_counts(
    const position_t[::1] indptr, const index_t[::1] indices, const index_t[::1] order, const index_t[::1] parent
):
    """The entries below the diagonal in each column, for a postordered tree.

    Row i fills a subtree. One is added at each of its leaves, and taken off where two successive leaves meet and at
    its root, so that the sums over all subtrees count the rows.
    """
    cdef index_t n = order.shape[0]
    cdef index_t j, i, meeting, previous, above
    cdef position_t p
    result = np.zeros(n, np.int32)
    cdef index_t[::1] counts = result
    cdef index_t[::1] rank = filled(n, 0)
    cdef index_t[::1] latest = filled(n, -1)  # the last column that had an entry in each row
    cdef index_t[::1] lowest = np.arange(n, dtype=np.int32)  # the first column of each subtree
    cdef index_t[::1] leader = np.arange(n, dtype=np.int32)  # leads towards the lowest ancestor not yet done
    with nogil:
        for j in range(n):
            rank[order[j]] = j
        for j in range(n):
            for p in range(indptr[order[j]], indptr[order[j] + 1]):
                i = rank[indices[p]]
                if i < j:
                    continue
                previous = latest[i]
                latest[i] = j
                if previous >= lowest[j]:  # so j is no leaf of the row's subtree
                    continue
                counts[j] += 1
                meeting = i
                if previous >= 0:
                    meeting = previous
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


cdef inline bint shares_pattern(const index_t *parent, const index_t *counts, Py_ssize_t j) noexcept nogil:
    """Whether column j has the rows of the next column, and that column's own."""
    return parent[j] == j + 1 and counts[j] == counts[j + 1] + 1


def thin_columns(const index_t[::1] parent, const index_t[::1] counts, double most):
    """A run of columns with one pattern is thin if it makes at most `most` products and has only thin descendants."""
    cdef Py_ssize_t n = parent.shape[0]
    result = np.ones(n, np.uint8)
    cdef unsigned char[::1] is_thin = result
    cdef Py_ssize_t first = 0  # of the present run
    cdef double products = 0
    cdef bint may_be_thin = True
    cdef Py_ssize_t j, k
    with nogil:
        for j in range(n):
            products += 0.5 * counts[j] * (counts[j] + 1.0)
            may_be_thin = may_be_thin and is_thin[j]
            if shares_pattern(&parent[0], &counts[0], j):
                continue
            if not may_be_thin or products > most:
                for k in range(first, j + 1):
                    is_thin[k] = False
                if parent[j] >= 0:
                    is_thin[parent[j]] = False
            first = j + 1
            products = 0
            may_be_thin = True
    return result


def supernodes(
    const index_t[::1] parent, const index_t[::1] counts, index_t thin, index_t cut, double free, double share
):
    """The first column of each supernode after the thin columns, and then the order of the matrix. One begins at `cut`.

    A child joins its parent if the zeros in the two are at most `free` plus a share of their entries.
    """
    cdef index_t n = parent.shape[0]
    result = np.empty(n - thin + 1, np.int32)
    cdef index_t[::1] firsts = result
    cdef double[::1] held = np.empty(n - thin + 1)  # the entries of each supernode, without its zeros
    cdef index_t found = 0
    cdef index_t first = thin  # of the present supernode
    cdef double entries = 0
    cdef double width, stored
    cdef index_t j
    with nogil:
        for j in range(thin, n):
            entries += counts[j] + 1
            if shares_pattern(&parent[0], &counts[0], j) and j + 1 != cut:
                continue
            while found and first != cut and 0 <= parent[first - 1] <= j:
                width = j + 1 - firsts[found - 1]
                stored = width * (counts[j] + 0.5 * (width + 1))
                if stored - entries - held[found - 1] > free + share * min(stored, SHARED_WIDTH * (counts[j] + width)):
                    break
                found -= 1
                first = firsts[found]
                entries += held[found]
            firsts[found] = first
            held[found] = entries
            found += 1
            first = j + 1
            entries = 0
        firsts[found] = n
    return result[:found + 1]


def row_patterns(
    const position_t[::1] indptr, const index_t[::1] indices, const index_t[::1] order, const index_t[::1] parent,
    const index_t[::1] firsts, const position_t[::1] starts, index_t thin,
):
    """The ascending rows of each thin column and supernode, from `starts`. Those of a supernode begin with its own.

    Row i is added to every node on the way up from each of its entries, as far as a node that has `seen` it.
    """
    cdef index_t n = order.shape[0]
    cdef index_t count = firsts.shape[0] - 1
    cdef index_t s, i
    cdef position_t p
    result = np.empty(starts[count], np.int32)
    cdef index_t[::1] rows = result
    cdef index_t[::1] owner = filled(n, 0)
    cdef index_t[::1] above = filled(count, -1)
    cdef index_t[::1] seen = filled(count + 1, -1)
    cdef index_t[::1] node_owner = filled(n, count)  # by the graph's numbers; `count` until the row is reached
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

    Also returns each panel's parent.
    """
    cdef index_t nodes = heights.shape[0]
    pointers = np.zeros(nodes - thin + 2, np.int64)
    tree = np.full(nodes - thin, -1, np.int32)
    cdef position_t[::1] indptr = pointers
    cdef index_t[::1] above = tree
    cdef index_t[::1] owner = np.empty(firsts[nodes], np.int32)
    cdef index_t[:, ::1] found
    cdef position_t *slot
    cdef index_t s, i, at, target
    cdef bint is_filling
    with nogil:
        for s in range(thin, nodes):
            for i in range(firsts[s], firsts[s + 1]):
                owner[i] = s
    for is_filling in (False, True):  # the first pass counts
        with nogil:
            for s in range(thin, nodes):
                i = firsts[s + 1] - firsts[s]
                if i < heights[s]:
                    above[s - thin] = owner[rows[starts[s] + i]]
                while i < heights[s]:
                    target = owner[rows[starts[s] + i]]
                    at = i
                    while i < heights[s] and rows[starts[s] + i] < firsts[target + 1]:
                        i += 1
                    slot = &indptr[target - thin + 2 - is_filling]
                    if is_filling:
                        found[slot[0], 0] = s
                        found[slot[0], 1] = at
                        found[slot[0], 2] = i - at
                    slot[0] += 1
        if not is_filling:
            np.cumsum(pointers, out=pointers)
            found = result = np.empty((indptr[nodes - thin + 1] + 1, 3), np.int32)
    return pointers[:nodes - thin + 1], result, tree


def entry_places(
    const position_t[::1] indptr, const index_t[::1] indices, const index_t[::1] order, const index_t[::1] firsts,
    const position_t[::1] starts, const index_t[::1] heights, const position_t[::1] offsets, const index_t[::1] rows,
    index_t thin,
):
    """The `Layout`'s rank, entry_starts, places, target_starts and targets.

    A thin column with the rows a < b < ... has one product for each pair, in the order (a, b), (a, c), ..., (b, c), ...
    """
    cdef index_t n = order.shape[0]
    cdef index_t nodes = heights.shape[0]
    cdef position_t[::1] target_starts = np.zeros(thin + 1, np.int64)
    cdef Py_ssize_t s, j, i, k, height
    cdef position_t p, r, base, pairs
    cdef position_t filled_places = 0
    for s in range(thin):
        target_starts[s + 1] = target_starts[s] + heights[s] * (heights[s] - 1) // 2
    cdef index_t[::1] rank = np.empty(n, np.int32)
    cdef index_t[::1] local = np.empty(n, np.int32)
    cdef position_t[::1] entry_starts = np.zeros(nodes + 1, np.int64)
    cdef position_t[::1] places = np.empty(indptr[n] // 2 + 1, np.int64)
    cdef unsigned int[::1] targets = np.empty(target_starts[thin] + 1, np.uint32)
    cdef unsigned int[::1] row_starts = np.zeros(n + 2, np.uint32)
    cdef unsigned int[:, ::1] records = np.empty((starts[thin] + 1, 3), np.uint32)
    cdef Crossing *crossings = <Crossing *>&records[0, 0]  # row by row
    cdef Crossing crossing
    with nogil:
        for j in range(n):
            rank[order[j]] = j
        for s in range(thin):
            for p in range(starts[s], starts[s + 1] - 1):
                row_starts[rows[p] + 2] += 1
        for j in range(n):
            row_starts[j + 2] += row_starts[j + 1]
        pairs = 0
        for s in range(thin):
            for p in range(starts[s], starts[s + 1] - 1):
                r = row_starts[rows[p] + 1]
                row_starts[rows[p] + 1] += 1
                crossings[r] = Crossing(first_below=p + 1, first_target=pairs, below=starts[s + 1] - p - 1)
                pairs += crossings[r].below
        for s in range(nodes):
            height = heights[s]
            for k in range(height):
                local[rows[starts[s] + k]] = k
            for j in range(firsts[s], firsts[s + 1]):
                base = offsets[s] + (j - firsts[s]) * height
                for p in range(indptr[order[j]], indptr[order[j] + 1]):
                    i = rank[indices[p]]
                    places[filled_places] = base + local[i]
                    filled_places += i > j  # an entry above the diagonal is overwritten by the next
                for r in range(row_starts[j], row_starts[j + 1]):
                    crossing = crossings[r]
                    for k in range(<Py_ssize_t>crossing.below):
                        targets[crossing.first_target + k] = base + local[rows[crossing.first_below + k]]
            entry_starts[s + 1] = filled_places
    return rank.base, entry_starts.base, places.base[:filled_places], target_starts.base, targets.base


def lower_entries(
    const position_t[::1] indptr, const index_t[::1] indices, const double[::1] values, const index_t[::1] order,
    const index_t[::1] rank,
):
    """The graph's values below the diagonal, in the order of their `entry_places`."""
    result = np.empty(indices.shape[0] // 2 + 1)
    cdef double[::1] entries = result
    cdef position_t p
    cdef position_t count = 0
    cdef Py_ssize_t j
    with nogil:
        for j in range(order.shape[0]):
            for p in range(indptr[order[j]], indptr[order[j] + 1]):
                entries[count] = values[p]
                count += rank[indices[p]] > j
    return result[:count]
