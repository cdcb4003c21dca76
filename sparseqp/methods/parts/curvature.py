"""Catch negative curvature that the convexity check did not look for."""

from __future__ import annotations

from sparseqp.arrays import Vector, dot
from sparseqp.errors import NonConvexError
from sparseqp.linalg.operators.curvature import DATA_ROUNDING, allowance, row_sizes
from sparseqp.model import Model

LENIENCE = 10.0  # the allowance depends a little on the scaling, and the check saw P unscaled


def refuse_downward(model: Model, direction: Vector) -> None:
    """A direction seemed to curve downwards. Raise if it truly does, although P was taken to be semidefinite."""
    if not model.matrices.definite:
        return  # known to be indefinite, and checked exactly where that matters
    allowed = model.matrices.keep(
        "allowance", lambda: allowance(row_sizes(model.P), max(model.matrices.noise, DATA_ROUNDING))
    )
    if dot(direction, model.P @ direction + LENIENCE * allowed * direction) < 0:
        raise NonConvexError("P is not positive semidefinite: the solve met a direction of negative curvature")
