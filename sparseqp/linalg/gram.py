"""Factorise B + diag(s) + C diag(w) C' again and again, as a dense, band or sparse matrix.

The entries are linear in w, so one sparse matrix, built once, maps the weights straight into the factor's storage.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Indices, Sparse, Vector
from sparseqp.linalg import memory
from sparseqp.linalg.banded import BAND_LIMIT, BandedCholesky, band_of
from sparseqp.linalg.context import Context
from sparseqp.linalg.definite import Operator
from sparseqp.linalg.dense import DenseAssembly
from sparseqp.linalg.ldl import SparseLDL
from sparseqp.linalg.matrices import DENSE_LIMIT, bandwidth, lengths, owners, to_dense, upper_triangle, with_values
from sparseqp.linalg.tiles import Tiles

LONG_COLUMN_SHARE = 1 / 8  # a fuller column is cheaper in a dense product than in the map
TILED_WIDTH, TILE_ADVANTAGE = 16, 2  # tiles pay on a band this wide, if they are this much smaller than the map
PROP = 1e-14
CHUNK = 2**16  # products formed at a time, so that they stay in cache

# Seconds for each unit of work. Only their ratios matter.
PAIR_COST, ENTRY_COST, DENSE_FLOP_COST, BAND_FLOP_COST = 2e-9, 2e-9, 3e-11, 2e-10


class Gram(Protocol):
    def inverse(self, weights: Vector, shift: Vector) -> Operator | None:
        """The solver for B + diag(shift) + C diag(weights) C', or None if rounding made that indefinite."""


def pair_count(counts: Indices) -> float:
    return float(np.sum(counts * (counts + 1.0)) / 2)


def dense_cost(B: Sparse, C: Sparse) -> float:
    order, counts = C.shape[0], lengths(C)
    if order > DENSE_LIMIT and B.nnz < order**2 / 4:
        return np.inf
    long = counts > LONG_COLUMN_SHARE * order
    flops = order**2 * (order / 3 + int(long.sum()))
    return float(PAIR_COST * pair_count(counts[~long]) + ENTRY_COST * order**2 + DENSE_FLOP_COST * flops)


def band_width(B: Sparse, C: Sparse) -> int:
    filled = np.flatnonzero(lengths(C))
    return max(bandwidth(B), int((C.indices[C.indptr[filled + 1] - 1] - C.indices[C.indptr[filled]]).max(initial=0)))


def band_cost(B: Sparse, C: Sparse) -> float:
    width = band_width(B, C) + 1
    entries = C.shape[0] * width
    if entries > BAND_LIMIT:
        return np.inf
    return float(PAIR_COST * pair_count(lengths(C)) + entries * (ENTRY_COST + BAND_FLOP_COST * width))


def _assembly(C: Sparse, columns: Indices, size: int, first: int, second: int) -> tuple[Sparse, Indices]:
    """The map from weights to storage, where entry (i, j) with i >= j lies at first * i + second * j.

    Columns of one length are handled together, so the map takes the weights in the returned order.
    """
    counts = lengths(C)[columns].astype(np.int64)
    by_length = np.argsort(counts, kind="stable")
    columns, counts = columns[by_length], counts[by_length]
    indptr = np.concatenate([[0], np.cumsum(counts * (counts + 1) // 2)])
    memory.require(12.0 * indptr[-1], "A Schur complement's assembly")
    index = np.int32 if max(size, indptr[-1]) < 2**31 else np.int64
    values, places = np.empty(indptr[-1]), np.empty(indptr[-1], dtype=index)
    edges = np.flatnonzero(np.diff(counts, prepend=0, append=-1))
    for begin, end in pairwise(edges.tolist()):
        later, earlier = np.tril_indices(counts[begin])
        stride = max(CHUNK // later.size, 1)
        for low in range(begin, end, stride):
            high = min(low + stride, end)
            at = C.indptr[columns[low:high], None] + np.arange(counts[begin])
            entries, rows = C.data[at], C.indices[at].astype(index)
            span, shape = slice(indptr[low], indptr[high]), (high - low, later.size)
            np.multiply(entries.take(later, 1), entries.take(earlier, 1), out=values[span].reshape(shape))
            np.add((first * rows).take(later, 1), (second * rows).take(earlier, 1), out=places[span].reshape(shape))
    return sp.csc_array((values, places, indptr.astype(index)), shape=(size, columns.size)), columns


class DenseGram:
    def __init__(self, B: Sparse, C: Sparse, context: Context) -> None:
        order, self._context, self._cost = C.shape[0], context, dense_cost(B, C)
        is_long = lengths(C) > LONG_COLUMN_SHARE * order
        long = np.flatnonzero(is_long)
        memory.require(8.0 * order * (3 * order + 2 * long.size), "A dense Schur complement")
        assembly, short = _assembly(C, np.flatnonzero(~is_long), order**2, order, 1)
        self._columns = np.concatenate([short, long])
        self._dense = DenseAssembly(context.backend.device(order), to_dense(B), assembly, C[:, long].T.toarray())

    def inverse(self, weights: Vector, shift: Vector) -> Operator | None:
        self._context.count(self._cost)
        factor = self._dense.cholesky(weights[self._columns], shift)
        return None if factor is None else factor.solve


class BandGram:
    def __init__(self, B: Sparse, C: Sparse, context: Context) -> None:
        width, self._context, self._cost = band_width(B, C), context, band_cost(B, C)
        self._base = band_of(B, width) if B.nnz else None
        tiles = Tiles(C, width) if C.nnz and width >= TILED_WIDTH else None
        if tiles is not None and TILE_ADVANTAGE * tiles.entries <= pair_count(lengths(C)):
            self._band: Callable[[Vector], np.ndarray] = tiles.band
        else:
            assembly, columns = _assembly(C, np.arange(C.shape[1]), C.shape[0] * (width + 1), 1, width)
            self._band = lambda weights: (assembly @ weights[columns]).reshape(-1, width + 1)

    def inverse(self, weights: Vector, shift: Vector) -> Operator | None:
        self._context.count(self._cost)
        band = self._band(weights)
        if self._base is not None:
            band += self._base
        band[:, 0] += shift
        factor = BandedCholesky(band)
        return factor.solve if factor.definite else None


class SparseGram:
    def __init__(self, B: Sparse, C: Sparse, context: Context) -> None:
        order = C.shape[0]
        assembly, self._columns = _assembly(C, np.arange(C.shape[1]), order**2, order, 1)
        columns, rows = np.divmod(assembly.indices, order)
        entries = np.concatenate([rows, B.indices]), np.concatenate([columns, owners(B)])
        self._base = upper_triangle(order, *entries, np.concatenate([np.zeros(rows.size), B.data]))
        places = with_values(self._base, np.arange(self._base.nnz))[rows, columns] if rows.size else rows
        self._assembly = sp.csc_array((assembly.data, places, assembly.indptr), shape=(self._base.nnz, C.shape[1]))
        self._ldl = SparseLDL(self._base, context)

    def inverse(self, weights: Vector, shift: Vector) -> Operator | None:
        values = self._base.data + self._assembly @ weights[self._columns]
        values[self._ldl.diagonal_at] += shift
        return self._ldl.solve if self._ldl.factorise(values) else None


class Propped:
    """Once rounding has made a matrix indefinite, adds to its diagonal about what rounding can take from it."""

    def __init__(self, gram: Gram, B: Sparse, C: Sparse) -> None:
        self._gram, self._B, self._C, self._needed = gram, B, C, False

    def inverse(self, weights: Vector, shift: Vector) -> Operator | None:
        if not self._needed and (found := self._gram.inverse(weights, shift)) is not None:
            return found
        self._needed, diagonal = True, self._B.diagonal() + with_values(self._C, self._C.data**2) @ weights
        return self._gram.inverse(weights, shift + PROP * diagonal)
