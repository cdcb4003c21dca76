"""Block pivots: minimise on a face, then add every broken constraint and drop every wrong-signed one at once.

Near a solution this is Newton's method, and ends on the exact active set (Hintermüller, Ito and Kunisch, "The
primal-dual active set strategy as a semismooth Newton method"). Far from one it may cycle, so it gives up as soon as
it stops gaining, and leaves the safeguard to its caller.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Mask, Sides, clip, largest
from sparseqp.kernels.faces import faults
from sparseqp.linalg.iterative.refine import ROUNDING
from sparseqp.methods.parts.face import SOLVED, Face
from sparseqp.model import Model, Point
from sparseqp.runtime.run import Run

WRONG = 1e-13  # a violation or a wrong sign below this share of the largest value is rounding error
NEARLY_RIGHT = 1e-10  # up to here the point is exact for a problem that differs only in its last digits
CLOSE = 1e-3  # a point this near to being right is a better centre for the next face than the start
EARLY = 3.0  # times the distance to the first crossing
STEERING_ACCURACY = 1e-11  # enough to choose the next working set; only the last face is solved in full


class Outcome(NamedTuple):
    point: Point
    exact: bool  # whether no other working set would do better


class Trial:
    """The minimiser on one face, and what is wrong with it."""

    def __init__(self, model: Model, centre: Point, sides: Sides) -> None:
        self.model = model
        self.centre = centre
        self.sides = sides
        self._face = Face(model, sides)
        self.point, self._error = self._face.minimise(centre, STEERING_ACCURACY)
        values = model.values(self.point.x)
        force = self.point.force
        self._faults, self.outside, self.pulling = faults(values, force, sides, model.lower, model.upper)
        primal_scale = largest(values) or 1.0
        dual_scale = largest(force, model.q) or 1.0
        self.fault = max(self.outside / primal_scale, self.pulling / dual_scale) if self._error <= SOLVED else np.inf
        self.changes: Mask = np.abs(self._faults) > WRONG * np.where(sides == 0, primal_scale, dual_scale)
        if not self._error <= SOLVED:
            self.changes &= self._first_crossings()
        self.count = int(np.count_nonzero(self.changes))

    def _first_crossings(self) -> Mask:
        """A face without a minimiser sends the point far off. Only what it crosses first on its way says anything."""
        model = self.model
        values = self.model.values(self.centre.x)
        inside = np.where(self._faults > 0, model.upper - values, values - model.lower)
        room = np.maximum(np.where(self.sides == 0, inside, self.sides * self.centre.force), 0.0)
        crossing = np.where(self.changes, room / (room + np.abs(self._faults)), np.inf)
        early: Mask = crossing <= EARLY * crossing[crossing > 0].min(initial=np.inf)
        return early

    def polished(self) -> Point:
        """The point solved in full, within its bounds, and with multipliers of the right signs."""
        model = self.model
        point = self._face.minimise(self.point)[0] if self._error > ROUNDING else self.point
        force = point.force
        force[(self.sides * force < 0) & (model.lower < model.upper)] = 0.0
        return Point(clip(point.x, model.lb, model.ub), force[model.n :], force[: model.n])

    def following(self) -> Trial:
        """The next face's."""
        sides = np.where(self.changes, np.sign(self._faults) * (self.sides == 0), self.sides).astype(np.int8)
        return Trial(self.model, self.point if self.fault < CLOSE else self.centre, sides)


def valid_sides(model: Model, sides: Sides) -> Sides:
    """A working set with every equality, and no infinite limit."""
    sides = sides * np.isfinite(np.where(sides > 0, model.upper, model.lower))
    sides[model.lower == model.upper] = -1
    return sides


def pivot(model: Model, run: Run, centre: Point, sides: Sides | None, steps: int, patience: int = 1) -> Outcome:
    """Take up to `steps` block pivots, of which `patience` may gain nothing."""
    trial = Trial(model, centre, valid_sides(model, model.sides(centre) if sides is None else sides))
    fewest = np.inf
    for steps_left in reversed(range(steps)):
        if trial.fault < np.inf:
            run.approach(1 + trial.count)
        errors = trial.outside, trial.pulling, np.nan
        run.report(trial.point, "block pivot", model.objective(trial.point.x), errors, trial.sides, 1.0, better=False)
        if trial.fault <= NEARLY_RIGHT:
            point = trial.polished()
            if run.accepts(point) or (not trial.count and model.error(point) <= NEARLY_RIGHT):
                return Outcome(point, True)
        patience -= trial.count >= fewest
        if patience < 0 or not trial.count or not steps_left:
            break
        fewest = min(fewest, trial.count)
        trial = trial.following()
    return Outcome(trial.point, False)
