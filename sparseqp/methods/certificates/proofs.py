"""Turn a method's hint of infeasibility or unboundedness into a certificate that is exact but for rounding.

A hint is first tested loosely on the method's own model. If it is promising, its noise is cut off, and if that is
not enough it is moved to the nearest null vector of its face.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sparseqp.arrays import Sides, Vector, largest
from sparseqp.certify import Judge
from sparseqp.methods.parts.face import Face
from sparseqp.model import Model
from sparseqp.runtime.run import Run

NOISE_LEVELS = (0.0, 1e-14, 1e-11, 1e-8, 1e-5)  # shares of the largest entry, below which entries are tried as zero
PROMISING = 1e-5
SUPPORT = 1e-9  # the share of the largest entry from which an entry counts when the face is chosen
POLISH_ROUNDS = 3  # each holds the constraints that the last one broke


def _passes_cleaned(vector: Vector, proves: Callable[[Vector], bool]) -> bool:
    size = largest(vector)
    count = -1
    for level in NOISE_LEVELS:
        kept = np.abs(vector) > level * size
        if kept.sum() != count and proves(vector * kept):
            return True
        count = int(kept.sum())
    return False


def _null_vector(model: Model, sides: Sides, start: Vector) -> Vector:
    return Face(model, sides).solve(np.zeros(start.size), start).solution


def _points_nowhere(force: Vector, lower: Vector, upper: Vector) -> np.ndarray:
    return np.where(force > 0, upper == np.inf, (force < 0) & (lower == -np.inf))


def proves_infeasible(model: Model, run: Run, y: Vector, polish: bool = True) -> bool:
    """Whether these row multipliers lead to a Farkas certificate that the run accepts."""
    if not Judge(model, 0, 0).suggests_infeasible(y, PROMISING):
        return False
    if _passes_cleaned(y, run.proves_infeasible):
        return True
    rows = np.abs(y) > SUPPORT * largest(y)
    balanced = np.zeros(model.n, dtype=bool)
    for _ in range(POLISH_ROUNDS * polish):
        rows &= ~_points_nowhere(y, model.l, model.u)
        z = -(model.At @ (y * rows))
        one_sided = np.isinf(model.lb) | np.isinf(model.ub)
        balanced |= _points_nowhere(z, model.lb, model.ub) | (one_sided & (np.abs(z) <= SUPPORT * largest(y)))
        sides = np.concatenate([~balanced, rows]).astype(np.int8)
        y = _null_vector(model, sides, np.concatenate([np.zeros(model.n), y * rows]))[model.n :]
        if _passes_cleaned(y, run.proves_infeasible):
            return True
    return False


def proves_unbounded(model: Model, run: Run, direction: Vector, polish: bool = True) -> bool:
    """Whether this direction leads to a ray that the run accepts."""
    if not Judge(model, 0, 0).suggests_ray(direction, PROMISING):
        return False
    if _passes_cleaned(direction, run.proves_unbounded):
        return True
    held = np.zeros(model.n + model.m, dtype=bool)
    limited = np.isfinite(model.lower) | np.isfinite(model.upper)
    for rounds_left in reversed(range(POLISH_ROUNDS * polish)):
        rates = model.values(direction)
        is_negligible = np.abs(rates) <= SUPPORT * largest(direction)
        held |= limited & (is_negligible | ~_points_nowhere(rates, model.lower, model.upper))
        if not rounds_left:  # noise in free variables can balance an error in the others
            held[: model.n] |= np.abs(direction) <= 10 * SUPPORT * largest(direction)
        start = np.concatenate([direction * ~held[: model.n], np.zeros(model.m)])
        direction = _null_vector(model, held.astype(np.int8), start)[: model.n]
        if _passes_cleaned(direction, run.proves_unbounded):
            return True
    return False
