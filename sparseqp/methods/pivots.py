"""Block pivots: minimise on a face, then add every broken constraint and drop every wrong-signed one at once.

Near a solution this is Newton's method, and ends on the exact active set. Far from one it may cycle, so it gives up
as soon as it stops gaining, and leaves the safeguard to its caller.
"""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Mask, Sides, Vector, clip, largest
from sparseqp.linalg.refine import ROUNDING
from sparseqp.methods.face import SOLVED, Face
from sparseqp.methods.run import Run
from sparseqp.model import Model, Point

WRONG = 1e-13  # a violation or a wrong sign below this share of the largest value is rounding error
NEARLY_RIGHT = 1e-10  # up to here the point is exact for a problem that differs only in its last digits
CLOSE = 1e-3  # a point this near to being right is a better centre for the next face than the start
EARLY = 3.0  # times the distance to the first crossing
FAR_SHARE = 0.02  # of the constraints: with more changes than this, a solution is many steps away,
BRISK = 0.25  # unless each step leaves only this share of them
STEERING_ACCURACY = 1e-11  # enough to choose the next working set; only the last face is solved in full


def valid_sides(model: Model, sides: Sides) -> Sides:
    """A working set with every equality, and no infinite limit."""
    sides = np.where(np.isfinite(np.where(sides > 0, model.upper, model.lower)), sides, 0).astype(np.int8)
    sides[model.lower == model.upper] = -1
    return sides


def pivot(
    model: Model, run: Run, centre: Point, sides: Sides | None, steps: int, patience: int = 1, hasty: bool = False
) -> tuple[Point, bool]:
    """Take up to `steps` block pivots, of which `patience` may gain nothing.

    If `hasty`, the caller has a sure method in reserve: hard faces are given up, and so is slow progress from afar.
    With no patience left either, a face that cannot be solved ends it.

    Returns the last point, and whether it is exact: then no other working set would do better.
    """
    n, equality, fewest = model.n, model.lower == model.upper, np.inf
    sides, point = valid_sides(model, model.sides(centre) if sides is None else sides), centre
    for _ in range(steps):
        face = Face(model, sides, hasty)
        point, error = face.minimise(centre, STEERING_ACCURACY)
        values, force = model.values(point.x), point.force
        outside = np.where(sides == 0, values - clip(values, model.lower, model.upper), 0.0)
        pulling = np.where(equality, 0.0, np.maximum(-sides * force, 0.0))
        primal_scale, dual_scale = largest(values) or 1.0, largest(force, model.q) or 1.0
        worst = max(largest(outside) / primal_scale, largest(pulling) / dual_scale)
        errors = largest(outside), largest(pulling), np.nan
        run.report(point, "block pivot", model.objective(point.x), errors, sides, 1.0, better=False)

        add, drop = np.abs(outside) > WRONG * primal_scale, pulling > WRONG * dual_scale
        if error > SOLVED:
            add, drop = _first_crossings(model, centre, add, drop, outside, pulling, sides)
        changes = int(np.count_nonzero(add | drop))
        if error <= SOLVED and worst <= NEARLY_RIGHT:
            point = _within_limits(model, face.minimise(point)[0] if error > ROUNDING else point, sides, equality)
            if run.accepts(point) or (not changes and model.error(point) <= NEARLY_RIGHT):
                return point, True
        if hasty and not patience and error > SOLVED:
            break
        patience -= changes >= fewest
        is_far = error > SOLVED or changes > FAR_SHARE * sides.size
        if patience < 0 or not changes or (hasty and is_far and changes > BRISK * fewest):
            break
        fewest = min(fewest, changes)
        sides = np.where(add, np.sign(outside), sides * ~drop).astype(np.int8)
        if error <= SOLVED and worst < CLOSE:
            centre = Point(point.x, np.where(drop[n:], 0.0, point.y), point.z)
    return point, False


def _first_crossings(
    model: Model, centre: Point, add: Mask, drop: Mask, outside: Vector, pulling: Vector, sides: Sides
) -> tuple[Mask, Mask]:
    """A face without a minimiser sends the point far off. Only what it crosses first on its way says anything."""
    values, force = model.values(centre.x), centre.force
    room = np.maximum(
        np.where(add, np.where(outside > 0, model.upper - values, values - model.lower), sides * force), 0.0
    )
    crossing = np.where(add | drop, room / (room + np.abs(outside) + pulling), np.inf)
    early = crossing <= EARLY * crossing[crossing > 0].min(initial=np.inf)
    return add & early, drop & early


def _within_limits(model: Model, point: Point, sides: Sides, equality: np.ndarray) -> Point:
    force = point.force
    force[(sides * force < 0) & ~equality] = 0.0
    return Point(clip(point.x, model.lb, model.ub), force[model.n :], force[: model.n])
