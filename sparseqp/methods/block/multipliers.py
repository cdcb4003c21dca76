"""An active-set method that changes many constraints at a step, and always makes progress.

Block pivots are tried first. When they stop gaining, the proximal method of multipliers takes over (Rockafellar,
"Augmented Lagrangians and applications of the proximal point algorithm in convex programming"). Each of its Newton
steps minimises on a softened face, and an exact line search on the augmented Lagrangian picks the next one. That
function is strongly convex, so degeneracy, dependent rows and singular faces cannot make it cycle. Whenever the
working set settles, block pivots are tried again to reach the exact solution.
"""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Sides, Vector, clip, dot, largest
from sparseqp.linalg.sparse import HUGE
from sparseqp.methods.block.pivots import pivot
from sparseqp.methods.certificates import proofs
from sparseqp.methods.parts.newton import Newton, Wanted, share_of
from sparseqp.model import Guess, Model, Point
from sparseqp.runtime.run import Run

OPENING_PIVOTS, LATER_PIVOTS = 25, 3
FIRST_PENALTY, LAST_PENALTY = 10.0, 1e9  # beyond the last, the factor loses more digits than the multipliers gain
INDEFINITE_PENALTY = 1e6  # makes P definite off the null space of the equalities
PENALTY_GROWTH = 5.0
MAX_NEWTON_STEPS = 200  # for one subproblem
MAX_STEPS = 20_000  # for all of them
PATIENCE = 12  # rounds at the last penalty without a better error


class Lagrangian:
    """f(x) + |x - centre|^2 / (2 penalty) + penalty / 2 * dist^2((x, Ax) + multipliers / penalty, limits)."""

    def __init__(self, model: Model, centre: Point, penalty: float) -> None:
        self.model = model
        self.centre = centre
        self.penalty = penalty
        self._shift = centre.force / penalty
        self._equality = model.lower == model.upper
        self.move_to(centre.x)

    def move_to(self, x: Vector) -> None:
        model = self.model
        self._shifted = model.values(x) + self._shift
        force = self.penalty * (self._shifted - clip(self._shifted, model.lower, model.upper))
        self.point = Point(x, force[model.n :], force[: model.n])
        self.sides: Sides = np.where(self._equality, -1, np.sign(force)).astype(np.int8)
        smooth = model.operators.P @ x + model.q + (x - self.centre.x) / self.penalty
        self.gradient = smooth + model.operators.At @ self.point.y + self.point.z

    def newton_step(self) -> float:
        """Minimise along the Newton direction, and return the step's length."""
        model = self.model
        n = self.model.n
        active = self.sides != 0
        for softness in (1 / self.penalty, 1e-6, 1e-3):
            newton = Newton(
                model, np.concatenate([softness + self.penalty * active[:n], np.where(active[n:], -softness, -HUGE)])
            )
            rhs = np.concatenate([-self.gradient, np.zeros(model.m)])
            wanted = share_of(rhs, 1e-6).dual
            direction = newton.solve(rhs, Wanted(wanted, wanted / self.penalty))[0][:n]
            if dot(direction, self.gradient) < 0:
                length = self._line_search(direction)
                self.move_to(self.point.x + length * direction)
                return length
        return 0.0

    def _line_search(self, direction: Vector) -> float:
        """The derivative along the direction is piecewise linear and rising: walk its kinks to its zero."""
        model = self.model
        rate = self.model.values(direction)
        moving = np.flatnonzero((rate != 0) & ~self._equality)
        ends = [(limit[moving] - self._shifted[moving]) / rate[moving] for limit in (model.lower, model.upper)]
        enters = np.minimum(*ends)
        leaves = np.maximum(*ends)
        stiffness = self.penalty * rate[moving] ** 2
        always = dot(direction, model.operators.P @ direction + direction / self.penalty)
        always = max(always + self.penalty * np.sum(rate[self._equality] ** 2), 1e-300)
        first = always + stiffness[(enters > 0) | (leaves <= 0)].sum()
        kinks = np.concatenate([enters, leaves])
        changes = np.concatenate([-stiffness, stiffness])
        ahead = np.flatnonzero((kinks > 0) & (kinks < np.inf))
        ahead = ahead[np.argsort(kinks[ahead])]
        starts = np.concatenate([[0.0], kinks[ahead]])
        curvatures = np.maximum(first + np.concatenate([[0.0], np.cumsum(changes[ahead])]), always)
        slopes = dot(self.gradient, direction) + np.concatenate([[0.0], np.cumsum(curvatures[:-1] * np.diff(starts))])
        piece = np.count_nonzero(slopes < 0) - 1
        return float(starts[piece] - slopes[piece] / curvatures[piece])


def solve(model: Model, run: Run, start: Guess | None) -> None:
    run.enter("block")
    point, sides = start or Guess(model.origin(), model.no_sides())
    run.hold(point)
    if run.resumed:
        safeguard(model, run, point, run.memory.penalty or FIRST_PENALTY)
    elif not pivot(model, run, point, sides, OPENING_PIVOTS, patience=2).exact:
        safeguard(model, run, point)


def safeguard(model: Model, run: Run, point: Point, penalty: float = FIRST_PENALTY, steps: int = MAX_STEPS) -> None:
    """The proximal method of multipliers from `point`."""
    penalty = penalty if model.matrices.definite else max(penalty, INDEFINITE_PENALTY)
    least = np.inf
    idle = 0
    tried = np.zeros(0, np.int8)
    last_sides = np.zeros(0, np.int8)
    while idle < PATIENCE and steps > 0:
        run.memory.penalty = penalty
        lagrangian = Lagrangian(model, point, penalty)
        steps -= _minimise(lagrangian, run, min(MAX_NEWTON_STEPS, steps))
        before = point
        point = lagrangian.point
        sides = lagrangian.sides
        error = model.error(point)
        run.hold(point)
        if proofs.proves_infeasible(model, run, point.y - before.y) or proofs.proves_unbounded(
            model, run, point.x - before.x
        ):
            return
        if (error < 1e-6 or np.array_equal(sides, last_sides)) and not np.array_equal(sides, tried):
            tried = sides
            if pivot(model, run, point, sides, LATER_PIVOTS, patience=0).exact:
                return
        if error <= run.tolerance and run.accepts(Point(clip(point.x, model.lb, model.ub), point.y, point.z)):
            return
        idle = idle + 1 if penalty >= LAST_PENALTY and not error < 0.9 * least else 0
        least = min(least, error)
        last_sides = sides
        penalty = min(PENALTY_GROWTH * penalty, LAST_PENALTY)


def _minimise(lagrangian: Lagrangian, run: Run, limit: float) -> int:
    """Newton steps until one stays on its face, or the gradient is small beside the proximal term's."""
    model = lagrangian.model
    steps = 0
    while steps < limit:
        sides = lagrangian.sides
        length = lagrangian.newton_step()
        point = lagrangian.point
        steps += 1
        run.hold(lagrangian.centre._replace(x=point.x))
        values = model.values(point.x)
        steepness = largest(lagrangian.gradient)
        errors = largest(values - clip(values, model.lower, model.upper)), steepness, np.nan
        run.report(point, "proximal step", model.objective(point.x), errors, lagrangian.sides, length, better=False)
        noise = 1e-15 * lagrangian.penalty * largest(values)
        enough = max(0.1 * largest(point.x - lagrangian.centre.x) / lagrangian.penalty, noise)
        if np.array_equal(sides, lagrangian.sides) or not steepness > enough:
            break
    return steps
