"""Bounds, and one weighted sum on each of some disjoint groups: simplices, boxes and knapsacks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sparseqp.arrays import Indices, Mask, Vector, cached, clip
from sparseqp.kernels.groups import Sets
from sparseqp.linalg.operators.matrices import lengths
from sparseqp.model import Model


@dataclass(frozen=True)
class Groups:
    """The set lb <= x <= ub with sum(weight * x) = total over each group, and the metric diag(metric).

    A variable in no group has weight zero.
    """

    group: Indices
    weight: Vector
    totals: Vector
    lb: Vector
    ub: Vector
    metric: Vector

    @classmethod
    def of(cls, model: Model, metric: Vector) -> Groups:
        group = np.zeros(model.n, dtype=np.int32)
        weight = np.zeros(model.n)
        member = lengths(model.A) > 0
        group[member] = model.A.indices
        weight[member] = model.A.data
        return cls(group, weight, model.l, model.lb, model.ub, metric)

    @cached
    def passes(self) -> Sets:
        return Sets(self.group, self.weight, self.totals, self.lb, self.ub, self.metric)

    def sums(self, x: Vector) -> Vector:
        """Ax."""
        count = self.totals.size
        return np.asarray(np.bincount(self.group, self.weight * x, count)[:count], dtype=np.float64)

    def spread(self, y: Vector) -> Vector:
        """A'y."""
        return self.weight * y.take(self.group) if y.size else np.zeros(self.group.size)

    def subset(self, keep: Indices, x: Vector) -> Groups:
        """The set for the kept variables while the others stay at x."""
        held = x.copy()
        held[keep] = 0.0
        totals = self.totals - self.sums(held) if self.totals.size else self.totals
        return Groups(self.group[keep], self.weight[keep], totals, self.lb[keep], self.ub[keep], self.metric[keep])

    def inside(self, x: Vector) -> Mask:
        return (x > self.lb) & (x < self.ub)

    def out_of_reach(self) -> Vector:
        """How far each total lies above (negative) or below (positive) every sum that its bounds allow."""
        at = np.flatnonzero(self.weight)
        ends = self.weight[at] * self.lb[at], self.weight[at] * self.ub[at]
        least, most = (np.bincount(self.group[at], end(*ends), self.totals.size) for end in (np.minimum, np.maximum))
        return np.clip(self.totals, least, most) - self.totals

    def dual_feasible_shift(self, reduced: Vector) -> Vector:
        """The least change of the sums' multipliers after which no variable is pulled towards an infinite bound."""
        member = self.weight != 0
        least = np.full(self.totals.size, -np.inf)
        most = np.full(self.totals.size, np.inf)
        rising = np.where(self.weight > 0, self.ub, self.lb)
        falling = np.where(self.weight > 0, self.lb, self.ub)
        for extreme, limit, bound in ((np.maximum, least, rising), (np.minimum, most, falling)):
            at = np.flatnonzero(member & np.isinf(bound))
            extreme.at(limit, self.group[at], -reduced[at] / self.weight[at])
        return clip(np.zeros(least.size), least, most)

    def tangent(self, gradient: Vector) -> Vector:
        """The direction of steepest ascent in the metric that keeps every sum."""
        return self.passes.tangent(gradient.copy())

    def nearest(self, target: Vector) -> Vector:
        """A feasible point near the target, which keeps the bounds that the target is on if it can."""
        x = clip(target, self.lb, self.ub)
        if self.totals.size and (inside := np.flatnonzero(self.inside(x))).size < x.size:
            face = self.subset(inside, x)
            if not face.out_of_reach().any():
                x[inside] = face.project(x[inside])[0]
                target = x
        return self.project(self.project(target)[0])[0]  # a far target leaves rounding errors in the first one's sums

    def project(self, target: Vector, near: Vector | None = None) -> tuple[Vector, Vector]:
        """The nearest point in the metric, and the multipliers of the sums. A feasible point `near` speeds it up."""
        return self.passes.project(target, near)
