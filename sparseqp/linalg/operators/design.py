"""The matrix G of a term |Gx - b|^2 / 2: sparse, dense on the dense back end, or known only by its products."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Indices, Sparse, Vector, cached, norm
from sparseqp.linalg import costs
from sparseqp.linalg.context import Context
from sparseqp.linalg.operators.matrices import DENSE_LIMIT, DENSE_SHARE, full_matrix, products, submatrix, with_values
from sparseqp.linalg.sparse import Symmetric, guessed_fill
from sparseqp.machine import memory
from sparseqp.machine.device import Device

PRODUCTS = 200  # about what the projection method takes: forming G'G must be repaid by so many
SLAB = 1 << 20  # entries of a sparse G that are made dense at a time, for BLAS to form G'G
LOW_PRECISION = 1e-12  # a relative error that no sum in float64 would have
PROBES = 6  # for the column norms of an operator
EVEN = 0.2  # the spread of their logarithms, beyond the probes' own noise, within which they count as equal


class Design(Protocol):
    G: Any
    product_cost: float  # of G' times G times a vector

    @property
    def noise(self) -> float:
        """The relative error of the products, if it is far above float64's; else zero."""

    def normal_product(self, x: Vector) -> Vector: ...

    def column_squares(self) -> Vector: ...

    def factor_cost(self) -> float:
        """A guess at the cost of forming and factorising G'G."""

    def columns(self, keep: Indices) -> Design: ...

    def is_worth_forming(self) -> bool:
        """Whether G'G is so much cheaper to multiply by as to repay forming it."""

    def gram(self, P: Sparse) -> Sparse:
        """G'G + P."""


def is_operator(G: Any) -> bool:
    return not (G is None or sp.issparse(G) or isinstance(G, np.ndarray))


def design_of(G: Any, context: Context) -> Design:
    if sp.issparse(G):
        is_full = G.nnz > DENSE_SHARE * G.shape[0] * G.shape[1]
        return DenseDesign(G.toarray(order="C"), context) if is_full else SparseDesign(G, context)
    return DenseDesign(G, context) if isinstance(G, np.ndarray) else OperatorDesign(G)


class SparseDesign:
    noise = 0.0

    def __init__(self, G: Sparse, context: Context) -> None:
        self.G = G
        self._context = context
        self._G, self._Gt = products(G)
        self.product_cost = costs.product(sum(G.shape), 2 * G.nnz)
        self._pairs = float(np.square(np.bincount(G.indices), dtype=float).sum())
        self._sparse_forming_cost = costs.ordering(G.shape[1], int(self._pairs / 2))
        self.forming_cost = min(
            self._sparse_forming_cost, _dense_forming_cost(*G.shape) + costs.ENTRY * np.prod(G.shape)
        )

    def normal_product(self, x: Vector) -> Vector:
        return np.asarray(self._Gt @ (self._G @ x))

    def column_squares(self) -> Vector:
        return np.asarray(with_values(self.G, self.G.data**2).T @ np.ones(self.G.shape[0]))

    def factor_cost(self) -> float:
        n = self.G.shape[1]
        if self.forming_cost < self._sparse_forming_cost:
            return self.forming_cost
        entries, flops = guessed_fill(Symmetric.of(sp.csr_array((n, n)), self.G).graph)
        return self.forming_cost + min(costs.sparse_factor(n, entries, flops), costs.dense_factor(n))

    def columns(self, keep: Indices) -> Design:
        return SparseDesign(submatrix(self.G, np.arange(self.G.shape[0]), keep), self._context)

    def is_worth_forming(self) -> bool:
        n = self.G.shape[1]
        formed_product = min(costs.product(n, self._pairs), costs.dense_solve(n))
        return self.forming_cost < PRODUCTS * (self.product_cost - formed_product)

    def gram(self, P: Sparse) -> Sparse:
        m, n = self.G.shape
        if self.forming_cost < self._sparse_forming_cost:
            by_rows = self.G.tocsr()
            height = max(SLAB // n, n)
            device = self._context.backend.device(min(m, n))
            slabs = (device.upload(by_rows[first : first + height].toarray()) for first in range(0, m, height))
            return _dense_gram(slabs, P, self._context, device)
        memory.require(24 * min(self._pairs, n * n), "G'G")
        self._context.spend(self.forming_cost)
        gram = sp.csr_array(self.G.T @ self.G + P)
        gram.sum_duplicates()
        return gram


class DenseDesign:
    noise = 0.0

    def __init__(self, G: np.ndarray, context: Context) -> None:
        self.G = G
        self._context = context
        m, n = G.shape
        self._device = context.backend.device(min(m, n))
        self.product_cost = 2 * costs.CALL + 2 * costs.DENSE_ENTRY * G.size
        self.forming_cost = _dense_forming_cost(m, n)

    @cached
    def _resident(self) -> Any:
        return self._device.upload(self.G)

    def normal_product(self, x: Vector) -> Vector:
        return self._device.download((self._resident @ self._device.upload(x)) @ self._resident)

    def column_squares(self) -> Vector:
        return np.asarray(np.einsum("ij,ij->j", self.G, self.G))

    def factor_cost(self) -> float:
        return self.forming_cost

    def columns(self, keep: Indices) -> Design:
        return DenseDesign(self.G.take(keep, axis=1), self._context)

    def is_worth_forming(self) -> bool:
        return self.forming_cost < PRODUCTS * (self.product_cost - costs.dense_solve(self.G.shape[1]))

    def gram(self, P: Sparse) -> Sparse:
        return _dense_gram([self._resident], P, self._context, self._device)


def _dense_forming_cost(m: int, n: int) -> float:
    """Of G'G by BLAS, with one factor of it."""
    return costs.FLOP * m * n * n + costs.dense_factor(n) if n <= max(DENSE_LIMIT, m) else np.inf


def _dense_gram(slabs: Iterable[Any], P: Sparse, context: Context, device: Device) -> Sparse:
    """G'G + P, from the rows of G in dense slabs on the device."""
    n = P.shape[0]
    memory.require(40.0 * n * n, "G'G")
    half = np.zeros((n, n))
    for slab in slabs:
        context.spend(costs.FLOP * slab.shape[0] * n * n)
        half += np.tril(device.download(device.gram(slab)))
    whole = half + np.tril(half, -1).T
    return full_matrix(whole + P.toarray() if P.nnz else whole)


class _Columns:
    """Some columns of an operator."""

    def __init__(self, G: Any, keep: Indices) -> None:
        self._G = G
        self._keep = keep
        self.shape = (G.shape[0], keep.size)

    def matvec(self, x: Vector) -> Vector:
        full = np.zeros(self._G.shape[1])
        full[self._keep] = x
        return np.asarray(self._G.matvec(full))

    def rmatvec(self, residual: Vector) -> Vector:
        return np.asarray(self._G.rmatvec(residual)).ravel()[self._keep]


class OperatorDesign:
    def __init__(self, G: Any) -> None:
        self.G = G
        self.product_cost = costs.product(sum(G.shape), 10 * sum(G.shape))  # a guess: nothing rivals it

    @cached
    def noise(self) -> float:
        """Exact products are linear, so that of three times a vector is three times the vector's."""
        probe = np.random.default_rng(0).standard_normal(self.G.shape[1])
        image = self.normal_product(probe)
        miss = norm(self.normal_product(3 * probe) / 3 - image) / (norm(image) or 1.0)
        return miss if miss > LOW_PRECISION else 0.0

    def _transposed(self, residual: Vector) -> Vector:
        return np.array(self.G.rmatvec(residual), dtype=np.float64).ravel()  # a copy, as the operator may keep its own

    def normal_product(self, x: Vector) -> Vector:
        return self._transposed(self.G.matvec(x))

    def column_squares(self) -> Vector:
        """Estimated from random products. Their noise would spoil the scaling of columns that are alike."""
        random = np.random.default_rng(0)
        squares = sum(self._transposed(random.standard_normal(self.G.shape[0])) ** 2 for _ in range(PROBES)) / PROBES
        logs = np.log(squares[squares > 0])  # type: ignore[index]
        alike = logs.size and logs.var() < 2 / (PROBES - 1) + EVEN
        return np.full(self.G.shape[1], np.mean(squares)) if alike else np.asarray(squares)

    def factor_cost(self) -> float:
        return np.inf

    def columns(self, keep: Indices) -> Design:
        return OperatorDesign(_Columns(self.G, keep))

    def is_worth_forming(self) -> bool:
        return False

    def gram(self, P: Sparse) -> Sparse:
        raise FloatingPointError("an operator's G'G cannot be formed")
