"""How much negative curvature a matrix may have and still count as semidefinite."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Sparse, Vector
from sparseqp.linalg.matrices import with_values

# Problem files often carry six decimals. Rounding a semidefinite matrix so can cost this share of each row's size.
DATA_ROUNDING = 2e-6
ARITHMETIC_ROUNDING = 1e-13  # of the largest row: what forming P in floating point can leave in an empty one


def row_sizes(P: Sparse) -> Vector:
    return np.asarray(with_values(P, np.abs(P.data)) @ np.ones(P.shape[0]))


def allowance(sizes: Vector) -> Vector:
    """P counts as semidefinite when P + diag(allowance(row_sizes(P))) is definite."""
    return DATA_ROUNDING * sizes + ARITHMETIC_ROUNDING * sizes.max(initial=0.0)
