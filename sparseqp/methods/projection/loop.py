"""The projection method's main loop."""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Vector, dot, largest
from sparseqp.certify import Judge
from sparseqp.methods.certificates import proofs
from sparseqp.methods.parts.groups import Groups
from sparseqp.methods.projection.faces import Faces
from sparseqp.methods.projection.gradients import Gradients
from sparseqp.methods.projection.piece import Piece
from sparseqp.model import Guess, Model, Point
from sparseqp.runtime.run import Run

FLAT_METRIC = 0.05  # a variable without curvature is given this share of the typical one
FORCING = 1e-2  # how far a face that is still changing is solved
MARGIN = 0.1  # of the tolerance, which the last face aims for
FACE_STEPS = 4  # in a row, while each one meets bounds
WORTH_NARROWING = 300  # variables
LONG_STEP = 1e3  # a face step this many times the gradient step is tested as a ray
ITERATE_STEPS = 6  # the cost of measuring a point and choosing a piece, in gradient steps
RAY_ROUNDS = 6
USUAL_ROUNDS = 8  # after these, the path is watched for running off
SPARE_ROUNDS, MAX_ROUNDS = 50, 5000  # beyond one for each variable, and in all
HASTY_ROUNDS = 30  # after these, each round goes on to a face's minimum
PATIENCE = 6  # rounds that lower neither the error nor the objective


def metric_of(model: Model) -> Vector:
    """P's diagonal, where that is positive."""
    diagonal = np.maximum(model.matrices.hessian.diagonal(), 0.0)
    curved = diagonal > 1e-12 * diagonal.max()
    if curved.all():
        return np.asarray(diagonal)
    if curved.any():
        return np.where(curved, diagonal, FLAT_METRIC * np.median(diagonal[curved]))
    limits = np.concatenate([model.lower, model.upper])
    return np.full(model.n, (largest(model.q) or 1.0) / (largest(limits[np.isfinite(limits)]) or 1.0))


class Iterate:
    """A feasible point with its multipliers and its error."""

    def __init__(self, model: Model, groups: Groups, x: Vector, y: Vector) -> None:
        P = model.matrices.hessian
        Px = P @ x
        reduced = Px + model.q  # in the end the gradient, free of cancellation along the sums
        if model.m:
            y = y + groups.project(x - (reduced + groups.spread(y)) / groups.metric, x)[1]
            reduced += groups.spread(y)
        self.x = x
        self.y = y
        self.reduced = reduced
        self.whole = Piece(model, P, groups, x, reduced, np.arange(model.n))
        model.context.spend(ITERATE_STEPS * self.whole.step_cost)
        sides, z, self.slack, self.residual, self.gap = groups.passes.conditions(x, reduced)
        self.point = Point(x, y, z)
        self.sides = np.concatenate([sides, np.full(model.m, -1, np.int8)])
        curvature = dot(x, Px)
        slope = dot(x, model.q)
        self.objective = 0.5 * curvature + slope
        self.error = max(
            self.residual / (largest(Px, model.q) or 1.0), self.gap / (max(abs(curvature), abs(slope)) or 1.0)
        )

    def candidates_count(self) -> int:
        """The free variables, those that want to be, and half as many again of the nearest others."""
        return 3 * int(np.count_nonzero(self.slack <= 0)) // 2

    def candidates(self) -> Piece:
        count = self.candidates_count()
        if self.x.size < WORTH_NARROWING or 2 * count > self.x.size:
            return self.whole
        score = self.slack / np.sqrt(self.whole.groups.metric)
        return self.whole.part(np.flatnonzero(score <= np.partition(score, count)[count]))

    def face(self, last: Piece | None) -> Piece:
        free = np.flatnonzero(self.sides[: self.x.size] == 0)
        return self.whole.part(free, last.P if last is not None and np.array_equal(free, last.at) else None)


class Record:
    """Counts the rounds that have lowered neither the error nor the objective."""

    def __init__(self) -> None:
        self.idle = 0
        self._error = np.inf
        self._objective = np.inf

    def note(self, now: Iterate) -> None:
        gained = now.error < 0.9 * self._error or now.objective < self._objective - 1e-14 * abs(self._objective)
        self.idle = 0 if gained else self.idle + 1
        self._error = min(self._error, now.error)
        self._objective = min(self._objective, now.objective)


class Projection:
    def __init__(self, model: Model, run: Run, groups: Groups, x: Vector, tolerance: float) -> None:
        self.model = model
        self.run = run
        self.groups = groups
        self.gradients = Gradients()
        self.faces = Faces()
        self._face: Piece | None = None
        self._distance = 0.0
        self.first = x
        self.tolerance = tolerance
        self.now = Iterate(model, groups, x, np.zeros(model.m))
        run.hold(self.now.point)

    def converge(self, warm: bool, ask: bool = True) -> None:
        """Alternate gradient steps and face steps. A warm start's face is likely right, so it is tried first.

        Unless it is to `ask` the run for a verdict, the method ends at its own `tolerance`.
        """
        is_done = self.is_done if ask else lambda: self.now.error <= self.tolerance
        if warm and self.minimise_on_face(same_face=False):
            return
        record = Record()
        for round_number in range(min(SPARE_ROUNDS + self.model.n, MAX_ROUNDS)):
            if is_done() or record.idle >= PATIENCE:
                return
            sides = self.now.sides
            if record.idle or (self.now.slack < 0).any() or (round_number == 0 and not warm):
                self.choose_face()
                if (self.run.goal.max_gap is not None or not ask) and is_done():
                    return
            if self.minimise_on_face(np.array_equal(sides, self.now.sides), exactly=round_number >= HASTY_ROUNDS):
                return
            if round_number >= USUAL_ROUNDS and self.runs_off():
                return
            record.note(self.now)

    def _approach(self, share: float = 1.0) -> None:
        self.run.approach(share * self.now.error / self.run.tolerance)

    def _move(self, x: Vector, event: str, length: float = np.nan) -> None:
        self.now = now = Iterate(self.model, self.groups, x, self.now.y)
        self._approach()
        self.run.report(now.point, event, now.objective, (0.0, now.residual, now.gap), now.sides, length)

    def choose_face(self) -> None:
        settled = False
        while not settled:  # each piece is under half the size of the last
            piece = self.now.candidates()
            before = self.gradients.steps
            x, settled = self.gradients.descend(piece, piece.x.size >= WORTH_NARROWING, self._approach)
            self._move(piece.embedded(x, self.now.x), f"{self.gradients.steps - before} projected gradients")
            settled |= self.now.candidates_count() >= 0.5 * piece.x.size

    def minimise_on_face(self, same_face: bool, exactly: bool = False) -> bool:
        """True if a ray was found.

        A few damped steps usually do. But in an ill-conditioned P, the gradient steps can then release the very bounds
        that these have met, round after round. That cannot recur if each round ends `exactly` at a face's minimum.
        """
        for _ in range(FACE_STEPS * (self.model.n if exactly else 1)):
            is_last = not (exactly and self.faces.is_damped)
            face = self._face = self.now.face(self._face)
            if not face.x.size:
                break
            needed = min(MARGIN * self.tolerance / max(self.now.error, 1e-300), MARGIN)
            step = self.faces.direction(face, max(needed, 1e-8 if same_face else FORCING))
            if largest(step) == np.inf:
                break
            if self._is_ray(face, step):
                return True
            x, length = self.faces.search(face, step)
            self._move(face.embedded(x, self.now.x), self.faces.event, length)
            if (length == 1 and is_last) or self.now.error <= self.tolerance:
                break
            same_face = False
        return False

    def _is_ray(self, face: Piece, step: Vector) -> bool:
        """A very long step may run along a ray."""
        if largest(step) < LONG_STEP * largest(face.gradient / face.groups.metric):
            return False
        promising = Judge(self.model, 0, 0).suggests_ray(face.embedded(step), 1 / LONG_STEP)
        return promising and self._leads_to_ray(face, step)

    def runs_off(self) -> bool:
        """Short steps can zigzag along a ray too. Each time the distance covered has doubled, test its direction."""
        travelled = self.now.x - self.first
        if largest(travelled) < 2 * self._distance:
            return False
        before = self._distance
        self._distance = largest(travelled)
        return before > 0 and self._leads_to_ray(self.now.whole, travelled)

    def _leads_to_ray(self, face: Piece, step: Vector) -> bool:
        """Strip a direction's curved and blocked parts by undamped face steps, and ask."""
        model = self.model
        run = self.run
        faces = Faces()
        for _ in range(RAY_ROUNDS):
            if proofs.proves_unbounded(model, run, face.embedded(step), polish=False):
                run.accepts(Point(self.first, np.zeros(model.m), np.zeros(model.n)))
                return True
            endless = np.isinf(np.where(step > 0, face.groups.ub, face.groups.lb))
            keep = np.flatnonzero(endless & (np.abs(step) > proofs.SUPPORT * largest(step)))
            if not keep.size:
                break
            face = face.part(keep)
            step = face.groups.tangent(face.groups.metric * step[keep])
            step = step + faces.direction(face.moved(face.x, face.P @ step), 1e-8)
        return False

    def is_done(self) -> bool:
        now, run = self.now, self.run
        if now.error <= self.tolerance:
            if run.accepts(now.point):
                return True
            self.tolerance = 0.1 * now.error
        return run.goal.max_gap is not None and self._is_within_gap()

    def _is_within_gap(self) -> bool:
        """Multipliers that are exactly dual feasible prove a bound at any feasible point."""
        now, groups = self.now, self.groups
        shift = groups.dual_feasible_shift(now.reduced)
        z = -(now.reduced + groups.spread(shift))
        z[np.isinf(np.where(z > 0, groups.ub, groups.lb))] = 0.0
        gap = dot(z, np.where(z > 0, groups.ub, np.where(z < 0, groups.lb, now.x)) - now.x)
        return self.run.within_gap(gap) and self.run.accepts(Point(now.x, now.y + shift, z))


def solve(model: Model, run: Run, start: Guess | None) -> None:
    run.enter("projection")
    groups = Groups.of(model, metric_of(model))
    if model.m and (missed := groups.out_of_reach()).any() and run.proves_infeasible(missed):
        return
    first = groups.nearest(np.zeros(model.n) if start is None else start.point.x)
    state = Projection(model, run, groups, first, run.tolerance)
    state.converge(warm=start is not None)
    if not run.goal.settled:
        run.accepts(state.now.point)
