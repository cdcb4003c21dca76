"""Accelerated projected gradients, which change many bounds at a step.

The momentum is that of Beck and Teboulle ("A fast iterative shrinkage-thresholding algorithm for linear inverse
problems"), restarted as by O'Donoghue and Candès ("Adaptive restart for accelerated gradient schemes"). The step
follows the curvature that the iterates meet, which on a small face is far below that of P.
"""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Vector, dot
from sparseqp.methods.projection.piece import Piece

SETTLED = 2e-4  # a step that changes at most this share of the free variables is calm
CALM_STEPS = 3
MAX_STEPS = 400
RELAX, BACK_OFF = 0.95, 1.3  # the curvature estimate sinks slowly, and overshoots when it proves too low
LEAST_CURVATURE = 1e-6  # in a metric where P's diagonal is one: flatter directions are left to the face steps
NARROW = 0.25  # when only this share of the variables is still free, a smaller piece is cheaper


class Gradients:
    """Keeps the curvature estimate from one phase to the next."""

    def __init__(self) -> None:
        self.curvature, self.steps = 1.0, 0

    def descend(self, piece: Piece, may_narrow: bool) -> tuple[Vector, bool]:
        """Step until the face settles, or is much smaller than the piece. Returns the point, and whether it settled."""
        groups, poll = piece.groups, piece.model.context.poll
        x, x_before = piece.x.copy(), piece.x.copy()
        constant = (piece.gradient - piece.P @ x) / groups.metric
        slope, slope_before = piece.gradient / groups.metric, piece.gradient / groups.metric
        inside, momentum, calm = groups.inside(x), 1.0, 0
        for step_number in range(MAX_STEPS):
            poll()
            following = (1 + (1 + 4 * momentum**2) ** 0.5) / 2
            lead = (momentum - 1) / following
            base, base_slope = _extrapolate(x, x_before, lead), _extrapolate(slope, slope_before, lead)
            x_before, slope_before = x, slope
            x, slope, weighted = self._step(piece, constant, base, base_slope, x)
            momentum = following if dot(weighted, x) >= dot(weighted, x_before) else 1.0
            inside, before = groups.inside(x), inside
            free, changes = np.count_nonzero(inside), np.count_nonzero(inside != before)
            calm = calm + 1 if changes <= SETTLED * free else 0
            if calm >= CALM_STEPS + step_number // 50:
                break
            if may_narrow and free < NARROW * x.size and step_number >= 2:
                return x, False
        return x, True

    def _step(
        self, piece: Piece, constant: Vector, base: Vector, base_slope: Vector, last: Vector
    ) -> tuple[Vector, Vector, Vector]:
        """One projected step from `base`, shortened until the curvature estimate holds along it."""
        groups, self.steps = piece.groups, self.steps + 1
        while True:
            target = base_slope * (-1 / self.curvature)
            target += base
            x = groups.project(target, last)[0]
            slope = piece.P @ x
            slope /= groups.metric
            slope += constant
            step = np.subtract(x, base, out=target)
            weighted = groups.metric * step
            size = dot(weighted, step)
            met = (dot(weighted, slope) - dot(weighted, base_slope)) / size if size > 0 else 0.0
            if met > self.curvature or met < 0:  # the difference of two gradients may be all rounding error
                met = dot(step, piece.P @ step) / size
            if met < 0:
                piece.watch(step)
            if not met > self.curvature:
                self.curvature = max(RELAX * self.curvature, LEAST_CURVATURE)
                return x, slope, weighted
            self.curvature = BACK_OFF * met


def _extrapolate(now: Vector, before: Vector, lead: float) -> Vector:
    """Overwrites `before`."""
    ahead = np.subtract(now, before, out=before)
    ahead *= lead
    ahead += now
    return ahead
