"""Dense kernels, written once for every device. Matrices stay on the device; only vectors cross."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sparseqp.arrays import Indices, Sparse, Vector
from sparseqp.linalg import costs
from sparseqp.linalg.context import Context
from sparseqp.machine.device import Device, Resident

ROWS_AT_A_TIME = 64  # when copying a block, so that no second large array is made
MAX_SHIFTS = 200  # a hundredfold each, which spans float64


class Cholesky:
    """The factor R'R of a definite matrix that can grow and shrink by one row and column."""

    def __init__(self, device: Device, factor: Resident | None = None) -> None:
        self.device = device
        self.factor = device.xp.zeros((0, 0), order="F") if factor is None else factor

    def solve(self, rhs: Vector) -> Vector:
        device = self.device
        half = device.solve_triangular(self.factor, device.upload(rhs), transposed=True)
        return device.download(device.solve_triangular(self.factor, half))

    def pivots(self) -> Vector:
        """The squares of R's diagonal."""
        return self.device.download(self.factor.diagonal()) ** 2

    def append(self, column: Vector, corner: float) -> bool:
        """Border the matrix. False, with nothing changed, if the result would not be definite."""
        device = self.device
        size = column.size
        edge = device.solve_triangular(self.factor, device.upload(column), transposed=True)
        pivot = corner - float(edge @ edge) if size else corner
        if not pivot > 0:
            return False
        grown = device.xp.zeros((size + 1, size + 1), order="F")
        grown[:size, :size] = self.factor
        grown[:size, size] = edge
        grown[size, size] = pivot**0.5
        self.factor = grown
        return True

    def subtract(self, index: int, later: Indices) -> None:
        """Change the basis: subtract one basis vector from some later ones."""
        if later.size:
            self.factor[:, self.device.upload(later)] -= self.factor[:, index : index + 1]

    def delete(self, index: int) -> None:
        """Remove one row and column of the matrix."""
        self.factor = self.device.without_column(self.factor, index)


class DenseSymmetric:
    """A symmetric matrix held in full on a device."""

    def __init__(self, device: Device, values: Resident) -> None:
        self.device = device
        self.values = values
        self.product_cost = costs.dense_solve(values.shape[0])
        self.factor_cost = costs.dense_factor(values.shape[0])

    @classmethod
    def of(cls, device: Device, matrix: np.ndarray) -> DenseSymmetric:
        return cls(device, device.upload(np.ascontiguousarray(matrix)))

    @classmethod
    def from_columns(cls, device: Device, order: int, columns: Iterable[Vector]) -> DenseSymmetric:
        """Collect a matrix that is known only through its products, such as a Schur complement."""
        values = device.xp.zeros((order, order))
        for index, column in enumerate(columns):
            values[index] = device.upload(column)
        return cls(device, 0.5 * (values + values.T))

    def __matmul__(self, vector: Vector) -> Vector:
        device = self.device
        return device.download(device.symmetric_product(self.values, device.upload(vector)))

    def diagonal(self) -> Vector:
        return np.array(self.device.download(self.values.diagonal()))

    def combine(self, columns: Indices, weights: Vector) -> Vector:
        """The product with a vector that is zero outside `columns`."""
        device = self.device
        return device.download(device.upload(weights) @ self.values[device.upload(columns)])

    def principal(self, keep: Indices) -> DenseSymmetric:
        at = self.device.upload(keep)
        block = self.device.xp.zeros((keep.size, keep.size))
        for low in range(0, keep.size, ROWS_AT_A_TIME):
            rows = slice(low, low + ROWS_AT_A_TIME)
            block[rows] = self.values.take(at[rows], axis=0).take(at, axis=1)
        return DenseSymmetric(self.device, block)

    def reduced(self, basis: Sparse) -> DenseSymmetric:
        """Z'MZ for a sparse Z."""
        transposed = self.device.upload_sparse(basis.T.tocsr())
        contiguous = self.device.xp.ascontiguousarray
        return DenseSymmetric(self.device, contiguous(transposed @ contiguous((transposed @ self.values).T)))

    def cholesky(self, shift: Vector | None = None) -> Cholesky | None:
        """The factor of the matrix plus diag(shift), or None if that is not definite."""
        return _factorise(self.device, self.values.copy(), shift)

    def regularised_cholesky(self, shift: Vector, context: Context) -> Cholesky:
        """The factor for the first of shift, 100 shift, ... that makes the matrix definite."""
        for _ in range(MAX_SHIFTS):
            context.count(self.factor_cost)
            if (factor := self.cholesky(shift)) is not None:
                return factor
            shift = 100 * shift
        raise FloatingPointError("no shift makes the matrix definite")

    def null_space(self, tolerance: float) -> NullSpace:
        """The eigenvectors whose eigenvalues are at most `tolerance` times the largest."""
        values, vectors = self.device.xp.linalg.eigh(self.values)
        spectrum = self.device.download(values)
        nullity = int(np.count_nonzero(spectrum <= tolerance * spectrum.max(initial=0.0)))
        return NullSpace(self.device, vectors[:, :nullity])


class NullSpace:
    """An orthonormal basis of the directions without curvature."""

    def __init__(self, device: Device, basis: Resident) -> None:
        self.device = device
        self.basis = basis

    def project(self, vector: Vector) -> Vector:
        if self.basis.shape[1] == 0:
            return np.zeros_like(vector)
        return self.device.download(self.basis @ (self.device.upload(vector) @ self.basis))


class DenseAssembly:
    """The Schur complement B + C diag(w) C' for changing weights w.

    `assembly` maps the weights of C's short columns to the lower triangle, row by row. The long columns, which
    come last, are the rows of `long` and go through a matrix product.
    """

    def __init__(self, device: Device, base: np.ndarray, assembly: Sparse, long: np.ndarray) -> None:
        self.device = device
        self.order = base.shape[0]
        self.short = assembly.shape[1]
        self.base = device.upload(base) if base.any() else None
        self.assembly = device.upload_sparse(assembly) if assembly.nnz else None
        self.long = device.upload(long) if long.size else None

    def cholesky(self, weights: Vector, shift: Vector | None = None) -> Cholesky | None:
        device = self.device
        shape = (self.order, self.order)
        terms = []
        if self.assembly is not None:
            terms.append((self.assembly @ device.upload(weights[: self.short])).reshape(shape))
        if self.long is not None:
            terms.append(device.gram(self.long * device.upload(np.sqrt(weights[self.short :]))[:, None]))
        values = terms.pop() if terms else device.xp.zeros(shape)
        for term in terms if self.base is None else (*terms, self.base):
            values += term
        return _factorise(device, values, shift)


def _factorise(device: Device, values: Resident, shift: Vector | None) -> Cholesky | None:
    order = values.shape[0]
    if order == 0:
        return Cholesky(device)
    if shift is not None:
        at = device.xp.arange(order)
        values[at, at] += device.upload(shift)
    factor = device.cholesky(values)
    return None if factor is None else Cholesky(device, factor)
