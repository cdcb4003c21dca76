"""Sparse bases Z for the null space of a matrix A."""

from __future__ import annotations

import heapq
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.linalg import qr

from sparseqp.arrays import Indices, Sparse, Vector
from sparseqp.linalg.operators.matrices import DENSE_LIMIT, lengths, segment_max

PIVOT_SHARE = 0.25  # a pivot is at least this share of the largest entry in its row, which bounds the entries of Z
DEPENDENT = 1e-11  # a row that elimination shrinks to this share of its size depends on the earlier ones
FULL_ENOUGH = 0.05  # with this share of entries, what is left to eliminate goes to LAPACK


def chain_basis(group: Indices, weight: Vector) -> Sparse:
    """Z for rows on disjoint groups: sum of weight[i] * x[i] over each group. Variables in no group have group -1.

    Each column links a variable to the next in its group, so Z'PZ stays about as sparse as P.
    """
    order = np.argsort(group, kind="stable")
    linked = (group[order[1:]] == group[order[:-1]]) & (group[order[1:]] >= 0)
    first = order[:-1][linked]
    second = order[1:][linked]
    alone = np.flatnonzero(group < 0)
    norms = np.hypot(weight[first], weight[second])
    values = np.column_stack([weight[second] / norms, -weight[first] / norms]).ravel()
    indptr = np.concatenate([2 * np.arange(first.size), 2 * first.size + np.arange(alone.size + 1)])
    indices = np.concatenate([np.column_stack([first, second]).ravel(), alone])
    return sp.csc_array((np.append(values, np.ones(alone.size)), indices, indptr), shape=(group.size, indptr.size - 1))


def nonsingular_block(A: Sparse, poll: Callable[[], None]) -> tuple[Indices, Indices]:
    """The rows and columns of a largest nonsingular submatrix, by Gaussian elimination with threshold pivoting."""
    A = sp.csr_array(A)
    sizes = segment_max(np.abs(A.data), A.indptr)
    values = (A.data / np.repeat(np.where(sizes > 0, sizes, 1.0), lengths(A))).tolist()
    indices = A.indices.tolist()
    spans = enumerate(zip(A.indptr[:-1].tolist(), A.indptr[1:].tolist(), strict=True))
    rows = {i: dict(zip(indices[begin:end], values[begin:end], strict=True)) for i, (begin, end) in spans}
    holders: list[set[int]] = [set() for _ in range(A.shape[1])]
    for i, row in rows.items():
        for j in row:
            holders[j].add(i)
    queue = sorted((len(row), i) for i, row in rows.items())
    pivots = list[tuple[int, int]]()
    while queue:
        length, i = heapq.heappop(queue)
        if i not in rows or len(rows[i]) != length:
            continue
        if length > max(FULL_ENOUGH * (A.shape[1] - len(pivots)), 8) and len(rows) <= DENSE_LIMIT:
            pivots += _dense_pivots(rows)
            break
        poll()
        row = rows.pop(i)
        for j in row:
            holders[j].discard(i)
        if (top := max(map(abs, row.values()), default=0.0)) > DEPENDENT:
            j = min((j for j in row if abs(row[j]) >= PIVOT_SHARE * top), key=lambda j: (len(holders[j]), -abs(row[j])))
            pivots.append((i, j))
            for other in _eliminate(row, j, rows, holders):
                heapq.heappush(queue, (len(rows[other]), other))
    chosen = np.array(pivots, dtype=np.intp).reshape(-1, 2)
    return np.sort(chosen[:, 0]), np.sort(chosen[:, 1])


def _eliminate(row: dict[int, float], j: int, rows: dict[int, dict[int, float]], holders: list[set[int]]) -> set[int]:
    pivot = row.pop(j)
    changed = holders[j]
    for i in changed:
        other = rows[i]
        multiple = other.pop(j) / pivot
        for column, entry in row.items():
            other[column] = other.get(column, 0.0) - multiple * entry
            holders[column].add(i)
    return changed


def _dense_pivots(rows: dict[int, dict[int, float]]) -> list[tuple[int, int]]:
    names = np.array(list(rows))
    columns = np.array(sorted({j for row in rows.values() for j in row}))
    block = np.zeros((names.size, columns.size))
    for line, row in zip(block, rows.values(), strict=True):
        line[np.searchsorted(columns, list(row))] = list(row.values())
    triangle, row_order = qr(block.T, mode="r", pivoting=True)
    kept = row_order[: np.count_nonzero(np.abs(triangle.diagonal()) > DEPENDENT)]
    if not kept.size:
        return []
    column_order = qr(block[kept], mode="r", pivoting=True)[1]
    return list(zip(names[kept].tolist(), columns[column_order[: kept.size]].tolist(), strict=True))


class Reduced:
    """The variable-reduction basis Z = [-B^-1 N; I] of A = [B N], kept as a sparse LU factor of B."""

    def __init__(self, A: Sparse, rows: Indices, basic: Indices) -> None:
        from scipy.sparse.linalg import splu

        self._shape = A.shape
        self._rows = rows
        self._basic = basic
        self.nonbasic = np.setdiff1d(np.arange(A.shape[1]), basic)
        independent = sp.csc_array(A[rows])
        self._N = independent[:, self.nonbasic]
        self._B = sp.csc_matrix(independent[:, basic])
        self._Nt = self._N.T
        self._solve = splu(self._B).solve if basic.size else lambda rhs, trans="N": rhs

    def particular(self, b: Vector) -> Vector:
        """An x that meets the independent rows of Ax = b."""
        x = np.zeros(self._shape[1])
        x[self._basic] = self._solve(b[self._rows])
        return x

    def multipliers(self, f: Vector) -> Vector:
        """The y that meets A'y = f on the basic variables."""
        y = np.zeros(self._shape[0])
        y[self._rows] = self._solve(f[self._basic], trans="T")
        return y

    def expand(self, v: Vector) -> Vector:
        """Zv."""
        x = np.empty(self._shape[1])
        x[self._basic] = -self._solve(self._N @ v)
        x[self.nonbasic] = v
        return x

    def contract(self, f: Vector) -> Vector:
        """Z'f."""
        return np.asarray(f[self.nonbasic] - self._Nt @ self._solve(f[self._basic], trans="T"))
