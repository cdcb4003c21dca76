"""The one rule for when an answer is final.

An answer is final when it passes `certify`, and its estimated error is within the tolerance. The first estimate is
the point's `Audit`. If that is too large, the point is corrected: the problem is solved again, centred on the point,
with residuals summed in twice the precision. As in Demmel and others, "Error bounds from extra-precise iterative
refinement", the size of the correction is then an estimate too.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Mask, largest
from sparseqp.certify import Judge, Measures
from sparseqp.certify.optimality import ROUNDING
from sparseqp.model import Model, Point
from sparseqp.presolve.centre import Centring
from sparseqp.runtime.goal import Goal
from sparseqp.runtime.run import Method, Run
from sparseqp.solver.audit import GROSS, Audit

ROUNDS = 3  # each gains about as many digits as the tolerance has
GUESSES = 6  # at the limits that a correction can hold, each with fewer than the last
SLACK = 10.0  # times a tolerance: the audit's scales are typical ones, where those of `certify` are the largest
CHEAP = 0.02  # seconds, by `costs`: after so short a solve, every error above `eps_abs` is worth correcting


class Correction(NamedTuple):
    model: Model  # centred on the point
    goal: Goal  # of that model
    point: Point | None  # the corrected one


def on_firm_limits(
    correction: Callable[[Run, Mask], Correction], centre: Point, firm: Mask, budget: float, run: Run
) -> Correction | None:
    """A correction that holds the firm limits as equalities, but for those whose multipliers then change sign.

    Each guess is a bet, since a wrong one leaves a problem that is just barely infeasible.
    """
    found = None

    def attempt(betting: Run) -> bool:
        nonlocal found
        found = correction(betting, firm)
        return True

    for _ in range(GUESSES):
        if not run.wager("refinement on the active set", budget, attempt, forecast=0.0):
            break
        assert found is not None
        if found.point is None or not (turned := firm & (found.point.force * centre.force < 0)).any():
            return found
        firm = firm & ~turned
        if not (found.goal.met and firm.any()):
            break
    return None


class Refinement:
    """Corrects the best point of a run's goal, and keeps the estimate of its error."""

    def __init__(self, model: Model, run: Run) -> None:
        self._model = model
        self._run = run
        self._tolerance = SLACK * run.goal.judge.eps_rel
        self._is_cheap = model.context.work <= CHEAP
        self._has_failed = False  # whether the last correction did not converge
        self._estimate(None)

    @property
    def is_sound(self) -> bool:
        """Whether the point may be called optimal if it passes. It need not be final: only a gross error bars it.

        An error near `eps_abs` is not gross, however small the terms beside it.
        """
        return self._gross_error <= max(GROSS, self._tolerance)

    def run(self, solve: Method) -> None:
        """Correct by `solve`. A sound answer is corrected only if that costs less than finding it did.

        A correction diverges if the problem has a ray, whose slope the audit may not see beside large multipliers. So
        after another method has failed, this one is given every error above `eps_abs`.
        """
        goal = self._run.goal
        budget = max(self._model.context.work, 10 * CHEAP)
        aim = 0.0 if self._is_cheap or self._has_failed else self._tolerance
        for _ in range(ROUNDS):
            if goal.best is None or goal.has_ray or goal.best.measures.status(goal.max_gap) == "suboptimal":
                return
            # A fit is read by its misfit, which may be far smaller than both its terms and eps_abs.
            fit_gap = self._tolerance * goal.judge.objective.misfit(goal.best.point.x) if self._tolerance else math.inf
            leeway = 1.0 if self._is_cheap else GROSS / max(self._tolerance, ROUNDING)
            is_close = self._surplus <= leeway * fit_gap
            if goal.met and goal.certificate is None and self._error <= aim and is_close:
                return
            audit = self._audit or Audit(self._model, goal.judge, *goal.best)
            correct = partial(self._correct, solve, audit, min(goal.judge.eps_abs, fit_gap), budget)
            if goal.met and self.is_sound:
                has_gained = self._run.wager("refinement", budget, correct, forecast=0.0)
            else:
                has_gained = correct(self._run)
            if not has_gained:
                return

    def _correct(self, solve: Method, audit: Audit, eps_abs: float, budget: float, run: Run) -> bool:
        """One round. Returns whether another could gain more."""
        goal = run.goal
        before = run.goal.best
        assert before is not None
        firm = audit.firm()
        correction = partial(self._correction, solve, audit, eps_abs)
        # Totals that were rounded contradict each other. No proof of that displaces a point whose violations are
        # negligible: the correction then leaves them as they are.
        forgiving = 0 < before.measures.primal_excess <= 1 and audit.has_room(SLACK * self._tolerance)
        found = None
        self._has_failed = True
        if goal.certificate is None and firm.any():
            found = on_firm_limits(correction, audit.point, firm, budget, run)
        elif goal.certificate is None:
            found = correction(run, firm)
        if found is not None and found.goal.has_ray:
            goal.certificate = found.goal.certificate
            return False
        if forgiving and goal.met:
            goal.certificate = None
        if (found is None or not found.goal.met) and (forgiving or (firm.any() and goal.certificate is None)):
            found = self._better_of(found, correction(run, np.zeros_like(firm), forgiving))
        if found is None:
            return False
        self._has_failed = not found.goal.met
        if found.point is None:
            goal.certificate = found.goal.certificate or goal.certificate
            return False
        if found.goal.met or not goal.met or self._is_better(found.point, before.measures):
            goal.offer(found.point)
        if goal.best is None or goal.best is before:
            return False
        if goal.met:
            goal.certificate = None
        self._estimate(found)
        return goal.met or goal.best.measures.excess < 0.5 * before.measures.excess

    def _better_of(self, first: Correction | None, second: Correction) -> Correction:
        """The second, unless both have failed and the first came nearer."""
        if first is None or first.point is None or second.point is None or second.goal.met:
            return second
        measure = self._run.goal.judge.measure
        return first if measure(*first.point).excess < measure(*second.point).excess else second

    def _is_better(self, point: Point, old: Measures) -> bool:
        """Than the best point: by the residuals, by the objective, or by the audit if the old error is gross."""
        judge = self._run.goal.judge
        new = judge.measure(*point)
        if new.residual < old.residual:
            return True
        if new.objective < old.objective and new.primal_residual <= old.primal_residual:
            return True
        return not self.is_sound and new.excess <= 1 and Audit(self._model, judge, point, new).error < self._error

    def _correction(
        self, solve: Method, audit: Audit, eps_abs: float, run: Run, firm: Mask, forgiving: bool = False
    ) -> Correction:
        judge = run.goal.judge
        centring = Centring(self._model, judge, audit.point, firm, forgiving)
        goal = Goal(Judge(centring.model, eps_abs, run.tolerance), prover=judge)
        run.say("refining: solving again, centred on the best point")
        run = replace(run, offset=run.offset - judge.objective.constant, resumed=False)
        solve(centring.model, run.through(centring).towards(goal), centring.start)
        if goal.certificate is not None or goal.best is None:
            return Correction(centring.model, goal, None)
        return Correction(centring.model, goal, centring.restore(goal.best.point))

    def _estimate(self, last: Correction | None) -> None:
        """Take the least of the estimates that apply to the best point."""
        goal = self._run.goal
        self._audit = audit = _audit_of(self._model, goal)
        self._error = 0.0 if audit is None else audit.error
        self._surplus = math.inf if goal.best is None else _surplus(goal.best.measures, goal.best.point)
        if last is not None and last.goal.met:
            self._estimate_by(last)
        self._gross_error = self._error
        if self._error > GROSS and goal.best is not None:
            self._gross_error = min(self._error, Audit(self._model, goal.judge, *goal.best, slack=SLACK).error)

    def _estimate_by(self, last: Correction) -> None:
        """A point together with its correction has more digits than their sum, so it is judged in that form too."""
        assert last.goal.best is not None
        audit = self._audit
        correction, measures = last.goal.best
        self._surplus = min(self._surplus, _surplus(measures, last.point or correction))
        if audit is not None:
            unrounded = _audit_of(last.model, last.goal)
            size = largest(audit.point.x)
            moved = max(largest(correction.x) - ROUNDING * size, 0.0) / (audit.room or size or math.ulp(0))
            self._error = min(self._error, moved, 0.0 if unrounded is None else unrounded.error)


def _surplus(measures: Measures, point: Point) -> float:
    """How far the objective may be above its minimum, if x is off by no more than its own size."""
    return measures.duality_gap + measures.dual_residual * largest(point.x)


def _audit_of(model: Model, goal: Goal) -> Audit | None:
    """None unless there is an answer with an error above `eps_abs`."""
    if goal.best is None or goal.best.measures.status(goal.max_gap) != "optimal":
        return None
    point, measures = goal.best
    if max(measures.residual, measures.duality_gap) <= SLACK * goal.judge.eps_abs:
        return None
    return Audit(model, goal.judge, point, measures)
