"""Recognise least squares that a modelling tool has posed with residual variables, and take those out again."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Indices, Mask, Sides, Sparse, Vector, assembled, dot
from sparseqp.linalg.operators.design import design_of
from sparseqp.linalg.operators.matrices import diagonal_of, lengths, scaled, submatrix, uncoupled, with_values
from sparseqp.model import Guess, Matrices, Model, Point
from sparseqp.presolve.transform import spread

# Substituting coupled residuals may give P this many entries, or this multiple of those in P and A.
SMALL_HESSIAN, MOST_GROWTH = 4_000_000, 20


class Residuals(NamedTuple):
    """Free variables that are each defined by one equality, and are in no other row."""

    variables: Indices
    rows: Indices
    entries: Vector
    kept: Indices
    kept_rows: Indices
    definitions: Sparse  # the residuals' change with the kept variables
    matrices: Matrices


def _substitution(definitions: Sparse, variables: Indices, kept: Indices, which: Mask) -> Sparse:
    """A row for each kept variable, with the changes that it makes in itself and in some of the residuals."""
    chosen = submatrix(definitions, np.flatnonzero(which), np.arange(kept.size))
    shape = kept.size, kept.size + variables.size
    in_residuals = sp.csr_array((chosen.data, variables[which][chosen.indices], chosen.indptr), shape)
    return in_residuals + assembled("csr", np.arange(kept.size + 1), kept, np.ones(kept.size), shape)


def _residuals(model: Model, free: Mask) -> Residuals | None:
    P = model.P
    A = model.A
    is_alone = uncoupled(model.P)
    # Without bounds, a direct solve does all that substituting a coupled variable would, and fills in less.
    found = np.flatnonzero(free & (lengths(A) == 1) & (is_alone | (not free.all())))
    found = found[np.argsort(~is_alone[found], kind="stable")]
    rows, first = np.unique(A.indices[A.indptr[found]], return_index=True)
    if not 0 < rows.size < model.n:
        return None
    variables = found[first]
    entries = A.data[A.indptr[found[first]]]
    kept = np.delete(np.arange(model.n), variables)
    kept_rows = np.delete(np.arange(model.m), rows)
    rest = submatrix(A, kept_rows, kept)
    if lengths(rest).max() > 1:
        return None
    definitions = scaled(submatrix(A, rows, kept), -1 / entries, np.ones(kept.size))
    alone = is_alone[variables]
    curvatures = diagonal_of(P)[variables]
    if alone.all():
        hessian = submatrix(P, kept, kept)
    else:  # the others go into P itself, if it stays sparse or small
        substitution = _substitution(definitions, variables, kept, ~alone)
        counts = np.bincount(substitution.indices, minlength=model.n).astype(float)
        terms = dot(counts, with_values(P, np.ones(P.nnz)) @ counts)
        if min(terms, kept.size**2) > max(SMALL_HESSIAN, MOST_GROWTH * (P.nnz + A.nnz)):
            return None
        hessian = substitution @ P @ substitution.T.tocsr()
        hessian = hessian.T.tocsr()  # which sorts it
        hessian = (hessian + hessian.T.tocsr()) * 0.5
    squares = np.flatnonzero(alone & (curvatures > 0))
    G = scaled(submatrix(definitions, squares, np.arange(kept.size)), np.sqrt(curvatures[squares]), np.ones(kept.size))
    design = design_of(G, model.context) if G.nnz else None
    return Residuals(variables, rows, entries, kept, kept_rows, definitions, model.matrices.like(hessian, rest, design))


class Unlifting:
    """Takes such residuals out, as a modelling tool leaves them. Their plain squares become a term in G."""

    unit = 1.0

    @classmethod
    def of(cls, model: Model) -> Unlifting | None:
        """None unless that leaves a box or simplices."""
        free = model.lb == -np.inf
        if model.G is not None or not model.matrices.definite or not free.any():
            return None
        free &= (model.ub == np.inf) & bool(model.m and (model.l == model.u).all())
        found = model.matrices.keep("residuals", lambda: _residuals(model, free), free) if free.any() else None
        return None if found is None else cls(model, found)

    def __init__(self, outer: Model, found: Residuals) -> None:
        self._outer = outer
        self._found = found
        kept = found.kept
        rows = found.kept_rows
        self._origin = spread(outer.l[found.rows] / found.entries, found.variables, outer.n)
        gradient = outer.matrices.P_lines @ self._origin + outer.q
        self.offset = 0.5 * dot(self._origin, gradient + outer.q)
        q = gradient[kept] + found.definitions.T @ gradient[found.variables]
        self.model = Model(found.matrices, q, outer.l[rows], outer.u[rows], outer.lb[kept], outer.ub[kept])

    def apply(self, guess: Guess) -> Guess:
        (x, y, z), sides = guess
        kept = self._found.kept
        rows = self._found.kept_rows
        sides = None if sides is None else sides[np.concatenate([kept, self._outer.n + rows])]
        return Guess(Point(x[kept], y[rows], z[kept]), sides)

    def restore(self, point: Point) -> Point:
        outer, found = self._outer, self._found
        x = self.restore_direction(point.x) + self._origin
        y = self.restore_farkas(point.y)
        y[found.rows] = -(outer.matrices.P_lines @ x + outer.q)[found.variables] / found.entries
        return Point(x, y, spread(point.z, found.kept, outer.n))

    def restore_sides(self, sides: Sides) -> Sides:
        bounds = spread(sides[: self.model.n], self._found.kept, self._outer.n)
        return np.concatenate([bounds, np.full(self._outer.m, -1, dtype=np.int8)])

    def restore_direction(self, direction: Vector) -> Vector:
        full = spread(direction, self._found.kept, self._outer.n)
        full[self._found.variables] = self._found.definitions @ direction
        return full

    def restore_farkas(self, y: Vector) -> Vector:
        return spread(y, self._found.kept_rows, self._outer.m)
