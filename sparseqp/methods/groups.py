"""Bounds, and one weighted sum on each of some disjoint groups: simplices, boxes and knapsacks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sparseqp.arrays import Indices, Mask, Sparse, Vector, clip
from sparseqp.linalg.definite import Operator
from sparseqp.linalg.matrices import lengths, with_values
from sparseqp.model import Model

SUM_ROUNDING = 2e-15
PLAIN_STEPS = 4  # Newton steps before the brackets, which few projections need, are kept
NEWTON_LIMIT = 200  # bisection alone would have exhausted float64 long before
FEW = 3000  # variables up to which counting into bins beats the overhead of a sparse product
WORTH_NARROWING = 2000  # variables from which it pays to go on with the unfinished groups alone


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
        group, weight, member = np.zeros(model.n, dtype=np.intp), np.zeros(model.n), lengths(model.A) > 0
        group[member], weight[member] = model.A.indices, model.A.data
        return cls(group, weight, model.l, model.lb, model.ub, metric)

    @cached_property
    def _rows(self) -> Sparse:
        shape = self.totals.size, self.group.size
        return sp.csc_array((self.weight, self.group, np.arange(shape[1] + 1)), shape=shape)

    def _summing(self, weights: Vector) -> Operator:
        """The map from x to each group's sum of weights * x."""
        group, count = self.group, self.totals.size
        if not count:
            return lambda x: np.zeros(count)
        if group.size <= FEW:
            return lambda x: np.asarray(np.bincount(group, weights * x, count), dtype=np.float64)
        product: Operator = with_values(self._rows, weights).__matmul__
        return product

    @cached_property
    def sums(self) -> Operator:
        return self._summing(self.weight)

    @cached_property
    def _rate(self) -> Vector:
        """How fast each variable falls as its group's multiplier rises."""
        return self.weight / self.metric

    @cached_property
    def _slopes(self) -> Operator:
        return self._summing(self.weight * self._rate)

    @cached_property
    def _steepest(self) -> Vector:
        return np.maximum(self._slopes(np.ones(self.group.size)), 1e-300)

    @cached_property
    def _sizes(self) -> Vector:
        return np.abs(self.totals)

    @cached_property
    def _capped(self) -> bool:
        return bool(np.isfinite(self.ub).any())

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
        return (x > self.lb) & (x < self.ub) if self._capped else x > self.lb

    def out_of_reach(self) -> Vector:
        """How far each total lies above (negative) or below (positive) every sum that its bounds allow."""
        at = np.flatnonzero(self.weight)
        ends = self.weight[at] * self.lb[at], self.weight[at] * self.ub[at]
        least, most = (np.bincount(self.group[at], end(*ends), self.totals.size) for end in (np.minimum, np.maximum))
        return np.clip(self.totals, least, most) - self.totals

    def dual_feasible_shift(self, reduced: Vector) -> Vector:
        """The least change of the sums' multipliers after which no variable is pulled towards an infinite bound."""
        member = self.weight != 0
        least, most = np.full(self.totals.size, -np.inf), np.full(self.totals.size, np.inf)
        rising, falling = np.where(self.weight > 0, self.ub, self.lb), np.where(self.weight > 0, self.lb, self.ub)
        for extreme, limit, bound in ((np.maximum, least, rising), (np.minimum, most, falling)):
            at = np.flatnonzero(member & np.isinf(bound))
            extreme.at(limit, self.group[at], -reduced[at] / self.weight[at])
        return clip(np.zeros(least.size), least, most)

    def tangent(self, gradient: Vector) -> Vector:
        """The direction of steepest ascent in the metric that keeps every sum."""
        direction = gradient / self.metric
        if self.totals.size:
            direction -= self._rate * (self.sums(direction) / self._steepest).take(self.group)
        return direction

    def _clip(self, values: Vector) -> Vector:
        return clip(values, self.lb, self.ub) if self._capped else np.maximum(values, self.lb)

    def nearest(self, target: Vector) -> Vector:
        """A feasible point near the target, which keeps the bounds that the target is on if it can."""
        x = self._clip(target)
        if self.totals.size and (inside := np.flatnonzero(self.inside(x))).size < x.size:
            face = self.subset(inside, x)
            if not face.out_of_reach().any():
                x[inside] = face.project(x[inside])[0]
                target = x
        return self.project(self.project(target)[0])[0]  # a far target leaves rounding errors in the first one's sums

    def project(self, target: Vector, near: Vector | None = None) -> tuple[Vector, Vector]:
        """The nearest point in the metric, and the multipliers of the sums.

        Each sum is piecewise linear and falling in its multiplier, so a bracketed Newton iteration ends exactly.
        Given a feasible point `near`, its first guess is already right for each group whose face is unchanged.
        """
        if not self.totals.size:
            return self._clip(target), self.totals
        if near is None:
            return self._newton(target, np.zeros(self.totals.size), np.zeros(self.totals.size))
        free = self.inside(near).astype(np.float64)
        slope = self._slopes(free)
        free *= target - near
        return self._newton(target, self.sums(free) / np.maximum(slope, 1e-300), slope)

    def _newton(self, target: Vector, shifts: Vector, slope: Vector) -> tuple[Vector, Vector]:
        size, low, high = self._sizes, np.full(1, -np.inf), np.full(1, np.inf)
        for step in range(NEWTON_LIMIT):
            moved = shifts.take(self.group)
            moved *= self._rate
            x = self._clip(np.subtract(target, moved, out=moved))
            excess = self.sums(x) - self.totals
            if step == PLAIN_STEPS:
                size = size + np.bincount(self.group, np.abs(self.weight * x), size.size)
            unmet = np.abs(excess) > SUM_ROUNDING * (size + slope * np.abs(shifts))
            if not (count := np.count_nonzero(unmet)):
                break
            if x.size > WORTH_NARROWING and 3 * count < unmet.size:
                self._finish_apart(unmet, target, x, shifts, slope)
                break
            slope = self._slopes((x == moved).astype(np.float64))
            guess = shifts + excess / slope
            if not slope.all() and (flat := unmet & (slope == 0)).any():
                guess = np.where(flat, self._past_next_kink(moved, shifts, excess, flat), guess)
            if step >= PLAIN_STEPS:
                low, high = np.where(excess > 0, shifts, low), np.where(excess < 0, shifts, high)
                guess = np.where((guess > low) & (guess < high), guess, 0.5 * (low + high))
                if not (unmet := unmet & (guess > low) & (guess < high)).any():
                    break
            shifts = np.where(unmet & np.isfinite(guess), guess, shifts)
        return x, shifts

    def _finish_apart(self, unmet: Mask, target: Vector, x: Vector, shifts: Vector, slope: Vector) -> None:
        """Go on with the unmet groups alone, and write their results into x and `shifts`."""
        kept, members = np.flatnonzero(unmet), np.flatnonzero(unmet.take(self.group))
        numbers = np.cumsum(unmet)[self.group[members]] - 1
        parts = self.lb[members], self.ub[members], self.metric[members]
        rest = Groups(numbers, self.weight[members], self.totals[kept], *parts)
        x[members], shifts[kept] = rest._newton(target[members], shifts[kept], slope[kept])

    def _past_next_kink(self, moved: Vector, shifts: Vector, excess: Vector, flat: Mask) -> Vector:
        """For groups with every variable on a bound: a multiplier that frees one, without overshooting."""
        at = np.flatnonzero(flat.take(self.group) & (self.weight != 0))
        group, moved = self.group[at], moved[at]
        distance = np.sign(excess[group]) * (moved - clip(moved, self.lb[at], self.ub[at])) / self._rate[at]
        nearest = np.full(shifts.size, np.inf)
        np.minimum.at(nearest, group[distance > 0], distance[distance > 0])
        return shifts + np.sign(excess) * nearest * (1 + 1e-12) + excess / self._steepest
