"""The method of multipliers for coupling rows (Rockafellar, "Augmented Lagrangians and applications of the proximal
point algorithm in convex programming").

The bounds and the disjoint groups stay as constraints. With C v = 0 for the other rows, each round minimises

    f(x) + y'Cv + 1/2 (Cv)' diag(penalties) (Cv)

over them by the projection method, and then adds penalties * Cv to y. A penalty slows the subproblem, and speeds up
its own row. So each row has its own, which grows only while that row is among the worst, as in Hermans, Themelis and
Patrinos, "QPALM: a proximal augmented Lagrangian method for nonconvex quadratic programs".
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparseqp.arrays import Mask, Vector, largest, norm
from sparseqp.certify import usable
from sparseqp.linalg.operators.matrices import scaled, with_values
from sparseqp.linalg.operators.penalised import Penalised, rows_of
from sparseqp.methods.certificates import proofs
from sparseqp.methods.parts.groups import Groups
from sparseqp.methods.projection.loop import MARGIN, Iterate, Projection, metric_of
from sparseqp.model import Guess, Model
from sparseqp.presolve.coupling import Relaxation
from sparseqp.runtime.run import Run

# A row's stiffness is its penalty over the curvature that the objective has along it.
FIRST_STIFFNESS, MOST_STIFFNESS, GROWTH = 2.0, 1e8, 4.0
LEAST_ON_FACE = 3e-3  # of a row's compliance: the first face is only a rough guess
GOOD_RATE = 0.25  # no penalty grows while each round leaves at most this share of the violation
AMONG_THE_WORST = 0.1  # of the largest violation
FORCING = 0.07  # a subproblem is solved to this share of the change that the last multipliers made to it
LIGHT_SLACK = 0.1  # a group's slack has no curvature, so its metric is kept below that of its row
MAX_ROUNDS, PATIENCE = 500, 25  # in all, and without halving the error
UNSOLVED_ROUND = 7  # a round whose subproblem stalled counts as so many of those


class Lagrangian:
    """The multipliers and the penalties of the coupling rows, and the subproblem that they give."""

    def __init__(self, relaxation: Relaxation, y: Vector) -> None:
        outer, split = relaxation.outer, relaxation.split
        self._relaxation = relaxation
        self._C = split.coupling
        self._rows = split.matrices.keep("coupling rows", lambda: rows_of(split.coupling))
        self._squares = with_values(split.coupling, split.coupling.data**2)
        self.y = y
        self.stiffness = np.full(y.size, FIRST_STIFFNESS)
        metric = metric_of(outer)
        # How far each row moves under a unit multiplier, if the Hessian were its diagonal.
        compliance = with_values(outer.A, outer.A.data**2) @ (1 / metric)
        in_a_group = np.isin(split.slacked, split.groups)
        self._metric = np.append(metric, in_a_group * LIGHT_SLACK * split.norms**2 / compliance[split.slacked])
        self._compliance = compliance[split.coupled]
        self._groups = Groups.of(relaxation.model, self._metric)
        self._violation = math.inf

    def subproblem(self) -> tuple[Model, Groups]:
        relaxed, outer = self._relaxation.model, self._relaxation.outer
        penalties = self.stiffness / self._compliance
        matrices = relaxed.matrices.like(relaxed.P, relaxed.A)
        metric = self._metric + self._squares.T @ penalties
        matrices.hessian = Penalised(outer.matrices.hessian, outer.n, self._rows, penalties, metric)
        model = replace(relaxed, matrices=matrices, q=relaxed.q + self._C.T @ self.y)
        return model, replace(self._groups, metric=metric)

    def fit_to_face(self, free: Mask) -> None:
        """Only the free variables can move a row, and only in ways that keep the groups' sums. So on the face a row
        is stiffer than it seemed, and its penalty is raised to match."""
        A = self._relaxation.model.A
        compliance = np.divide(free, self._metric, out=np.zeros(free.size), where=self._metric > 0)
        on_face = self._squares @ compliance
        if A.nnz:
            overlaps = scaled(self._C, compliance, np.ones(self.y.size)) @ A.T
            of_groups = with_values(A, A.data**2) @ compliance
            on_face -= with_values(overlaps, overlaps.data**2) @ (1 / np.where(of_groups > 0, of_groups, np.inf))
        self.stiffness = self.stiffness / np.clip(on_face / self._compliance, LEAST_ON_FACE, 1.0)

    def update(self, v: Vector) -> Vector:
        """Take in the subproblem's solution. Returns the change of the multipliers."""
        rows = self._C @ v
        change = self.stiffness / self._compliance * rows
        self.y = self.y + change
        violations = np.abs(rows) / np.sqrt(self._compliance)
        before = self._violation
        self._violation = norm(violations)
        if self._violation > GOOD_RATE * before:
            is_bad = violations > AMONG_THE_WORST * largest(violations)
            self.stiffness = np.minimum(np.where(is_bad, GROWTH, 1.0) * self.stiffness, MOST_STIFFNESS)
        return change


def solve(model: Model, run: Run, start: Guess | None) -> None:
    run.enter("augmented_lagrangian")
    relaxation = Relaxation(model)
    split = relaxation.split
    y = np.zeros(model.m) if start is None else start.point.y
    lagrangian = Lagrangian(relaxation, y[split.coupled])
    inner = replace(run.through(relaxation), bet=None)  # a subproblem's error says little about the whole
    subproblem, groups = lagrangian.subproblem()
    if subproblem.m and (missed := groups.out_of_reach()).any() and inner.proves_infeasible(missed):
        return
    v = groups.nearest(np.zeros(subproblem.n) if start is None else relaxation.apply(start).point.x)
    tolerance = FORCING
    aim = MARGIN * run.tolerance  # one more round is far cheaper than the correction of a marginal answer
    least = math.inf
    idle = 0
    before: Iterate | None = None
    for _ in range(MAX_ROUNDS):
        projection = Projection(subproblem, inner, groups, v, tolerance)
        projection.converge(warm=start is not None or before is not None, ask=False)
        now = projection.now
        if run.goal.certificate is not None:
            return
        change = lagrangian.update(now.x)
        if before is None:
            lagrangian.fit_to_face(now.sides[: subproblem.n] == 0)
        move = largest(split.coupling.T @ change) / (largest(now.reduced, subproblem.q) or 1.0)
        violation = largest(split.coupling @ now.x) / (largest(now.x) or 1.0)
        error = max(now.error, min(move, violation))
        if not error < math.inf:
            return
        run.approach(error / run.tolerance)
        if error <= aim:
            if inner.accepts(now.point):
                return
            aim = MARGIN * error
        if error < 0.5 * least:
            least = error
            idle = 0
        else:
            idle += 1 if now.error <= tolerance else UNSOLVED_ROUND
        if idle > PATIENCE:
            break
        if idle and before is not None and _proves_infeasible(relaxation, run, groups, change, now.y - before.y):
            break
        before = now
        v = now.x
        tolerance = max(min(tolerance, FORCING * move), aim / 2)
        subproblem, groups = lagrangian.subproblem()
    if run.goal.certificate is None:
        inner.accepts(now.point)


def _proves_infeasible(relaxation: Relaxation, run: Run, groups: Groups, coupled: Vector, grouped: Vector) -> bool:
    """Where the rows cannot be met, the changes of their multipliers tend to a Farkas vector."""
    model, split = relaxation.outer, relaxation.split
    coupled = usable(coupled, model.l[split.coupled], model.u[split.coupled])
    y = relaxation.restore_farkas(
        grouped + groups.dual_feasible_shift(split.coupling.T @ coupled + groups.spread(grouped))
    )
    y[split.coupled] = coupled
    return proofs.proves_infeasible(model, run, y, polish=False)
