"""How far a point is from optimal. Residuals and the gap are summed in twice the precision, so they are true."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sparseqp.arrays import Vector, cached, clip, dot, largest
from sparseqp.certify.objective import Data, Objective, both_ways
from sparseqp.kernels import sums
from sparseqp.result import Status

# Each row and variable is judged against a size of its own, so that one huge entry cannot excuse a real violation
# elsewhere. A solve spreads rounding errors from the largest entry, so that size counts as at least a share of it,
# up to a cap. A row's terms count only with a share too: where they cancel, they excuse rounding and no more.
FLOOR_SHARE, FLOOR_CAP, CANCELLED_SHARE = 1e-6, 1e3, 1e-5
ROUNDING = 1e-15  # of a sum's terms: what rounding the point's last digits can leave, with room for one solve's
# Far along a ray, rounding would excuse any gap. But there the gap is all of the linear terms, and not this share.
EXCUSED_GAP = 1e-3
AT_ROUNDING = 1e-12  # a relative error that no other method would improve on


class Errors(NamedTuple):
    """A point's errors, entry by entry."""

    stationarity: Vector  # Px + q + A'y + z
    rows: Vector  # how far Ax is beyond its limits
    bounds: Vector
    Ax: Vector
    Ax_remainder: Vector  # what rounding Ax left over
    gap: float  # with its sign: x'(Px + q) plus the two support values


class Measures(NamedTuple):
    """Each excess is an error over what the tolerances allow, so 1 just passes."""

    objective: float
    primal_residual: float
    dual_residual: float
    duality_gap: float
    primal_excess: float
    dual_excess: float
    gap_excess: float
    relative: float  # the worst error over the size of its terms, whatever the tolerances
    errors: Errors | None  # None if the point is not finite

    @property
    def residual(self) -> float:
        return max(self.primal_residual, self.dual_residual)

    @property
    def excess(self) -> float:
        return max(self.primal_excess, self.dual_excess, self.gap_excess)

    def status(self, max_gap: float | None = None) -> Status | None:
        if self.excess <= 1:
            return Status.optimal
        if max_gap is not None and max(self.primal_excess, self.dual_excess) <= 1 and self.duality_gap <= max_gap:
            return Status.suboptimal
        return None


class Support(NamedTuple):
    """The sum of each multiplier times the limit that it points at."""

    multipliers: Vector  # without those that point at an infinite limit
    value: float
    remainder: float  # what rounding the value left over
    terms: float  # the sum of the products' magnitudes


def support(multipliers: Vector, lower: Vector, upper: Vector) -> Support:
    return Support(*sums.support(multipliers, lower, upper))


def usable(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The multipliers without those that point at an infinite limit."""
    return support(multipliers, lower, upper).multipliers


def _floor(scale: float) -> float:
    return min(FLOOR_SHARE * scale, FLOOR_CAP)


def _ratio(error: float, allowed: float) -> float:
    return 0.0 if error == 0 else error / allowed if 0 < allowed < np.inf and error < np.inf else np.inf


class OptimalityJudge:
    """Tests points against one problem at one pair of tolerances."""

    def __init__(self, data: Data, eps_abs: float, eps_rel: float) -> None:
        self.data = data
        self.eps_abs = eps_abs
        self.eps_rel = eps_rel
        self.A, self.At = both_ways(data.A)

    @cached
    def objective(self) -> Objective:
        return Objective(self.data)

    def measure(self, x: Vector, y: Vector, z: Vector) -> Measures:
        data = self.data
        q = self.objective.linear
        if largest(x, y, z) == np.inf:
            return Measures(np.nan, np.inf, np.inf, np.inf, np.inf, np.inf, np.inf, np.inf, None)
        on_rows = support(y, data.l, data.u)
        on_bounds = support(z, data.lb, data.ub)
        y = on_rows.multipliers
        z = on_bounds.multipliers

        # The gap is x'(Px + q) plus the two support values. `high + low` is Px + q in twice the precision.
        value, high, low = self.objective.at(x)
        Px = high - q
        slope = dot(q, x)
        along, along_remainder = sums.exact_dot(high, x)
        remainders = along_remainder + dot(low, x) + on_rows.remainder + on_bounds.remainder
        signed_gap = _sum(along, on_rows.value, on_bounds.value) + remainders
        gap = abs(signed_gap)
        gap_scale = max(abs(along - slope), abs(slope), abs(on_rows.value), abs(on_bounds.value))

        dual_scale = largest(Px, q, z)
        if y.size:
            sums.add_image(self.At, y, high, low)
            dual_scale = max(dual_scale, largest(high - q - Px))
        stationarity = (high + z) + low
        dual = largest(stationarity)

        Ax = np.zeros(y.size)
        Ax_remainder = np.zeros(y.size)
        sums.add_image(self.A, x, Ax, Ax_remainder)
        off_rows, row_error, row_size = sums.violations(Ax, Ax_remainder, data.l, data.u)
        off_bounds, bound_error, x_size = sums.violations(x, None, data.lb, data.ub)
        primal = max(row_error, bound_error)
        primal_scale = max(row_size, x_size)
        errors = Errors(stationarity, off_rows, off_bounds, Ax, Ax_remainder, signed_gap)

        gap_excess = self._excess(gap, gap_scale)
        linear = abs(slope + on_rows.value + on_bounds.value)
        if gap_excess > 1 and self.eps_rel and min(gap, linear) <= self.eps_abs + EXCUSED_GAP * gap_scale:
            real_gap = self._gap_beyond_rounding(signed_gap, x, stationarity, on_rows, on_bounds)
            gap_excess = min(gap_excess, self._excess(real_gap, gap_scale))
        return Measures(
            objective=value,
            primal_residual=primal,
            dual_residual=dual,
            duality_gap=np.inf if math.isnan(gap) else gap,
            primal_excess=self._primal_excess(primal, primal_scale, errors, x),
            dual_excess=self._dual_excess(dual, dual_scale, errors, x, y, Px),
            gap_excess=gap_excess,
            relative=max(_ratio(primal, primal_scale), _ratio(dual, dual_scale), _ratio(gap, gap_scale)),
            errors=errors,
        )

    def _gap_beyond_rounding(
        self, signed_gap: float, x: Vector, stationarity: Vector, on_rows: Support, on_bounds: Support
    ) -> float:
        """gap = x'stationarity + the sum of each multiplier times its limit's distance. Each of the two parts is
        lessened by what rounding the point can leave in it."""
        share = min(ROUNDING, self.eps_rel)
        size = np.abs(x)
        dual_part = dot(x, stationarity)
        distance_part = signed_gap - dual_part
        distance_noise = share * (on_rows.terms + on_bounds.terms + dot(size, self.At.magnitudes(on_rows.multipliers)))
        dual_noise = share * dot(size, self.objective.hessian_terms(x) + np.abs(self.objective.linear)) + distance_noise
        return max(abs(distance_part) - distance_noise, 0.0) + max(abs(dual_part) - dual_noise, 0.0)

    def _excess(self, error: float, scale: float) -> float:
        return _ratio(error, self.eps_abs + self.eps_rel * scale)

    def _primal_excess(self, error: float, scale: float, errors: Errors, x: Vector) -> float:
        if self._excess(error, _floor(scale)) <= 1 or not self.eps_rel:
            return self._excess(error, scale)
        terms = self.A.magnitudes(x)
        size = np.abs(x)
        rows = self._own_excess(errors.rows, np.abs(errors.Ax) + CANCELLED_SHARE * terms, terms, scale)
        return max(rows, self._own_excess(errors.bounds, size, size, scale))

    def _dual_excess(self, error: float, scale: float, errors: Errors, x: Vector, y: Vector, Px: Vector) -> float:
        if self._excess(error, _floor(scale)) <= 1 or not self.eps_rel:
            return self._excess(error, scale)
        terms = np.abs(self.objective.linear) + self.At.magnitudes(y) + np.abs(Px)
        if (excess := self._own_excess(errors.stationarity, terms, terms, scale)) <= 1:
            return excess
        terms += self.objective.hessian_terms(x) - np.abs(Px)  # Px may have cancelled
        return self._own_excess(errors.stationarity, terms, terms, scale)

    def _own_excess(self, errors: Vector, own: Vector, terms: Vector, scale: float) -> float:
        allowed = self.eps_abs + self.eps_rel * clip(own, _floor(scale), scale)
        allowed = np.maximum(allowed, min(ROUNDING, self.eps_rel) * terms)
        return largest(errors[errors != 0] / allowed[errors != 0]) if largest(allowed) < np.inf else np.inf


def _sum(a: float, b: float, c: float) -> float:
    """Three numbers' sum, without the rounding of the first two's if they are to cancel against the third."""
    first = a + b
    taken = first - a
    return (first + c) + ((a - (first - taken)) + (b - taken))
