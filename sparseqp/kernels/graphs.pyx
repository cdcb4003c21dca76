"""Graphs of symmetric matrices: both triangles, row by row, without the diagonal."""

import numpy as np
import scipy.sparse as sp

from libc.stdint cimport uint64_t

from sparseqp.kernels.common cimport index_t, position_t


cdef inline uint64_t scrambled(uint64_t v, uint64_t w) noexcept nogil:
    cdef uint64_t key = (v << 32 | w) * 0x9E3779B97F4A7C15ULL
    key = (key ^ key >> 32) * 0x9E3779B97F4A7C15ULL
    return key ^ key >> 32


def saddle_graph(
    const position_t[::1] P_indptr, const index_t[::1] P_indices, const double[::1] P_data,
    const position_t[::1] A_indptr, const index_t[::1] A_indices, const double[::1] A_data, index_t m,
):
    """[P A'; A 0] as (indptr, indices, values, diagonal), from a symmetric P and a CSC array A of m rows.

    Every kernel that takes a graph relies on finding each edge twice, but a product such as Z'PZ may cancel to no
    entry on one side only. A checksum of the pattern less its transpose shows that, and one triangle is then mirrored.
    """
    cdef uint64_t unpaired = 0
    cdef index_t n = P_indptr.shape[0] - 1
    cdef index_t i, j
    cdef position_t filled = 0
    cdef position_t most = P_indptr[n] + 2 * A_indptr[n]
    cdef position_t p
    cdef position_t[::1] indptr = np.zeros(n + m + 2, np.int64)
    cdef index_t[::1] indices = np.empty(most, np.int32)
    cdef double[::1] values = np.empty(most)
    cdef double[::1] diagonal = np.zeros(n + m)
    with nogil:
        for j in range(n):
            for p in range(P_indptr[j], P_indptr[j + 1]):
                if P_indices[p] == j:
                    diagonal[j] = P_data[p]
                else:
                    indices[filled] = P_indices[p]
                    values[filled] = P_data[p]
                    unpaired += scrambled(j, P_indices[p]) - scrambled(P_indices[p], j)
                    filled += 1
            for p in range(A_indptr[j], A_indptr[j + 1]):
                indices[filled] = n + A_indices[p]
                values[filled] = A_data[p]
                indptr[n + A_indices[p] + 2] += 1
                filled += 1
            indptr[j + 1] = filled
        indptr[n + 1] = filled
        for i in range(n, n + m):
            indptr[i + 2] += indptr[i + 1]
        for j in range(n):
            for p in range(A_indptr[j], A_indptr[j + 1]):
                i = n + A_indices[p] + 1
                indices[indptr[i]] = j
                values[indptr[i]] = A_data[p]
                indptr[i] += 1
        filled = indptr[n + m]
    if unpaired:
        P = sp.csr_array((np.array(P_data), np.array(P_indices), np.array(P_indptr)), shape=(n, n))
        P = sp.csr_array(sp.tril(P) + sp.tril(P, -1).T)
        mirrored = P.indptr.astype(np.int64), P.indices.astype(np.int32), P.data
        return saddle_graph(*mirrored, A_indptr, A_indices, A_data, m)
    return indptr.base[:n + m + 1], indices.base[:filled], values.base[:filled], diagonal.base


def first_nodes(
    const position_t[::1] indptr, const index_t[::1] indices, const unsigned char[::1] weak, index_t n, index_t most,
    double excess,
):
    """Nodes of at most `most` neighbours, no two of them neighbours, to be eliminated before all others.

    There are two kinds. The first is a variable, one of the first n nodes, that is not weak itself and has only rows as
    neighbours. One of those must be weak, and the variable's degree at most `excess` times their mean degree. The
    second is any node whose degree is below each neighbour's.
    """
    cdef index_t order = indptr.shape[0] - 1
    cdef index_t v, w
    cdef position_t p, degree, total
    cdef bint fits, has_weak_row
    result = np.zeros(order, np.uint8)
    cdef unsigned char[::1] first = result
    with nogil:
        for v in range(n):
            degree = indptr[v + 1] - indptr[v]
            total = 0
            has_weak_row = False
            if weak[v] or not 0 < degree <= most or indices[indptr[v]] < n:
                continue
            for p in range(indptr[v], indptr[v + 1]):
                total += indptr[indices[p] + 1] - indptr[indices[p]]
                has_weak_row |= weak[indices[p]]
            first[v] = has_weak_row and degree * degree <= excess * total
        for v in range(order):
            degree = indptr[v + 1] - indptr[v]
            fits = degree <= most and not first[v]
            p = indptr[v]
            while fits and p < indptr[v + 1]:
                w = indices[p]
                p += 1
                fits = degree < indptr[w + 1] - indptr[w] and not first[w]
            first[v] |= fits
    return result.view(np.bool_)


def eliminated_graph(
    const position_t[::1] indptr, const index_t[::1] indices, const index_t[::1] kept, position_t most
):
    """The graph on the kept nodes once the others, no two of them neighbours, are eliminated. It has `most` entries
    at most.

    Each neighbour is written at the end of the list, which grows only if that neighbour is new. That saves a branch.
    """
    cdef index_t size = kept.shape[0]
    cdef index_t k, v, w
    cdef position_t filled = 0
    cdef position_t p, r
    cdef position_t[::1] starts = np.zeros(size + 1, np.int64)
    cdef index_t[::1] found = np.empty(most + 1, np.int32)
    cdef index_t[::1] seen = np.full(size, -1, np.int32)
    cdef index_t[::1] number = np.full(indptr.shape[0], -1, np.int32)
    with nogil:
        for k in range(size):
            number[kept[k]] = k
        for k in range(size):
            seen[k] = k
            for p in range(indptr[kept[k]], indptr[kept[k] + 1]):
                v = indices[p]
                if number[v] >= 0:
                    w = found[filled] = number[v]
                    filled += seen[w] != k
                    seen[w] = k
                    continue
                for r in range(indptr[v], indptr[v + 1]):
                    w = found[filled] = number[indices[r]]
                    filled += seen[w] != k
                    seen[w] = k
            starts[k + 1] = filled
    return starts.base, found.base[:filled]


def subgraph(const position_t[::1] indptr, const index_t[::1] indices, const index_t[::1] kept):
    """The graph on the kept nodes alone."""
    cdef index_t size = kept.shape[0]
    cdef index_t k
    cdef position_t filled = 0
    cdef position_t p
    cdef position_t[::1] starts = np.zeros(size + 1, np.int64)
    cdef index_t[::1] found = np.empty(indices.shape[0] + 1, np.int32)
    cdef index_t[::1] number = np.full(indptr.shape[0], -1, np.int32)
    with nogil:
        for k in range(size):
            number[kept[k]] = k
        for k in range(size):
            for p in range(indptr[kept[k]], indptr[kept[k] + 1]):
                found[filled] = number[indices[p]]
                filled += found[filled] >= 0
            starts[k + 1] = filled
    return starts.base, found.base[:filled]


def middle_levels(const position_t[::1] indptr, const index_t[::1] indices, position_t longest):
    """For each component of the graph: its size, and that of a separator, the level of a breadth-first search that
    holds the middle node. Nodes with more than `longest` entries are left out, and so are components of one node."""
    cdef index_t n = indptr.shape[0] - 1
    cdef index_t filled = 0
    cdef index_t count = 0
    cdef index_t root, v, begin, low, high
    cdef position_t p
    cdef double[::1] sizes = np.empty(n // 2 + 1)
    cdef double[::1] separators = np.empty(n // 2 + 1)
    cdef index_t[::1] queue = np.empty(n + 1, np.int32)
    cdef index_t[::1] widths = np.empty(n + 1, np.int32)
    cdef unsigned char[::1] seen = np.empty(n + 1, np.uint8)
    with nogil:
        for v in range(n):
            seen[v] = indptr[v + 1] - indptr[v] > longest
        for root in range(n):
            if seen[root]:
                continue
            begin = low = filled
            queue[filled] = root
            seen[root] = True
            filled += 1
            while low < filled:
                high = filled
                for v in range(low, high):
                    widths[v] = high - low
                    for p in range(indptr[queue[v]], indptr[queue[v] + 1]):
                        queue[filled] = indices[p]
                        filled += not seen[indices[p]]
                        seen[indices[p]] = True
                low = high
            if filled - begin > 1:
                sizes[count] = filled - begin
                separators[count] = widths[(begin + filled) // 2]
                count += 1
    return sizes.base[:count], separators.base[:count]


def disjoint_lines(const position_t[::1] indptr, const index_t[::1] indices, const index_t[::1] order, index_t size):
    """Go through the lines in this order, and mark each that shares no index with one marked before it."""
    cdef index_t k, line
    cdef position_t p
    cdef unsigned char[::1] taken = np.zeros(size, np.uint8)
    result = np.zeros(indptr.shape[0] - 1, np.uint8)
    cdef unsigned char[::1] marked = result
    with nogil:
        for k in range(order.shape[0]):
            line = order[k]
            p = indptr[line]
            while p < indptr[line + 1] and not taken[indices[p]]:
                p += 1
            if p == indptr[line + 1]:
                marked[line] = True
                for p in range(indptr[line], indptr[line + 1]):
                    taken[indices[p]] = True
    return result.view(np.bool_)
