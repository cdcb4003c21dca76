"""The one rule for when an answer is final.

An answer is final when it passes `certify`, and its estimated error is within the tolerance. The first estimate is
the point's `Audit`. If that is too large, the point is corrected: the problem is solved again, centred on the point,
with residuals summed in twice the precision. As in Demmel and others, "Error bounds from extra-precise iterative
refinement", the size of the correction is then an estimate too.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Mask, largest
from sparseqp.certify import Judge
from sparseqp.certify.optimality import ROUNDING
from sparseqp.model import Model, Point
from sparseqp.presolve.centre import Centring
from sparseqp.runtime.goal import Goal
from sparseqp.runtime.run import Method, Run
from sparseqp.solver.audit import GROSS, Audit

ROUNDS = 3  # each gains about as many digits as the tolerance has
SLACK = 10.0  # times a tolerance: the audit's scales are typical ones, where those of `certify` are the largest
CHEAP = 0.02  # seconds, by `costs`, that a correction may take after even the shortest solve


class Correction(NamedTuple):
    model: Model  # centred on the point
    goal: Goal  # of that model
    point: Point | None  # the corrected one


class Refinement:
    """Corrects the best point of a run's goal by `solve`, and keeps the estimate of its error."""

    def __init__(self, model: Model, run: Run, solve: Method) -> None:
        self._model, self._run, self._solve = model, run, solve
        self._tolerance = SLACK * run.goal.judge.eps_rel
        self._estimate(None)

    @property
    def is_sound(self) -> bool:
        """Whether the point may be called optimal if it passes. It need not be final: only a gross error bars it."""
        return self._error <= max(GROSS, self._tolerance)

    def run(self) -> None:
        """A sound answer is corrected only if that costs less than finding it did."""
        goal, work = self._run.goal, self._model.context.work
        budget, aim = max(work, CHEAP), self._tolerance if work > CHEAP else 0.0
        for _ in range(ROUNDS):
            if self._audit is None or (goal.met and goal.certificate is None and self._error <= aim):
                return
            correct = partial(self._correct, self._audit)
            is_optional = goal.met and self.is_sound
            if not (self._run.wager("refinement", budget, correct, 0.0) if is_optional else correct(self._run)):
                return
            aim = self._tolerance

    def _correct(self, audit: Audit, run: Run) -> bool:
        """One round. Returns whether another could gain more."""
        goal, before = run.goal, run.goal.best
        assert before is not None
        # Totals that were rounded contradict each other. No proof of that displaces a point whose violations are
        # negligible: the correction then leaves them as they are.
        forgiving = goal.settled and before.measures.primal_excess <= 1 and audit.primal_error <= self._tolerance
        firm = audit.firm()
        found = None if goal.certificate is not None else self._correction(audit, run, firm, forgiving=False)
        if (found is None or not found.goal.met) and (forgiving or (firm.any() and goal.certificate is None)):
            found = self._correction(audit, run, np.zeros_like(firm), forgiving)
        if found is None:
            return False
        if found.point is None:
            goal.certificate = found.goal.certificate or goal.certificate
            return False
        if found.goal.met or goal.judge.measure(*found.point).residual < before.measures.residual:
            goal.offer(found.point)
        if goal.best is None or goal.best is before:
            return False
        if goal.met:
            goal.certificate = None
        self._estimate(found)
        return goal.met or goal.best.measures.excess < 0.5 * before.measures.excess

    def _correction(self, audit: Audit, run: Run, firm: Mask, forgiving: bool) -> Correction | None:
        """None if a limit that seemed firm was not."""
        judge = run.goal.judge
        centring = Centring(self._model, judge, audit.point, firm, forgiving)
        goal = Goal(Judge(centring.model, judge.eps_abs, run.tolerance), prover=judge)
        run.say("refining: solving again, centred on the best point")
        run = replace(run, offset=run.offset - judge.objective.constant, resumed=False)
        self._solve(centring.model, run.through(centring).towards(goal), centring.start)
        if goal.certificate is not None or goal.best is None:
            return Correction(centring.model, goal, None)
        point = centring.restore(goal.best.point)
        return None if (point.force * audit.point.force < 0)[firm].any() else Correction(centring.model, goal, point)

    def _estimate(self, last: Correction | None) -> None:
        """Take the least of the estimates that apply to the best point."""
        self._audit = audit = audit_of(self._model, self._run.goal)
        self._error = 0.0 if audit is None else audit.error
        if audit is None or last is None or last.goal.best is None or not last.goal.met:
            return
        # A point together with its correction has more digits than their sum, so it is audited in that form too.
        unrounded = audit_of(last.model, last.goal)
        size = largest(audit.point.x)
        moved = max(largest(last.goal.best.point.x) - ROUNDING * size, 0.0) / (audit.room or size or math.ulp(0))
        self._error = min(self._error, moved, 0.0 if unrounded is None else unrounded.error)


def audit_of(model: Model, goal: Goal) -> Audit | None:
    """None if there is nothing to refine: no point, a ray, all that `max_gap` asks, or errors within `eps_abs`."""
    if goal.best is None or goal.has_ray or goal.best.measures.status(goal.max_gap) == "suboptimal":
        return None
    point, measures = goal.best
    error = max(measures.residual, measures.duality_gap)
    if goal.met and goal.certificate is None and error <= SLACK * goal.judge.eps_abs:
        return None
    return Audit(model, goal.judge, point, measures)
