"""Block pivots: minimise on a face, then add every broken constraint and drop every wrong-signed one at once.

Near a solution this is Newton's method, and ends on the exact active set. Far from one it may cycle, so it gives up
as soon as it stops gaining, and leaves the safeguard to its caller.
"""

from __future__ import annotations

import os

import numpy as np

from sparseqp.arrays import Sides, clip, largest
from sparseqp.methods.face import Face
from sparseqp.methods.run import Run
from sparseqp.model import Model, Point

SOLVED_FACE = 1e-11  # the relative error above which a face has no minimiser, or none that we can compute
WRONG = float(os.environ.get("WR", 1e-13))  # a violation or a wrong sign below this share of the largest value is rounding error
NEARLY_RIGHT = 1e-10  # up to here the point is exact for a problem that differs only in its last digits
STEERING_ACCURACY = 1e-12


def valid_sides(model: Model, sides: Sides) -> Sides:
    """A working set with every equality, and no infinite limit."""
    sides = np.where(np.isfinite(np.where(sides > 0, model.upper, model.lower)), sides, 0).astype(np.int8)
    sides[model.lower == model.upper] = -1
    return sides


def pivot(model: Model, run: Run, centre: Point, sides: Sides, steps: int, patience: int = 1) -> tuple[Point, bool]:
    """Take up to `steps` block pivots, of which `patience` may gain nothing.

    Returns the last point, and whether it is exact: then no other working set would do better.
    """
    n, equality, fewest = model.n, model.lower == model.upper, np.inf
    sides, point = valid_sides(model, sides), centre
    for _ in range(steps):
        face = Face(model, sides)
        point, error = face.minimise(centre, STEERING_ACCURACY)
        values, force = model.values(point.x), np.concatenate([point.z, point.y])
        outside = np.where(sides == 0, values - clip(values, model.lower, model.upper), 0.0)
        pulling = np.where(equality, 0.0, np.maximum(-sides * force, 0.0))
        primal_scale, dual_scale = largest(values) or 1.0, largest(force, model.q) or 1.0
        worst = max(largest(outside) / primal_scale, largest(pulling) / dual_scale)
        errors = largest(outside), largest(pulling), np.nan
        run.report(point, "block pivot", model.objective(point.x), errors, sides, 1.0, better=False)

        add, drop = np.abs(outside) > WRONG * primal_scale, pulling > WRONG * dual_scale
        changes = np.count_nonzero(add) + np.count_nonzero(drop)
        if error <= SOLVED_FACE and worst <= NEARLY_RIGHT:
            point = _within_limits(model, face.minimise(point)[0], sides, equality)
            if run.accepts(point) or not changes:
                return point, True
        patience -= changes >= fewest
        if patience < 0 or not changes:
            break
        fewest = min(fewest, changes)
        sides = np.where(add, np.sign(outside), sides * ~drop).astype(np.int8)
        if error <= SOLVED_FACE and worst < 1e-3:
            centre = Point(point.x, np.where(drop[n:], 0.0, point.y), point.z)
    return point, False


def _within_limits(model: Model, point: Point, sides: Sides, equality: np.ndarray) -> Point:
    force = np.concatenate([point.z, point.y])
    force[(sides * force < 0) & ~equality] = 0.0
    return Point(clip(point.x, model.lb, model.ub), force[model.n :], force[: model.n])
