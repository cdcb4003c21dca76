"""Accelerated projected gradients, which change many bounds at a step.

The momentum is that of Beck and Teboulle ("A fast iterative shrinkage-thresholding algorithm for linear inverse
problems"), restarted as by O'Donoghue and Candès ("Adaptive restart for accelerated gradient schemes"). The step
follows the curvature that the iterates meet, which on a small face is far below that of P.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Vector, dot
from sparseqp.linalg import costs
from sparseqp.machine.threads import shared
from sparseqp.methods.projection.piece import Piece

SETTLED = 2e-4  # a step that changes at most this share of the free variables is calm
CALM_STEPS, LOOK_EVERY = 3, 10
MAX_STEPS, MAX_BACK_OFFS = 400, 100
DOUBTFUL = 4  # times the curvature estimate
RELAX, BACK_OFF = 0.95, 1.3  # the curvature estimate sinks slowly, and overshoots when it proves too low
LEAST_CURVATURE = 1e-6  # in a metric where P's diagonal is one: flatter directions are left to the face steps
NARROW = 0.25  # when only this share of the variables is still free, a smaller piece is cheaper


class Trail(NamedTuple):
    """The last two points, and their gradients in the metric."""

    x: Vector
    x_before: Vector
    slope: Vector
    slope_before: Vector


class Step(NamedTuple):
    trail: Trail
    along: float  # its product with the whole move, which is negative when the momentum has overshot
    size: float  # as a gradient
    free: int  # variables after it
    changes: int  # variables that it freed or took to a bound


class Gradients:
    """Keeps the curvature estimate from one phase to the next."""

    def __init__(self) -> None:
        self.curvature = 1.0
        self.steps = 0

    def descend(self, piece: Piece, may_narrow: bool, gained: Callable[[float], None]) -> tuple[Vector, bool]:
        """Step until the face settles, or is much smaller than the piece. Returns the point, and whether it settled.

        Now and then, `gained` is told the length of the step over that of the first.
        """
        slope = piece.gradient / piece.groups.metric
        trail = Trail(piece.x, piece.x, slope, slope)
        constant = piece.gradient - piece.P @ piece.x
        momentum = 1.0
        calm = 0
        first = 0.0
        for step_number in range(MAX_STEPS):
            following = (1 + (1 + 4 * momentum**2) ** 0.5) / 2
            step = self._step(piece, constant, trail, (momentum - 1) / following)
            trail = step.trail
            first = first or step.size
            if step_number % LOOK_EVERY == LOOK_EVERY - 1 and first:
                gained(step.size / first)
            momentum = following if step.along >= 0 else 1.0
            calm = calm + 1 if step.changes <= SETTLED * step.free else 0
            if calm >= CALM_STEPS + step_number // 50:
                break
            if may_narrow and step.free < NARROW * slope.size and step_number >= 2:
                return trail.x, False
        return trail.x, True

    def _step(self, piece: Piece, constant: Vector, trail: Trail, lead: float) -> Step:
        """One projected step, shortened until the curvature estimate holds along it."""
        passes = piece.groups.passes
        self.steps += 1
        cost = costs.gradient_passes(constant.size, piece.groups.totals.size) / 2
        for _ in range(MAX_BACK_OFFS):
            piece.model.context.spend(piece.step_cost)
            x = np.empty(constant.size)
            shared(partial(passes.gradient_step, *trail, lead, 1 / self.curvature, x), cost)
            slope = piece.P @ x
            shares = shared(partial(passes.assess, x, slope, constant, *trail, lead), cost)
            size, bend, along, free, changes = map(sum, zip(*shares, strict=True))
            met = bend / size if size > 0 else 0.0
            if met > DOUBTFUL * self.curvature or met < 0:  # the difference of two gradients may be all rounding error
                step = x - (trail.x + lead * (trail.x - trail.x_before))
                if (met := dot(step, piece.P @ step) / size) < 0:
                    piece.refuse_downward(step)
            if not self.curvature < met < np.inf:
                self.curvature = max(RELAX * self.curvature, LEAST_CURVATURE)
                break
            self.curvature = BACK_OFF * met
        return Step(Trail(x, trail.x, slope, trail.slope), along, self.curvature * size**0.5, free, changes)
