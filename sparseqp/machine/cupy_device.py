"""The primitives of dense linear algebra on a GPU. CuPy is imported when a device is made, never before."""

from __future__ import annotations

import gc
from collections.abc import Callable
from importlib import import_module
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse
from sparseqp.errors import BackendError
from sparseqp.machine.device import Device, Resident

__all__ = ["CupyDevice", "unusable"]

_ADVICE = (
    "It needs an NVIDIA GPU, its driver, and the one CuPy wheel for the CUDA version that nvidia-smi shows:\n"
    '  pip install ".[cuda12]"   or   pip install ".[cuda13]"   in the checkout of sparseqp\n'
    'To run on the CPU, pass backend="auto" or backend="numpy".'
)
# CUDA and its libraries also allocate outside CuPy's pool. Each has a RuntimeError of its own, in a private module of
# CuPy's, whose message starts with the name of the status.
_ALLOCATION_FAILURES = (
    "CUSOLVER_STATUS_ALLOC_FAILED",
    "CUBLAS_STATUS_ALLOC_FAILED",
    "CUSPARSE_STATUS_ALLOC_FAILED",
    "cudaErrorMemoryAllocation",
    "CUDA_ERROR_OUT_OF_MEMORY",
)


def unusable(cause: str) -> BackendError:
    """The error for a GPU that cannot be used, with what to do about it."""
    return BackendError(f'backend="cupy" does not work on this machine ({cause}).\n{_ADVICE}')


class CupyDevice(Device):
    """The current CUDA device. Making one raises `BackendError` unless it works; `on_use` hears of each transfer."""

    name = "cupy"
    _proven: ClassVar[Any] = None  # the CuPy module that passed the probe, which is then not repeated

    def __init__(self, on_use: Callable[[], None] = lambda: None) -> None:
        self._on_use: Callable[[], None] = lambda: None  # the probe is no part of a solve
        try:
            self._load()
            if CupyDevice._proven is not self.xp:
                self._probe()
        except Exception as error:  # the driver, the loader and the kernel compiler share no narrower base class
            raise unusable(f"{type(error).__name__}: {error}".strip()) from error
        CupyDevice._proven = self.xp
        self._on_use = on_use

    def _load(self) -> None:
        self.xp = import_module("cupy")
        if self.xp.cuda.runtime.getDeviceCount() == 0:  # without a driver this raises, and says so
            raise RuntimeError("no GPU is visible")
        self._errstate = import_module("cupyx").errstate
        self._csr_matrix = import_module("cupyx.scipy.sparse").csr_matrix
        self._solve_triangular = import_module("cupyx.scipy.linalg").solve_triangular

    def _probe(self) -> None:
        """Solve a tiny system. A GPU can be present while cuBLAS, cuSOLVER, cuSPARSE or the compiler is missing."""
        matrix = np.array([[4.0, 2.0], [2.0, 5.0]])
        x = np.array([1.0, -2.0])
        rhs = self.upload_sparse(sp.csr_array(matrix)) @ self.upload(x)
        factor = self.cholesky(self.upload(matrix))
        found = self.solve_triangular(factor, self.solve_triangular(factor, rhs, transposed=True))
        if not np.allclose(self.download(found), x):
            raise RuntimeError("the GPU solved a test system wrongly")

    def ran_out(self, error: Exception) -> bool:
        """Whether the error is the device's memory running out, and not the host's or another fault."""
        if isinstance(error, self.xp.cuda.memory.OutOfMemoryError):
            return True
        return isinstance(error, RuntimeError) and str(error).startswith(_ALLOCATION_FAILURES)

    def release(self) -> None:
        """Return the memory that CuPy keeps for reuse."""
        gc.collect()  # a dropped factor may be held in a reference cycle
        self.xp.get_default_memory_pool().free_all_blocks()

    def upload(self, array: np.ndarray) -> Resident:
        self._on_use()
        return self.xp.asarray(array, dtype=np.float64 if array.dtype.kind == "f" else None)

    def upload_sparse(self, matrix: Sparse) -> Resident:
        self._on_use()
        rows = sp.csr_matrix(matrix, dtype=np.float64, copy=True)
        rows.sum_duplicates()  # cuSPARSE wants sorted, distinct indices
        if max(rows.nnz, *rows.shape) < 2**31:  # the only index type that every CuPy 14 takes
            rows.indices = rows.indices.astype(np.int32)
            rows.indptr = rows.indptr.astype(np.int32)
        return self._csr_matrix(rows)

    def download(self, array: Resident) -> np.ndarray:
        self._on_use()
        return self.xp.asnumpy(array)

    def symmetric_product(self, matrix: Resident, vector: Resident) -> Resident:
        return matrix @ vector if vector.size else vector.copy()

    def gram(self, matrix: Resident) -> Resident:
        return matrix.T @ matrix

    def cholesky(self, matrix: Resident) -> Resident | None:
        try:
            with self._errstate(linalg="raise"):  # otherwise a failure returns a finite, half-finished factor
                lower = self.xp.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            return None
        diagonal = self.download(lower.diagonal())
        return lower.T if np.isfinite(diagonal).all() and (diagonal > 0).all() else None

    def solve_triangular(self, factor: Resident, rhs: Resident, transposed: bool = False) -> Resident:
        if rhs.size == 0:  # cuBLAS refuses a leading dimension of zero
            return rhs.copy()
        return self._solve_triangular(factor, rhs, trans="T" if transposed else "N")

    def without_column(self, factor: Resident, column: int) -> Resident:
        size = factor.shape[0]
        after = column + 1
        reduced = self.xp.zeros((size - 1, size - 1), order="F")
        reduced[:column, :column] = factor[:column, :column]
        reduced[:column, column:] = factor[:column, after:]
        if after < size:
            tail = self.xp.asfortranarray(factor[after:, after:])
            reduced[column:, column:] = self._with_row(tail, factor[column, after:])
        return reduced

    def _with_row(self, factor: Resident, row: Resident) -> Resident:
        """The triangular factor of R'R + vv', by Givens rotations that are all applied at once.

        A loop over the rotations would launch kernels for every row. But with R'p = v and t_j = 1 + the sum of
        p_i^2 over i < j, what is left of v before rotation j is (v - the sum of p_i R_i over i < j) / sqrt(t_j),
        and the rotation has cosine sqrt(t_j / t_j+1) and sine p_j / sqrt(t_j+1). So prefix sums give them all.
        The division by sqrt(t_j) cancels any growth in p, so an ill-conditioned R does no harm.
        """
        xp = self.xp
        size = row.size
        p = self.solve_triangular(factor, row, transposed=True)
        squares = xp.zeros(size + 1)
        taken = xp.zeros((size, size))
        squares[1:] = xp.cumsum(p * p)
        if size > 1:
            taken[1:] = xp.cumsum(p[:-1, None] * factor[:-1], axis=0)
        roots = xp.sqrt(1.0 + squares)
        before, after = roots[:-1, None], roots[1:, None]
        return xp.triu(before / after * factor + p[:, None] / (before * after) * (row - taken))
