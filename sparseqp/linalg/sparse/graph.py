"""A symmetric matrix as a weighted graph and a diagonal, which is how the kernels take it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Indices, Sparse, Vector, parts_of
from sparseqp.kernels.graphs import saddle_graph
from sparseqp.kernels.products import Lines


class Graph(NamedTuple):
    """Both triangles, row by row, without the diagonal."""

    indptr: Indices
    indices: Indices

    @property
    def order(self) -> int:
        return self.indptr.size - 1

    @property
    def degrees(self) -> Indices:
        degrees: Indices = self.indptr[1:] - self.indptr[:-1]
        return degrees


class Symmetric(NamedTuple):
    graph: Graph
    values: Vector
    diagonal: Vector

    @classmethod
    def of(cls, P: Sparse, A: Sparse | None = None) -> Symmetric:
        """[P A'; A 0] for a symmetric P and a CSC array A, or P alone."""
        no_rows = np.zeros(P.shape[0] + 1, np.int64), np.zeros(0, np.int32), np.zeros(0), 0
        indptr, indices, *numbers = saddle_graph(*parts_of(P), *(no_rows if A is None else (*parts_of(A), A.shape[0])))
        return cls(Graph(indptr, indices), *numbers)

    def last_rows(self, n: int) -> Lines:
        """The rows of A in [P A'; A 0], where P has the order n. Nothing is copied."""
        return Lines(self.graph.indptr[n:], self.graph.indices, self.values, n)
