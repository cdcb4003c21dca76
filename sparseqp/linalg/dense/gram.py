"""Factorise B + diag(s) + C diag(w) C' again and again, as a dense matrix on the dense back end.

The entries are linear in w, so one sparse matrix, built once, maps the weights straight into the factor's storage.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Indices, Sparse, Vector
from sparseqp.linalg import costs
from sparseqp.linalg.context import Context
from sparseqp.linalg.dense.symmetric import DenseAssembly
from sparseqp.linalg.operators.matrices import DENSE_LIMIT, lengths, to_dense, with_values
from sparseqp.linalg.systems.definite import Operator
from sparseqp.machine import memory

LONG_COLUMN_SHARE = 1 / 8  # a fuller column is cheaper in a dense product than in the map
LIFT = 1e-14
CHUNK = 2**16  # products formed at a time, so that they stay in cache


def pair_count(counts: Indices) -> float:
    return float(np.sum(counts * (counts + 1.0)) / 2)


def cost(order: int, counts: Indices, entries: int) -> float:
    """Of one factorisation, for the lengths of C's columns and the entries of B."""
    if order > DENSE_LIMIT and entries < order**2 / 4:
        return np.inf
    long = counts > LONG_COLUMN_SHARE * order
    assembly = 2 * costs.ENTRY * pair_count(counts[~long]) + costs.FLOP * order**2 * int(np.count_nonzero(long))
    return assembly + costs.dense_factor(order)


def _assembly(C: Sparse, columns: Indices) -> tuple[Sparse, Indices]:
    """The map from weights to the lower triangle, row by row.

    Columns of one length are handled together, so the map takes the weights in the returned order.
    """
    counts = lengths(C)[columns].astype(np.int64)
    order = C.shape[0]
    by_length = np.argsort(counts, kind="stable")
    columns, counts = columns[by_length], counts[by_length]
    indptr = np.concatenate([[0], np.cumsum(counts * (counts + 1) // 2)])
    memory.require(12.0 * indptr[-1], "A Schur complement's assembly")
    index = np.int32 if max(order**2, indptr[-1]) < 2**31 else np.int64
    values = np.empty(indptr[-1])
    places = np.empty(indptr[-1], dtype=index)
    edges = np.flatnonzero(np.diff(counts, prepend=0, append=-1))
    for begin, end in pairwise(edges.tolist()):
        later, earlier = np.tril_indices(counts[begin])
        stride = max(CHUNK // later.size, 1)
        for low in range(begin, end, stride):
            high = min(low + stride, end)
            at = C.indptr[columns[low:high], None] + np.arange(counts[begin])
            entries = C.data[at]
            rows = C.indices[at].astype(index)
            span = slice(indptr[low], indptr[high])
            shape = (high - low, later.size)
            np.multiply(entries.take(later, 1), entries.take(earlier, 1), out=values[span].reshape(shape))
            np.add((order * rows).take(later, 1), rows.take(earlier, 1), out=places[span].reshape(shape))
    return sp.csc_array((values, places, indptr.astype(index)), shape=(order**2, columns.size)), columns


class DenseGram:
    def __init__(self, B: Sparse, C: Sparse, context: Context) -> None:
        order = C.shape[0]
        self._context = context
        self.costs = cost(order, lengths(C), B.nnz), costs.dense_solve(order) + 2 * costs.ENTRY * C.nnz
        is_long = lengths(C) > LONG_COLUMN_SHARE * order
        long = np.flatnonzero(is_long)
        memory.require(8.0 * order * (3 * order + 2 * long.size), "A dense Schur complement")
        assembly, short = _assembly(C, np.flatnonzero(~is_long))
        self._columns = np.concatenate([short, long])
        self._B = B
        self._C = C
        self._lifted = False
        self._dense = DenseAssembly(context.backend.device(order), to_dense(B), assembly, C[:, long].T.toarray())

    def inverse(self, weights: Vector, shift: Vector) -> Operator | None:
        """The solver for B + diag(shift) + C diag(weights) C', or None if that is far from definite.

        Once rounding has made it indefinite, its diagonal is lifted by about what rounding can take from it.
        """
        if self._lifted:
            shift = shift + LIFT * (self._B.diagonal() + with_values(self._C, self._C.data**2) @ weights)
        self._context.count(self.costs[0])
        if (factor := self._dense.cholesky(weights[self._columns], shift)) is not None:
            return factor.solve
        if self._lifted:
            return None
        self._lifted = True
        return self.inverse(weights, shift)
