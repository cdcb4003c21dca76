"""The primitives of dense linear algebra, on the CPU. A GPU overrides them; `dense` builds on them."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import blas, lapack, qr_delete

from sparseqp.arrays import Sparse
from sparseqp.kernels.dense import Cholesky, Gram
from sparseqp.machine import threads

Resident: TypeAlias = Any  # an array that lives on a device

SHARED_ORDER = 600  # from here a factor takes milliseconds, and is shared out between threads
FLOP = 2e-11  # seconds in BLAS's matrix products, by which a job is given its lanes


class Device:
    """NumPy and LAPACK. Everything is float64, and a triangular factor is upper and Fortran-ordered."""

    name = "numpy"
    xp: Any = np

    def upload(self, array: np.ndarray) -> Resident:
        return array

    def upload_sparse(self, matrix: Sparse) -> Resident:
        """A sparse matrix that can multiply a resident vector or matrix with `@`."""
        return matrix

    def download(self, array: Resident) -> np.ndarray:
        return np.asarray(array)

    def symmetric_product(self, matrix: Resident, vector: Resident) -> Resident:
        """matrix @ vector for a symmetric, C-ordered matrix; reading one triangle halves the memory traffic."""
        return blas.dsymv(1.0, matrix.T, vector) if vector.size else vector.copy()

    def gram(self, matrix: Resident) -> Resident:
        """A matrix whose lower triangle is that of matrix' matrix.

        NumPy and SciPy each bring a BLAS, and their idle threads slow each other, so the CPU keeps to SciPy's.
        """
        order = matrix.shape[1]
        if order < SHARED_ORDER:
            return blas.dsyrk(1.0, matrix.T).T
        product = np.zeros((order, order), order="F")
        threads.run(Gram(product, np.asfortranarray(matrix.T)), FLOP * order * matrix.size)
        return product.T

    def cholesky(self, matrix: Resident) -> Resident | None:
        """R with R'R = matrix, or None if it is not definite. Reads the lower triangle, and may overwrite it."""
        if len(matrix) < SHARED_ORDER:
            factor, failed = lapack.dpotrf(matrix.T, lower=False, overwrite_a=True)
        else:
            factor = np.asfortranarray(matrix.T)
            job = Cholesky(factor)
            threads.run(job, FLOP * len(matrix) ** 3 / 3)
            failed = job.failed
        return None if failed or not np.isfinite(factor.diagonal()).all() else factor

    def solve_triangular(self, factor: Resident, rhs: Resident, transposed: bool = False) -> Resident:
        """Solve Rx = rhs, or R'x = rhs, for a vector or a matrix."""
        if rhs.size == 0:
            return rhs.copy()
        if rhs.ndim == 1:
            return blas.dtrsv(factor, rhs, trans=int(transposed))
        return blas.dtrsm(1.0, factor, rhs, trans_a=int(transposed))

    def without_column(self, factor: Resident, column: int) -> Resident:
        """The triangular factor of R with one column deleted. Its diagonal may have either sign."""
        size = factor.shape[0]
        reduced = np.zeros((size - 1, size - 1), order="F")
        reduced[:column, :column] = factor[:column, :column]
        reduced[:column, column:] = factor[:column, column + 1 :]
        if column < size - 1:
            tail = factor[column:, column:]
            rotated = qr_delete(np.eye(size - column, order="F"), tail, 0, which="col", check_finite=False)[1]
            reduced[column:, column:] = rotated[:-1]
        return reduced


CPU = Device()
