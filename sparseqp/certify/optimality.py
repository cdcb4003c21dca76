"""How far a point is from optimal. Residuals and the gap are summed in twice the precision, so they are true."""

from __future__ import annotations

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
    """A point's errors, entry by entry, and the rows' values as their rounded parts and remainders."""

    stationarity: Vector
    rows: Vector
    bounds: Vector
    Ax: tuple[Vector, Vector]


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


def usable(multiplier: Vector, lower: Vector, upper: Vector) -> Vector:
    """The multipliers without those that point at an infinite limit."""
    return sums.support(multiplier, lower, upper)[0]


def _floor(scale: float) -> float:
    return min(FLOOR_SHARE * scale, FLOOR_CAP)


def _ratio(error: float, allowed: float) -> float:
    return 0.0 if error == 0 else error / allowed if 0 < allowed < np.inf and error < np.inf else np.inf


class OptimalityJudge:
    """Tests points against one problem at one pair of tolerances."""

    def __init__(self, data: Data, eps_abs: float, eps_rel: float) -> None:
        self.data, self.eps_abs, self.eps_rel = data, eps_abs, eps_rel
        self.A, self.At = both_ways(data.A)

    @cached
    def objective(self) -> Objective:
        return Objective(self.data)

    def measure(self, x: Vector, y: Vector, z: Vector) -> Measures:
        data, q = self.data, self.objective.linear
        if largest(x, y, z) == np.inf:
            return Measures(np.nan, np.inf, np.inf, np.inf, np.inf, np.inf, np.inf, np.inf, None)
        (y, *on_rows, row_terms), (z, *on_bounds, bound_terms) = (
            sums.support(y, data.l, data.u),
            sums.support(z, data.lb, data.ub),
        )
        value, high, low = self.objective.at(x)
        along, slope, Px = sums.exact_dot(high, x), dot(q, x), high - q
        signed = _sum(along[0], on_rows[0], on_bounds[0]) + (along[1] + dot(low, x) + on_rows[1] + on_bounds[1])
        gap = abs(signed)
        gap_scale = max(abs(along[0] - slope), abs(slope), abs(on_rows[0]), abs(on_bounds[0]))
        dual_scale = largest(Px, q, z)
        if y.size:
            sums.add_image(self.At, y, high, low)
            dual_scale = max(dual_scale, largest(high - q - Px))
        Ax = np.zeros(y.size), np.zeros(y.size)
        sums.add_image(self.A, x, *Ax)
        off_rows, row_error, row_size = sums.violations(*Ax, data.l, data.u)
        off_bounds, bound_error, x_size = sums.violations(x, None, data.lb, data.ub)
        errors = Errors((high + z) + low, off_rows, off_bounds, Ax)
        primal, dual, primal_scale = max(row_error, bound_error), largest(errors.stationarity), max(row_size, x_size)

        gap_excess = self._excess(gap, gap_scale)
        linear = abs(slope + on_rows[0] + on_bounds[0])
        if gap_excess > 1 and self.eps_rel and min(gap, linear) <= self.eps_abs + EXCUSED_GAP * gap_scale:
            # The gap is x' times the dual residual, plus each multiplier times its limit's distance.
            first, share, size = dot(x, errors.stationarity), min(ROUNDING, self.eps_rel), np.abs(x)
            terms = row_terms + bound_terms + dot(size, self.At.magnitudes(y))
            noise = share * dot(size, self.objective.hessian_terms(x) + np.abs(q)) + share * terms
            rest = max(abs(signed - first) - share * terms, 0.0) + max(abs(first) - noise, 0.0)
            gap_excess = min(gap_excess, self._excess(rest, gap_scale))
        return Measures(
            value,
            primal,
            dual,
            gap if gap == gap else np.inf,
            self._primal_excess(primal, primal_scale, errors, x),
            self._dual_excess(dual, dual_scale, errors, x, y, Px),
            gap_excess,
            max(_ratio(primal, primal_scale), _ratio(dual, dual_scale), _ratio(gap, gap_scale)),
            errors,
        )

    def _excess(self, error: float, scale: float) -> float:
        return _ratio(error, self.eps_abs + self.eps_rel * scale)

    def _primal_excess(self, error: float, scale: float, errors: Errors, x: Vector) -> float:
        if self._excess(error, _floor(scale)) <= 1 or not self.eps_rel:
            return self._excess(error, scale)
        terms, size = self.A.magnitudes(x), np.abs(x)
        rows = self._own_excess(errors.rows, np.abs(errors.Ax[0]) + CANCELLED_SHARE * terms, terms, scale)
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


def _sum(*terms: float) -> float:
    """Three numbers' sum, without the rounding of the first two's if they are to cancel against the third."""
    a, b, c = terms
    first = a + b
    taken = first - a
    return (first + c) + ((a - (first - taken)) + (b - taken))
