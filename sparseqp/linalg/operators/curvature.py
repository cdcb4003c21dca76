"""How much negative curvature a matrix may have and still count as semidefinite."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Sparse, Vector, largest, lines_of
from sparseqp.linalg.operators.matrices import diagonal_of, lengths

# The shares of each row's size that a semidefinite matrix can lose: in being formed and factorised in float64, and in
# being stored in single precision or with six digits.
OWN_ROUNDING = 1e-11
DATA_ROUNDING = 2e-6
ARITHMETIC_ROUNDING = 1e-13  # of the largest row: what forming P in floating point can leave in an empty one
DECIMALS = range(3, 12)  # a step of the first or more is taken for exact data
WHOLE_NUMBERS = 1e11  # of steps, up to which it shows that they are whole
COARSEST = 0.1  # of the typical diagonal entry: noise beyond that is no rounding


def row_sizes(P: Sparse) -> Vector:
    return lines_of(P).magnitudes(np.ones(P.shape[0]))


def allowance(sizes: Vector, share: float) -> Vector:
    """P counts as semidefinite when P + diag(allowance(row_sizes(P), share)) is definite."""
    return share * sizes + ARITHMETIC_ROUNDING * sizes.max(initial=0.0)


def decimal_rounding(P: Sparse) -> Vector:
    """What rounding to a fixed number of decimals may have taken from each diagonal entry's worth of curvature.

    Such entries are all multiples of one step, also after P has been multiplied by a round number. Errors of up to half
    a step in the k entries of each row have a norm of about 0.6 step times the root of k.
    """
    for decimals in DECIMALS:
        steps = P.data * 10.0**decimals
        if largest(steps) < WHOLE_NUMBERS and largest(steps - np.rint(steps)) <= 1e-15 * WHOLE_NUMBERS:
            step = np.gcd.reduce(np.rint(steps).astype(np.int64)) / 10.0**decimals
            noise = step * np.sqrt(lengths(P))
            return noise * (largest(noise) <= COARSEST * np.median(diagonal_of(P)) and step < 10.0 ** -DECIMALS[0])
    return np.zeros(P.shape[0])
