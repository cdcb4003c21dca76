"""A first working set for the primal method."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Mask, Sides, Vector, largest
from sparseqp.linalg.operators.matrices import is_dense, owners, submatrix
from sparseqp.linalg.systems.bordered import Singular
from sparseqp.linalg.systems.null_space import nonsingular_block
from sparseqp.methods.pivoting.elastic import FEASIBLE
from sparseqp.methods.pivoting.simplices import SimplexWorking
from sparseqp.methods.pivoting.working import SparseWorking, Working
from sparseqp.model import Model
from sparseqp.presolve.structure import why_not_groups

REDUCED_HESSIAN_LIMIT = 3000  # on a sparse P with more degrees of freedom, the sparse factor takes over


def reached(model: Model, x: Vector, wanted: Sides | None) -> Sides:
    """The limits that x is on: all of them, or the wanted ones and the equalities."""
    values = model.values(x)
    near = np.where(np.arange(values.size) < model.n, 0.0, FEASIBLE * largest(values))
    at_lower = values - model.lower <= near
    at_upper = model.upper - values <= near
    if wanted is not None:
        at_lower = at_lower & (wanted < 0)
        at_upper = at_upper & (wanted > 0)
    return np.where(at_lower | (model.lower == model.upper), -1, at_upper).astype(np.int8)


def working_set(model: Model, sides: Sides, cautious: bool = False) -> Working:
    """Hold an independent set of the given limits.

    If P is not definite on their face, the nonbasic variables are held too, where they stand, by temporary bounds.
    """
    grouped = why_not_groups(model) is None and (is_dense(model.P) or model.n - model.m <= REDUCED_HESSIAN_LIMIT)
    kind = SimplexWorking if grouped else SparseWorking
    held, basic = (_with_pivots if grouped else _independent)(model, sides != 0)
    if not cautious:
        try:
            if (working := kind(model, held)).is_sound():
                return working
        except Singular:
            pass
    held[: model.n] = True
    held[basic] = False
    return kind(model, held)


def _with_pivots(model: Model, held: Mask) -> tuple[Mask, np.ndarray]:
    """Every group needs a free variable, even one that is on its bound."""
    members = owners(model.A)
    groups = model.A.indices
    order = np.lexsort((held[members], groups))
    basic = members[order[np.flatnonzero(np.diff(groups[order], prepend=-1))]]
    held[basic] = False
    return held, basic


def _independent(model: Model, held: Mask) -> tuple[Mask, np.ndarray]:
    free = np.flatnonzero(~held[: model.n])
    rows = np.flatnonzero(held[model.n :])
    kept, basic = nonsingular_block(submatrix(model.A, rows, free), model.context.poll)
    held[model.n :] = False
    held[model.n + rows[kept]] = True
    return held, free[basic]
