"""Steps that pass sign changes (Kostina, "The long step rule in the bounded-variable dual simplex method")."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Indices, Vector

WEAK_PIVOT = 1e-4  # a pivot this much smaller than one already passed is not worth the longer step


def long_primal_step(lengths: Vector, kinks: Vector, beta: float, curvature: float) -> float:
    """The last of the lengths up to which both the gap and the objective fall, and at least the first.

    At length t the gap is (1 - t) (beta - t curvature), and each length passed adds its kink to the slope.
    The objective's slope is t curvature - beta.
    """
    order = np.argsort(lengths)
    ends = lengths[order[1:]]
    falling = (np.cumsum(kinks[order[:-1]]) < beta + (1 - 2 * ends) * curvature) & (ends * curvature < beta)
    return float(lengths[order[np.count_nonzero(np.logical_and.accumulate(falling))]])


def long_dual_step(
    room: Vector, speeds: Vector, spans: Vector, slope: float, slack: float
) -> tuple[float, int, Indices]:
    """Where a concave, piecewise linear dual objective peaks.

    Multiplier i reaches zero at room / speed, and passing that lowers the slope by speed * span. Returns the length,
    the multiplier that vanishes there, and those passed. Among near ties, within `slack`, the fastest is chosen.
    """
    room = np.maximum(room, 0.0)
    order = np.lexsort((-speeds, room / speeds))
    room, speeds = room[order], speeds[order]
    peak = min(int(np.count_nonzero(np.cumsum(speeds * spans[order]) < slope * (1 - 1e-9))), order.size - 1)
    reach = ((room[peak:] + slack) / speeds[peak:]).min() * (1 + 1e-15)
    chosen = peak + int((speeds[peak:] * (room[peak:] / speeds[peak:] <= reach)).argmax())
    if speeds[chosen] < WEAK_PIVOT * speeds[: peak + 1].max():
        peak = chosen = int(np.flatnonzero(speeds[: peak + 1] >= WEAK_PIVOT * speeds[: peak + 1].max())[-1])
    return float(room[chosen] / speeds[chosen]), int(order[chosen]), order[:peak]
