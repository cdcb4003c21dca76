"""Operations on CSR and CSC arrays that SciPy lacks, or does through slow conversions."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from sparseqp.arrays import Indices, Mask, Sparse, Vector, assembled, lines_of, parts_of
from sparseqp.kernels.products import Lines, Product
from sparseqp.linalg import costs
from sparseqp.machine import threads

DENSE_LIMIT = 6000  # the largest order of a dense matrix that we form: 288 MB, and about two seconds to factorise
DENSE_SHARE = 0.25  # from this share of stored entries, dense kernels beat sparse ones
PRODUCT_PIECE = 3e-5  # the cost of one task of a shared product: short, since the last one is waited for


def lengths(matrix: Sparse) -> Indices:
    """Entries in each column of a CSC array, or each row of a CSR array."""
    counts: Indices = matrix.indptr[1:] - matrix.indptr[:-1]
    return counts


def owners(matrix: Sparse) -> Indices:
    """The column of each entry of a CSC array, or the row of each entry of a CSR array."""
    return np.repeat(np.arange(matrix.indptr.size - 1, dtype=matrix.indices.dtype), lengths(matrix))


def with_values(matrix: Sparse, values: Vector) -> Sparse:
    """A matrix of the same pattern. Its index arrays are shared."""
    result = object.__new__(type(matrix))
    result.__dict__.update(matrix.__dict__)
    result.data = values
    return result


def transposed(matrix: Sparse) -> Sparse:
    """The transpose of a CSC array, as a CSR array that shares its parts. SciPy's would check them all again."""
    result = assembled("csr", matrix.indptr, matrix.indices, matrix.data, matrix.shape[::-1])
    result.has_canonical_format = matrix.has_canonical_format
    return result


def scaled(matrix: Sparse, inner: Vector, outer: Vector) -> Sparse:
    """diag(inner) M diag(outer) for a CSC array, and diag(outer) M diag(inner) for a CSR array."""
    return with_values(matrix, lines_of(matrix).scaled(outer, inner))


def segment_max(values: Vector, indptr: Indices) -> Vector:
    """The largest of the non-negative values in each segment; zero for an empty one."""
    result = np.zeros(indptr.size - 1)
    filled = indptr[1:] > indptr[:-1]
    if values.size:
        result[filled] = np.maximum.reduceat(values, indptr[:-1][filled])
    return result


def without_zeros(matrix: Sparse) -> Sparse:
    if np.count_nonzero(matrix.data) == matrix.data.size:
        return matrix
    return assembled(matrix.format, *lines_of(matrix).nonzeros(), matrix.shape)


def submatrix(matrix: Sparse, rows: Indices, columns: Indices) -> Sparse:
    """The given rows and columns, both ascending, of an array with sorted indices."""
    if (rows.size, columns.size) == matrix.shape:
        return matrix
    lines, kept = (rows, columns) if matrix.format == "csr" else (columns, rows)
    parts = lines_of(matrix).part(lines.astype(np.int64, copy=False), kept.astype(np.int64, copy=False))
    return assembled(matrix.format, *parts, (rows.size, columns.size))


def diagonal_of(square: Sparse) -> Vector:
    """SciPy's own reads every entry."""
    return lines_of(square).diagonal() if square.has_canonical_format else np.asarray(square.diagonal())


def uncoupled(symmetric: Sparse) -> Mask:
    """The rows that have no entry off the diagonal."""
    alone: Mask = lengths(symmetric) == (diagonal_of(symmetric) != 0)
    return alone


def is_dense(symmetric: Sparse) -> bool:
    """Whether a matrix is dense in all but name. A full array then takes at most three times its memory."""
    return bool(symmetric.nnz >= DENSE_SHARE * symmetric.shape[0] ** 2)


def to_dense(symmetric: Sparse) -> np.ndarray:
    """The full, C-ordered array of a symmetric matrix. It may be a view: do not write to it."""
    if symmetric.nnz == symmetric.shape[0] ** 2 and symmetric.has_canonical_format:
        return np.asarray(symmetric.data.reshape(symmetric.shape))
    return np.asarray((symmetric if symmetric.format == "csr" else symmetric.T).toarray())


def full_matrix(array: np.ndarray) -> Sparse:
    """A CSR array that stores every entry of a C-ordered one, and shares its values."""
    m, n = array.shape
    index = np.int32 if array.size < 2**31 else np.int64
    return sp.csr_array(
        (array.ravel(), np.tile(np.arange(n, dtype=index), m), np.arange(m + 1, dtype=index) * n), (m, n)
    )


class DenseProduct:
    """A matrix, or its transpose, multiplied by SciPy's BLAS."""

    def __init__(self, array: np.ndarray, transposed: bool) -> None:
        self._array = array
        self._transposed = transposed
        self.shape = array.shape[:: -1 if transposed else 1]

    def __matmul__(self, vector: Vector) -> Vector:
        return np.asarray(blas.dgemv(1.0, self._array, vector, trans=self._transposed))


class DiagonalProduct:
    def __init__(self, diagonal: Vector) -> None:
        self.diagonal = diagonal

    def __matmul__(self, vector: Vector) -> Vector:
        return self.diagonal * vector


class SharedProduct:
    """A CSR array whose products are shared out between threads."""

    def __init__(self, matrix: Sparse) -> None:
        self.lines = lines_of(matrix)
        self._cost = costs.ENTRY * matrix.nnz
        self._pieces = 1 + int(self._cost / PRODUCT_PIECE)

    def __matmul__(self, vector: Vector) -> Vector:
        product = Product(self.lines, vector, self._pieces)
        threads.run(product, self._cost)
        return product.image


def row_product(matrix: Sparse) -> Any:
    """What to multiply by for a CSR array."""
    return SharedProduct(matrix) if costs.ENTRY * matrix.nnz >= threads.WORTH_SHARING else lines_of(matrix)


def symmetric_product(P: Sparse) -> Any:
    """What to multiply by for a sparse P."""
    diagonal = diagonal_of(P)
    return DiagonalProduct(diagonal) if np.count_nonzero(diagonal) == P.nnz else row_product(P)


def products(A: Sparse) -> tuple[Any, Any]:
    """What to multiply by for a CSC array A and for its transpose: dense arrays, if A is mostly full."""
    if 2 * A.nnz <= A.shape[0] * A.shape[1]:
        parts = parts_of(A)
        return Lines(*parts, A.shape[0], transposed=True), Lines(*parts, A.shape[0])
    array = A.toarray(order="F")
    return DenseProduct(array, False), DenseProduct(array, True)


def bandwidth(symmetric: Sparse) -> int:
    if not symmetric.has_sorted_indices:
        return int((symmetric.indices - owners(symmetric)).max(initial=0))
    filled = np.flatnonzero(lengths(symmetric))
    return int((filled - symmetric.indices[symmetric.indptr[filled]]).max(initial=0))


def diagonal_matrix(values: Vector) -> Sparse:
    at = np.arange(values.size + 1, dtype=np.int32)
    return sp.csr_array((values, at[:-1].copy(), at), shape=(values.size, values.size))


def kkt_matrix(P: Sparse | None, A: Sparse) -> Sparse:
    """[P A'; A 0] as a CSC array."""
    m, n = A.shape
    return sp.block_array([[sp.csr_array((n, n)) if P is None else P, A.T], [A, sp.csr_array((m, m))]], format="csc")
