"""Remove a duality gap that consists of rounding errors.

An exact solution, once rounded, has a gap of about 1e-16 times the objective's terms, which for a large objective
can exceed an absolute tolerance. The gap is linear in the multipliers, so the least change to them that cancels it
is one more step of iterative refinement. It is kept only if the judge passes the result as a whole.
"""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import dot
from sparseqp.certify import Judge, Measures
from sparseqp.model import Point

ROUNDING_LEVEL = 1e-13  # the relative error below which a point is as good as float64 makes it
STEPS = 12


def balanced(judge: Judge, point: Point, measures: Measures) -> tuple[Point, Measures]:
    """The point with its gap cancelled, if only the gap fails and that succeeds; otherwise the point as it is."""
    if not (max(measures.primal_excess, measures.dual_excess) <= 1 < measures.gap_excess):
        return point, measures
    if measures.relative > ROUNDING_LEVEL:
        return point, measures
    data, n, force = judge.data, point.x.size, point.force
    limits = np.where(force > 0, np.concatenate([data.ub, data.u]), np.concatenate([data.lb, data.l]))
    limits[(force == 0) | np.isinf(limits)] = 0.0
    gap, change = measures.signed_gap, 0.0
    for step in range(STEPS * limits.any()):
        change -= gap / dot(limits, limits) / (1 + step / 2)
        moved = force + change * limits
        candidate = Point(point.x, moved[n:], moved[:n])
        found = judge.measure(*candidate)
        if found.excess <= 1:
            return candidate, found
        gap = found.signed_gap
    return point, measures
