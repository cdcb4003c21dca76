"""Find the rows of a matrix that are multiples of one another."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Indices, Sparse, Vector
from sparseqp.linalg.matrices import diagonal_matrix, segment_max

SAME_FINGERPRINT = 1e-10  # loose, since every candidate is then compared entry by entry
SAME_ENTRY = 1e-15  # two roundings: of the multiple when the caller formed it, and of ours


def parallel_rows(A: Sparse, rows: Indices, variables: Indices) -> tuple[Indices, Indices, Vector]:
    """(copies, originals, ratios) with A[copy] = ratio * A[original] on the given variables."""
    nothing = rows[:0], rows[:0], np.zeros(0)
    if rows.size < 2:
        return nothing
    first, second = np.zeros(A.shape[1]), np.zeros(A.shape[1])
    # Any two generic vectors will do: the ratio of a row's products with them does not depend on its scale.
    first[variables], second[variables] = 2 + np.sin(np.outer((1e3, 1e4), np.sqrt(variables + 2.0)))
    size = (A @ first)[rows]
    with np.errstate(all="ignore"):
        fingerprints = (A @ second)[rows] / size
        order = np.argsort(fingerprints)
        ranked = fingerprints[order]
        repeats = np.concatenate([[False], np.diff(ranked) <= SAME_FINGERPRINT * np.abs(ranked[1:])])
    if not repeats.any():
        return nothing
    leaders = np.minimum.reduceat(order, np.flatnonzero(~repeats))[np.cumsum(~repeats) - 1]
    copies, originals = rows[order[order != leaders]], rows[leaders[order != leaders]]
    by_row = A[:, variables].tocsr()
    left, right = by_row[copies], by_row[originals]
    ratios = left.data[left.indptr[:-1]] / right.data[right.indptr[:-1]]
    excess = abs(left - diagonal_matrix(ratios) @ right) - SAME_ENTRY * abs(left)
    same = segment_max(np.maximum(excess.data, 0.0), excess.indptr) == 0
    return copies[same], originals[same], ratios[same]
