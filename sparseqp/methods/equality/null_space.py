"""The null-space method: x = particular + Zv, with Z'PZ v = Z'(f - P particular) (Fantasia, (8) to (10))."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Indices, Sparse, Vector
from sparseqp.linalg.context import Context
from sparseqp.linalg.dense.symmetric import DenseSymmetric
from sparseqp.linalg.iterative.krylov import conjugate_gradients
from sparseqp.linalg.operators.matrices import DENSE_LIMIT, lengths, owners
from sparseqp.linalg.systems.definite import Definite, Operator
from sparseqp.linalg.systems.null_space import Reduced, chain_basis, nonsingular_block
from sparseqp.methods.certificates import proofs
from sparseqp.methods.equality.loop import refine
from sparseqp.model import Guess, Model
from sparseqp.runtime.run import Run

SHIFT = 1e-14  # of the reduced Hessian's diagonal: just enough to factorise a singular one
FLAT = 1e-9  # the curvature given to a direction of the basis that has none
NULL_EIGENVALUE = 1e-13  # of the largest
SMALL_NULLITY = 1000  # a reduced Hessian of this order is formed at once; a larger one only if iterating fails
INNER_REDUCTION = 1e-8


def _shift(diagonal: Vector) -> Vector:
    return np.where(diagonal > FLAT, SHIFT * diagonal, FLAT)


class DenseReduced:
    """A reduced Hessian held in full: its inverse, and the part of a vector along which it is flat."""

    def __init__(self, matrix: DenseSymmetric, context: Context) -> None:
        self._matrix = matrix
        self.solve = matrix.regularised_cholesky(_shift(matrix.diagonal()), context).solve

    def flat_part(self, vector: Vector) -> Vector:
        return self._matrix.null_space(NULL_EIGENVALUE).project(vector)


class OnChain:
    """Z (Z'PZ)^-1 Z' for an explicit sparse Z."""

    def __init__(self, model: Model, Z: Sparse) -> None:
        self.expand = Z.__matmul__
        self.contract = Z.T.__matmul__
        context = model.context
        self.dense: DenseReduced | None = None
        self._inverse: Operator = np.copy
        if Z.shape[1] and (full := model.matrices.dense_P) is not None:
            self.dense = DenseReduced(full.reduced(Z), context)
            self._inverse = self.dense.solve
        elif Z.shape[1]:
            hessian = sp.csr_array(Z.T @ model.P @ Z)
            self._inverse = Definite(hessian, context).regularised_inverse(_shift(hessian.diagonal()))

    def __call__(self, f: Vector) -> Vector:
        return np.asarray(self.expand(self._inverse(self.contract(f))))


class OnReduction:
    """Z (Z'PZ)^-1 Z' for a Z that is known only through its products, since it may be far fuller than A."""

    def __init__(self, model: Model, basis: Reduced) -> None:
        self._P = model.P
        self._context = model.context
        self._order = basis.nonbasic.size
        self.expand = basis.expand
        self.contract = basis.contract
        self.dense = self._form() if self._order <= SMALL_NULLITY else None

    def _product(self, v: Vector) -> Vector:
        self._context.poll()
        return self.contract(self._P @ self.expand(v))

    def _form(self) -> DenseReduced:
        order, context = self._order, self._context
        columns = (self._product(np.eye(1, order, index)[0]) for index in range(order))
        return DenseReduced(DenseSymmetric.from_columns(context.backend.device(order), order, columns), context)

    def __call__(self, f: Vector) -> Vector:
        rhs = self.contract(f)
        if self.dense is None:
            found = conjugate_gradients(
                lambda v: self._product(v) + FLAT * v, np.copy, rhs, INNER_REDUCTION, self._order, self._context.poll
            )
            if found.converged or self._order > DENSE_LIMIT:
                return self.expand(found.solution)
            self.dense = self._form()
        return self.expand(self.dense.solve(rhs))


def _largest_in_each_row(A: Sparse) -> tuple[Indices, Indices]:
    order = np.lexsort((-np.abs(A.data), A.indices))
    first = order[np.flatnonzero(np.diff(A.indices[order], prepend=-1))]
    return A.indices[first], owners(A)[first]


def _factors(model: Model) -> tuple[Reduced, OnChain | OnReduction]:
    A = model.A
    if lengths(A).max() > 1:
        basis = Reduced(A, *nonsingular_block(A, model.context.poll))
        return basis, OnReduction(model, basis)
    group = np.full(model.n, -1)
    weight = np.ones(model.n)
    group[owners(A)] = A.indices
    weight[owners(A)] = A.data
    return Reduced(A, *_largest_in_each_row(A)), OnChain(model, chain_basis(group, weight))


def solve(model: Model, run: Run, start: Guess | None) -> None:
    run.enter("null_space")
    n, P = model.n, model.P
    basis, minimiser = model.matrices.keep("null space", lambda: _factors(model))
    # A dependent row that the particular solution misses contradicts the rows that it depends on.
    missed = model.A @ basis.particular(model.l) - model.l
    if proofs.proves_infeasible(model, run, missed - basis.multipliers(model.At @ missed)):
        return

    def inverse(rhs: Vector) -> Vector:
        x = basis.particular(rhs[n:])
        x = x + minimiser(rhs[:n] - P @ x)
        return np.concatenate([x, basis.multipliers(rhs[:n] - P @ x)])

    refine(model, run, start, inverse)
    if not run.goal.settled and minimiser.dense is not None:
        downhill = minimiser.dense.flat_part(minimiser.contract(-model.q))
        proofs.proves_unbounded(model, run, minimiser.expand(downhill))
