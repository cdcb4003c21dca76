"""What has been proven about a problem so far."""

from __future__ import annotations

from typing import NamedTuple

from sparseqp.arrays import clip
from sparseqp.certify import Judge, Measures
from sparseqp.certify.optimality import AT_ROUNDING
from sparseqp.model import Point
from sparseqp.result import Certificate
from sparseqp.runtime.rounding import rounded_otherwise

NEARLY = 1e-8  # a problem solved this far is neither infeasible nor unbounded by any margin worth proving


class Judged(NamedTuple):
    point: Point
    measures: Measures


class Goal:
    """A problem to be answered, with the best point and any certificate that its judge has seen."""

    def __init__(self, judge: Judge, max_gap: float | None = None, prover: Judge | None = None) -> None:
        """Proofs go to the `prover`, if there is one: the judge of a problem that has the same ones."""
        self.judge = judge
        self.max_gap = max_gap
        self.prover = prover or judge
        self.best: Judged | None = None
        self.certificate: Certificate | None = None

    def offer(self, point: Point) -> bool:
        """Whether the point is proven an answer. Only a later answer replaces one, and no point that is not finite."""
        point = point._replace(x=clip(point.x, self.judge.data.lb, self.judge.data.ub))
        if self.judge.objective.is_zero:  # then so are the best multipliers, and any others are noise
            point = Point(point.x, 0 * point.y, 0 * point.z)
        measures = self.judge.measure(*point)
        if measures.errors is None:
            return False
        offered = Judged(point, measures)
        if not self._passes(offered) and measures.relative <= AT_ROUNDING:
            others = (Judged(other, self.judge.measure(*other)) for other in rounded_otherwise(self.judge, *offered))
            offered = next(filter(self._passes, others), offered)
        passes = self._passes(offered)
        if passes or self.best is None or (not self.met and measures.excess < self.best.measures.excess):
            self.best = offered
        return passes

    def _passes(self, judged: Judged) -> bool:
        return judged.measures.status(self.max_gap) is not None

    @property
    def met(self) -> bool:
        """Whether the best point passes."""
        return self.best is not None and self._passes(self.best)

    @property
    def has_ray(self) -> bool:
        return self.certificate is not None and bool(self.certificate.x.any())

    @property
    def settled(self) -> bool:
        return self.met or self.certificate is not None

    def is_over(self) -> bool:
        """Whether there is an answer, or a point that would be one at an ordinary tolerance."""
        if self.settled or self.best is None or max(self.judge.eps_abs, self.judge.eps_rel) >= NEARLY:
            return self.settled
        return Judge(self.judge.data, NEARLY, NEARLY).measure(*self.best.point).excess <= 1
