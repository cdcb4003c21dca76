"""The definite blocks that the Schur-complement method and MINRES's preconditioner are made of."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Sparse, Vector, norm
from sparseqp.linalg.dense.gram import pair_count
from sparseqp.linalg.operators.matrices import lengths, with_values
from sparseqp.linalg.systems.definite import Definite, Operator
from sparseqp.machine import memory
from sparseqp.model import Model

# A definite P is factorised as it is, since even a slight shift would hide its smallest eigenvalues. A singular one
# is shifted by about the square root of the rounding unit, which balances the Schur complement's lost digits
# against the rate of refinement.
SLIGHT_SHIFT, SINGULAR_SHIFT = 1e-15, 1e-7
SINGULAR = 1e12  # an inverse that stretches a vector this much belongs to a matrix that is singular but for rounding
ROW_SHIFT = 1e-10  # keeps dependent rows solvable, relative to the diagonal


def semidefinite_hessian(model: Model) -> tuple[Sparse, float]:
    """P + weight * A'A and the weight: the same on the feasible set, but semidefinite everywhere."""
    if model.matrices.definite:
        return model.P, 0.0
    memory.require(24 * pair_count(np.bincount(model.A.indices)), "A'A, which makes an indefinite P definite,")
    square = sp.csr_array(model.At @ model.A)
    weight = 1.0
    while weight < 1e8 and Definite(model.P + weight * square, model.context).inverse(np.full(model.n, 1e-9)) is None:
        weight *= 10
    return sp.csr_array(model.P + 10 * weight * square), 10 * weight


def hessian_inverse(hessian: Definite) -> tuple[Operator, float]:
    """The inverse of a semidefinite matrix, and the shift that it took."""
    order = hessian.matrix.shape[0]
    inverse = hessian.inverse(np.full(order, SLIGHT_SHIFT))
    probe = np.random.default_rng(0).standard_normal(order)
    if inverse is not None and norm(inverse(probe)) < SINGULAR * norm(probe) / order**0.5:
        return inverse, SLIGHT_SHIFT
    return hessian.regularised_inverse(np.full(order, SINGULAR_SHIFT)), SINGULAR_SHIFT


def row_inverse(model: Model, weights: Vector) -> tuple[Operator, Vector]:
    """The inverse of A diag(weights) A' + diag(shift), and the shift."""
    A = model.A
    if not model.m:
        return np.copy, np.zeros(0)
    memory.require(24 * min(pair_count(lengths(A)), model.m**2), "AA'")
    square = sp.csr_array(with_values(A, A.data * np.repeat(weights, lengths(A))) @ model.At)
    shift = ROW_SHIFT * (with_values(A, A.data**2) @ np.minimum(weights, 1.0)) + 1e-15 * square.diagonal() + 1e-300
    return Definite(square, model.context).regularised_inverse(shift), shift


def commutator(model: Model, hessian: Sparse, shift: float) -> tuple[Operator, Vector]:
    """An approximate inverse of the Schur complement A H^-1 A' that needs only AA', and the shift of the rows.

    It is (AA')^-1 A H A' (AA')^-1, which is exact when H maps the range of A' to itself (Elman, "Preconditioning
    for the steady-state Navier-Stokes equations with low viscosity").
    """
    A, At = model.A, model.At
    rows, row_shift = row_inverse(model, np.ones(model.n))

    def inverse(residual: Vector) -> Vector:
        half = rows(residual)
        x = At @ half
        return rows(A @ (hessian @ x + shift * x) + row_shift * half)

    return inverse, row_shift


def augmented(model: Model, weight: float, inverse: Operator) -> Operator:
    """Turn an inverse for the Hessian P + weight * A'A into one for P."""
    n, At = model.n, model.At
    if not weight:
        return inverse
    return lambda rhs: inverse(np.concatenate([rhs[:n] + weight * (At @ rhs[n:]), rhs[n:]]))
