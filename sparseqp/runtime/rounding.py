"""Other multipliers for a point that is exact but for rounding, and fails only by the way its last digits fell."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sparseqp.arrays import dot, largest
from sparseqp.certify import Judge, Measures
from sparseqp.certify.optimality import AT_ROUNDING
from sparseqp.model import Point

FINE = 0.1  # of the tolerance: the most that a multiplier's last digit may be worth in the gap, if it is to close it


def rounded_otherwise(judge: Judge, point: Point, measures: Measures) -> Iterator[Point]:
    """Each is judged like any other point."""
    assert measures.errors is not None
    if max(measures.primal_excess, measures.dual_excess) <= 1 and measures.gap_excess < np.inf:
        yield from _with_gap_closed(judge, point, measures.errors.gap, measures.duality_gap / measures.gap_excess)
    yield from _without_noise(point)


def _without_noise(point: Point) -> Iterator[Point]:
    """Beside huge multipliers, those that should be zero hold rounding errors, which no cost balances."""
    is_noise = np.abs(point.y) <= AT_ROUNDING * largest(point.y)
    if point.y[is_noise].any():
        yield point._replace(y=point.y * ~is_noise)


def _with_gap_closed(judge: Judge, point: Point, gap: float, allowed: float) -> Iterator[Point]:
    """The gap sums every rounding error, each times a value. So it can miss an absolute tolerance that each residual
    meets with room to spare.

    A multiplier's change moves the gap by that change times its limit, and the dual residual by the change times its
    constraint's entries. So the multipliers share the gap in the way that moves that residual least. Their own
    rounding leaves a little of it, which goes to one whose last digit is fine enough.
    """
    data = judge.data
    n = point.x.size
    force = point.force
    lower = np.concatenate([data.lb, data.l])
    upper = np.concatenate([data.ub, data.u])
    sizes = np.concatenate([np.ones(n), judge.A.magnitudes(np.ones(n))])
    limits = np.where(force > 0, upper, lower)
    at = np.flatnonzero((force != 0) & (limits != 0) & np.isfinite(limits) & (sizes > 0))
    if not at.size:
        return
    limits = limits[at]
    leverage = limits / sizes[at]  # the change of the gap, for each unit of the dual residual
    before = force[at]
    after = before - gap * leverage / (sizes[at] * dot(leverage, leverage))
    left = gap + dot(after - before, limits)
    is_fine = np.spacing(np.abs(after)) * np.abs(limits) <= FINE * allowed
    last = np.argmax(np.abs(leverage) * is_fine)
    after[last] -= left / limits[last]
    force[at] = after
    yield Point(point.x, force[n:], force[:n])
