"""Turn whatever a caller passes into clean, private, read-only arrays, or say what is wrong with it."""

from sparseqp.inputs.matrices import hessian, matrix
from sparseqp.inputs.sizes import costs
from sparseqp.inputs.squares import design, targets, weights
from sparseqp.inputs.vectors import (
    INFINITE,
    CrossedLimits,
    groups_of,
    limits,
    names,
    number,
    refuse_row_limits,
    right_hand_side,
    vector,
)

__all__ = [
    "INFINITE",
    "CrossedLimits",
    "costs",
    "design",
    "groups_of",
    "hessian",
    "limits",
    "matrix",
    "names",
    "number",
    "refuse_row_limits",
    "right_hand_side",
    "targets",
    "vector",
    "weights",
]
