"""The projection method's main loop."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Sparse, Vector, dot, largest
from sparseqp.certify import Judge
from sparseqp.linalg.dense import DenseSymmetric
from sparseqp.linalg.matrices import diagonal_of
from sparseqp.methods import proofs
from sparseqp.methods.groups import Groups
from sparseqp.methods.projection.faces import Faces
from sparseqp.methods.projection.gradients import MAX_STEPS, Gradients
from sparseqp.methods.projection.piece import Piece
from sparseqp.methods.run import Run
from sparseqp.model import Guess, Model, Point

FLAT_METRIC = 0.05  # a variable without curvature is given this share of the typical one
FORCING = 1e-2  # how far a face that is still changing is solved
MARGIN = 0.1  # of the tolerance, which the last face aims for
FACE_STEPS = 4  # in a row, while each one meets bounds
WORTH_NARROWING = 300  # variables
LONG_STEP = 1e3  # a face step this many times the gradient step is tested as a ray
NEARLY_THERE = 1e-6  # the relative error from which finishing is cheaper than any other method
RAY_ROUNDS = 6
USUAL_ROUNDS = 8  # after these, the path is watched for running off
CREEP_ROUNDS, CREEP = 3, 0.3  # so many rounds that leave this share of the error
PATIENCE = 6  # rounds that lower neither the error nor the objective


def _metric(model: Model) -> Vector:
    """P's diagonal, where that is positive."""
    diagonal = np.maximum(diagonal_of(model.P), 0.0)
    curved = diagonal > 1e-12 * diagonal.max()
    if curved.all():
        return np.asarray(diagonal)
    if curved.any():
        return np.where(curved, diagonal, FLAT_METRIC * np.median(diagonal[curved]))
    limits = np.concatenate([model.lower, model.upper])
    return np.full(model.n, (largest(model.q) or 1.0) / (largest(limits[np.isfinite(limits)]) or 1.0))


class Pace(NamedTuple):
    steps: int  # projected gradients so far
    creeping: bool  # whether the last few rounds have hardly lowered the error
    free: float  # the share of the variables that are off their bounds


class Iterate:
    """A feasible point with its multipliers and its error."""

    def __init__(self, model: Model, P: Sparse | DenseSymmetric, groups: Groups, x: Vector, y: Vector) -> None:
        Px = P @ x
        gradient = Px + model.q
        if model.m:
            y = y + groups.project(x - (gradient + groups.spread(y)) / groups.metric, x)[1]
        self.y = y
        self.x, self.reduced = x, gradient + groups.spread(y)  # the gradient, free of cancellation along the sums
        self.whole = Piece(model, P, groups, x, self.reduced, np.arange(model.n))
        self.sides = np.concatenate([(x == model.ub).view(np.int8) - (x == model.lb), np.full(model.m, -1, np.int8)])
        self.slack = -self.sides[: model.n] * self.reduced  # negative where a bound should be released
        z = np.where(self.slack > 0, -self.reduced, 0.0)
        self.point, self.residual = Point(x, y, z), largest(self.reduced + z)
        curvature, slope = dot(x, Px), dot(x, model.q)
        self.objective, self.gap = 0.5 * curvature + slope, abs(dot(x, self.reduced + z))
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


class Projection:
    def __init__(self, model: Model, run: Run, groups: Groups, x: Vector) -> None:
        self.model, self.run, self.groups, self.P = model, run, groups, model.matrices.dense_P or model.P
        self.gradients, self.faces = Gradients(), Faces()
        self._face: Piece | None = None
        self._distance = 0.0
        self.first, self.tolerance = x, run.tolerance
        self.now = Iterate(model, self.P, groups, x, np.zeros(model.m))
        run.hold(self.now.point)

    def _move(self, x: Vector, event: str, length: float = np.nan) -> None:
        self.now = now = Iterate(self.model, self.P, self.groups, x, self.now.y)
        self.run.report(now.point, event, now.objective, (0.0, now.residual, now.gap), now.sides, length)

    def choose_face(self) -> None:
        settled = False
        while not settled:
            piece, before = self.now.candidates(), self.gradients.steps
            x, settled = self.gradients.descend(piece, piece.x.size >= WORTH_NARROWING)
            self._move(piece.embedded(x, self.now.x), f"{self.gradients.steps - before} projected gradients")
            if self.gradients.steps - before >= MAX_STEPS:
                self.faces.prefer_factors()  # conjugate gradients would be slow too
            settled |= self.now.candidates_count() >= 0.5 * piece.x.size

    def minimise_on_face(self, same_face: bool) -> bool:
        """True if a ray was found."""
        for _ in range(FACE_STEPS):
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
            if length == 1 or self.now.error <= self.tolerance:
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
        before, self._distance = self._distance, largest(travelled)
        return before > 0 and self._leads_to_ray(self.now.whole, travelled)

    def _leads_to_ray(self, face: Piece, step: Vector) -> bool:
        """Strip a direction's curved and blocked parts by undamped face steps, and ask."""
        model, run, faces = self.model, self.run, Faces()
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

    def pace(self, errors: list[float]) -> Pace:
        """`errors` has one entry for each round."""
        creeping = len(errors) > CREEP_ROUNDS + 1 and errors[-1] > CREEP * errors[-1 - CREEP_ROUNDS]
        return Pace(self.gradients.steps, creeping, float(np.mean(self.now.sides[: self.model.n] == 0)))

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


def solve(model: Model, run: Run, start: Guess | None, outstayed: Callable[[Pace], bool] = lambda _: False) -> None:
    """`outstayed` ends the solve if the caller has a better method."""
    run.enter("projection")
    groups = Groups.of(model, _metric(model))
    if model.m and (missed := groups.out_of_reach()).any() and run.proves_infeasible(missed):
        return
    state = Projection(model, run, groups, groups.nearest(np.zeros(model.n) if start is None else start.point.x))
    if start is not None and state.minimise_on_face(same_face=False):  # a start's face is likely right
        return
    rounds, idle, least, lowest = 0, 0, np.inf, np.inf
    errors: list[float] = []
    while not state.is_done():
        errors.append(state.now.error)
        if idle >= PATIENCE or (state.now.error > NEARLY_THERE and outstayed(state.pace(errors))):
            run.accepts(state.now.point)
            return
        sides = state.now.sides
        if idle or (state.now.slack < 0).any() or (least == np.inf and start is None):
            state.choose_face()
            if run.goal.max_gap is not None and state.is_done():
                return
        if state.minimise_on_face(np.array_equal(sides, state.now.sides)):
            return
        if (rounds := rounds + 1) > USUAL_ROUNDS and state.runs_off():
            return
        now = state.now
        idle = 0 if now.error < 0.9 * least or now.objective < lowest - 1e-14 * abs(lowest) else idle + 1
        least, lowest = min(least, now.error), min(lowest, now.objective)
