"""A point's errors, relative to scales that no change of origin alters.

The tolerances measure errors against the largest terms. Those grow without limit when the origin moves, or when a
multiple of an equality joins q, although the answer stays as it was. Two scales survive such changes: the *room*,
which is a typical distance from the point to its limits, and the *force*, which is a typical multiplier of the
inequalities, or else the curvature times the room.
"""

from __future__ import annotations

import numpy as np

from sparseqp.arrays import Mask, Vector, largest
from sparseqp.certify import Judge, Measures, usable
from sparseqp.certify.optimality import ROUNDING
from sparseqp.kernels.products import extent
from sparseqp.linalg.iterative.krylov import least_ritz_value
from sparseqp.methods.parts.groups import Groups
from sparseqp.model import AT_LIMIT, Model, Point
from sparseqp.presolve.structure import why_not_groups

GROSS = 1e-3  # of these scales: such an error makes a point wrong
PROBE_STEPS = 4  # of Lanczos: they see past a few heavy directions
FIRM = 1e4  # a multiplier this many times the dual error will not change sign


class Audit:
    """`error` is the worst of three ratios: a violation over the room, a dual residual over the force, and a
    multiplier times its limit's distance over both. An entry within `slack` times `eps_abs` counts as zero."""

    def __init__(self, model: Model, judge: Judge, point: Point, measures: Measures, slack: float = 1.0) -> None:
        assert measures.errors is not None
        errors = measures.errors
        n = model.n
        self.point = Point(point.x, usable(point.y, model.l, model.u), usable(point.z, model.lb, model.ub))
        self._negligible = slack * judge.eps_abs
        self._stationarity = errors.stationarity

        # Bounds and rows are taken together. A row's distance is divided by its norm, and its multiplier multiplied.
        norms = np.concatenate([np.ones(n), judge.A.magnitudes(np.ones(n))])
        norms[norms == 0] = 1.0
        values = np.concatenate([point.x, errors.Ax])
        terms = np.concatenate([np.abs(point.x), judge.A.magnitudes(point.x)])
        distances = np.abs([model.lower - values, model.upper - values])
        multipliers = self.point.force * (model.lower < model.upper)
        to_lower, to_upper = distances
        apart = np.where(multipliers > 0, to_upper, to_lower)
        apart[multipliers == 0] = 0.0
        is_room = (distances > AT_LIMIT * terms) & (distances < np.inf) & (model.lower < model.upper)
        sides = model.sides(self.point)  # an interior point has not quite reached its active limits
        self._on_bounds = np.where(sides[:n] == 0, point.x, np.where(sides[:n] > 0, model.ub, model.lb))
        is_room &= [(sides >= 0) & (values > model.lower), (sides <= 0) & (values < model.upper)]
        self.room = _lower_quartile((distances / norms)[is_room]) or _distance_moved(model, judge, point.x)
        self._multipliers = np.abs(multipliers) * norms
        self._is_near = apart <= GROSS * self.room * norms
        held = self._multipliers[self._is_near & (multipliers != 0)]
        force = max(_lower_quartile(held), self.room * _curvature(model))

        # A violation is also held against the rows' limits, as far bounds would leave room for any.
        violations = np.abs(np.concatenate([errors.bounds, errors.rows]))
        self.primal_error = max(
            self._ratio(violations * (violations > ROUNDING * terms), np.minimum(terms, self.room * norms)),
            self._ratio(violations, extent(model.l, model.u)[1] or np.inf),
        )
        # The rounding of q is never a gross error. That of Px or A'y may be: they can grow without limit.
        dual_terms = np.abs(model.q) + judge.objective.hessian_terms(point.x) + judge.At.magnitudes(self.point.y)
        dual_scales = np.minimum(dual_terms, force) + ROUNDING / GROSS * largest(model.q)
        self._dual_error = self._ratio(errors.stationarity, dual_scales)
        products = multipliers * apart * (violations == 0)  # a distance beyond the limit has been counted above
        self.error = max(self.primal_error, self._dual_error, self._ratio(products, force * self.room))

    def _ratio(self, errors: Vector, scales: Vector | float) -> float:
        return largest((errors / scales)[np.abs(errors) > self._negligible])

    def has_room(self, tolerance: float) -> bool:
        """Whether the violations are negligible. A far bound can feign room, as zero does for time stamps. So the
        room counts only up to the spread of x: the shortest span that holds a quarter of its values."""
        values = np.unique(self._on_bounds)
        count = values.size // 4 + 1
        spread = (values[count:] - values[:-count]).min(initial=self.room) if values.size > 1 else 0.0
        return bool(self.primal_error <= tolerance and self.primal_error * self.room <= tolerance * spread)

    def firm(self) -> Mask:
        """The limits that seem sure to hold at the solution, so that a correction can do without their multipliers.

        That does nothing for a violation. So there are none if a violation is worse than the dual residual.
        """
        if self.primal_error > self._dual_error:
            return np.zeros(self._multipliers.size, dtype=bool)
        dual_error = largest(self._stationarity, self._multipliers[~self._is_near])
        return (self._multipliers > FIRM * dual_error) & self._is_near


def _lower_quartile(sizes: Vector) -> float:
    at = sizes.size // 4
    return float(np.partition(sizes, at)[at]) if sizes.size else 0.0


def _distance_moved(model: Model, judge: Judge, x: Vector) -> float:
    """Stands in for the room where there are no limits: how far the equalities keep x from where it would go."""
    diagonal = model.matrices.hessian.diagonal()
    gradient = judge.objective.at(x)[1]
    return _lower_quartile(np.abs(gradient[diagonal > 0]) / diagonal[diagonal > 0])


def _curvature(model: Model) -> float:
    """A low value of the curvature that the equalities leave. Unless they are disjoint it is not known, and zero."""
    if why_not_groups(model) is not None:
        return 0.0
    hessian = model.matrices.hessian
    groups = Groups.of(model, np.ones(model.n))
    probe = groups.tangent(np.random.default_rng(0).standard_normal(model.n))
    least = least_ritz_value(lambda v: groups.tangent(hessian @ v), probe, PROBE_STEPS)
    diagonal = hessian.diagonal()
    return float(diagonal[diagonal > 0].min(initial=max(least, 0.0)))
