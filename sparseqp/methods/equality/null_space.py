"""The null-space method: x = particular + Zv, with Z'PZ v = Z'(f - P particular) (Fantasia, (8) to (10))."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Indices, Sparse, Vector
from sparseqp.linalg.context import Context
from sparseqp.linalg.definite import Definite, Operator
from sparseqp.linalg.dense import DenseSymmetric
from sparseqp.linalg.krylov import conjugate_gradients
from sparseqp.linalg.matrices import DENSE_LIMIT, is_dense, lengths, owners, to_dense
from sparseqp.linalg.null_space import Reduced, chain_basis, nonsingular_block
from sparseqp.methods import proofs
from sparseqp.methods.equality.loop import refine
from sparseqp.methods.run import Run
from sparseqp.model import Guess, Model

SHIFT = 1e-14  # of the reduced Hessian's diagonal: just enough to factorise a singular one
FLAT = 1e-9  # the curvature given to a direction of the basis that has none
SMALL_NULLITY = 1000  # a reduced Hessian of this order is formed at once; a larger one only if iterating fails
INNER_REDUCTION = 1e-8


def _shift(diagonal: Vector) -> Vector:
    return np.where(diagonal > FLAT, SHIFT * diagonal, FLAT)


def _dense_inverse(matrix: DenseSymmetric, context: Context) -> Operator:
    return matrix.regularised_cholesky(_shift(matrix.diagonal()), context).solve


def _on_chain(model: Model, Z: Sparse) -> Operator:
    """Z (Z'PZ)^-1 Z' for an explicit sparse Z."""
    Zt, context = Z.T, model.context
    if is_dense(model.P):
        reduced = DenseSymmetric.of(context.backend.device(model.n), to_dense(model.P)).reduced(Z)
        inverse = _dense_inverse(reduced, context)
    else:
        hessian = sp.csr_array(Zt @ model.P @ Z)
        inverse = Definite(hessian, context).regularised_inverse(_shift(hessian.diagonal()))
    return lambda f: Z @ inverse(Zt @ f)


class OnReduction:
    """Z (Z'PZ)^-1 Z' for a Z that is known only through its products, since it may be far fuller than A."""

    def __init__(self, model: Model, basis: Reduced) -> None:
        self._P, self._context, self._basis, self._order = model.P, model.context, basis, basis.nonbasic.size
        self._direct = self._form() if self._order <= SMALL_NULLITY else None

    def _product(self, v: Vector) -> Vector:
        self._context.poll()
        return self._basis.contract(self._P @ self._basis.expand(v))

    def _form(self) -> Operator:
        order, context = self._order, self._context
        columns = (self._product(np.eye(1, order, index)[0]) for index in range(order))
        return _dense_inverse(DenseSymmetric.from_columns(context.backend.device(order), order, columns), context)

    def __call__(self, f: Vector) -> Vector:
        rhs = self._basis.contract(f)
        if self._direct is None:
            found = conjugate_gradients(
                lambda v: self._product(v) + FLAT * v, np.copy, rhs, INNER_REDUCTION, self._order, self._context.poll
            )
            if found.converged or self._order > DENSE_LIMIT:
                return self._basis.expand(found.solution)
            self._direct = self._form()
        return self._basis.expand(self._direct(rhs))


def _largest_in_each_row(A: Sparse) -> tuple[Indices, Indices]:
    order = np.lexsort((-np.abs(A.data), A.indices))
    first = order[np.flatnonzero(np.diff(A.indices[order], prepend=-1))]
    return A.indices[first], owners(A)[first]


def _factors(model: Model) -> tuple[Reduced, Operator]:
    A = model.A
    if lengths(A).max() > 1:
        basis = Reduced(A, *nonsingular_block(A, model.context.poll))
        return basis, OnReduction(model, basis)
    group, weight = np.full(model.n, -1), np.ones(model.n)
    group[owners(A)], weight[owners(A)] = A.indices, A.data
    Z = chain_basis(group, weight)
    return Reduced(A, *_largest_in_each_row(A)), _on_chain(model, Z) if Z.shape[1] else np.zeros_like


def solve(model: Model, run: Run, start: Guess | None) -> None:
    run.enter("null_space")
    n, P = model.n, model.P
    basis, minimiser = model.matrices.keep("null space", lambda: _factors(model))
    # A dependent row that the particular solution misses contradicts the rows that it depends on.
    missed = model.A @ basis.particular(model.l) - model.l
    if proofs.proves_infeasible(model, run, missed - basis.multipliers(model.At @ missed), polish=False):
        return

    def inverse(rhs: Vector) -> Vector:
        x = basis.particular(rhs[n:])
        x = x + minimiser(rhs[:n] - P @ x)
        return np.concatenate([x, basis.multipliers(rhs[:n] - P @ x)])

    refine(model, run, start, inverse)
