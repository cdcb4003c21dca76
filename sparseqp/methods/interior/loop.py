"""A regularised primal-dual interior-point method.

Mehrotra's predictor and corrector ("On the implementation of a primal-dual interior point method") run on proximal
subproblems centred at the current iterate, as in Friedlander and Orban ("A primal-dual regularized interior-point
method for convex quadratic programs"), so the Newton matrix is quasi-definite whatever the ranks of P and A.
Each factor is reused for Gondzio's "Multiple centrality corrections in a primal-dual method for linear programming".
Every finite limit of an inequality is one equation G v + s = h on v = (x, Ax), with a slack s and a multiplier.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from sparseqp.arrays import Sides
from sparseqp.kernels.barrier import Corrected, Recentred, Uniform, advance
from sparseqp.linalg import costs
from sparseqp.methods.certificates import proofs
from sparseqp.methods.interior import start
from sparseqp.methods.interior.inequalities import Inequalities
from sparseqp.methods.interior.measures import Errors, Measured, Variables, measure
from sparseqp.methods.interior.system import BarrierSystem, Lengths, Step
from sparseqp.methods.parts.newton import form_of, saddle_of
from sparseqp.model import Guess, Model, Point
from sparseqp.runtime.run import Run

MARGIN, LEAST_MARGIN = 5e-3, 1e-6  # the share of the way to the boundary that a step leaves falls with the error
LARGEST_UNIT = 1e8  # a gap is small beside the objective, or beside one in the caller's units, down to this
PATIENCE, FALL = 15, 0.8  # the method gives up after so many iterations in which no error falls to this share
CLEARLY_INFEASIBLE = 1e-6  # a relative primal residual that the regularisation cannot explain
MAX_ITERATIONS = 400
AT_ROUNDING = 1e-13  # a relative residual whose further fall is no progress
DECIDED = 1e3  # a slack and a multiplier this far apart need no other evidence
SHORT = 0.25  # a predictor this short overstates its second-order term
BRISK, JAMMED = 0.5, 4.5  # a step length that is no sign of a jam, and the evidence that makes one: see `Jam`
MAX_RAISES, SETTLING = 4, 3  # of the start, and the steps that each is given
# One corrector always repays its solve. Each further one needs a factorisation that costs so many solves.
CORRECTOR_WORTH, MAX_CORRECTORS = 3.0, 5
AMBITION, LONG_ENOUGH = 0.3, 0.9  # the gain in length that a corrector aims for, and the length that needs none
SPREAD = 10.0  # products within this factor of the target are left alone
PREDICTOR = Uniform(1.0)  # the aim that takes every product to zero


class Iterate(NamedTuple):
    point: Point
    error: float  # the worst of the relative residuals and the relative gap
    gap: float
    objective: float
    now: Variables
    before: Variables


class Record:
    """The least errors so far, and the iterations since one of them fell."""

    def __init__(self) -> None:
        self.error = math.inf
        self.restart()

    def restart(self) -> None:
        self._least = [math.inf] * len(Errors._fields)
        self._idle = self._primal_idle = 0

    def note(self, now: Measured) -> None:
        self._idle += 1
        is_stuck = now.errors.primal >= FALL * Errors(*self._least).primal and now.relative.primal > CLEARLY_INFEASIBLE
        self._primal_idle = self._primal_idle + 1 if is_stuck else 0
        self.error = min(self.error, max(now.relative))
        floors = Errors(primal=AT_ROUNDING, dual=AT_ROUNDING, gap=AT_ROUNDING**2)
        for kind, floor in enumerate(floors):
            if now.errors[kind] < FALL * self._least[kind] and now.relative[kind] > floor:
                self._least[kind] = now.errors[kind]
                self._idle = 0

    @property
    def has_stalled(self) -> bool:
        """Without a feasible point the other errors can fall for long, so the primal residual is watched by itself."""
        return self._idle > (PATIENCE if self.error > 10 * AT_ROUNDING else 2) or self._primal_idle > 2 * PATIENCE


class Jam:
    """Tells when the steps are too short: one tiny step shows that, and so do several that are only mediocre.

    The evidence is the product of BRISK / length over the latest steps, which in logarithms is the cumulative sum of
    Page's "Continuous inspection schemes".
    """

    def __init__(self) -> None:
        self._raises = 0
        self._evidence = 1.0
        self._is_slow = False
        self._settling = 0  # steps that the last raise is still given

    def note(self, length: float) -> None:
        self._evidence = max(self._evidence * BRISK / max(length, 1e-9), 1.0)
        self._is_slow = length < BRISK
        self._settling -= 1

    def note_raise(self) -> None:
        self._raises += 1
        self._evidence = 1.0
        self._settling = SETTLING

    @property
    def calls_for_raise(self) -> bool:
        return self._is_slow and self._evidence > JAMMED and self._settling <= 0 and self._raises < MAX_RAISES


class InteriorPoint:
    """The method's state, which can be left for a finish and taken up again."""

    def __init__(self, model: Model, run: Run, guess: Guess | None = None) -> None:
        self.model = model
        self.run = run
        self._limits = limits = Inequalities(model)
        self._least_objective = 1 / min(max(run.unit, 1.0), LARGEST_UNIT)
        self._system = BarrierSystem(model, limits)
        factor, solve = form_of(model).cost(costs.INTERIOR_STEPS)
        solves_in_a_factor = factor / (solve + model.matrices.product_cost)
        self._correctors = min(1 + int(solves_in_a_factor / CORRECTOR_WORTH), MAX_CORRECTORS)
        first = start.cold(model, limits, self._system) if guess is None else start.warm(model, limits, guess.point)
        self._now, self._relaxation = first
        self._before = self._now

    def iterates(self) -> Iterator[Iterate]:
        """Each iterate in turn, until a certificate is found or progress ends."""
        record = Record()
        previous: Point | None = None
        length = math.nan
        jam = Jam()
        for _ in range(MAX_ITERATIONS):
            now = self._measure()
            if not math.isfinite(sum(now.relative)):
                return
            error = max(now.relative)
            self._report(now, length, is_best=error < record.error)
            yield Iterate(now.point, error, now.errors.gap, now.objective, self._now, self._before)
            may_diverge = now.is_gap_negative and error > 0.5 * record.error
            if previous is not None and may_diverge and self._proves(now, previous):
                return
            previous = now.point
            record.note(now)
            if jam.calls_for_raise and (higher := self._raised(now)) is not None:
                self._now, self._relaxation = higher
                jam.note_raise()
                record.restart()
                now = self._measure()
            if record.has_stalled or (step := self._direction(now)) is None:
                return
            length = self._advance(step, now)
            jam.note(length)

    def converge(self) -> Iterate | None:
        """Iterate until the run accepts a point, or progress ends. Returns the iterate with the least error."""
        run = self.run
        best = None
        for iterate in self.iterates():
            best = iterate if best is None or iterate.error < best.error else best
            if (iterate.error <= run.tolerance or run.within_gap(iterate.gap)) and run.accepts(iterate.point):
                break
        return best

    def sides(self, iterate: Iterate) -> Sides:
        """The limits that look active: those whose slack shrank faster in the last step than their multiplier."""
        now, before = iterate.now, iterate.before
        shrinking = now.slack * before.force < now.force * before.slack
        active = (DECIDED * now.slack < now.force) | (shrinking & (now.slack < DECIDED * now.force))
        return self._limits.sides(active, now.force)

    def _measure(self) -> Measured:
        now = measure(self.model, self._limits, self._now, self._least_objective)
        self._system.adapt(now)
        return now

    def _raised(self, now: Measured) -> start.Start | None:
        return start.raised(self._now, self._relaxation, now.scales.gap)

    def _report(self, now: Measured, length: float, is_best: bool) -> None:
        slack, force = self._now.slack, self._now.force
        sides = self._limits.sides(slack < force, force) if self.run.is_watched else None
        self.run.report(
            now.point, "interior", now.objective, now.errors, sides, length, better=is_best, active=now.active
        )

    def _direction(self, now: Measured) -> Step | None:
        """The predictor-corrector step; None if no regularisation gives a usable one."""
        slack, force = self._now.slack, self._now.force
        while True:
            self._system.factorise(slack, force)
            predictor = self._system.step(now.residuals, PREDICTOR, refine=False).rates
            lengths = predictor.lengths()
            # The more of slack'force the predictor would leave, the nearer the step keeps to the present products.
            left = 1 + predictor.change_of_products(lengths) / (now.products or 1.0)
            mean = now.products / max(slack.size, 1)
            target = min(max(left, 0.0), 1.0) ** 4 * mean
            trust = min(min(lengths) / SHORT, 1.0)
            aim = Corrected(predictor, trust, target)
            step = self._system.step(now.residuals, aim, self._relaxation.shares(mean, target))
            if step.is_sound:
                return self._recentred(step, now, target)
            if not self._system.stiffen():
                return None

    def _recentred(self, step: Step, now: Measured, target: float) -> Step:
        """Lengthen the step by pulling the products that would stray back towards the others."""
        for _ in range(self._correctors):
            rates = step.rates
            lengths = rates.lengths()
            if min(lengths) > LONG_ENOUGH:
                break
            longer = Lengths(min(lengths.primal + AMBITION, 1.0), min(lengths.dual + AMBITION, 1.0))
            mean = (now.products + rates.change_of_products(longer)) / rates.force.size
            centre = max(target, AMBITION * mean)
            aim = Recentred(rates, longer, low=centre / SPREAD, high=centre * SPREAD)
            other = self._system.step(now.residuals, aim, step.shares, refine=self._system.is_strained)
            if not (other.is_sound and sum(other.rates.lengths()) > 1.01 * sum(lengths)):
                break
            step = other
        return step

    def _lengths(self, step: Step, now: Measured) -> Lengths:
        """Unequal lengths add (primal - dual) P dx to the dual residual. They are taken only if that does no harm,
        or if one length is far the longer."""
        margin = min(max(max(now.relative), LEAST_MARGIN), MARGIN)
        lengths = primal, dual = step.rates.lengths(1 - margin)
        shorter = min(lengths)
        if not self.model.P.nnz or primal == dual or shorter <= SHORT * max(lengths):
            return lengths
        left, before = saddle_of(self.model).dual_residual_after(now.residuals.dual, 1 - dual, step.x, primal - dual)
        return Lengths(shorter, shorter) if left > (1 - 0.5 * shorter) * before else lengths

    def _advance(self, step: Step, now: Measured) -> float:
        """Take the step, and return its length."""
        lengths = self._lengths(step, now)
        self._before = self._now
        moved, primal_step, dual_step = advance(self._limits.passes, self._now, step, lengths)
        self._now = Variables(*moved)
        self._relaxation = self._relaxation.after(lengths.primal * step.shares.primal, lengths.dual * step.shares.dual)
        self._system.relax(primal_step, dual_step)
        return min(lengths)

    def _proves(self, now: Measured, previous: Point) -> bool:
        """Without a solution the iterates diverge, along a Farkas vector or a ray."""
        model = self.model
        run = self.run
        point = now.point
        hints = (point.y - previous.y, point.y) if now.relative.primal > AT_ROUNDING else ()
        if any(proofs.proves_infeasible(model, run, y) for y in hints):
            return True
        return now.relative.dual > AT_ROUNDING and proofs.proves_unbounded(model, run, point.x - previous.x)


def step_cost(model: Model) -> float:
    factor, solve = form_of(model).cost(0)
    return factor + costs.INTERIOR_SOLVES * (solve + model.matrices.product_cost)


def converge(model: Model, run: Run, guess: Guess | None) -> None:
    run.enter("interior_point")
    InteriorPoint(model, run, guess).converge()
