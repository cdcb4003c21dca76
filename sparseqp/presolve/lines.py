"""SciPy's compressed arrays as the kernels' `Lines`, and back; and what counts as rounding in them."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Indices, Mask, Sparse, assembled
from sparseqp.kernels.products import Lines
from sparseqp.model import Matrices

ROUNDING = 2e-15  # of a sum's terms: what a few operations leave in a limit or a cost
SAME_ENTRY = 1e-15  # two roundings: of a row's multiple when the caller formed it, and of ours


def columns_of(matrices: Matrices) -> Lines:
    A = matrices.A
    return matrices.keep("lines of A", lambda: Lines(A.indptr, A.indices, A.data, A.shape[0]))


def hessian_of(matrices: Matrices) -> Lines:
    P = matrices.P
    return matrices.keep("lines of P", lambda: Lines(P.indptr, P.indices, P.data, P.shape[0]))


def as_csc(columns: Lines) -> Sparse:
    """For lines whose indices are sorted, as those of a model's matrices are."""
    return assembled("csc", columns.indptr, columns.indices, columns.data, (columns.length, columns.count))


def as_csr(rows: Lines) -> Sparse:
    return assembled("csr", rows.indptr, rows.indices, rows.data, (rows.count, rows.length))


def marked(at: Indices, size: int) -> Mask:
    mask = np.zeros(size, dtype=bool)
    mask[at] = True
    return mask
